"""The states at which a field vanishes, by Newton's method, and its slopes there."""

from itertools import product

import numpy as np

from .._polynomials.indices import Floats
from .field import Field

_MOST_STEPS = 150  # a double root only halves the distance in each
_SETTLED, _SAME = 1e-9, 1e-5  # of a state's scale
_BESIDE = np.array([1e-6, 1e-9, 1e-12])  # of that scale
_GROWTH = 1.1  # over those distances, which even the power 0.99 has


@np.errstate(all="ignore")
def newton(field: Field, starts: Floats, inputs: Floats, scales: Floats) -> Floats:
    """Return the root that each start leads to, or NaN."""
    x, roots = starts.copy(), np.full(starts.shape, np.nan)
    active = np.arange(len(x))
    for _ in range(_MOST_STEPS):
        if not len(active):
            break
        points = np.hstack([x[active], np.tile(inputs, (len(active), 1))]).T
        rates = field.value(points).T / scales
        slopes = field.jacobian(points).transpose(2, 0, 1) * scales / scales[:, None]
        is_finite = np.isfinite(slopes).all(axis=(1, 2)) & np.isfinite(rates).all(axis=1)
        active, rates, slopes = active[is_finite], rates[is_finite], slopes[is_finite]
        steps = (np.linalg.pinv(slopes) @ rates[..., None])[..., 0]
        sizes, room = np.abs(steps).max(axis=1), 1 + np.abs(x[active] / scales).max(axis=1)
        x[active] -= scales * steps / np.maximum(sizes / room, 1)[:, None]
        # Where the Jacobian is singular, a step can be short although the rates are not small.
        is_still = sizes <= _SETTLED * room
        is_root = np.abs(rates).max(axis=1) <= _SAME * np.abs(slopes).max(axis=(1, 2))
        roots[active[is_still & is_root]] = x[active[is_still & is_root]]
        active = active[~is_still]
    return roots


def distinct_roots(field: Field, starts: Floats, inputs: Floats, scales: Floats) -> Floats:
    roots = newton(field, starts, inputs, scales)
    roots = roots[~np.isnan(roots).any(axis=1)]
    are_same = np.all(np.abs(roots[:, None] - roots) <= _SAME * (scales + np.abs(roots)), axis=2)
    return roots[~np.tril(are_same, -1).any(axis=1)]


@np.errstate(all="ignore")
def steep_slopes(field: Field, point: Floats, scales: Floats) -> Floats:
    """Return the Jacobian's entries that are infinite at a point, as they are just beside it.

    The others are zero. The compiled loops give a root's slope at zero as zero, which suits a run.
    """
    steep = np.zeros((field.n, field.n))
    if not any(each.kind in ("sqrt", "power") for each in field.functions):
        return steep
    for j, sign in product(range(field.n), (1, -1)):
        beside = point[:, None] + sign * np.outer(np.arange(len(point)) == j, _BESIDE) * scales[j]
        far, near, nearest = field.jacobian(beside)[:, j].T
        # A finite slope changes ever less as the point comes closer, and an infinite one more.
        is_steep = (np.abs(nearest - near) > np.abs(near - far)) & (
            np.abs(nearest) > _GROWTH * np.abs(far)
        )
        steep[:, j] = np.where(is_steep & (far != 0), nearest, steep[:, j])
    return steep
