"""A fit keeps its table's units, and tells the truth about its clock."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray

from examples.common.plants import response, steps
from pysindy_silas import BoundedSINDy, load, plot_fit, read_table
from tests.truth import noisy

T, U = 0.2 * np.arange(150), steps(150, 15, 0)
LOG = pd.DataFrame(
    {"t": T, "y": noisy(response(lambda y, u: [u - y], [0], T, U), 0.01, 0)[:, 0], "u": U}
)


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    def written(units, names="t,y,u"):
        path = tmp_path_factory.mktemp("units") / "log.csv"
        path.write_text(f"{names}\n{units}\n{LOG.to_csv(index=False, header=False)}", "utf-8")
        return path

    return written


@pytest.fixture(scope="module")
def model(log):
    return BoundedSINDy(1).fit(log("s,°C,V"), t="t", u="u")


def test_units_label_the_plots_and_the_report(model, log):
    path = log("s,°C,V")
    coming = model.forecast(path, 3, u_ahead=0)
    for axes in (plot_fit(model), model.validate(path).plot(), coming.plot()):
        panels = axes[0].figure.axes
        assert (panels[0].get_ylabel(), panels[-1].get_xlabel()) == ("y (°C)", "t (s)")
    assert plot_fit(model)[0].figure.axes[1].get_ylabel() == "u (V)"
    assert " °C.\nTime is counted in s." in repr(model.report_)


@pytest.mark.parametrize(
    ("units", "message"),
    [("ms,°C,V", "'t' is in 'ms'"), ("s,K,V", "'y' is in 'K'"), ("s,°C,mV", "'u' is in 'mV'")],
)
def test_other_units_are_refused_even_after_saving(model, log, tmp_path, units, message):
    model.save(tmp_path / "model.json")
    for own in (model, load(tmp_path / "model.json"), pickle.loads(pickle.dumps(model))):
        with pytest.raises(ValueError, match=message):
            own.validate(log(units))
    with pytest.raises(ValueError, match=message):
        BoundedSINDy(1).fit([log("s,°C,V"), log(units)], t="t", u="u")


def test_units_count_wherever_they_stand(model, log):
    with pytest.raises(ValueError, match="is in 'ms'"):
        model.validate(log("", "Time [ms],y,u"), t="Time [ms]")
    with pytest.raises(ValueError, match="is in 'ms'"):
        model.validate(read_table(log("ms,°C,V")).set_index("t"))
    with pytest.raises(ValueError, match="is in 'mV'"):
        model.forecast(LOG, 3, u_ahead=read_table(log("s,°C,mV"))[["u"]].head(3))


def test_other_spellings_and_converted_tables_are_taken(model, log):
    converted = read_table(log("ms,°C,V"))
    converted.attrs["units"]["t"] = "s"
    for same in (log("[sec],[deg C],[Volts]"), converted, LOG):
        assert model.validate(same).run_error == pytest.approx(model.validate(LOG).run_error)


AUTUMN = pd.date_range("2025-10-25 20:00", periods=150, freq="5min", tz="Europe/Berlin")


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (AUTUMN.tz_localize(None), "clocks went back by an hour"),
        (pd.date_range(AUTUMN[0], periods=150, freq="h").tz_localize(None), "clocks went back"),
        (pd.to_timedelta((1400 + np.arange(150)) % 1440, "min"), "passed midnight"),
        (T % 20, "reset or set back"),
        (-T, "Sort the rows by time"),
    ],
)
def test_a_clock_that_goes_back_is_told_its_cause(times, message):
    with pytest.raises(ValueError, match=message):
        BoundedSINDy(1).fit(LOG.assign(t=times), t="t", u="u")


def test_a_coordinate_is_the_clock_only_if_no_other_may_be(model):
    def record(**coordinates):
        columns = {name: ("row", LOG[name].to_numpy()) for name in "yu"}
        return xarray.Dataset(columns, {a: ("row", b) for a, b in coordinates.items()})

    wanted = pytest.approx(model.validate(LOG).run_error)
    assert model.validate(record(T=20 + T**2, time=T)).run_error == wanted
    with pytest.raises(ValueError, match=r"\['time', 'timestamp'\] may be the time"):
        model.validate(record(time=T, timestamp=1000 * T))
    assert model.validate(record(time=T, timestamp=1000 * T), t="time").run_error == wanted
