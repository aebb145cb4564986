"""The parsed block's columns as numbers, dates and durations."""

import re
from itertools import pairwise

import numpy as np
import pandas as pd

from ..clocks import is_time_name
from .cells import DATE, NO_VALUE, Kind, kind_of_column, tidy
from .dates import as_dates, as_formatted, order_in
from .durations import SHORT_FORMS, as_durations
from .numbers import as_numbers, decimal_marks
from .options import Options
from .shape import Shape

_EXACT = 2**53  # floats hold every whole number up to this
_MOST_LOOKED_AT = 2000  # cells, to tell what a column holds
_MIDNIGHT = " 00:00:00"


def formatted_columns(shape: Shape, date_format: str | None) -> list[int]:
    """Return the columns that only the user's format shows to be times."""
    is_order = order_in(date_format) and Kind.DATE in shape.kinds.values()
    if date_format is None or date_format in SHORT_FORMS or is_order:
        return []
    sample = pd.DataFrame(shape.sample, dtype=object)
    found = [k for k in sample if as_formatted(sample[k], date_format).notna().mean() > 0.5]
    if not found:
        raise ValueError(f"date_format={date_format!r} fits no cell of {shape.sample[0][:5]}")
    # A format such as %Y fits many a reading.
    return [k for k in found if k == found[0] or shape.kinds.get(k) is not Kind.NUMBER]


def with_whole_times(cells: pd.DataFrame, shape: Shape, names: dict[int, str]) -> pd.DataFrame:
    """Return the cells with a column of days put before its neighbour's times of day."""
    for day, clock in [*pairwise(shape.kinds), *pairwise(reversed(shape.kinds))]:
        if (shape.kinds[day], shape.kinds[clock]) != (Kind.DATE, Kind.DURATION):
            continue
        whole = [f"{row[day].removesuffix(_MIDNIGHT)} {row[clock]}" for row in shape.sample]
        valid = [a for a in whole if DATE.fullmatch(a) and re.search(r" ([01]?\d|2[0-4]):", a)]
        # Daily hours of sunshine are no time of day.
        is_clock = is_time_name(names.get(clock, "")) or cells[day].dropna().duplicated().any()
        if is_clock and 2 * len(valid) > len(whole):
            joined = cells[day].str.removesuffix(_MIDNIGHT).str.cat(cells[clock], " ", na_rep="?")
            cells[clock] = joined.where(cells[day].notna() | cells[clock].notna())
            return cells.drop(columns=day)
    return cells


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
    kind = kind_of_column(map(tidy, map(str, filled.iloc[:: len(filled) // _MOST_LOOKED_AT + 1])))
    if kind in NO_VALUE:
        return None, ""
    if kind is Kind.DATE:
        return as_dates(filled, order_in(options.date_format), notes).reindex(cells.index), ""
    if kind is Kind.DURATION:
        shown = (form for form, sign in SHORT_FORMS.items() if sign in label.lower())
        form = options.date_format if options.date_format in SHORT_FORMS else next(shown, None)
        return as_durations(cells, form), ""
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    texts = [tidy(str(cell)) for cell in distinct]
    marks = decimal_marks(texts)
    if options.decimal and options.decimal not in (marks or options.decimal):
        raise ValueError(f"the decimal mark is {marks!r}. Pass decimal={marks!r}, or leave it out")
    numbers, unit = as_numbers(texts, options.decimal or marks or point, shape.separator)
    return pd.Series(np.array(numbers)[codes], cells.index), unit
