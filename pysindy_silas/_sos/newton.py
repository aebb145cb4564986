"""The Newton system of the interior-point method.

With M the Schur complement of each cone (zero for equalities), it is

    A' dy = dual_residual,        A dx + M dy = primal_residual.

The orthant and the norm are eliminated first, which leaves a Hessian H in x that is block diagonal
less one rank. A model's coefficients form one block an equation, and these are eliminated next.
One Cholesky factor then covers the Gram terms, and a small LU factor whatever unknowns remain.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack
from scipy.sparse.csgraph import connected_components

from .._polynomials.indices import Floats, Ints
from .affine import Affine, stack
from .cones import Cone, Orthant, SecondOrder, Semidefinite
from .schur import GramSchur
from .staircase import Staircase

# Up to here, sparse bookkeeping costs more than it saves.
_DENSE_ENTRIES = 60_000
_FEW_UNKNOWNS = 100
# Added to a diagonal, relative to it, until Cholesky succeeds. Refinement removes the error.
_SHIFTS = (0.0, 1e-14, 1e-12, 1e-10, 1e-8)


def compact(matrix: sparse.sparray) -> sparse.csr_array | Floats:
    """Return a matrix in the storage in which it multiplies fastest."""
    entries = matrix.shape[0] * matrix.shape[1]
    dense = entries <= max(_DENSE_ENTRIES, 3 * matrix.nnz)
    return matrix.toarray() if dense else sparse.csr_array(matrix)


class NewtonSystem:
    """Rows are ordered as the cones are, the Gram matrices last, and then the equalities."""

    def __init__(self, cones: Sequence[Cone], equalities: Affine) -> None:
        self._orthant = next((cone for cone in cones if isinstance(cone, Orthant)), None)
        self._norm = next((cone for cone in cones if isinstance(cone, SecondOrder)), None)
        self._grams = [cone for cone in cones if isinstance(cone, Semidefinite)]
        self._schurs = [GramSchur(cone.basis, cone.weights) for cone in self._grams]
        no_rows = equalities[np.arange(0)]
        orthant = (self._orthant.rows if self._orthant else no_rows).matrix
        norm = (self._norm.rows if self._norm else no_rows).matrix
        coupled = stack([*(cone.rows for cone in self._grams), equalities]).matrix.tocsc()
        self._n_orthant, self._n_linear = orthant.shape[0], orthant.shape[0] + norm.shape[0]
        self._n_terms = coupled.shape[0] - len(equalities)
        self._linear = compact(sparse.vstack([orthant, norm]))
        self._linear_t = self._linear.T
        self._norm_t = compact(norm.T)

        self._blocks, self._singles, self._rest = _partition(orthant, norm, coupled.shape[0])
        self._hessians = [_Hessian(orthant, norm, group) for group in [*self._blocks, self._rest]]
        self._staircase = Staircase([coupled[:, b] for b in self._blocks], coupled.shape[0])
        self._single_columns = coupled[:, self._singles].tocsr()
        self._single_orthant = orthant[:, self._singles].power(2).T
        self._single_norm = norm[:, self._singles].power(2).sum(axis=0)
        self._rest_columns = coupled[:, self._rest].toarray()
        self._coupled = compact(coupled)
        self._coupled_t = self._coupled.T
        self._matrix = np.zeros((coupled.shape[0],) * 2, order="F")

    def factor(self) -> None:
        """Factor the system at the cones' current scalings."""
        self._orthant_weight = 1 / self._orthant.schur_diagonal if self._orthant else np.zeros(0)
        self._norm_weight, self._norm_axis = 0.0, np.zeros(0)
        if self._norm:
            self._norm_weight, tail = self._norm.eta**-2, self._norm.w[1:]
            self._norm_axis = tail * np.sqrt(2 * self._norm_weight / (1 + 2 * tail @ tail))
        weights = self._orthant_weight, self._norm_weight
        self._block_roots = [_cholesky(partial(h.at, *weights)) for h in self._hessians[:-1]]
        self._single_hessian = self._single_orthant @ weights[0] + self._single_norm * weights[1]
        self._root = _cholesky(self._assemble, self._n_terms)

        # The rank-one part of H enters as one more unknown, the last of the rest.
        axis = self._norm_t @ self._norm_axis
        self._axis, self._solved_axis = axis, self._solve_blocks(axis)
        hessian = np.zeros((len(self._rest) + 1,) * 2)
        hessian[:-1, :-1] = self._hessians[-1].at(*weights)
        hessian[-1, :-1] = hessian[:-1, -1] = -axis[self._rest]
        hessian[-1, -1] = 1 - axis @ self._solved_axis
        columns = np.column_stack([self._rest_columns, self._coupled @ self._solved_axis])
        self._factor_rest(hessian, columns)

    def _assemble(self) -> Floats:
        """Return M + A H^-1 A' over the eliminated unknowns, in the lower triangle."""
        matrix, start = self._matrix, 0
        matrix.fill(0)
        for cone, schur in zip(self._grams, self._schurs, strict=True):
            rows = slice(start, start + len(cone.rows))
            schur.fill(cone.factor @ cone.factor.T, matrix.T[rows, rows])
            start = rows.stop
        self._staircase.add(self._block_roots, matrix)
        if len(self._singles):
            singles = self._single_columns
            update = ((singles / self._single_hessian).tocsr() @ singles.T).tocoo()
            matrix[update.row, update.col] += update.data
        return matrix

    def _factor_rest(self, hessian: Floats, columns: Floats) -> None:
        terms, size = self._n_terms, len(hessian)
        cross = np.column_stack([columns[:terms], self._matrix[terms:, :terms].T])
        corner = np.tril(self._matrix[terms:, terms:])
        corner += np.tril(corner, -1).T
        self._cross = blas.dtrsm(1.0, self._root, cross, lower=1) if terms else cross
        system = self._cross.T @ self._cross
        system[:size, :size] += hessian
        system[size:, :size] -= columns[terms:]
        system[:size, size:] -= columns[terms:].T
        system[size:, size:] -= corner
        diagonal = np.abs(np.diag(system)).copy()
        diagonal[:size][diagonal[:size] == 0] = 1
        bordered = system[size:, :size] ** 2 @ (1 / diagonal[:size])
        diagonal[size:] += bordered
        self._scale = 1 / np.sqrt(diagonal)
        system *= np.outer(self._scale, self._scale)
        # An unknown that appears nowhere, or twice, would otherwise make the factor singular.
        system[np.arange(size), np.arange(size)] += 1e-15
        self._lu, self._pivots, info = lapack.dgetrf(system, overwrite_a=1)
        if info:
            raise np.linalg.LinAlgError("the Newton system is singular")

    def _solve_blocks(self, vector: Floats) -> Floats:
        """Return H^-1 vector on the eliminated unknowns, and zero on the rest."""
        result = np.zeros_like(vector)
        for block, root in zip(self._blocks, self._block_roots, strict=True):
            result[block] = _solve_lower(root, _solve_lower(root, vector[block]), transpose=True)
        result[self._singles] = vector[self._singles] / self._single_hessian
        return result

    def _solve_linear_cones(self, vector: Floats) -> Floats:
        """Return M^-1 vector for the orthant and the norm."""
        orthant, norm = vector[: self._n_orthant], vector[self._n_orthant :]
        norm = self._norm_weight * norm - self._norm_axis * (self._norm_axis @ norm)
        return np.concatenate([self._orthant_weight * orthant, norm])

    def solve(self, dual_residual: Floats, primal_residual: Floats) -> tuple[Floats, Floats]:
        """Return (dx, dy)."""
        linear, terms = primal_residual[: self._n_linear], self._n_terms
        force = self._linear_t @ self._solve_linear_cones(linear) - dual_residual
        solved = self._solve_blocks(force)
        coupled = primal_residual[self._n_linear :] - self._coupled @ solved
        forward = _solve_lower(self._root, coupled[:terms])
        right = np.concatenate([force[self._rest], [self._axis @ solved], -coupled[terms:]])
        right += self._cross.T @ forward
        rest = self._scale * lapack.dgetrs(self._lu, self._pivots, self._scale * right)[0]
        size = len(self._rest)
        moments = _solve_lower(self._root, forward - self._cross @ rest, transpose=True)
        dy = np.concatenate([moments, rest[size + 1 :]])
        dx = solved + self._solve_blocks(self._coupled_t @ dy) + rest[size] * self._solved_axis
        dx[self._rest] = rest[:size]
        return dx, np.concatenate([self._solve_linear_cones(linear - self._linear @ dx), dy])


