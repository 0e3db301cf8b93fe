"""Rank the models, choose one, and keep what every section of a report asks about."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from lifelines.exceptions import ConvergenceError, ConvergenceWarning, StatisticalWarning

from ..comparison.ranking import Ranking, rank
from ..comparison.table import Rules, simplest_near_best
from ..data.dataset import MAIN, Dataset
from ..data.errors import DataError, UnknownColumnError, listing, suggestion
from ..data.request import Request
from ..diagnostics.nonparametric import MOST_GROUPS
from ..fitters.averaged import AveragedFitter, average_of
from ..fitters.names import candidates_of, labelled
from ..fitters.state import holding, model_of
from ..fitters.uncertainty import ratio_table
from ..messages import note_of
from ..model.protocol import Model
from .blocks import Picture, picture
from .sampling import FOR_PLOTS, sample_rows, shown_on
from .terms import Term, terms_of
from .text import Clock

Result = TypeVar("Result")
VIEWS = ("reliability", "clinical")
_RARE_FAILURES = 0.05


@dataclass(frozen=True)
class Brief:
    """What the reader asked for, beyond the fit. The fields are arguments of `make_report`."""

    rules: Rules
    n_simulations: int
    view: str | None
    by: Hashable
    at: Mapping[Hashable, Any]
    times: Sequence[float] | None
    horizons: Sequence[float] | None

    @property
    def workers(self) -> dict[str, Any]:
        """The arguments that spread work over processes."""
        return {"n_jobs": self.rules.n_jobs, "progress": self.rules.progress}


@dataclass(frozen=True)
class Analysis:
    """A ranking and the fitter `fit` chosen from it.

    It is not `alone` if other causes compete with its event. `gaps` explains each part that is missing or doubtful.
    """

    brief: Brief
    request: Request
    fitters: Mapping[str, Any]
    ranking: Ranking
    name: str
    fit: Any
    alone: bool
    gaps: list[str] = field(default_factory=list)

    def attempt(self, what: str, work: Callable[[], Result]) -> Result | None:
        """Return the result of some work, or None with the reason among the gaps."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                return work()
            except (ValueError, ConvergenceError) as error:
                self.gaps.append(f"{what} could not be computed. {note_of(error).worded('report')}")
                return None
            finally:
                doubts = (w.message for w in caught if w.category in (ConvergenceWarning, StatisticalWarning))
                self.gaps.extend(note_of(doubt).worded("report") for doubt in doubts)

    @property
    def model(self) -> Model:
        return model_of(self.fit)

    @property
    def dataset(self) -> Dataset:
        return self.model.dataset

    @property
    def is_average(self) -> bool:
        return isinstance(self.fit, AveragedFitter)

    @property
    def title(self) -> str:
        """The model's name within a sentence."""
        return "the average" if self.is_average else self.name

    @cached_property
    def average(self) -> AveragedFitter | None:
        """The average to quote beside the chosen model, where no model is clearly best."""
        if self.is_average or not self.alone or not self.ranking.is_open:
            return None
        return average_of(self.fitters, self.ranking).set_params(alpha=self.fit.alpha)

    @property
    def average_model(self) -> Model | None:
        return None if self.average is None else model_of(self.average)

    @cached_property
    def view(self) -> str:
        lead = self.model.lead
        rare = lead.n_events < _RARE_FAILURES * lead.n_observations
        return self.brief.view or ("reliability" if rare or any(t.is_arrhenius for t in self.terms) else "clinical")

    @property
    def has_cure_share(self) -> bool:
        return all("cure" in fit.law.shape_names for _, fit in self.model.members)

    @property
    def ancillary_covariates(self) -> list[Hashable]:
        """The covariates that act on the law's spread or shapes. Those of a cure share leave the ratios readable."""
        designs = self.dataset.recipe.designs
        return [column.name for key in designs if key not in (MAIN, "cure") for column in designs[key].columns]

    @property
    def individual(self) -> str:
        """What the reader calls one of those followed."""
        return "unit" if self.view == "reliability" else "subject"

    @cached_property
    def clock(self) -> Clock:
        dataset = self.dataset
        return Clock(dataset.recipe.roles.time_unit, float(dataset.response.as_recorded().last_seen.max()))

    @cached_property
    def terms(self) -> list[Term]:
        return terms_of(self.dataset.recipe.designs[MAIN])

    @cached_property
    def ratio(self) -> str | None:
        """What the slopes multiply: "time", "hazard", "odds", or None."""
        kinds = {fit.family.ratio for _, fit in self.model.members}
        return kinds.pop() if len(kinds) == 1 else None

    @cached_property
    def ratios(self) -> pd.DataFrame:
        """The fitter's table of ratios; empty if it has none."""
        if self.ratio is None:
            return no_ratios()
        ratios = getattr(self.fit, f"{self.ratio}_ratios")
        if self.is_average:
            return ratios()
        profiled = self.attempt("The profile intervals", lambda: ratios(**self.brief.workers))
        return ratios("wald") if profiled is None else profiled

    @cached_property
    def tests(self) -> dict[str, float]:
        """The p-value of each term's joint test, by its label."""
        tests = self.attempt("The joint tests", self.fit.term_tests) if self.terms else None
        return {} if tests is None else dict(tests["p"])

    @cached_property
    def by(self) -> Hashable:
        """The covariate that makes the groups: the one asked for, or else that with the clearest effect."""
        if self.brief.by is not None:
            return self.brief.by
        columns = self.dataset.recipe.columns
        stresses = [name for name in self.brief.at if name in columns and columns[name].levels is None]
        if stresses and self.view == "reliability":
            return stresses[0]
        for term in sorted(self.terms, key=lambda term: np.nan_to_num(self.tests.get(term.label, 1.0), nan=1.0)):
            for name in term.covariates:
                if len(columns[name].levels or ()) <= MOST_GROUPS:
                    return name
        return None

    @cached_property
    def subject(self) -> dict[Hashable, Any] | None:
        """The covariates for which figures are quoted; None if the formula serves its training rows only."""
        if any(getattr(design, "bound_to", None) for design in self.dataset.recipe.designs.values()):
            return None
        return {**self.model.lead.central_values, **self.brief.at}

    def subjects(self, covariate: Hashable = None, values: Any = (None,)) -> pd.DataFrame:
        """Return the subject as a frame, with a row for each of some values of one covariate."""
        subject = self.subject or {}
        varied = {covariate: list(values)} if covariate is not None else {}
        return pd.DataFrame(
            {name: [value] * len(values) for name, value in subject.items()} | varied, range(len(values))
        )

    @cached_property
    def plotted(self) -> Any:
        """The fitter to draw with, which on large data holds a sample of the rows."""
        # Competing causes must share their sample, so its size cannot follow their events.
        budget = FOR_PLOTS if self.alone else replace(FOR_PLOTS, failures=0)
        rows = sample_rows(self.dataset, budget, self.brief.rules.random_state)
        return self.fit if rows is None else holding(self.fit, shown_on(self.model, rows))

    def picture(self, what: str, draw: Callable[..., Any], caption: str, taller: float = 0.0) -> Picture | None:
        """Draw a plot, or say among the gaps why there is none."""
        return self.attempt(what, lambda: picture(draw, caption, taller))

    @property
    def sample_remark(self) -> str:
        """What to add to the caption of anything that `plotted` gives."""
        shown, total = (len(model_of(fit).dataset.index) for fit in (self.plotted, self.fit))
        return f" Drawn from a random sample of {shown:,} of the {total:,} rows." * (shown < total)


