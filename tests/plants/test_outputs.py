"""Sensors that read an expression of the states, against plants that SciPy solves."""

import pickle

import numpy as np
import pandas as pd
import pytest

from examples.common.plants import response, steps
from pysindy_silas import BoundedSINDy, SILASWarning, make_bounded, plot_fit
from tests.truth import noisy, run_of, terms_of

pytestmark = pytest.mark.filterwarnings("error::pysindy_silas.SILASWarning")


def spring(p, v, u):
    return [v, u - p - 0.4 * v - 0.5 * p**3]


FORCE = "u - k*p - c*v - m*p**3"
T, U = 0.1 * np.arange(700), steps(700, 30, 0)
X = response(spring, [0.3, 0], T, U)
TABLE = pd.DataFrame({"a": noisy(spring(*X.T, U)[1], 0.01, 0), "u": U}, T)


@pytest.fixture(scope="module")
def model():
    table = TABLE.iloc[:500].copy()
    table.iloc[60:75, 0] = np.nan
    return BoundedSINDy(known={"p": "v", "v": FORCE}, outputs={"a": FORCE}).fit(table, u="u")


def test_an_accelerometer_gives_the_constants_and_is_no_state(model, capsys):
    for name, truth in {"k": 1, "c": 0.4, "m": 0.5}.items():
        assert (
            abs(model.constants_[name] - truth) < 3.5 * model.report_.constant_errors[name] < 0.02
        )
    assert model.certificate_.feature_names == ("p", "v", "u")
    assert model.certificate_.verify(model)
    assert np.abs(model.simulate(model.report_.states[0][0], T, U) - X).max() < 0.02
    model.print(precision=1)
    assert "Output a = -1 p - 0.4 v + 1 u - 0.5 p^3" in capsys.readouterr().out


def test_a_forecast_has_the_measured_column_first(model):
    past, later = TABLE.iloc[450:550], TABLE.iloc[550:]
    coming = pickle.loads(pickle.dumps(model)).forecast(past, T[550:], u_ahead=later[["u"]])
    assert list(coming.states.columns) == ["a", "p", "v"]
    assert np.abs(coming.states[["p", "v"]] - X[550:]).max().max() < 0.01
    lower, upper = (each["a"] for each in coming.interval(0.9))
    assert 0.8 < np.mean((lower < later["a"]) & (later["a"] < upper)) < 0.98
    assert len(coming.plot()) == 3


def test_the_picture_shows_the_outputs_run(model):
    axes = plot_fit(model)
    assert [ax.get_ylabel() for ax in axes] == ["a", "p (hidden)", "v (hidden)"]
    assert np.std(axes[0].lines[2].get_ydata() - TABLE["a"].iloc[:500]) < 0.01
    with pytest.raises(ValueError, match="no model with outputs"):
        make_bounded(model, X, U)


@pytest.mark.slow
def test_a_delay_a_function_and_open_equations_in_several_records():
    def tank(h, u):
        return [u - h - 0.5 * h**3]

    times = [np.cumsum(np.random.default_rng(k).uniform(0.05, 0.15, 300)) for k in range(2)]
    inputs = [steps(300, 25, k) for k in range(2)]
    levels = [response(tank, [k], times[k], inputs[k], 0.45) for k in range(2)]
    tables = [noisy(np.hstack([np.tanh(2 * h), h]), 0.01, k) for k, h in enumerate(levels)]
    model = BoundedSINDy(3, delay="auto", outputs={"y": "tanh(g*h)"})
    model.fit(tables, times, u=inputs, feature_names=["y", "h", "u"])
    assert terms_of(model) == [pytest.approx({"h": -1, "u": 1, "h^3": -0.5}, rel=0.05)]
    assert (model.constants_["g"], model.delays_["u"]) == pytest.approx((2, 0.45), rel=0.02)


@pytest.mark.slow
def test_an_output_with_no_input():
    t, x = run_of(lambda a, b: [-0.8 * a, 0.8 * a - 0.15 * b], [3, 0], 30, 0.1)
    known = {"a": "-p*a", "b": "a - q*b"}
    model = BoundedSINDy(known=known, outputs={"x0": "b + 1"}).fit(noisy(x[:, 1] + 1, 0.01, 0), t)
    assert sorted(model.constants_.values()) == pytest.approx([0.15, 0.8], rel=0.05)


@pytest.mark.slow
def test_constants_that_only_show_together_are_named():
    y = noisy(response(lambda a, u: [u - a], [0], T[:300], U[:300]), 0.01, 0)
    with pytest.warns(SILASWarning, match=r"do not determine the constant\(s\) g, r"):
        BoundedSINDy(known={"a": "g*u0 - a"}, outputs={"x0": "r*a"}).fit(y, T[:300], u=U[:300])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"outputs": {"b": "p"}}, "which is no measured column"),
        ({"outputs": {"a": "r*q"}}, "names no state"),
        ({"outputs": {"a": "r*u"}, "known": None}, "names no state"),
        ({"outputs": ["a"]}, "is not valid"),
        ({"outputs": {"a": "p + a"}}, "an output and no state"),
        ({"known": {"p": "a"}}, "an output and no state"),
        ({"known": {"a": "p", "p": "-p"}}, "in both"),
        ({"hidden": "auto"}, "go with neither"),
    ],
)
def test_what_cannot_work_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        BoundedSINDy(**{"known": {"p": "u - p"}, "outputs": {"a": "p"}} | options).fit(TABLE, u="u")


@pytest.mark.slow
def test_an_output_that_is_a_state_gives_the_constants_of_the_direct_fit():
    t, x = run_of(lambda p, v, s: (v, np.sin(1.37 * s) - p - 0.3 * v, 1), [1, 0, 0], 60, 0.1)
    known, y = {"p": "v", "v": "A*sin(w*s) - k*p - c*v"}, noisy(x[:, :2], 0.02, 0)
    direct = BoundedSINDy(known=known).fit(y, t, u=t, feature_names=["p", "v", "s"])
    sensed = BoundedSINDy(known=known, outputs={"y": "p", "z": "v"})
    sensed.fit(y, t, u=t, feature_names=["y", "z", "s"])
    assert direct.constants_ == pytest.approx({"A": 1, "w": 1.37, "k": 1, "c": 0.3}, rel=0.02)
    assert sensed.constants_ == pytest.approx(direct.constants_, rel=0.003)


@pytest.mark.slow
def test_an_output_that_goes_on_gets_its_terms(capsys):
    y = noisy(X[:, 0] + 0.5 * X[:, 1], 0.01, 0)
    model = BoundedSINDy(1, known={"p": "v", "v": FORCE}, outputs={"y": "p + ..."})
    model.fit(pd.DataFrame({"y": y, "u": U}, T), u="u").print(precision=1)
    assert "Output y = 1 p + 0.5 v\n" in capsys.readouterr().out
