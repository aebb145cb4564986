"""Gram bases: which monomials a sum of squares is written in, and how they multiply."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from .._polynomials.indices import Floats, Ints, Mask, degree_of, monomials, position


@dataclass(frozen=True, eq=False)
class GramBasis:
    """Monomials m(z) in graded order. A symmetric Q stands for the polynomial m(z)' Q m(z)."""

    exponents: Ints

    ROOT: ClassVar[int] = 2  # the degree of a monomial's square, over the sum of its exponents

    @classmethod
    def for_support(cls, n: int, support: Mask, among: Ints | None = None) -> "GramBasis":
        """Return the monomials that can appear in a sum of squares with the given terms.

        A monomial whose square is neither in the support nor a product of two others has a zero
        row in every Gram matrix. Removing these until none is left implies the Newton polytope.
        """
        present = np.flatnonzero(support)
        if among is None:
            among = monomials(n, degree_of(n, present.max(initial=0) + 1) // cls.ROOT)
        while True:
            products = cls(among).positions
            cross = products[np.triu_indices(len(among), 1)]
            possible = np.isin(np.diag(products), np.concatenate([present, cross]))
            if possible.all():
                return cls(among)
            among = among[possible]

    def __len__(self) -> int:
        return len(self.exponents)

    @cached_property
    def positions(self) -> Ints:
        """The position of m_i m_j among all monomials, shape (side, side)."""
        return position(self.exponents[:, None] + self.exponents)

    @cached_property
    def terms(self) -> Ints:
        """The sorted positions of the monomials that a Gram matrix can produce."""
        return np.unique(self.positions)

    @cached_property
    def term_of(self) -> Ints:
        """The index in `terms` of m_i m_j, shape (side, side)."""
        return np.searchsorted(self.terms, self.positions)

    @cached_property
    def lone_squares(self) -> Mask:
        """Which monomials have a square that no other product gives."""
        return self.expand(np.ones(self.term_of.shape))[np.diag(self.term_of)] == 1

    def expand(self, gram: Floats) -> Floats:
        """Return the coefficients of m' Q m on `terms`."""
        return np.bincount(self.term_of.ravel(), gram.ravel(), len(self.terms)).astype(float)

    def spread(self, coefficients: Floats, gram: Floats) -> Floats:
        """Return the Gram matrix of `coefficients` that is least relative to `gram`'s diagonal."""
        diagonal = np.abs(np.diag(gram)) + 1e-150
        share = np.outer(diagonal, diagonal)
        return share / self.expand(share)[self.term_of] * coefficients[self.term_of]


@dataclass(frozen=True, eq=False)
class Gram:
    """A floating-point Gram matrix with its basis."""

    basis: GramBasis
    matrix: Floats

    def within(self, basis: GramBasis) -> Floats:
        """Return the matrix in another basis, leaving out the monomials which that lacks."""
        same = (basis.exponents[:, None] == self.basis.exponents).all(axis=-1).astype(float)
        return same @ self.matrix @ same.T


class OrthantBasis(GramBasis):
    """Square roots of monomials of nonnegative variables: x^(e / 2) for each of the exponents e.

    Two of them multiply to a monomial only if their exponents are odd in the same places. So the
    Gram matrix has one block for each set of places, which is a multiplier of those variables.
    """

    ROOT = 1

    @cached_property
    def positions(self) -> Ints:
        """The position of m_i m_j among all monomials, or -1 where that is none."""
        sums = self.exponents[:, None] + self.exponents
        return np.where((sums % 2).any(axis=-1), -1, position(sums // 2))

    def blocks(self) -> list[tuple[tuple[int, ...], Ints]]:
        """Return each set of places with the monomials of its block, the empty set first."""
        places = [tuple(np.flatnonzero(e % 2).tolist()) for e in self.exponents]
        return [
            (odd, self.exponents[np.array([each == odd for each in places], dtype=bool)] // 2)
            for odd in sorted({(), *places})
        ]
