"""From a solver's floating-point answer to an exact proof."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from .._errors import CertificationError
from .._polynomials import exact
from .._polynomials.exact import Exact, rational
from .._polynomials.frame import Frame
from .._polynomials.indices import Floats, Mask, degree_of, monomials, padded
from .._sos.gram import Gram, GramBasis
from .checker import find_flaw
from .lossless import make_lossless
from .multipliers import round_multipliers
from .statement import Domain, Proof, Squares

# Raising b and lowering c by this share adds a multiple of b + c v, which is room for free.
_CONCESSIONS = (0.0, 2.0**-20, 2.0**-13, 2.0**-7, 2.0**-3)
# The checker needs about this much room in a Gram matrix whose diagonal is scaled to one.
_LOWEST_EIGENVALUE = 2e-13


@dataclass(frozen=True, eq=False)
class Lyapunov:
    """A polynomial v in z, with v - growth |z|^2 = m' gram m."""

    coefficients: Floats
    growth: float
    gram: Gram

    def scaled(self, factor: float) -> "Lyapunov":
        gram = Gram(self.gram.basis, factor * self.gram.matrix)
        return Lyapunov(factor * self.coefficients, factor * self.growth, gram)


@dataclass(frozen=True, eq=False)
class Inequality:
    """The claim b - c v - alpha f.grad(v) = m' gram m + multipliers, up to a solver's error."""

    v: Lyapunov
    alpha: float
    b: float
    c: float
    gram: Gram
    domain: Domain = dataclasses.field(default_factory=Domain)
    multipliers: tuple[tuple[tuple[int, ...], Gram], ...] = ()


def shortened(v: Lyapunov, frame: Frame, states: int) -> Lyapunov:
    """Return v with its leading form already as an even-degree model's proof will round it."""
    in_x = exact.to_x(exact.from_vector(frame.n, v.coefficients), frame)
    _, short = make_lossless([0 * in_x] * frame.n, in_x, frame.centre, states)
    degree = degree_of(frame.n, len(v.coefficients))
    return replace(v, coefficients=exact.to_vector(exact.to_z(short, frame), degree))


def round_model(field: Floats, support: Mask, claim: Inequality, frame: Frame) -> Proof:
    """Round dz/dt to float coefficients of the user's monomials, and prove the claim for those."""
    n, degree = frame.n, degree_of(frame.n, field.shape[1])
    f = exact.field_to_x([exact.from_vector(n, row) for row in field], frame)
    v = exact.to_x(exact.from_vector(n, claim.v.coefficients), frame)
    f = as_floats(f, support, degree)
    states = n - claim.domain.n_inputs
    top = exact.state_degree(f, states)
    if claim.domain.nonnegative:
        # The solver has kept these terms nonnegative only to within its own error.
        f = [
            p.context().from_dict({e: a for e, a in p.terms() if e[i] or a > 0})
            for i, p in enumerate(f)
        ]
    elif top > 0 and top % 2 == 0:
        f, v = make_lossless(f, v, frame.centre, states)
        f = as_floats(f, support, degree)
    return prove(f, v, claim, frame)


def as_floats(field: Sequence[Exact], support: Mask, degree: int) -> list[Exact]:
    """Return the field with its coefficients rounded to floats, and zero outside the support."""
    rows = np.array([exact.to_vector(f, degree) for f in field])
    kept = np.where(padded(support.astype(float), rows.shape[1]), rows, 0)
    return [exact.from_vector(len(field), row) for row in kept]


