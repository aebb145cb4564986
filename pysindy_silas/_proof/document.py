"""A proof as a versioned document with exact numbers. See docs/certificate-format.md."""

from dataclasses import replace
from fractions import Fraction
from typing import Any

from .._errors import CertificateFormatError
from .._functions.equations import Equations
from .._functions.kinds import KINDS, Function
from .boxed_document import VERSION, limits_document, read_imposed_limits
from .limits import AnyProof, LimitsProof
from .map_document import VERSION as MAP_VERSION
from .map_document import is_of_map, map_document, read_map
from .maps import MapProof
from .parts import (
    FORMAT,
    MAX_FRAME_DIGITS,
    MAX_MULTIPLIERS,
    MAX_STATES,
    MAX_TERMS,
    as_bounds,
    as_domain,
    as_multipliers,
    as_numbers,
    as_polynomial,
    as_squares,
    excerpt,
    read_bounds,
    read_domain,
    read_exponent,
    read_items,
    read_multiplier,
    read_number,
    read_polynomial,
    read_squares,
)
from .statement import Domain, Notes, Proof

_CONSTANTS = "alpha", "b", "c", "growth", "offset"


def to_document(proof: AnyProof, names: tuple[str, ...]) -> dict[str, Any]:
    """Return the document, in the first version that can hold the proof."""
    if isinstance(proof, MapProof):
        return map_document(proof, names)
    if isinstance(proof, LimitsProof):
        return limits_document(proof, names)
    model, domain = proof.equations, proof.domain
    n, version = model.n_states, 1 if domain.is_everywhere and not proof.multipliers else 2
    constants = {key: getattr(proof, key) for key in _CONSTANTS}
    document: dict[str, Any] = {
        "format": FORMAT,
        "version": 3 if model.functions else version,
        "names": list(names[:n]),
        "field": list(map(as_polynomial, proof.field)),
        "lyapunov": as_polynomial(proof.lyapunov),
        **dict(zip(constants, as_numbers(constants.values()), strict=True)),
        "axes": list(map(as_numbers, proof.axes)),
        "centre": as_numbers(proof.centre),
        "decrease": as_squares(proof.decrease),
        "coercivity": as_squares(proof.coercivity),
    }
    if document["version"] > 1:
        document |= as_domain(domain, names[n:])
        document["multipliers"] = as_multipliers(proof.multipliers)
    if model.functions:
        ranges = as_bounds(domain.lower, domain.upper)[len(names) - n :]
        document["functions"] = [
            {"kind": kind, "argument": as_polynomial(dict(p)), "factor": as_numbers([factor])[0]}
            | ends
            for (kind, p, factor, _), ends in zip(model.functions, ranges, strict=True)
        ]
        document["equations"] = list(map(as_polynomial, model.terms))
        document["angles"] = list(model.angles)
    if proof.notes:
        confining = [list(map(list, terms)) for terms in proof.notes.confining]
        document["notes"] = {"confining": confining, "size": proof.notes.size}
        if proof.notes.unconfined:
            document["notes"]["unconfined"] = list(map(as_polynomial, proof.notes.unconfined))
    return document


def readable_document(proof: AnyProof, names: tuple[str, ...]) -> dict[str, Any]:
    """Return the document, if it is within the limits of what can be read back."""
    try:
        from_document(document := to_document(proof, names))
    except CertificateFormatError as error:
        raise CertificateFormatError(f"The certificate cannot be saved: {error}.") from None
    return document


