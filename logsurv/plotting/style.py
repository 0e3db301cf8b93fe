"""Colours and helpers common to all plots."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._types import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's palette, which survives colour blindness.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
MAIN, ACCENT, MUTED, BAND = PALETTE[0], PALETTE[1], "#666666", "#D9E4EC"
_MOST_LABELS = 10


def axes(ax: Axes | None) -> Axes:
    """Return the given axes, or those of a new figure."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def plain(text: Any) -> str:
    """Keep a user's text from being read as mathematics, or as a label to hide."""
    text = "".join(c if c.isprintable() else " " for c in str(text)).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def scatter_by_censoring(ax: Axes, x: Array, y: Array, censored: Array, colours: Any = MAIN) -> None:
    """Draw events as dots and censored rows as open triangles."""
    size, raster = (18, False) if len(x) < 500 else (6, len(x) > 2000)
    colours = np.broadcast_to(colours, len(x))
    for chosen, label, marker in ((~censored, "event", "o"), (censored, "censored", "^")):
        for colour in sorted(set(colours[chosen].tolist()), key=lambda c: c != MAIN):
            rows = chosen & (colours == colour)
            face = colour if label == "event" else "none"
            name = label if colour == MAIN else f"{label}, outside"
            style = {"marker": marker, "facecolors": face, "edgecolors": colour, "linewidths": 0.8}
            ax.scatter(x[rows], y[rows], s=size, label=name, rasterized=raster, zorder=3, **style)


def label_points(ax: Axes, x: Array, y: Array, labels: Any, chosen: Array) -> None:
    """Write the labels of the most extreme chosen points beside them."""
    positions = np.flatnonzero(chosen)
    for i in positions[np.argsort(-np.abs(y[positions]))][:_MOST_LABELS]:
        ax.annotate(plain(labels[i]), (x[i], y[i]), xytext=(4, 3), textcoords="offset points", fontsize=8)


def legend_below(ax: Axes, columns: int = 3) -> None:
    """Put the legend under the axes, where it can hide no point."""
    ax.legend(frameon=False, fontsize=9, ncols=columns, loc="upper center", bbox_to_anchor=(0.5, -0.14))
