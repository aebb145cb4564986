import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import polars
import pysindy as ps
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm
from scipy.signal import lsim

from examples.benchmarks.forecasts import figures
from examples.common import systems
from pysindy_silas import BoundedSINDy, SILASOptimizer, SILASWarning, forecast, make_bounded
from pysindy_silas._data.records import Records
from pysindy_silas._data.uncertainty import ReadingNoise, Uncertainty
from pysindy_silas._simulation.field import Field
from pysindy_silas._simulation.forecasting import Forecaster
from pysindy_silas._simulation.integration import method
from pysindy_silas._simulation.signals import constant
from pysindy_silas._simulation.visited import Visited

pytestmark = pytest.mark.filterwarnings("error::pysindy_silas.SILASWarning")
DT, GO = 0.05, np.zeros(1, np.int64)
X = systems.trajectory(systems.van_der_pol, [2, 0], DT, 1000)
READINGS = systems.noisy(X, 0.05, 0)


@pytest.fixture(scope="module")
def model():
    return BoundedSINDy().fit(READINGS[:700], DT, feature_names=["p", "v"])


def linear_forecaster(matrix, noise, process_noise, directions):
    errors = Uncertainty(ReadingNoise.uniform(noise), process_noise, directions, np.ones(2), 100.0)
    return Forecaster(
        Field.graded(np.c_[[0, 0], matrix]), errors, constant(), method(1e-9, 1e-9, 999)
    )


@given(st.integers(0, 2**16))
def test_the_filter_is_kalmans_for_a_linear_model(seed):
    rng = np.random.default_rng(seed)
    matrix, noise, q = rng.normal(size=(2, 2)) / 2, rng.uniform(0.5, 1, 2), rng.uniform(0, 1, 2)
    t, readings = np.cumsum(rng.uniform(0.05, 0.3, 9)), rng.uniform(-0.5, 0.5, (9, 2))
    readings[4], readings[6, 0] = np.nan, np.nan
    x, p = np.median(readings[:3], axis=0), np.eye(2)
    for h, y in zip(np.diff(t, prepend=t[0]), readings, strict=True):
        blocks = expm(h * np.block([[-matrix, np.diag(q)], [0 * matrix, matrix.T]]))  # Van Loan's
        step, seen = blocks[2:, 2:].T, np.eye(2)[~np.isnan(y)]
        x, p = step @ x, step @ p @ step.T + step @ blocks[:2, 2:]
        gain = p @ seen.T @ np.linalg.inv(seen @ (p + np.diag(noise**2)) @ seen.T)
        x, p = x + gain @ seen @ (np.nan_to_num(y) - x), p - gain @ seen @ p
    model = linear_forecaster(matrix, noise, q, np.zeros((0, 2, 3)))
    found = model.present(t, readings, readings[:, :0], GO)
    np.testing.assert_allclose(found.x, x, atol=1e-5)
    np.testing.assert_allclose(found.covariance, p, atol=1e-5)


def test_a_runs_sensitivity_is_its_derivative_by_the_coefficients():
    matrix, change = np.array([[-0.1, 2], [-1, -0.2]]), np.array([[0, 1.0], [0.5, 0]])
    directions, start = np.c_[[0, 0], change][None], np.array([1.0, 0])
    forecaster = linear_forecaster(matrix, np.ones(2), np.zeros(2), directions)
    exact = expm(3 * np.block([[matrix, change], [0 * matrix, matrix]]))[:2, 2:] @ start
    found = forecaster.linearized_run(start, np.array([0, 3.0]), GO)[1]
    np.testing.assert_allclose(found[-1, :, 0], exact, atol=1e-5)


@pytest.mark.parametrize("name", ["Lorenz, 5% noise", "Van der Pol, 5% noise"])
@pytest.mark.slow
def test_bands_cover_and_forecasts_beat_the_last_reading(name):
    rows = pd.DataFrame([figures(name, seed, 10) for seed in range(3)]).mean()
    assert 0.82 < rows["covered by the 90% band"] < 0.97
    assert rows["median miss"] < rows["from the last reading"] / 2


@pytest.mark.parametrize("flaw", ["gap", "one sensor", "outliers", "a wild first", "a restart"])
def test_flawed_readings(model, flaw):
    past = READINGS[700:900].copy()
    if flaw == "gap":
        past[120:195] = np.nan
    elif flaw == "one sensor":
        past[10:, 1] = np.nan
    elif flaw == "outliers":
        past[[50, 120, 121, 199], 0] += [9, -8, -7, 10]
    elif flaw == "a wild first":
        past[0] = 15
    else:
        past[:100] = READINGS[30:130]
    np.testing.assert_allclose(forecast(model, past, 100, t=DT).states, X[900:], atol=0.15)


def test_the_band_narrows_with_more_readings_and_widens_with_the_level(model):
    def width(size, level):
        lower, upper = model.forecast(READINGS[900 - size : 900], 50, t=DT).interval(level)
        return np.mean(upper - lower)

    assert width(1, 0.9) > 1.2 * width(200, 0.9) > 2 * width(200, 0.5)
    assert width(200, 0.9) == width(200, 0.9)


