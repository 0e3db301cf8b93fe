"""How the core's coefficients are labelled, and which of them are held fixed."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._types import Array
from ..data.dataset import Recipe
from ..data.design import INTERCEPT
from ..data.errors import listing, suggestion
from ..families.law import ErrorLaw
from ..families.shape import Shape

Label = tuple[str, Hashable]


@dataclass(frozen=True)
class Family:
    """A law with its block names. A `scale_sign` of -1 reports ``-log(sigma)``, as lifelines' Weibull does."""

    law: ErrorLaw
    location_block: str = "mu_"
    scale_block: str = "sigma_"
    scale_sign: float = 1.0


@dataclass(frozen=True)
class Layout:
    """The label of each coefficient, and the sign that turns the core's value into the reported one."""

    family: Family
    labels: tuple[Label, ...]
    n_location: int
    n_scale: int

    @classmethod
    def of(cls, family: Family, recipe: Recipe) -> Layout:
        """Lay out the coefficients of a family on a recipe's designs."""
        location = [(family.location_block, name) for name in recipe.location.names]
        scale = [(family.scale_block, name) for name in recipe.scale.names] if family.law.has_scale else []
        shapes: list[Label] = [(f"{name}_", INTERCEPT) for name in family.law.shape_names]
        return cls(family, (*location, *scale, *shapes), len(location), len(scale))

    @property
    def index(self) -> pd.MultiIndex:
        """The labels as lifelines' index."""
        return pd.MultiIndex.from_tuples(self.labels, names=["param", "covariate"])

    @property
    def signs(self) -> Array:
        """The factor from the core's coefficients to the reported ones, and back."""
        signs = np.ones(len(self.labels))
        signs[self.n_location : self.n_location + self.n_scale] = self.family.scale_sign
        return signs

    @property
    def slopes(self) -> list[int]:
        """The positions of the coefficients that are not intercepts or shapes."""
        return [i for i, (_, name) in enumerate(self.labels) if name != INTERCEPT]

    def position(self, key: Any) -> int:
        """Find a ``(block, covariate)`` label, or a covariate of the location block."""
        for label in (key, (self.family.location_block, key), (key, INTERCEPT)):
            if label in self.labels:
                return self.labels.index(label)
        names = [name for _, name in self.labels]
        raise ValueError(
            f"There is no coefficient {key!r}.{suggestion(key, names)} There are {listing(self.labels, 30)}."
        )

    def held(self, fixed: Mapping[Any, float] | None) -> dict[int, float]:
        """Translate the `fixed` argument into core values by position."""
        family, held = self.family, {}
        shapes = {shape.name: shape for shape in family.law.shapes}
        scale_names = {"sigma": 1.0, family.scale_block.rstrip("_"): family.scale_sign} if self.n_scale else {}
        for key, value in (fixed or {}).items():
            name = key.removesuffix("_") if isinstance(key, str) else key
            if name in shapes:
                held[self.position((f"{name}_", INTERCEPT))] = float(shapes[name].to_link(value))
            elif name in scale_names:
                position = self.position((family.scale_block, INTERCEPT))
                held[position] = scale_names[name] * float(Shape(name).to_link(value))
            elif isinstance(key, tuple) or (family.location_block, key) in self.labels:
                position = self.position(key)
                held[position] = self.signs[position] * float(Shape(str(key), "identity").to_link(value))
            else:
                raise ValueError(
                    f"fixed= names {key!r}, which {family.law.name} does not have. "
                    f"Use {listing([*shapes, *scale_names])}, a covariate, or a label such as {self.labels[0]!r}."
                )
        return held

    def point(self, initial_point: Any) -> Array:
        """Translate `initial_point`, an array in the order of ``params_`` or a dict of blocks."""
        if isinstance(initial_point, Mapping):
            blocks = list(dict.fromkeys(block for block, _ in self.labels))
            if set(initial_point) != set(blocks):
                raise ValueError(f"initial_point needs exactly the blocks {blocks}.")
            initial_point = np.concatenate([np.atleast_1d(initial_point[block]) for block in blocks])
        point = np.asarray(initial_point, dtype=float)
        if point.shape != (len(self.labels),) or not np.isfinite(point).all():
            raise ValueError(f"initial_point needs {len(self.labels)} finite values, in the order of params_.")
        return point * self.signs
