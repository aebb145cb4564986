"""The one description of a sum-of-squares program that every back end solves."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from .._polynomials.indices import Floats, Mask
from .affine import Affine
from .gram import GramBasis


class Status(StrEnum):
    SOLVED = "solved"
    NEARLY_SOLVED = "nearly solved"
    INFEASIBLE = "infeasible"
    STALLED = "stalled"


@dataclass(frozen=True, eq=False)
class SumOfSquares:
    """The constraint polynomial = m' (X + margin diag(X) + diag(floor)) m, X semidefinite.

    The margin is relative, so it needs no knowledge of the problem's scale. It and the floor
    leave the room that rounding to an exact proof needs. Each of the `multipliers` adds, on the
    right, a given polynomial times a further sum of squares in the given basis.
    """

    polynomial: Affine
    basis: GramBasis
    margin: float = 0.0
    floor: Floats | float = 0.0
    multipliers: Sequence[tuple[Floats, GramBasis]] = ()

    @classmethod
    def of(cls, n: int, polynomial: Affine, margin: float = 0.0) -> "SumOfSquares":
        """Return the constraint in the largest basis that the polynomial's terms allow."""
        return cls(polynomial, GramBasis.for_support(n, support(polynomial)), margin)

    @property
    def weights(self) -> Floats:
        """The factors, entry by entry, that the margin puts on X."""
        return 1 + self.margin * np.eye(len(self.basis))

    def matched(self) -> Affine:
        """Return the coefficients on the basis's terms, less the floor."""
        size = max(len(self.polynomial), self.basis.terms.max(initial=0) + 1)
        floor = self.basis.expand(np.eye(len(self.basis)) * self.floor)
        return self.polynomial.padded(size)[self.basis.terms] - floor

    def unmatched(self) -> Affine:
        """Return the coefficients that no Gram matrix produces, which must vanish."""
        return self.polynomial[np.setdiff1d(np.arange(len(self.polynomial)), self.basis.terms)]

    def gram(self, semidefinite: Floats) -> Floats:
        return self.weights * semidefinite + np.eye(len(self.basis)) * self.floor


def support(polynomial: Affine) -> Mask:
    """Return which coefficients can be non-zero."""
    return (abs(polynomial.matrix).sum(axis=1) > 0) | (polynomial.offset != 0)


@dataclass(frozen=True, eq=False)
class Program:
    """Minimize linear + |norm|_2 + |absolute|_1, with nonnegative >= 0 and sums of squares."""

    sums_of_squares: Sequence[SumOfSquares]
    linear: Affine | None = None
    norm: Affine | None = None
    absolute: Affine | None = None
    nonnegative: Affine | None = None

    @property
    def n_unknowns(self) -> int:
        return int(self.sums_of_squares[0].polynomial.matrix.shape[1])

    def objective(self, x: Floats) -> float:
        linear, norm, absolute = (
            np.zeros(1) if part is None else part.at(x)
            for part in (self.linear, self.norm, self.absolute)
        )
        return float(linear.sum() + np.linalg.norm(norm) + np.abs(absolute).sum())


@dataclass(frozen=True, eq=False)
class Solution:
    """What a solve found. `x` is None unless the solver has a point that it takes as feasible."""

    status: Status
    x: Floats | None = None
    grams: Sequence[Floats] = ()
    objective: float = float("nan")
    iterations: int = 0
    multipliers: Sequence[Floats] = ()
