"""Version 6 of the certificate's document: a map's limits, or its ranges."""

from dataclasses import replace
from math import prod
from typing import Any

import numpy as np

from .._errors import CertificateFormatError
from .._functions.limits import Limits
from .boxed_document import as_quantities, model_document, read_floats, read_model, read_quantities
from .cells import CellsProof
from .grid import MOST_CELLS
from .maps import MapProof
from .parts import FORMAT, as_numbers, read_items

VERSION = 6
MOST_LISTED = 500_000  # cells


def map_document(proof: MapProof, names: tuple[str, ...]) -> dict[str, Any]:
    document = model_document("limits", replace(proof.equations, limits=None), proof.domain, names)
    limits = {"lower": as_numbers(proof.limits.lower), "upper": as_numbers(proof.limits.upper)}
    return document | {"version": VERSION, "limits": limits}


def cells_document(
    proof: CellsProof, names: tuple[str, ...], labels: tuple[str, ...]
) -> dict[str, Any]:
    return map_document(proof.bounded_map, names) | {
        "claim": "ranges",
        "quantities": as_quantities(labels, proof.others),
        "counts": list(proof.counts),
        "cells": proof.cells.tolist(),
    }


def is_of_map(document: Any, claim: str) -> bool:
    if not isinstance(document, dict) or type(document.get("version")) is not int:
        return False
    found = document.get("format"), document["version"], document.get("claim")
    return found == (FORMAT, VERSION, claim)


def read_map(document: dict[str, Any]) -> tuple[MapProof, tuple[str, ...]]:
    model, domain, names = read_model(document | {"limits": None})
    limits = document.get("limits")
    if not isinstance(limits, dict) or "rate" in limits:
        raise CertificateFormatError("a map's limits must have lower and upper, and no rate")
    lower = read_floats(limits.get("lower"), "limits.lower", model.n_states)
    upper = read_floats(limits.get("upper"), "limits.upper", model.n_states)
    if not np.less(lower, upper).all():
        raise CertificateFormatError("each lower limit must be below the upper")
    imposed = Limits.of_map(np.array(lower), np.array(upper))
    return MapProof.of(replace(model, limits=imposed), domain), names


def read_cells(document: dict[str, Any]) -> tuple[CellsProof, tuple[str, ...], tuple[str, ...]]:
    """Return the proof, the variables' names and the labels. Only the form is checked here."""
    limits, names = read_map(document)
    n = limits.equations.n_states
    labels, others = read_quantities(document, names, n)
    counts = read_items(document.get("counts"), "counts", len(names), len(names))
    if not all(type(k) is int and 0 < k <= MOST_CELLS for k in counts) or prod(counts) > MOST_CELLS:
        raise CertificateFormatError("counts must be positive integers, with a product up to 2^53")
    listed, size = read_items(document.get("cells"), "cells", 0, MOST_LISTED), prod(counts[:n])
    if not all(type(k) is int and 0 <= k < size for k in listed):
        raise CertificateFormatError(f"cells must be integers from 0 to {size - 1}")
    cells = np.array(listed, np.int64)
    if np.any(np.diff(cells) <= 0):
        raise CertificateFormatError("cells must rise")
    return CellsProof(limits, others, tuple(counts), cells), names, labels
