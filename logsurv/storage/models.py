"""Fitted models to and from JSON data."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..core.problem import Estimate
from ..data.dataset import Recipe
from ..data.roles import Roles
from ..families.gamma import GeneralizedGamma
from ..families.generators import ExponentialX, Transmuted, XGamma
from ..families.law import ErrorLaw
from ..families.shape import Shape
from ..families.steps import Flip, Logistic, Negate, Normal, Shift
from ..families.warps import Gompertz, Odds, Stretch, TwoPowers
from ..messages import Note
from ..model.layout import Family
from ..model.record import FittedModel
from .designs import describe_design, rebuild_design
from .values import ModelFileError, decode, encode

# Saved files name these classes and their fields, so neither may be renamed.
_STEPS = {
    step.__name__: step
    for step in (
        *(Flip, Logistic, Negate, Normal, Shift, GeneralizedGamma),
        *(ExponentialX, Transmuted, XGamma, Gompertz, Odds, Stretch, TwoPowers),
    )
}
_SCALARS = ("robust", "penalised", "n_observations", "n_events", "n_exact", "n_dropped", "log_jacobian")
_SUMMARIES = ("central_values", "concordance_index", "null_log_likelihood", "null_degrees_of_freedom")
_GRID_POINTS = 100


def describe_model(model: FittedModel) -> dict[str, Any]:
    """Return what rebuilds a model, less its training rows."""
    known = {name: getattr(model, name) for name in _SUMMARIES}
    # The default timeline is the training durations themselves, so an even grid stands in for it.
    horizon = float(f"{model.timeline.max(initial=0):.2g}")
    known["timeline"] = model.known.get("timeline", np.linspace(0, horizon, _GRID_POINTS + 1))
    recipe, family = model.recipe, model.family
    return {
        "law": _describe_law(family.law),
        "blocks": [family.location_block, family.scale_block, family.scale_sign],
        "roles": _encode_each(vars(recipe.roles)),
        "missing": recipe.missing,
        "location": describe_design(recipe.location),
        "scale": describe_design(recipe.scale),
        "held": encode(model.held),
        "estimate": _encode_each(vars(model.estimate)),
        "naive_root": encode(model.naive_root),
        "statistics": _encode_each({name: getattr(model, name) for name in _SCALARS}),
        "summaries": _encode_each(known),
        "notes": [[note.kind, note.text] for note in model.notes],
    }


def rebuild_model(data: Mapping[str, Any], functions: Mapping[str, Callable[..., Any]]) -> FittedModel:
    """Undo `describe_model`."""
    designs = (rebuild_design(data[name], functions) for name in ("location", "scale"))
    model = FittedModel(
        family=Family(_rebuild_law(data["law"]), *data["blocks"]),
        recipe=Recipe(Roles(**_decode_each(data["roles"])), next(designs), next(designs), data["missing"]),
        held=decode(data["held"]),
        estimate=Estimate(**_decode_each(data["estimate"])),
        naive_root=decode(data["naive_root"]),
        notes=tuple(Note(*note) for note in data["notes"]),
        training=None,
        known=_decode_each(data["summaries"]),
        **_decode_each(data["statistics"]),
    )
    if not len(model.free) == len(model.estimate.coefficients) == len(model.estimate.root):
        raise ValueError("its coefficients do not match its design")
    return model


def _describe_law(law: ErrorLaw) -> dict[str, Any]:
    if strangers := [type(step).__name__ for step in law.steps if type(step) not in _STEPS.values()]:
        raise ModelFileError(f"The law {law.name} has a step of your own ({strangers[0]}), which is code. Use pickle.")
    return {
        "name": law.name,
        "steps": [[type(step).__name__, _encode_each(vars(step))] for step in law.steps],
        "shapes": [vars(shape) for shape in law.shapes],
        "starts": encode(law.starts),
        "held": encode(law.held),
        "has_scale": law.has_scale,
        "sharpness": law.sharpness,
    }


def _rebuild_law(data: Mapping[str, Any]) -> ErrorLaw:
    steps = tuple(_STEPS[name](**_decode_each(fields)) for name, fields in data["steps"])
    shapes = tuple(Shape(**shape) for shape in data["shapes"])
    starts, held = decode(data["starts"]), decode(data["held"])
    return ErrorLaw(data["name"], steps, shapes, starts, held, data["has_scale"], data.get("sharpness"))


def _encode_each(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: encode(value) for name, value in values.items()}


def _decode_each(data: Mapping[str, Any]) -> dict[str, Any]:
    return {name: decode(value) for name, value in data.items()}
