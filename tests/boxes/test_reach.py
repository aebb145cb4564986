"""Limits that nobody has set hold what the model reaches, and a run that meets one says so."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

from pysindy_silas import BoundedSINDy, LyapunovInitializer, SILASOptimizer, SILASWarning
from tests.truth import noisy

pytestmark = pytest.mark.filterwarnings("error::pysindy_silas.SILASWarning")
X = np.linspace(-2, 2, 60)[:, None]


def filling(t, inflow, start):
    def rate(time, h):
        return inflow(time) - 0.1 * np.sqrt(h)

    return solve_ivp(rate, t[[0, -1]], [start], t_eval=t, rtol=1e-9).y[0]


def tank(seed, **options):
    t = np.linspace(0, 10, 200)
    h = filling(t, lambda s: 0.9 + 0.1 * np.sin(s), 1)
    table = pd.DataFrame({"t": t, "h": noisy(h, 0.003, seed), "u": 0.9 + 0.1 * np.sin(t)})
    return BoundedSINDy(known={"h": "u - c*sqrt(h)"}, **options).fit(table, t="t", u="u"), table


@pytest.mark.parametrize(("seed", "limits"), [(0, None), (1, {"h": (0, None)})])
def test_a_tank_fills_far_beyond_its_record(seed, limits):
    model, table = tank(seed, limits=limits)
    assert 121 < model.limits_["h"][1] < 150  # the upper bound on the inflow, 1.1, fills it to 121
    coming = model.forecast(table, [50.0], u_ahead={"u": 0.9})
    truth = filling(np.array([10.0, 50]), lambda _: 0.9, table.h.iloc[-1])[-1]
    assert coming.states.h.item() == pytest.approx(truth, rel=0.02)


def test_a_run_says_that_it_has_met_a_limit():
    model, table = tank(0, limits={"h": (0, 12)})
    assert model.limits_ == {"h": (0, 12)}
    t = np.linspace(0, 40, 200)
    longer = pd.DataFrame({"t": t, "h": filling(t, lambda _: 0.9, 1), "u": 0.9})
    for run in (
        lambda: model.forecast(table, [50.0], u_ahead={"u": 0.9}),
        lambda: model.simulate([1.0], [0, 50], u=[0.9]),
        lambda: model.validate(longer),
    ):
        with pytest.warns(SILASWarning, match="upper limit of 'h', 12"):
            run()
    model.simulate([1.0], [0, 10], u=[0.9])


def test_a_limit_is_noticed_between_the_times():
    x = np.random.default_rng(0).uniform(-1, 1, (50, 2))
    model = BoundedSINDy(1, limits=2).fit(x, x_dot=np.c_[3 * x[:, 1], -x[:, 0] / 3])
    with pytest.warns(SILASWarning, match="limit of 'x0'"):
        run = model.simulate([0, 1], [0, np.pi])
    assert np.abs(run).max() < 1.5


def test_a_run_that_escapes_moves_no_limit():
    model = BoundedSINDy(1, limits={}).fit(X, x_dot=X)
    assert model.limits_["x0"] == pytest.approx((-6, 6))


def test_what_a_model_runs_on_cannot_be_switched_off():
    model = BoundedSINDy(1, limits=2).fit(X, x_dot=-X)
    for name in ("limits_", "delays_"):
        with pytest.raises(AttributeError):
            setattr(model, name, None)
    model.limits_.clear()
    assert model.predict(np.array([[99.0]])) < -99


@pytest.mark.parametrize(
    "setting", [{"lyapunov_degree": 4}, {"alpha": 1.0}, {"initializer": LyapunovInitializer()}]
)
@pytest.mark.parametrize("cause", [{"limits": 2}, {"functions": ["exp(x0)"]}])
def test_a_setting_that_limits_would_ignore_is_refused(setting, cause):
    with pytest.raises(ValueError, match=f"{next(iter(setting))} would have no effect"):
        BoundedSINDy(1, optimizer=SILASOptimizer(**setting), **cause).fit(X, x_dot=-X)
