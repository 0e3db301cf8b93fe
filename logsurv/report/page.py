"""Put a report together."""

from __future__ import annotations

import hashlib
import platform
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from html import escape
from importlib import metadata, resources
from typing import Any

import pandas as pd

from .._version import __version__
from ..diagnostics.envelope import Envelope
from ..files import PathLike, write_atomically
from ..fitters.aft import AFTFitter
from ..parallel import check_count
from . import tables, words
from .analysis import Analysis, analyse
from .figures import pictures

_LIBRARIES = ("numpy", "scipy", "pandas", "formulaic", "lifelines", "matplotlib")
_INTERVALS = {"profile": "profile-likelihood", "wald": "Wald"}


@dataclass(frozen=True, repr=False)
class Report:
    """A finished report. It shows itself in a notebook.

    Attributes
    ----------
    html : str
    fit : AFTFitter
        The model that it describes.
    ranking, time_ratios : DataFrame
    envelope : Envelope or None
    findings, caveats : list of str
        Its plain-words reading.
    """

    html: str
    fit: AFTFitter
    ranking: pd.DataFrame
    time_ratios: pd.DataFrame
    envelope: Envelope | None
    findings: list[str]
    caveats: list[str]

    def save(self, path: PathLike) -> None:
        """Write the HTML file. An existing file is replaced only once the new one is whole."""
        write_atomically(path, self.html)

    def __repr__(self) -> str:
        return "\n".join(self.findings)

    def _repr_html_(self) -> str:
        return f'<iframe title="Survival report" srcdoc="{escape(self.html)}" width="100%" height="700"></iframe>'


def make_report(
    df: pd.DataFrame,
    duration_col: Hashable = None,
    event_col: Hashable = None,
    formula: str | None = None,
    *,
    model: Any = None,
    models: Iterable[Any] | None = None,
    criterion: str = "AIC",
    censoring: str | None = None,
    by: Hashable = None,
    title: str = "Survival report",
    command: str | None = None,
    n_simulations: int = 99,
    random_state: int = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
    **fit_arguments: Any,
) -> Report:
    """Rank models, check the chosen one, and describe it in one HTML page that works offline.

    Parameters
    ----------
    df, duration_col, event_col, formula, models, criterion, censoring, n_jobs, progress, **fit_arguments
        As in `compare`.
    model : str, class or fitter, optional
        The model to describe. By default the simplest regular one within 2 of the best.
    by : str, optional
        The covariate whose groups get their own curves. By default the one with the clearest effect.
    title : str
    command : str, optional
        What to print as the way to repeat the report. By default this call.
    n_simulations : int
        For the residual envelope; 0 leaves it out.
    random_state : int
        The seed, which the report prints.

    Returns
    -------
    Report
        Write it with ``.save("report.html")``.
    """
    check_count(random_state, "random_state", 0)
    check_count(n_simulations, "n_simulations", 2 if n_simulations else 0)
    censoring = censoring or ("interval" if "lower_bound_col" in fit_arguments else "right")
    arguments = {"duration_col": duration_col, "event_col": event_col, "formula": formula, "censoring": censoring}
    arguments |= fit_arguments
    workers = {"n_jobs": n_jobs, "progress": progress}
    analysis = analyse({"df": df, **arguments}, models, model, criterion, n_simulations, random_state, workers)
    choices = {"model": model, "models": models, "criterion": criterion, "by": by, "n_simulations": n_simulations}
    command = command or _call(arguments | choices | {"random_state": random_state})
    findings, caveats = words.findings(analysis), words.caveats(analysis)
    page = {"title": title, "command": command, "findings": findings, "caveats": caveats, "formula": formula}
    html = _render(analysis, by, random_state, page)
    return Report(html, analysis.fit, analysis.ranking, analysis.ratios, analysis.envelope, findings, caveats)


def _render(analysis: Analysis, by: Hashable, seed: int, page: Mapping[str, Any]) -> str:
    from jinja2 import Environment, StrictUndefined

    dataset = analysis.fit._model.trained().dataset
    source = resources.files(__package__).joinpath("report.html.jinja").read_text(encoding="utf-8")
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    versions = [f"logsurv {__version__}", f"Python {platform.python_version()}"]
    versions += [f"{name} {metadata.version(name)}" for name in _LIBRARIES]
    response = dataset.response
    arrays = (response.lower, response.upper, response.entries, response.weights, dataset.matrices["formula"])
    checksum = hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()[:16]
    method = _INTERVALS[analysis.ratios.attrs["method"]]
    return environment.from_string(source).render(
        **page,
        name=analysis.name,
        criterion=analysis.ranking.attrs["criterion"],
        intervals=f"{100 * (1 - analysis.fit.alpha):g}% {'robust ' * analysis.fit._model.robust}{method}",
        outcome=tables.outcome_facts(dataset),
        covariates=tables.covariate_facts(dataset),
        ranking=tables.ranking_table(analysis.ranking),
        ranking_notes={name: note for name, note in analysis.ranking["note"].items() if note},
        ratios=tables.ratio_table(analysis.ratios),
        envelope=analysis.envelope,
        influence=tables.influence_table(analysis),
        pictures=pictures(analysis, by),
        repeat={"Seed": seed, "Checksum of the values used": checksum, "Versions": ", ".join(versions)},
    )


def _call(arguments: Mapping[str, Any]) -> str:
    def code(value: Any) -> str:
        if isinstance(value, type):
            return value.__name__
        if isinstance(value, AFTFitter):
            return f"{type(value).__name__}(**{value.get_params()!r})"
        if isinstance(value, list):
            return f"[{', '.join(map(code, value))}]"
        return "..." if isinstance(value, pd.DataFrame) else repr(value)

    return f"make_report(df, {', '.join(f'{k}={code(v)}' for k, v in arguments.items() if v is not None)})"
