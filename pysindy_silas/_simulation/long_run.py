"""A long run in the data's coordinates, which ends if it leaves their region."""

import numpy as np

from .._polynomials.indices import Floats
from .field import Field
from .integration import method, run_from
from .signals import constant

_TOLERANCE = 1e-6
_MOST_STEPS = 300  # between two times; it stops a model that spins ever faster
_FARTHEST = 2.5  # escape radii; an attractor may reach farther than the data did


def escape_radius(n: int) -> float:
    """Return how far a state may go, in half-widths of the data, before a run has escaped.

    Among many states, one that strays matters less.
    """
    return float(2 * np.sqrt(max(n / 3, 1)))


def long_run(field: Floats, start: Floats, times: Floats) -> Floats | None:
    """Return a run of dz/dt = field, or None if it escapes."""
    how = method(_TOLERANCE, _TOLERANCE, _MOST_STEPS, _FARTHEST * escape_radius(len(field)))
    run = run_from(Field.graded(field), start[None], times, constant(), how)[0]
    return None if np.isnan(run).any() else run
