"""From the tables, times, inputs and derivatives that a user passes, to checked arrays."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._data.readings import Readings
from .._data.records import Records
from .._errors import SILASWarning
from .._polynomials.indices import Floats
from .alignment import aligned, is_row_count
from .groups import Groups
from .inputs import input_tables, named_columns
from .names import names_for
from .schema import ROWS, SECONDS, Schema, matched_rates
from .suspects import (
    find_commands,
    place,
    warn_of_counters,
    warn_of_input_codes,
    warn_of_times,
    without_codes,
)
from .table import Table, as_trajectories
from .times import as_numbers, has_unit
from .timing import clock_unit, evident_clock, given_times, time_name, times_of
from .units import require_same_unit

_FEWEST_READINGS = 8  # of each state; with fewer, noise cannot be told from a single term


@dataclass(frozen=True, eq=False)
class Trajectories:
    """One item for each trajectory. `instants` are the times as given, if they are known."""

    schema: Schema
    states: list[Floats]
    inputs: list[Floats]
    instants: list[np.ndarray] | None
    rates: list[Floats] | None = None
    labels: tuple[Any, ...] = ()

    @property
    def record_labels(self) -> tuple[Any, ...]:
        return self.labels or tuple(range(len(self.states)))

    def without_records(self, dropped: Sequence[int]) -> "Trajectories":
        def kept(items: Sequence[Any]) -> list[Any]:
            return [item for k, item in enumerate(items) if k not in dropped]

        times, rates = (a and kept(a) for a in (self.instants, self.rates))
        labels = tuple(kept(self.record_labels))
        return Trajectories(self.schema, kept(self.states), kept(self.inputs), times, rates, labels)

    @property
    def times(self) -> list[Floats]:
        if self.instants is None:
            raise ValueError(
                "t is missing. Pass the time step, the times or the name of their column, or a "
                "DataFrame that has them as its index."
            )
        return list(map(as_numbers, self.instants))

    def screened(self, is_for_fit: bool = False) -> "Trajectories":
        """Return the data without error codes, and warn of whatever is no state or input."""
        names, times = self.schema.states, self.instants
        if is_for_fit and times is not None and self.rates is None:
            warn_of_counters(self.states, names, times, self.schema.time_unit == ROWS)
        warn_of_input_codes(self.inputs, self.schema.inputs, times)
        return replace(self, states=without_codes(self.states, names, times))

    def without_commands(self, may_drop: bool) -> "Trajectories":
        """Warn of columns that only follow a command, and leave them out if they have names.

        No equation can give a setpoint, and the others would lean on whatever was fitted to it.
        """
        schema, n = self.schema, len(self.schema.states)
        commands = (
            [] if self.rates else find_commands(np.vstack(self.states), np.vstack(self.inputs))
        )
        if not commands or len(commands) == n:
            return self
        may_drop = may_drop and schema.columns[:n] != names_for(n, None)
        for j in commands:
            warnings.warn(
                f"The column {schema.states[j]!r} only follows a command, as a setpoint does, and "
                f"so is no state. {'It is left out. ' if may_drop else 'Drop it. '}If it acts on "
                "the others, pass it in u=.",
                SILASWarning,
                stacklevel=3,
            )
        if not may_drop:
            return self
        states, columns = (
            tuple(name for j, name in enumerate(names) if j not in commands)
            for names in (schema.states, schema.columns)
        )
        tables = [np.delete(table, commands, axis=1) for table in self.states]
        return replace(self, schema=replace(schema, states=states, columns=columns), states=tables)

    def readings(self) -> Readings:
        """Return the readings, if there are enough to fit."""
        names, times = self.schema.states, self.times
        readings = Readings(Records.join(times, self.states, self.inputs), times)
        for name, column in zip(names, readings.whole.x.T, strict=True):
            if np.isnan(column).all():
                raise ValueError(
                    f"The state {name} has no readings: it is NaN throughout. Drop its column, "
                    "and pass hidden=1 to BoundedSINDy if the state is to be inferred."
                )
        counts = np.sum(~np.isnan(readings.connected.x), axis=0)
        if counts.min() < _FEWEST_READINGS:
            raise ValueError(
                f"The state {names[int(np.argmin(counts))]} has only {counts.min()} readings "
                f"that belong to a trajectory, and at least {_FEWEST_READINGS} are needed. Pass "
                "more rows, with the samples along the first axis, or pass x_dot."
            )
        return readings


def read_first(
    x: Any, t: Any, u: Any, x_dot: Any, feature_names: Any, groups: Any = None
) -> Trajectories:
    """Read the data of a fit, and record their names and their unit of time."""
    if groups is not None:
        parts = Groups.of(x, groups)
        parts.require_motion()
        x, t, u, x_dot = parts.parted(x, t, u, x_dot)
        with parts.in_errors():
            found = read_first(x, t, u, x_dot, feature_names)
        schema = replace(found.schema, group_column=parts.column)
        return replace(found, schema=schema, labels=parts.labels)
    tables = [Table.of(each, "states") for each in as_trajectories(x)]
    if x_dot is None:
        _refuse_transposed(tables, t)
    if t is None and x_dot is None and feature_names is None:
        t = evident_clock(tables[0].without(named_columns(u)))
    time_column, inputs = t if isinstance(t, str) else None, input_tables(tables, u)
    first = tables[0].without([*filter(None, [time_column]), *named_columns(u)])
    n, k = len(first.columns), len(inputs[0].columns)
    if not n:
        raise ValueError("Every column is the time or an input. Pass at least one state.")
    defaults = names_for(n + k, None, k)
    columns = (*(first.names or defaults[:n]), *(inputs[0].names or defaults[n:]))
    names = names_for(n + k, columns if feature_names is None else feature_names, k)
    if first.names:
        for table in tables[1:]:  # runs of one experiment do not go by position
            table.select(first.names if table.names else ())
    found_units = [*map(first.unit, columns[:n]), *map(inputs[0].unit, columns[n:])]
    units = tuple((name, unit) for name, unit in zip(names, found_units, strict=True) if unit)
    schema = Schema(names[:n], names[n:], columns, time_column, units=units)
    try:
        given = given_times(tables, t, schema)
        times_of(tables, given)
    except ValueError:
        if x_dot is None:
            raise
        given = None  # derivatives need no times, so those may be anything
    if given:
        schema = replace(schema, clock_unit=clock_unit(tables[0], t, given[0]))
        _require_clock_unit(schema, tables, t, given)
    found = _read(schema, tables, inputs, given, x_dot)
    if found.instants is None:
        return found
    unit = SECONDS if has_unit(found.instants[0]) else None
    if t is None and x_dot is None and all(is_row_count(table.index) for table in tables):
        unit = ROWS
    if x_dot is None:
        warn_of_times(found.instants[0], tables[0].coordinates if unit == ROWS else {})
    steps = np.concatenate(list(map(np.diff, found.times)))
    step = float(np.median(steps)) if len(steps) else None
    even = given is not None and not any(map(np.ndim, given))
    return replace(found, schema=replace(schema, time_unit=unit, step=step, is_step_given=even))


def read_later(
    schema: Schema, x: Any, t: Any = None, u: Any = None, x_dot: Any = None, timed: bool = True
) -> Trajectories:
    """Read data for a fitted model. The times are read only if they are `timed`."""
    schema.require_hidden(as_trajectories(x)[0])
    tables = [Table.of(each, "states") for each in as_trajectories(x)]
    if u is None:
        options = [*schema.input_names, *schema.logged.input_names]
        u = next((names for names in options if tables[0].has(names)), None)
    inputs = input_tables(tables, u)
    t = time_name(tables[0], t, schema)
    given = given_times(tables, t, schema) if timed else None
    if given:
        _require_clock_unit(schema, tables, t, given)
        schema.times(given[0])  # warns of dates, if the fit's unit is unknown
    timed_by = replace(schema, time_column=t) if isinstance(t, str) else schema
    found = _read(
        timed_by, [table.without(named_columns(u)) for table in tables], inputs, given, x_dot
    )
    sizes = found.states[0].shape[1], found.inputs[0].shape[1]
    if sizes != (len(schema.states), len(schema.inputs)):
        raise ValueError(
            f"x has {sizes[0]} columns, for a model of {len(schema.states)} states, and u has "
            f"{sizes[1]}, for {len(schema.inputs)} input(s). Pass one column for each, and one row "
            "for each time."
        )
    return found


def _require_clock_unit(schema: Schema, tables: list[Table], t: Any, given: list[Any]) -> None:
    wanted = "s" if schema.time_unit == SECONDS else schema.clock_unit
    for table, times in zip(tables, given, strict=True):
        name = t if isinstance(t, str) else str(getattr(table.index, "name", None) or "t")
        require_same_unit(name, clock_unit(table, t, times), wanted)


def _read(
    schema: Schema, tables: list[Table], inputs: list[Table], given: list[Any] | None, x_dot: Any
) -> Trajectories:
    if empty := [k for k, table in enumerate(tables) if not table.n_rows]:
        raise ValueError(f"Trajectory {empty[0]} has no rows. Check that its file was read whole.")
    times = times_of(tables, given)
    states = [schema.states_in(table).numbers("states") for table in tables]
    require_numbers(states, "state", schema.states, times)

    def beside(others: list[Table], what: str) -> list[Floats]:
        if len(others) != len(tables):
            raise ValueError(f"Got {what} for {len(others)} of {len(tables)} trajectories.")
        values = [
            aligned(other.numbers(what), other.index, table.index, what)
            for other, table in zip(others, tables, strict=True)
        ]
        if (rows := list(map(len, values))) != (wanted := list(map(len, states))):
            raise ValueError(
                f"The {what} have {rows[:5]} rows for states with {wanted[:5]}. Pass one row for "
                "each time."
            )
        return values

    values = beside(list(map(schema.inputs_in, inputs)), "inputs")
    require_numbers(values, "input", schema.inputs, times)
    if x_dot is None:
        return Trajectories(schema, states, values, times)
    rates = [Table.of(each, "derivatives") for each in as_trajectories(x_dot)]
    slopes = beside([matched_rates(each, schema.state_names) for each in rates], "derivatives")
    if slopes[0].shape[1] != states[0].shape[1]:
        raise ValueError(
            f"x has {states[0].shape[1]} columns and x_dot {slopes[0].shape[1]}. Pass one for each "
            "state."
        )
    require_numbers(slopes, "derivative", schema.states, times)
    return Trajectories(schema, states, values, times, slopes)


def require_numbers(
    tables: list[Floats], kind: str, names: Sequence[str], times: list[np.ndarray] | None
) -> None:
    """Raise ValueError for an infinite cell, or an empty one among inputs."""
    for k, table in enumerate(tables):
        if table.shape[1] != tables[0].shape[1]:
            raise ValueError(
                f"Trajectory {k} has {table.shape[1]} columns of {kind}s and the first has "
                f"{tables[0].shape[1]}. Pass the same for all, with NaN where one was not read."
            )
        for row, j in np.argwhere(~np.isfinite(table) if kind == "input" else np.isinf(table))[:1]:
            name, where = names[j] if j < len(names) else j, place(times, k, row, len(tables) > 1)
            if np.isinf(table[row, j]):
                raise ValueError(
                    f"The {kind} {name!r} is infinite in {where}. "
                    + ("Fill in its value." if kind == "input" else "Mark a missing one with NaN.")
                )
            raise ValueError(
                f"Input {name!r} has no value in {where}, and a run needs one at every time. Fill "
                f"it in, for example with frame[{name!r}].ffill(), or drop the row."
            )


def _refuse_transposed(tables: list[Table], t: Any) -> None:
    rows, columns = tables[0].n_rows, len(tables[0].columns)
    timed_columns = hasattr(t, "shape") and t.shape == (columns,) != (rows,)
    if columns >= _FEWEST_READINGS and (timed_columns or rows * len(tables) < _FEWEST_READINGS):
        raise ValueError(
            f"x has {rows} samples of {columns} states. Is the array transposed? Pass one row for "
            "each time, such as solve_ivp's solution.y.T."
        )
