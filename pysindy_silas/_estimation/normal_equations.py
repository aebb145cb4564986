"""A dense quadratic regression of so many states that only its normal equations are affordable."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy import linalg

from .._data.reduction import ReducedData, fold_edges
from .._data.samples import Library, Samples
from .._functions.columns import Columns
from .._functions.model import Model
from .._polynomials.indices import Floats, monomials
from .defaults import FOLDS, TIE
from .estimate import Estimate

_RIDGES = 10.0 ** np.arange(-12, 0, 2)  # as shares of each column's own square


def vast_regression(samples: Samples, library: Library, linear: ReducedData) -> Estimate:
    """Return the ridge regression on a library's quadratic terms, in the frame of `linear`."""
    frame, n, exponents = linear.frame, library.n_states, monomials(library.n, 2)
    factors = np.array([np.append(np.repeat(range(library.n), e), [-1, -1])[:2] for e in exponents])
    is_offered = library.mask[: len(exponents)]
    # A shift would fill in the terms that the library lacks.
    frame = frame if is_offered.all() else replace(frame, centre=0 * frame.centre)
    factors = factors[is_offered].astype(int)

    def products(start: int, stop: int) -> tuple[Floats, Floats, float]:
        """Return X'X in its upper triangle, X'y and y'y, for some rows."""
        gram, cross, total = np.zeros((len(factors),) * 2, order="F"), 0.0, 0.0
        for rows in samples.chunks(len(factors), start, stop):
            roots = np.sqrt(samples.weights[rows, None])
            z = np.column_stack([frame.to_z(samples.x[rows]), np.ones(len(roots))])
            x = roots * z[:, factors[:, 0]] * z[:, factors[:, 1]]
            y = roots * (samples.y[rows] @ frame.inverse.T)[:, :n]
            gram = linalg.blas.dsyrk(1.0, x.T, 1.0, gram, overwrite_c=True)
            cross, total = cross + x.T @ y, total + float(np.sum(y**2))
        return gram, np.asarray(cross), total

    def solved(gram: Floats, cross: Floats, ridge: float) -> Floats:
        gram[np.diag_indices(len(gram))] += ridge * sizes
        return np.asarray(linalg.cho_solve(linalg.cho_factor(gram, overwrite_a=True), cross))

    def squared_miss(theta: Floats, gram: Floats, cross: Floats, total: float) -> float:
        fitted = linalg.blas.dsymm(1.0, gram, theta)
        return max(float(total + np.sum(theta * (fitted - 2 * cross))), 0.0)

    gram, cross, total = products(0, len(samples.x))
    sizes, ridges = np.diag(gram) + 1e-9 * gram[0, 0], _RIDGES
    fits: list[Floats] = []
    misses: list[float] = []
    for fold in (products(*a) for a in pairwise(fold_edges(len(samples.x), FOLDS))):
        tries = [solved(gram - fold[0], cross - fold[1], ridge) for ridge in ridges]
        held_out_misses = np.array([squared_miss(theta, *fold) for theta in tries])
        # The first stretch picks the ridge: the largest of those that validate alike.
        best = np.flatnonzero(held_out_misses <= TIE**2 * held_out_misses.min())[-1]
        ridges = ridges[best : best + 1]
        fits.append(tries[best])
        misses.append(held_out_misses[best])
    theta = solved(gram.copy("F"), cross, ridge := float(ridges[0]))
    squares = np.array([squared_miss(theta, gram, cross, total), sum(misses)])
    error, validation = np.sqrt(squares / (total or 1)).tolist()
    to_x, axes = frame.polynomials_to_x(2)[:, is_offered], frame.axes[:n, :n]
    columns, names = Columns(exponents), ("",) * library.n
    model, *held_out = (Model(columns, axes @ (to_x @ a).T, names) for a in (theta, *fits))
    errors = error, max(error, validation)
    return Estimate(f"smooth {ridge:.0e}", linear, model, held_out, *errors, False, ridge=ridge)
