"""Run everything that a report shows."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import pandas as pd
from lifelines.exceptions import ConvergenceError, ConvergenceWarning, StatisticalWarning

from ..comparison.ranking import rank
from ..comparison.table import Rules, simplest_near_best
from ..data.request import Request
from ..diagnostics.envelope import Envelope
from ..diagnostics.influence import Influence
from ..fitters.aft import AFTFitter
from ..fitters.names import candidates_of, labelled
from ..fitters.state import holding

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

    given = dict(arguments)
    df, censoring = given.pop("df"), given.pop("censoring")
    rules = Rules(criterion, random_state=random_state, **workers)
    ranked = rank(candidates_of(fitters), df, Request.of("make_report", censoring, **given), rules)
    ranking, name = ranked.table, next(iter(chosen), None) or ranked.recommended
    if not chosen and name not in ranked.fits:
        name = simplest_near_best(ranking.loc[list(ranked.fits)])
    if name is None or name not in ranked.fits:
        raise ConvergenceError(f"A report needs one of logsurv's models to fit. {ranking.attrs['verdict']}")
    fit = holding(fitters[name], ranked.fits[name])

    ratios = attempt("The profile intervals", lambda: fit.time_ratios(**workers))
    envelope = None
    if n_simulations:
        envelope = attempt("The envelope", lambda: fit.residual_envelope(n_simulations, random_state, **workers))
    influence = attempt("The influence of rows", fit.compute_influence)
    ratios = fit.time_ratios("wald") if ratios is None else ratios
    return Analysis(ranking, name, fit, ratios, envelope, influence, tuple(gaps))
