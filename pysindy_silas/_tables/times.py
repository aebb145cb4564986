"""Times as people keep them: numbers, dates, durations, periods, or any of those as text."""

import datetime
import re
from typing import Any

import numpy as np

from .._polynomials.indices import Floats

_CLOCK = re.compile(r"(?:(\d+) days? )?(\d+):(\d\d):(\d\d(?:\.\d*)?)")
_SECOND = np.timedelta64(1, "s")


def instants(t: Any) -> np.ndarray:
    """Return the times as an array of floats, of datetime64 in UTC, or of timedelta64."""
    if hasattr(getattr(t, "dtype", None), "freq"):  # pandas' periods
        t = getattr(t, "dt", t).to_timestamp()
    if getattr(getattr(t, "dtype", None), "tz", None) is not None:
        t = getattr(t, "dt", t).tz_convert(None)
    values = np.asarray(t)
    if values.dtype.kind in "OUS":
        parsed: list[Any] = [
            _instant(each, row) for row, each in enumerate(values.ravel().tolist())
        ]
        kinds = list(map(type, parsed))
        if odd := [row for row, kind in enumerate(kinds) if kind is not kinds[0]]:
            raise ValueError(
                f"The time in row {odd[0]} is {values.flat[odd[0]]!r}, unlike {values.flat[0]!r} "
                "in row 0. Give every row a time of one kind, or drop the row."
            )
        values = np.reshape(parsed, values.shape)
    if values.dtype.kind == "M" and np.datetime_data(values.dtype)[0] in "YM":
        return values.astype("datetime64[D]")
    if values.dtype.kind == "m" and np.datetime_data(values.dtype)[0] in "YM":
        raise ValueError("Months and years have no fixed length. Pass the dates, or numbers.")
    return values if values.dtype.kind in "mM" else values.astype(float)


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
    return np.asarray((times - origin) / _SECOND, dtype=float)


def worded(time: Any) -> str:
    """Return a time with enough digits to find its row by."""
    if isinstance(time, np.datetime64):
        return str(np.datetime_as_string(time, "auto"))
    return f"{time / _SECOND:.15g} s" if isinstance(time, np.timedelta64) else f"{time:.15g}"


def _instant(value: Any, row: int) -> float | np.datetime64 | np.timedelta64:
    given = value
    try:
        value = value.decode() if isinstance(value, bytes) else value
        value = _parsed(value.strip()) if isinstance(value, str) else value
        value = value.to_timestamp() if hasattr(value, "to_timestamp") else value
        value = value.to_numpy() if hasattr(value, "to_numpy") else value
        if isinstance(value, datetime.time):
            value = _parsed(value.isoformat())
        if isinstance(value, datetime.datetime) and value.tzinfo:
            value = value.astimezone(datetime.UTC).replace(tzinfo=None)
        if isinstance(value, datetime.date):
            return np.datetime64(value, "us")
        if isinstance(value, datetime.timedelta):
            return np.timedelta64(value)
        return value if isinstance(value, np.datetime64 | np.timedelta64) else float(value)
    except (TypeError, ValueError):
        raise ValueError(
            f"The time in row {row} is {given!r}, which is no number, duration or date with its "
            "year first. Convert the times, as pd.to_datetime(times, dayfirst=...) or "
            'pd.read_csv(..., decimal=",") does, and drop any row that has none.'
        ) from None


def _parsed(text: str) -> Any:
    if clock := _CLOCK.fullmatch(text):
        days, hours, minutes, seconds = (float(part or 0) for part in clock.groups())
        return datetime.timedelta(days, seconds, minutes=minutes, hours=hours)
    try:
        return float(text)
    except ValueError:
        # Only a year-first date is read, because 01/02/2024 has two meanings.
        padding = "-01" * bool(re.fullmatch(r"\d{4}[-/]\d\d", text))
        return datetime.datetime.fromisoformat(text.replace("/", "-") + padding)
