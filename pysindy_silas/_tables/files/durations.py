"""A column of cells as durations or times of day. They may be negative, or pass 24 hours."""

import re

import pandas as pd

from .cells import DURATION, tidy

HOURS_FIRST, MINUTES_FIRST = "%H:%M", "%M:%S"
SHORT_FORMS = {HOURS_FIRST: "hh:mm", MINUTES_FIRST: "mm:ss"}  # and how a header spells each


def as_durations(cells: pd.Series, short_form: str | None) -> pd.Series:
    """Return durations. The `short_form` says what 12:30 is."""
    codes, distinct = pd.factorize(cells.fillna(""))
    times = pd.to_timedelta([_in_full(cell, short_form) for cell in distinct], errors="coerce")
    return pd.Series(times[codes], cells.index)


def _in_full(cell: str, short_form: str | None) -> str | None:
    """Return a cell as pandas reads it, with hours, minutes and seconds."""
    if not DURATION.fullmatch(cell := re.sub(r",(?=\d)", ".", tidy(cell).lower())):
        return None
    if half := re.fullmatch(r"(\d+)(:\d\d)(:[\d.]+)? ?([ap])\.?m\.?", cell):
        hour = int(half[1]) % 12 + (12 if half[4] == "p" else 0)
        return f"{hour}{half[2]}{half[3] or ':00'}"
    if cell.count(":") != 1:  # in "-1 day, 23:00:00", only the days are negative
        return re.sub(r",? (?=\d+:)", " +", cell) if cell.startswith("-") else cell
    if "." in cell or short_form == MINUTES_FIRST:
        return re.sub(r"(?=\b\d+:)", "0:", cell)
    if short_form != HOURS_FIRST:
        raise ValueError(
            f"{cell!r} may be hours and minutes, or minutes and seconds. Pass "
            f"date_format={HOURS_FIRST!r} or date_format={MINUTES_FIRST!r}"
        )
    return f"{cell}:00"
