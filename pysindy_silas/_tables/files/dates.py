"""A column of cells as dates. The record itself must show which number is the day."""

import re

import numpy as np
import pandas as pd

from .cells import DATE, tidy
from .durations import HOURS_FIRST, as_durations

_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d[:.\d]*(?P<zone>Z|[-+]\d\d:?\d\d)?)?")
_ORDERS = (
    "%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%y %m %d", "%Y %m",
    "%d %b %Y", "%d %b %y", "%b %d %Y", "%b %d %y", "%Y %b %d",
)  # fmt: skip
_FAR_LONGER = 5.0  # the factor by which one step stands out from another


def order_in(date_format: str | None) -> str:
    """Return the order of year, month and day in a format."""
    return " ".join(re.findall("%[Yymbd]", (date_format or "").replace("%B", "%b")))


def as_formatted(cells: pd.Series, date_format: str) -> pd.Series:
    """Return dates in the user's format or, if that has no date in it, durations."""
    is_zoned = bool(re.search("%[zZ]", date_format))
    cells = cells.str.strip().mask(cells.isin(["now", "today"]))  # pandas would look at the clock
    times = pd.to_datetime(cells, format=date_format, errors="coerce", utc=is_zoned)
    if is_zoned and times.notna().any():
        last = pd.to_datetime(cells[times.last_valid_index()], format=date_format)
        return times.dt.tz_convert(last.tz)
    return times if re.search("%[YymbBdjcxG]", date_format) else times - times.dt.normalize()


def as_dates(cells: pd.Series, order: str, notes: list[str]) -> pd.Series:
    """Return the dates among the cells, at the last one's offset. The `order` may be empty."""
    if order in ("", _ORDERS[0]) and (times := _as_iso(cells)) is not None:
        return times
    parts = cells.map(tidy).str.extract(f"^(?:{DATE.pattern})$", DATE.flags).dropna(subset="day")
    clock = as_durations(parts["clock"].where(parts["clock"].notna(), "0:00"), HOURS_FIRST)
    if (is_local := parts["zone"].isna()).all():
        return _in_one_order(parts["day"], clock, order, notes)
    if is_local.any():
        raise ValueError(f"line {is_local.idxmax()} has no time zone, as others do. Give it one")
    zones = {a: pd.Timestamp(f"2000-01-01 00:00 {a.upper()}").tz for a in set(parts["zone"])}
    clock -= parts["zone"].map({a: zone.utcoffset(None) for a, zone in zones.items()})
    times = _in_one_order(parts["day"], clock, order, notes)
    return times.dt.tz_localize("UTC").dt.tz_convert(zones[parts["zone"].iloc[-1]])


def _as_iso(cells: pd.Series) -> pd.Series | None:
    """Return the dates by pandas' quick parser, if they are all in ISO 8601."""
    if not _ISO.fullmatch(cells.iloc[len(cells) // 2]):
        return None
    times = pd.to_datetime(cells, format="ISO8601", errors="coerce", utc=True, cache=False)
    read, unread = cells[times.notna()].to_numpy(), cells[times.isna()]
    # Cells of one length have one form, so one of each shows whether all have a zone.
    forms = map(_ISO.fullmatch, dict(zip(map(len, read), read, strict=True)).values())
    zoned = {form and bool(form["zone"]) for form in forms}
    if zoned not in ({True}, {False}) or any(DATE.fullmatch(tidy(a)) for a in set(unread)):
        return None
    return times.dt.tz_convert(pd.Timestamp(read[-1]).tz)


def _in_one_order(days: pd.Series, clock: pd.Series, given: str, notes: list[str]) -> pd.Series:
    codes, distinct = pd.factorize(days)
    plain = [" ".join(re.findall(r"\d+|(?<![a-z])[a-z]{3}", day.lower())) for day in distinct]
    first, is_dotted = distinct[0], bool(re.match(r"\d+\.", distinct[0]))
    # Where dates have dots, the month never comes first.
    orders = [given] if given else [a for a in _ORDERS if not (is_dotted and a.startswith("%m"))]
    read = {order: pd.to_datetime(plain, format=order, errors="coerce") for order in orders}
    options = {order: clock + dates[codes] for order, dates in read.items() if not dates.hasnans}
    if not options:
        odd = distinct[min((dates.isna() for dates in read.values()), key=sum).argmax()]
        raise ValueError(
            f"{odd!r} is no valid date in the column's order. Mend it, or pass its date_format="
        )
    (order, times), *others = options.items()
    if all(times.equals(other) for _, other in others):
        return times
    if len(distinct) > 1 and (evenest := _evenest(options, np.diff(codes) != 0)):
        return options[evenest]
    mark = re.sub(r"^\d+(\D).*", r"\1", first)
    remedy = " or ".join(f"date_format={a.replace(' ', mark)!r}" for a in options)
    if len(distinct) > 1 and not is_dotted:
        raise ValueError(
            f"{first!r} may have the day or the month first, or the year, and the other dates do "
            f"not decide. Pass {remedy}"
        )
    notes.append(f"{first!r} is taken for {read[order][0]:%Y-%m-%d}. To settle it, pass {remedy}")
    return times


def _evenest(options: dict[str, pd.Series], is_new_day: np.ndarray) -> str | None:
    """Return the order in which the steps are far more even, and go on from one day to the next."""
    steps, usual, roughness = {}, {}, {}
    for order, times in options.items():
        steps[order] = gaps = np.abs(times.diff().dt.total_seconds().to_numpy()[1:])
        usual[order] = np.median(gaps[gaps > 0]) if np.any(gaps > 0) else np.inf
        roughness[order] = gaps.max() / usual[order]
    best, second, *_ = sorted(roughness, key=roughness.__getitem__)
    goes_on = steps[best][is_new_day].min() <= _FAR_LONGER * usual[best]
    return best if goes_on and _FAR_LONGER * roughness[best] < roughness[second] else None
