"""The parsed block's columns as numbers, dates and durations."""

from itertools import pairwise

import numpy as np
import pandas as pd

from ..clocks import is_time_name
from .cells import NO_VALUE, Kind, kind_of_column, tidy
from .dates import HOURS_FIRST, MINUTES_FIRST, as_dates, as_durations, as_formatted
from .numbers import as_numbers, decimal_marks
from .options import Options
from .shape import Shape

_EXACT = 2**53  # floats hold every whole number up to this
_MOST_LOOKED_AT = 2000  # cells, to tell what a column holds


def formatted_columns(shape: Shape, date_format: str | None) -> list[int]:
    """Return the columns that are in the user's format. Of plain numbers, only the first can be."""
    if date_format is None or date_format in (HOURS_FIRST, MINUTES_FIRST):
        return []
    sample = pd.DataFrame(shape.sample, dtype=object)
    found = [k for k in sample if as_formatted(sample[k], date_format).notna().mean() > 0.5]
    if not found:
        raise ValueError(f"date_format={date_format!r} fits no cell of {shape.sample[0][:5]}")
    return [k for k in found if k == found[0] or shape.kinds.get(k) is not Kind.NUMBER]


def values_of(
    cells: pd.Series, label: str, shape: Shape, point: str, options: Options, notes: list[str]
) -> tuple[pd.Series | None, str]:
    """Return a column's values, if it has any, and the unit that its cells are written with.

    The `label` is its name and its unit, and `point` the file's decimal mark, if that is known.
    """
    if cells.dtype.kind in "iu" and max(-int(cells.min()), int(cells.max())) > _EXACT:
        return cells, ""
    if cells.dtype.kind in "fiub":
        return (cells.astype(float) if cells.notna().any() else None), ""
    filled = cells.dropna()
    kind = kind_of_column(map(tidy, map(str, filled[:: len(filled) // _MOST_LOOKED_AT + 1])))
    if kind in NO_VALUE:
        return None, ""
    if kind is Kind.DATE:
        return as_dates(cells, notes), ""
    if kind is Kind.DURATION:
        is_of_day = "hh:mm" in label.lower() or Kind.DATE in shape.kinds.values()
        shown = HOURS_FIRST if is_of_day else MINUTES_FIRST if "mm:ss" in label else None
        is_settled = options.date_format in (HOURS_FIRST, MINUTES_FIRST)
        return as_durations(cells, options.date_format if is_settled else shown), ""
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    texts = [tidy(str(cell)) for cell in distinct]
    marks = options.decimal or decimal_marks(texts) or point
    numbers, unit = as_numbers(texts, marks, shape.separator)
    return pd.Series(np.array(numbers)[codes], cells.index), unit


def with_whole_times(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the table with a column of days added to its neighbour, if that has the time of day."""
    for day, clock in [*pairwise(frame.columns), *pairwise(frame.columns[::-1])]:
        days, times = frame[day], frame[clock]
        if days.dtype.kind == "M" and times.dtype.kind == "m" and days.equals(days.dt.normalize()):
            is_of_day = times.dropna().between(pd.Timedelta(0), pd.Timedelta(days=1)).all()
            # Daily hours of sunshine are no time of day.
            is_clock = is_time_name(clock) or days.dropna().duplicated().any()
            if is_of_day and is_clock and not (days.isna() & times.notna()).any():
                return frame.assign(**{clock: days + times}).drop(columns=day)
    return frame
