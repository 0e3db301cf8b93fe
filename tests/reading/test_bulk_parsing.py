from unittest import mock

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from logsurv.data import limits
from logsurv.reading import bulk, grid, heading, parsers
from logsurv.reading.table import read_with_notes

KINDS = [
    ["1", "20", "-3", "007", "0"],
    ["0.5", "12.25", "3", "-1.75"],
    ["0,5", "12,25", "3"],
    ["1.234", "5.000", "12"],
    ["0.1234567890123456789", "1e-30", "2.5E+22", "186.16900000000001"],
    ["1", "2", "", "NA", "."],
    ["a", "b", "B", "long name"],
    ["True", "false"],
    ["2020-01-01", "2021-02-03"],
    [""],
]
ODD = [
    *("", " ", "NA", "nan", "NaN", "-nan", "n/a", "-", "+", "none", "Unknown", "#DIV/0!", "'--", "-999", "-999.0"),
    *("+5", " 5", "5 ", "5.", ".5", "5e3", "5e", "1e 5", "1d5", "0x1F", "1_000", "1 000", "1,234", "1.5", "1,5", "inf"),
    *("-Infinity", "1e999", "−4", "\uff15", "6+", ">6,5", "9007199254740993", "12345678901234567891", "1.234,5", "-0"),
    *("Total", "# c", "c0", "é", "a  b", "a\tb", "a_x000D_", "TRUE", '"', 'a"b', '"a"b', ' "a"', '"a\nb"', '""', "\r"),
]
ODD_LINES = ["", " ", "Total{0}99", "Source: us", "c0{0}c1{0}c2", "NA{0}NA{0}NA", "{0}{0}", "1{0}2{0}3{0}4", "1"]
OPTIONS = [{}, {}, {}, {"decimal": "."}, {"decimal": ","}, {"na_values": ["-999", "-"]}, {"text_columns": ["c0"]}]


@st.composite
def tables(draw):
    delimiter = draw(st.sampled_from(",,;\t "))
    kinds = draw(st.lists(st.sampled_from(KINDS), min_size=1, max_size=3))
    rows = [[draw(st.sampled_from(kind)) for kind in kinds] for _ in range(8)]
    for cell in draw(st.lists(st.sampled_from(ODD), max_size=2)):
        rows[draw(st.integers(0, 7))][draw(st.integers(0, len(kinds) - 1))] = cell
    lines = [delimiter.join(f'"{cell}"' if delimiter in cell else cell for cell in row) for row in rows]
    for line in draw(st.lists(st.sampled_from(ODD_LINES), max_size=1)):
        lines.insert(draw(st.integers(1, 8)), line.format(delimiter))
    header = delimiter.join(f"c{j}" for j in range(len(kinds)))
    text = "\n".join([header, *lines]) + draw(st.sampled_from(["", "\n", "\n\n"]))
    return text, {"delimiter": delimiter, **draw(st.sampled_from(OPTIONS))}


def outcome(path, options, way):
    with (
        mock.patch.object(bulk, "FEWEST_CELLS", np.inf if way == "cell by cell" else 0),
        mock.patch.object(parsers, "find_spec", return_value=way == "pyarrow"),
    ):
        try:
            return read_with_notes(path, number_rows=True, **options)
        except ValueError as error:
            return pd.DataFrame(), error.note


def assert_all_ways_agree(path, options):
    expected, expected_notes = outcome(path, options, "cell by cell")
    for way in ("pyarrow", "pandas"):
        frame, notes = outcome(path, options, way)
        assert notes == expected_notes, way
        pd.testing.assert_frame_equal(frame, expected, check_exact=True, obj=way)


@settings(max_examples=200, derandomize=True, deadline=None)
@given(tables())
def test_the_parsers_give_what_reading_cell_by_cell_gives(tmp_path_factory, table):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_bytes(table[0].encode())
    # Most rows then lie past those from which the types are guessed.
    with mock.patch.object(heading, "_ROWS_SEARCHED", 4):
        assert_all_ways_agree(path, table[1])


@pytest.mark.parametrize("way", ["pyarrow", "pandas"])
@pytest.mark.parametrize("dialect", [{}, {"sep": ";", "decimal": ",", "na_rep": "n/a", "lineterminator": "\r\n"}])
@pytest.mark.parametrize("digits", [3, 11, 20])
def test_a_long_table_is_parsed_in_bulk_and_exactly(tmp_path, monkeypatch, way, dialect, digits):
    rng = np.random.default_rng(digits)
    df = pd.DataFrame({"t": rng.exponential(300, 2000).round(digits), "e": rng.integers(0, 2, 2000), "arm": "a, b"})
    df.loc[1500, "t"] = np.nan
    df.to_csv(tmp_path / "long.csv", index=False, **dialect)
    monkeypatch.setattr(grid, "_columns", None)
    monkeypatch.setattr(parsers, "with_pandas" if way == "pyarrow" else "with_pyarrow", None)
    frame, notes = outcome(tmp_path / "long.csv", {}, way)
    pd.testing.assert_frame_equal(frame, df.set_axis(np.arange(2, 2002)), check_exact=True)
    assert notes == []


def test_an_oversized_table_is_refused_before_it_is_parsed(load_file, monkeypatch):
    for module in (limits, parsers):
        monkeypatch.setattr(module, "MAX_TABLE_CELLS", 10_000)
    rows = "t,e\n" + "1,0\n" * 4000
    for within in (rows.replace("\n", "\n\n"), rows + ",\n" * 4000, rows.replace("0", '"a\nb"')):
        assert len(load_file(within)[0]) == 4000
    monkeypatch.setattr(bulk, "parsers_for", None)
    with pytest.raises(ValueError, match="9,000 rows by 2 columns; the limit"):
        load_file(rows + "1,0\n" * 5000)


@pytest.mark.parametrize("cell", ["1.5", "1.234", "0x1F", "nan", "1e 5", "1d5", "+5", "9007199254740993"])
@pytest.mark.parametrize("usual", ["3", "0,5", "0,12345678901234567"])
def test_one_odd_cell_far_down_is_not_misread(tmp_path, cell, usual):
    (tmp_path / "odd.csv").write_text("t;x\n" + f"{usual};0,5\n" * 120 + f"{cell};1\n")
    assert_all_ways_agree(tmp_path / "odd.csv", {"na_values": ["-"]})