class _Hessian:
    """The part of H, without its rank-one term, that belongs to one group of unknowns."""

    def __init__(self, orthant: sparse.csr_array, norm: sparse.csr_array, group: Ints) -> None:
        self._orthant = orthant[:, group]
        self._diagonal = np.diff(self._orthant.indptr).max(initial=0) <= 1
        self._orthant = self._orthant.power(2).T if self._diagonal else self._orthant.toarray()
        columns = norm[:, group]
        columns = columns[np.flatnonzero(np.diff(columns.indptr))].toarray()
        self._norm = np.asfortranarray(columns.T @ columns)

    def at(self, orthant_weight: Floats, norm_weight: float) -> Floats:
        hessian = norm_weight * self._norm
        if self._diagonal:
            np.einsum("ii->i", hessian)[:] += self._orthant @ orthant_weight
        else:
            hessian += self._orthant.T * orthant_weight @ self._orthant
        return hessian


def _partition(
    orthant: sparse.csr_array, norm: sparse.csr_array, n_terms: int
) -> tuple[list[Ints], Ints, Ints]:
    """Split the unknowns into dense blocks of H, its diagonal, and those not worth eliminating."""
    n = orthant.shape[1]
    if n <= max(_FEW_UNKNOWNS, n_terms // 2):
        return [], np.arange(0), np.arange(n)
    rows = sparse.vstack([orthant, norm], format="csr")
    rows.eliminate_zeros()
    # Linking each row's unknowns to its first one connects them without forming H.
    first = rows.indices[np.repeat(rows.indptr[:-1], np.diff(rows.indptr))]
    links = sparse.coo_array((np.ones(rows.nnz), (first, rows.indices)), shape=(n, n))
    _, label = connected_components(links, directed=False)
    size = np.bincount(label)[label]
    in_norm = np.isin(label, label[np.unique(norm.indices)])
    single, blocked = in_norm & (size == 1), in_norm & (size > 1)
    blocks = [np.flatnonzero(label == k) for k in np.unique(label[blocked])]
    return blocks, np.flatnonzero(single), np.flatnonzero(~in_norm)


def _cholesky(build: Callable[[], Floats], size: int | None = None) -> Floats:
    """Return the lower factor of the leading block of `build()`, which it may overwrite."""
    for shift in _SHIFTS:
        matrix = build()[:size, :size]
        np.einsum("ii->i", matrix)[:] *= 1 + shift
        root, info = lapack.dpotrf(matrix, lower=1, overwrite_a=1, clean=0)
        if not info:
            return root
    raise np.linalg.LinAlgError("the Newton system is not positive definite")


def _solve_lower(root: Floats, vector: Floats, transpose: bool = False) -> Floats:
    return blas.dtrsv(root, vector, lower=1, trans=transpose) if len(vector) else vector
