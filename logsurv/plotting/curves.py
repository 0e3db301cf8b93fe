"""Plots of fitted curves."""

from __future__ import annotations

from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..diagnostics.nonparametric import GroupCurves
from .style import ACCENT, MUTED, PALETTE, axes, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_survival_fit(groups: list[GroupCurves], model_name: str, time_label: Any, ax: Axes | None) -> Axes:
    """Draw each group's fitted curve over its observed one."""
    ax = axes(ax)
    method = groups[0].observed.method
    # Turnbull's estimate is defined only at the bounds, and steps there would lag behind the truth.
    joins = "default" if method == "Turnbull" else "steps-post"
    for group, colour in zip(groups, cycle(PALETTE)):
        name = None if group.label else method
        ax.plot(group.observed.times, group.observed.values, drawstyle=joins, color=colour, linewidth=1, label=name)
        label = plain(group.label or model_name)
        ax.plot(group.times, group.fitted, color=colour if group.label else ACCENT, linewidth=2, alpha=0.8, label=label)
    title = f"{plain(model_name)} (thick) over {method} (thin)"
    ax.set(xlabel=plain(time_label), ylabel="Survival probability", ylim=(0, 1.02), title=title)
    ax.legend(frameon=False, fontsize=9)
    return ax


def draw_curves(
    curves: pd.DataFrame, baseline: pd.DataFrame | None, y: str, ax: Axes | None, style: dict[str, Any]
) -> Axes:
    """Draw predicted curves, one for each column, and a dotted baseline. `style` goes to pandas."""
    ax = axes(ax)
    curves.rename(columns=plain).plot(ax=ax, **{"xlabel": "time", "ylabel": y.replace("_", " ").capitalize()} | style)
    if baseline is not None:
        ax.plot(baseline.index, baseline.to_numpy(), ":", color="black", label="baseline")
    if style.get("legend", True):
        ax.legend(frameon=False, fontsize=9)
    return ax


def draw_hazard_ratio(table: pd.DataFrame, alpha: float, time_label: Any, ax: Axes | None) -> Axes:
    """Draw each subject's hazard ratio through time, with its band."""
    ax = axes(ax)
    for (subject, rows), colour in zip(table.groupby(level=0, sort=False), cycle(PALETTE)):
        times = rows.index.get_level_values("time")
        ax.plot(times, rows["estimate"], color=colour, label=plain(subject))
        ax.fill_between(times, rows["lower"], rows["upper"], color=colour, alpha=0.18, linewidth=0)
    ax.axhline(1, color=MUTED, linestyle="--", linewidth=0.9)
    ax.set(xlabel=plain(time_label), ylabel=f"Hazard ratio ({100 * (1 - alpha):g}% pointwise band)", yscale="log")
    ax.yaxis.set_major_formatter("{x:g}")
    if np.ptp(np.log10(ax.get_ylim())) < 1.5:
        ax.yaxis.set_minor_formatter("{x:g}")
    if len(ax.lines) > 2:
        ax.legend(frameon=False, fontsize=9)
    return ax
