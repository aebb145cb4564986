"""How far a long run settles from the data, and what that costs a model."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from examples.common.systems import trajectory
from pysindy_silas._data.samples import Library
from pysindy_silas._judging import quality
from pysindy_silas._judging.attractor import FULL_CHARGE, Attractor
from pysindy_silas._polynomials.indices import monomials
from pysindy_silas._simulation.field import Field


def attractor_of(field, start, end):
    times = np.linspace(0, end, 4000)
    states = trajectory(field.value, start, times[1], len(times))
    return Attractor(states, times, Library(monomials(field.n, 2)).regime)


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


CYCLE = attractor_of(hopf(0.3), [1e-3, 0], 32 * np.pi)


def test_a_run_that_is_late_to_settle_is_not_taken_for_unlucky_chaos():
    assert CYCLE.distance(hopf(0.3), 0.0, chaotic=True) < 0.01
    # This growth reaches the same cycle only at the end of the record.
    assert CYCLE.distance(hopf(0.08), 0.0, chaotic=True) > 0.3


def test_chaos_is_judged_by_its_nearest_stretch():
    field, starts = scaled_lorenz(), np.random.default_rng(0).normal([0, 0, 1.2], 0.3, (8, 3))
    attractors = [attractor_of(field, start, 20) for start in starts]
    other = Field(field.terms[0], 1.01 * field.terms[1])  # the same attractor, out of step
    first, nearest = np.array(
        [[each.distance(other, 0.0, chaotic) for chaotic in (False, True)] for each in attractors]
    ).T
    assert np.all(nearest <= first) and nearest.mean() < 0.9 * first.mean()


def test_a_near_miss_of_a_cycle_costs_less_than_a_far_one():
    chance = CYCLE.tolerance
    assert CYCLE.charge(chance / 2) == 1 and CYCLE.charge(2 * chance) == pytest.approx(2)
    assert FULL_CHARGE < CYCLE.charge(0.06) < CYCLE.charge(0.6) / 2
    assert CYCLE.charge(np.inf) == CYCLE.charge(1) < 3 * FULL_CHARGE


@given(st.floats(0, 10), st.floats(0, 10))
def test_settling_farther_never_costs_less(near, more):
    assert 1 <= CYCLE.charge(near) <= CYCLE.charge(near + more)


@pytest.mark.parametrize(
    ("is_explanation", "is_shaken", "is_sensitive", "is_excused"),
    [
        (True, False, False, False),
        (True, True, False, True),
        (True, False, True, True),
        (False, True, True, False),
    ],
)
def test_only_chaos_or_kicks_excuse_an_exact_model_that_settles_elsewhere(
    is_explanation, is_shaken, is_sensitive, is_excused, monkeypatch
):
    monkeypatch.setattr(quality, "_is_sensitive", lambda *_: is_sensitive)
    first_fit = SimpleNamespace(is_shaken=is_shaken)
    judge = SimpleNamespace(attractor=CYCLE, trials=object(), first_fit=first_fit)
    entrant = SimpleNamespace(is_explanation=is_explanation)
    near, far = (SimpleNamespace(entrant=entrant, distance=each) for each in (0.1, 0.9))
    assert not quality.settles_elsewhere(judge, near)
    assert quality.settles_elsewhere(judge, far) != is_excused
