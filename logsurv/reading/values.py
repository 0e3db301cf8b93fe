"""Turn columns of cells into numbers and categories."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._types import Array
from ..data.errors import DataError, listing, suggestion
from ..messages import Note, Option
from .cells import DASHES, GROUPING_SPACES, MISSING_MARKS, NUMBERS, WORDS_FOR_NO_NUMBER

_MOST_CATEGORIES, _MOST_TYPOS = 100, 3
_WITH_UNIT = re.compile(r"[$€£¥<>~]? ?-?[0-9][0-9.,]* ?(%|[$€£¥]| [^\W\d]{1,6})?")


@dataclass(frozen=True)
class Cells:
    """A column as its distinct values. `fits` marks those that are numbers under each decimal mark."""

    column: pd.Series
    codes: Array
    distinct: Array
    missing: Array
    fits: dict[str, Array]

    @classmethod
    def of(cls, column: pd.Series, marks: Collection[str] | None) -> Cells:
        """Classify the cells of a column."""
        codes, found = pd.factorize(column.to_numpy())
        distinct = np.asarray(found, dtype=object)
        texts = np.array([cell.casefold() if isinstance(cell, str) else str(cell) for cell in distinct], dtype=object)
        stored = np.array([type(cell) in (int, float) for cell in distinct], dtype=bool)
        fits = {
            mark: stored | np.array([pattern.fullmatch(text) is not None for text in texts], dtype=bool)
            for mark, pattern in NUMBERS.items()
        }
        if marks is None:
            marks = [*MISSING_MARKS, *(() if "+" in texts else DASHES)]
            words = set(texts[~fits["."] & ~fits[","]])
            if len(words) < len(texts) and words <= {*marks, *WORDS_FOR_NO_NUMBER}:
                marks += WORDS_FOR_NO_NUMBER
        missing = pd.Series(texts).isin([str(mark).strip().casefold() for mark in marks]).to_numpy()
        return cls(column, codes, distinct, missing, {mark: fit & ~missing for mark, fit in fits.items()})

    @property
    def mostly_numbers(self) -> bool:
        """Whether numbers outnumber words among the distinct values."""
        return bool(2 * (self.fits["."] | self.fits[","]).sum() > (~self.missing).sum())

    def proofs(self) -> dict[str, str]:
        """Return, for each decimal mark, a cell that only it can explain, if there is one."""
        only = {".": self.fits["."] & ~self.fits[","], ",": self.fits[","] & ~self.fits["."]}
        return {mark: self._example(only[mark]) for mark in only if only[mark].any() and self.mostly_numbers}

    def doubts(self) -> dict[str, str]:
        """Return, for each mark, a cell such as 1,234 in which it could be decimal or separate thousands."""
        both = self.fits["."] & self.fits[","]
        has = {m: both & np.array([isinstance(c, str) and m in c for c in self.distinct], dtype=bool) for m in ".,"}
        return {mark: self._example(has[mark]) for mark in has if has[mark].any() and self.mostly_numbers}

    def _example(self, chosen: Array) -> str:
        first = chosen.argmax()
        return f"{self.distinct[first]!r} in row {self.column.index[(self.codes == first).argmax()]}"


def typed_table(
    cells: pd.DataFrame,
    decimal: str | None,
    delimiter: str | None,
    marks: Collection[str] | None,
    keep_case: bool,
    notes: list[Note],
) -> pd.DataFrame:
    """Return the table with each column as numbers, booleans or text."""
    columns = [Cells.of(column, marks) for _, column in cells.items()]
    proven = {mark for column in columns for mark in column.proofs()}
    typed = [_typed(c, _decimal_mark(c, decimal, proven, delimiter, notes), keep_case, notes) for c in columns]
    return pd.concat(typed, axis=1)


def _decimal_mark(cells: Cells, given: str | None, proven: set[str], delimiter: str | None, notes: list[Note]) -> str:
    name, proofs = cells.column.name, cells.proofs()
    if len(proofs) == 2:
        raise DataError(f"Column {name!r} mixes decimal marks: {' and '.join(proofs.values())}. Use one throughout.")
    if given and (contrary := proofs.get("," if given == "." else ".")):
        raise DataError(f"Column {name!r} has {contrary}, which does not fit decimal={given!r}. Correct one of them.")
    if given or proofs:
        return given or next(iter(proofs))
    doubts = cells.doubts()
    if not doubts or (delimiter == "," and "," not in doubts and "," not in proven):
        return "."
    example = next(iter(doubts.values()))
    if len(proven) != 1:
        raise DataError(
            f"Column {name!r} has {example}, whose mark could be decimal or could separate thousands. "
            "Name the decimal mark: decimal='.' or decimal=','."
        )
    (mark,) = proven
    if set(doubts) != {mark}:
        notes.append(
            Note(
                "reading",
                f"Column {name!r} has values like {example}. They were read as thousands, since the file's decimal "
                f"mark is {mark!r} elsewhere.",
                "If that is wrong, give ",
                Option("decimal"),
                ".",
                column=name,
            )
        )
    return mark


def _typed(cells: Cells, decimal: str, keep_case: bool, notes: list[Note]) -> pd.Series:
    values, is_number, present = cells.distinct.copy(), cells.fits[decimal], ~cells.missing
    plain = str.maketrans({decimal: ".", "−": "-"} | dict.fromkeys(GROUPING_SPACES + ".,".replace(decimal, "")))
    if cells.mostly_numbers:
        values[is_number] = [_number(cell, plain) for cell in values[is_number]]
    if not is_number[present].all():
        words = {str(cell).casefold() for cell in values[present]}
        if words <= {"true", "false"}:
            values[present] = [str(cell).casefold() == "true" for cell in values[present]]
        elif not keep_case:
            _merge_case(cells, values, notes)
        if all(_WITH_UNIT.fullmatch(word) for word in words):
            notes.append(
                Note(
                    "reading",
                    f"Column {cells.column.name!r} was read as text because of values like "
                    f"{listing(values[present & ~is_number], 1)}.",
                    "If it is a number, remove the units and signs.",
                    column=cells.column.name,
                )
            )
    values[cells.missing] = np.nan
    column = pd.Series(np.append(values, np.nan)[cells.codes], cells.column.index, name=cells.column.name)
    if not cells.mostly_numbers and len(values) <= _MOST_CATEGORIES:
        notes.extend(_likely_typos(column))
    return column.infer_objects()


def _likely_typos(column: pd.Series) -> Iterator[Note]:
    """Point to the odd value that occurs once among common ones, since it would become a category of its own."""
    counts = column.value_counts()
    common, lone = [str(value) for value in counts.index[counts > 2]], counts.index[counts == 1]
    if common and len(lone) <= _MOST_TYPOS:
        for value in lone:
            place = f"only in row {(column == value).idxmax()}"
            yield Note(
                "reading",
                f"Column {column.name!r} has {value!r} {place}.",
                suggestion(value, common).strip() or "Check it.",
                column=column.name,
            )


def _number(cell: Any, plain: dict[int, Any]) -> Any:
    if not isinstance(cell, str):
        return cell
    text = cell.translate(plain)
    return int(text) if len(text) < 19 and text.lstrip("+-").isdigit() else float(text)


def _merge_case(cells: Cells, values: Array, notes: list[Note]) -> None:
    """Give values that differ only in letter case their commonest spelling."""
    spellings: dict[str, str] = {}
    merged = []
    for position in np.argsort(-np.bincount(cells.codes + 1, minlength=len(values) + 1)[1:], kind="stable"):
        if isinstance(text := values[position], str) and not cells.missing[position]:
            values[position] = spellings.setdefault(text.casefold(), text)
            if values[position] != text:
                merged.append(f"{text!r} as {values[position]!r}")
    if merged:
        notes.append(
            Note(
                "reading",
                f"Letter case was ignored in column {cells.column.name!r}, reading {', '.join(merged[:3])}.",
                "If they differ, pass ",
                Option("keep_case", True),
                ".",
                column=cells.column.name,
            )
        )
