"""The sum of A H^-1 A' over a model's equations, which is most of the work of a large solve.

A coefficient of low degree cannot reach a term of high degree, so each A has a staircase of zeros
in its lower left corner. Cutting the rows into panels skips it, which halves the arithmetic.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.linalg import blas

from .._polynomials.indices import Floats

_LEAST_ROWS, _MOST_PANELS = 120, 10


class Staircase:
    def __init__(self, blocks: Sequence[sparse.sparray], n_rows: int) -> None:
        edges = np.linspace(0, n_rows, np.clip(n_rows // _LEAST_ROWS, 1, _MOST_PANELS) + 1)
        self._rows = [slice(*pair) for pair in pairwise(edges.astype(int))]
        self._panels = []
        for block in map(sparse.csr_array, blocks):
            last = block.shape[1] - 1
            firsts = [block.indices[block.indptr[r.start] :].min(initial=last) for r in self._rows]
            pairs = zip(self._rows, firsts, strict=True)
            self._panels.append([block[rows, first:].toarray(order="F") for rows, first in pairs])

    def add(self, roots: Sequence[Floats], out: Floats) -> None:
        """Add to the lower triangle of `out`, given the lower Cholesky factor of each H."""
        if not roots:
            return
        solved: list[list[Floats]] = []
        for k, rows in enumerate(self._rows):
            parts = []
            for root, panels in zip(roots, self._panels, strict=True):
                tail = root[-panels[k].shape[1] :, -panels[k].shape[1] :]
                parts.append(blas.dtrsm(1.0, tail, panels[k], side=1, lower=1, trans_a=1))
            solved.append(parts)
            for columns, others in zip(self._rows, solved, strict=False):
                total = np.array(out[rows, columns], order="F")
                for part, other in zip(parts, others, strict=True):
                    if part is other:
                        blas.dsyrk(1.0, part, 1.0, total, lower=1, overwrite_c=1)
                    else:
                        shared = other[:, -part.shape[1] :]
                        blas.dgemm(1.0, part, shared, 1.0, total, trans_b=1, overwrite_c=1)
                out[rows, columns] = total
