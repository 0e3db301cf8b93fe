"""A folder of Parquet files, which is read a part at a time."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ..data.errors import DataError

_SUFFIXES = (".parquet", ".parq", ".pq")


def read_folder(path: Path, flags: Mapping[str, Any]) -> Any:
    """Return the Dask DataFrame of the Parquet files in a folder and below it."""
    if not any(file.suffix in _SUFFIXES for file in path.rglob("*")):
        raise DataError(f"{str(path)!r} is a directory with no Parquet files.", "Name one file, or a folder of those.")
    if given := [flag for flag, value in flags.items() if value not in (None, False, [], ()) and flag != "keep_case"]:
        raise DataError(f"--{given[0].replace('_', '-')} does not apply to a folder, whose files are taken as stored.")
    try:
        import dask.dataframe as dd
    except ImportError:
        raise ImportError("A folder of Parquet files needs Dask: pip install 'logsurv[dask]'.") from None
    return dd.read_parquet(str(path.resolve()), parquet_file_extension=_SUFFIXES)


def with_categories(frame: Any, names: Iterable[str]) -> Any:
    """Make columns categorical, with the sorted levels of all the files."""
    levels = {name: pd.Series(frame[name].dropna().unique().compute().tolist()).sort_values() for name in set(names)}
    return frame.astype({name: pd.CategoricalDtype(values) for name, values in levels.items()}) if levels else frame


def parts_of(frame: Any) -> Iterator[pd.DataFrame]:
    """Load the partitions one by one, with the rows numbered from 1 through all of them."""
    first = 1
    for part in frame.to_delayed():
        if len(df := part.compute()):
            yield df.set_axis(pd.RangeIndex(first, first := first + len(df)))
