"""The equations are found in the records that users really have, for several seeds and starts."""

import numpy as np
import pysindy as ps
import pytest
from scipy.signal import lfilter

from examples.common import systems
from examples.common.metrics import field_error, has_true_terms, run_error
from examples.common.systems import LORENZ_TERMS, noisy, trajectory
from pysindy_silas import BoundedSINDy, SILASOptimizer
from tests.truth import LORENZ, assert_certified, assert_lorenz

pytestmark = pytest.mark.filterwarnings("error")  # a good fit is quiet
starts = pytest.mark.parametrize(("seed", "start"), [(0, [-8, 8, 27]), (1, [5, 5, 20])])
VAN_DER_POL = [{"x1": 1}, {"x0": -1, "x1": 1, "x0^2 x1": -1}]


def fit(x, t, degree=2, method=None):
    return ps.SINDy(SILASOptimizer(), ps.PolynomialLibrary(degree), method).fit(x, t=t)


@starts
def test_heavy_noise_is_measured_and_removed(seed, start):
    x = trajectory(systems.lorenz, start, 0.01, 1500)
    readings = noisy(x, 0.1, seed)
    model = fit(readings, 0.01)
    report = model.optimizer.report_
    assert has_true_terms(model, LORENZ_TERMS, x)
    assert_certified(model, x)
    np.testing.assert_allclose(report.noise, 0.1 * x.std(axis=0), rtol=0.1)
    np.testing.assert_array_equal(report.readings[0], readings)
    assert np.std(report.states[0] - x) < 0.25 * np.std(readings - x)
    assert model.optimizer.absorbing_set_.contains(readings).all()


@starts
def test_coarse_steps(seed, start):
    model = fit(trajectory(systems.lorenz, start, 0.1, 100), 0.1, 3)
    assert_lorenz(model, 1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("dt", [0.5, 0.7])
def test_peaks_between_coarse_readings_are_no_outliers(dt):
    x = trajectory(systems.rossler, [1, 1, 0], dt, 300)
    assert field_error(BoundedSINDy(2).fit(x, dt), x, systems.rossler(x)) < 1e-3


@pytest.mark.parametrize("seed", [0, 1])
def test_outliers_among_coarse_readings(seed):
    x = trajectory(systems.van_der_pol, [2, 0], 0.4, 150)
    wild = 10 * (np.random.default_rng(seed + 5).random(x.shape) < 0.02)
    assert has_true_terms(BoundedSINDy().fit(noisy(x, 0.01, seed) + wild, 0.4), VAN_DER_POL, x)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1])
def test_noise_that_a_filter_has_smoothed(seed):
    x = trajectory(systems.van_der_pol, [2, 0], 0.02, 2500)
    noise = lfilter([np.sqrt(1 - 0.9**2)], [1, -0.9], noisy(x, 0.05, seed) - x, axis=0)
    assert has_true_terms(BoundedSINDy().fit(x + noise, 0.02), VAN_DER_POL, x)


@pytest.mark.parametrize("seed", [0, 1])
def test_noisy_terms_are_nudged_to_conserve_one_of_several_energies(seed):
    x = trajectory(systems.lorenz96, [8.1, 7, 8, 3, 8, 1], 0.02, 800)
    model = fit(noisy(x, 0.05, seed), 0.02)
    assert np.count_nonzero(model.coefficients()) == 24
    assert_certified(model, x)


@starts
def test_missing_cells_a_long_gap_and_uneven_times(seed, start):
    x, rng = trajectory(systems.lorenz, start, 0.01, 1200), np.random.default_rng(seed)
    readings, rows = noisy(x, 0.02, seed), np.flatnonzero(rng.random(1200) < 0.7)
    readings[rng.random(x.shape) < 0.2] = readings[500:650] = readings[900:960, 0] = np.nan
    model = BoundedSINDy().fit(readings[rows], 0.01 * rows)
    assert has_true_terms(model, LORENZ_TERMS, x)
    unread = (rows >= 900) & (rows < 960)
    assert np.nanmax(np.abs(model.report_.states[0] - x[rows])[unread, 0]) < 0.5


