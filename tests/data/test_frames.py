import subprocess
import sys
from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from helpers import ROOT

from logsurv.data.frames import as_column, as_pandas

POLARS = pl.DataFrame(
    {
        "stage": pl.Series(["low", None, "high"], dtype=pl.Enum(["low", "mid", "high"])),
        "site": pl.Series(["x", None, "y"], dtype=pl.Categorical),
        "day": [date(2020, 1, 31), None, date(1950, 6, 1)],
        "moment": pl.Series([datetime(2020, 1, 1, 9), None, datetime(2020, 1, 2)]).dt.replace_time_zone("Asia/Tokyo"),
        "span": [timedelta(hours=36), None, timedelta(days=2)],
        "id": [1, None, 2**60 + 1],
        "flag": [True, None, False],
        "text": ["a", None, "b"],
        "dose": [0.5, None, 2.0],
    }
)


@pytest.mark.parametrize("frame", [POLARS, POLARS.lazy(), POLARS.to_arrow()], ids=["eager", "lazy", "arrow"])
def test_values_categories_and_nulls_survive(frame):
    df = as_pandas(frame)
    assert list(df.columns) == POLARS.columns
    assert df.isna().to_numpy().tolist() == [[missing] * POLARS.width for missing in (False, True, False)]
    assert df["stage"].cat.categories.tolist() == ["low", "mid", "high"]
    assert df["site"].cat.categories.tolist() == ["x", "y"]
    assert [df[name].dtype.kind for name in ("day", "moment", "span", "id", "flag")] == list("MMmib")
    for name in POLARS.columns:
        expected = POLARS[name].drop_nulls().to_list()
        assert df[name].dropna().tolist() == ([pd.Timestamp(day) for day in expected] if name == "day" else expected)


def test_pandas_passes_through_and_other_objects_are_refused():
    df = pd.DataFrame({"x": [1]})
    assert as_pandas(df) is df
    for other in ({"x": [1]}, np.ones((2, 2)), df["x"], POLARS["dose"], "lung.csv", None):
        with pytest.raises(TypeError, match=f"not {type(other).__name__}"):
            as_pandas(other)


def test_series_are_converted_and_other_values_left_alone():
    for series in (pl.Series([1.0, None]), pa.array([1.0, None]), pa.chunked_array([[1.0], [None]], pa.float64())):
        pd.testing.assert_series_equal(as_column(series), pd.Series([1.0, np.nan]))
    assert as_column(POLARS["span"]).name == "span"
    for other in (None, 3.0, [1, 2], np.ones(2), pd.Series([1]), POLARS):
        assert as_column(other) is other


def test_polars_needs_no_pyarrow(tmp_path):
    POLARS.write_ipc(path := tmp_path / "frame.arrow")
    code = (
        "import sys; sys.modules['pyarrow'] = None; import polars; from logsurv.data.frames import as_pandas; "
        f"print(as_pandas(polars.read_ipc({str(path)!r})).count().sum())"
    )
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).strip() == str(2 * POLARS.width)
