"""A proof as a versioned document with exact numbers. See docs/certificate-format.md."""

import re
import reprlib
from dataclasses import replace
from fractions import Fraction
from math import lcm
from typing import Any

from flint import fmpq, fmpz

from .._errors import CertificateFormatError
from .._functions.equations import Equations
from .._functions.kinds import KINDS, Function
from .._polynomials.exact import Exponent, Terms, fraction, rational
from .statement import Domain, Multiplier, Notes, Proof, Squares

FORMAT = "pysindy-silas-certificate"
VERSION = 3

MAX_STATES = 200
MAX_DEGREE = 40
MAX_TERMS = 100_000  # in one polynomial
MAX_MULTIPLIERS = 10_000
MAX_SIDE = 1_000
MAX_DIGITS = 20_000
MAX_FRAME_DIGITS = 400  # enough for any float; these numbers are raised to high powers

_CONSTANTS = "alpha", "b", "c", "growth", "offset"
_ZERO = Fraction(0)
_NUMBER = re.compile(r"(-?[0-9]+)(?:/([0-9]+))?")


def to_document(proof: Proof, names: tuple[str, ...]) -> dict[str, Any]:
    """Return the document, in the first version that can hold the proof."""

    def numbers(values: Any) -> list[str]:
        return [str(rational(value)) if value else "0" for value in values]

    def polynomial(terms: Terms) -> list[Any]:
        return [[list(e), a] for e, a in zip(terms, numbers(terms.values()), strict=True)]

    def squares(part: Squares) -> dict[str, Any]:
        return {"basis": list(map(list, part.basis)), "gram": list(map(numbers, part.gram))}

    model, domain = proof.equations, proof.domain
    n, version = model.n_states, 1 if domain.is_everywhere and not proof.multipliers else 2
    constants = {key: getattr(proof, key) for key in _CONSTANTS}
    document: dict[str, Any] = {
        "format": FORMAT,
        "version": 3 if model.functions else version,
        "names": list(names[:n]),
        "field": list(map(polynomial, proof.field)),
        "lyapunov": polynomial(proof.lyapunov),
        **dict(zip(constants, numbers(constants.values()), strict=True)),
        "axes": list(map(numbers, proof.axes)),
        "centre": numbers(proof.centre),
        "decrease": squares(proof.decrease),
        "coercivity": squares(proof.coercivity),
    }
    bounds = [
        {"lower": lower, "upper": upper}
        for lower, upper in zip(numbers(domain.lower), numbers(domain.upper), strict=True)
    ]
    if document["version"] > 1:
        document["inputs"] = [{"name": u, **own} for u, own in zip(names[n:], bounds, strict=False)]
        document["domain"] = "nonnegative" if domain.nonnegative else "all"
        document["multipliers"] = [
            {"factors": list(each.factors), **squares(each.squares)} for each in proof.multipliers
        ]
    if model.functions:
        document["functions"] = [
            {"kind": kind, "argument": polynomial(dict(p)), "factor": numbers([factor])[0], **own}
            for (kind, p, factor), own in zip(
                model.functions, bounds[len(names) - n :], strict=True
            )
        ]
        document["equations"] = list(map(polynomial, model.terms))
        document["angles"] = list(model.angles)
    if proof.notes:
        confining = [list(map(list, terms)) for terms in proof.notes.confining]
        document["notes"] = {"confining": confining, "size": proof.notes.size}
        if proof.notes.unconfined:
            document["notes"]["unconfined"] = list(map(polynomial, proof.notes.unconfined))
    return document


def readable_document(proof: Proof, names: tuple[str, ...]) -> dict[str, Any]:
    """Return the document, if it is within the limits of what can be read back."""
    try:
        from_document(document := to_document(proof, names))
    except CertificateFormatError as error:
        raise CertificateFormatError(f"The certificate cannot be saved: {error}.") from None
    return document