@pytest.mark.slow
@pytest.mark.parametrize("flaw", ["rounding", "outliers", "proportional noise"])
def test_flawed_readings(flaw):
    x, rng = trajectory(systems.van_der_pol, [2, 0], 0.005, 4000), np.random.default_rng(0)
    readings = {
        "rounding": x.round(1),
        "outliers": noisy(x, 0.01, 0) + 10 * (rng.random(x.shape) < 0.005),
        "proportional noise": x * (1 + 0.1 * rng.normal(size=x.shape)),
    }[flaw]
    model = BoundedSINDy().fit(readings, 0.005)
    assert has_true_terms(model, VAN_DER_POL, x)
    assert field_error(model, x, systems.van_der_pol(x)) < 0.01


@pytest.mark.filterwarnings("ignore::pysindy_silas.SILASWarning")
def test_a_dead_sensor_with_glitches_does_not_spoil_the_others():
    t = 0.1 * np.arange(200)
    x = np.column_stack([np.sin(t), np.cos(t), 5.0 * (np.arange(200) % 25 == 0)])
    model = BoundedSINDy(2).fit(x, t)
    np.testing.assert_allclose(model.simulate([0, 1, 0], t)[:, :2], x[:, :2], atol=0.05)


def test_noise_that_differs_by_state():
    x = trajectory(systems.van_der_pol, [2, 0], 0.02, 1000)
    model = fit(x + [0.002, 0.2] * np.random.default_rng(0).normal(size=x.shape), 0.02, 3)
    assert has_true_terms(model, VAN_DER_POL, x)
    np.testing.assert_allclose(model.optimizer.report_.noise, [0.002, 0.2], rtol=0.15)


def test_many_short_noisy_series():
    rng, t = np.random.default_rng(0), 0.4 * np.arange(15)
    runs = [trajectory(systems.van_der_pol, rng.uniform(-2, 2, 2), 0.4, 15) for _ in range(40)]
    model = fit([x + 0.1 * rng.normal(size=x.shape) for x in runs], 0.4, 3)
    assert len(model.optimizer.report_.states) == 40
    assert run_error(model, t, runs[0]) < 0.1


@pytest.mark.slow
def test_two_standard_errors_cover_the_truth(lorenz_x):
    inside = []
    for seed in range(12):
        optimizer = fit(noisy(lorenz_x[::4], 0.05, seed), 0.02).optimizer
        errors = optimizer.report_.standard_errors
        assert np.array_equal(errors > 0, optimizer.ind_)
        inside += list((np.abs(optimizer.coef_ - LORENZ) <= 2 * errors)[LORENZ != 0])
        assert np.all(errors[LORENZ != 0] < 0.15 * np.abs(LORENZ[LORENZ != 0]))
    assert np.mean(inside) > 0.85


@pytest.mark.parametrize(
    "method",
    [
        ps.FiniteDifference(order=3),
        ps.FiniteDifference(order=8, drop_endpoints=True),
        ps.SmoothedFiniteDifference(),
        ps.SmoothedFiniteDifference(save_smooth=False),
    ],
    ids=range(4),
)
def test_the_readings_are_recovered_from_any_differences(lorenz_x, method):
    runs = [noisy(lorenz_x, 0.05, 0)[rows] for rows in (slice(0, 900, 2), slice(1000, 2000, 2))]
    model = fit(runs, 0.01, method=method)
    assert has_true_terms(model, LORENZ_TERMS, lorenz_x)
    np.testing.assert_allclose(
        model.optimizer.report_.noise, 0.05 * lorenz_x.std(axis=0), rtol=0.15
    )
    assert len(model.optimizer.report_.readings) == 2


def test_differences_are_recognized_without_a_model(lorenz_x):
    x = noisy(lorenz_x, 0.1, 0)
    features = np.asarray(ps.PolynomialLibrary(2).fit_transform(x))
    optimizer = SILASOptimizer().fit(features, np.gradient(x, 0.005, axis=0))
    np.testing.assert_allclose(optimizer.coef_, LORENZ, rtol=0.25)


def test_supplied_derivatives_are_trusted(lorenz_x):
    for model in (ps.SINDy(SILASOptimizer()), BoundedSINDy(2)):
        model.fit(lorenz_x, t=0.005, x_dot=3 * systems.lorenz(lorenz_x))
        np.testing.assert_allclose(model.coefficients(), 3 * LORENZ, rtol=1e-9)
        assert model.optimizer.report_.noise is None
