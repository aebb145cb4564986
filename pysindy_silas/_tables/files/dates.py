"""A column of cells as dates or durations. The record itself must show which number is the day."""

import re
from typing import Any

import numpy as np
import pandas as pd

from .cells import DATE, DURATION, tidy

_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d[:.\d]*(?P<zone>Z|[-+]\d\d:?\d\d)?)?")
_ORDERS = (
    "%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%y %m %d", "%Y %m",
    "%d %b %Y", "%d %b %y", "%b %d %Y", "%b %d %y", "%Y %b %d",
)  # fmt: skip
_FAR_LONGER = 5.0  # the factor by which one step stands out from another
HOURS_FIRST, MINUTES_FIRST = "%H:%M", "%M:%S"


def as_formatted(cells: pd.Series, date_format: str) -> pd.Series:
    """Return dates in the user's format or, if that has no date in it, durations."""
    is_zoned = bool(re.search("%[zZ]", date_format))
    cells = cells.mask(cells.isin(["now", "today"]))  # pandas would look at the clock
    times = pd.to_datetime(cells.str.strip(), format=date_format, errors="coerce", utc=is_zoned)
    if is_zoned and times.notna().any():
        last = cells[times.last_valid_index()].strip()
        return times.dt.tz_convert(pd.to_datetime(last, format=date_format).tz)
    return times if re.search("%[Yymbdjcx]|^[^%]*$", date_format) else times - times.dt.normalize()


def as_durations(cells: pd.Series, short_form: str | None) -> pd.Series:
    """Return durations. The `short_form` says what 12:30 is."""

    def in_full(cell: str) -> str | None:
        if not DURATION.fullmatch(cell := re.sub(r",(?=\d)", ".", tidy(cell).lower())):
            return None
        if half := re.fullmatch(r"(\d+)(:\d\d)(:[\d.]+)? ?([ap])\.?m\.?", cell):
            return f"{int(half[1]) % 12 + 12 * (half[4] == 'p')}{half[2]}{half[3] or ':00'}"
        if cell.count(":") != 1:
            return re.sub(r",? (?=\d+:)", " +", cell) if cell.startswith("-") else cell
        if "." in cell or short_form == MINUTES_FIRST:
            return re.sub(r"(?=\b\d+:)", "0:", cell)
        if short_form != HOURS_FIRST:
            raise ValueError(
                f"{cell!r} may be hours and minutes, or minutes and seconds. Pass "
                f"date_format={HOURS_FIRST!r} or date_format={MINUTES_FIRST!r}"
            )
        return f"{cell}:00"

    codes, distinct = pd.factorize(cells.fillna(""))
    return pd.Series(pd.to_timedelta(list(map(in_full, distinct)))[codes], cells.index)


def as_dates(cells: pd.Series, notes: list[str]) -> pd.Series:
    """Return dates, with the last one's offset if they have any."""
    if (times := _as_iso(cells)) is not None:
        return times
    parts = cells.map(tidy, na_action="ignore").str.extract(f"^(?:{DATE.pattern})$", DATE.flags)
    parts = parts.dropna(subset="day").astype(object)
    clock = as_durations(parts["clock"].where(parts["clock"].notna(), "0:00"), HOURS_FIRST)
    zones = {
        a: pd.Timestamp(f"2000-01-01 00:00 {a.upper()}").tz for a in set(parts["zone"].dropna())
    }
    if zones and parts["zone"].isna().any():
        line = parts["zone"].isna().idxmax()
        raise ValueError(f"line {line} has no time zone, and others have. Give one to all or none")
    if zones:
        clock -= parts["zone"].map({a: zone.utcoffset(None) for a, zone in zones.items()})
    times = _in_the_one_order(parts["day"], clock, notes).reindex(cells.index)
    return (
        times.dt.tz_localize("UTC").dt.tz_convert(zones[parts["zone"].iloc[-1]]) if zones else times
    )


def _as_iso(cells: pd.Series) -> pd.Series | None:
    """Return the dates by pandas' quick parser, if they are all in ISO 8601."""
    if not _ISO.fullmatch(cells[cells.last_valid_index()]) and not _ISO.fullmatch(
        cells[cells.first_valid_index()]
    ):
        return None
    times = pd.to_datetime(cells, format="ISO8601", errors="coerce", utc=True)
    read, unread = cells[times.notna()].to_numpy(), cells[times.isna()].dropna()
    # Cells of one length have one form, so one of each shows whether all have a zone.
    forms = list(map(_ISO.fullmatch, dict(zip(map(len, read), read, strict=True)).values()))
    zoned = {form and bool(form["zone"]) for form in forms}
    if zoned not in ({True}, {False}) or any(DATE.fullmatch(tidy(a)) for a in set(unread)):
        return None
    return times.dt.tz_convert(pd.Timestamp(read[-1]).tz)


def _in_the_one_order(days: pd.Series, clock: pd.Series, notes: list[str]) -> pd.Series:
    codes, distinct = pd.factorize(days)
    plain = [
        " ".join(map("".join, re.findall(r"(\d+)|([a-zA-Z]{3})[a-zA-Z]*", a))) for a in distinct
    ]
    first, is_dotted = distinct[0], re.match(r"\d+\.", distinct[0])
    orders = [a for a in _ORDERS if not (is_dotted and a.startswith("%m"))]
    read = {a: pd.to_datetime(plain, format=a, errors="coerce") for a in orders}
    options = {order: clock + own[codes] for order, own in read.items() if not own.hasnans}
    if not options:
        odd = distinct[min((own.isna() for own in read.values()), key=sum).argmax()]
        raise ValueError(
            f"{odd!r} is no valid date in the others' order. Mend it, or pass date_format="
        )
    (order, times), *others = options.items()
    if all(times.equals(own) for _, own in others):
        return times
    steps = {a: np.abs(np.diff(own.to_numpy().astype(float))) for a, own in options.items()}
    marks = (re.findall(r"\D+", first) + ["", ""])[:2]
    formats = ["{0}{3}{1}{4}{2}".format(*a.split(), *marks) for a in options]
    remedy = f"Pass {' or '.join(f'date_format={a!r}' for a in formats)}"
    if even := _evenest(steps, np.diff(codes) != 0):
        return options[even]
    if is_dotted:  # where dates have dots, the day comes first
        return times
    if len(distinct) > 1:
        raise ValueError(
            f"{first!r} may have the day or the month first, or the year, and the other dates do "
            f"not decide. {remedy}"
        )
    notes.append(
        f"{first!r} is taken for {read[order][0]:%Y-%m-%d}, which changes no step. {remedy}"
    )
    return times


def _evenest(steps: dict[str, Any], is_new_day: Any) -> str | None:
    """Return the order in which the steps are far more even, and go on from one day to the next."""
    if not is_new_day.any():
        return None
    usual = {
        order: np.median(own[own > 0]) if own.any() else np.inf for order, own in steps.items()
    }
    roughness = {order: own.max() / usual[order] for order, own in steps.items()}
    best, second, *_ = sorted(roughness, key=roughness.__getitem__)
    goes_on = steps[best][is_new_day].min() <= _FAR_LONGER * usual[best]
    return best if goes_on and _FAR_LONGER * roughness[best] < roughness[second] else None