def test_tables_give_tables(model):
    index = pd.date_range("2024-03-01", periods=900, freq="50ms", tz="Asia/Tokyo", name="when")
    frame, plain = (
        pd.DataFrame(READINGS[:900], index, ["p", "v"]),
        forecast(model, READINGS[:900], 9, t=DT),
    )
    dated = BoundedSINDy().fit(frame[:700])
    for ahead in (9, index[-1] + pd.to_timedelta(50 * np.arange(1, 10), "ms")):
        coming = pickle.loads(pickle.dumps(dated.forecast(frame[["v", "p"]], ahead)))
        for table, expected in zip(
            (coming.states, *coming.interval()), (plain.states, *plain.interval()), strict=True
        ):
            assert list(table) == ["p", "v"]
            assert table.index[0] == coming.t[0] == index[-1] + pd.Timedelta("50ms")
            np.testing.assert_allclose(table, expected, atol=0.02)
    assert b"pysindy_silas._" not in pickle.dumps(coming)
    assert len(coming.plot()) == 2
    other = polars.DataFrame(
        {"v": READINGS[:900, 1], "p": READINGS[:900, 0], "s": DT * np.arange(900)}
    )
    assert forecast(model, other, 9, t="s").states["p"].to_list() == plain.states[:, 0].tolist()


def test_the_plot_shows_readings_forecast_and_band(model):
    coming = model.forecast(READINGS[:900], 50, t=DT)
    ax = coming.plot()[1]
    assert ax.lines[0].get_ydata()[-1] == READINGS[899, 1]
    np.testing.assert_array_equal(ax.lines[1].get_xydata(), np.c_[coming.t, coming.states[:, 1]])
    assert ax.collections[0].get_paths()[0].vertices[:, 1].max() == coming.interval()[1][:, 1].max()


@pytest.mark.parametrize("hold", [1, 30, None])
def test_inputs_are_treated_as_in_the_fit(hold):
    t = 0.1 * np.arange(900)
    u = np.sin(t) + np.sin(2.7 * t)
    u = np.repeat(np.random.default_rng(0).uniform(-1, 1, 900 // hold), hold) if hold else u
    system = [[0, 1], [-4, -0.4]], [[0], [2]], np.eye(2), np.zeros((2, 1))
    x = lsim(system, u, t, interp=not hold)[1]
    readings = systems.noisy(x, 0.02, 0)
    optimizer = SILASOptimizer(input_bounds=(-2, 2))
    model = ps.SINDy(optimizer).fit(readings[:600], t=t[:600], u=u[:600])
    past = {"x": readings[:700], "ahead": t[700:], "t": t[:700], "u": u[:700]}
    np.testing.assert_allclose(forecast(model, **past, u_ahead=u[700:]).states, x[700:], atol=0.04)
    with pytest.raises(ValueError, match=r"needs their values at its 200 times"):
        forecast(model, **past)
    with pytest.raises(ValueError, match=r"Pass shape \(200, 1\)"):
        forecast(model, **past, u_ahead=u[:5])
    with pytest.raises(ValueError, match=r"'u0' has no value in row 1 \(t = 70.1\)"):
        forecast(model, **past, u_ahead=np.where(np.arange(200) == 1, np.nan, 0))
    with pytest.warns(SILASWarning, match="does not cover"):
        forecast(model, **past, u_ahead=3.0)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"ahead": [1.0, 2.0]}, "go back or repeat at item 0"),
        ({"ahead": [9.0, 8.0]}, "go back or repeat at item 1"),
        ({"ahead": 0}, "whole number of steps"),
        ({"ahead": 2.5}, "whole number of steps"),
        ({"ahead": ["2020-01-01"]}, "same kind"),
        ({"t": -DT * np.arange(100)}, "out of order"),
        ({"t": None}, "t is missing"),
        ({"x": READINGS[:100] * [1, np.nan]}, "'v' has no reading"),
        ({"x": READINGS[:100, :1]}, "1 columns, for a model of 2"),
        ({"x": [READINGS[:100]] * 2}, "2 records"),
        ({"u_ahead": [1.0]}, "no inputs"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_arguments(model, changes, message):
    with pytest.raises(ValueError, match=message):
        forecast(model, **{"x": READINGS[:100], "ahead": 5, "t": DT} | changes)


def test_a_bad_level(model):
    with pytest.raises(ValueError, match=r"such as 0\.9"):
        forecast(model, READINGS, 5, t=DT).interval(90)


def test_a_model_with_no_estimate_of_the_noise():
    plain = systems.model_of(systems.van_der_pol, 2, 3)
    supplied = BoundedSINDy().fit(X, x_dot=systems.van_der_pol(X))
    for each in (plain, supplied, make_bounded(plain, X)):
        with pytest.raises(ValueError, match="no estimate of the noise"):
            forecast(each, X, 5, t=DT)


def test_a_filter_that_keeps_failing_searches_for_few_starts(monkeypatch):
    t, searches, guesses = DT * np.arange(len(X)), [], Visited.guesses
    monkeypatch.setattr(Visited, "guesses", lambda *a: searches.append(a) or guesses(*a))
    exploding = replace(
        linear_forecaster(1e3 * np.eye(2), np.full(2, 0.1), np.zeros(2), np.zeros((0, 2, 3))),
        how=method(1e-6, 1e-6, 999, reach=10),
        visited=Visited(Records.join([t], [X]), 1, 1.0),
    )
    present, path = exploding.filtered(t, X * [1, np.nan], X[:, :0], GO)
    assert len(searches) < 2 * np.log2(len(t))
    assert path.shape == X.shape
    assert present.x[0] == pytest.approx(X[-1, 0], abs=0.1)
