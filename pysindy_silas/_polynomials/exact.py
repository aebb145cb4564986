"""Polynomials with rational coefficients, on python-flint."""

from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from numbers import Rational
from typing import Any, TypeAlias

import numpy as np
from flint import fmpq, fmpq_mat, fmpq_mpoly, fmpq_mpoly_ctx

from .frame import Frame
from .indices import Floats, count, degree_of, monomials, position

Exponent: TypeAlias = tuple[int, ...]
Terms: TypeAlias = Mapping[Exponent, Fraction]
Exact: TypeAlias = fmpq_mpoly


def rational(number: Any) -> fmpq:
    """Return a float, integer or Fraction as the rational number that it is."""
    if isinstance(number, fmpq):
        return number
    if isinstance(number, Rational):
        return fmpq(int(number.numerator), int(number.denominator))
    return fmpq(*float(number).as_integer_ratio())


def fraction(number: fmpq) -> Fraction:
    return Fraction(int(number.p), int(number.q))


def nearest_float(number: fmpq) -> float:
    return int(number.p) / int(number.q)


def ring(n: int) -> fmpq_mpoly_ctx:
    return fmpq_mpoly_ctx.get(("x", n), "deglex")


def squared_norm(n: int, k: int | None = None) -> Exact:
    """Return the sum of the squares of n variables, or of the first k of them."""
    return sum((z * z for z in ring(n).gens()[:k]), start=ring(n).constant(0))


def from_terms(n: int, terms: Mapping[Exponent, Any]) -> Exact:
    return ring(n).from_dict({e: rational(a) for e, a in terms.items() if a})


def to_terms(polynomial: Exact) -> dict[Exponent, Fraction]:
    """Return the non-zero terms, lowest degree first."""
    terms = [(tuple(map(int, e)), fraction(a)) for e, a in polynomial.terms()]
    return dict(sorted(terms, key=lambda term: sum(term[0])))  # within a degree, flint's is ours


def from_vector(n: int, coefficients: Any) -> Exact:
    """Return the polynomial whose coefficients are listed in graded order."""
    exponents = monomials(n, degree_of(n, len(coefficients))).tolist()
    return from_terms(n, dict(zip(map(tuple, exponents), coefficients, strict=True)))


def to_vector(polynomial: Exact, degree: int) -> Floats:
    """Return the coefficients in graded order, each rounded to the nearest float."""
    vector = np.zeros(count(polynomial.context().nvars(), degree))
    if polynomial:
        places = position(np.array(polynomial.monoms(), dtype=np.int64))
        vector[places] = [nearest_float(a) for a in polynomial.coeffs()]
    return vector


def state_degree(field: Sequence[Exact], k: int) -> int:
    """Return the highest degree in the first k variables."""
    return max((int(sum(e[:k])) for f in field for e in f.monoms()), default=0)


def field_degree(field: Sequence[Exact]) -> int:
    return max(0, *(int(f.total_degree()) for f in field))


def to_rows(field: Sequence[Exact]) -> Floats:
    """Return `to_vector` of each polynomial, up to the highest of their degrees."""
    return np.array([to_vector(f, field_degree(field)) for f in field])


def homogeneous_part(polynomial: Exact, degree: int) -> Exact:
    return polynomial.context().from_dict({e: a for e, a in polynomial.terms() if sum(e) == degree})


def lie(field: Sequence[Exact], v: Exact) -> Exact:
    """Return f . grad(v)."""
    return sum((f * v.derivative(i) for i, f in enumerate(field)), v.context().constant(0))


def matrix(rows: Iterable[Iterable[Any]]) -> fmpq_mat:
    return fmpq_mat([[rational(a) for a in row] for row in rows])


def combine(weights: fmpq_mat, polynomials: Sequence[Exact]) -> list[Exact]:
    """Return the product of a matrix and a column of polynomials."""
    zero = polynomials[0].context().constant(0)
    return [
        sum((a * p for a, p in zip(row, polynomials, strict=True) if a), zero)
        for row in weights.tolist()
    ]


def affine_map(axes: Iterable[Iterable[Any]], centre: Any) -> list[Exact]:
    """Return the polynomials axes z + centre."""
    linear = combine(matrix(axes), ring(len(centre)).gens())
    return [p + rational(a) for p, a in zip(linear, centre, strict=True)]


def to_z(polynomial: Exact, frame: Frame) -> Exact:
    return polynomial.compose(*affine_map(frame.axes, frame.centre))


def to_x(polynomial: Exact, frame: Frame) -> Exact:
    shifted = affine_map(np.eye(frame.n), -frame.centre)
    return polynomial.compose(*combine(matrix(frame.axes).inv(), shifted))


def field_to_z(field: Sequence[Exact], frame: Frame) -> list[Exact]:
    return combine(matrix(frame.axes).inv(), [to_z(f, frame) for f in field])


def field_to_x(field: Sequence[Exact], frame: Frame) -> list[Exact]:
    return combine(matrix(frame.axes), [to_x(f, frame) for f in field])
