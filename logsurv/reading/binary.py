"""Open workbooks and Parquet files, after checking their size."""

from __future__ import annotations

import warnings
import zipfile
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any, BinaryIO

import pandas as pd

from ..data.errors import DataError, listing, suggestion
from ..data.limits import MAX_DESIGN_CELLS, MAX_UNPACKED_WORKBOOK_BYTES, check_file_size, check_table_size

_LAST_EXCEL_ROW = 1_048_576


def workbook_rows(stream: BinaryIO, sheet: str | None) -> list[Sequence[Any]]:
    """Return the values of one sheet. A formula gives the value that it had when it was saved."""
    import openpyxl

    try:
        with zipfile.ZipFile(stream) as archive:
            members = archive.infolist()
        check_file_size(sum(member.file_size for member in members), MAX_UNPACKED_WORKBOOK_BYTES, "unpacked workbook")
        if not any(member.filename.startswith("xl/") for member in members):
            raise DataError(
                "The file is a zip archive, but not an xlsx workbook. Unpack it, or save it as xlsx or CSV."
            )
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions, which are not read
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
            return list(_values(_choose_sheet(book.worksheets, sheet)))
    except (DataError, MemoryError):
        raise
    except Exception as error:
        # A damaged archive fails in zipfile, zlib, the XML parser or openpyxl, which share no base class.
        raise DataError(f"The workbook is damaged ({error}). Open it and save it again.") from None


def parquet_frame(stream: BinaryIO) -> pd.DataFrame:
    """Return a Parquet file's table, with any named index as columns."""
    try:
        from pyarrow import ArrowException, parquet
    except ImportError:
        raise ImportError("Reading Parquet needs pyarrow: pip install 'logsurv[parquet]'.") from None
    try:
        source = parquet.ParquetFile(stream)
        if (cells := source.metadata.num_rows * source.metadata.num_columns) > MAX_DESIGN_CELLS:
            raise DataError(f"The file holds {cells:,} values; the limit is {MAX_DESIGN_CELLS:,}. Keep fewer columns.")
        frame = source.read().to_pandas()
    except MemoryError:
        raise
    except (ArrowException, OSError) as error:
        raise DataError(f"The Parquet file is damaged ({error}). Write it again.") from None
    return frame.reset_index(drop=all(name is None or name in frame for name in frame.index.names))


def _choose_sheet(sheets: list[Any], wanted: str | None) -> Any:
    names = [sheet.title for sheet in sheets]
    if wanted is not None:
        for sheet in sheets:
            if sheet.title.strip().casefold() == str(wanted).strip().casefold():
                return sheet
        raise DataError(f"There is no sheet {wanted!r}.{suggestion(wanted, names)} The sheets are {listing(names)}.")
    filled = [sheet for sheet in sheets if sheet.sheet_state == "visible" and any(_values(sheet))]
    if len(filled) > 1:
        raise DataError(f"The workbook has the sheets {listing(s.title for s in filled)}. Choose one with sheet=.")
    return (filled or sheets)[0]


def _values(sheet: Any) -> Iterator[Sequence[Any]]:
    # The size that a sheet declares is often wrong, and would cut rows off or pad them.
    sheet.reset_dimensions()
    rows, n_rows, width = sheet.iter_rows(values_only=True), 0, 0
    for row in islice(rows, _LAST_EXCEL_ROW):
        if row:
            n_rows, width = n_rows + 1, max(width, len(row))
            check_table_size(n_rows, width)
        yield row if row.count(None) < len(row) else ()
    if next(rows, None) is not None:
        raise DataError(f"The sheet goes past the limit of {_LAST_EXCEL_ROW:,} rows. Save the table as CSV or Parquet.")
