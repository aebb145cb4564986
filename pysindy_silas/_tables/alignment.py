"""Inputs and derivatives, row for row beside the states that they belong to."""

import warnings
from typing import Any

import numpy as np

from .._errors import SILASWarning
from .._polynomials.indices import Floats
from .times import as_numbers, instants, worded, zone_of

SAME_TIME = 1e-3  # of a step, within which two times are the same


def is_row_count(index: Any) -> bool:
    """Whether an index is absent, or numbers the rows from zero."""
    if index is None:
        return True
    values = np.asarray(index)
    return values.dtype.kind in "iu" and np.array_equal(values, np.arange(len(values)))


def aligned(values: Floats, index: Any, wanted: Any, what: str) -> Floats:
    """Return the rows of a table at the wanted times, if both have times that can be compared."""
    if index is None or wanted is None:
        return values
    if len(index) == len(wanted) and (is_row_count(index) or is_row_count(wanted)):
        return values
    try:
        given, wanted = instants(index, zone_of(wanted)), instants(wanted, zone_of(index))
    except ValueError:
        return values
    if given.dtype.kind != wanted.dtype.kind or len(given) < 2 or not len(wanted):
        return values
    offered, sought = as_numbers(given), as_numbers(wanted, given[0])
    order = np.argsort(offered, kind="stable")
    room = SAME_TIME * np.median(np.diff(offered[order]))
    if len(given) == len(wanted) and np.all(np.abs(offered - sought) <= room):
        return values
    rows = order[np.minimum(np.searchsorted(offered[order], sought - room), len(given) - 1)]
    found = np.abs(offered[rows] - sought) <= room
    if found.all():
        return values[rows]
    fault = (
        f"The {what} have no row at t = {worded(wanted[np.argmin(found)])}: their index goes from "
        f"{worded(given[0])} to {worded(given[-1])}."
    )
    remedy = "Give them the same times, or pass a plain array to match the rows by position."
    # Mostly shared times show one clock, on which the rows are out of step.
    if len(given) != len(wanted) or found.mean() > 0.5:
        raise ValueError(f"{fault} {remedy}")
    warnings.warn(f"{fault} They are matched by position. {remedy}", SILASWarning, stacklevel=4)
    return values
