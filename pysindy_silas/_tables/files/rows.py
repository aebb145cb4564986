"""Rows that have the readings' shape and are none: remarks, totals, and empty rows."""

import numpy as np
import pandas as pd

from ..clocks import clocks_among, is_time_name
from .block import LONGEST_FOOTER, SPLIT_THERE
from .cells import MISSING, tidy
from .header import Header

_UNEVEN = 1.5  # the longest step over the shortest, which a missing row would double
_FEWEST_STEPS = 8  # fewer readings may rise evenly by chance


def readings_only(
    frame: pd.DataFrame, cells: pd.DataFrame, header: Header, notes: list[str]
) -> pd.DataFrame:
    """Return the rows that are readings, and note those of their `cells` that could not be read.

    A row can be left out only where a clock keeps the later ones in their places.
    """
    missing = frame.isna()
    if not missing.any(axis=None):
        return frame
    unread, is_void = missing & cells.notna(), missing.all(axis=1)
    for name in unread.columns[unread.any()]:
        words = cells[name][unread[name]]
        unread.loc[words.index, name] = ~words.astype(str).str.strip().isin(MISSING)
    _refuse_other_names(
        cells[is_void & (unread.sum(axis=1) > 1)].loc[: is_void[::-1].idxmin()], header
    )
    clocks = _clocks(frame)
    is_untimed = missing[clocks].all(axis=1) if clocks else is_void
    is_last = is_untimed[::-1].cummin()[::-1]
    if clocks:
        is_total = is_last & ((is_last & ~is_void).sum() <= LONGEST_FOOTER)
        dropped = is_void | is_total | (is_untimed & unread[clocks].any(axis=1))
        named = dropped & (~is_void | unread.any(axis=1))
    else:  # A spreadsheet leaves empty rows at the end, but so does a file that has them elsewhere.
        named = dropped = is_last & (not (is_void & ~is_last).any())
    if named.any():
        notes.append(
            f"{named.sum()} row(s) with no readings are left out, such as line {named.idxmax()}"
        )
    notes += [
        f"{lost.sum()} cell(s) of the column {name!r} cannot be read, and count as missing, such "
        f"as {cells[name][lost.idxmax()]!r} in line {lost.idxmax()}"
        for name, lost in unread[~dropped].items()
        if lost.any()
    ]
    return frame[~dropped]


def _clocks(frame: pd.DataFrame) -> list[str]:
    """Return the columns of times or, failing that, a first one that counts on over empty rows."""
    named = {name: frame[name].dropna() for name in clocks_among(frame)}
    if found := [
        a for a, times in named.items() if times.dtype.kind in "mM" or times.is_monotonic_increasing
    ]:
        return found
    steps = np.diff(frame.iloc[:, 0].dropna())
    is_counter = len(steps) >= _FEWEST_STEPS and steps.max() < _UNEVEN * steps.min()
    return [frame.columns[0]] if is_counter else []


def _refuse_other_names(words: pd.DataFrame, header: Header) -> None:
    """Refuse a row of words that is partly the header's, since the columns change there."""
    known = {*header.names, *header.units} - MISSING
    for line, row in words.drop_duplicates().iterrows():
        cells = [tidy(str(cell)) for cell in row.dropna()]
        if cells != list(row.index) and any(a in known or is_time_name(a) for a in cells):
            raise ValueError(f"line {line} has other names or units, {cells[:5]}. {SPLIT_THERE}")
