"""The certificate file: versioned JSON with exact numbers. See docs/certificate-format.md."""

import json
import os
import re
import uuid
from fractions import Fraction
from math import lcm
from pathlib import Path
from typing import Any

from flint import fmpq, fmpz

from .._errors import CertificateFormatError
from .._polynomials.exact import Exponent, Terms, fraction, rational
from .._polynomials.indices import count
from .statement import Proof, Squares

FORMAT = "pysindy-silas-certificate"
VERSION = 1

MAX_BYTES = 64 * 2**20
MAX_STATES = 200
MAX_DEGREE = 40
MAX_MONOMIALS = 100_000  # up to the degree of the Lyapunov inequality
MAX_SIDE = 1_000
MAX_DIGITS = 20_000
MAX_FRAME_DIGITS = 400  # enough for any float; these numbers are raised to high powers

_NUMBER = re.compile(r"(-?[0-9]+)(?:/([0-9]+))?")


def to_document(proof: Proof, names: tuple[str, ...]) -> dict[str, Any]:
    def numbers(values: Any) -> list[str]:
        return [str(rational(value)) for value in values]

    def polynomial(terms: Terms) -> list[Any]:
        return [[list(e), a] for e, a in zip(terms, numbers(terms.values()), strict=True)]

    def squares(part: Squares) -> dict[str, Any]:
        return {"basis": list(map(list, part.basis)), "gram": list(map(numbers, part.gram))}

    constants = {key: getattr(proof, key) for key in ("alpha", "b", "c", "growth", "offset")}
    return {
        "format": FORMAT,
        "version": VERSION,
        "names": list(names),
        "field": list(map(polynomial, proof.field)),
        "lyapunov": polynomial(proof.lyapunov),
        **dict(zip(constants, numbers(constants.values()), strict=True)),
        "axes": list(map(numbers, proof.axes)),
        "centre": numbers(proof.centre),
        "decrease": squares(proof.decrease),
        "coercivity": squares(proof.coercivity),
    }


def from_document(document: Any) -> tuple[Proof, tuple[str, ...]]:
    """Return the proof and the states' names. Only the form is checked here, not the proof."""
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise CertificateFormatError(f'it lacks "format": "{FORMAT}"')
    version = document.get("version")
    if type(version) is not int or version != VERSION:
        newer = type(version) is int and version > VERSION
        advice = "upgrade pysindy-silas" if newer else "that is no version of this format"
        raise CertificateFormatError(
            f"it has version {repr(version)[:20]} and this release reads version {VERSION}: "
            + advice
        )
    names = _items(document.get("names"), "names", 1, MAX_STATES)
    if not all(isinstance(name, str) and name.isprintable() for name in names):
        raise CertificateFormatError("names must be printable strings")
    n = len(names)

    def vector(values: Any, where: str) -> tuple[Fraction, ...]:
        return tuple(_number(a, where, MAX_FRAME_DIGITS) for a in _items(values, where, n, n))

    equations = _items(document.get("field"), "field", n, n)
    field = tuple(_polynomial(each, "field", n) for each in equations)
    lyapunov = _polynomial(document.get("lyapunov"), "lyapunov", n)
    degree = max(map(sum, lyapunov), default=0) - 1
    degree += max([1, *(sum(e) for terms in field for e in terms)])
    if count(n, degree) > MAX_MONOMIALS:
        raise CertificateFormatError(
            f"its inequality has degree {degree} in {n} states, over the limit of "
            f"{MAX_MONOMIALS:,} monomials"
        )
    proof = Proof(
        field=field,
        lyapunov=lyapunov,
        axes=tuple(vector(row, "axes") for row in _items(document.get("axes"), "axes", n, n)),
        centre=vector(document.get("centre"), "centre"),
        decrease=_squares(document.get("decrease"), "decrease", n),
        coercivity=_squares(document.get("coercivity"), "coercivity", n),
        **{k: _number(document.get(k), k) for k in ("alpha", "b", "c", "growth", "offset")},
    )
    return proof, tuple(names)


def _items(value: Any, where: str, least: int, most: int) -> list[Any]:
    if not isinstance(value, list) or not least <= len(value) <= most:
        found = f"has {len(value)} items" if isinstance(value, list) else "is missing or no list"
        wanted = f"{most}" if least == most else f"{least} to the limit of {most:,}"
        raise CertificateFormatError(f"{where} {found}, and must have {wanted} items")
    return value


def _number(text: Any, where: str, digits: int = MAX_DIGITS) -> Fraction:
    match = _NUMBER.fullmatch(text) if isinstance(text, str) else None
    if not match or not (match[2] or "1").strip("0"):
        raise CertificateFormatError(
            f'{where} holds {str(text)[:30]!r} where a string such as "-3/4" belongs'
        )
    if max(len(match[1].lstrip("-")), len(match[2] or "")) > digits:
        raise CertificateFormatError(f"{where} has a number over the limit of {digits:,} digits")
    return fraction(fmpq(fmpz(match[1]), fmpz(match[2] or "1")))


def _exponent(value: Any, where: str, n: int) -> Exponent:
    powers = _items(value, f"an exponent in {where}", n, n)
    if not all(type(k) is int and k >= 0 for k in powers) or sum(powers) > MAX_DEGREE:
        raise CertificateFormatError(
            f"{where} has the exponent {str(powers)[:60]}; exponents are nonnegative integers, "
            f"with a limit of {MAX_DEGREE} on the degree"
        )
    return tuple(powers)


def _polynomial(value: Any, where: str, n: int) -> Terms:
    pairs = [_items(p, f"a term of {where}", 2, 2) for p in _items(value, where, 0, MAX_MONOMIALS)]
    terms = {_exponent(e, where, n): _number(a, where) for e, a in pairs}
    if len(terms) < len(pairs):
        raise CertificateFormatError(f"{where} lists a monomial twice")
    # Checking puts a polynomial over one denominator, which unrelated ones would make enormous.
    denominator = 1
    for coefficient in terms.values():
        denominator = lcm(denominator, coefficient.denominator)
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


def write(path: Path, proof: Proof, names: tuple[str, ...]) -> None:
    """Write the file whole or not at all, and only if it could be read back."""
    document = to_document(proof, names)
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in document.items()]
    content = ("{\n" + ",\n".join(lines) + "\n}\n").encode()
    try:
        _parse(content)
    except CertificateFormatError as error:
        raise CertificateFormatError(f"The certificate cannot be saved: {error}.") from None
    target = path.resolve()
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with open(draft, "xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        draft.unlink(missing_ok=True)


def read(path: Path) -> tuple[Proof, tuple[str, ...]]:
    with open(path, "rb") as file:
        content = file.read(MAX_BYTES + 1)
    try:
        return _parse(content)
    except CertificateFormatError as error:
        raise CertificateFormatError(
            f"{path} cannot be read as a certificate: {error}. Certificate.save writes one."
        ) from None


def _parse(content: bytes) -> tuple[Proof, tuple[str, ...]]:
    if len(content) > MAX_BYTES:
        raise CertificateFormatError(f"it is over the limit of {MAX_BYTES // 2**20} MiB")
    try:
        document = json.loads(content, object_pairs_hook=_without_repeats)  # detects the encoding
    except (ValueError, RecursionError) as error:
        raise CertificateFormatError(f"it is truncated or not valid JSON ({error})") from None
    return from_document(document)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    # JSON readers disagree on which of two values counts, so two checkers could too.
    if len(result := dict(pairs)) < len(pairs):
        raise ValueError("a key is repeated")
    return result
