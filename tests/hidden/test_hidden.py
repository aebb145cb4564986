"""Hidden states, against the systems that made the data."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp
from scipy.signal import lsim
from sklearn.base import clone

from examples.common import systems
from pysindy_silas import (
    BoundedSINDy,
    SILASOptimizer,
    SILASWarning,
    plot_fit,
    simulate,
    vector_field,
)
from tests.truth import noisy, run_of, terms_of

pytestmark = pytest.mark.filterwarnings("error::pysindy_silas.SILASWarning")


def predation(prey, predators):
    return prey * (1.5 - predators), predators * (prey - 3)


T, CYCLES = run_of(predation, [6, 1], 20, 0.03)
PREY = noisy(CYCLES[:, :1], 0.02, 0)


@pytest.fixture(scope="module")
def prey():
    table = pd.DataFrame(PREY[:500].copy(), index=T[:500], columns=["prey"])
    table.iloc[100:112] = table.iloc[::9] = np.nan
    return BoundedSINDy(2, hidden=1, optimizer=SILASOptimizer(domain="nonnegative")).fit(table)


def test_the_predators_are_found_in_their_own_units(prey):
    truth = [{"prey": 1.5, "prey h0": -1}, {"h0": -3, "prey h0": 1}]
    assert terms_of(prey) == [pytest.approx(each, rel=0.03) for each in truth]
    assert np.nanmax(np.abs(prey.report_.states[0] - CYCLES[:500])) < 0.1
    assert prey.certificate_.verify(prey)
    assert np.isnan(prey.report_.noise[1])
    assert [ax.get_ylabel() for ax in plot_fit(prey)] == ["prey", "h0 (hidden)"]


@pytest.mark.parametrize("given", [15, 100])
def test_a_forecast_finds_the_hidden_state(prey, given):
    past = pd.DataFrame(PREY[560 - given : 560], index=T[560 - given : 560], columns=["prey"])
    forecast = pickle.loads(pickle.dumps(prey)).forecast(past, T[560:])
    assert list(forecast.states.columns) == ["prey", "h0"]
    assert np.abs(forecast.states - CYCLES[560:]).max().max() < 0.3
    lower, upper = (each["prey"] for each in forecast.interval(0.99))
    assert np.mean((lower < PREY[560:, 0]) & (PREY[560:, 0] < upper)) > 0.9


def test_the_measured_columns_or_all_the_states_will_do(prey):
    table = pd.DataFrame(PREY, index=T, columns=["prey"])
    assert prey.simulate([6], T).shape == prey.predict(PREY).shape == PREY.shape
    np.testing.assert_array_equal(simulate(prey, {"prey": 6}, T), prey.simulate([6], T))
    np.testing.assert_array_equal(prey.predict(table), prey.predict(PREY))
    assert prey.score(PREY[:, 0], T) > 0.95
    with pytest.raises(ValueError, match=r"hidden \['h0'\].*forecast"):
        vector_field(prey)(table)
    assert np.abs(prey.simulate(CYCLES[0], T[:200]) - CYCLES[:200]).max() < 0.2
    assert prey.score(CYCLES, T) > 0.99


def test_lorenz_from_two_states_has_seven_terms(lorenz_x):
    model = BoundedSINDy(2, hidden=1).fit(noisy(lorenz_x[::3, :2], 0.02, 0), 0.015)
    truth = [{"x0": -10, "x1": 10}, {"x0": 28, "x1": -1, "x0 h0": 1}, {"h0": -8 / 3, "x0 x1": -1}]
    assert terms_of(model) == [pytest.approx(each, rel=0.1) for each in truth]


@pytest.mark.slow
def test_several_records_and_workers_give_one_model():
    runs = [
        run_of(lambda x, y: (y, 2 * (1 - x * x) * y - x), [a, 0], 12, 0.05)[1] for a in (0.1, 3)
    ]
    records = [noisy(x[:, :1], 0.02, k) for k, x in enumerate(runs)]
    model = BoundedSINDy(hidden=1, optimizer=SILASOptimizer()).fit(records, 0.05)
    assert sum(map(len, terms_of(model))) == 4
    again = clone(model).set_params(optimizer__n_jobs=2).fit(records, 0.05)
    assert np.allclose(again.coefficients(), model.coefficients(), rtol=1e-6)


@pytest.mark.slow
def test_auto_adds_nothing_to_a_full_measurement(lorenz_x):
    model = BoundedSINDy(2, hidden="auto").fit(noisy(lorenz_x, 0.02, 0), 0.005)
    assert model.feature_names == ["x0", "x1", "x2"]
    assert np.allclose(model.predict(lorenz_x), systems.lorenz(lorenz_x), atol=2)


@pytest.mark.slow
def test_a_known_state_with_no_column_keeps_its_name_and_scale():
    t, x = run_of(lambda s, i: (-4e-4 * s * i, 4e-4 * s * i - 0.1 * i), [990, 10], 50, 0.5)
    known = {"S": "-beta*S*I", "I": "beta*S*I - gamma*I"}
    model = BoundedSINDy(known=known, optimizer=SILASOptimizer(domain="nonnegative"))
    model.fit(noisy(x[:, 1:], 0.02, 0), t, feature_names=["I"])
    assert model.feature_names == ["I", "S"]
    assert model.constants_ == pytest.approx({"beta": 4e-4, "gamma": 0.1}, rel=0.1)
    assert model.report_.states[0][0, 1] == pytest.approx(990, rel=0.1)


def test_a_pendulum_from_its_angle():
    t, x = run_of(lambda a, w: (w, -9.81 * np.sin(a) - 0.2 * w), [2.8, 0], 10, 0.02)
    model = BoundedSINDy(2, known={"a": "w", "w": "-g*sin(a) + ..."})
    model.fit(noisy(x[:, :1], 0.01, 0), t, feature_names=["a"])
    assert terms_of(model)[1] == pytest.approx({"w": -0.2, "sin(a)": -9.81}, rel=0.03)


def steps(seed, size):
    return np.repeat(np.random.default_rng(seed).uniform(-1, 1, size // 25), 25)


@pytest.mark.slow
def test_a_linear_plant_gets_a_linear_model():
    t, plant = 0.1 * np.arange(500), ([2], [1, 1, 2])
    (u, y), (new, truth) = (
        (a, lsim(plant, a, t, interp=False)[1]) for a in (steps(0, 500), steps(1, 500))
    )
    optimizer = SILASOptimizer(input_bounds=(-1, 1))
    model = BoundedSINDy(2, hidden="auto", optimizer=optimizer).fit(noisy(y, 0.02, 0), t, u=u)
    assert not model.coefficients()[:, 4:].any()
    poles = np.linalg.eigvals(model.coefficients()[:, 1:3])
    assert np.poly(poles) == pytest.approx(plant[1], rel=0.1)
    run = model.forecast(truth[:20], t[20:], t=t[:20], u=new[:20], u_ahead=new[20:]).states
    assert np.std(run[:, 0] - truth[20:]) < 0.1 * truth.std()


@pytest.mark.slow
def test_a_plant_that_is_no_polynomial_gets_a_bounded_model_that_forecasts():
    t = 0.4 * np.arange(500)

    def tanks(phase):
        def u(time):
            return 1 + 0.5 * np.sin(0.2 * time + phase) + 0.35 * np.sin(0.17 * time * (2.7 + phase))

        def field(time, x):
            return 0.5 * (u(time) - np.sqrt(x[0])), 0.4 * (np.sqrt(x[0]) - np.sqrt(x[1]))

        return u(t), solve_ivp(field, t[[0, -1]], [1, 1], t_eval=t, rtol=1e-8).y[1]

    (u, y), (new, truth) = tanks(0), tanks(1)
    optimizer = SILASOptimizer(input_bounds=(0, 2))
    model = BoundedSINDy(2, hidden=1, optimizer=optimizer).fit(noisy(y, 0.01, 0), t, u=u)
    assert model.certificate_.verify(model)
    run = model.forecast(truth[:30], t[30:], t=t[:30], u=new[:30], u_ahead=new[30:]).states
    assert np.std(run[:, 0] - truth[30:]) < 0.05 * truth.std()


@pytest.mark.slow
def test_a_long_record_is_searched_on_its_first_rows_and_fitted_on_all():
    t, x = run_of(predation, [6, 1], 150, 0.03)
    model = BoundedSINDy(2, hidden=1).fit(noisy(x[:, :1], 0.02, 0), t)
    assert np.abs(model.report_.states[0] * [1, -1] - x).max() < 0.1


def test_a_missing_state_gets_its_remedy():
    with pytest.warns(SILASWarning, match="ARX.*clearly better.*hidden="):
        BoundedSINDy(2, hidden=0).fit(PREY, T)


@pytest.mark.filterwarnings("default::pysindy_silas.SILASWarning")
@pytest.mark.slow
def test_too_few_hidden_states_warn(lorenz_x):
    with pytest.warns(SILASWarning, match="do not follow the data"):
        BoundedSINDy(2, hidden=1).fit(noisy(lorenz_x[::3, :1], 0.02, 0), 0.015)


@pytest.mark.parametrize(
    ("options", "data", "message"),
    [
        ({"hidden": 40}, {}, "40 hidden states are too many"),
        ({"hidden": 10**9}, {}, "too many"),
        ({"hidden": 3}, {"x": PREY[:40], "t": T[:40]}, "only 40 readings"),
        ({"hidden": -1}, {}, "not valid"),
        ({"hidden": "all"}, {}, "not valid"),
        ({"hidden": 1}, {"x_dot": PREY}, "neither x_dot"),
        ({"hidden": 1, "optimizer": SILASOptimizer(strategy="paper")}, {}, 'strategy="auto"'),
    ],
)
def test_bad_requests(options, data, message):
    with pytest.raises(ValueError, match=message):
        BoundedSINDy(**options).fit(**{"x": PREY, "t": T} | data)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_run_that_settles_elsewhere_has_no_excuse_in_the_fit(seed):
    """A linear model cannot grow onto a cycle. Its fit takes the growth for kicks, or for noise."""

    def onset(x, y):
        growth = 0.2 - x * x - y * y
        return growth * x - y, x + growth * y

    t, x = run_of(onset, [0.02, 0], 72, 0.06)
    with pytest.warns(SILASWarning, match="do not follow"):
        BoundedSINDy(1, hidden=1).fit(noisy(x[:, :1], 0.02, seed), t)
