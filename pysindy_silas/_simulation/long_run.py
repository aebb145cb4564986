"""A long run in the data's coordinates, which ends if it leaves their region."""

import numpy as np

from .._polynomials.indices import Floats, Ints
from .field import Field
from .integration import in_threads, method, new_run, states_of
from .kernels.steps import Method
from .signals import constant

_TOLERANCE = 1e-6
_MOST_STEPS = 5000  # between two times; it stops a model that spins ever faster
_FARTHEST = 5.0  # half-widths; an attractor may reach farther than the data did


def escape_radius(n: int) -> float:
    """Return how far a state may go, in half-widths of the data, before a run has escaped.

    Among many states, one that strays matters less.
    """
    return float(_FARTHEST * np.sqrt(max(n / 3, 1)))


def trial_method(n: int) -> Method:
    """Return how to integrate a candidate in z. Its run fails if it escapes."""
    return method(_TOLERANCE, _TOLERANCE, _MOST_STEPS, escape_radius(n))


def long_run(
    model: Field, start: Floats, times: Floats, forcing: Floats | float = 0.0
) -> Floats | None:
    """Return a run of a model in z, which has no inputs, or None if it escapes.

    `forcing` is the variance that process noise gives each state in unit time.
    """
    how = trial_method(model.n)
    increments = np.random.default_rng(0).normal(size=(len(times) - 1, 2, model.n))
    increments *= np.sqrt(np.diff(times)[:, None, None] / 2 * forcing)

    def work(x: Floats, stop: Ints) -> Floats:
        begun = new_run(model, model.coefficients, constant(), how, x, times[0], stop)
        return states_of(begun, times, increments)

    (run,) = in_threads(work, [start])
    return None if np.isnan(run).any() else run
