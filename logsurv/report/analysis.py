"""Run everything that a report shows."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import pandas as pd
from lifelines.exceptions import ConvergenceError, ConvergenceWarning, StatisticalWarning

from ..api.compare import compare, labelled
from ..comparison.ranking import recommended
from ..diagnostics.envelope import Envelope
from ..diagnostics.influence import Influence
from ..fitters.aft import AFTFitter

Result = TypeVar("Result")


@dataclass(frozen=True)
class Analysis:
    """A ranking, the model chosen from it, and its checks. `gaps` explains each part that is missing or doubtful."""

    ranking: pd.DataFrame
    name: str
    fit: AFTFitter
    ratios: pd.DataFrame
    envelope: Envelope | None
    influence: Influence | None
    gaps: tuple[str, ...]


def analyse(
    arguments: Mapping[str, Any],
    models: Any,
    model: Any,
    criterion: str,
    n_simulations: int,
    random_state: int,
    workers: Mapping[str, Any],
) -> Analysis:
    """Rank the models, fit the chosen one and check it. `arguments` are those of the fit, with its censoring."""
    fitters, chosen = labelled(models), {} if model is None else labelled([model])
    fitters |= chosen
    gaps: list[str] = []

    def attempt(what: str, work: Callable[[], Result]) -> Result | None:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                return work()
            except (ValueError, ConvergenceError) as error:
                gaps.append(f"{what} could not be computed: {error}")
                return None
            finally:
                gaps.extend(str(w.message) for w in caught if w.category in (ConvergenceWarning, StatisticalWarning))

    # The report prints the notes of the ranking and the fit.
    with warnings.catch_warnings():
        for category in (ConvergenceWarning, StatisticalWarning):
            warnings.simplefilter("ignore", category)
        ranking = compare(**arguments, models=fitters, criterion=criterion, random_state=random_state, **workers)
        ours = ranking.loc[[name for name in ranking.index if isinstance(fitters[name], AFTFitter)]]
        name = next(iter(chosen), None) or recommended(ours.assign(delta=ours["delta"] - ours["delta"].min()))
        if name is None or name not in ours.index:
            raise ConvergenceError(
                f"A report needs one of logsurv's models to fit. {ranking.attrs['verdict']} {ranking['note'].iloc[0]}"
            )
        fit = fitters[name]
        given = {key: value for key, value in arguments.items() if value is not None}
        getattr(fit, f"fit_{given.pop('censoring')}_censoring")(**given)

    ratios = attempt("The profile intervals", lambda: fit.time_ratios(**workers))
    envelope = None
    if n_simulations:
        envelope = attempt("The envelope", lambda: fit.residual_envelope(n_simulations, random_state, **workers))
    influence = attempt("The influence of rows", fit.compute_influence)
    ratios = fit.time_ratios("wald") if ratios is None else ratios
    return Analysis(ranking, name, fit, ratios, envelope, influence, tuple(gaps))
