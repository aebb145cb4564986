"""Version 4 of the certificate's document: claims about a box, for equations with any functions."""

from dataclasses import replace
from fractions import Fraction
from typing import Any

from .._errors import CertificateFormatError
from .._functions.equations import Equations, arguments
from .._functions.kinds import KINDS, UNBOUNDED_KINDS, Function
from .._functions.limits import Limits
from .._polynomials.exact import Terms
from .._text import is_text
from .limits import LimitsProof
from .parts import (
    FORMAT,
    MAX_FRAME_DIGITS,
    MAX_STATES,
    MAX_TERMS,
    as_domain,
    as_numbers,
    as_polynomial,
    read_domain,
    read_exponent,
    read_items,
    read_number,
    read_polynomial,
)
from .statement import Domain

VERSION = 4
_MOST_NESTED = 1000  # functions in one, when it is written out


def model_document(
    claim: str, model: Equations, domain: Domain, names: tuple[str, ...]
) -> dict[str, Any]:
    """Return what every claim begins with. Many equations share their monomials."""
    places = {e: k for k, e in enumerate(dict.fromkeys(e for f in model.terms for e in f))}
    return {
        "format": FORMAT,
        "version": VERSION,
        "claim": claim,
        "names": list(names[: model.n_states]),
        **as_domain(domain, names[model.n_states :]),
        "functions": [
            {
                "kind": each.kind,
                "argument": as_polynomial(p),
                "factor": as_numbers([each.factor])[0],
            }
            for each, p in zip(model.functions, arguments(model.functions), strict=True)
        ],
        "monomials": list(map(list, places)),
        "equations": [
            [[places[e], a] for e, a in zip(f, as_numbers(f.values()), strict=True)]
            for f in model.terms
        ],
        "limits": model.limits
        and {
            "lower": as_numbers(model.limits.lower),
            "upper": as_numbers(model.limits.upper),
            "rate": as_numbers([model.limits.rate])[0],
        },
    }


def limits_document(proof: LimitsProof, names: tuple[str, ...]) -> dict[str, Any]:
    document = model_document("limits", proof.equations, proof.domain, names)
    return document | {"margins": as_numbers(proof.margins)}


def read_model(document: dict[str, Any]) -> tuple[Equations, Domain, tuple[str, ...]]:
    states = read_items(document.get("names"), "names", 1, MAX_STATES)
    (inputs, domain), n = read_domain(document), len(states)
    if not all(isinstance(name, str) for name in (*states, *inputs)):
        raise CertificateFormatError("names must be printable strings")
    functions = _functions(document.get("functions"), n + len(inputs))
    width = n + len(inputs) + len(functions)
    listed = read_items(document.get("monomials"), "monomials", 0, MAX_TERMS)
    monomials = [read_exponent(each, "monomials", width) for each in listed]
    rows = read_items(document.get("equations"), "equations", n, n)
    terms = tuple(read_polynomial(each, "equations", width, monomials) for each in rows)
    model = Equations(terms, n + len(inputs), functions)
    if (limits := document.get("limits")) is not None:
        limits = limits if isinstance(limits, dict) else {}
        lower = read_floats(limits.get("lower"), "limits.lower", n)
        upper = read_floats(limits.get("upper"), "limits.upper", n)
        (rate,) = read_floats([limits.get("rate")], "limits.rate", 1)
        if rate <= 0:
            raise CertificateFormatError("limits.rate must be positive")
        model = replace(model, limits=Limits(lower, upper, rate))
    return model, domain, (*states, *inputs)


def read_imposed_limits(document: dict[str, Any]) -> tuple[LimitsProof, tuple[str, ...]]:
    if document.get("claim") != "limits":
        raise CertificateFormatError('claim must be "limits" or "ranges"')
    model, domain, names = read_model(document)
    if model.limits is None:
        raise CertificateFormatError("limits is missing")
    margins = read_floats(document.get("margins"), "margins", model.n_states)
    return LimitsProof(model, domain, margins), names


def as_quantities(labels: tuple[str, ...], others: tuple[Terms, ...]) -> list[dict[str, Any]]:
    pairs = zip(labels, others, strict=True)
    return [{"name": label, "polynomial": as_polynomial(terms)} for label, terms in pairs]


def read_quantities(
    document: dict[str, Any], names: tuple[str, ...], n_states: int
) -> tuple[tuple[str, ...], tuple[Terms, ...]]:
    """Return the names and the polynomials of the quantities that have ranges beside the states."""
    listed = read_items(document.get("quantities"), "quantities", 0, MAX_STATES)
    others = [each if isinstance(each, dict) else {} for each in listed]
    labels = tuple(each.get("name", 0) for each in others)
    if not all(isinstance(a, str) and is_text(a) for a in (*names, *labels)):
        raise CertificateFormatError("names must be printable strings")
    if len({*names, *labels}) < len(names + labels):
        raise CertificateFormatError("a name is used twice")
    terms = (read_polynomial(each.get("polynomial"), "a quantity", n_states) for each in others)
    return labels, tuple(terms)


def read_floats(values: Any, where: str, size: int) -> tuple[float, ...]:
    numbers = [
        read_number(a, where, MAX_FRAME_DIGITS) for a in read_items(values, where, size, size)
    ]
    if not all(abs(a) < 1e308 and Fraction(float(a)) == a for a in numbers):
        raise CertificateFormatError(f"{where} must hold numbers that floats hold exactly")
    return tuple(map(float, numbers))


def _functions(value: Any, n: int) -> tuple[Function, ...]:
    entries, kinds = read_items(value, "functions", 0, MAX_STATES), KINDS + UNBOUNDED_KINDS
    functions: list[Function] = []
    sizes: list[int] = []
    for entry in entries:
        if not isinstance(entry, dict) or entry.get("kind") not in kinds:
            raise CertificateFormatError(f"each function must have a kind among {', '.join(kinds)}")
        kind, factor = entry["kind"], read_number(entry.get("factor"), "a factor", MAX_FRAME_DIGITS)
        p: Terms = read_polynomial(entry.get("argument"), "an argument", n + len(entries))
        used = sorted({k for e in p for k, power in enumerate(e[n:]) if power})
        if used and used[-1] >= len(functions):
            raise CertificateFormatError("an argument may hold only earlier functions")
        sizes.append(1 + sum(sizes[k] for k in used))
        if sizes[-1] > _MOST_NESTED:
            raise CertificateFormatError(f"a function holds over {_MOST_NESTED:,} others")
        if not {"power": factor != 0, "logistic": factor > 0}.get(kind, factor == 1):
            raise CertificateFormatError(
                "a factor must be 1, or positive in a logistic curve, or a power"
            )
        used.sort(key=functions.__getitem__)
        argument = sorted(((*e[:n], *(e[n + k] for k in used)), a) for e, a in p.items())
        functions.append(Function(kind, tuple(argument), factor, tuple(functions[k] for k in used)))
        if functions[-1] in functions[:-1]:
            raise CertificateFormatError("a function is listed twice")
    return tuple(functions)
