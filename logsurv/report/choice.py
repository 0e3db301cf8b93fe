"""The choice of model: the verdict, the ranking and the candidates' extrapolations."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from ..comparison.table import CLOSE
from ..fitters.averaged import average_of
from ..fitters.printing import fixed_point
from .analysis import Analysis
from .blocks import BEYOND, Block, Cell, Facts, Gallery, Row, Section, Table, estimated
from .glossary import explained
from .subject import FIGURE, beyond_footnote, described, outside
from .text import level, listed, number, percent, round_down


def verdict(analysis: Analysis) -> str:
    """Read the ranking: who leads, who ties, and which model is described."""
    return " ".join(_verdict(analysis))


def _verdict(analysis: Analysis) -> Iterator[str]:
    ranking, table = analysis.ranking, analysis.ranking.criteria
    if len(table) == 1:
        yield f"{table.index[0]} is the only model that was fitted."
        return
    # The sentence on the average is worded here, so that its figure can carry a unit and its doubts.
    yield from (note.worded("report") for note in ranking.sentences if note.kind != "average")
    if len(tied := table.index[table["delta"] <= CLOSE]) > 1:
        yield f"{listed(tied)} tie: they are within {CLOSE:g} of the best, so these data cannot tell them apart."
    if ranking.is_open and analysis.alone:
        name, weight = next(iter(ranking.weights.items()))
        yield f"No model is clearly best: {name} has most weight in their average, with only {weight:.0%}."
    if analysis.name != table.index[0]:
        yield f"This report describes {analysis.title}."
    if analysis.average is not None:
        yield "For predictions, prefer the averaged figures."


def ranking_section(analysis: Analysis) -> Section:
    """Return the ranking, with each name explained and, for a lone event, what each model predicts."""
    ranking, table, criterion = analysis.ranking, analysis.ranking.criteria, analysis.ranking.rules.criterion
    columns: dict[str, list[str]] = {"Behind best": [fixed_point(value, 1) for value in table["delta"]]}
    if analysis.is_average or analysis.average is not None:
        columns["Weight"] = [f"{ranking.weights[name]:.0%}" if name in ranking.weights else "" for name in table.index]
    predicting = analysis.alone and analysis.subject is not None
    footnote = ""
    if predicting:
        title, surviving = ("B10", 0.9) if analysis.view == "reliability" else ("Median", 0.5)
        columns[analysis.clock.titled(title)] = shown = [_life(analysis, name, surviving) for name in table.index]
        footnote = f"{title} is that{described(analysis)}. " * bool(analysis.subject)
        footnote += beyond_footnote(analysis) * any(BEYOND in text for text in shown)
    columns["Parameters"] = [fixed_point(value, 0) for value in table["n_params"]]
    for name in dict.fromkeys([criterion, "AIC", "BIC"]):
        columns[name] = [fixed_point(value, 1) for value in table[name]]
    rows, glossary = [], {}
    for i, (name, row) in enumerate(table.iterrows()):
        head = Cell(name, row["status"] * (row["status"] != "regular"))
        rows.append(Row(head, [cells[i] for cells in columns.values()], "chosen" * (name == analysis.name)))
        lines = [
            explained(ranking.fits[name]) if name in ranking.fits else "",
            row["note"] and f"Caution: {row['note']}",
        ]
        glossary[name] = (
            " ".join(f"{line[0].upper()}{line[1:].rstrip('.')}." for line in lines if line) or "From lifelines."
        )
    about = f"Smaller {criterion} is better, and a gap under {CLOSE:g} means little."
    about += " This report describes the model in bold." * (not analysis.is_average)
    if table["status"].isin(["guarded", "boundary"]).any():
        about += " A guarded or boundary fit found no ordinary maximum of the likelihood, so its place is less certain."
    blocks: list[Block] = [about, Table("Model ranking", ["Model", *columns], rows, footnote), Facts([glossary])]
    return Section("ranking", "Choice of model", blocks + (_extrapolations(analysis) if predicting else []))


def _life(analysis: Analysis, name: str, surviving: float) -> str:
    fit = analysis.ranking.fits.get(name)
    if fit is None or fit.estimate.undetermined:
        return ""
    life = float(np.ravel(fit.cohort(analysis.subjects()).lifetimes().percentile(surviving))[0])
    beyond = life > analysis.clock.reach or outside(analysis, analysis.brief.at)
    return "never" if np.isinf(life) else number(life) + BEYOND * bool(beyond)


def _extrapolations(analysis: Analysis) -> list[Block]:
    """Carry every candidate beyond the data, where the data end before most have had the event."""
    response, clock, subject = analysis.dataset.response, analysis.clock, analysis.subjects()
    if len(analysis.ranking.fits) < 2 or response.begin is not None or analysis.view != "clinical":
        return []
    if np.ravel(analysis.model.cohort(subject).lifetimes().survival(clock.reach))[0] < 0.05:
        return []
    horizon = max([clock.landmarks(3 * clock.reach)[-1], round_down(2 * clock.reach), *(analysis.brief.times or ())])
    average = analysis.attempt("The extrapolation", lambda: average_of(analysis.fitters, analysis.ranking))
    if average is None:
        return []
    average.set_params(alpha=analysis.fit.alpha)
    caption = f"Survival{described(analysis)} under each model. Models that agree on the data can part beyond them."
    plot = analysis.picture("The extrapolation", partial(average.plot_extrapolation, horizon, subject), caption)
    means = analysis.attempt("The restricted means", partial(average.restricted_means, horizon, subject))
    if means is None:
        return [Gallery([plot])]
    rows = []
    for name, row in means.iterrows():
        mean = estimated(row[FIGURE].tolist())
        cells = [Cell(mean.text + BEYOND, mean.below), Cell(percent(row["survival"]) + BEYOND)]
        rows.append(Row(name, cells, "chosen" * (name == analysis.name)))
    header = ["Model", clock.titled("Restricted mean"), "Survival"]
    footnote = f"The restricted mean is the area under the curve, with its {level(average.alpha)} bounds. "
    return [
        Gallery([plot, Table(f"Up to {clock.moment(horizon)}", header, rows, footnote + beyond_footnote(analysis))])
    ]
