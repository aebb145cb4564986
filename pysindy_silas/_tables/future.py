"""The times and the inputs that are to follow a record."""

import datetime
import sys
from contextlib import suppress
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from .._polynomials.indices import Floats
from .alignment import SAME_TIME, aligned
from .calendars import continued
from .schema import Schema
from .table import is_pandas
from .times import as_numbers, has_unit, instants, worded, zone_of
from .trajectories import require_numbers

_MOST_VALUES = 10**7  # times by states: some seconds of work, and 80 MB for each copy


def later_times(read_at: Any, past: np.ndarray, ahead: Any, schema: Schema) -> np.ndarray:
    """Return the instants of a number of further steps, or of the given times.

    The `past` are the instants of the user's times, `read_at`.
    """
    is_count = isinstance(ahead, Integral) and not isinstance(ahead, bool) and int(ahead) > 0
    size = int(ahead) if is_count else len(ahead) if isinstance(ahead, range) else np.size(ahead)
    if size > (most := _MOST_VALUES // len(schema.states)):
        raise ValueError(
            f"ahead asks for over {most:,} times, the limit for {len(schema.states)} state(s). Ask "
            "for fewer steps, or pass only the later times that you need."
        )
    if is_count:
        step = float(np.median(np.diff(as_numbers(past)))) if len(past) > 1 else schema.step
        if step is None:
            raise ValueError("One reading is too few to show a time step. Pass the later times.")
        if has_unit(past):
            return continued(read_at, past, step, size)
        return past[-1] + step * np.arange(1, size + 1)
    later = instants(ahead, zone := zone_of(read_at))
    if later.ndim != 1 or not len(later) or not np.isfinite(later).all():
        raise ValueError(
            f"ahead={ahead!r} is not valid: pass a whole number of steps, 1 or more, or a list of "
            "the later times."
        )
    if later.dtype.kind != past.dtype.kind:
        raise ValueError(
            f"ahead begins with {worded(later[0])}, and the readings end at {worded(past[-1])}. "
            "Pass times of the same kind, or a number of steps."
        )
    if zone_of(ahead) and not zone:
        raise ValueError(
            "The times in ahead have a time zone, and the readings' have none, so they cannot be "
            "compared. Give a zone to both or to neither, as tz_localize does."
        )
    clock = np.append(as_numbers(past[-1:]), as_numbers(later, past[-1]))
    for k in np.flatnonzero(np.diff(clock) <= 0)[:1]:
        raise ValueError(
            f"The times go back or repeat at item {k} of ahead: {worded(later[k])} follows "
            f"{worded(later[k - 1] if k else past[-1])}{' (in UTC)' * bool(zone)}. Pass rising "
            "times that begin after the last reading."
        )
    return later


def labelled(later: np.ndarray, read_at: Any) -> Any:
    """Return the later instants as the user keeps `read_at`: in kind, unit and zone."""
    zone, kind = zone_of(read_at), getattr(read_at, "dtype", None)
    if isinstance(kind, np.dtype) and kind.kind in "mM" and has_unit(later):
        with suppress(OverflowError):  # nanoseconds end in 2262
            is_exact = np.array_equal(later.astype(kind).astype(later.dtype), later)
            later = later.astype(kind) if is_exact else later
    if hasattr(read_at, "get_loc"):
        index = sys.modules["pandas"].Index(later, name=read_at.name)
        if hasattr(kind, "freq"):
            periods = index.to_period(read_at.freq)
            return periods if np.all(instants(periods) == later) else index
        index = index.tz_localize("UTC").tz_convert(zone) if zone else index
        with suppress(Exception):  # pandas, or else pytz, objects if the times do not keep to it
            index.freq = read_at.freq
        return index
    if not zone:
        return later
    dates = [a.replace(tzinfo=datetime.UTC) for a in later.astype("M8[us]").tolist()]
    if hasattr(read_at, "to_native"):
        import narwhals

        return narwhals.new_series(
            read_at.name, dates, kind, backend=read_at.implementation
        ).to_native()
    return np.array([a.astimezone(zone) for a in dates])


class ComingInputs(NamedTuple):
    """Inputs at later instants. If it `is_step`, the last logged ones are held up to the first."""

    instants: np.ndarray
    values: Floats
    is_step: bool = False


def coming_inputs(
    schema: Schema, u_ahead: Any, read_at: Any, past: np.ndarray, later: np.ndarray
) -> ComingInputs:
    """Return all that is known of the inputs after the `past`, whichever times are asked for."""
    values = _later_inputs(schema, u_ahead, later, labelled(later, read_at))
    if not schema.inputs or (len(past) < 2 and schema.step is None):
        return ComingInputs(later, values)

    def leads(times: np.ndarray) -> Floats:
        return np.asarray(as_numbers(times, past[0]) - as_numbers(past)[-1])

    given, next_time = schema.input_values(u_ahead), later_times(read_at, past, 1, schema)
    wanted, step = leads(later), leads(next_time)[0]
    is_constant, room = given.size == len(schema.inputs), SAME_TIME * step
    if is_pandas(u_ahead) and not is_constant and len(u_ahead) > len(later):
        # Its index has been matched with the later times, so it is on their clock.
        times, table = instants(u_ahead.index, zone_of(read_at)), given.reshape(len(u_ahead), -1)
        first, last = (np.searchsorted(wanted, leads(times) + a) for a in (-room, room))
        is_further = (first == last) & (leads(times) > room) & np.isfinite(table).all(axis=1)
        times, rows = np.unique(np.append(later, times[is_further]), return_index=True)
        return ComingInputs(times, np.vstack([values, table[is_further]])[rows])
    if np.ptp(values, axis=0).any() or (not is_constant and wanted[0] < step - room):
        return ComingInputs(later, values)
    # A time that was asked for must not fall short of the step by rounding error.
    is_next = np.abs(wanted - step) <= room
    return ComingInputs(later[is_next][:1] if is_next.any() else next_time, values[:1], True)


def _later_inputs(schema: Schema, u_ahead: Any, later: np.ndarray, labels: Any) -> Floats:
    """Return the inputs at the later times, which have those `labels`. Constants stand for all."""
    size, k = len(later), len(schema.inputs)
    if (u_ahead is None) != (k == 0):
        raise ValueError(
            f"The model has the inputs {list(schema.inputs)}, and a forecast needs their values at "
            f"its {size} times. Pass u_ahead."
            if k
            else "u_ahead is given, but the model has no inputs. Leave it out."
        )
    if not k:
        return np.zeros((size, 0))
    values = schema.input_values(u_ahead)
    if values.size == k:
        values = np.tile(values.ravel(), (size, 1))
    elif is_pandas(u_ahead):
        values = aligned(values, u_ahead.index, labels, "later inputs")
    if values.shape not in ((size, k), (size,) * (k == 1)):
        raise ValueError(
            f"u_ahead has shape {values.shape}. Pass shape ({size}, {k}): a row for each time."
        )
    values = values.reshape(size, k)
    require_numbers([values], "input", schema.inputs, [later])
    return values