def no_ratios() -> pd.DataFrame:
    """Return a table of time ratios with no rows."""
    return ratio_table("time", pd.Series(dtype=float).rename_axis("covariate"), np.empty((2, 0)), np.nan, "wald")


def asked_average(model: Any) -> AveragedFitter | None:
    """Return the fitter, if the argument `model` asks for an average."""
    if model is AveragedFitter or (isinstance(model, str) and model.strip().casefold() == "average"):
        return AveragedFitter()
    return model if isinstance(model, AveragedFitter) else None


def analyse(df: Any, request: Request, models: Any, model: Any, brief: Brief, alone: bool = True) -> Analysis:
    """Fit each model once, and choose the one to describe."""
    averaging = asked_average(model)
    fitters = labelled(averaging.models if averaging and averaging.models is not None else models)
    chosen = {} if model is None or averaging else labelled([model])
    if len(chosen) > 1:
        raise ValueError(f"{model!r} is a set of models. Name one to describe, or give the set as the models to rank.")
    fitters |= chosen
    ranking = rank(candidates_of(fitters), df, request, brief.rules)
    name = _described(ranking, next(iter(chosen), None))
    if averaging:
        name, fit = "Average", average_of(fitters, ranking).set_params(alpha=averaging.alpha)
    else:
        fit = holding(fitters[name], ranking.fits[name])
    analysis = Analysis(brief, request, fitters, ranking, name, fit, alone)
    _check_names(analysis)
    return analysis


def _described(ranking: Ranking, asked: str | None) -> str:
    """Return the label of the model to describe, or refuse if the data give none."""
    name = asked or ranking.recommended
    if asked is None and name not in ranking.fits:
        name = simplest_near_best(ranking.criteria.loc[list(ranking.fits)]) or next(iter(ranking.fits), None)
    if name is None or name not in ranking.fits:
        cause = (
            ranking.verdict("python") if asked is None else f"{asked} is not fitted: {ranking.criteria['note'][asked]}"
        )
        raise ConvergenceError(f"A report needs one of logsurv's models to fit. {cause}")
    fit = ranking.fits[name]
    if fit.estimate.undetermined:
        remedy = next(note.remedy for note in fit.notes if note.kind == "status")
        problem = f"There is nothing to report, since the data do not determine {asked or 'any of the models'}"
        raise DataError(f"{problem}: {fit.estimate.reason}.", *remedy, kind="status")
    return name


def _check_names(analysis: Analysis) -> None:
    brief, names = analysis.brief, list(analysis.model.lead.central_values)
    for name in [brief.by] * (brief.by is not None) + list(brief.at):
        if name not in names:
            known = f", {listing(names)}" if names else ": the model has none"
            raise UnknownColumnError(f"{name!r} is not among the covariates{known}.{suggestion(name, names)}")
    if brief.at:
        # The model refuses an unseen level, or a value at which the formula is not defined.
        analysis.model.cohort(analysis.subjects())
