"""Poor models get a warning that is true, and right ones get none."""

import numpy as np
import pytest
from scipy.signal import lfilter

from examples.common import systems
from examples.common.systems import noisy, trajectory
from pysindy_silas import BoundedSINDy, SILASOptimizer, SILASWarning

pytestmark = pytest.mark.filterwarnings("error::pysindy_silas.SILASWarning")
seeds = pytest.mark.parametrize("seed", range(2))


def steps(seed, size, hold):
    return np.repeat(np.random.default_rng(seed).uniform(-1, 1, size // hold), hold)


def lagged(u, keep):
    """Return a first-order plant's readings, under an input that is held between them."""
    return lfilter([0, 1 - keep], [1, -keep], u)[:, None]


@seeds
@pytest.mark.parametrize("options", [{"degree": 2}, {"degree": 1, "functions": ["tanh(k*u0)"]}])
def test_an_input_with_two_levels_leaves_the_others_open(seed, options):
    u = 2.0 * (steps(seed, 400, 20) > 0)
    with pytest.warns(SILASWarning, match="other inputs are uncertain.*too few values"):
        BoundedSINDy(**options).fit(noisy(lagged(np.tanh(2 * u), 0.9), 0.02, seed), 0.2, u=u)


def test_a_linear_model_needs_only_two_levels():
    u = 2.0 * (steps(0, 400, 20) > 0)
    assert BoundedSINDy(1).fit(noisy(lagged(u, 0.9), 0.02, 0), 0.2, u=u).report_.run_error < 0.05


@pytest.mark.parametrize("order", [1, -1])
def test_inputs_that_move_together_warn_in_either_order_of_the_records(order):
    t, settings = np.arange(0, 2000, 10.0), [(298, 5), (273, 2.5)][::order]
    x = [air + 0.4 * current**2 * (1 - np.exp(-0.003 * t[:, None])) for air, current in settings]
    with pytest.warns(SILASWarning, match="other inputs are uncertain"):
        BoundedSINDy(2).fit(x, t=10.0, u=[np.tile(each, (len(t), 1)) for each in settings])


@seeds
def test_a_dead_time_loses_to_arx(seed):
    u = steps(seed, 1000, 40)
    y = noisy(lagged(np.append(np.full(8, u[0]), u[:-8]), 0.9), 0.02, seed)
    with pytest.warns(SILASWarning, match="ARX.*clearly better"):
        report = BoundedSINDy(2, hidden=0, delay=0, outputs={}).fit(y, 1.0, u=u).report_
    assert report.linear_run_error < 0.06 < report.run_error / 2


@seeds
def test_arx_finds_a_linear_plant_of_a_higher_order(seed):
    u = np.random.default_rng(seed).normal(size=1500)
    y = lfilter([0, 0, 0, 1, 0.5], np.poly([0.9, 0.7 + 0.5j, 0.7 - 0.5j]), u)
    with pytest.warns(SILASWarning):
        report = BoundedSINDy(1, hidden=0, delay=0, outputs={}).fit(y, 1.0, u=u).report_
    assert report.linear_run_error < 1e-3 and report.linear_horizon == np.inf


def test_too_low_a_degree_warns_with_known_equations_too():
    x = trajectory(lambda s: [s[1], -s[0] - 0.5 * s[0] ** 3 - 0.2 * s[1]], [1.2, 0], 0.08, 250)
    with pytest.warns(SILASWarning, match="try degree=3"):
        BoundedSINDy(1, known={"x0": "x1", "x1": "-k*x0 + ..."}).fit(x, 0.08)
    # No degree would add a term to closed equations.
    with pytest.warns(SILASWarning, match=r"more terms has a held-out error of [^:]*$"):
        BoundedSINDy(1, known={"x0": "x1", "x1": "-k*x0 - c*x1"}).fit(x, 0.08)


@pytest.mark.slow
@seeds
def test_true_equations_are_not_contradicted_by_a_few_readings(seed):
    t = np.r_[0:1:0.25, 1:4:0.5, 4:10, 10:25:2]
    level = 12.5 * (np.exp(-0.3 * t) - np.exp(-1.5 * t))
    known, optimizer = {"c": "ka*g - ke*c", "g": "-ka*g"}, SILASOptimizer(domain="nonnegative")
    model = BoundedSINDy(1, known=known, optimizer=optimizer)
    model.fit(noisy(level[:, None], 0.02, seed), t, feature_names=["c"])
    assert sorted(model.constants_.values()) == pytest.approx([0.3, 1.5], rel=0.1)


def test_every_state_counts_among_many():
    t = np.arange(0, 20, 0.02)
    chaos = trajectory(lambda s: systems.lorenz96(s) + 8, [1, 5, 2, 9], 0.02, len(t))
    angles = np.outer(t, [1, 1.7, 2.9])
    with pytest.warns(SILASWarning, match="do not follow"):
        model = BoundedSINDy(1).fit(noisy(np.c_[chaos, np.sin(angles), np.cos(angles)], 0.01, 0), t)
    assert model.report_.run_error > 0.4


@pytest.mark.slow
@seeds
def test_the_noise_of_a_spiking_state_is_not_taken_for_forcing(seed):
    x = trajectory(systems.rossler, [1, -6, 0.02], 0.05, 2000)
    report = BoundedSINDy(2).fit(noisy(x, 0.02, seed), 0.05).report_
    assert report.forcing is None
    np.testing.assert_allclose(report.noise, 0.02 * x.std(axis=0), rtol=0.15)


def test_a_map_is_promised_no_forecasts():
    x = [0.5]
    for _ in range(99):
        x.append(x[-1] * np.exp(2.8 * (1 - x[-1])))
    with pytest.warns(SILASWarning) as caught:
        model = BoundedSINDy(3).fit(np.array(x), 1.0)
    assert "noise" not in str(caught[0].message) and model.report_.horizon < np.inf


@seeds
@pytest.mark.parametrize("is_foretold", [False, True])
def test_what_arx_foretells_is_no_noise(seed, is_foretold):
    u, rng = steps(seed, 400, 20), np.random.default_rng(seed)
    rest = 0.04 * np.sin(2.0 * np.arange(400)) if is_foretold else 0.03 * rng.normal(size=400)
    report = BoundedSINDy(1).fit(lagged(u, 0.9) + rest[:, None], 1.0, u=u).report_
    assert ("explains the data" in report.reason) != is_foretold
