"""Simulated envelopes for ordered residuals, with a global test."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from lifelines.exceptions import ConvergenceError, StatisticalWarning
from scipy.special import ndtri

from .._types import Array
from ..caller import warn
from ..core.combined import mixed
from ..core.estimator import fit_replicates
from ..core.lifetimes import Lifetimes
from ..core.problem import Problem
from ..core.response import Response
from ..core.search import Settings
from ..data.limits import check_prediction_size
from ..model.observation import as_individuals, individual_rows
from ..model.protocol import Model
from ..model.simulator import Simulator
from ..parallel import check_count, check_level, generator, run_replicates
from .residuals import by_subject, canonical_kind, log_hazard_bounds, residuals

_SURVIVAL_LEVELS = np.arange(0.01, 1, 0.02)


@dataclass(frozen=True)
class Envelope:
    """Ordered residuals beside those of data simulated from the fit.

    Attributes
    ----------
    table : DataFrame
        One row for each residual, smallest first, on the data's index. The columns are
        ``theoretical`` (a normal quantile), ``observed``, ``lower``, ``median``, ``upper``,
        ``censored`` and ``outside``.
    p_value : float
        Of the global test that the model is right. It cannot be below ``1 / (n_simulations + 1)``.
    statistic : float
        The mean squared distance, in standard deviations, between the distribution of the
        Cox-Snell residuals and its simulated mean. Censored rows are spread over their range.
    kind : str
    level : float
        The pointwise coverage of the band.
    n_simulations : int
        The number of replicates asked for.
    n_failed : int
        How many of them could not be refitted, and were left out.
    """

    table: pd.DataFrame = field(repr=False)
    p_value: float
    statistic: float
    kind: str
    level: float
    n_simulations: int
    n_failed: int

    @property
    def n_outside(self) -> int:
        """The number of residuals outside the band. Neighbours leave it together, so judge by `p_value`."""
        return int(self.table["outside"].sum())


def simulate_envelope(
    model: Model,
    kind: str,
    n_simulations: int,
    level: float,
    random_state: Any,
    n_jobs: int | None,
    progress: bool | None,
) -> Envelope:
    """Simulate from the fit, refit each replicate with the full search, and compare ordered residuals."""
    kind = canonical_kind(kind)
    check_count(n_simulations, "n_simulations", 2)
    check_level(level)
    training, rng = model.lead.trained(), generator(random_state)
    model.lead.refuse_if_undetermined("envelope")
    rows = individual_rows(training.problem, model.lead.robust)
    check_prediction_size(n_simulations, len(rows))
    rows = rows[as_individuals(training.problem, rows).canonical_order()]
    weights, fits = zip(*model.members, strict=True)
    problems = [as_individuals(fit.trained().problem, rows) for fit in fits]
    response, coefficients = problems[0].response, [fit.estimate.coefficients for fit in fits]
    if response.background is not None:
        warn("The envelope takes each subject's background hazard as constant over time.", StatisticalWarning)

    fitted = mixed(weights, [problem.lifetimes(c) for problem, c in zip(problems, coefficients, strict=True)])
    observed = residuals(kind, fitted, response, rng)
    simulator = Simulator.of(weights, problems, coefficients, training.dataset.grid)
    work = partial(_simulate_block, weights, problems, simulator, training.settings, kind)
    blocks = run_replicates(work, n_simulations, len(rows), rng, n_jobs, progress, "Envelope")
    simulated, shares = (np.vstack(parts) for parts in zip(*blocks, strict=True))
    n_failed = count_failed_refits(n_simulations, len(simulated), "model")

    order = np.argsort(observed, kind="stable")
    ordered = observed[order]
    lower, median, upper = np.quantile(simulated, [(1 - level) / 2, 0.5, (1 + level) / 2], axis=0, method="weibull")
    columns = {
        "theoretical": ndtri((np.arange(len(order)) + 0.625) / (len(order) + 0.25)),
        "observed": ordered,
        "lower": lower,
        "median": median,
        "upper": upper,
        "censored": ~by_subject(response).timed[order],
        "outside": (ordered < lower) | (ordered > upper),
    }
    distances = _distances(np.vstack([_shares_below(fitted, response), shares]))
    subjects = np.cumsum(training.problem.response.first_rows)[rows[response.first_rows]] - 1
    table = pd.DataFrame(columns, training.dataset.subject_index[subjects[order]])
    p_value = float(np.mean(distances >= distances[0]))
    return Envelope(table, p_value, float(distances[0]), kind, level, n_simulations, n_failed)


def count_failed_refits(n_asked: int, n_refitted: int, noun: str) -> int:
    """Warn of the replicates that were lost, and refuse too few. `noun` names what was fitted."""
    n_failed = n_asked - n_refitted
    if n_refitted < 2:
        raise ConvergenceError(f"{n_failed} of {n_asked} replicates could not be refitted. Try a simpler {noun}.")
    if n_failed:
        warn(f"{n_failed} of {n_asked} replicates could not be refitted and were left out.", StatisticalWarning)
    return n_failed


def _simulate_block(
    weights: Sequence[float],
    problems: Sequence[Problem],
    simulator: Simulator,
    settings: Settings,
    kind: str,
    size: int,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """Return the ordered residuals, and `_shares_below`, of the replicates that could be refitted."""
    response = simulator.draw(size, rng)
    members, converged = [], np.ones(size, dtype=bool)
    for problem in problems:
        problem = replace(problem, response=response)
        estimates = fit_replicates(problem, settings=settings)
        members.append(problem.lifetimes(np.array([estimate.coefficients for estimate in estimates])))
        converged &= [estimate.status != "failed" and not estimate.undetermined for estimate in estimates]
    refitted = mixed(weights, members)
    ordered = np.sort(residuals(kind, refitted, response, rng), axis=1)
    usable = converged & response.failed.any(axis=1) & ~np.isnan(ordered).any(axis=1)
    return ordered[usable], _shares_below(refitted, response)[usable]


def _shares_below(lifetimes: Lifetimes, response: Response) -> Array:
    """Return the expected share of lifetimes below each of a grid of their own fitted quantiles.

    Its mean does not depend on the censoring pattern. That of the ordered residuals does,
    and replicates inherit the pattern from the data, so a test on those rejects too rarely.
    """
    with np.errstate(all="ignore"):
        at_lower, at_upper = np.exp(-np.exp(log_hazard_bounds(lifetimes, response)))
    span, response = np.maximum(at_lower - at_upper, 1e-300), by_subject(response)
    totals = [response.total(np.clip((at_lower - level) / span, 0, 1)) for level in _SURVIVAL_LEVELS]
    return np.transpose(totals / response.total())


def _distances(curves: Array) -> Array:
    """Treat all curves alike, the observed one included, so that its rank among them is a p-value."""
    deviations = curves - curves.mean(axis=0)
    variances = (deviations**2).mean(axis=0)
    return (deviations[:, variances > 1e-24] ** 2 / variances[variances > 1e-24]).mean(axis=1)
