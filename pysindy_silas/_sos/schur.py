"""The Schur complement of a Gram matrix whose monomial coefficients are matched.

Entry (s, t) is the sum of W_ik W_jl over all m_i m_j = term s and m_k m_l = term t. Matching
coefficients, rather than values at points, makes a rescaling of z a diagonal scaling of the whole
system, to which Cholesky factors are blind. So the absorbing set's size need not be known.
"""

import numpy as np

from .._polynomials.indices import Floats
from .gram import GramBasis

# Entries of the work array of one batch of terms: it should stay in the processor's cache.
_BATCH_ENTRIES = 100_000


class GramSchur:
    def __init__(self, basis: GramBasis, weights: Floats) -> None:
        side, n_terms = len(basis), len(basis.terms)
        term_of = basis.term_of.ravel()
        order = np.argsort(term_of, kind="stable")
        rows, columns = np.divmod(order, side)
        starts = np.searchsorted(term_of[order], np.arange(n_terms + 1))
        upper = rows <= columns
        upper_rows, upper_columns = rows[upper], columns[upper]
        upper_starts = np.searchsorted(term_of[order][upper], np.arange(n_terms))
        self._diagonal_weight = weights[0, 0] / 2
        self._batches = []
        flat_pairs = {}
        first = 0
        while first < n_terms:
            # Only terms from `first` on are needed, and these never involve the earliest monomials.
            skip = int(upper_rows[upper_starts[first] :].min())
            if skip not in flat_pairs:
                flat_pairs[skip] = (upper_rows - skip) * (side - skip) + upper_columns - skip
            last = min(n_terms, first + max(1, _BATCH_ENTRIES // (side - skip) ** 2))
            sizes = np.diff(starts[first : last + 1])[:, None]
            slot = np.arange(sizes.max())
            pair = starts[first:last, None] + np.minimum(slot, sizes - 1)
            i, j = rows[pair], columns[pair]
            weight = np.where(slot < sizes, 2 * weights[i, j], 0)[..., None]
            wanted = flat_pairs[skip][upper_starts[first] :]
            self._batches.append((first, last, skip, i, j, weight, wanted))
            first = last
        self._upper_starts = upper_starts

    def fill(self, scaling: Floats, out: Floats) -> None:
        """Write the upper triangle of the Schur complement for the scaling matrix W into `out`."""
        for first, last, skip, i, j, weight, wanted in self._batches:
            tail = scaling[:, skip:]
            sums = ((weight * tail[i]).transpose(0, 2, 1) @ tail[j]).reshape(last - first, -1)
            sums[:, :: tail.shape[1] + 1] *= self._diagonal_weight
            groups = self._upper_starts[first:] - self._upper_starts[first]
            out[first:last, first:] = np.add.reduceat(sums.take(wanted, axis=1), groups, axis=1)
