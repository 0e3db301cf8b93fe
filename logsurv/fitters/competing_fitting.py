"""Fit a model to each of several competing causes, and keep the fits."""

from __future__ import annotations

import copy
from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd

from ..caller import warn_of
from ..core.criteria import information_criteria
from ..data.errors import DataError, column_of, listing
from ..data.frames import as_pandas
from ..data.request import Request
from ..files import PathLike
from ..messages import Note, Option
from ..model.record import FittedModel
from ..storage.document import write_document
from ..storage.models import describe_model
from ..storage.values import ModelFileError, decode, encode
from .names import labelled
from .parametric import ParametricFitter, specification_of
from .saving import class_named, restore
from .state import NotFittedError, holding, model_of

_MOST_CAUSES = 20
_REFUSED = {
    "truncation_col": "the chance of being seen depends on all causes together",
    "background_hazard_col": "death from other causes is one of the causes",
    "event_value": "every value but the censored one is a cause",
}


class CauseModels:
    """Holds one fitted model for each cause."""

    def __init__(self, model: Any = "Weibull", censored_value: Any = 0, *, alpha: float = 0.05) -> None:
        if not 0 < alpha <= 1:
            raise ValueError("alpha must be between 0 and 1.")
        self.model = model
        self.censored_value = censored_value
        self.alpha = alpha
        self._fitters: dict[Any, ParametricFitter] = {}

    def fit(
        self, df: pd.DataFrame, duration_col: Hashable, cause_col: Hashable, formula: Any = None, **options: Any
    ) -> Self:
        """Fit each cause's model, with the other causes censored.

        Parameters
        ----------
        df : DataFrame
        duration_col : str
        cause_col : str
            The cause of each event, or `censored_value`.
        formula : str or dict, optional
            The covariates of all causes, or of each by cause. By default every column with no other role.
        **options
            Further arguments of `AFTFitter.fit`, such as ``entry_col``.

        Returns
        -------
        self
        """
        return self._fit(
            df, Request.of("fit", "right", duration_col=duration_col, event_col=cause_col, formula=formula, **options)
        )

    def fit_time_varying(
        self,
        df: pd.DataFrame,
        id_col: Hashable = "id",
        cause_col: Hashable = "cause",
        start_col: Hashable = "start",
        stop_col: Hashable = "stop",
        **options: Any,
    ) -> Self:
        """Fit to start-stop rows; see `fit` and `AFTFitter.fit_time_varying`."""
        return self.fit(df, stop_col, cause_col, id_col=id_col, start_col=start_col, **options)

    @property
    def fitters_(self) -> dict[Any, ParametricFitter]:
        """Each cause's fitted model. Its hazard is the cause's own, but one less its survival is no incidence."""
        if not self._fitters:
            raise NotFittedError(f"This {type(self).__name__} has not been fitted. Call fit first.")
        return dict(self._fitters)

    @property
    def causes_(self) -> list[Any]:
        """The causes, in order."""
        return list(self.fitters_)

    @property
    def notes_(self) -> tuple[str, ...]:
        """The doubts about the fits, as their warnings gave them."""
        return tuple(note.text for note in notes_of_causes(self))

    @property
    def summary(self) -> pd.DataFrame:
        """The causes' summaries, one under another."""
        return pd.concat({cause: fitter.summary for cause, fitter in self.fitters_.items()}, names=["cause"])

    @property
    def log_likelihood_(self) -> float:
        """The sum of the causes' log-likelihoods."""
        return sum(fit.log_likelihood for fit in self._fits)

    @property
    def n_params_(self) -> int:
        """The number of parameters of all causes."""
        return sum(len(fit.free) for fit in self._fits)

    @property
    def AIC_(self) -> float:
        """``-2l + 2k``, over all causes."""
        return information_criteria(self.log_likelihood_, self.n_params_, self._fits[0].n_observations)["AIC"]

    @property
    def BIC_(self) -> float:
        """``-2l + k log n``, over all causes."""
        return information_criteria(self.log_likelihood_, self.n_params_, self._fits[0].n_observations)["BIC"]

    def print_summary(self, decimals: int = 2, style: str | None = None, columns: list[str] | None = None) -> None:
        """Print each cause's summary; see `AFTFitter.print_summary`."""
        for cause, fitter in self.fitters_.items():
            fitter.print_summary(decimals, style, columns, cause=cause)
            print()

    def save(self, path: PathLike) -> None:
        """Write the fitted models as one JSON file; see `AFTFitter.save`."""
        causes = [
            [encode(cause), f._described() | {"model": describe_model(model_of(f))}]
            for cause, f in self.fitters_.items()
        ]
        arguments = {"censored_value": encode(self.censored_value), "alpha": self.alpha}
        write_document(path, {"fitter": "CompetingRisksFitter", "arguments": arguments, "causes": causes})

    @classmethod
    def load(cls, path: PathLike, functions: Mapping[str, Callable[..., Any]] | None = None) -> Self:
        """Open a model that this class saved; see `logsurv.load`."""
        return restore(path, functions, lambda name: cls)

    @classmethod
    def _opened(cls, content: Mapping[str, Any], functions: Mapping[str, Callable[..., Any]]) -> Self:
        if "causes" not in content:
            raise ModelFileError("The file holds no model of competing risks. Open it with logsurv.load.")
        fitters = {
            decode(cause): class_named(part["fitter"])._opened(part, functions) for cause, part in content["causes"]
        }
        arguments = {name: decode(value) for name, value in content["arguments"].items()}
        risks = cls({cause: holding(fitter, None) for cause, fitter in fitters.items()}, **arguments)
        risks._fitters = fitters
        return risks

    @property
    def _fits(self) -> list[FittedModel]:
        return [model_of(fitter).lead for fitter in self.fitters_.values()]

    def _fit(self, df: pd.DataFrame, request: Request) -> Self:
        self._fitters, df = {}, as_pandas(df)
        requests = cause_requests(df, request, self.censored_value)
        fitters = cause_fitters(self, list(requests))
        datasets = {cause: specification_of(fitters[cause]).read(df, requests[cause]) for cause in requests}
        if masks := [dataset.kept for dataset in datasets.values() if dataset.kept is not None]:
            # Every cause must be fitted to the same rows.
            df = df.copy()
            df[request.roles.event_col] = df[request.roles.event_col].where(np.all(masks, axis=0))
            datasets = {cause: specification_of(fitters[cause]).read(df, requests[cause]) for cause in requests}
        if any((dataset.response.failed & ~dataset.response.timed).any() for dataset in datasets.values()):
            raise DataError("Competing risks cannot be left-censored: the causes could not be fitted apart.")
        fits = {
            cause: specification_of(fitters[cause]).train_alone(datasets[cause], requests[cause]) for cause in requests
        }
        self._fitters = with_causes(self, fitters, fits)._fitters
        warn_of(notes_of_causes(self))
        return self

    def __repr__(self) -> str:
        fitted = ", ".join(f"{cause!r}: {model_of(fitter).name}" for cause, fitter in self._fitters.items())
        return f"<logsurv.{type(self).__name__}{': ' * bool(fitted)}{fitted}>"


