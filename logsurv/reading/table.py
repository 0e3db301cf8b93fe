"""Read a table from any of the supported formats."""

from __future__ import annotations

import io
from collections.abc import Collection
from pathlib import Path
from typing import BinaryIO

import pandas as pd

from ..caller import warn
from ..data.errors import DataError
from ..data.limits import MAX_TEXT_BYTES, check_file_size
from ..files import PathLike
from .binary import parquet_frame, workbook_rows
from .grid import table_in
from .text import decode, split
from .values import typed_table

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
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal= must be '.' or ','; got {decimal!r}.")
    notes: list[str] = []
    with _seekable(Path(path)) as stream:
        size, _, head = stream.seek(0, io.SEEK_END), stream.seek(0), stream.read(16)
        stream.seek(0)
        if other := next((name for start, name in _OTHER_FORMATS.items() if head.startswith(start)), None):
            raise DataError(f"The file is {other}. Save it as a plain xlsx, CSV or Parquet file.")
        if head.startswith(b"PAR1\x15") or Path(path).suffix.lower() == ".parquet":
            frame = parquet_frame(stream).rename(columns=lambda name: str(name).strip())
            return frame.set_axis(frame.index + number_rows)
        if head.startswith(b"PK\x03\x04"):
            cells, delimiter = table_in(workbook_rows(stream, sheet), header_row, False, notes), None
        else:
            check_file_size(size, MAX_TEXT_BYTES, "text file")
            rows, delimiter = split(decode(stream.read(), encoding, notes), delimiter)
            cells = table_in(rows, header_row, True, notes)
    marks = [na_values] if isinstance(na_values, str) else na_values
    frame = typed_table(cells, decimal, delimiter, marks, keep_case, notes)
    if empty := [name for name, column in frame.items() if column.isna().all()]:
        notes.append(f"These columns have no values, and were left out: {', '.join(map(repr, empty))}.")
        frame = frame.loc[:, frame.notna().any().to_numpy()]
    for note in notes:
        warn(note, UserWarning)
    return frame if number_rows else frame.reset_index(drop=True)


def _seekable(path: Path) -> BinaryIO:
    stream = path.open("rb")
    if path.is_file():
        return stream
    with stream:
        return io.BytesIO(stream.read(MAX_TEXT_BYTES + 1))
