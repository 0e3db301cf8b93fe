"""Outcomes as people write them."""

import datetime

import numpy as np
import pandas as pd
import pytest
from helpers import simulated
from hypothesis import given, settings
from hypothesis import strategies as st

import logsurv
from logsurv import WeibullAFTFitter, compare
from logsurv.data.dataset import prepare
from logsurv.data.dates import find_order, read_dates
from logsurv.data.outcome import describe_outcome
from logsurv.data.request import Request

DF = simulated().assign(time=lambda df: np.ceil(df.time * 40))
START = pd.Series(pd.date_range("2019-01-03", periods=len(DF), freq="5D"))
SPANS = pd.to_timedelta(DF.time, "D")
DATED = DF.assign(began=START, time=START + SPANS)
PLAIN = WeibullAFTFitter().fit(DF, "time", "event")


def fit(df, event="event", **options):
    return WeibullAFTFitter().fit(df, "time", event, **options)


def read(df, event="event", **options):
    return prepare(df, Request.of("fit", "right", duration_col="time", event_col=event, **options))


def assert_as_plain(dataset):
    np.testing.assert_allclose(dataset.response.lower, DF.time)
    np.testing.assert_array_equal(dataset.response.failed, DF.event == 1)


def written(pattern):
    return DATED.assign(began=START.dt.strftime(pattern), time=DATED.time.dt.strftime(pattern))


@pytest.mark.parametrize("spans", [SPANS, SPANS.astype("m8[s]"), SPANS.astype(object), SPANS.astype(str)])
def test_spans_are_days_unless_told(spans):
    assert_as_plain(dataset := read(DF.assign(time=spans)))
    assert dataset.recipe.roles.time_unit == "days"
    np.testing.assert_allclose(read(DF.assign(time=spans), time_unit="years").response.lower, DF.time / 365.25)
    with pytest.raises(ValueError, match="'cycles' is no length of time"):
        read(DF.assign(time=spans), time_unit="cycles")


@pytest.mark.parametrize(
    "df",
    [
        DATED,
        DATED.assign(began=START.dt.date),
        DATED.astype({"began": "date32[pyarrow]", "time": "timestamp[s][pyarrow]"}),
        DATED.assign(began=START.dt.tz_localize("UTC"), time=DATED.time.dt.tz_localize("UTC").dt.tz_convert("Japan")),
        *map(written, ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y %I:%M %p", "%d.%m.%Y", "%d%b%Y", "%B %d, %Y", "%d-%b-%y"]),
        written("%Y%m%d").astype({"began": int, "time": int}),
        DF.assign(began=1990 + DF.index, time=1990 + DF.index + DF.time),
    ],
)
def test_start_and_end_dates(df):
    assert_as_plain(dataset := read(df, origin_col="began"))
    assert "began" not in dataset.covariates


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.datetimes(datetime.datetime(1800, 1, 1), datetime.datetime(2150, 1, 1)), min_size=1, max_size=5))
def test_written_dates_come_back(moments):
    for order, pattern in (("dmy", "%d/%m/%Y %H:%M:%S.%f"), ("mdy", "%m-%d-%Y %I:%M:%S.%f %p")):
        dates, _ = read_dates(pd.Series([moment.strftime(pattern) for moment in moments]), order)
        assert dates.tolist() == moments


def test_an_open_day_and_month_is_asked_about():
    df = pd.DataFrame({"began": ["01/02/2020", "01/03/2020"], "time": ["05/02/2020", "02/03/2020"], "event": 1})
    with pytest.raises(ValueError, match=r"1 February 2020 or 2 January 2020.*date_order='dmy' or date_order='mdy'"):
        read(df, origin_col="began")
    assert list(read(df, origin_col="began", date_order="dmy").response.lower) == [4, 1]
    assert list(read(df, origin_col="began", date_order="mdy").response.lower) == [121, 31]
    assert find_order([df.began, pd.Series(["02/13/2020"])]) == "mdy"


@pytest.mark.parametrize(
    ("end", "message"),
    [
        ("2020-02-30", "'2020-02-30', which is no whole date, in row 3"),
        ("2020-02", "no whole date"),
        ("9999-12-31", "centuries ahead in row 3"),
        ("2001-01-01", "'time' is before 'began' in row 3"),
    ],
)
def test_bad_dates_are_named(end, message):
    df = written("%Y-%m-%d")
    df.loc[3, "time"] = end
    with pytest.raises(ValueError, match=message):
        read(df, origin_col="began")


