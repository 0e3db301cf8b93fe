"""The same estimator for many rows: explore the shapes on condensed residuals, and confirm on every row."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._types import Array
from .condense import condensed, thinned
from .likelihood import remembering
from .objective import Objective
from .problem import Estimate
from .search import RIVAL_MARGIN, ROUGH, Search, Settings, best_of, distinct_modes
from .solver import Climb
from .starts import spread_over_shapes

# Per row. It spares a last pass, and leaves even a million-row fit within a thousandth of a standard error.
_TOLERANCE = 5e-13
_MOST_ROUNDS = 4
_FAILURES_PER_PARAMETER = 80
_SURVIVORS_KEPT = 2000


class ShortSearch(Search):
    """A search of one replicate that passes over all rows only a few times."""

    def __init__(self, objective: Objective, n_replicates: int, total_weight: float, settings: Settings) -> None:
        objective = replace(objective, likelihood=remembering(objective.likelihood))
        settings = replace(settings, tolerance=max(settings.tolerance, _TOLERANCE))
        super().__init__(objective, n_replicates, total_weight, settings)


class LargeSearch(ShortSearch):
    """The short search for rows whose terms depend on one residual each."""

    def run(self, start: Array | None, guard: bool) -> list[Estimate]:
        """Return the estimate, in a list."""
        failures = self.plain.likelihood.rows.not_survivors().sum()
        if failures < _FAILURES_PER_PARAMETER * len(self.plain.to_raw):
            return self._run_thinned(start, guard)
        return self._run_condensed(start, guard)

    def _run_thinned(self, start: Array | None, guard: bool) -> list[Estimate]:
        """With few failures each mode has slopes of its own, so search on real rows."""
        pilot = self.pilot(1e-2)
        points, replicates = self.starts(start, pilot)
        small = thinned(self.guarded, pilot.points[0], _SURVIVORS_KEPT)
        modes = self.modes(small, points, replicates)
        modes = self.modes(self.guarded, modes.points, modes.replicates)
        if guard:
            return self.polish(modes)
        ends = distinct_modes(self.ascend(small.with_guard(False), points, replicates, ROUGH), small.shapes)
        return self.unguarded(modes, ends.points, ends.replicates)

    def _run_condensed(self, start: Array | None, guard: bool) -> list[Estimate]:
        p = self.plain.n_location
        # Each rival's own slopes could gain it about this much over the leader's.
        slack = 2.0 + p

        pilot = self.pilot(1e-3 * self.total_weight).points[0]
        slopes, centre = pilot[1:p], np.delete(pilot, slice(1, p))[None]
        small = condensed(self.guarded, slopes)
        starts = spread_over_shapes(small, centre)[0]
        if start is not None:
            starts = np.vstack([starts, np.delete(self.plain.from_raw(start[None]), slice(1, p), axis=1)])
        modes = self.modes(small, starts, _zeros(starts))

        # Better slopes sharpen the residuals, which may reveal a better mode, and so on.
        leader = self._ascend_all(modes.points[:1], slopes)
        for _ in range(_MOST_ROUNDS):
            slopes = leader.points[0, 1:p]
            small = condensed(self.guarded, slopes)
            here = np.delete(leader.points, slice(1, p), axis=1)
            points = np.vstack([here, starts])
            modes = self.modes(small, points, _zeros(points))
            rivals = modes.take(modes.value >= modes.value[0] - slack)
            elsewhere = np.abs(rivals.points - here)[:, small.shapes].max(axis=1) > 0.05
            found = self._ascend_all(rivals.points[elsewhere], slopes, leader.value[0])
            previous, leader = leader, best_of(leader.joined(found))
            if leader.value[0] < previous.value[0] + 1:
                break

        small_plain = small.with_guard(False)
        if not guard:
            points = np.vstack([modes.points, starts])
            ends = distinct_modes(self.ascend(small_plain, points, _zeros(points), ROUGH), small.shapes)
            points = _with_slopes(ends.points[ends.value >= ends.value[0] - slack], slopes)
            return self.unguarded(leader, points, _zeros(points))
        if not self.settings.polish:
            return self.polish(leader)
        rivals = modes.take(modes.value >= modes.value[0] - RIVAL_MARGIN - slack)
        ends, reasons = self.climb_plain(small_plain, rivals.points, rivals.replicates)
        hopeful = ends.take(np.array([not reason for reason in reasons]) & (ends.value >= modes.value[0] - slack))
        if len(hopeful.points):
            points = _with_slopes(distinct_modes(hopeful, small.shapes).points, slopes)
            ends, confirmed = self.climb_plain(self.plain, points, _zeros(points))
            regular = ends.take(np.array([not reason for reason in confirmed]))
            return self.choose(leader, regular, [reasons[0] or confirmed[0]])
        return self.choose(leader, leader.take(slice(0)), reasons[:1])

    def _ascend_all(self, points: Array, slopes: Array, to_beat: float = -np.inf) -> Climb:
        """Climb the guarded likelihood of all rows, giving up on points that cannot reach `to_beat`."""

        def hopeless(state: Climb, active: Array, promise: Array) -> Array:
            return state.value[active] + 3 * promise + 0.1 < to_beat

        return self.ascend(self.guarded, _with_slopes(points, slopes), _zeros(points), 2e-3, abandon=hopeless)


def _with_slopes(points: Array, slopes: Array) -> Array:
    return np.hstack([points[:, :1], np.tile(slopes, (len(points), 1)), points[:, 1:]])


def _zeros(points: Array) -> Array:
    return np.zeros(len(points), dtype=int)
