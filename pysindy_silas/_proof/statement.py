"""What a proof consists of. Every number in it is an exact rational."""

import dataclasses
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from .._functions.equations import Equations
from .._polynomials.exact import Exponent, Terms
from .._polynomials.indices import Floats, count, position


@dataclass(frozen=True)
class Squares:
    """The polynomial m(z)' Q m(z). Row i of `gram` holds Q from the diagonal rightwards."""

    basis: tuple[Exponent, ...]
    gram: tuple[tuple[Fraction, ...], ...]


@dataclass(frozen=True)
class Domain:
    """Where a claim holds: for inputs u within bounds, and perhaps only for states x >= 0.

    The variables are the states and then the inputs. Each has a *limit*, a polynomial that is
    nonnegative there: x_i for a state, and (u_i - lower_i) (upper_i - u_i) for an input.

    A model with functions has its `equations` here. The claim is then about their lifted field,
    whose last inputs stand for the functions, and whose states leave out the angles.
    """

    lower: tuple[Fraction, ...] = ()
    upper: tuple[Fraction, ...] = ()
    nonnegative: bool = False
    equations: Equations | None = None

    @property
    def n_inputs(self) -> int:
        return len(self.lower)

    @property
    def is_everywhere(self) -> bool:
        return not self.lower and not self.nonnegative


@dataclass(frozen=True)
class Multiplier:
    """A sum of squares, times the limits of the variables that `factors` lists."""

    factors: tuple[int, ...]
    squares: Squares


@dataclass(frozen=True)
class Notes:
    """Which terms of each equation only confine, and the size of all confinement on the data.

    `unconfined` has the coefficients, before it was added, of the terms that it shares with the
    equations. None of this is checked.
    """

    confining: tuple[tuple[Exponent, ...], ...]
    size: float
    unconfined: tuple[Terms, ...] = ()


@dataclass(frozen=True)
class Proof:
    """Two identities, in the coordinates (x, u) = axes z + centre:

        b - c v(x) - alpha f(x, u) . grad v(x) = decrease(z) + the sum of the multipliers
        v(x) + offset - growth |z_states|^2    = coercivity(z)

    With sums of squares on the right, all solutions of x' = f(x, u) in the domain are bounded.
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
    domain: Domain = dataclasses.field(default_factory=Domain)
    multipliers: tuple[Multiplier, ...] = ()
    notes: Notes | None = dataclasses.field(default=None, compare=False)

    @property
    def equations(self) -> Equations:
        """The model itself, which is `field` unless it has functions."""
        return self.domain.equations or Equations(self.field, len(self.centre))

    @property
    def input_bounds(self) -> list[tuple[Fraction, Fraction]]:
        """Those of the model's own inputs."""
        model = self.equations
        pairs = zip(self.domain.lower, self.domain.upper, strict=True)
        return list(pairs)[: model.n_variables - model.n_states]

    @property
    def free_inputs(self) -> list[int]:
        """The model's inputs that may leave their bounds.

        The lifted field lacks them, so what is proved for one of their values holds for all.
        """
        signs = [self.domain.nonnegative] * self.equations.n_states
        return self.equations.free_inputs(signs + [a >= 0 for a, _ in self.input_bounds])

    @property
    def state_lyapunov(self) -> Terms:
        """v, with the exponents of the confined states alone."""
        return {exponent[: len(self.field)]: a for exponent, a in self.lyapunov.items()}

    def split_field(self) -> tuple[list[Terms], list[Terms]]:
        """Return the equations and the confinement, whose sum is f, as the notes have them."""
        field = self.equations.terms
        notes = self.notes or Notes(((),) * len(field), 0.0)
        unconfined: list[Terms] = []
        for i, f in enumerate(field):
            marked = set(notes.confining[i])
            shared = notes.unconfined[i] if notes.unconfined else {}
            unconfined.append({e: shared.get(e, a) for e, a in f.items() if e not in marked})
        return unconfined, [
            {e: a - kept.get(e, 0) for e, a in f.items() if a != kept.get(e)}
            for f, kept in zip(field, unconfined, strict=True)
        ]

    def coefficients(self) -> Floats:
        """Return f as floats in graded order: one row for each variable, and zeros for an input."""
        n = len(self.centre)
        exponents = [np.array(list(terms), dtype=np.int64).reshape(-1, n) for terms in self.field]
        degree = max(int(each.sum(axis=1).max(initial=0)) for each in exponents)
        rows = np.zeros((n, count(n, degree)))
        for row, powers, terms in zip(rows, exponents, self.field, strict=False):
            row[position(powers)] = list(map(float, terms.values()))
        return rows
