"""The inputs from before a record are unknown, and act during its first dead time."""

import numpy as np
import pytest

from pysindy_silas import SILASWarning, plot_fit
from tests.plants.logs import fitted, lag_log

pytestmark = pytest.mark.filterwarnings("error::pysindy_silas.SILASWarning")
seeds = pytest.mark.parametrize("seed", range(3))


@pytest.fixture(scope="module")
def table():
    return lag_log(30, 10)


@pytest.fixture(scope="module")
def model(table):
    return fitted(table, delay=3)


@seeds
@pytest.mark.parametrize("delay", [3, "auto"])
def test_a_log_of_a_running_plant_gives_its_equation(delay, seed):
    log = lag_log(30, 10, seed)[150:]
    model = fitted(log, delay=delay)
    np.testing.assert_allclose(model.coefficients()[0, 1:3], [-1, 2], rtol=0.05)
    assert model.delays_["u"] == pytest.approx(3, abs=0.03)
    np.testing.assert_allclose(model.report_.states[0][:, 0], log.y, atol=0.03)


def test_with_an_output_and_with_several_records():
    logs = [lag_log(30, 10, seed)[180:] for seed in range(2)]
    model = fitted(logs, delay=3, known={"a": "p*(u - a)"}, outputs={"y": "k*a"})
    assert model.constants_ == pytest.approx({"p": 1, "k": 2}, rel=0.03)
    assert [each.shape for each in model.report_.states] == [(120, 1)] * 2


@seeds
@pytest.mark.parametrize("delay", [3, "auto"])
def test_a_step_test_keeps_the_rest_that_it_begins_with(delay, seed):
    model = fitted(lag_log(30, seed=seed, u=1.0 * (np.arange(300) >= 2)), delay=delay)
    np.testing.assert_allclose(model.coefficients()[0, 1:3], [-1, 2], rtol=0.05)


@pytest.mark.parametrize("first", [0, 100, 150])
def test_the_true_model_passes_on_any_part_of_its_record(model, table, first):
    check = model.validate(table[first:])
    assert check.passed
    assert check.run_error < 0.05
    assert model.score(table[first:]) > 0.8


def test_a_record_within_the_dead_time_is_refused(model, table):
    with pytest.raises(ValueError, match=r"Only 2 row\(s\) come after the dead time of 3"):
        model.validate(table[:32])


def test_a_band_allows_for_inputs_that_were_never_logged(model, table):
    inside = []
    for row in range(100, 260, 20):
        later = table[row : row + 30]
        with pytest.warns(SILASWarning, match="never logged"):
            coming = model.forecast(table[row - 10 : row], 30, u_ahead=later.u.to_numpy())
        lower, upper = (each.y.to_numpy() for each in coming.interval())
        inside.append((lower <= later.y) & (later.y <= upper))
    assert np.mean(inside) > 0.7


@pytest.mark.parametrize("row", [100, 150, 200])
def test_a_forecast_is_sharp_once_the_past_outlasts_the_dead_time(model, table, row):
    later = table[row : row + 20]
    coming = model.forecast(table[row - 33 : row], 20, u_ahead=later.u.to_numpy())
    np.testing.assert_allclose(coming.states.y, later.y, atol=0.03)
    lower, upper = coming.interval()
    assert (upper - lower).y.max() < 0.05


def test_the_plotted_run_begins_once_only_logged_inputs_act():
    log = lag_log(30, 10)[150:]
    (axes,) = plot_fit(fitted(log, delay=3))
    t, run = axes.get_lines()[2].get_data()
    assert t[0] == pytest.approx(log.t.iloc[0] + 3, abs=0.11)
    np.testing.assert_allclose(run, log.y[-len(run) :], atol=0.05)
