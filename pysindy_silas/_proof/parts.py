"""The parts that all documents of proofs are made of, written, and read back within limits."""

import re
import reprlib
from collections.abc import Iterable, Sequence
from fractions import Fraction
from math import lcm
from typing import Any

from flint import fmpq, fmpz

from .._errors import CertificateFormatError
from .._polynomials.exact import Exponent, Terms, fraction, rational
from .statement import Domain, Multiplier, Squares

FORMAT = "pysindy-silas-certificate"

MAX_STATES = 200
MAX_DEGREE = 40
MAX_TERMS = 100_000  # in one polynomial
MAX_MULTIPLIERS = 10_000
MAX_SIDE = 1_000
MAX_DIGITS = 20_000
MAX_FRAME_DIGITS = 400  # enough for any float; these numbers are raised to high powers

_ZERO = Fraction(0)
_NUMBER = re.compile(r"(-?[0-9]+)(?:/([0-9]+))?")


def as_numbers(values: Iterable[Any]) -> list[str]:
    return [str(rational(value)) if value else "0" for value in values]


def as_polynomial(terms: Terms) -> list[Any]:
    return [[list(e), a] for e, a in zip(terms, as_numbers(terms.values()), strict=True)]


def as_squares(part: Squares) -> dict[str, Any]:
    return {"basis": list(map(list, part.basis)), "gram": list(map(as_numbers, part.gram))}


def as_multipliers(multipliers: Iterable[Multiplier]) -> list[dict[str, Any]]:
    return [{"factors": list(each.factors), **as_squares(each.squares)} for each in multipliers]


def as_bounds(lower: Iterable[Any], upper: Iterable[Any]) -> list[dict[str, str]]:
    pairs = zip(as_numbers(lower), as_numbers(upper), strict=True)
    return [{"lower": a, "upper": b} for a, b in pairs]


def as_domain(domain: Domain, inputs: Sequence[str]) -> dict[str, Any]:
    pairs = zip(inputs, as_bounds(domain.lower, domain.upper), strict=False)
    region = "nonnegative" if domain.nonnegative else "all"
    return {"inputs": [{"name": name, **bounds} for name, bounds in pairs], "domain": region}


def read_domain(document: dict[str, Any]) -> tuple[list[Any], Domain]:
    inputs = read_items(document.get("inputs"), "inputs", 0, MAX_STATES)
    if not all(isinstance(each, dict) for each in inputs):
        raise CertificateFormatError(
            "each of the inputs must have a name, a lower and an upper bound"
        )
    if (region := document.get("domain")) not in ("all", "nonnegative"):
        raise CertificateFormatError('domain must be "all" or "nonnegative"')
    lower, upper = read_bounds(inputs, "an input")
    return [each.get("name") for each in inputs], Domain(lower, upper, region == "nonnegative")


def read_bounds(entries: list[Any], whose: str) -> list[tuple[Fraction, ...]]:
    return [
        tuple(read_number(each.get(key), f"{whose}'s {key}", MAX_FRAME_DIGITS) for each in entries)
        for key in ("lower", "upper")
    ]


def read_multiplier(value: Any, n: int) -> Multiplier:
    squares = read_squares(value, "a multiplier", n)
    factors = read_items(value.get("factors"), "a multiplier's factors", 0, MAX_DEGREE)
    if not all(type(k) is int and 0 <= k < n for k in factors):
        raise CertificateFormatError(f"a multiplier's factors must be variables, from 0 to {n - 1}")
    return Multiplier(tuple(factors), squares)


def excerpt(value: Any) -> str:
    """Return the start of whatever the file holds, however deeply that is nested."""
    return value[:30] if isinstance(value, str) else reprlib.repr(value)[:60]


def read_items(value: Any, where: str, least: int, most: int) -> list[Any]:
    if not isinstance(value, list) or not least <= len(value) <= most:
        found = f"has {len(value)} items" if isinstance(value, list) else "is missing or no list"
        wanted = f"{most}" if least == most else f"{least} to the limit of {most:,}"
        raise CertificateFormatError(f"{where} {found}, and must have {wanted} items")
    return value


def read_number(text: Any, where: str, digits: int = MAX_DIGITS) -> Fraction:
    if text == "0":
        return _ZERO
    match = _NUMBER.fullmatch(text) if isinstance(text, str) else None
    if not match or not (match[2] or "1").strip("0"):
        raise CertificateFormatError(
            f'{where} holds {excerpt(text)!r} where a string such as "-3/4" belongs'
        )
    if max(len(match[1].lstrip("-")), len(match[2] or "")) > digits:
        raise CertificateFormatError(f"{where} has a number over the limit of {digits:,} digits")
    return fraction(fmpq(fmpz(match[1]), fmpz(match[2] or "1")))


def read_exponent(value: Any, where: str, n: int) -> Exponent:
    powers = read_items(value, f"an exponent in {where}", n, n)
    if set(map(type, powers)) != {int} or min(powers) < 0 or sum(powers) > MAX_DEGREE:
        raise CertificateFormatError(
            f"{where} has the exponent {excerpt(powers)}; exponents are nonnegative integers, "
            f"with a limit of {MAX_DEGREE} on the degree"
        )
    return tuple(powers)


def read_polynomial(
    value: Any, where: str, n: int, monomials: Sequence[Exponent] | None = None
) -> Terms:
    """Return the terms, which have exponents or, given the `monomials`, places among those."""
    pairs = [
        read_items(p, f"a term of {where}", 2, 2) for p in read_items(value, where, 0, MAX_TERMS)
    ]
    if monomials is None:
        terms = {read_exponent(e, where, n): read_number(a, where) for e, a in pairs}
    elif all(type(k) is int and 0 <= k < len(monomials) for k, _ in pairs):
        terms = {monomials[k]: read_number(a, where) for k, a in pairs}
    else:
        raise CertificateFormatError(f"{where} has a term that is none of the monomials")
    if len(terms) < len(pairs):
        raise CertificateFormatError(f"{where} lists a monomial twice")
    # Checking puts a polynomial over one denominator, which unrelated ones would make enormous.
    denominator = 1
    for divisor in {coefficient.denominator for coefficient in terms.values()}:
        denominator = lcm(denominator, divisor)
        if denominator.bit_length() > MAX_DIGITS * 10 // 3:
            raise CertificateFormatError(
                f"{where} has a common denominator over the limit of {MAX_DIGITS:,} digits"
            )
    return {e: a for e, a in terms.items() if a}


def read_squares(value: Any, where: str, n: int) -> Squares:
    part = value if isinstance(value, dict) else {}
    basis = read_items(part.get("basis"), f"{where}.basis", 0, MAX_SIDE)
    side = len(basis)
    rows = read_items(part.get("gram"), f"{where}.gram", side, side)
    return Squares(
        tuple(read_exponent(e, f"{where}.basis", n) for e in basis),
        tuple(
            tuple(
                read_number(a, f"{where}.gram")
                for a in read_items(row, f"row {i} of {where}.gram", side - i, side - i)
            )
            for i, row in enumerate(rows)
        ),
    )
