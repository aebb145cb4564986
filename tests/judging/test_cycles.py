"""A run may lose the phase of a cycle with no warning, but nothing else."""

import numpy as np
import pytest

from examples.common import systems
from examples.common.systems import noisy, shaken, trajectory
from pysindy_silas import BoundedSINDy, SILASWarning, make_bounded


def hopf(radius=1.0, frequency=1.0, rate=0.2):
    def field(s):
        growth = rate * (1 - np.sum(s**2, axis=-1, keepdims=True) / radius**2)
        return growth * s + frequency * s[..., ::-1] * [-1, 1]

    return field


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("turns", [11.4, 16, 23])
def test_a_drift_of_phase_is_excused(turns):
    x = noisy(trajectory(hopf(), [1, 0], turns * 2 * np.pi / 1000, 1000), 0.02, 0)
    model = systems.model_of(hopf(frequency=1.01), 2, 3)
    assert make_bounded(model, x, t=turns * 2 * np.pi / 1000).report_.run_error > 0.3


@pytest.mark.parametrize("turns", [7, 11.4, 16, 23])
def test_a_slow_drift_of_size_is_not_excused_whatever_the_records_length(turns):
    x = noisy(trajectory(hopf(), [1, 0], turns * 2 * np.pi / 1000, 1000), 0.02, 0)
    model = systems.model_of(hopf(radius=0.5, rate=0.15 / turns), 2, 3)
    with pytest.warns(SILASWarning, match="a long run settles 0.[345]"):
        make_bounded(model, x, t=turns * 2 * np.pi / 1000)


@pytest.mark.parametrize("seed", range(3))
def test_a_run_that_dies_away_without_the_kicks_warns(seed):
    """The equations are right, and the damping so light that forecasts hold for whole turns."""
    x = shaken(lambda s: np.array([s[1], -s[0] - 0.02 * s[1]]), [1, 0], [0, 0.2], 0.3, 3000, seed)
    with pytest.warns(SILASWarning, match="do not follow the data.*cause is random forcing"):
        BoundedSINDy(1).fit(x, 0.3)


@pytest.mark.parametrize("seed", range(3))
def test_too_low_a_degree_is_not_taken_for_kicks(seed):
    x = trajectory(lambda s: [s[1], 0.2 * (1 - s[0] ** 2) * s[1] - s[0]], [0.1, 0], 0.08, 1250)
    with pytest.warns(SILASWarning, match="a long run settles.*try degree=3"):
        BoundedSINDy(1).fit(noisy(x, 0.02, seed), 0.08)
