"""How far a long run settles from the data, and what that costs a model."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from examples.common.systems import trajectory
from pysindy_silas._judging.attractor import FULL_CHARGE, Attractor
from pysindy_silas._simulation.field import Field


def attractor_on(states, end=1.0):
    times = np.linspace(0, end, len(states))
    return Attractor(states, times, many=False)


def attractor_of(field, start, end):
    return attractor_on(trajectory(field.value, start, end / 3999, 4000), end)


def hopf(growth):
    """The radius obeys r' = growth r (1 - r^2), so every growth has the same cycle."""
    exponents = np.array([[1, 0], [0, 1], [3, 0], [2, 1], [1, 2], [0, 3]])
    a = growth
    return Field(exponents, np.array([[a, -1, -a, 0, -a, 0], [1, a, 0, -a, 0, -a]]))


def scaled_lorenz():
    """Lorenz's states over 20."""
    exponents = np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 0], [1, 0, 1]])
    rows = [[-10, 10, 0, 0, 0], [28, -1, 0, 0, -20], [0, 0, -8 / 3, 20, 0]]
    return Field(exponents, np.array(rows, dtype=float))


def test_a_run_that_is_late_to_settle_is_far_from_a_cycle():
    cycle = attractor_of(hopf(0.3), [1e-3, 0], 32 * np.pi)
    near, late = (cycle.distance(hopf(growth), 0.0, chaotic=False) for growth in (0.3, 0.08))
    assert near < 0.01 and late > 0.3  # the slow one reaches the cycle as the record ends
    assert (cycle.charge(near), cycle.charge(late)) == (1, FULL_CHARGE)
    assert cycle.charge(2 * cycle.tolerance) == pytest.approx(2)


def test_chaos_is_judged_by_its_nearest_stretch():
    field, starts = scaled_lorenz(), np.random.default_rng(0).normal([0, 0, 1.2], 0.3, (8, 3))
    attractors = [attractor_of(field, start, 20) for start in starts]
    other = Field(field.terms[0], 1.01 * field.terms[1])  # the same attractor, out of step
    first, nearest = np.array(
        [[each.distance(other, 0.0, chaotic) for chaotic in (False, True)] for each in attractors]
    ).T
    assert np.all(nearest <= first) and nearest.mean() < 0.9 * first.mean()


@settings(max_examples=25)
@given(st.floats(10, 100), st.floats(0, 2 * np.pi))
def test_chance_on_a_cycle_is_no_more_than_a_part_of_one_turn(turns, phase):
    """Half a turn of a sine has the mean 0.9 standard deviations, and half the turns count."""
    angles = phase + np.linspace(0, 2 * np.pi * turns, 4000)
    tolerance = attractor_on(np.column_stack([np.cos(angles), np.sin(angles)])).tolerance
    assert tolerance < 3 * 0.9 / turns


def test_chance_covers_most_gaps_between_records_of_one_random_process():
    kicks = np.random.default_rng(0).normal(size=(100, 2, 4000, 2))
    records = lfilter([1], [1, -0.98], kicks, axis=2)
    pairs = [(attractor_on(one), other[2000:]) for one, other in records]
    ratios = np.array([one._from_settled(other) / one.tolerance for one, other in pairs])
    assert 0.7 < np.mean(ratios < 1) < 0.97 and ratios.max() < FULL_CHARGE