def from_document(document: Any) -> tuple[Proof, tuple[str, ...]]:
    """Return the proof and the variables' names. Only the form is checked here, not the proof."""
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise CertificateFormatError(f'it lacks "format": "{FORMAT}"')
    version = document.get("version")
    if type(version) is not int or not 1 <= version <= VERSION:
        newer = type(version) is int and version > VERSION
        advice = "upgrade pysindy-silas" if newer else "that is no version of this format"
        raise CertificateFormatError(
            f"it has version {_excerpt(version)} and this release reads versions 1 to {VERSION}: "
            + advice
        )
    states = _items(document.get("names"), "names", 1, MAX_STATES)
    inputs, domain = _domain(document) if version > 1 else ([], Domain())
    names = (*states, *inputs)
    if not all(isinstance(name, str) for name in names):
        raise CertificateFormatError("names must be printable strings")
    confined, width = len(states), len(names)
    if version > 2:
        model, domain = _with_functions(document, domain, len(states))
        confined, width = len(model.confined), model.width
    n = confined + domain.n_inputs

    def vector(values: Any, where: str) -> tuple[Fraction, ...]:
        return tuple(_number(a, where, MAX_FRAME_DIGITS) for a in _items(values, where, n, n))

    equations = _items(document.get("field"), "field", confined, confined)
    multipliers = (
        _items(document.get("multipliers"), "multipliers", 0, MAX_MULTIPLIERS)
        if version > 1
        else []
    )
    constants: dict[str, Any] = {key: _number(document.get(key), key) for key in _CONSTANTS}
    proof = Proof(
        field=tuple(_polynomial(each, "field", n) for each in equations),
        lyapunov=_polynomial(document.get("lyapunov"), "lyapunov", n),
        axes=tuple(vector(row, "axes") for row in _items(document.get("axes"), "axes", n, n)),
        centre=vector(document.get("centre"), "centre"),
        decrease=_squares(document.get("decrease"), "decrease", n),
        coercivity=_squares(document.get("coercivity"), "coercivity", n),
        domain=domain,
        multipliers=tuple(_multiplier(each, n) for each in multipliers),
        notes=_notes(document.get("notes"), len(states), width),
        **constants,
    )
    return proof, names


def _domain(document: dict[str, Any]) -> tuple[list[Any], Domain]:
    inputs = _items(document.get("inputs"), "inputs", 0, MAX_STATES)
    if not all(isinstance(each, dict) for each in inputs):
        raise CertificateFormatError(
            "each of the inputs must have a name, a lower and an upper bound"
        )
    if (region := document.get("domain")) not in ("all", "nonnegative"):
        raise CertificateFormatError('domain must be "all" or "nonnegative"')
    lower, upper = _bounds(inputs, "an input")
    return [each.get("name") for each in inputs], Domain(lower, upper, region == "nonnegative")


def _bounds(entries: list[Any], whose: str) -> list[tuple[Fraction, ...]]:
    return [
        tuple(_number(each.get(key), f"{whose}'s {key}", MAX_FRAME_DIGITS) for each in entries)
        for key in ("lower", "upper")
    ]


def _with_functions(
    document: dict[str, Any], domain: Domain, states: int
) -> tuple[Equations, Domain]:
    entries, n = (
        _items(document.get("functions"), "functions", 1, MAX_STATES),
        states + domain.n_inputs,
    )
    if not all(isinstance(each, dict) and each.get("kind") in KINDS for each in entries):
        raise CertificateFormatError(f"each function must have a kind among {', '.join(KINDS)}")
    functions = tuple(
        Function(
            each["kind"],
            tuple(sorted(_polynomial(each.get("argument"), "a function's argument", n).items())),
            _number(each.get("factor"), "a function's factor"),
        )
        for each in entries
    )
    if any(a.factor <= 0 or (a.factor != 1 and a.kind != "logistic") for a in functions):
        raise CertificateFormatError("a factor must be 1 or, in a logistic curve, positive")
    angles = _items(document.get("angles"), "angles", 0, states)
    if not all(type(i) is int and 0 <= i < states for i in angles) or angles != sorted({*angles}):
        raise CertificateFormatError(f"angles must be states from 0 to {states - 1}, in order")
    rows = _items(document.get("equations"), "equations", states, states)
    terms = tuple(_polynomial(each, "equations", n + len(functions)) for each in rows)
    model, (lower, upper) = (
        Equations(terms, n, functions, tuple(angles)),
        _bounds(entries, "a function"),
    )
    return model, replace(
        domain, lower=domain.lower + lower, upper=domain.upper + upper, equations=model
    )


