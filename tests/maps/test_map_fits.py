"""Fits of maps, against the equations that made the data."""

import numpy as np
import pysindy as ps
import pytest

from examples.common.maps import MAPS, Map, fit_map, with_noise
from pysindy_silas import SILASOptimizer, SILASWarning

pytestmark = pytest.mark.filterwarnings("error::pysindy_silas.SILASWarning")

HENON = MAPS["Hénon"]
SEEDS = 0, 1


def assert_true_terms(model, system, tolerance):
    truth = system.coefficients(model.feature_library)
    np.testing.assert_allclose(model.coefficients(), truth, rtol=tolerance, atol=0)
    assert model.optimizer.certificate_.verify(model)


@pytest.mark.parametrize("name", MAPS)
@pytest.mark.parametrize(("noise", "seed"), [(0, 0), (0.05, 1), (0.05, 2)])
def test_true_terms(name, noise, seed):
    x, u = MAPS[name].orbit(500, seed)
    model = fit_map(with_noise(x, noise, seed), u)
    assert_true_terms(model, MAPS[name], 0.08 if noise else 1e-9)
    found = model.optimizer.report_.noise / x.std(axis=0)
    np.testing.assert_allclose(found, noise, rtol=0.2, atol=1e-5)


@pytest.mark.parametrize("seed", SEEDS)
def test_noise_that_biases_a_regression_does_not_bias_the_fit(seed):
    x = MAPS["logistic"].orbit(600, seed)[0]
    readings = with_noise(x, 0.2, seed)
    regression = np.polyfit(readings[:-1, 0], readings[1:, 0], 2)[0]
    model = ps.DiscreteSINDy(SILASOptimizer()).fit(readings, t=1)
    assert abs(model.coefficients()[0, 2] + 3.9) < abs(regression + 3.9) / 5
    assert np.std(model.optimizer.report_.states[0] - x) < 0.9 * np.std(readings - x)


@pytest.mark.parametrize("seed", SEEDS)
def test_process_noise(seed):
    system = Map(lambda x: (3.7 * x * (1 - x),), [0.3])
    model = fit_map(system.orbit(600, seed, forcing=0.005)[0])
    assert_true_terms(model, system, 0.01)
    np.testing.assert_allclose(model.optimizer.report_.forcing, 0.005, rtol=0.2)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_run_that_lacks_the_forcing_is_pointed_out(seed):
    system = Map(lambda x: (0.8 * x,), [0])
    with pytest.warns(SILASWarning, match="random forcing"):
        model = fit_map(with_noise(system.orbit(1000, seed, forcing=1.0)[0], 0.3, seed + 9))
    assert_true_terms(model, system, 0.1)


def test_several_trajectories_and_given_next_states():
    x = with_noise(HENON.orbit(400)[0], 0.01)
    x.flags.writeable = False
    several = fit_map([x[:150], x[200:202], x[250:]])
    assert_true_terms(several, HENON, 0.02)
    assert list(map(len, several.optimizer.report_.states)) == [150, 2, 150]
    paired = ps.DiscreteSINDy(SILASOptimizer(), ps.PolynomialLibrary(3))
    paired.fit(x[:-1], t=1, x_next=x[1:])
    np.testing.assert_array_equal(paired.coefficients(), fit_map(x).coefficients())


def test_scattered_pairs():
    system = Map(lambda x, y: (0.5 * x + 0.2 * y**2, -0.3 * x * y), [0, 0])
    x = np.random.default_rng(0).uniform(-1, 1, (100, 2))
    model = ps.DiscreteSINDy(SILASOptimizer()).fit(x, t=1, x_next=np.transpose(system.step(*x.T)))
    assert_true_terms(model, system, 1e-9)


def test_a_parameter_as_an_input():
    rates = [2.8, 3.3, 3.6, 3.9]
    x = [Map(lambda x, r=r: (r * x * (1 - x),), [0.3]).orbit(100)[0] for r in rates]
    library = ps.ParameterizedLibrary(
        ps.PolynomialLibrary(1), ps.PolynomialLibrary(3), num_parameters=1, num_features=1
    )
    model = fit_map(x, rates, library)
    assert_true_terms(model, Map(lambda x, r: (r * x * (1 - x),), [0], n_inputs=1), 1e-9)
    lower, upper = model.optimizer.certificate_.input_bounds
    assert lower <= 2.8 < 3.9 <= upper


