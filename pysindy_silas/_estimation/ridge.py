"""Dense regressions with no demand for boundedness, ranked by cross-validation."""

import numpy as np
from scipy import linalg

from .._data.reduction import ReducedData, triangulate
from .._polynomials.bases import monomial_values
from .._polynomials.indices import Floats, monomials
from .._polynomials.operators import derivative
from .defaults import DEPENDENT, TIE
from .estimate import Estimate

_RIDGES = 10.0 ** np.arange(-6.0, -0.9, 0.5)
# The Chebyshev coefficients of a smooth field fall off geometrically, so the ridge rises likewise.
_DECAY = 2.0
_SMOOTHNESS_SHARE = 0.01  # of the contracting prior, which alone would leave some terms free


def least_squares(data: ReducedData) -> Floats:
    """Return the field, in z, with the least misfit."""
    return (data.basis @ np.linalg.lstsq(data.design, data.targets, rcond=1e-12)[0]).T


def prior_rows(data: ReducedData, points: Floats, contraction: float) -> Floats:
    """Return the rows that a ridge of one appends to the data's triangle.

    They ask for small coefficients or, given a `contraction`, for the Jacobian -contraction I at
    the points. The data overrule that along the attractor. Across it they say nothing, and there
    it makes the model return to the data.
    """
    n, degree, size = data.frame.n, data.library.degree, data.basis.shape[1]
    smooth = np.eye(size, size + n) * _DECAY ** data.library.exponents.sum(axis=1)[:, None]
    if not contraction:
        return data.root_weight * smooth
    lower = monomial_values(points, monomials(n, degree - 1))
    triangle = _SMOOTHNESS_SHARE * smooth
    for i, wanted in enumerate(-contraction * np.eye(n)[: data.library.n_states]):
        slopes = lower @ (derivative(n, degree, i) @ data.basis)
        rows = np.hstack([slopes, np.tile(wanted, (len(points), 1))]) / np.sqrt(len(points))
        triangle = triangulate(np.vstack([triangle, rows]))
    return data.root_weight * triangle[:size]


def ridge_regressions(
    whole: ReducedData, degree: int, points: Floats, contraction: float
) -> list[Estimate]:
    """Return regressions of a degree, for the best ridge and some above it."""
    data = whole.up_to(degree)
    n, prior = data.frame.n, prior_rows(data, points, contraction)
    whitening = linalg.solve_triangular(prior[:, :-n], np.eye(len(prior)))
    centre = whitening @ prior[:, -n:]

    def path(triangle: Floats) -> Floats:
        design, targets = triangle[:, :-n], triangle[:, -n:]
        left, values, right = np.linalg.svd(design @ whitening, full_matrices=False)
        filters = (values / (values**2 + _RIDGES[:, None] ** 2))[..., None]
        return centre + whitening @ right.T @ (filters * (left.T @ (targets - design @ centre)))

    pairs = data.splits
    partial = np.array([path(training) for training, _ in pairs])
    misses = [
        held[:, :-n] @ fit - held[:, -n:] for (_, held), fit in zip(pairs, partial, strict=True)
    ]
    validation = data.pooled_error(np.array([np.linalg.norm(m, axis=(1, 2)) for m in misses]))
    # Of ridges that validate alike, the largest extrapolates best.
    best = np.flatnonzero(validation <= TIE * validation.min())[-1]
    fields, kind = path(data.triangle), "contracting" if contraction else "smooth"
    fits = (data.basis @ np.concatenate([fields[None], partial])).transpose(1, 0, 3, 2)
    return [
        Estimate.of_fields(f"{kind} {ridge:.0e}", whole, rows, ridge=ridge, contraction=contraction)
        for ridge, rows in list(zip(_RIDGES.tolist(), fits, strict=True))[best::2]
    ]


def linear_model(whole: ReducedData) -> Estimate:
    """Return the least-squares fit of all the linear terms, with none chosen or shrunk."""
    data, n = whole.up_to(1), whole.frame.n
    rests = [training for training, _ in data.splits] if len(data.folds) > 1 else []
    fields = [
        (data.basis @ np.linalg.lstsq(r[:, :-n], r[:, -n:], DEPENDENT)[0]).T
        for r in (data.triangle, *rests)
    ]
    return Estimate.of_fields("linear", whole, np.array(fields), is_sparse=True)
