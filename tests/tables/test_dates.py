"""Later times go on as the user's own do: in kind, zone and frequency."""

import datetime
import pickle
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars
import pytest
import xarray

from pysindy_silas import BoundedSINDy, SILASWarning
from tests.promises.test_saved_files import THIRD

pytestmark = pytest.mark.filterwarnings("error::pysindy_silas.SILASWarning")
N, AHEAD, ZONE = 40, 14, "America/New_York"
ROWS = np.arange(N)
LEVEL = 3 * np.exp(-0.05 * ROWS) + 0.002 * np.random.default_rng(1).normal(size=N)


def dates(start, freq, **options):
    return pd.date_range(start, periods=N + AHEAD, freq=freq, **options)


def fit(*arguments, **options):
    return BoundedSINDy(1).fit(*arguments, **options)


@pytest.fixture(scope="module")
def model():
    """A decay so slow that a run over any of these calendars is quick."""
    return fit(pd.DataFrame({"when": dates("1900", "3650D", unit="s")[:N], "y": LEVEL}), "when")


CALENDARS = {
    "hours into summer time": dates("2023-03-10 06:00", "h", tz=ZONE),
    "hours into winter time": dates("2023-11-03 04:00", "h", tz=ZONE),
    "days into summer time": dates("2023-01-27 08:00", "D", tz=ZONE),
    "weeks across a change": dates("2023-01-04 08:00", "W-WED", tz=ZONE),
    "24 hours across a change": dates("2023-03-01 08:00", "24h", tz=ZONE),
    "month starts": dates("2019-03", "MS"),
    "zoned month starts": dates("2019-03", "MS", tz=ZONE),
    "month ends": dates("2019-03", "ME"),
    "the 30th": pd.DatetimeIndex(
        dates("2019-03", "ME").map(lambda a: a.replace(day=min(a.day, 30)))
    ),
    "mid-month": dates("2019-03", "MS") + pd.Timedelta("14D 12h"),
    "last working days": dates("2019-03", "BME"),
    "quarters": dates("2001", "QE"),
    "years": dates("1950", "YS-JUL"),
    "working days": dates("2024-01-03", "B"),
    "working days before 1970": dates("1931-01-07", "B"),
    "another week": dates("2024-01-03", pd.offsets.CDay(weekmask="Sun Mon Tue Wed Thu")),
    "before 1678": dates("1521-05-01", "10min", unit="s"),
    "past 2262": dates("2220", "YS", unit="s"),
    "over 292 years": dates("1700", "10YS"),
}
HOLDERS = {
    "index": lambda t, y: (pd.DataFrame({"y": y}, t), None),
    "column": lambda t, y: (pd.DataFrame({"when": t, "y": y}), None),
    "datetimes": lambda t, y: (y, list(t.to_pydatetime())),
    "series": lambda t, y: (y, pd.Series(t)),
    "polars": lambda t, y: (polars.DataFrame({"when": in_polars(t), "y": y}), None),
    "polars series": lambda t, y: (y, in_polars(t)),
}


def in_polars(t):
    series = polars.Series((t.tz_convert(None) if t.tz else t).as_unit("us").to_numpy())
    return series.dt.replace_time_zone("UTC").dt.convert_time_zone(ZONE) if t.tz else series


@pytest.mark.parametrize("holder", HOLDERS)
@pytest.mark.parametrize("calendar", CALENDARS)
def test_steps_keep_to_the_calendar_and_the_zone(model, calendar, holder):
    times = CALENDARS[calendar]
    for rows in (slice(N), np.delete(ROWS, [7, 20])):
        x, t = HOLDERS[holder](times[rows], LEVEL[rows])
        later = model.forecast(x, AHEAD, t=t).t
        assert [pd.Timestamp(a).isoformat() for a in later] == [a.isoformat() for a in times[N:]]


@pytest.mark.parametrize(
    "times",
    [
        *(pd.period_range("2001-01", periods=N + AHEAD, freq=a) for a in ("M", "2M", "Q-MAR", "Y")),
        pd.period_range("2001-01", periods=3 * (N + AHEAD), freq="h")[::3],
        pd.period_range("1500", periods=N + AHEAD, freq="Y"),
        pd.timedelta_range("1h", periods=N + AHEAD, freq="90s"),
        dates("2024-01-03 09:00", "bh"),
        dates("2024-01-03", pd.offsets.CDay(holidays=["2024-03-04"])),
        dates("2024-01-03", "1500ns"),
    ],
    ids=lambda times: str(times.freqstr),
)
def test_an_index_goes_on_in_its_own_kind(model, times):
    coming = model.forecast(pd.Series(LEVEL, times[:N], name="y"), AHEAD)
    pd.testing.assert_index_equal(coming.t, times[N:])
    assert coming.t.freq == times.freq
    pd.testing.assert_index_equal(coming.states.index, times[N:])


@pytest.mark.parametrize("unit", ["Y", "M", "D", "s"])
def test_numpy_dates_keep_their_unit(model, unit):
    times = np.datetime64("1600", unit) + np.arange(N + AHEAD)
    np.testing.assert_array_equal(
        model.forecast(LEVEL, AHEAD, t=times[:N]).t, times[N:], strict=True
    )


def test_a_time_that_the_clocks_skip_is_no_error(model):
    table = pd.DataFrame({"y": LEVEL}, pd.date_range(end="2023-03-11 02:30", periods=N, tz=ZONE))
    assert model.forecast(table, 2).t.strftime("%d %H:%M").tolist() == ["12 03:30", "13 02:30"]


