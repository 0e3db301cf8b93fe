"""Frames and columns of other libraries as pandas, through narwhals."""

from __future__ import annotations

from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd


def is_partitioned(data: Any) -> bool:
    """Tell whether the data are a Dask DataFrame, without importing Dask."""
    return bool(nw.dependencies.is_dask_dataframe(data))


def as_pandas(data: Any) -> pd.DataFrame:
    """Return a pandas frame as it is, and convert one of polars, pyarrow or another eager library."""
    if isinstance(data, pd.DataFrame):
        return data
    frame = nw.from_native(data, pass_through=True)
    if isinstance(frame, nw.LazyFrame):
        # Any other lazy frame may be far larger than memory, so loading it is left to its owner.
        if not frame.implementation.is_polars():
            raise TypeError(f"The data are a lazy {frame.implementation} frame. Load them into memory first.")
        frame = frame.collect()
    if not isinstance(frame, nw.DataFrame):
        raise TypeError(f"The data must be a pandas DataFrame or a polars or pyarrow table, not {type(data).__name__}.")
    if frame.implementation.is_pandas_like():
        return frame.to_pandas()
    columns = {name: _converted(frame.get_column(name)) for name in frame.columns}
    return pd.DataFrame(columns, index=pd.RangeIndex(len(frame)), copy=False)


def as_column(values: Any) -> Any:
    """Return a polars or pyarrow series as a pandas Series, and anything else as it is."""
    if isinstance(values, pd.Series | pd.DataFrame | np.ndarray):
        return values
    if (pa := nw.dependencies.get_pyarrow()) is not None and isinstance(values, pa.Array):
        values = pa.chunked_array([values])
    column = nw.from_native(values, allow_series=True, pass_through=True)
    return _converted(column).rename(column.name or None) if isinstance(column, nw.Series) else values


def _converted(column: nw.Series[Any]) -> pd.Series:
    """Convert one column. polars' own ``to_pandas`` needs pyarrow, so its columns go by way of NumPy."""
    dtype = column.dtype
    if (dtype.is_integer() or dtype == nw.Boolean) and column.null_count():
        # As floats, long identifiers would lose their last digits.
        filled = column.fill_null(False if dtype == nw.Boolean else 0).to_numpy()
        return pd.Series(pd.array(filled)).mask(column.is_null().to_numpy())
    if dtype == nw.Date:
        column = column.cast(nw.Datetime("us"))
    if column.implementation.is_pyarrow():
        return _from_arrow(column.to_native())
    if not column.implementation.is_polars():
        return column.to_pandas()
    if dtype.is_nested():
        return pd.Series(column.to_list(), dtype=object)
    values = pd.Series(column.to_numpy())
    if isinstance(dtype, nw.Enum):
        return values.astype(pd.CategoricalDtype(list(dtype.categories), ordered=True))
    if dtype == nw.Categorical:
        return values.astype("category")  # polars orders these by their text too
    if isinstance(dtype, nw.Datetime) and dtype.time_zone:
        return values.dt.tz_localize("UTC").dt.tz_convert(dtype.time_zone)
    return values


def _from_arrow(array: Any) -> pd.Series:
    """Convert with pyarrow itself, since narwhals turns a null category into a level."""
    import pyarrow as pa

    if pa.types.is_dictionary(kind := array.type):
        # polars writes unsigned codes, which older versions of pyarrow cannot convert.
        array = array.cast(pa.dictionary(pa.int64(), kind.value_type, kind.ordered))
    return array.to_pandas()
