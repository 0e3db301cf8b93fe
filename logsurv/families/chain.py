"""Derivatives of a chain of steps, in one backward sweep.

Carrying jets forward gives the same numbers. This is several times faster, because each step is differentiated
in its own variables alone, and a derivative in a shift is just the derivative in x where the shift stands.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .jet import Jet, value_of, where
from .steps import LARGEST_DIFFERENTIABLE, Local, Negate, PlainStep, ShapeValues, Shift, Step


def sweep(steps: Sequence[Step], z: Any, shapes: ShapeValues, numbers: dict[str, int], exact: Any) -> Jet:
    """Differentiate a chain in z (variable 0) and in the shapes listed in `numbers`.

    The function is the log density where `exact` is 1 and the log survival where
    it is 0. With ``exact=None`` it is the log cumulative hazard.
    """
    x, log_slope = z, None
    trail: list[Local | int | tuple[Jet, Any] | None] = []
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
        else:
            variables = {name: Jet.variable(v, numbers[name]) if name in numbers else v for name, v in shapes.items()}
            image, slope = step.forward(Jet.variable(x, 0), variables)
            x = image.value
            # A censored row has no use for the slope, which need not exist there.
            slope = 0.0 if exact is None else where(exact > 0, slope, 0.0)
            log_slope = value_of(slope) if log_slope is None else log_slope + value_of(slope)
            trail.append((image, slope))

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
        elif isinstance(item, int) and item not in grad:
            grad[item] = first
            mixed[item] = second
            for number, entry in mixed.items():
                hess[min(item, number), max(item, number)] = entry
        elif isinstance(item, Local):
            first = first * item.slope
            second = second * item.slope * item.slope + first * item.log_slope_d1
            if exact is not None:
                first += exact * item.log_slope_d1
                second += exact * item.log_slope_d2
            mixed = {number: entry * item.slope for number, entry in mixed.items()}
        else:
            image, slope = (Jet(0.0, {0: 1.0, item: 1.0}, {}), 0.0) if isinstance(item, int) else item
            total = _joined(0.0, first, second, grad, mixed, hess).substituted({0: image})
            if isinstance(slope, Jet):
                total = total + slope
            grad, hess = total.grad, total.hess
            first, second = grad.pop(0), hess.pop((0, 0))
            mixed = {number: hess.pop((0, number)) for number in grad if (0, number) in hess}
    return _joined(value, first, second, grad, mixed, hess)


def _joined(
    value: Any, first: Any, second: Any, grad: dict[int, Any], mixed: dict[int, Any], hess: dict[tuple[int, int], Any]
) -> Jet:
    return Jet(value, {**grad, 0: first}, {**hess, (0, 0): second, **{(0, k): entry for k, entry in mixed.items()}})
