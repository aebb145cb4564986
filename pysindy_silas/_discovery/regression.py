"""Dense regressions with no demand for boundedness, ranked by cross-validation."""

from dataclasses import dataclass

import numpy as np

from .._polynomials.indices import Floats, Mask
from .reduction import ReducedData, triangulate

_RIDGES = 10.0 ** np.arange(-8.0, -0.9, 0.5)
# The Chebyshev coefficients of a smooth field fall off geometrically, so the ridge rises likewise.
_DECAY = 2.0


@dataclass(frozen=True, eq=False)
class Regression:
    """An unconstrained model dz/dt = field. A sparse one also has the user's `coefficients`."""

    field: Floats
    degree: int
    error: float
    validation_error: float
    ridge: float = 0.0
    coefficients: Floats | None = None

    @property
    def name(self) -> str:
        return "sparse" if self.coefficients is not None else f"ridge {self.ridge:.0e}"

    def support(self, data: ReducedData) -> Mask:
        if self.coefficients is not None:
            return self.coefficients != 0
        return np.tile(data.library.up_to(self.degree).mask, (data.frame.n, 1))


def least_squares(data: ReducedData) -> Floats:
    """Return the field, in z, with the least misfit."""
    return (data.basis @ np.linalg.lstsq(data.design, data.targets, rcond=1e-12)[0]).T


def ridge_weights(data: ReducedData) -> Floats:
    """Return the diagonal that a ridge of one appends to the design."""
    sample_size = np.linalg.norm(data.design, axis=0).min()
    return sample_size * _DECAY ** data.library.exponents.sum(axis=1)


def splits(data: ReducedData) -> list[tuple[Floats, Floats]]:
    """Return the triangles (training, held out) for each fold."""
    folds = data.folds
    if len(folds) == 1:
        return [(folds[0], folds[0])]
    return [(triangulate(np.vstack(folds[:k] + folds[k + 1 :])), f) for k, f in enumerate(folds)]


def pooled_error(residuals: Floats, data: ReducedData) -> Floats:
    """Return one relative error from the folds' residual norms (the first axis)."""
    return residuals.mean(axis=0) * np.sqrt(len(residuals)) / (np.linalg.norm(data.targets) or 1)


def ridge_regressions(data: ReducedData) -> list[Regression]:
    """Return regressions at the data's degree, for the best ridge and those above it."""
    n, weights = data.frame.n, ridge_weights(data)

    def path(triangle: Floats) -> Floats:
        left, values, right = np.linalg.svd(triangle[:, :-n] / weights, full_matrices=False)
        filters = values / (values**2 + _RIDGES[:, None] ** 2)
        return (right / weights).T @ (filters[..., None] * (left.T @ triangle[:, -n:]))

    misses = [held[:, :-n] @ path(training) - held[:, -n:] for training, held in splits(data)]
    validation = pooled_error(np.array([np.linalg.norm(m, axis=(1, 2)) for m in misses]), data)
    # Of ridges that validate alike, the largest extrapolates best.
    best = np.flatnonzero(validation <= 1.1 * validation.min())[-1]
    fields = (data.basis @ path(data.triangle)).transpose(0, 2, 1)
    return [
        Regression(
            fields[k], data.library.degree, data.misfit(fields[k]), validation[k], _RIDGES[k]
        )
        for k in range(best, len(_RIDGES))
    ]
