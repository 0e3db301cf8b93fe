"""The figures of a report, as images that carry their own data."""

from __future__ import annotations

import base64
import io
import warnings
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial
from typing import Any

from ..data.dataset import MAIN
from ..diagnostics.nonparametric import MOST_GROUPS
from ..plotting.ranking import plot_comparison
from .analysis import Analysis

# The reader's browser sets the text, so it has the glyphs of every script that the reader has.
_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "logsurv", "font.size": 11, "axes.titlesize": 11}


@dataclass(frozen=True)
class Picture:
    """An image as a data URL, with its caption."""

    source: str
    caption: str


def pictures(analysis: Analysis, by: Hashable) -> dict[str, list[Picture]]:
    """Draw the figures of each section."""
    fit = analysis.fit
    curves = [_picture(fit.plot_survival_fit, "The mean fitted curve should follow the observed one.")]
    if (by := _grouping(analysis) if by is None else by) is not None:
        curves.append(_picture(partial(fit.plot_survival_fit, by), f"The same for groups by {by}."))
    residuals = [_picture(fit.plot_residuals, "Rows beyond the dashed lines are poorly predicted, and are labelled.")]
    if analysis.envelope is not None:
        caption = "If the model is right, most points lie in the band of data simulated from it."
        residuals.insert(0, _picture(partial(fit.plot_residual_envelope, analysis.envelope), caption))
    ranking = _picture(
        partial(plot_comparison, analysis.ranking), "Smaller is better; the grey band is as good as the best."
    )
    return {"ranking": [ranking] * (len(analysis.ranking) > 1), "curves": curves, "residuals": residuals}


def _grouping(analysis: Analysis) -> Hashable:
    """Return the covariate with the clearest effect, of those that make few enough groups."""
    columns = analysis.fit._model.recipe.designs[MAIN].columns
    names = [column.name for column in columns if len(column.levels or ()) <= MOST_GROUPS]
    for term in analysis.ratios.sort_values("p").index:
        for name in names:
            if term == name or str(term).startswith((f"{name}[", f"C({name})")):
                return name
    return next(iter(names), None)


def _picture(draw: Callable[..., Any], caption: str) -> Picture:
    from matplotlib import style
    from matplotlib.figure import Figure

    stream = io.BytesIO()
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        figure = Figure(figsize=(5.2, 4.1), layout="constrained")
        draw(ax=figure.subplots())
        figure.savefig(stream, format="svg", dpi=150, metadata={"Date": None, "Creator": None})
    return Picture("data:image/svg+xml;base64," + base64.b64encode(stream.getvalue()).decode(), caption)
