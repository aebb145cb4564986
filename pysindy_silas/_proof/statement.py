"""What a proof consists of. Every number in it is an exact rational."""

import dataclasses
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from .._polynomials.exact import Exponent, Terms
from .._polynomials.indices import Floats, count, position


@dataclass(frozen=True)
class Squares:
    """The polynomial m(z)' Q m(z). Row i of `gram` holds Q from the diagonal rightwards."""

    basis: tuple[Exponent, ...]
    gram: tuple[tuple[Fraction, ...], ...]


@dataclass(frozen=True)
class Notes:
    """Which terms of each equation only confine, and their size on the data. Nothing checks this."""

    confining: tuple[tuple[Exponent, ...], ...]
    size: float


@dataclass(frozen=True)
class Proof:
    """Two identities, in the coordinates x = axes z + centre:

        b - c v(x) - alpha f(x) . grad v(x) = decrease(z)
        v(x) + offset - growth |z|^2        = coercivity(z)

    With both right-hand sides sums of squares, all solutions of x' = f(x) are bounded.
    """

    field: tuple[Terms, ...]
    lyapunov: Terms
    alpha: Fraction
    b: Fraction
    c: Fraction
    axes: tuple[tuple[Fraction, ...], ...]
    centre: tuple[Fraction, ...]
    decrease: Squares
    growth: Fraction
    offset: Fraction
    coercivity: Squares
    notes: Notes | None = dataclasses.field(default=None, compare=False)

    def coefficients(self) -> Floats:
        """Return f as floats, one row an equation, in graded order."""
        n = len(self.centre)
        exponents = [np.array(list(terms), dtype=np.int64).reshape(-1, n) for terms in self.field]
        degree = max(int(each.sum(axis=1).max(initial=0)) for each in exponents)
        rows = np.zeros((len(self.field), count(n, degree)))
        for row, powers, terms in zip(rows, exponents, self.field, strict=True):
            row[position(powers)] = list(map(float, terms.values()))
        return rows
