"""Dead times and the feedthrough, against plants that SciPy solves."""

import pickle
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from sklearn.base import clone

from examples.common.plants import response, steps
from pysindy_silas import (
    BoundedSINDy,
    SILASOptimizer,
    SILASWarning,
    make_bounded,
    plot_fit,
    vector_field,
)
from pysindy_silas._simulation.signals import delayed, sampled, values_at
from tests.plants.logs import oven_log
from tests.truth import noisy, terms_of

pytestmark = pytest.mark.filterwarnings("error::pysindy_silas.SILASWarning")


def lag(y, u):
    return [0.2 * u - 0.1 * y]


T, U = np.arange(500.0), steps(500, 25, 0)
Y = response(lag, [0], T, U, 7.4)


@pytest.fixture(scope="module")
def model():
    return BoundedSINDy(2, delay="auto").fit(noisy(Y, 0.01, 0), T, u=U, feature_names=["y", "u"])


@given(st.lists(st.floats(0, 12), min_size=2, max_size=2), st.integers(0, 99))
def test_a_delayed_signal_is_the_signal_earlier(delays, seed):
    rng = np.random.default_rng(seed)
    t = np.cumsum(rng.uniform(0.2, 1, 30))
    signal = sampled(t, rng.normal(size=(30, 2)), np.isin(np.arange(30), [7, 8, 15]))
    times, starts = rng.uniform(t[0], t[-1], 50), t[[0, 15]]
    found = values_at(delayed(signal, np.array(delays), starts), times)
    for j, delay in enumerate(delays):
        then = np.maximum(times - delay, np.where(times < t[15], *starts))
        np.testing.assert_allclose(found[:, j], values_at(signal, then)[:, j], atol=1e-5)


def test_a_fractional_delay_is_found_and_printed(model, capsys):
    assert abs(model.delays_["u"] - 7.4) < 3 * model.report_.delay_errors["u"] < 0.1
    assert terms_of(model) == [pytest.approx({"y": -0.1, "u": 0.2}, rel=0.02)]
    assert model.certificate_.verify(model)
    model.print()
    assert "u acts after a delay of 7.4" in capsys.readouterr().out.replace("7.39", "7.4")
    assert clone(model).delay == "auto"


def test_runs_take_inputs_as_logged_and_predict_as_they_act(model):
    model, u = pickle.loads(pickle.dumps(model)), 0.8 * steps(500, 40, 1)
    truth = response(lag, [1], T, u, 7.4)
    assert np.abs(model.simulate([1], T, u) - truth).max() < 0.02
    coming = model.forecast(noisy(truth, 0.01, 1)[:82], T[82:], t=T[:82], u=u[:82], u_ahead=u[82:])
    assert np.abs(coming.states - truth[82:]).max() < 0.02
    assert model.predict(np.zeros((1, 1)), u=np.full((1, 1), 0.5)).item() == pytest.approx(
        0.1, rel=0.02
    )
    assert model.score(truth, T, u=u) > 0.95
    np.testing.assert_array_equal(model.report_.inputs[0][:, 0], U)
    assert np.abs(plot_fit(model)[0].lines[2].get_ydata() - Y[8:, 0]).max() < 0.03


def test_a_function_of_time_is_held_before_the_start(model):
    def rate(t, y):
        return vector_field(model)(t, y, [0.5 * np.cos(max(t - model.delays_["u"], 3))])

    times = np.linspace(3, 20, 5)
    truth = solve_ivp(rate, (3, 20), [0.0], t_eval=times, rtol=1e-7, atol=1e-9).y.T
    run = model.simulate([0], times, lambda t: 0.5 * np.cos(t))
    np.testing.assert_allclose(run, truth, atol=1e-5)
    with pytest.raises(ValueError, match="only forwards"):
        model.simulate([0], times[::-1], [0.0])


def test_make_bounded_keeps_the_delay(model):
    assert make_bounded(model, Y, U, t=T, input_bounds=(-3, 3)).delays_ == model.delays_


def test_several_uneven_records_with_gaps_functions_and_known_terms():
    def saturated(y, u):
        return [0.3 * np.tanh(2 * u) - 0.1 * y]

    rng = np.random.default_rng(0)
    times = [np.cumsum(rng.uniform(0.5, 1.5, 250)) for _ in range(2)]
    inputs = [steps(250, 20, seed) for seed in range(2)]
    states = [
        noisy(response(saturated, [start], t, u, 5.5), 0.01, start)
        for start, t, u in zip((0, 2), times, inputs, strict=True)
    ]
    states[0][40:52] = states[1][::7] = np.nan
    model = BoundedSINDy(1, known={"x0": "a*tanh(k*u0) - c*x0"}, delay="auto")
    model.fit(states, times, u=inputs)
    assert model.delays_["u0"] == pytest.approx(5.5, abs=0.1)
    assert abs(model.constants_["k"]) == pytest.approx(2, rel=0.05)


