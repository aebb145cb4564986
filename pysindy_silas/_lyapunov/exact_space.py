"""The Lyapunov functions that a given, exact vector field leaves room for.

A sparse field forces rows of the Gram matrix to zero, and with them combinations of v's
coefficients. A solver meets such equalities only roughly, so they are solved here, in rationals.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from flint import fmpq_mat
from scipy import linalg, optimize

from .._polynomials import exact
from .._polynomials.exact import Exact
from .._polynomials.indices import Floats, Ints, count, monomials, position
from .._polynomials.operators import in_leading
from .._sos.gram import GramBasis
from .restriction import Restriction


@dataclass(frozen=True, eq=False)
class ExactSpace:
    """v = basis @ u has f . grad(v) = rates @ u, with Gram bases that hold all of their terms."""

    exact_basis: fmpq_mat
    basis: Floats
    rates: Floats
    coercivity: GramBasis
    decrease: GramBasis

    def polynomial(self, u: Floats) -> Exact:
        n = self.coercivity.exponents.shape[1]
        return exact.from_vector(n, (self.exact_basis * exact.matrix(u[:, None])).entries())


def exact_space(
    field: Sequence[Exact],
    degree: int,
    decays: bool,
    restriction: Restriction,
    terms: Ints | None = None,
    squares: Ints | None = None,
) -> ExactSpace | None:
    """Return the space of v up to a degree, or None if it holds no coercive polynomial.

    `decays` is False for the inequality with b = c = 0. `terms` limits the monomials of v, and
    `squares` those of the inequality's Gram basis. Both have exponents of the states alone.
    """
    n = len(field)
    k = n - restriction.n_inputs
    terms = np.pad(monomials(k, degree) if terms is None else terms, ((0, 0), (0, n - k)))
    lie_degree = degree + max(1, exact.field_degree(field)) - 1
    polynomials = [exact.from_terms(n, {tuple(e): 1}) for e in terms.tolist()]
    basis = _as_columns(polynomials, count(n, degree))
    rates = _as_columns([exact.lie(field, p) for p in polynomials], count(n, lie_degree))
    roots = None
    while basis.ncols():  # each round drops a column, a root or a square
        v, lie = _as_floats(basis), _as_floats(rates)
        v_support, slack_support = np.abs(v).sum(axis=1) > 0, np.abs(lie).sum(axis=1) > 0
        slack_support[: len(v)] |= v_support & decays
        coercivity = GramBasis.for_support(n, v_support, roots)
        decrease = restriction.state_basis(n, slack_support, squares)
        if np.sum(coercivity.exponents.sum(axis=1) <= 1) <= k:
            return None
        stray = np.setdiff1d(np.flatnonzero(v_support), coercivity.terms).tolist()
        moving = np.flatnonzero(lie.any(axis=1))
        reached = np.isin(position(monomials(n, lie_degree)[moving, :k]), decrease.terms)
        stray_rates = moving[~reached].tolist()
        if stray or stray_rates:
            null = null_space(_rows(basis, stray) + _rows(rates, stray_rates))
            basis, rates = basis * null, rates * null
            continue
        # Where v itself enters the inequality, the sign of a coefficient depends on alpha.
        lowest, undriven = count(k, degree) if decays else 0, in_leading(lie.T, k, n).T
        keep_roots, keep_squares = _unforced([(coercivity, v, 0), (decrease, -undriven, lowest)])
        if keep_roots.all() and keep_squares.all():
            whitening = exact.matrix(linalg.inv(np.linalg.qr(v, mode="r")))
            basis, rates = basis * whitening, rates * whitening
            return ExactSpace(basis, _as_floats(basis), _as_floats(rates), coercivity, decrease)
        roots, squares = coercivity.exponents[keep_roots], decrease.exponents[keep_squares]
    return None


def _unforced(parts: list[tuple[GramBasis, Floats, int]]) -> list[np.ndarray]:
    """Return, for each basis, the monomials whose diagonal entry is not forced to be zero.

    A coefficient that only a diagonal entry produces must be nonnegative. A linear program finds
    which of these can be positive together.
    """
    chosen, rows = [], []
    for basis, coefficients, lowest in parts:
        squares = np.diag(basis.positions)
        chosen.append(basis.lone_squares & (squares >= lowest))
        rows.append(coefficients[squares[chosen[-1]]])
    matrix = np.vstack(rows)
    matrix /= np.maximum(np.abs(matrix).max(axis=1, keepdims=True), 1e-300)
    size, width = matrix.shape
    result = optimize.linprog(
        np.append(np.zeros(width), -np.ones(size)),
        np.hstack([-matrix, np.eye(size)]),
        np.zeros(size),
        bounds=[(None, None)] * width + [(0, 1)] * size,
    )
    positive = iter(result.x[width:] > 0.5 if result.success else np.ones(size, dtype=bool))
    return [np.array([not k or next(positive) for k in mask], dtype=bool) for mask in chosen]


def _as_columns(polynomials: list[Exact], size: int) -> fmpq_mat:
    matrix = fmpq_mat(size, len(polynomials))
    for column, polynomial in enumerate(polynomials):
        if polynomial:
            rows = position(np.array(polynomial.monoms(), dtype=np.int64)).tolist()
            for row, coefficient in zip(rows, polynomial.coeffs(), strict=True):
                matrix[row, column] = coefficient
    return matrix


def _as_floats(matrix: fmpq_mat) -> Floats:
    entries = [exact.nearest_float(a) if a else 0.0 for a in matrix.entries()]
    return np.reshape(entries, (matrix.nrows(), matrix.ncols()))


def _rows(matrix: fmpq_mat, rows: list[int]) -> list[list[object]]:
    return [[matrix[i, j] for j in range(matrix.ncols())] for i in rows]


def null_space(rows: list[list[object]]) -> fmpq_mat:
    """Return a basis, as columns whose largest entry is one."""
    echelon, rank = fmpq_mat(rows).rref()
    width = echelon.ncols()
    pivots = [next(j for j in range(width) if echelon[i, j]) for i in range(rank)]
    free = sorted(set(range(width)) - set(pivots))
    null = fmpq_mat(width, len(free))
    for column, j in enumerate(free):
        largest = max([exact.rational(1), *(abs(echelon[i, j]) for i in range(rank))])
        null[j, column] = 1 / largest
        for i, pivot in enumerate(pivots):
            null[pivot, column] = -echelon[i, j] / largest
    return null