def _multiplier(value: Any, n: int) -> Multiplier:
    squares = _squares(value, "a multiplier", n)
    factors = _items(value.get("factors"), "a multiplier's factors", 0, MAX_DEGREE)
    if not all(type(k) is int and 0 <= k < n for k in factors):
        raise CertificateFormatError(f"a multiplier's factors must be variables, from 0 to {n - 1}")
    return Multiplier(tuple(factors), squares)


def _notes(value: Any, states: int, n: int) -> Notes | None:
    """Return the notes if they are well formed. They prove nothing, so others are ignored."""
    if not isinstance(value, dict) or type(size := value.get("size")) is not float:
        return None
    try:
        rows = [
            _items(row, "notes", 0, MAX_TERMS)
            for row in _items(value.get("confining"), "notes", states, states)
        ]
        confining = tuple(tuple(_exponent(e, "notes", n) for e in row) for row in rows)
        shared = (
            _items(value["unconfined"], "notes", states, states) if "unconfined" in value else []
        )
        return Notes(confining, size, tuple(_polynomial(each, "notes", n) for each in shared))
    except CertificateFormatError:
        return None


def _excerpt(value: Any) -> str:
    """Return the start of whatever the file holds, however deeply that is nested."""
    return value[:30] if isinstance(value, str) else reprlib.repr(value)[:60]


def _items(value: Any, where: str, least: int, most: int) -> list[Any]:
    if not isinstance(value, list) or not least <= len(value) <= most:
        found = f"has {len(value)} items" if isinstance(value, list) else "is missing or no list"
        wanted = f"{most}" if least == most else f"{least} to the limit of {most:,}"
        raise CertificateFormatError(f"{where} {found}, and must have {wanted} items")
    return value


def _number(text: Any, where: str, digits: int = MAX_DIGITS) -> Fraction:
    if text == "0":
        return _ZERO
    match = _NUMBER.fullmatch(text) if isinstance(text, str) else None
    if not match or not (match[2] or "1").strip("0"):
        raise CertificateFormatError(
            f'{where} holds {_excerpt(text)!r} where a string such as "-3/4" belongs'
        )
    if max(len(match[1].lstrip("-")), len(match[2] or "")) > digits:
        raise CertificateFormatError(f"{where} has a number over the limit of {digits:,} digits")
    return fraction(fmpq(fmpz(match[1]), fmpz(match[2] or "1")))


def _exponent(value: Any, where: str, n: int) -> Exponent:
    powers = _items(value, f"an exponent in {where}", n, n)
    if set(map(type, powers)) != {int} or min(powers) < 0 or sum(powers) > MAX_DEGREE:
        raise CertificateFormatError(
            f"{where} has the exponent {_excerpt(powers)}; exponents are nonnegative integers, "
            f"with a limit of {MAX_DEGREE} on the degree"
        )
    return tuple(powers)


def _polynomial(value: Any, where: str, n: int) -> Terms:
    pairs = [_items(p, f"a term of {where}", 2, 2) for p in _items(value, where, 0, MAX_TERMS)]
    terms = {_exponent(e, where, n): _number(a, where) for e, a in pairs}
    if len(terms) < len(pairs):
        raise CertificateFormatError(f"{where} lists a monomial twice")
    # Checking puts a polynomial over one denominator, which unrelated ones would make enormous.
    denominator = 1
    for own in {coefficient.denominator for coefficient in terms.values()}:
        denominator = lcm(denominator, own)
        if denominator.bit_length() > MAX_DIGITS * 10 // 3:
            raise CertificateFormatError(
                f"{where} has a common denominator over the limit of {MAX_DIGITS:,} digits"
            )
    return {e: a for e, a in terms.items() if a}


def _squares(value: Any, where: str, n: int) -> Squares:
    part = value if isinstance(value, dict) else {}
    basis = _items(part.get("basis"), f"{where}.basis", 0, MAX_SIDE)
    side = len(basis)
    rows = _items(part.get("gram"), f"{where}.gram", side, side)
    return Squares(
        tuple(_exponent(e, f"{where}.basis", n) for e in basis),
        tuple(
            tuple(
                _number(a, f"{where}.gram")
                for a in _items(row, f"row {i} of {where}.gram", side - i, side - i)
            )
            for i, row in enumerate(rows)
        ),
    )
