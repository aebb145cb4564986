"""What a proof consists of. Every number in it is an exact rational."""

from dataclasses import dataclass
from fractions import Fraction

from .._polynomials import exact
from .._polynomials.exact import Exponent, Terms
from .._polynomials.indices import Floats


@dataclass(frozen=True)
class Squares:
    """The polynomial m(z)' Q m(z). Row i of `gram` holds Q from the diagonal rightwards."""

    basis: tuple[Exponent, ...]
    gram: tuple[tuple[Fraction, ...], ...]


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

    def coefficients(self) -> Floats:
        """Return f as floats, one row an equation, in graded order."""
        return exact.to_rows([exact.from_terms(len(self.field), terms) for terms in self.field])
