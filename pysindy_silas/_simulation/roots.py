"""The states at which a field vanishes, by Newton's method from many starts at once."""

import numpy as np

from .._polynomials.indices import Floats
from .field import Field

_MOST_STEPS = 150  # a double root only halves the distance in each
_SETTLED, _SAME = 1e-9, 1e-5  # of a state's scale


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