def test_one_delay_is_given_as_a_duration_and_another_fitted():
    other = steps(500, 17, 5)
    y = noisy(Y - response(lag, [0], T, other, 3.0), 0.01, 0)[:, 0]
    table = pd.DataFrame({"y": y, "a": U, "b": other}, pd.date_range("2026", periods=500, freq="s"))
    model = BoundedSINDy(1, delay={"a": "auto", "b": timedelta(seconds=3)}).fit(table, u=["a", "b"])
    assert model.delays_ == {"a": pytest.approx(7.4, abs=0.1), "b": 3.0}
    assert list(model.report_.delay_errors) == ["a"]


def test_a_plant_with_neither_gets_neither():
    y = noisy(response(lag, [0], T, U), 0.02, 0)
    model = BoundedSINDy(1, delay="auto", outputs="auto").fit(y, T, u=U)
    assert (model.delays_, model.report_.direct_response) == ({"u0": 0}, None)


def test_a_direct_response_is_not_delayed(capsys):
    y = Y + 0.7 * U[:, None]
    model = BoundedSINDy(1, delay="auto", outputs="auto").fit(noisy(y, 0.01, 0), T, u=U)
    assert model.report_.direct_response.item() == pytest.approx(0.7, abs=0.01)
    coming = model.forecast(y[:90], T[90:], t=T[:90], u=U[:90], u_ahead=U[90:])
    lower, upper = coming.interval(0.99)
    assert np.all((lower < y[90:]) & (y[90:] < upper)) and np.mean(upper - lower) < 0.1
    assert np.abs(plot_fit(model)[0].lines[2].get_ydata() - y[8:, 0]).max() < 0.03
    model.print(precision=1)
    assert "reads 1 x0 + 0.7 u0" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("y", "argument"),
    [(Y, 'delay="auto"'), (response(lag, [0], T, U) + U[:, None], 'outputs="auto"')],
    ids=["delay", "outputs"],
)
def test_a_fit_that_rules_them_out_names_the_argument(y, argument):
    with pytest.warns(SILASWarning, match=f"pass {argument} to BoundedSINDy"):
        BoundedSINDy(1, hidden=0, delay=0, outputs={}).fit(noisy(y, 0.01, 0), T, u=U)


@pytest.mark.parametrize(
    ("options", "data", "message"),
    [
        ({"delay": -1}, {}, "zero or more"),
        ({"delay": np.nan}, {}, "zero or more"),
        ({"delay": "yes"}, {}, "zero or more"),
        ({"delay": 600}, {}, "no shorter than the record"),
        ({"delay": {"u1": 2}}, {}, "which is no input"),
        ({"delay": 2}, {"u": None}, "no inputs"),
        ({"delay": 2}, {"x_dot": Y}, "no x_dot"),
        ({"delay": "auto", "optimizer": SILASOptimizer(strategy="paper")}, {}, 'strategy="auto"'),
        ({"outputs": "auto", "optimizer": SILASOptimizer(domain="nonnegative")}, {}, "does not go"),
    ],
)
def test_what_cannot_work_is_refused(options, data, message):
    with pytest.raises(ValueError, match=message):
        BoundedSINDy(1, **options).fit(Y, T, **{"u": U} | data)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_the_delay_of_a_nonlinear_spring(seed):
    t, u = 0.1 * np.arange(800), steps(800, 30, seed)
    x = response(lambda p, v, u: [v, u - p - 0.4 * v - p**3], [0, 0], t, u, 0.73)
    model = BoundedSINDy(3, delay="auto").fit(noisy(x, 0.01, seed), t, u=u)
    assert abs(model.delays_["u0"] - 0.73) < 4 * model.report_.delay_errors["u0"] < 0.01
    assert set(terms_of(model)[1]) == {"x0", "x1", "u0", "x0^3"}


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 4, 7])
def test_no_fast_mode_stands_in_for_a_dead_time(seed):
    model = BoundedSINDy().fit(oven_log(seed), u="u")
    assert model.delays_["u"] == pytest.approx(14, abs=1)
    assert len(model.coefficients()) == 2
