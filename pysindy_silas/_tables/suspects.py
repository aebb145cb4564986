"""Cells and columns that are no readings of a state: error codes, counters and commands."""

import re
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._errors import SILASWarning
from .._polynomials.indices import Floats, Mask
from .alignment import is_row_count
from .times import are_compact_dates, as_numbers, has_unit, worded

_FEWEST_VALUES = 8  # distinct ones, among which a code can stand out
_MOST_CODES = 3  # on either side
# The gap from a code to the readings: alone, times their range; repeated, times a large step too.
_FAR, _APART, _JUMP = 10.0, 0.25, 20.0
_FEWEST_ROWS, _COPY = 30, 0.99999  # to tell a command by; and its correlation with an input
_SHORTEST_DWELL = 5  # rows for which a command mostly stays, as a glitch does not
_SIZEABLE = 0.1  # of its range, by which a command typically moves
_EVEN = 0.05  # of a step, by which a counter may leave a straight line


def place(times: Sequence[np.ndarray] | None, trajectory: int, row: int, several: bool) -> str:
    """Return where a cell is, in words."""
    when = "" if times is None else f" (t = {worded(times[trajectory][row])})"
    return f"row {row}{when} of trajectory {trajectory}" if several else f"row {row}{when}"


def without_codes(
    states: list[Floats], names: Sequence[str], times: Sequence[np.ndarray] | None
) -> list[Floats]:
    """Return the states with NaN for values such as -999, each of which is named in a warning."""
    joined, edges = np.vstack(states), np.cumsum([0, *map(len, states)])
    for name, column in zip(names, joined.T, strict=False):
        codes = _codes(column, edges)
        if codes.any():
            first = int(np.argmax(codes))
            k = int(np.searchsorted(edges, first, "right")) - 1
            rest = column[~codes]
            warnings.warn(
                f"The state {name!r} is {column[first]:g} in "
                f"{place(times, k, first - edges[k], len(states) > 1)}, far from its other "
                f"readings, {np.nanmin(rest):.4g} to {np.nanmax(rest):.4g}. That looks like an "
                f"error code, so {codes.sum()} such cell(s) count as missing. Mark them as NaN, "
                "for example with na_values= in pd.read_csv.",
                SILASWarning,
                stacklevel=4,
            )
            column[codes] = np.nan
    return np.split(joined, edges[1:-1])


def _codes(column: Floats, edges: np.ndarray) -> Mask:
    """Return the cells that hold one of the few outermost values, beyond a wide gap."""
    values, counts = np.unique(column[~np.isnan(column)], return_counts=True)
    codes = np.zeros(len(column), dtype=bool)
    if len(values) < _FEWEST_VALUES + 2 * _MOST_CODES:
        return codes
    steps = np.delete(np.abs(np.diff(column)), edges[1:-1] - 1)
    jump = _JUMP * np.quantile(steps[steps > 0], 0.5) if np.any(steps > 0) else np.inf
    for sign in (1, -1):
        outward, repeats = sign * values[::sign], counts[::sign]
        for k in range(len(values) - _MOST_CODES, len(values)):
            gap, extent = outward[k] - outward[k - 1], outward[k - 1] - outward[_MOST_CODES]
            cells = sign * column >= outward[k]
            # A run that starts or rests far from the others is entered by no jump.
            entered = np.delete(np.diff(cells.astype(int)) > 0, edges[1:-1] - 1).any()
            leads = np.any(cells[edges[:-1]] & ~cells[edges[1:] - 1]) and len(edges) == 2
            repeated = repeats[k:].min() > 2 and gap > max(_APART * extent, jump)
            if (entered or leads) and (gap > _FAR * extent or repeated):
                codes |= cells
    return codes


