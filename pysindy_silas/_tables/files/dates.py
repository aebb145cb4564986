"""A column of cells as dates or durations. The record itself must show which number is the day."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .cells import CLOCK

_YEAR_LAST = re.compile(r"^(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?!\d)")
_FAR_MORE_EVEN = 5.0  # the factor on the longest step over the usual one


def as_times(cells: Sequence[str]) -> tuple[Any, str | None]:
    """Return the times, and a doubt that leaves the steps between them as they are."""
    cells = [re.sub(r"(:\d\d),(\d)", r"\1.\2", cell) for cell in cells]
    if all(re.fullmatch(rf"(\d+ days?,? )?{CLOCK}|", cell, re.IGNORECASE) for cell in cells):
        is_short = not any(cell.count(":") > 1 or cell.endswith(("m", "M", ".")) for cell in cells)
        are_minutes = is_short and any("." in cell for cell in cells)
        doubt = (
            "its times are taken for hours and minutes" if is_short and not are_minutes else None
        )
        return pd.to_timedelta(
            [_duration("0:" * are_minutes + a) if a else None for a in cells]
        ), doubt
    marks = {found[2] for cell in cells if (found := _YEAR_LAST.match(cell))}
    # Where dates have dots, the day comes first.
    orders = [r"\3-\1", r"\1-\3"][: 1 + bool(marks - {"."})]
    options = [times for order in orders if (times := _dates(cells, order)) is not None]
    if not options:
        raise ValueError("its dates are not all valid in one order. Write them as 2025-03-31")
    if len(options) == 1 or options[0].equals(options[1]):
        return options[0], None
    steps = [np.diff(each.dropna().asi8) for each in options]
    if np.array_equal(steps[0], steps[1]):
        return options[0], f"{cells[0]!r} is taken to have the day first, which changes no step"
    roughness = [a.max() / max(np.median(a), 1) if a.min() >= 0 else np.inf for a in steps]
    if not _FAR_MORE_EVEN * min(roughness) < max(roughness):
        raise ValueError(
            f"{cells[0]!r} may have the day or the month first, and the other dates do not decide. "
            "Write them as 2025-03-31"
        )
    return options[int(np.argmin(roughness))], None


def _duration(cell: str) -> pd.Timedelta:
    if cell.endswith(("m", "M", ".")):
        time = pd.Timestamp(f"2000-01-01 {cell}")
        return time - time.normalize()
    return pd.Timedelta(cell + ":00" * (cell.count(":") == 1))


def _dates(cells: Sequence[str], order: str) -> Any:
    def year_first(found: re.Match[str]) -> str:
        month, day = map(int, found.expand(order).split("-"))
        if month > 12:  # the parser would swap them
            raise ValueError
        century = "" if len(found[4]) == 4 else "20" if found[4] < "69" else "19"
        return f"{century}{found[4]}-{month:02}-{day:02}"

    has_zones = any(re.search(r":\d\d(\.\d+)? ?(z|utc|gmt|[-+]\d)", a, re.I) for a in cells)
    try:
        written = [_YEAR_LAST.sub(year_first, cell) or None for cell in cells]
        return pd.to_datetime(written, format="mixed", utc=has_zones)
    except (ValueError, OverflowError):
        return None
