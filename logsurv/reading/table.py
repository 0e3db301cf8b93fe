"""Read a table from any of the supported formats."""

from __future__ import annotations

import io
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import BinaryIO

import pandas as pd

from ..caller import warn
from ..data.errors import DataError
from ..data.limits import MAX_TEXT_BYTES, check_file_size
from ..files import PathLike
from ..messages import Note
from .binary import parquet_frame, workbook_rows
from .grid import table_in
from .notes import attach, notes_of
from .text import decode, split
from .values import typed_table

__all__ = ["notes_of", "read_table", "read_with_notes"]

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old (xls) or password-protected workbook",
    b"\x1f\x8b": "compressed with gzip",
    b"%PDF": "a PDF",
    b"$FL2": "an SPSS file",
    b"<stata_dta>": "a Stata file",
}


def read_table(
    path: PathLike,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header_row: int | None = None,
    na_values: Collection[str] | None = None,
    keep_case: bool = False,
    number_rows: bool = False,
) -> pd.DataFrame:
    """Read a CSV, TSV, xlsx or Parquet file as people save them.

    The format, encoding, delimiter, decimal mark and header are detected. Each guess that could matter
    is reported in a warning, and a file that stays ambiguous gets an error that names the argument to give.

    Parameters
    ----------
    path : str or Path
    sheet : str, optional
        The name of a sheet, if several have data.
    encoding : str, optional
        Such as "cp1250".
    delimiter : str, optional
        One character, or "tab".
    decimal : {".", ","}, optional
        The decimal mark. The other one, a space or an apostrophe may then separate thousands.
    header_row : int, optional
        The row of the column names, counted from 1.
    na_values : list of str, optional
        What marks a missing value besides an empty cell, in place of the usual marks such as NA, n/a and "-".
    keep_case : bool
        Whether values that differ only in letter case, such as "AA" and "Aa", are different.
    number_rows : bool
        Index the frame by each row's number in the file, so that errors about rows point into the spreadsheet.

    Returns
    -------
    DataFrame
    """
    frame, notes = read_with_notes(
        path,
        sheet=sheet,
        encoding=encoding,
        delimiter=delimiter,
        decimal=decimal,
        header_row=header_row,
        na_values=na_values,
        keep_case=keep_case,
        number_rows=number_rows,
    )
    for note in notes:
        warn(note, UserWarning)
    attach(frame, notes)
    return frame


def read_with_notes(
    path: PathLike,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header_row: int | None = None,
    names: Sequence[str] | None = None,
    text_columns: Collection[str] | None = None,
    na_values: Collection[str] | None = None,
    keep_case: bool = False,
    number_rows: bool = False,
) -> tuple[pd.DataFrame, list[Note]]:
    """Read as `read_table` does, but return the notes instead of warning of them."""
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal= must be '.' or ','; got {decimal!r}.")
    notes: list[Note] = []
    with _seekable(Path(path)) as stream:
        size, _, head = stream.seek(0, io.SEEK_END), stream.seek(0), stream.read(16)
        stream.seek(0)
        if other := next((name for start, name in _OTHER_FORMATS.items() if head.startswith(start)), None):
            raise DataError(f"The file is {other}. Save it as a plain xlsx, CSV or Parquet file.")
        if head.startswith(b"PAR1\x15") or Path(path).suffix.lower() == ".parquet":
            frame = parquet_frame(stream).rename(columns=lambda name: str(name).strip())
            return frame.set_axis(frame.index + number_rows), notes
        if head.startswith(b"PK\x03\x04"):
            cells, delimiter = table_in(workbook_rows(stream, sheet), header_row, names, False, notes), None
        else:
            check_file_size(size, MAX_TEXT_BYTES, "text file")
            rows, delimiter = split(decode(stream.read(), encoding, notes), delimiter)
            cells = table_in(rows, header_row, names, True, notes)
    marks = [na_values] if isinstance(na_values, str) else na_values
    frame = typed_table(cells, decimal, delimiter, marks, keep_case, notes)
    for position, name in enumerate(cells.columns):
        if name.casefold() in {wanted.casefold() for wanted in text_columns or ()}:
            frame.isetitem(position, cells.iloc[:, position].map(str, na_action="ignore"))
    if empty := [name for name, column in frame.items() if column.isna().all()]:
        notes += [Note("reading", f"Column {name!r} has no values, and was left out.", column=name) for name in empty]
        frame = frame.loc[:, frame.notna().any().to_numpy()]
    return frame if number_rows else frame.reset_index(drop=True), notes


def _seekable(path: Path) -> BinaryIO:
    stream = path.open("rb")
    if path.is_file():
        return stream
    with stream:
        return io.BytesIO(stream.read(MAX_TEXT_BYTES + 1))
