"""How dates go on: by months, days or working days on the user's own clocks, or else evenly."""

import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .times import as_numbers, in_utc, instants, latest, zone_of

_LATEST = 500  # readings, which show the calendar
_DAY = 86_400  # seconds
_LAST_SECOND = 253_402_300_000  # of the year 9999, where Python's dates end
_NANOSECOND_RANGE = 9e9  # seconds either side of 1970


class _Calendar(NamedTuple):
    """A numbering of some of the days."""

    number: Callable[[Any], Any]
    day: Callable[[Any], Any]


def continued(read_at: Any, past: np.ndarray, step: float, size: int) -> np.ndarray:
    """Return the instants after the `past`, which are the dates or durations `read_at`.

    They are `step` seconds apart, unless the dates keep to a calendar.
    """
    end = float(as_numbers(past[-1:], np.zeros((), f"{past.dtype.kind}8[s]"))[0]) + step * size
    if end > _LAST_SECOND:
        raise ValueError(f"ahead={size:,} steps would pass the year 9999. Ask for fewer.")
    if past.dtype.kind == "M":
        later = _by_frequency(read_at, size)
        if later is None and step > 0.9 * _DAY:
            later = _by_days(read_at, size)
        if later is not None:
            return later
    is_fine = np.datetime_data(past.dtype)[0] == "ns" or step < 1e-3
    unit, scale = (
        ("ns", 1e9) if is_fine and abs(end) + step * size < _NANOSECOND_RANGE else ("us", 1e6)
    )
    steps = np.round(scale * step * np.arange(1, size + 1)).astype(f"m8[{unit}]")
    return past[-1].astype(f"{past.dtype.kind}8[{unit}]") + steps


def _by_frequency(read_at: Any, size: int) -> np.ndarray | None:
    """Follow the frequency of a pandas index, which may know of holidays and opening hours."""
    if (offset := getattr(read_at, "freq", None)) is None:
        return None
    if hasattr(read_at.dtype, "freq"):
        stride = (
            int(np.quantile(np.diff(read_at.asi8), 0.5, method="lower")) if len(read_at) > 1 else 0
        )
        strides = max(stride // read_at.freq.n, 1) * np.arange(1, size + 1)
        return instants(read_at[-1:].repeat(size) + strides)
    pandas = sys.modules["pandas"]
    is_even = isinstance(offset, pandas.offsets.Tick) and offset.rule_code != "D"
    if is_even and offset.nanos % 1000:
        return None
    last = read_at[-1].tz_convert(None) if is_even and read_at.tz else read_at[-1].tz_localize(None)
    dates = pandas.date_range(last.as_unit("us"), periods=size + 1, freq=offset, unit="us")
    return instants(dates[1:], None if is_even else read_at.tz)


def _by_days(read_at: Any, size: int) -> np.ndarray | None:
    """Follow the calendar in which most steps are equal, if all readings share a time of day."""
    dates = [
        a.replace(tzinfo=None) if hasattr(a, "tzinfo") else a for a in latest(read_at, _LATEST)
    ]
    local = instants(dates)
    days = local.astype("M8[D]")
    if len(days) < 2 or np.ptp(local - days):
        return None
    options = []
    for calendar in _calendars(days):
        if np.array_equal(calendar.day(numbers := calendar.number(days)), days):
            stride = np.quantile(strides := np.diff(numbers), 0.5, method="lower")
            options.append((np.sum(strides == stride), calendar, numbers[-1], stride))
    _, calendar, last, stride = max(options, key=lambda option: option[0])
    later = calendar.day(last + stride * np.arange(1, size + 1))
    later = later + (local[-1] - days[-1]).astype("m8[us]")
    return in_utc(later, zone) if (zone := zone_of(read_at)) else later


def _calendars(days: np.ndarray) -> Iterator[_Calendar]:
    """Yield the calendars that the days may keep to. The earlier wins a tie."""

    def monthly(day: Callable[[Any], np.ndarray]) -> _Calendar:
        return _Calendar(lambda a: a.astype("M8[M]").astype(np.int64), day)

    def first(months: np.ndarray) -> np.ndarray:
        return months.astype("M8[M]").astype("M8[D]")

    def weekly(week: Any) -> _Calendar:
        count = partial(np.busday_count, days[0], weekmask=week)
        return _Calendar(count, partial(np.busday_offset, days[0], roll="forward", weekmask=week))

    into_month = np.max(days - days.astype("M8[M]"))
    yield monthly(lambda k: first(k + 1) - 1)
    yield monthly(lambda k: np.minimum(first(k) + into_month, first(k + 1) - 1))
    yield monthly(lambda k: np.busday_offset(first(k), 0, "forward"))
    yield monthly(lambda k: np.busday_offset(first(k + 1) - 1, 0, "backward"))
    yield weekly("1111111")
    yield weekly("1111100")
    if days[-1] - days[0] >= np.timedelta64(21, "D"):  # a day that is missed thrice is a day off
        yield weekly(np.isin(np.arange(7), (days.astype(np.int64) + 3) % 7).tolist())
