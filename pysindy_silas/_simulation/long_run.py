"""A long run in the data's coordinates, which ends if it leaves their region."""

import numpy as np

from .._polynomials.indices import Floats, degree_of, monomials
from .field import Field

_PIECES = 20
_FARTHEST = 2.5  # escape radii; an attractor may reach farther than the data did


def escape_radius(n: int) -> float:
    """Return how far a state may go, in half-widths of the data, before a run has escaped.

    Among many states, one that strays matters less.
    """
    return float(2 * np.sqrt(max(n / 3, 1)))


def long_run(field: Floats, start: Floats, times: Floats) -> Floats | None:
    """Return a run of dz/dt = field, or None if it escapes."""
    n = len(field)
    model = Field(monomials(n, degree_of(n, field.shape[1])), field)
    pieces = [start[None]]
    # Far out, a model can spin very fast, so the run is checked piece by piece.
    for some in np.array_split(times, _PIECES):
        piece = model.integrate(pieces[-1][-1], some, 1e-6, 1e-6, max_steps=300)
        if piece is None or np.abs(piece).max() > _FARTHEST * escape_radius(n):
            return None
        pieces.append(piece)
    return np.vstack(pieces[1:])
