"""Designs to and from JSON data."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from formulaic import ModelSpec, SimpleFormula
from formulaic.parser.types import Factor, Term

from ..data.columns import Column
from ..data.design import ColumnDesign, Design
from ..data.expressions import expressions
from ..data.formula import FormulaDesign
from .safety import check_expression
from .values import ModelFileError, decode, encode


def describe_design(design: Design) -> dict[str, Any]:
    """Return what rebuilds a design. The user's own functions are recorded by name only."""
    columns = [{"name": encode(c.name), "levels": encode(c.levels), "integer": c.integer} for c in design.columns]
    if isinstance(design, ColumnDesign):
        return {"columns": columns, "intercept": design.intercept}
    assert isinstance(design, FormulaDesign)
    functions = sorted(name for name, value in design.context.items() if callable(value))
    _check(design.spec.formula, design.columns, design.context, functions)
    factors = {
        text: [kind.value, encode(state.get("categories"))] for text, (kind, state) in design.spec.encoder_state.items()
    }
    return {
        "columns": columns,
        "names": list(design.names),
        "terms": [[[f.expr, f.eval_method.value] for f in term.factors] for term in design.spec.formula],
        "factors": factors,
        "transforms": encode(design.spec.transform_state),
        "constants": encode({name: value for name, value in design.context.items() if name not in functions}),
        "functions": functions,
    }


def rebuild_design(data: Mapping[str, Any], functions: Mapping[str, Callable[..., Any]]) -> Design:
    """Undo `describe_design`, checking each term before anything can evaluate it."""
    columns = tuple(Column(decode(c["name"]), decode(c["levels"]), c["integer"]) for c in data["columns"])
    if "terms" not in data:
        return ColumnDesign(columns, data["intercept"])
    if absent := [name for name in data["functions"] if name not in functions]:
        raise ModelFileError(
            f"The model's formula calls your own function {absent[0]!r}, and a model file holds no code. "
            f"Pass it: logsurv.load(path, functions={{{absent[0]!r}: ...}})."
        )
    context = decode(data["constants"]) | {name: functions[name] for name in data["functions"]}
    terms = [Term([Factor(text, eval_method=method) for text, method in term]) for term in data["terms"]]
    formula = SimpleFormula(terms, _ordering="none")
    _check(formula, columns, context, data["functions"])
    encoders = {
        text: (Factor.Kind(kind), {} if levels is None else {"categories": decode(levels)})
        for text, (kind, levels) in data["factors"].items()
    }
    spec = ModelSpec(formula, na_action="ignore", transform_state=decode(data["transforms"]), encoder_state=encoders)
    return FormulaDesign(spec, columns, tuple(data["names"]), context)


def _check(formula: Any, columns: tuple[Column, ...], context: Mapping[str, Any], functions: list[str]) -> None:
    for term in expressions(formula):
        for expression in term:
            check_expression(expression, [*(column.name for column in columns), *context], functions)
