"""Runs, forecasts and bands of a nonnegative model keep to its domain."""

import pickle
import warnings
from copy import deepcopy

import numpy as np
import pysindy as ps
import pytest

from pysindy_silas import BoundedSINDy, SILASOptimizer, SILASWarning, make_bounded, simulate
from tests.truth import noisy, run_of

# make_bounded is given random points here, and says so.
pytestmark = pytest.mark.filterwarnings("ignore:The model explains little")


def nonnegative(degree, **terms):
    return BoundedSINDy(degree, optimizer=SILASOptimizer(domain="nonnegative"), **terms)


def fed_tank(half_saturation):
    """Return s' = u - 2 s / (K + s), proved for nonnegative states and inputs from 0 to 1."""
    s, u = np.random.default_rng(0).uniform(0, 1, (2, 60, 1))
    uptake = ps.CustomLibrary([lambda a: a / (half_saturation + a)])
    library = ps.GeneralizedLibrary([ps.PolynomialLibrary(1), uptake], None, [[0, 1], [0]])
    model = ps.SINDy(feature_library=library).fit(s, t=1.0, x_dot=-s, u=u)
    model.optimizer.coef_ = np.array([[0.0, 0, 1, -2]])
    return make_bounded(model, s, u, domain="nonnegative", input_bounds=(0, 1))


@pytest.fixture(scope="module")
def tank():
    return fed_tank(1e-16)


@pytest.fixture(scope="module")
def used_up():
    """A drug that is cleared at a steady rate until none is left, with noise around zero."""
    t = np.linspace(0, 8, 130)
    s = noisy(np.maximum(4 - 0.8 * t, 0)[:, None], 0.01, seed=3)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = nonnegative(1, known={"c": "-r*c/(K + c)"}).fit(s, t, feature_names=["c"])
    return model, t, s, [str(each.message) for each in caught]


@pytest.mark.parametrize("half_saturation", [1e-3, 1e-18])
def test_no_step_jumps_a_pole(half_saturation):
    model, t = fed_tank(half_saturation), np.linspace(0, 12, 25)
    for tolerance in (1e-5, 1e-12):
        for feed in (0, 0.5):
            run = simulate(model, [3.0], t, [feed], rtol=tolerance, atol=tolerance)[:, 0]
            assert run.min() >= 0
            np.testing.assert_allclose(run, np.maximum(3 - (2 - feed) * t, 0), atol=0.01)


def test_an_empty_tank_fills_again(tank):
    with pytest.warns(SILASWarning, match="outside the bounds"):
        run = simulate(tank, [0.5], [0, 1, 2, 3, 4], lambda t: t)
    np.testing.assert_allclose(run[:, 0], [0.5, 0, 0, 0.5, 2], atol=1e-4)


def test_what_the_proof_does_not_cover_is_left_to_the_equations(tank):
    with pytest.warns(SILASWarning, match="-1 for 'x0'"):
        runs = simulate(tank, [[-1.0], [1.0]], [0, 1], [0])
    np.testing.assert_allclose(runs[:, -1, 0], [-3, 0], atol=0.01)
    s, u = np.random.default_rng(0).uniform(0, 1, (2, 30, 1))
    lag = ps.SINDy(feature_library=ps.PolynomialLibrary(1)).fit(s, t=1.0, x_dot=u - s, u=u)
    lag = make_bounded(lag, s, u, domain="nonnegative")
    with pytest.warns(SILASWarning, match="outside the bounds"):
        assert simulate(lag, [0], [0, 9], [-1])[-1] < -0.9
    assert simulate(lag, [0], [0, -1], [0.5])[-1] < -0.5
    edited = deepcopy(lag)
    edited.optimizer.coef_[0, 0] = -2
    assert simulate(edited, [0], [0, 9], [0.5])[-1] < -1


def test_the_judge_sees_a_sharp_saturation_follow_the_data(used_up):
    model, *_, said = used_up
    assert model.constants_["r"] == pytest.approx(0.8, rel=0.02)
    assert not [each for each in said if "follow" in each]


def test_a_band_goes_below_zero_only_by_the_noise(used_up):
    model, t, s, _ = used_up
    coming = model.forecast(s[:50], 150, t=t[:50])
    lower, upper = coming.interval(0.99)
    assert coming.states.min() >= 0
    assert 4 * s.min() < lower.min() < 0 < upper[-1, 0] < -4 * s.min()


def test_a_band_of_counts_stops_at_zero():
    t, x = run_of(lambda s, i: [-5e-5 * s * i, 5e-5 * s * i - 0.15 * i], [9900, 100], 70, 1.0)
    counts = np.maximum(noisy(x, 0.05, seed=1), 0).round()
    coming = nonnegative(2).fit(counts, t).forecast(counts, 60, t=t)
    for each in (coming, pickle.loads(pickle.dumps(coming))):
        lower, upper = each.interval(0.95)
        assert lower.min() == 0 < upper.min()
