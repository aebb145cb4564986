"""A file's readings as a DataFrame, with a note on whatever was left out or assumed."""

import re
from itertools import pairwise
from pathlib import Path
from typing import Any

import pandas as pd

from .cells import as_numbers, decimal_marks, is_missing, is_time, is_value
from .dates import as_times
from .layout import is_valued, layout_of
from .rows import read_rows

_SERIALS = 25_000, 60_000  # days since 1900, from 1968 to 2064


def frame_of(path: Path) -> tuple[pd.DataFrame, list[str]]:
    every, separator = read_rows(path)
    names, units, rows, notes = layout_of(every)
    cells = [[row.cells[k] for row in rows] for k in range(len(names))]
    own_marks = [decimal_marks(each) if is_valued(each) else set() for each in cells]
    columns: dict[str, Any] = {}
    for name, own, marks in zip(names, cells, own_marks, strict=True):
        if not is_valued(own):
            notes += [f"the column {name!r} holds no numbers, and is left out"] * any(own)
            continue
        if name in columns:
            raise ValueError(f"two columns are called {name!r}. Give each a name of its own")
        try:
            if 2 * sum(map(is_time, own)) > sum(map(is_value, own)):
                columns[name], doubt = as_times([cell * is_time(cell) for cell in own])
                notes += [f"in the column {name!r}, {doubt}"] * bool(doubt)
            else:
                columns[name] = as_numbers(own, marks or set().union(*own_marks), separator)
        except ValueError as error:
            raise ValueError(f"in the column {name!r}, {error}") from None
        lost = [k for k in pd.isna(columns[name]).nonzero()[0] if not is_missing(own[k])]
        notes += [
            f"{len(lost)} cell(s) of the column {name!r} cannot be read, and count as missing, "
            f"such as {own[k]!r} in line {rows[k].line}"
            for k in lost[:1]
        ]
    frame = _with_whole_times(pd.DataFrame(columns))
    notes += [
        f"the column {name!r} seems to hold a spreadsheet's dates, and so to count in days"
        for name, own in frame.items()
        if re.search("date|time", name, re.I)
        and own.dtype.kind == "f"
        and own.between(*_SERIALS).all()
    ]
    frame.attrs["units"] = {a: b for a, b in zip(names, units, strict=True) if b and a in frame}
    return frame, notes


def _with_whole_times(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the table with a column of days added to the next, if that has the time of day."""
    for day, clock in pairwise(frame.columns):
        is_day = frame[day].dtype.kind == "M" and frame[day].equals(frame[day].dt.normalize())
        if is_day and frame[clock].dtype.kind == "m" and frame[clock].max() < pd.Timedelta(days=1):
            return frame.assign(**{clock: frame[day] + frame[clock]}).drop(columns=day)
    return frame