def cause_requests(df: pd.DataFrame, request: Request, censored_value: Any) -> dict[Any, Request]:
    """Return the request for each cause that occurs. The formula may be a dict by cause."""
    roles = request.roles
    if roles.censoring != "right":
        raise DataError(f"Competing risks cannot be {roles.censoring}-censored: the causes could not be fitted apart.")
    for name, reason in _REFUSED.items():
        if getattr(roles, name) is not None:
            raise DataError("", "Competing risks take no ", Option(name), f": {reason}.", kind="combination")
    values = column_of(df, roles.event_col).dropna().unique().tolist()
    censored = list(censored_value) if pd.api.types.is_list_like(censored_value) else [censored_value]
    causes = sorted((value for value in values if value not in censored), key=lambda v: (isinstance(v, str), v))
    as_text = len(causes) == len(values) and any(
        isinstance(value, str) != isinstance(censored[0], str) for value in values
    )
    if as_text or not 1 < len(causes) <= _MOST_CAUSES:
        problem = (
            f"Column {roles.event_col!r} has the values {listing(values)}, with {listing(censored)} for censoring."
        )
        remedy = (
            f"It needs 2 to {_MOST_CAUSES} causes. Name the value for censoring with ",
            Option("censored_value"),
            ".",
        )
        raise DataError(problem, *remedy, column=roles.event_col)
    formulas = _by_cause(request.formula, causes, "formula")
    return {cause: replace(cause_request(request, cause), formula=formulas[cause]) for cause in causes}


def cause_request(request: Request, cause: Any) -> Request:
    """Return the request in which one cause is the event."""
    return replace(request, roles=replace(request.roles, event_value=cause))


def cause_fitters(risks: CauseModels, causes: list[Any]) -> dict[Any, ParametricFitter]:
    """Return an unfitted fitter for each cause."""
    fitters = {}
    for cause, model in _by_cause(risks.model, causes, "model").items():
        fitter, *others = labelled([model]).values()
        if others or not isinstance(fitter, ParametricFitter):
            raise TypeError(f"Each cause needs one of logsurv's single models, and {model!r} is not one.")
        fitters[cause] = fitter.set_params(alpha=risks.alpha)
    return fitters


def with_causes(risks: Any, fitters: Mapping[Any, ParametricFitter], fits: Mapping[Any, FittedModel]) -> Any:
    """Return a copy of `risks` that holds fits which are already made, by cause."""
    risks, kept = (
        copy.copy(risks),
        {cause: [n for n in fit.notes if n.kind != "other causes"] for cause, fit in fits.items()},
    )
    risks._fitters = {
        cause: holding(fitters[cause], replace(fit, notes=tuple(kept[cause]))) for cause, fit in fits.items()
    }
    return risks


def notes_of_causes(risks: CauseModels) -> list[Note]:
    """Return the fits' notes: those on the data once, and the others with their cause."""
    notes = []
    for cause, fitter in risks.fitters_.items():
        for note in model_of(fitter).notes:
            shared = note.kind == "rounding" or all(note in model_of(f).notes for f in risks.fitters_.values())
            notes.append(note if shared else Note(note.kind, f"Cause {cause}: {note.problem}", *note.remedy))
    if model_of(fitter).lead.recipe.roles.cluster_col is not None:
        notes.append(Note("data", "Intervals for incidences leave out any dependence between causes within a cluster."))
    return list({note.text: note for note in notes}.values())


def _by_cause(given: Any, causes: list[Any], name: str) -> dict[Any, Any]:
    if not isinstance(given, Mapping):
        return dict.fromkeys(causes, given)
    if set(given) != set(causes):
        raise DataError(f"The {name} is given for the causes {listing(given)}, but the data have {listing(causes)}.")
    return {cause: given[cause] for cause in causes}
