"""Reduction of the equalities that a program's unmatched coefficients impose."""

import numpy as np
from scipy import linalg, sparse

from .affine import Affine, stack
from .program import Program, SumOfSquares, support

# Well above the rounding noise of a dependent row, well below what a proof's margin absorbs.
_RANK_TOLERANCE = 1e-10
_CONSISTENCY_TOLERANCE = 1e-8


def independent_equalities(program: Program) -> Affine | None:
    """Return orthonormal rows that vanish where all the equalities do, or None if none can."""
    rows = stack([constraint.unmatched() for constraint in program.sums_of_squares])
    rows = rows[np.flatnonzero(support(rows))]
    if not len(rows):
        return rows
    used = np.unique(rows.matrix.indices)
    block = rows.matrix[:, used].toarray()
    left, values, right = linalg.svd(block, full_matrices=False, lapack_driver="gesvd")
    rank = int(np.sum(values > _RANK_TOLERANCE * values.max(initial=0)))
    projected = left[:, :rank].T @ rows.offset
    miss = np.linalg.norm(rows.offset - left[:, :rank] @ projected)
    if miss > _CONSISTENCY_TOLERANCE * np.linalg.norm(rows.offset):
        return None
    placement = sparse.eye_array(program.n_unknowns, format="csr")[used]
    equalities = Affine(sparse.csr_array(right[:rank]) @ placement, projected / values[:rank])
    contradicted = any(_fixes_negative_square(each, equalities) for each in program.sums_of_squares)
    return None if contradicted else equalities


def _fixes_negative_square(constraint: SumOfSquares, equalities: Affine) -> bool:
    """Whether the equalities fix a diagonal Gram entry at a negative value.

    Such programs are barely infeasible, and an interior-point method would crawl for a long time.
    """
    basis = constraint.basis
    rows = constraint.matched()[np.diag(basis.term_of)[basis.lone_squares]]
    overlap = (rows.matrix @ equalities.matrix.T).toarray()
    free = np.linalg.norm(rows.matrix.toarray() - overlap @ equalities.matrix, axis=1)
    fixed = free <= _RANK_TOLERANCE * np.linalg.norm(overlap, axis=1)
    noise = _CONSISTENCY_TOLERANCE * np.abs(overlap) @ np.abs(equalities.offset)
    return bool(np.any(fixed & (rows.offset - overlap @ equalities.offset < -noise)))
