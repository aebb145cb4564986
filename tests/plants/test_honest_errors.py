"""Bands, standard errors and noise levels that can be believed."""

import numpy as np
import pytest
from scipy.integrate import odeint
from scipy.optimize import least_squares

from pysindy_silas import BoundedSINDy, SILASOptimizer
from tests.plants.logs import motor_log, oven_log

MONOD = {"X": "mu*S/(K + S)*X", "S": "-2.5*mu*S/(K + S)*X", "P": "a*mu*S/(K + S)*X"}
STARTS = np.array([[0.1, 20, 0], [0.2, 30, 0], [0.15, 40, 0], [0.3, 15, 0], [0.1, 35, 0]])
TIMES, NOISE = np.arange(0, 24, 0.5), np.array([0.3, 0.15])


def seeds(n):
    return pytest.mark.parametrize(
        "seed", [0, *(pytest.param(k, marks=pytest.mark.slow) for k in range(1, n))]
    )


def batches(weights):
    """Return S and P of five batches, given mu, K, a and the starts."""
    mu, half, product = weights[:3]

    def rates(z, _):
        substrate = max(z[1], 0)
        return np.array([1, -2.5, product]) * mu * substrate / (half + substrate) * z[0]

    starts = np.reshape(weights[3:], (5, 3))
    return np.array([odeint(rates, z, TIMES, rtol=1e-9, atol=1e-9)[:, 1:] for z in starts])


@seeds(3)
def test_closed_equations_get_the_constants_of_least_squares_on_their_runs(seed):
    truth = np.append([0.35, 1.5, 0.9], STARTS)
    read = batches(truth) + NOISE * np.random.default_rng(seed).normal(size=(5, len(TIMES), 2))
    model = BoundedSINDy(known=MONOD, optimizer=SILASOptimizer(domain="nonnegative"))
    model.fit(list(read), [TIMES] * 5, feature_names=["S", "P"])
    peer = least_squares(
        lambda a: ((batches(a) - read) / NOISE).ravel(), truth + 1e-3, diff_step=1e-4
    )
    errors = np.sqrt(np.diag(np.linalg.inv(peer.jac.T @ peer.jac)))
    for name, value, error in zip(["mu", "K", "a"], peer.x, errors, strict=False):
        assert model.constants_[name] == pytest.approx(value, abs=0.3 * error)
        assert model.report_.constant_errors[name] == pytest.approx(error, rel=0.25)


@pytest.mark.filterwarnings("ignore::pysindy_silas.SILASWarning")
@seeds(3)
def test_a_misfit_does_not_hide_the_noise(seed):
    model = BoundedSINDy(2, functions=[], hidden=0, delay=0, outputs={})
    assert 0.75 < model.fit(motor_log(seed), t="t", u="u").report_.noise[0] < 3


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_an_ovens_band_closes_on_its_rest(seed):
    table = oven_log(seed)
    model = BoundedSINDy(2, hidden="auto", delay="auto", outputs="auto").fit(table, t="t", u="u")
    band = model.forecast(table, 600, u_ahead={"u": 50}).interval()
    lower, upper = (side.y.iloc[-1] for side in band)
    assert 51.5 < lower < 52 < upper < 52.5