def test_dates_serve_entry_bounds_and_start_stop_rows():
    entered = read(DATED.assign(seen=START + SPANS / 2), origin_col="began", entry_col="seen")
    np.testing.assert_allclose(entered.response.entry, DF.time / 2)
    bounds = DATED.assign(low=START + SPANS / 2, time=DATED.time.where(DF.event == 1)).drop(columns="event")
    between = WeibullAFTFitter().fit_interval_censoring(bounds, "low", "time", origin_col="began")
    np.testing.assert_allclose(between.upper_bound, DF.time.where(DF.event == 1, np.inf))
    halves = [DATED.assign(start=START, time=START + SPANS / 2, event=0), DATED.assign(start=START + SPANS / 2)]
    rows = pd.concat(halves[::-1]).rename_axis("id").reset_index()
    varying = WeibullAFTFitter().fit_time_varying(rows, stop_col="time", origin_col="began")
    assert varying.log_likelihood_ == pytest.approx(PLAIN.log_likelihood_)
    np.testing.assert_allclose(varying.predict_median(rows), PLAIN.predict_median(DF), rtol=1e-5)


def test_predictions_take_spans_and_dates_and_name_the_unit(tmp_path):
    weeks = pd.to_timedelta([14, 70], "D")
    fit(DATED, origin_col="began", time_unit="weeks", timeline=weeks).save(tmp_path / "model.json")
    assert "2019-" not in (tmp_path / "model.json").read_text()
    fitted, expected = logsurv.load(tmp_path / "model.json"), PLAIN.predict_survival_function(DF[:1], [14, 70])
    for times in (None, weeks, list(weeks), weeks.to_numpy(), START[0] + weeks):
        curve = fitted.predict_survival_function(DATED[:1], times)
        np.testing.assert_allclose(curve, expected, rtol=1e-5)
        assert (curve.index.name, list(curve.index)) == ("weeks", [2, 10])
    today = START[2] + pd.Timedelta(days=4)
    left = fitted.predict_median(DATED[:3], conditional_after=today)
    np.testing.assert_allclose(7 * left, PLAIN.predict_median(DF[:3], conditional_after=[14, 9, 4]), rtol=1e-5)
    assert left.name == fitted.time_unit == "weeks"
    with pytest.raises(ValueError, match="times holds dates"):
        fitted.predict_survival_function(DATED[:2], [today])


@pytest.mark.parametrize("value", [pd.Timedelta(days=3), datetime.timedelta(3), np.datetime64("2020-01-01"), START[:1]])
def test_a_fit_without_a_unit_refuses_spans_and_dates(value):
    for call in (
        lambda: PLAIN.predict_survival_function(DF[:1], value),
        lambda: PLAIN.predict_median(DF[:1], conditional_after=value),
        lambda: fit(DF, timeline=value),
    ):
        with pytest.raises(ValueError, match=r"no unit of time|holds dates"):
            call()


def test_conditional_after_is_matched_by_index():
    expected = PLAIN.predict_median(DF[:5], conditional_after=DF.time[:5].to_numpy())
    assert PLAIN.predict_median(DF[:5], conditional_after=DF.time[::-1]).equals(expected)
    with pytest.raises(ValueError, match="matched by index, and lacks row 0"):
        PLAIN.predict_median(DF[:5], conditional_after=DF.time[1:6])


def test_marked_times_are_censored():
    for pattern in ("{:g}+", ">{:g}", "≥ {:g}"):
        df = DF.assign(time=DF.time.astype(object).where(DF.event == 1, DF.time.map(pattern.format)))
        assert_as_plain(read(df))
        assert_as_plain(read(df.drop(columns="event").astype({"time": str}), None))
    with pytest.raises(ValueError, match="has a mark that contradicts 'event'"):
        read(df.assign(event=1))
    mixed = read(pd.DataFrame({"time": ["<5", 7, "9+"]}), None)
    assert (list(mixed.response.lower), list(mixed.response.upper)) == ([0, 7, 9], [5, 7, np.inf])
    assert "1 event, 1 left-censored and 1 right-censored among 3" in describe_outcome(mixed).text
    with pytest.raises(ValueError, match="has 'soon' in row 1"):
        read(pd.DataFrame({"time": ["9+", "soon", 3]}), None)
    with pytest.raises(ValueError, match="frailty_col= with left censoring"):
        read(pd.DataFrame({"time": ["<5", 7], "g": [1, 2]}), None, frailty_col="g")


@pytest.mark.parametrize(
    "words",
    ["S F", "Suspended Failed", "living DECEASED", "0:LIVING 1:DECEASED", "0:DiseaseFree 1:Recurred", "1=Alive 2=Dead"],
)
def test_status_words(words):
    assert_as_plain(read(DF.assign(event=DF.event.map(dict(enumerate(words.split()))))))


