"""Dense regressions with no demand for boundedness, ranked by cross-validation."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from .._data.reduction import ReducedData, triangulate
from .._polynomials.bases import monomial_values
from .._polynomials.indices import Floats, Mask, monomials
from .._polynomials.operators import derivative

_RIDGES = 10.0 ** np.arange(-6.0, -0.9, 0.5)
# The Chebyshev coefficients of a smooth field fall off geometrically, so the ridge rises likewise.
_DECAY = 2.0
_FEW_TERMS = 10  # an equation; a longer model is an approximation, with no structure to preserve
_SMOOTHNESS_SHARE = 0.01  # of the contracting prior, which alone would leave some terms free


@dataclass(frozen=True, eq=False)
class Regression:
    """An unconstrained model dz/dt = field. A sparse one also has the user's `coefficients`.

    A dense one was pulled towards a prior, of the strength `ridge`.
    """

    field: Floats
    degree: int
    error: float
    validation_error: float
    coefficients: Floats | None = None
    ridge: float = float(_RIDGES[0])
    contraction: float = 0.0

    @property
    def is_sparse(self) -> bool:
        return self.coefficients is not None

    @property
    def has_few_terms(self) -> bool:
        terms = self.coefficients
        return terms is not None and bool(np.count_nonzero(terms) <= _FEW_TERMS * len(terms))

    @property
    def name(self) -> str:
        kind = "contracting" if self.contraction else "smooth"
        return "sparse" if self.is_sparse else f"{kind} {self.ridge:.0e}"

    def support(self, data: ReducedData) -> Mask:
        if self.coefficients is not None:
            return self.coefficients != 0
        return np.tile(data.library.up_to(self.degree).mask, (data.frame.n, 1))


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
    for i, wanted in enumerate(-contraction * np.eye(n)):
        slopes = lower @ (derivative(n, degree, i) @ data.basis)
        rows = np.hstack([slopes, np.tile(wanted, (len(points), 1))]) / np.sqrt(len(points))
        triangle = triangulate(np.vstack([triangle, rows]))
    return data.root_weight * triangle[:size]


def splits(data: ReducedData) -> list[tuple[Floats, Floats]]:
    """Return the triangles (training, held out) for each fold."""
    folds = data.folds
    return [(triangulate(np.vstack(folds[:k] + folds[k + 1 :])), f) for k, f in enumerate(folds)]


def pooled_error(residuals: Floats, data: ReducedData) -> Floats:
    """Return one relative error from the folds' residual norms (the first axis)."""
    return residuals.mean(axis=0) * np.sqrt(len(residuals)) / (np.linalg.norm(data.targets) or 1)


def ridge_regressions(data: ReducedData, points: Floats, contraction: float) -> list[Regression]:
    """Return regressions at the data's degree, for the best ridge and those above it."""
    n, prior = data.frame.n, prior_rows(data, points, contraction)
    whitening = linalg.solve_triangular(prior[:, :-n], np.eye(len(prior)))
    centre = whitening @ prior[:, -n:]

    def path(triangle: Floats) -> Floats:
        design, targets = triangle[:, :-n], triangle[:, -n:]
        left, values, right = np.linalg.svd(design @ whitening, full_matrices=False)
        filters = (values / (values**2 + _RIDGES[:, None] ** 2))[..., None]
        return centre + whitening @ right.T @ (filters * (left.T @ (targets - design @ centre)))

    misses = [held[:, :-n] @ path(training) - held[:, -n:] for training, held in splits(data)]
    validation = pooled_error(np.array([np.linalg.norm(m, axis=(1, 2)) for m in misses]), data)
    # Of ridges that validate alike, the largest extrapolates best.
    best = np.flatnonzero(validation <= 1.1 * validation.min())[-1]
    fields = (data.basis @ path(data.triangle)).transpose(0, 2, 1)
    return [
        Regression(
            field,
            data.library.degree,
            data.misfit(field),
            float(held_out),
            None,
            float(ridge),
            contraction,
        )
        for field, held_out, ridge in list(zip(fields, validation, _RIDGES, strict=True))[best:]
    ]
