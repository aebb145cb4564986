"""A run may slowly lose the phase of a cycle with no warning, but nothing else."""

import numpy as np
import pytest

from examples.common import systems
from examples.common.metrics import run_error
from examples.common.systems import noisy, shaken, trajectory
from pysindy_silas import BoundedSINDy, SILASWarning, make_bounded


def hopf(radius=1.0, frequency=1.0, rate=0.2):
    def field(s):
        growth = rate * (1 - np.sum(s**2, axis=-1, keepdims=True) / radius**2)
        return growth * s + frequency * s[..., ::-1] * [-1, 1]

    return field


def judged(field, turns):
    """Return a model with this field, held against so many turns of the unit circle."""
    step = turns * 2 * np.pi / 1000
    x = noisy(trajectory(hopf(), [1, 0], step, 1000), 0.02, 0)
    return make_bounded(systems.model_of(field, 2, 3), x, t=step)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("turns", [28.6, 32, 45])
def test_a_slow_drift_of_phase_is_excused(turns):
    assert judged(hopf(frequency=1.005), turns).report_.run_error > 0.3


@pytest.mark.parametrize("turns", [7, 11.4, 32])
def test_a_period_that_is_three_percent_off_warns(turns):
    with pytest.warns(SILASWarning, match="forecasts hold for only"):
        judged(hopf(frequency=1.03), turns)


@pytest.mark.parametrize("turns", [32, 37.5, 45])
def test_a_slow_drift_of_size_warns(turns):
    with pytest.warns(SILASWarning, match="a long run settles 0.[345]"):
        judged(hopf(radius=0.5, rate=0.1 / turns), turns)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_run_that_dies_away_without_the_kicks_warns(seed):
    """The equations are right, and the damping so light that forecasts hold for whole turns."""
    x = shaken(lambda s: np.array([s[1], -s[0] - 0.02 * s[1]]), [1, 0], [0, 0.2], 0.3, 3000, seed)
    with pytest.warns(SILASWarning, match="do not follow the data.*found random forcing"):
        BoundedSINDy(1).fit(x, 0.3)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_too_low_a_degree_is_not_taken_for_kicks(seed):
    x = trajectory(lambda s: [s[1], 0.2 * (1 - s[0] ** 2) * s[1] - s[0]], [0.1, 0], 0.08, 1250)
    with pytest.warns(SILASWarning, match="do not follow the data.*try degree=3"):
        BoundedSINDy(1).fit(noisy(x, 0.02, seed), 0.08)


@pytest.mark.parametrize(("seed", "noise"), [(0, 0.02), (1, 0.05), (2, 0.02)])
def test_a_run_that_fails_from_the_first_reading_warns(seed, noise):
    """A cubic pendulum goes over the top from a swing that the true one comes back from."""
    x = trajectory(lambda s: [s[1], -np.sin(s[0]) - 0.02 * s[1]], [2.8, 0], 0.1, 1500)
    readings, t = np.vstack([[2.87, 0], noisy(x, noise, seed)[1:]]), 0.1 * np.arange(1500)
    with pytest.warns(SILASWarning, match="only from their denoised start"):
        model = BoundedSINDy(known={"x0": "x1", "x1": "b*x0**3 - a*x0 - c*x1"}).fit(readings, t)
    assert run_error(model, t, readings) > 2
    assert run_error(model, t, np.vstack([model.report_.states[0][0], x[1:]])) < 0.5
