"""Vectors that depend affinely on a program's unknowns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from .._polynomials.indices import Floats, padded


@dataclass(frozen=True, eq=False)
class Affine:
    """The vector ``matrix @ x + offset``.

    A sum pads the shorter vector with zeros. Read as monomial coefficients, that adds polynomials
    of different degrees, and a scalar is the constant polynomial.
    """

    matrix: sparse.csr_array
    offset: Floats

    __array_ufunc__ = None  # NumPy then leaves `array - affine` to this class

    def __len__(self) -> int:
        return len(self.offset)

    def __add__(self, other: "Affine | Floats | float") -> "Affine":
        if not isinstance(other, Affine):
            constant = np.atleast_1d(np.asarray(other, dtype=float))
            other = Affine(sparse.csr_array((len(constant), self.matrix.shape[1])), constant)
        size = max(len(self), len(other))
        left, right = self.padded(size), other.padded(size)
        return Affine(left.matrix + right.matrix, left.offset + right.offset)

    __radd__ = __add__

    def __rmul__(self, factor: float) -> "Affine":
        return Affine(self.matrix * factor, self.offset * factor)

    def __neg__(self) -> "Affine":
        return -1.0 * self

    def __sub__(self, other: "Affine | Floats | float") -> "Affine":
        return self + -other

    def __rsub__(self, other: Floats | float) -> "Affine":
        return -self + other

    def __getitem__(self, rows: Any) -> "Affine":
        return Affine(self.matrix[rows], self.offset[rows])

    def mapped(self, operator: Any) -> "Affine":
        """Return ``operator @ self``, for a dense or sparse matrix."""
        return Affine(sparse.csr_array(operator) @ self.matrix, operator @ self.offset)

    def times(self, vector: Floats) -> "Affine":
        """Return this scalar times a constant vector."""
        return self.mapped(vector[:, None])

    def padded(self, size: int) -> "Affine":
        pointers = np.pad(self.matrix.indptr, (0, size - len(self)), mode="edge")
        entries = self.matrix.data, self.matrix.indices, pointers
        matrix = sparse.csr_array(entries, shape=(size, self.matrix.shape[1]))
        return Affine(matrix, padded(self.offset, size))

    def at(self, x: Floats) -> Floats:
        return self.matrix @ x + self.offset


def unknowns(*sizes: int) -> list[Affine]:
    """Return all the unknowns of one program, as vectors of the given sizes."""
    starts = np.cumsum([0, *sizes])
    return [
        Affine(sparse.eye_array(size, starts[-1], k=start, format="csr"), np.zeros(size))
        for size, start in zip(sizes, starts, strict=False)
    ]


def stack(parts: Sequence[Affine]) -> Affine:
    matrix = sparse.vstack([part.matrix for part in parts], format="csr")
    return Affine(matrix, np.concatenate([part.offset for part in parts]))
