"""Linear equalities on the coefficients, as known values and the changes that they leave free."""

from itertools import combinations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .._polynomials.indices import Floats

_ZERO = 1e-11  # of a row's largest entry
_MOST_TIED = 8  # changes that share a coefficient, among which every pair is offered
_BITS = 44  # of a tied weight, which leaves room for exact sums of small multiples


def solutions(lhs: Floats, rhs: Floats) -> tuple[Floats, sparse.csr_array]:
    """Return one solution of lhs w = rhs, and rows with few entries that span all the others."""
    largest = np.abs(lhs).max(axis=1, keepdims=True)
    rows = np.column_stack([lhs, rhs]) / np.where(largest, largest, 1)
    pivots: dict[int, int] = {}
    for r, row in enumerate(rows):
        sizes = np.abs(row[:-1])
        if sizes.max() <= _ZERO:
            if abs(row[-1]) > _ZERO * max(np.abs(rows[:, -1]).max(), 1e-300):
                raise ValueError(
                    f"Row {r} of the constraints contradicts those before it, so no coefficients "
                    "satisfy them all. Correct it, or drop it."
                )
            continue
        # The smallest sizeable entry keeps whole numbers whole.
        k = pivots[r] = int(np.argmin(np.where(sizes >= sizes.max() / 4, sizes, np.inf)))
        row /= row[k]
        others = np.setdiff1d(np.flatnonzero(rows[:, k]), r)
        rows[others] -= np.outer(rows[others, k], row)
    rows[:, :-1][np.abs(rows[:, :-1]) <= _ZERO] = 0
    tied, size = list(pivots.values()), lhs.shape[1]
    free, particular = np.setdiff1d(range(size), tied), np.zeros(size)
    particular[tied] = rows[list(pivots), -1]
    basis = np.eye(size)[free]
    basis[:, tied] = -rows[list(pivots)][:, free].T
    # With a + b + c = 0, a model may lack any one of the three.
    more = [
        left * right[k] - right * left[k]
        for k in tied
        if np.count_nonzero(basis[:, k]) <= _MOST_TIED
        for left, right in combinations(basis[basis[:, k] != 0], 2)
    ]
    return particular, sparse.csr_array(np.vstack([basis, *more]))


def on_grid(offers: sparse.csr_array, weights: Floats) -> Floats:
    """Return the weights of some offers, rounded so that tied coefficients keep their sums."""
    if not len(weights):
        return weights
    _, groups = connected_components(abs(offers) @ abs(offers).T)
    largest = np.array([np.abs(weights[groups == each]).max() for each in groups])
    grid = 2.0 ** (np.frexp(largest)[1] - _BITS)
    return np.where(np.diff(offers.indptr) > 1, np.round(weights / grid) * grid, weights)
