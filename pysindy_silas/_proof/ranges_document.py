"""Proved ranges as a document of version 5. See docs/certificate-format.md."""

from dataclasses import replace
from typing import Any

from .._errors import CertificateFormatError
from .boxed_document import as_quantities, model_document, read_floats, read_model, read_quantities
from .document import from_document, to_document
from .enclosure import Enclosure, Face
from .limits import AnyProof
from .parts import (
    FORMAT,
    MAX_DEGREE,
    MAX_FRAME_DIGITS,
    MAX_SIDE,
    MAX_STATES,
    as_numbers,
    as_polynomial,
    as_squares,
    read_exponent,
    read_items,
    read_number,
    read_polynomial,
    read_squares,
)
from .ranges import RangesProof, Side, Squared
from .statement import Proof
from .unit_box import Approximant

VERSION = 5
VERSION_WITHOUT_START = 4  # which has no enclosure either


def ranges_document(
    proof: RangesProof, names: tuple[str, ...], labels: tuple[str, ...]
) -> dict[str, Any]:
    """The `labels` are the names of the further quantities."""

    def squared(parts: tuple[Squared, ...]) -> list[dict[str, Any]]:
        return [
            {"factor": factor, "basis": list(map(list, basis)), "rows": list(map(as_numbers, rows))}
            for factor, basis, rows in parts
        ]

    def side_document(side: Side) -> dict[str, Any]:
        level, alpha = as_numbers([side.level, side.alpha])
        parts = {
            "v": as_polynomial(side.v),
            "decrease": squared(side.decrease),
            "cover": squared(side.cover),
        }
        return {
            "quantity": side.quantity,
            "sign": side.sign,
            "level": level,
            "alpha": alpha,
            **parts,
        }

    return model_document("ranges", proof.equations, proof.domain, names) | {
        "version": VERSION if proof.start else VERSION_WITHOUT_START,
        "start": proof.start and as_numbers(proof.start),
        "quantities": as_quantities(labels, proof.others),
        "box": {"lower": as_numbers(proof.box[0]), "upper": as_numbers(proof.box[1])},
        "approximants": [
            {"coefficients": as_numbers(a), "error": as_numbers([b])[0]}
            for a, b in proof.approximants
        ],
        "sides": list(map(side_document, proof.sides)),
        "absorbing": proof.absorbing and to_document(proof.absorbing, names),
        "enclosure": proof.enclosure and _enclosure_document(proof.enclosure),
    }


def _enclosure_document(enclosure: Enclosure) -> dict[str, Any]:
    faces = []
    for state, sign, *numbers, squares in enclosure.faces:
        reach, weight = as_numbers(numbers)
        face = {"state": state, "sign": sign, "reach": reach, "weight": weight}
        faces.append(face | {"squares": as_squares(squares)})
    centre, halves = as_numbers(enclosure.centre), as_numbers(enclosure.halves)
    return {"centre": centre, "halves": halves, "faces": faces}


def read_ranges(document: Any) -> tuple[RangesProof, tuple[str, ...], tuple[str, ...]]:
    """Return the proof, the variables' names and the labels. Only the form is checked here."""
    keys = _object(document)
    if (keys.get("format"), keys.get("claim")) != (FORMAT, "ranges"):
        raise CertificateFormatError('it lacks "claim": "ranges"')
    version = keys.get("version")
    if type(version) is not int or version not in (VERSION_WITHOUT_START, VERSION):
        raise CertificateFormatError(
            "its version is none that this release reads: upgrade pysindy-silas"
        )
    model, domain, names = read_model(keys)
    n = model.n_states
    labels, quantities = read_quantities(keys, names, n)
    sides = tuple(
        _side(a, n + len(labels), model.width) for a in _objects(keys, "sides", 0, 4 * MAX_STATES)
    )
    size, box = len(model.functions) if sides else 0, _object(keys.get("box"))
    lower, upper = (read_floats(box.get(key), f"box.{key}", n) for key in ("lower", "upper"))
    approximants = tuple(
        Approximant(
            _numbers(each.get("coefficients"), 1, MAX_DEGREE), *_numbers([each.get("error")], 1, 1)
        )
        for each in _objects(keys, "approximants", size, size)
    )
    absorbing = None if keys.get("absorbing") is None else from_document(keys["absorbing"])[0]
    proof = RangesProof(model, domain, quantities, (lower, upper), approximants, sides, absorbing)
    if version == VERSION:
        start = read_floats(keys.get("start"), "start", n)
        proof = replace(proof, start=start, enclosure=_enclosure(keys.get("enclosure"), absorbing))
    return proof, names, labels


def _enclosure(value: Any, absorbing: AnyProof | None) -> Enclosure | None:
    if value is None:
        return None
    if not isinstance(absorbing, Proof) or not absorbing.field:
        raise CertificateFormatError("an enclosure needs an absorbing set that a polynomial bounds")
    enclosure, n = _object(value), len(absorbing.field)
    centre, halves = (
        read_floats(enclosure.get(key), f"enclosure.{key}", n) for key in ("centre", "halves")
    )
    faces = tuple(
        Face(
            _index(face.get("state"), range(n), "a face's state"),
            _index(face.get("sign"), (-1, 1), "a face's sign"),
            read_number(face.get("reach"), "a face's reach", MAX_FRAME_DIGITS),
            read_number(face.get("weight"), "a face's weight", MAX_FRAME_DIGITS),
            read_squares(face.get("squares"), "a face's squares", n),
        )
        for face in _objects(enclosure, "faces", 0, 2 * n)
    )
    return Enclosure(centre, halves, faces)


def _index(value: Any, options: Any, what: str) -> Any:
    if type(value) is not int or value not in options:
        raise CertificateFormatError(f"{what} is not among {options}")
    return value


def _object(value: Any) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


def _objects(document: dict[str, Any], key: str, least: int, most: int) -> list[dict[str, Any]]:
    return list(map(_object, read_items(document.get(key), key, least, most)))


def _numbers(values: Any, least: int, most: int) -> tuple[Any, ...]:
    return tuple(
        read_number(a, "a row", MAX_FRAME_DIGITS) for a in read_items(values, "a row", least, most)
    )


def _side(side: dict[str, Any], n_quantities: int, width: int) -> Side:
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
        if (factor := part.get("factor")) is not None:
            factor = _index(factor, range(width), "a side's factor")
        return Squared(factor, basis, rows)

    decrease, cover = (
        tuple(map(squared, _objects(side, key, 0, 1 + width))) for key in ("decrease", "cover")
    )
    return Side(
        _index(side.get("quantity"), range(n_quantities), "a side's quantity"),
        _index(side.get("sign"), (-1, 1), "a side's sign"),
        read_floats([side.get("level")], "a level", 1)[0],
        read_number(side.get("alpha"), "alpha", MAX_FRAME_DIGITS),
        read_polynomial(side.get("v"), "v", width),
        decrease,
        cover,
    )
