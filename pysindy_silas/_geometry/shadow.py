"""The projection of a sublevel set onto some of the user's states."""

import numpy as np

from .._polynomials.directions import directions
from .._polynomials.frame import Frame
from .._polynomials.indices import Floats
from .._polynomials.operators import evaluate, gradient
from .sublevel import Sublevel

_NEWTON_STEPS, _FOLLOWED = 12, 2
_STEP_LENGTHS = np.array([0, 0.03, 0.3, 1, 2])


def lowest_over_hidden(region: Sublevel, frame: Frame, shown: list[int], points: Floats) -> Floats:
    """Return the least v over the other states, with the shown ones at `points`.

    A point is in the projection where this is at most the level. For a quadratic v the minimum is
    exact; otherwise Newton's method seeks it from the best of several starts.
    """
    n, (centre, shape) = frame.n, region.ellipsoid
    shape = shape if shape.any() else np.eye(n)
    # Where the set is nearly the unit ball, the nearest point with these states is the first guess.
    seen = (frame.axes @ shape)[shown]
    sizes = np.linalg.norm(seen, axis=1)
    offsets = (points - frame.to_x(centre)[shown]) / sizes
    z = centre + offsets @ (shape @ np.linalg.pinv(seen / sizes[:, None])).T
    if region.degree == 2 or len(shown) == n:
        return evaluate(region.v, z)

    hidden = shape @ np.linalg.svd(seen / sizes[:, None])[2][len(shown) :].T
    spread = np.unique(directions(hidden.shape[1], 8), axis=0) @ hidden.T
    starts = z[:, None] + np.vstack([np.zeros(n), 0.4 * spread, 0.8 * spread])
    # v need not be convex, so the second best start is followed too.
    order = np.argsort(evaluate(region.v, starts), axis=1)[:, :_FOLLOWED]
    z = np.take_along_axis(starts, order[..., None], axis=1).reshape(-1, n)
    slope = gradient(n, region.v)
    curvature = np.vstack([gradient(n, row) for row in slope])
    for _ in range(_NEWTON_STEPS):
        hessians = hidden.T @ evaluate(curvature, z).reshape(-1, n, n) @ hidden
        values, vectors = np.linalg.eigh(hessians)
        along = np.einsum("pij,pi->pj", vectors, evaluate(slope, z) @ hidden)
        step = np.einsum("pij,pj->pi", vectors, along / (np.abs(values) + 1e-30)) @ hidden.T
        z = _best(region, z[:, None] - _STEP_LENGTHS[:, None] * step[:, None])
    return evaluate(region.v, z).reshape(-1, _FOLLOWED).min(axis=1)


def _best(region: Sublevel, options: Floats) -> Floats:
    return options[np.arange(len(options)), np.argmin(evaluate(region.v, options), axis=1)]
