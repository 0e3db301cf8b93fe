"""Derivatives of a chain of plain steps and shifts, in one backward sweep.

Jets give the same numbers for any chain. This is several times faster, because
a derivative in a shift is just the derivative in x where the shift stands.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .jet import Jet
from .steps import LARGEST_DIFFERENTIABLE, Local, Negate, PlainStep, ShapeValues, Shift, Step


def can_sweep(steps: Sequence[Step]) -> bool:
    """Tell whether every step is plain or a shift, with no shape used twice."""
    names = [step.power for step in steps if isinstance(step, Shift) and isinstance(step.power, str)]
    return len(set(names)) == len(names) and all(isinstance(step, PlainStep | Shift) for step in steps)


def sweep(steps: Sequence[Step], z: Any, shapes: ShapeValues, numbers: dict[str, int], exact: Any) -> Jet:
    """Differentiate a chain in z (variable 0) and in the shapes listed in `numbers`.

    The function is the log density where `exact` is 1 and the log survival where
    it is 0. With ``exact=None`` it is the log cumulative hazard.
    """
    x, log_slope = z, None
    trail: list[Local | int | None] = []
    for step in steps:
        if isinstance(step, Shift):
            x = x + step.amount(shapes)
            if step.power in numbers:
                trail.append(numbers[str(step.power)])
        elif isinstance(step, Negate):
            x = -x
            trail.append(None)
        elif isinstance(step, PlainStep):
            at = step.local(x)
            x = at.value
            log_slope = at.log_slope if log_slope is None else log_slope + at.log_slope
            trail.append(at)

    first: Any
    second: Any
    if exact is None:
        value, first, second = x, 1.0, 0.0
    else:
        second = -np.exp(np.minimum(x, LARGEST_DIFFERENTIABLE))
        value = exact * (x if log_slope is None else x + log_slope) + second
        first = exact + second

    grad: dict[int, Any] = {}
    hess: dict[tuple[int, int], Any] = {}
    mixed: dict[int, Any] = {}
    for item in reversed(trail):
        if item is None:
            first = -first
            mixed = {number: -entry for number, entry in mixed.items()}
        elif isinstance(item, int):
            grad[item] = first
            mixed[item] = second
            for number, entry in mixed.items():
                hess[min(item, number), max(item, number)] = entry
        else:
            first = first * item.slope
            second = second * item.slope * item.slope + first * item.log_slope_d1
            if exact is not None:
                first += exact * item.log_slope_d1
                second += exact * item.log_slope_d2
            mixed = {number: entry * item.slope for number, entry in mixed.items()}
    grad[0], hess[0, 0] = first, second
    hess.update({(0, number): entry for number, entry in mixed.items()})
    return Jet(value, grad, hess)
