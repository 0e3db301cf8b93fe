"""Design matrices from formulas, through formulaic."""

from __future__ import annotations

import ast
import builtins
import math
import warnings
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from formulaic import ModelSpec
from formulaic.errors import DataMismatchWarning, FormulaicError
from formulaic.transforms import TRANSFORMS

from .._types import Array
from .columns import Column, unseen_levels
from .design import ColumnDesign, Design
from .errors import DataError, column_of, rows_of, suggestion, unknown_column
from .expressions import Expression, expressions, parse
from .limits import check_design_size

_BASES = ("bs", "cc", "cr", "cs", "poly", "hashed")


@dataclass(frozen=True)
class FormulaDesign:
    """A formula with its learnt knots and levels. `context` holds the user's own names that it uses."""

    spec: ModelSpec
    columns: tuple[Column, ...]
    names: tuple[str, ...]
    context: Mapping[str, Any]

    def matrix(self, df: pd.DataFrame) -> Array:
        """Return the design matrix of a frame."""
        check_design_size(len(df), len(self.names))
        if not len(df):
            return np.empty((0, len(self.names)))
        for factor in self.declared_categories:
            levels = self.spec.encoder_state.get(factor.text, (None, {}))[1].get("categories")
            if levels is not None and isinstance(factor.tree, ast.Call) and isinstance(factor.tree.args[0], ast.Name):
                values = column_of(df, factor.values[0])
                if (unseen := ~values.isin(levels) & values.notna()).any():
                    raise unseen_levels(values, unseen, levels)
        matrix, spec = _materialise(self.spec, self.columns, df, self.context)
        if tuple(spec.column_names) != self.names:
            raise DataError(f"The formula now gives the columns {spec.column_names}, but was fitted with {self.names}.")
        return matrix

    @property
    def declared_categories(self) -> list[Expression]:
        """The factors written as ``C(...)``."""
        return [factor for term in expressions(self.spec.formula) for factor in term if factor.outer_call == "C"]


class FormulaPlan:
    """A parsed formula, with each name resolved to a column, a built-in or the user's own."""

    def __init__(self, formula: str, df: pd.DataFrame, free: list[Hashable], namespace: Mapping[str, Any]) -> None:
        self.formula = parse(formula, [name for name in free if isinstance(name, str)])
        self.terms = expressions(self.formula)
        self.column_names: list[Hashable] = []
        self.context: dict[str, Any] = {}
        for factor in (factor for term in self.terms for factor in term):
            for name in factor.values:
                if name in df.columns:
                    self.column_names += [] if name in self.column_names else [name]
                elif factor.tree is None or not self._resolve(name, namespace, as_value=True):
                    raise unknown_column(name, df.columns)
            for name in factor.functions:
                if not self._resolve(name, namespace, as_value=False):
                    raise DataError(
                        f"The formula calls {name!r}, which is not defined.{suggestion(name, TRANSFORMS)} "
                        "If that is part of a column's name, put the whole name between backticks."
                    )

    def build(self, df: pd.DataFrame) -> tuple[Design, Array]:
        """Learn the design from training rows, and return it with their matrix."""
        declared = {name for term in self.terms for f in term if f.outer_call for name in f.values}
        columns = tuple(Column.learn(column_of(df, name), name in declared) for name in self.column_names)
        bare = all(len(term.factors) == 1 for term in self.formula) and self.terms[:1] == [[]]
        if bare and all(term and term[0].tree is None for term in self.terms[1:]):
            design = ColumnDesign(columns, "first")
            return design, design.matrix(df)
        ColumnDesign(columns, "none")  # refuses a category with one level, which formulaic would drop unannounced
        by_name = {column.name: column for column in columns}
        check_design_size(len(df), sum(math.prod(_width(f, by_name, df) for f in term) for term in self.terms))
        matrix, spec = _materialise(ModelSpec(formula=self.formula, na_action="ignore"), columns, df, self.context)
        for structure in spec.structure or ():
            if structure.scoped_terms and not structure.columns:
                raise DataError(f"The term {str(structure.term)!r} is constant, so it has no effect. Leave it out.")
        return FormulaDesign(spec, columns, tuple(spec.column_names), self.context), matrix

    def _resolve(self, name: str, namespace: Mapping[str, Any], as_value: bool) -> bool:
        if name in TRANSFORMS:
            return True
        # A stray Series in the caller's namespace must not stand in for a mistyped column.
        if name in namespace and not (as_value and isinstance(namespace[name], pd.Series | pd.DataFrame)):
            self.context[name] = namespace[name]
            return True
        return hasattr(builtins, name) and (not as_value or name in ("int", "float", "str", "bool"))


def _width(factor: Expression, columns: Mapping[Hashable, Column], df: pd.DataFrame) -> int:
    """Estimate how many matrix columns a factor makes."""
    used = [columns[name] for name in factor.values if name in columns]
    if factor.tree is None or factor.outer_call == "Q":
        return max((len(column.levels or [0]) for column in used), default=1)
    if factor.outer_call == "C":
        return max((int(df[column.name].nunique()) for column in used), default=1)
    if isinstance(factor.tree, ast.Call) and factor.outer_call in _BASES:
        sizes = [*factor.tree.args, *(k.value for k in factor.tree.keywords if k.arg in ("df", "degree", "levels"))]
        return max((n.value for n in sizes if isinstance(n, ast.Constant) and isinstance(n.value, int)), default=4)
    return 1


def _materialise(
    spec: ModelSpec, columns: tuple[Column, ...], df: pd.DataFrame, context: Mapping[str, Any]
) -> tuple[Array, ModelSpec]:
    values = {column.name: column.read(column_of(df, column.name)) for column in columns}
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("error", DataMismatchWarning)
            built = spec.get_model_matrix(pd.DataFrame(values, index=pd.RangeIndex(len(df))), context=context)
    except DataMismatchWarning as warning:
        levels = str(warning).partition(": ")[2].partition(". They")[0]
        raise DataError(f"The formula meets the levels {levels}, which the fit has not seen. Recode them.") from None
    except (FormulaicError, ValueError, TypeError) as error:
        hint = " To predict outside the fitted range, use cr() or bs(..., extrapolation='extend')."
        raise DataError(f"The formula cannot be evaluated: {error}{hint if 'bound' in str(error) else ''}") from None
    matrix = np.asfortranarray(built.to_numpy(dtype=float))
    for j in np.flatnonzero(~np.isfinite(matrix).all(axis=0)):
        raise DataError(
            f"The term {built.columns[j]!r} is not finite in {rows_of(df.index, ~np.isfinite(matrix[:, j]))}. "
            "Change the transformation, or drop those rows."
        )
    return matrix, built.model_spec