@pytest.mark.parametrize(
    ("step", "functions"),
    [
        (lambda x: (2.9 * np.sin(x),), ps.FourierLibrary(2)),
        (lambda x: (20 * x * np.exp(-x),), ps.CustomLibrary([lambda x: x * np.exp(-x)])),
    ],
)
@pytest.mark.parametrize("seed", SEEDS)
def test_functions(step, functions, seed):
    system = Map(step, [1])
    x = with_noise(system.orbit(300, seed)[0], 0.02, seed)
    assert_true_terms(fit_map(x, library=ps.PolynomialLibrary(2) + functions), system, 0.01)


@pytest.mark.parametrize("units", [1e-20, 1e20, [1e-9, 1e9]])
def test_units_change_nothing(units):
    x = with_noise(HENON.orbit(200)[0], 0.01)
    wanted = fit_map(x).predict(x)
    np.testing.assert_allclose(fit_map(x * units).predict(x * units) / units, wanted, atol=1e-6)


def test_constraints_hold():
    lhs = np.zeros((1, 20))
    lhs[0, 11] = 1
    model = fit_map(with_noise(HENON.orbit(200)[0], 0.02), constraint_lhs=lhs, constraint_rhs=[0.3])
    assert model.coefficients()[1, 1] == 0.3
    assert_true_terms(model, HENON, 0.03)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_short_record(seed):
    assert_true_terms(fit_map(HENON.orbit(15, seed)[0]), HENON, 1e-8)


def test_a_transient_to_a_fixed_point():
    x = [0.1]
    for _ in range(100):
        x.append(2.8 * x[-1] * (1 - x[-1]))
    assert_true_terms(fit_map(np.c_[x]), Map(lambda x: (2.8 * x * (1 - x),), [0]), 1e-8)


def test_an_error_code_is_left_out():
    x = with_noise(HENON.orbit(300)[0], 0.01)
    x[100, 0] = -999
    with pytest.warns(SILASWarning, match="error code"):
        assert_true_terms(fit_map(x), HENON, 0.02)
    assert x[100, 0] == -999


POOR = {
    "noise": (lambda seed: np.random.default_rng(seed).normal(size=(200, 2)), "explains little"),
    "wild noise": (
        lambda seed: np.random.default_rng(seed).standard_t(2, (300, 1)),
        "explains little",
    ),
    "a hidden state": (lambda seed: HENON.orbit(400, seed)[0][:, :1], "no noise"),
    "a kink": (
        lambda seed: Map(lambda x: (1.9 * min(x, 1 - x),), [0.3]).orbit(400, seed)[0],
        "no noise",
    ),
    "a cycle of two": (
        lambda seed: with_noise(np.tile([[0.5], [0.8]], (100, 1)), 0.02, seed),
        "do not determine",
    ),
    "rest": (lambda seed: np.full((50, 1), float(seed)), "do not determine"),
    "growth": (lambda seed: np.c_[(1.05 + seed / 20) ** np.arange(50)], "reaches the limits"),
}


@pytest.mark.parametrize("name", POOR)
@pytest.mark.parametrize("seed", SEEDS)
def test_poor_data_get_a_warning_and_a_true_certificate(name, seed):
    readings, message = POOR[name]
    with pytest.warns(SILASWarning, match=message):
        model = fit_map(readings(seed))
    assert model.optimizer.certificate_.verify(model)


def test_an_input_of_two_levels_leaves_its_square_open():
    u, x = np.random.default_rng(0).integers(2, size=(200, 1)) * 1.0, np.zeros((200, 1))
    for k in range(199):
        x[k + 1] = 0.5 * x[k] + u[k]
    with pytest.warns(SILASWarning, match="do not determine"):
        fit_map(x, u)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_huge_slopes_do_not_pass_for_a_fit(seed):
    system = Map(lambda x, y, z: (1.76 - y**2 - 0.1 * z, x, y), [0.1, 0.1, 0.1])
    x = with_noise(system.orbit(1000, seed)[0], 0.1, seed)
    assert_true_terms(fit_map(x), system, 0.1)
