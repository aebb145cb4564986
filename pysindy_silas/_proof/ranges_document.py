"""Proved ranges as a document of version 4. See docs/certificate-format.md."""

from typing import Any

from .._errors import CertificateFormatError
from .._text import is_text
from .boxed_document import VERSION, model_document, read_floats, read_model
from .document import from_document, to_document
from .parts import (
    FORMAT,
    MAX_DEGREE,
    MAX_FRAME_DIGITS,
    MAX_SIDE,
    MAX_STATES,
    as_numbers,
    as_polynomial,
    read_exponent,
    read_items,
    read_number,
    read_polynomial,
)
from .ranges import RangesProof, Side, Squared
from .unit_box import Approximant


def ranges_document(
    proof: RangesProof, names: tuple[str, ...], labels: tuple[str, ...]
) -> dict[str, Any]:
    """The `labels` are the names of the further quantities."""

    def squared(parts: tuple[Squared, ...]) -> list[dict[str, Any]]:
        return [
            {"factor": factor, "basis": list(map(list, basis)), "rows": list(map(as_numbers, rows))}
            for factor, basis, rows in parts
        ]

    def side(own: Side) -> dict[str, Any]:
        level, alpha = as_numbers([own.level, own.alpha])
        parts = {
            "v": as_polynomial(own.v),
            "decrease": squared(own.decrease),
            "cover": squared(own.cover),
        }
        return {"quantity": own.quantity, "sign": own.sign, "level": level, "alpha": alpha, **parts}

    return model_document("ranges", proof.equations, proof.domain, names) | {
        "quantities": [
            {"name": a, "polynomial": as_polynomial(b)}
            for a, b in zip(labels, proof.others, strict=True)
        ],
        "box": {"lower": as_numbers(proof.box[0]), "upper": as_numbers(proof.box[1])},
        "approximants": [
            {"coefficients": as_numbers(a), "error": as_numbers([b])[0]}
            for a, b in proof.approximants
        ],
        "sides": list(map(side, proof.sides)),
        "absorbing": proof.absorbing and to_document(proof.absorbing, names),
    }


def read_ranges(document: Any) -> tuple[RangesProof, tuple[str, ...], tuple[str, ...]]:
    """Return the proof, the variables' names and the labels. Only the form is checked here."""
    own = _object(document)
    if (own.get("format"), own.get("claim")) != (FORMAT, "ranges"):
        raise CertificateFormatError('it lacks "claim": "ranges"')
    if type(version := own.get("version")) is not int or version != VERSION:
        raise CertificateFormatError(f"its version is not {VERSION}: upgrade pysindy-silas")
    model, domain, names = read_model(own)
    n, others = model.n_states, _objects(own, "quantities", 0, MAX_STATES)
    labels = tuple(each.get("name", 0) for each in others)
    if not all(isinstance(a, str) and is_text(a) for a in (*names, *labels)):
        raise CertificateFormatError("names must be printable strings")
    if len({*names, *labels}) < len(names + labels):
        raise CertificateFormatError("a name is used twice")
    sides = tuple(
        _side(a, n + len(others), model.width) for a in _objects(own, "sides", 0, 4 * MAX_STATES)
    )
    size, box = len(model.functions) * bool(sides), _object(own.get("box"))
    lower, upper = (read_floats(box.get(key), f"box.{key}", n) for key in ("lower", "upper"))
    approximants = tuple(
        Approximant(
            _numbers(each.get("coefficients"), 1, MAX_DEGREE), *_numbers([each.get("error")], 1, 1)
        )
        for each in _objects(own, "approximants", size, size)
    )
    quantities = tuple(read_polynomial(a.get("polynomial"), "a quantity", n) for a in others)
    absorbing = None if own.get("absorbing") is None else from_document(own["absorbing"])[0]
    return (
        RangesProof(model, domain, quantities, (lower, upper), approximants, sides, absorbing),
        names,
        labels,
    )


def _object(value: Any) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


def _objects(document: dict[str, Any], key: str, least: int, most: int) -> list[dict[str, Any]]:
    return list(map(_object, read_items(document.get(key), key, least, most)))


def _numbers(values: Any, least: int, most: int) -> tuple[Any, ...]:
    return tuple(
        read_number(a, "a row", MAX_FRAME_DIGITS) for a in read_items(values, "a row", least, most)
    )


def _side(own: dict[str, Any], n_quantities: int, width: int) -> Side:
    def index(value: Any, options: Any, what: str) -> Any:
        if type(value) is not int or value not in options:
            raise CertificateFormatError(f"a side's {what} is not among {options}")
        return value

    def squared(part: dict[str, Any]) -> Squared:
        basis = tuple(
            read_exponent(e, "a basis", width)
            for e in read_items(part.get("basis"), "a basis", 0, MAX_SIDE)
        )
        if len(set(basis)) < len(basis):
            raise CertificateFormatError("a basis lists a monomial twice")
        rows = tuple(
            _numbers(a, len(basis), len(basis))
            for a in read_items(part.get("rows"), "rows", 0, MAX_SIDE)
        )
        factor = (
            None if part.get("factor") is None else index(part["factor"], range(width), "factor")
        )
        return Squared(factor, basis, rows)

    decrease, cover = (
        tuple(map(squared, _objects(own, key, 0, 1 + width))) for key in ("decrease", "cover")
    )
    return Side(
        index(own.get("quantity"), range(n_quantities), "quantity"),
        index(own.get("sign"), (-1, 1), "sign"),
        read_floats([own.get("level")], "a level", 1)[0],
        read_number(own.get("alpha"), "alpha", MAX_FRAME_DIGITS),
        read_polynomial(own.get("v"), "v", width),
        decrease,
        cover,
    )