def warn_of_input_codes(
    inputs: list[Floats], names: Sequence[str], times: Sequence[np.ndarray] | None
) -> None:
    """Name a value such as -999. An input may well jump far, so nothing else is suspect."""
    for k, table in enumerate(inputs):
        for name, column in zip(names, table.T, strict=False):
            row = int(np.argmax(np.abs(column)))
            rest = column[column != column[row]]
            nines = re.fullmatch(r"-?9{3,}(\.9+)?", f"{column[row]:g}")
            if nines and len(rest) and np.abs(rest - column[row]).min() > np.ptp(rest):
                warnings.warn(
                    f"The input {name!r} is {column[row]:g} in "
                    f"{place(times, k, row, len(inputs) > 1)}, which looks like an error code and "
                    "is used as it stands. If it is one, fill in the input's true value.",
                    SILASWarning,
                    stacklevel=4,
                )


def warn_of_counters(
    states: list[Floats], names: Sequence[str], times: Sequence[np.ndarray], counts_rows: bool
) -> None:
    """Name a column that rises evenly or, if rows are all the time there is, that only rises."""
    for j, name in enumerate(names[: states[0].shape[1]]):
        columns = [table[:, j] for table in states]
        if not all(len(a) > 3 and np.all(np.diff(a) > 0) for a in columns):
            continue
        even = all(
            _is_straight(a, np.arange(len(a))) or _is_straight(a, as_numbers(t))
            for a, t in zip(columns, times, strict=True)
        )
        if even or counts_rows:
            unit = ", and time is counted in rows" if counts_rows else ""
            warnings.warn(
                f"The column {name!r} only counts up, as a time or a row number does, but it is "
                f"fitted as a state{unit}. If it is the time, pass t={name!r} to BoundedSINDy. "
                "If it is a row number, drop it.",
                SILASWarning,
                stacklevel=4,
            )


def find_commands(states: Floats, inputs: Floats) -> list[int]:
    """Return the columns that only step from level to level, or that repeat an input."""
    found = []
    for j, column in enumerate(states.T):
        is_read = ~np.isnan(column)
        values = column[is_read]
        if len(values) < _FEWEST_ROWS or not np.ptp(values):
            continue
        varying = (each for each in inputs[is_read].T if np.ptp(each))
        if _only_steps(values) or any(abs(np.corrcoef(values, a)[0, 1]) > _COPY for a in varying):
            found.append(j)
    return found


def _only_steps(values: Floats) -> bool:
    """A coarse sensor rests too, but then moves on to the next of its values."""
    levels, ranks = np.unique(values, return_inverse=True)
    moves = np.flatnonzero(np.diff(values))
    dwells = np.diff([-1, *moves, len(values) - 1])
    is_sizeable = np.median(np.abs(np.diff(values)[moves])) >= _SIZEABLE * np.ptp(values)
    if np.quantile(dwells, 0.25) < _SHORTEST_DWELL or not is_sizeable:
        return False
    skips = np.abs(np.diff(ranks)[moves]) > 1
    is_uneven = np.ptp(np.diff(levels)) > np.diff(levels).min() / 2
    return bool(len(levels) == 2 or skips.any() or is_uneven)


def warn_of_times(times: np.ndarray, unused: dict[str, Any]) -> None:
    """Name numbers that spell dates, and `unused` coordinates that may be the time."""
    for name, values in unused.items():
        if values.is_monotonic_increasing and values.is_unique and not is_row_count(values):
            message = f"The time is counted in rows. If {name!r} is the time, pass t={name!r}."
            warnings.warn(message, SILASWarning, stacklevel=4)
    steps = np.diff(as_numbers(times))
    # From the end of a year or a month, such numbers leap by about 70 or more.
    leaps = not has_unit(times) and len(steps) and steps.max() - steps.min() >= 69
    if leaps and are_compact_dates(list(map(worded, times))):
        warnings.warn(
            f"Times such as {worded(times[0])} look like dates, but count as plain numbers. If "
            "they are dates, pass them as text, as times.astype(str) does.",
            SILASWarning,
            stacklevel=4,
        )


def _is_straight(values: Floats, t: Floats) -> bool:
    line = np.interp(t, t[[0, -1]], values[[0, -1]])
    return bool(np.abs(values - line).max() < _EVEN * np.median(np.diff(values)))