def from_document(document: Any) -> tuple[AnyProof, tuple[str, ...]]:
    """Return the proof and the variables' names. Only the form is checked here, not the proof."""
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise CertificateFormatError(f'it lacks "format": "{FORMAT}"')
    if document.get("claim") == "ranges":
        raise CertificateFormatError("it holds ranges, which Ranges.load reads")
    if is_of_map(document, "limits"):
        return read_map(document)
    version = document.get("version")
    if type(version) is int and VERSION < version <= MAP_VERSION:
        raise CertificateFormatError(f"it has version {version}, and no claim of that version")
    if type(version) is not int or not 1 <= version <= VERSION:
        newer = type(version) is int and version > MAP_VERSION
        advice = "upgrade pysindy-silas" if newer else "that is no version of this format"
        raise CertificateFormatError(
            f"it has version {excerpt(version)} and this release reads versions 1 to "
            f"{MAP_VERSION}: {advice}"
        )
    if version == VERSION:
        return read_imposed_limits(document)
    states = read_items(document.get("names"), "names", 1, MAX_STATES)
    inputs, domain = read_domain(document) if version > 1 else ([], Domain())
    names = (*states, *inputs)
    if not all(isinstance(name, str) for name in names):
        raise CertificateFormatError("names must be printable strings")
    confined, width = len(states), len(names)
    if version > 2:
        model, domain = _with_functions(document, domain, len(states))
        confined, width = len(model.confined), model.width
    n = confined + domain.n_inputs

    def vector(values: Any, where: str) -> tuple[Fraction, ...]:
        return tuple(
            read_number(a, where, MAX_FRAME_DIGITS) for a in read_items(values, where, n, n)
        )

    equations = read_items(document.get("field"), "field", confined, confined)
    multipliers = []
    if version > 1:
        multipliers = read_items(document.get("multipliers"), "multipliers", 0, MAX_MULTIPLIERS)
    constants: dict[str, Any] = {key: read_number(document.get(key), key) for key in _CONSTANTS}
    proof = Proof(
        field=tuple(read_polynomial(each, "field", n) for each in equations),
        lyapunov=read_polynomial(document.get("lyapunov"), "lyapunov", n),
        axes=tuple(vector(row, "axes") for row in read_items(document.get("axes"), "axes", n, n)),
        centre=vector(document.get("centre"), "centre"),
        decrease=read_squares(document.get("decrease"), "decrease", n),
        coercivity=read_squares(document.get("coercivity"), "coercivity", n),
        domain=domain,
        multipliers=tuple(read_multiplier(each, n) for each in multipliers),
        notes=_notes(document.get("notes"), len(states), width),
        **constants,
    )
    return proof, names


def _with_functions(
    document: dict[str, Any], domain: Domain, states: int
) -> tuple[Equations, Domain]:
    entries = read_items(document.get("functions"), "functions", 1, MAX_STATES)
    n = states + domain.n_inputs
    if not all(isinstance(each, dict) and each.get("kind") in KINDS for each in entries):
        raise CertificateFormatError(f"each function must have a kind among {', '.join(KINDS)}")
    functions = tuple(
        Function(
            each["kind"],
            tuple(
                sorted(read_polynomial(each.get("argument"), "a function's argument", n).items())
            ),
            read_number(each.get("factor"), "a function's factor"),
        )
        for each in entries
    )
    if any(a.factor <= 0 or (a.factor != 1 and a.kind != "logistic") for a in functions):
        raise CertificateFormatError("a factor must be 1 or, in a logistic curve, positive")
    angles = read_items(document.get("angles"), "angles", 0, states)
    if not all(type(i) is int and 0 <= i < states for i in angles) or angles != sorted({*angles}):
        raise CertificateFormatError(f"angles must be states from 0 to {states - 1}, in order")
    rows = read_items(document.get("equations"), "equations", states, states)
    terms = tuple(read_polynomial(each, "equations", n + len(functions)) for each in rows)
    model = Equations(terms, n, functions, tuple(angles))
    (lower, upper) = read_bounds(entries, "a function")
    return model, replace(
        domain, lower=domain.lower + lower, upper=domain.upper + upper, equations=model
    )


def _notes(value: Any, states: int, n: int) -> Notes | None:
    """Return the notes if they are well formed. They prove nothing, so others are ignored."""
    if not isinstance(value, dict) or type(size := value.get("size")) is not float:
        return None
    try:
        rows = [
            read_items(row, "notes", 0, MAX_TERMS)
            for row in read_items(value.get("confining"), "notes", states, states)
        ]
        confining = tuple(tuple(read_exponent(e, "notes", n) for e in row) for row in rows)
        shared = []
        if "unconfined" in value:
            shared = read_items(value["unconfined"], "notes", states, states)
        return Notes(confining, size, tuple(read_polynomial(each, "notes", n) for each in shared))
    except CertificateFormatError:
        return None
