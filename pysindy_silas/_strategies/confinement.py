"""A small term that confines any model: -strength p_i(z_i) in equation i, with p_i of odd degree.

Each p_i is z_i^k less its best approximation by lower powers where the model lives. Like a
Chebyshev polynomial, it is then tiny there and still grows as z_i^k beyond.
"""

from collections.abc import Callable

import numpy as np

from .._data.reduction import ReducedData
from .._polynomials.bases import monomial_values
from .._polynomials.directions import directions
from .._polynomials.indices import Floats, Ints, Mask, count, degree_of, monomials, padded, position
from .._polynomials.operators import evaluate
from .._regression.ridge import Regression

_RADII = np.geomspace(2, 1e4, 60)
# A relative change of a sparse model's own coefficient weighs this much beside one of the field.
_LOYALTY = 0.3


def confining_shape(
    regression: Regression, data: ReducedData, degree: int, visited: Floats, rate: float
) -> tuple[Floats, Mask]:
    """Return the field (p_1(z_1), ..., p_n(z_n)), and the user's monomials that it uses."""
    n, frame = data.frame.n, data.frame
    shape, support = np.zeros((n, count(n, degree))), np.zeros((n, count(n, degree)), dtype=bool)
    present = position(data.library.exponents)
    own = np.zeros_like(shape)
    if regression.coefficients is not None:
        own = padded(regression.coefficients[:, : shape.shape[1]], shape.shape[1])
    for i in range(n):
        powers = position(np.outer(np.arange(degree + 1), np.eye(n, dtype=np.int64)[i]))
        support[i, powers] = allowed = np.isin(powers, present)
        half, centre = frame.axes[i, i], frame.centre[i]
        in_x = _powers_of_line(-centre / half, 1 / half, degree)
        in_z = np.eye(degree + 1)
        if not allowed.all():
            in_z = _powers_of_line(centre / half, 1, degree)[:, allowed]
        values = np.vander(visited[:, i], degree + 1, increasing=True) / np.sqrt(len(visited))
        kept = own[i, powers] != 0
        loyalty = _LOYALTY * rate * half * in_x[kept] / own[i, powers[kept], None]
        rows = np.vstack([values, loyalty]) @ in_z
        weights = np.linalg.lstsq(rows[:, :-1], -rows[:, -1], rcond=1e-10)[0]
        shape[i, powers] = in_z @ np.append(weights, 1)
    return shape, support


def _powers_of_line(intercept: float, slope: float, degree: int) -> Floats:
    """Return, as columns, the coefficients of (intercept + slope t)^k for k up to a degree."""
    power = np.polynomial.polynomial.polypow
    return np.array([padded(power([intercept, slope], k), degree + 1) for k in range(degree + 1)]).T


def best_strength(
    field: Floats, shape: Floats, visited: Floats, rate: float, score: Callable[..., Floats]
) -> float:
    """Return the strength that best trades the change of the field against the set's radius.

    For each radius, the strength that turns the flow inwards on and beyond that sphere is found by
    sampling. The proof comes later, and usually finds a smaller set.
    """
    n = len(field)
    rays = directions(n, 512)
    outward, held = (_radial_flow(each, rays) for each in (field, shape))
    outward += 1e-3 * rate * _RADII  # a neutral flow has no absorbing set either
    needed = np.where(held > 0, outward / np.where(held > 0, held, 1), np.inf).max(axis=0)
    strengths = np.maximum.accumulate(np.maximum(needed, 1e-30 * rate)[::-1])[::-1]
    size = np.sqrt(np.mean(np.sum(evaluate(shape, visited) ** 2, axis=1)))
    usable = np.isfinite(strengths)
    scores = score(strengths[usable] * size / rate, _RADII[usable])
    return float(strengths[usable][np.argmin(scores)]) if usable.any() else rate


def _radial_flow(field: Floats, rays: Floats) -> Floats:
    """Return f(r u) . u for each unit ray u and each radius r."""
    n = len(field)
    exponents = monomials(n, degree_of(n, field.shape[1]))
    along = (rays @ field) * monomial_values(rays, exponents)
    return along @ _RADII ** exponents.sum(axis=1)[:, None]


def separable_monomials(n: int, dense_degree: int, degree: int) -> Ints:
    """Return all monomials up to `dense_degree`, and pure powers from there up to `degree`."""
    exponents = monomials(n, max(degree, dense_degree))
    order = exponents.sum(axis=1)
    return exponents[(order <= dense_degree) | (exponents.max(axis=1) == order)]
