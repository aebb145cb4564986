"""The Schur complement of a Gram matrix whose monomial coefficients are matched.

Entry (s, t) is the sum of W_ik W_jl over all m_i m_j = term s and m_k m_l = term t. Matching
coefficients, rather than values at points, makes a rescaling of z a diagonal scaling of the whole
system, to which Cholesky factors are blind. So the absorbing set's size need not be known.
"""

import numpy as np
from scipy import sparse

from .._polynomials.indices import Floats
from .gram import GramBasis

# Entries of the work array of one batch of terms: it should stay in the processor's cache.
_BATCH_ENTRIES = 40_000
_STAGES = 12  # how often the range of terms is narrowed; each stage stores a matrix


class GramSchur:
    def __init__(self, basis: GramBasis, weights: Floats) -> None:
        side, n_terms = len(basis), len(basis.terms)
        rows, columns = np.triu_indices(side)
        order = np.argsort(basis.term_of[rows, columns], kind="stable")
        rows, columns = rows[order], columns[order]
        starts = np.searchsorted(basis.term_of[rows, columns], np.arange(n_terms + 1))
        pair_weights = np.where(rows == columns, 1, 2) * weights[rows, columns]
        earliest = np.minimum.accumulate(rows[::-1])[::-1]

        self._batches = []
        first = covered = 0
        while first < n_terms:
            if first >= covered:
                # Only terms from `first` on are needed, and these lack the first monomials.
                skip = int(earliest[starts[first]])
                term_of, covered = basis.term_of[skip:, skip:].ravel(), first + n_terms // _STAGES
                entries = weights[skip:, skip:].ravel(), (term_of, np.arange(len(term_of)))
                expansion = skip, first, sparse.csr_array(entries)[first:]
            last = min(n_terms, first + max(1, _BATCH_ENTRIES // (side - skip) ** 2))
            sizes = np.diff(starts[first : last + 1])[:, None]
            slot = np.arange(sizes.max())
            pairs = starts[first:last, None] + np.minimum(slot, sizes - 1)
            scale = np.where(slot < sizes, pair_weights[pairs], 0)[..., None]
            self._batches.append(
                (slice(first, last), rows[pairs], columns[pairs], scale, expansion)
            )
            first = last

    def fill(self, scaling: Floats, out: Floats) -> None:
        """Write the upper triangle of the Schur complement for the scaling matrix W into `out`."""
        for terms, i, j, scale, (skip, first, expand) in self._batches:
            tail = scaling[:, skip:]
            sums = (scale * tail[i]).transpose(0, 2, 1) @ tail[j]
            out[terms, first:] = (expand @ sums.reshape(len(sums), -1).T).T
