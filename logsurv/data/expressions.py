"""Read a formula's terms without running them."""

from __future__ import annotations

import ast
from dataclasses import dataclass
from typing import Any

from formulaic import Formula, SimpleFormula
from formulaic.errors import FormulaicError
from formulaic.utils.code import sanitize_variable_names

from .errors import DataError


@dataclass(frozen=True)
class Expression:
    """One factor of a formula.

    Attributes
    ----------
    tree : ast.AST or None
        None for a bare column name.
    values, functions : tuple of str
        The names that it reads, and those that it calls or takes attributes of.
    """

    text: str
    tree: ast.AST | None
    values: tuple[str, ...]
    functions: tuple[str, ...] = ()

    @property
    def outer_call(self) -> str | None:
        """The name of the outermost function, if the factor is a call."""
        if isinstance(self.tree, ast.Call) and isinstance(self.tree.func, ast.Name):
            return self.tree.func.id
        return None


def parse(formula: str, available: list[str] | None = None) -> SimpleFormula:
    """Parse the right-hand side of a formula; "." stands for the `available` columns."""
    hint = "Put names with spaces or symbols between backticks, as in `blood pressure`."
    try:
        parsed = Formula(formula, _context={"__formulaic_variables_available__": available or []})
    except (FormulaicError, SyntaxError) as error:
        cause = str(error).splitlines()[0]
        raise DataError(f"The formula {formula!r} cannot be read: {cause} {hint}") from None
    if not isinstance(parsed, SimpleFormula):
        raise DataError(f"The formula {formula!r} must list covariates only, as in 'age + sex', with no '~' or '|'.")
    return parsed


def expressions(formula: SimpleFormula) -> list[list[Expression]]:
    """Return the factors of each term, leaving out numbers."""
    return [[_read(f) for f in term.factors if f.eval_method.value != "literal"] for term in formula]


def _read(factor: Any) -> Expression:
    if factor.eval_method.value == "lookup":
        return Expression(factor.expr, None, (factor.expr,))
    aliases: dict[str, str] = {}
    tree = ast.parse(sanitize_variable_names(factor.expr, {}, aliases), mode="eval").body
    nodes = list(ast.walk(tree))
    calls = [node for node in nodes if isinstance(node, ast.Call)]
    called = {call.func for call in calls}
    names = [node for node in nodes if isinstance(node, ast.Name)]
    values = [aliases.get(node.id, node.id) for node in names if node not in called]
    for call in calls:
        if isinstance(call.func, ast.Name) and call.func.id == "Q" and call.args:
            values += [str(call.args[0].value)] if isinstance(call.args[0], ast.Constant) else []
    functions = [node.id for node in names if node in called]
    return Expression(factor.expr, tree, tuple(dict.fromkeys(values)), tuple(dict.fromkeys(functions)))