def prove(field: Sequence[Exact], v: Exact, claim: Inequality, frame: Frame) -> Proof:
    """Return a checked proof for exactly this f and v, both in x, or raise CertificationError."""
    v_of_z, states = exact.to_z(v, frame), frame.n - claim.domain.n_inputs
    rate = rational(claim.alpha) * exact.to_z(exact.lie(field, v), frame)

    if (coercivity := round_coercivity(v_of_z, claim.v, states)) is None:
        raise CertificationError("rounding left v without a proof of coercivity")

    linear = GramBasis(monomials(frame.n, 1))
    basis = claim.gram.basis
    growth = Gram(linear, np.diag([0.0] + [claim.v.growth] * states + [0.0] * (frame.n - states)))
    gift = claim.c * (claim.v.gram.within(basis) + growth.within(basis))
    gift += np.diag(np.where(basis.exponents.any(axis=1), 0, claim.b))
    for share in _CONCESSIONS:
        b, c = claim.b * (1 + share), claim.c * (1 - share)
        slack = rational(b) - rational(c) * v_of_z - rate
        main = Gram(basis, claim.gram.matrix + share * gift)
        slack, multipliers = round_multipliers(slack, main, claim.multipliers, claim.domain, frame)
        if (decrease := round_gram(slack, basis, main.matrix)) is not None:
            break
    else:
        raise CertificationError("the Lyapunov inequality did not survive rounding")

    proof = Proof(
        field=tuple(map(exact.to_terms, field[:states])),
        lyapunov=exact.to_terms(v),
        alpha=Fraction(claim.alpha),
        b=Fraction(b),
        c=Fraction(c),
        axes=tuple(tuple(map(Fraction, row)) for row in frame.axes.tolist()),
        centre=tuple(map(Fraction, frame.centre.tolist())),
        decrease=decrease,
        growth=Fraction(claim.v.growth / 2),
        offset=Fraction(claim.v.growth / 2),
        coercivity=coercivity,
        domain=claim.domain,
        multipliers=multipliers,
    )
    if flaw := find_flaw(proof):
        raise CertificationError(flaw)
    return proof


def round_coercivity(v_of_z: Exact, near: Lyapunov, states: int) -> Squares | None:
    """Return v + g - g |z|^2 as squares. With g only half of v's growth, that leaves room."""
    n, half = v_of_z.context().nvars(), near.growth / 2
    room = Gram(GramBasis(monomials(n, 1)), half * np.eye(n + 1)).within(near.gram.basis)
    bowl = rational(half) * (1 - exact.squared_norm(n, states))
    return round_gram(v_of_z + bowl, near.gram.basis, near.gram.matrix + room)


def round_gram(polynomial: Exact, basis: GramBasis, gram: Floats) -> Squares | None:
    """Return a matrix near `gram` that gives exactly this polynomial, if it looks definite."""
    if not len(basis):
        return None if polynomial else Squares((), ())
    n, degree = basis.exponents.shape[1], 2 * int(basis.exponents.sum(axis=1).max())
    if polynomial.total_degree() > degree:
        return None
    wanted = exact.to_vector(polynomial, degree)
    if np.delete(wanted, basis.terms).any():
        return None
    gram = (gram + gram.T) / 2
    gram += basis.spread(wanted[basis.terms] - basis.expand(gram), gram)
    if not np.all(np.diag(gram) > 0):
        return None
    size = np.outer(np.sqrt(np.diag(gram)), np.sqrt(np.diag(gram)))
    if not np.linalg.eigvalsh(gram / size)[0] > _LOWEST_EIGENVALUE:
        return None

    # For each term, the entry with the most room takes whatever makes the sum exact.
    rows, columns = np.triu_indices(len(basis))
    order = np.argsort(size[rows, columns], kind="stable")
    entries = [[rational(a) for a in row[i:]] for i, row in enumerate(gram.tolist())]
    exponents = list(map(tuple, monomials(n, degree)[basis.terms].tolist()))
    missing = [polynomial[e] for e in exponents]
    roomiest = {}
    for i, j in zip(rows[order].tolist(), columns[order].tolist(), strict=True):
        term = basis.term_of[i, j]
        missing[term] -= entries[i][j - i] * (1 if i == j else 2)
        roomiest[term] = i, j
    for term, (i, j) in roomiest.items():
        entries[i][j - i] += missing[term] / (1 if i == j else 2)
    return Squares(
        tuple(map(tuple, basis.exponents.tolist())),
        tuple(tuple(map(exact.fraction, row)) for row in entries),
    )
