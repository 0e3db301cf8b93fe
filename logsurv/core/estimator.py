"""The default estimator: a guarded multi-start search, then a plain polish."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._types import Array
from ..families.catalog import LOGISTIC
from .objective import Objective
from .problem import Estimate, Problem
from .quartiles import median_and_spread
from .rows import row_log_likelihoods
from .solver import Climb, Region, climb
from .starts import least_squares_start, shape_starts, spread_over_shapes, with_law
from .verdict import LARGEST_SHAPE, LARGEST_SPREAD, estimates_at, irregularities

# Limits on link-scale shapes: without the guard, and under it, where only overflow needs one.
UNGUARDED_LIMIT = float(np.log(1e4))
_GUARDED_LIMIT = 40.0
# Modes this far below the best guarded one are still polished, since the guard may hide a better maximum.
_RIVAL_MARGIN = 6.0
_LASSO_ROUNDINGS = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8)


@dataclass(frozen=True)
class Settings:
    """Solver settings.

    `tolerance` is the gain in log-likelihood per row at which a climb stops. Without `polish`,
    the best guarded mode is returned even where a regular maximum exists.
    """

    max_iterations: int = 200
    tolerance: float = 1e-15
    polish: bool = True


def fit(problem: Problem, start: Array | None = None, settings: Settings | None = None) -> Estimate:
    """Fit one data set; `start` adds raw coefficients to the starting points."""
    return fit_replicates(problem, start, settings)[0]


def fit_replicates(problem: Problem, start: Array | None = None, settings: Settings | None = None) -> list[Estimate]:
    """Fit every replicate of the response, all in one batch."""
    if not problem.n_params:
        totals = np.atleast_1d(problem.response.total(row_log_likelihoods(problem, np.empty(0))))
        return [Estimate(np.empty(0), np.empty((0, 0)), total, total, "regular") for total in totals.tolist()]
    with np.errstate(all="ignore"):
        return Search(problem, settings or Settings()).run(start)


class Search:
    """The stages of one fit, and the scales and limits that they share."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.problem, self.settings = problem, settings
        self.plain = replace(Objective.of(problem), rounding=_LASSO_ROUNDINGS[0])
        self.n_replicates = problem.response.n_replicates
        self.centres, self.spread = least_squares_start(self.plain, self.n_replicates)
        self.tolerance = settings.tolerance * float(np.mean(problem.response.total()))

    def run(self, start: Array | None) -> list[Estimate]:
        """Return one estimate for each replicate."""
        if not self.problem.law.shapes:
            ends = self.finish(self.plain, best_of(self.ascend(self.plain, *self.starts(start))))
            return self.report(self.plain, ends, [""] * self.n_replicates)
        starts = self.starts(start)
        modes = distinct_modes(self.ascend(self.plain.with_guard(), *starts, tolerance=1e-6), self.plain.shapes)
        return self.polish(modes) if self.problem.guard else self.unguarded(modes, *starts)

    def starts(self, start: Array | None) -> tuple[Array, Array]:
        """Return the starting points and the replicate of each."""
        law, centres, each = self.problem.law, self.centres, np.arange(self.n_replicates)
        if law.shapes:
            # The logistic likelihood has one mode, and its quartiles are robust to either tail.
            pilot = with_law(self.plain, LOGISTIC)
            centres = self.ascend(pilot, centres, each, tolerance=1e-2, max_iterations=15).points
        points, replicates = spread_over_shapes(self.plain, centres, shape_starts(law))
        if start is None:
            return points, replicates
        given = self.plain.from_raw(start[None]).repeat(self.n_replicates, axis=0)
        return np.vstack([points, given]), np.concatenate([replicates, each])

    def polish(self, modes: Climb) -> list[Estimate]:
        """Return the best regular maximum above the best guarded mode, or else that mode."""
        guarded = self.plain.with_guard()
        winners = best_of(modes)
        if not self.settings.polish:
            return self.report(guarded, winners, ["the polish was skipped"] * self.n_replicates)
        rivals = modes.take(modes.value >= winners.value[modes.replicates] - _RIVAL_MARGIN)
        ends = self.ascend(self.plain, rivals.points, rivals.replicates, leave_irregular=True)
        reasons = irregularities(self.plain, ends, self.region(self.plain))
        # The guarded mode was found loosely, so its plain likelihood is known to about this much.
        to_beat = winners.value + guarded.deduction(winners.points) - self.plain.deduction(winners.points)
        acceptable = np.array([not reason for reason in reasons]) & (ends.value >= to_beat[ends.replicates] - 1e-2)
        regular = best_of(ends.take(acceptable))
        rest = winners.take(~np.isin(winners.replicates, regular.replicates))
        first_rival = np.searchsorted(rivals.replicates, rest.replicates)
        rest = self.ascend(guarded, rest.points, rest.replicates)
        estimates = self.report(self.plain, self.finish(self.plain, regular), [""] * len(regular.points))
        estimates += self.report(
            guarded, self.finish(guarded, rest), [reasons[i] or "no start converged" for i in first_rival]
        )
        return [estimates[i] for i in np.argsort(np.concatenate([regular.replicates, rest.replicates]))]

    def unguarded(self, modes: Climb, points: Array, replicates: Array) -> list[Estimate]:
        """Return the highest plain local maximum within the limits, from every mode and start."""
        points, replicates = np.vstack([modes.points, points]), np.concatenate([modes.replicates, replicates])
        ends = best_of(self.ascend(self.plain, points, replicates, max_iterations=3 * self.settings.max_iterations))
        ends = self.finish(self.plain, ends)
        return self.report(self.plain, ends, irregularities(self.plain, ends, self.region(self.plain)))

    def region(self, objective: Objective) -> Region:
        """Return the limits and step lengths for an objective."""
        size, p = len(objective.to_raw), objective.n_location
        limit, centre, unit = np.full(size, np.inf), np.zeros(size), np.ones(size)
        limit[objective.shapes] = _GUARDED_LIMIT if objective.guarded else UNGUARDED_LIMIT
        unit[:p] = self.spread
        if objective.moves_scale:
            centre[p], limit[p] = np.median(self.centres[:, p]), 16.0
        return Region(centre - limit, centre + limit, unit)

    def ascend(
        self,
        objective: Objective,
        points: Array,
        replicates: Array,
        tolerance: float = 0.0,
        max_iterations: int | None = None,
        leave_irregular: bool = False,
    ) -> Climb:
        """Climb from each point; `leave_irregular` stops those that leave the regular range."""

        def irregular(state: Climb, active: Array) -> Array:
            shapes = state.points[active][:, objective.shapes]
            spiking = median_and_spread(objective.likelihood.law, shapes)[1] > 1.5 * LARGEST_SPREAD
            return (spiking & objective.moves_scale) | (np.abs(shapes).max(axis=1) > LARGEST_SHAPE)

        if not len(points):
            size = points.shape[1]
            return Climb(points, np.empty(0), points, np.empty((0, size, size)), np.empty(0, bool), replicates)
        return climb(
            objective,
            points,
            replicates,
            self.region(objective),
            max(tolerance, self.tolerance),
            max_iterations or self.settings.max_iterations,
            irregular if leave_irregular else None,
        )

    def finish(self, objective: Objective, ends: Climb) -> Climb:
        """Sharpen the lasso's corner step by step; without a lasso there is nothing to do."""
        if objective.penalty is not None and objective.penalty.lasso.any():
            for rounding in _LASSO_ROUNDINGS[1:]:
                ends = self.ascend(replace(objective, rounding=rounding), ends.points, ends.replicates, 1e-11)
        return ends

    def report(self, objective: Objective, ends: Climb, reasons: list[str]) -> list[Estimate]:
        """Turn finished climbs into estimates."""
        return estimates_at(replace(objective, rounding=_LASSO_ROUNDINGS[-1]), ends, self.region(objective), reasons)


def best_of(ends: Climb) -> Climb:
    """Keep the highest member of each replicate, in replicate order."""
    order = np.lexsort((-ends.value, ends.replicates))
    return ends.take(order[np.unique(ends.replicates[order], return_index=True)[1]])


def distinct_modes(ends: Climb, shapes: slice) -> Climb:
    """Sort by replicate and then from the best down, leaving out repeats of one mode."""
    ends = ends.take(np.lexsort((-ends.value, ends.replicates)))
    moved = np.abs(np.diff(ends.points[:, shapes], axis=0)).max(axis=1) > 0.05
    return ends.take(np.concatenate([[True], moved | (np.diff(ends.replicates) > 0)]))
