"""Find the table among the cells of a file."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._types import Array
from ..data.errors import DataError, listing
from ..data.limits import check_table_size
from ..messages import Note, Option
from .cells import MISSING_MARKS, looks_numeric, tidy

_ROWS_SEARCHED = 100


def table_in(
    rows: Iterable[Sequence[Any]],
    header_row: int | None,
    names: Sequence[str] | None,
    delimited: bool,
    notes: list[Note],
) -> pd.DataFrame:
    """Return the cells under the header, indexed by their row in the file. Empty rows and columns are left out."""
    numbers, kept, width = [], [], 0
    for number, row in enumerate(rows, start=1):
        cells = [tidy(cell) for cell in row]
        if cells.count(None) < len(cells):
            numbers.append(number)
            kept.append(cells)
            width = max(width, len(cells))
            check_table_size(len(kept), width)
    if not kept:
        raise DataError("The file is empty.")
    grid = pd.DataFrame(kept, numbers, dtype=object)
    if names is not None and header_row is None:
        if len(names) != width:
            raise DataError(f"The table has {width} columns, but {len(names)} names were given.")
        return grid.set_axis(list(names), axis=1)
    if header_row is None:
        header_row = numbers[_header_position(grid.iloc[:_ROWS_SEARCHED].to_numpy())]
        if above := [cell for row in kept[: numbers.index(header_row)] for cell in row if cell is not None]:
            notes.append(
                Note(
                    "reading",
                    f"Row {header_row} was taken as the header, skipping {listing(above, 1)}.",
                    "If not, give ",
                    Option("header_row"),
                    ".",
                )
            )
    elif header_row not in numbers:
        raise DataError(f"Row {header_row} is empty or past the end, so it is no header. header_row= counts from 1.")
    position = numbers.index(header_row)
    header, body = kept[position], grid.iloc[position + 1 :]
    if body.empty:
        raise DataError(f"The file has no rows under its header, row {header_row}.")
    if delimited and len(extra := body.index[body.iloc[:, len(header) :].notna().any(axis=1)]):
        raise DataError(
            f"Row {extra[0]} has more values than the header, row {header_row}, has names. Put quotation marks "
            "around values that contain the delimiter, or give delimiter= or header_row=."
        )
    header = header + [None] * (width - len(header))
    body = body.loc[:, body.notna().any().to_numpy() | pd.notna(np.array(header, dtype=object))]
    if header[first := body.columns[0]] is None and _counts_rows(body[first]):
        notes.append(Note("reading", "The first column has no name and only numbers the rows, so it was left out."))
        body = body.iloc[:, 1:]
    return body.set_axis([f"Unnamed: {j}" if header[j] is None else str(header[j]) for j in body.columns], axis=1)


def _header_position(top: Array) -> int:
    """Choose, of the rows above the first with data, the one with the most names."""
    filled = pd.notna(top) & ~np.isin(np.char.lower(top.astype(str)), MISSING_MARKS)
    numeric = filled & np.vectorize(looks_numeric, otypes=[bool])(top)
    number_columns = 2 * numeric.sum(axis=0) >= np.maximum(filled.sum(axis=0), 1)
    is_data = 2 * numeric[:, number_columns].sum(axis=1) > number_columns.sum()
    first_data = int(is_data.argmax()) if is_data.any() else len(top)
    if not first_data:
        raise DataError(
            "The first row holds numbers, so the columns seem to have no names. Add a row of names, or if those "
            "are the names, say so with header_row=."
        )
    names = (filled & ~numeric)[:first_data].sum(axis=1)
    # Above a single column of numbers, a title is as wide as the header.
    single = is_data.any() and filled[first_data:].any(axis=0).sum() == 1
    return first_data - 1 if single else int(names.argmax())


def _counts_rows(column: pd.Series) -> bool:
    values = pd.to_numeric(column, errors="coerce")
    return bool(
        values.notna().all() and (values % 1 == 0).all() and values.is_unique and values.is_monotonic_increasing
    )