@pytest.mark.parametrize("words", ["F T", "F true", "0:Dead 1:Remission"])
def test_words_that_could_be_read_backwards_are_refused(words):
    with pytest.raises(ValueError, match="not clear which rows are events"):
        read(DF.assign(event=DF.event.map(dict(enumerate(words.split())))))


def test_names_that_mean_censoring():
    flipped = DF.assign(event=1 - DF.event)
    with pytest.raises(ValueError, match=r"CDISC.*event_value=0"):
        read(flipped.rename(columns={"event": "CNSR"}), "CNSR")
    assert_as_plain(read(flipped.rename(columns={"event": "CNSR"}), "CNSR", event_value=0))
    for name in ("censored", "is_suspended", "osCens"):
        df = flipped.rename(columns={"event": name})
        assert "used both ways" in read(df, name).notes[0].text
        assert not read(df, name, event_value=0).notes
    assert any("used both ways" in note for note in fit(df, name).notes_)


def test_survivors_times_in_a_second_column():
    died = DF.event == 1
    df = DF.assign(time=DF.time.where(died), last=DF.time.where(~died, DF.time - 1))
    assert_as_plain(read(df, follow_up_col="last"))
    assert_as_plain(read(df.drop(columns="event"), None, follow_up_col="last"))
    with pytest.raises(ValueError, match=r"censored rows need a time too.*follow_up_col=") as raised:
        read(df)
    assert "drop" not in str(raised.value)
    with pytest.raises(ValueError, match=r"'time' would leave no censored row.*follow_up_col="):
        read(df, missing="drop")
    df.loc[died.idxmax(), "time"] = np.nan
    with pytest.raises(ValueError, match=f"missing: column 'time' in row {died.idxmax()}"):
        read(df, follow_up_col="last")


def test_a_drop_may_not_decide_the_outcome():
    with pytest.raises(ValueError, match=r"no censored row.*fill it with 0"):
        read(DF.assign(event=DF.event.where(DF.event == 1)), missing="drop")
    lopsided = DF.assign(x=DF.x.where((DF.event == 1) | (DF.index % 2 == 0)))
    lost, censored = lopsided.x.isna().sum(), (DF.event == 0).sum()
    assert f"takes {lost} of {censored} censored rows and 0 of" in read(lopsided, missing="drop").notes[0].text
    assert not read(DF.assign(x=DF.x.where(DF.index % 10 > 0)), missing="drop").notes


def test_counts_are_weighted_and_suggested_as_weights():
    df = pd.DataFrame({"time": [100, 200, 300, 400, 500], "event": list("FFFFS"), "Qty": [1, 2, 1, 2, 994]})
    assert "weights_col='Qty'" in read(df).notes[0].text
    for robust in (False, True):
        text = describe_outcome(read(df, weights_col="Qty", robust=robust)).text
        assert text.startswith("6 events (event = 'F') and 994 censored (event = 'S') among 1,000 subjects in 5 rows")


def test_other_causes_are_listed():
    status = np.resize(["Dead", "Dead of disease", "Deceased", "Unknown", "Alive"], len(DF))
    dataset = read(DF.assign(event=status), event_value="Dead")
    assert "96 censored (event = 'Alive', 'Dead of disease', 'Deceased', 'Unknown')" in describe_outcome(dataset).text
    assert "not the incidence" in dataset.notes[0].text
    assert "CompetingRisksFitter" in dataset.notes[0].text
    assert not read(DF.assign(event=DF.event + 1), event_value=2).notes
    assert not read(DF.assign(event=np.resize(["died", "alive", "lost"], len(DF))), event_value="died").notes


def test_compare_reads_dates_too():
    table = compare(DATED, "time", "event", models=["Weibull"], origin_col="began")
    assert table.log_likelihood.iloc[0] == pytest.approx(PLAIN.log_likelihood_)


def test_the_typical_subject_is_that_of_the_repeated_rows():
    df = DF.assign(w=np.where(DF.group == "c", 9, 1) + (DF.x > 1))
    repeated = read(DF.loc[DF.index.repeat(df.w)]).central_values()
    assert read(df, weights_col="w").central_values() == repeated != read(DF).central_values()


def test_compare_takes_the_names_of_start_stop_columns():
    rows = DF.assign(who=DF.index, began=0.0)
    table = compare(rows, event_col="event", models=["Weibull"], id_col="who", start_col="began", stop_col="time")
    assert table.log_likelihood.iloc[0] == pytest.approx(PLAIN.log_likelihood_)
