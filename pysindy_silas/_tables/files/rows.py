"""Rows that have the readings' shape and are none: remarks, totals, and empty rows."""

import numpy as np
import pandas as pd

from ..clocks import clocks_among
from .block import LONGEST_FOOTER
from .cells import MISSING

_UNEVEN = 1.5  # the longest step over the shortest, which a missing row would double


def readings_only(
    frame: pd.DataFrame, cells: pd.DataFrame, sources: dict[str, int], notes: list[str]
) -> pd.DataFrame:
    """Return the rows that are readings, and note the `cells` of theirs that could not be read.

    `sources` has each column's place among the cells. A row can be left out only where a clock keeps the later ones in their places.
    """
    missing, filled = frame.isna(), cells.notna()
    if not missing.any(axis=None):
        return frame
    texts = cells[list(sources.values())].set_axis(list(sources), axis=1)
    unread, is_void = missing & texts.notna(), missing.all(axis=1)
    for name in unread.columns[unread.any()]:
        unread.loc[unread[name], name] = ~texts[name][unread[name]].astype(str).str.strip().isin(
            MISSING
        )
    _refuse_other_names(texts[unread.all(axis=1)], is_void[::-1].idxmin())
    steps = np.diff(frame.iloc[:, 0].dropna().to_numpy(float))
    is_counter = len(steps) > 1 and steps.max() < _UNEVEN * steps.min()
    clocks = clocks_among(frame) or list(frame.columns[:1]) * bool(is_counter)
    is_untimed = missing[clocks].all(axis=1) if clocks else is_void
    is_last = is_untimed[::-1].cummin()[::-1]
    dropped = is_last & (is_void | ((is_last & ~is_void).sum() <= LONGEST_FOOTER))
    # A spreadsheet leaves empty rows at the end, but so does a file that has such rows elsewhere.
    dropped &= bool(clocks) or not (is_void & ~is_last).any()
    if clocks:
        dropped |= is_untimed & (is_void | unread[clocks].any(axis=1))
    if (named := dropped & (filled.any(axis=1) | (not clocks))).any():
        notes.append(
            f"{named.sum()} row(s) hold no readings, and are left out, such as line {named.idxmax()}"
        )
    for name, lost in unread[~dropped].items():
        if lost.any():
            notes.append(
                f"{lost.sum()} cell(s) of the column {name!r} cannot be read, and count as missing, "
                f"such as {texts[name][lost.idxmax()]!r} in line {lost.idxmax()}"
            )
    return frame[~dropped]


def _refuse_other_names(words: pd.DataFrame, last_reading: int) -> None:
    """Refuse a row that has another word for each column, since the columns may change there."""
    for line, row in words.drop_duplicates().iterrows():
        if line < last_reading and len(row) > 1 and row.is_unique and list(row) != list(row.index):
            raise ValueError(
                f"line {line}, {list(row)[:5]}, seems to name the columns anew. Remove it, split "
                "the file there, or pass header= to read from there on"
            )
