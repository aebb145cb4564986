"""Times as people keep them: numbers, dates, durations, periods, or any of those as text."""

import datetime
import re
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from .._polynomials.indices import Floats

_DURATION = re.compile(r"(?:(-?\d+) days?,? ?)?(?:([+-]?)(\d+):(\d\d):(\d\d(?:\.\d*)?))?")
# From 202501 to 20250131093000, but for ten digits that may be seconds since 1970.
_COMPACT = re.compile(r"(?!1\d{9}$)(1[5-9]|2[01])\d\d(0[1-9]|1[0-2])([0-3]\d([0-5]\d){0,3})?")
_SECOND = np.timedelta64(1, "s")
_SAFE_SECONDS = 9e9  # nanoseconds overflow 64 bits soon after


def instants(t: Any, zone: datetime.tzinfo | None = None) -> np.ndarray:
    """Return the times as an array of floats, of datetime64 in UTC, or of timedelta64.

    Dates that have no time zone of their own are read in the given `zone`.
    """
    if zone and not zone_of(t):
        values = instants(t)
        return in_utc(values, zone) if values.dtype.kind == "M" else values
    if hasattr(getattr(t, "dtype", None), "freq"):  # pandas' periods, which may precede 1678
        unit = "ns" if t.dtype.freq.rule_code == "ns" else "us"
        t = getattr(t, "array", t).asfreq(unit, "start").asi8.view(f"M8[{unit}]")
    if getattr(getattr(t, "dtype", None), "tz", None) is not None:
        t = getattr(t, "dt", t).tz_convert(None)
    values = np.asarray(t)
    if values.dtype.kind in "OUS":
        parsed = _objects(values.ravel().tolist())
        plain: list[Any] = list(map(_plain, parsed))
        kinds = [(type(a), _zone(b) is None) for a, b in zip(plain, parsed, strict=True)]
        if odd := [row for row, kind in enumerate(kinds) if kind != kinds[0]]:
            raise ValueError(
                f"The time in row {odd[0]} is {values.flat[odd[0]]!r}, unlike {values.flat[0]!r} "
                "in row 0. Give every row a time of one kind, all with a time zone or all "
                "without, or drop the row."
            )
        values = np.reshape(plain, values.shape)
    if values.dtype.kind == "M" and np.datetime_data(values.dtype)[0] in "YM":
        return values.astype("datetime64[D]")
    if values.dtype.kind == "m" and np.datetime_data(values.dtype)[0] in "YM":
        raise ValueError("Months and years have no fixed length. Pass the dates, or numbers.")
    return values if values.dtype.kind in "mM" else values.astype(float)


def zone_of(t: Any) -> datetime.tzinfo | None:
    """Return the time zone of the last of some times, if it has one."""
    try:
        return _zone(latest(t, 1)[0])
    except (TypeError, ValueError, LookupError):  # these are no times, as `instants` will say
        return None


def latest(t: Any, size: int) -> list[Any]:
    """Return the last few times as Python's or NumPy's objects, in their own zones."""
    return _objects(list(getattr(t, "iloc", t)[max(len(t) - size, 0) :]))


def in_utc(local: np.ndarray, zone: Any) -> np.ndarray:
    """Return the instants at which a zone's clocks show these dates, the first if there are two."""
    # pytz's zones raise at a change of the clocks.
    zone = ZoneInfo(zone.zone) if hasattr(zone, "localize") and zone.zone else zone
    offsets = list(map(zone.utcoffset, local.astype("M8[us]").ravel().tolist()))
    return local - np.array(offsets, "m8[s]").reshape(local.shape)


def are_compact_dates(texts: list[Any]) -> bool:
    return all(isinstance(each, str) and _COMPACT.fullmatch(each) for each in texts)


def has_unit(times: np.ndarray) -> bool:
    return times.dtype.kind in "mM"


def as_numbers(times: np.ndarray, origin: Any = None) -> Floats:
    """Return numbers as they are, and otherwise seconds, from the origin or the first time.

    A single duration is a step, and counts in full.
    """
    if not has_unit(times):
        return times
    if origin is None:
        if not times.ndim and times.dtype.kind == "M":
            raise ValueError(f"t={times} is one date. Pass the time step, or a time for each row.")
        origin = times.flat[0] if times.ndim and times.size else np.zeros((), times.dtype)
    coarse = f"{times.dtype.kind}8[s]"
    whole, start = times.astype(coarse), np.asarray(origin).astype(coarse)
    seconds = (whole - start) / _SECOND
    if np.any(np.abs(seconds) > _SAFE_SECONDS):
        return np.asarray(seconds + (times - whole) / _SECOND - (origin - start) / _SECOND)
    return np.asarray((times - origin) / _SECOND, dtype=float)


def worded(time: Any) -> str:
    """Return a time with enough digits to find its row by."""
    if isinstance(time, np.datetime64):
        return str(np.datetime_as_string(time, "auto"))
    return f"{time / _SECOND:.15g} s" if isinstance(time, np.timedelta64) else f"{time:.15g}"


def _zone(time: Any) -> datetime.tzinfo | None:
    return time.tzinfo if isinstance(time, datetime.datetime) else None


def _plain(time: Any) -> float | np.datetime64 | np.timedelta64:
    time = time.to_numpy() if hasattr(time, "to_numpy") else time
    if _zone(time):
        time = time.astimezone(datetime.UTC).replace(tzinfo=None)
    if isinstance(time, datetime.date):
        return np.datetime64(time, "us")
    return np.timedelta64(time) if isinstance(time, datetime.timedelta) else time


def _objects(times: list[Any]) -> list[Any]:
    times = [a.decode(errors="replace") if isinstance(a, bytes) else a for a in times]
    times = [a.strip() if isinstance(a, str) else a for a in times]
    is_compact = are_compact_dates(times)
    return [_object(each, row, is_compact) for row, each in enumerate(times)]


def _object(given: Any, row: int, is_compact: bool) -> Any:
    try:
        if is_compact:
            return datetime.datetime.strptime(given, "%Y%m%d%H%M%S"[: len(given) - 2])
        value = given.isoformat() if isinstance(given, datetime.time) else given
        value = value.as_py() if hasattr(value, "as_py") else value  # Arrow's
        value = _parsed(value) if isinstance(value, str) else value
        value = value.to_timestamp() if hasattr(value, "to_timestamp") else value
        kinds = datetime.date | datetime.timedelta | np.datetime64 | np.timedelta64
        return value if isinstance(value, kinds) else float(value)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(
            f"The time in row {row} is {given!r}, which is no number, duration or date with its "
            "year first. Convert the times, as pd.to_datetime(times, dayfirst=...) or "
            'pd.read_csv(..., decimal=",") does, and drop any row that has none.'
        ) from None


def _parsed(text: str) -> Any:
    if text and (duration := _DURATION.fullmatch(text)):
        days, sign, *clock = duration.groups("0")
        hours, minutes, seconds = (float(a) * (-1 if sign == "-" else 1) for a in clock)
        return datetime.timedelta(int(days), seconds, minutes=minutes, hours=hours)
    try:
        return float(text)
    except ValueError:
        # Only a year-first date is read, because 01/02/2024 has two meanings.
        padding = "-01" if re.fullmatch(r"\d{4}[-/]\d\d", text) else ""
        return datetime.datetime.fromisoformat(text.replace("/", "-") + padding)