@pytest.mark.parametrize("holder", HOLDERS)
def test_later_times_with_no_zone_are_on_the_readings_clock(model, holder):
    x, t = HOLDERS[holder](dates("2023-07-01 09:00", "min", tz=ZONE)[:N], LEVEL)
    coming = pickle.loads(pickle.dumps(model.forecast(x, ["2023-07-01 09:45"], t=t)))
    assert coming.t[0] == datetime.datetime(2023, 7, 1, 9, 45, tzinfo=ZoneInfo(ZONE))
    assert "09:45:00-04:00" in repr(coming)
    assert str(coming.plot()[0].xaxis.get_units()) == ZONE


def test_inputs_with_no_zone_are_on_the_readings_clock():
    local = dates("2023-07-01", "h")
    heat = pd.DataFrame({"heat": np.sin(np.arange(N + AHEAD))}, local)
    table = pd.DataFrame({"y": LEVEL}, local[5 : N + 5].tz_localize(ZONE))
    driven = fit(table, u=heat)
    np.testing.assert_array_equal(driven.report_.inputs[0], heat[5 : N + 5])
    assert len(driven.forecast(table, 3, u=heat, u_ahead=heat / 2).t) == 3


def test_a_zone_on_one_side_only_is_refused(model):
    with pytest.raises(ValueError, match="ahead have a time zone"):
        model.forecast(LEVEL, ["2024-01-01 00:00+01:00"], t=dates("2023", "D")[:N])
    with pytest.raises(ValueError, match=r"row 1 .* all with a time zone"):
        model.forecast(LEVEL[:2], 1, t=["2024-01-01 00:00", "2024-01-02 00:00Z"])


SPANS = pd.to_timedelta(12 * (ROWS - 5), unit="h")
DAYS = dates("2023-12-10", "D")[:N]


@pytest.mark.parametrize(
    ("texts", "step"),
    [
        (DAYS.strftime("%Y%m%d"), "1D"),
        (dates("2023-12-31 20:00", "15min")[:N].strftime("%Y%m%d%H%M"), "15min"),
        (SPANS.astype(str), "12h"),
        ((2 * SPANS).astype(str), "1D"),
        (list(map(str, SPANS.to_pytimedelta())), "12h"),
        (["-0:01:30", "-0:00:30", "0:00:30"], "1min"),
    ],
)
def test_text_is_read_as_it_was_written(model, texts, step):
    first, second = model.forecast(LEVEL[: len(texts)], 2, t=list(texts)).t
    assert second - first == pd.Timedelta(step)


def test_text_with_offsets_keeps_its_calendar(model):
    times = CALENDARS["zoned month starts"]
    later = model.forecast(LEVEL, 2, t=list(times[:N].astype(str))).t
    assert [a.isoformat() for a in later] == [a.isoformat() for a in times[N : N + 2]]


def test_numbers_that_spell_dates_warn():
    with pytest.raises(SILASWarning, match="20231210 look like dates"):
        fit(LEVEL, DAYS.strftime("%Y%m%d").astype(int))


def test_a_series_with_dates_as_text_is_a_record(model):
    series = pd.Series(LEVEL, DAYS.astype(str), name="y")
    np.testing.assert_array_equal(model.predict(series), model.predict(LEVEL[:, None]))
    assert model.absorbing_set_.contains(series.to_frame()).shape == (N,)


@pytest.mark.parametrize(
    ("table", "t"),
    [
        (xarray.Dataset({"y": ("k", LEVEL)}, {"Time": ("k", ROWS / 4)}), None),
        (xarray.Dataset({"y": ("k", LEVEL)}, {"k": ROWS, "age": ("k", ROWS / 4)}), "age"),
        (xarray.DataArray(LEVEL, {"t": ("k", ROWS / 4)}, "k", "y"), None),
        (xarray.DataArray(LEVEL[:, None], {"age": ROWS / 4, "name": ["y"]}), "age"),
        (pd.DataFrame({"y": LEVEL}, pd.Index(ROWS / 4, name="age")), "age"),
    ],
)
def test_a_coordinate_gives_the_times(table, t):
    fitted = fit(table, t)
    assert fitted.coefficients()[0, 1] == pytest.approx(-0.2, rel=0.02)
    assert fitted.forecast(table, 1).t[0] == 10


def test_an_unused_coordinate_is_named():
    with pytest.raises(SILASWarning, match=r"counted in rows.*t='age'"):
        fit(xarray.Dataset({"y": ("k", LEVEL)}, {"age": ("k", ROWS / 4)}))


@pytest.mark.parametrize("size", [1, 2, 3])
def test_a_short_flat_record_is_no_state(size):
    hidden = THIRD.unpickled("model-hidden")
    x = hidden.report_.readings[0][:size, :1]
    expected = hidden.forecast(x, 2, t=0.1).states
    for flat in (x.ravel(), x.ravel().tolist(), pd.Series(x.ravel())):
        np.testing.assert_array_equal(hidden.forecast(flat, 2, t=0.1).states, expected)


@pytest.mark.parametrize("ahead", [10**7 + 1, 10**400, range(1, 10**15), 10**5], ids=range(4))
def test_too_far_ahead_is_refused(model, ahead):
    with pytest.raises(ValueError, match=r"ahead.*fewer"):
        model.forecast(LEVEL, ahead, t=CALENDARS["years"][:N])


def test_a_band_that_would_fill_the_memory_is_refused(model, monkeypatch):
    monkeypatch.setattr("pysindy_silas._api.forecast._MOST_IN_BAND", 5)
    with pytest.raises(ValueError, match="fewer times as ahead"):
        model.forecast(LEVEL, 6, t=DAYS).interval()
