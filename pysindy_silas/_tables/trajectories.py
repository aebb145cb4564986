"""From the tables, times, inputs and derivatives that a user passes, to checked arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._data.readings import Readings
from .._data.records import Records
from .._polynomials.indices import Floats
from .alignment import aligned, is_row_count
from .names import names_for
from .schema import ROWS, SECONDS, Schema, matched_rates
from .suspects import place, warn_of_counters, warn_of_input_codes, without_codes
from .table import Table, as_trajectories, is_labelled, labels_of_row
from .times import as_numbers, has_unit, instants, worded

_FEWEST_READINGS = 8  # of each state; with fewer, noise cannot be told from a single term


@dataclass(frozen=True, eq=False)
class Trajectories:
    """One item for each trajectory. `instants` are the times as given, if they are known."""

    schema: Schema
    states: list[Floats]
    inputs: list[Floats]
    instants: list[np.ndarray] | None
    rates: list[Floats] | None = None

    @property
    def times(self) -> list[Floats]:
        if self.instants is None:
            raise ValueError(
                "t is missing. Pass the time step, the times or the name of their column, or a "
                "DataFrame that has them as its index."
            )
        return list(map(as_numbers, self.instants))

    def screened(self) -> "Trajectories":
        """Return the data without error codes, and warn of whatever is no state or input."""
        names, times = self.schema.states, self.instants
        if times is not None and self.rates is None:
            warn_of_counters(self.states, names, times, self.schema.time_unit == ROWS)
        warn_of_input_codes(self.inputs, self.schema.inputs, times)
        return replace(self, states=without_codes(self.states, names, times))

    def readings(self) -> Readings:
        """Return the readings, if there are enough to fit."""
        names, times = self.schema.states, self.times
        readings = Readings(Records.join(times, self.states, self.inputs), times)
        for name, column in zip(names, readings.whole.x.T, strict=True):
            if np.isnan(column).all():
                raise ValueError(
                    f"The state {name} has no readings: it is NaN throughout. Drop its column, "
                    "since SILAS does not infer states that were never measured."
                )
        counts = np.sum(~np.isnan(readings.connected.x), axis=0)
        if counts.min() < _FEWEST_READINGS:
            raise ValueError(
                f"The state {names[int(np.argmin(counts))]} has only {counts.min()} readings "
                f"that belong to a trajectory, and at least {_FEWEST_READINGS} are needed. Pass "
                "more rows, with the samples along the first axis, or pass x_dot."
            )
        return readings


def read_first(x: Any, t: Any, u: Any, x_dot: Any, feature_names: Any) -> Trajectories:
    """Read the data of a fit, and record their names and their unit of time."""
    tables = [Table.of(each, "states") for each in as_trajectories(x)]
    if x_dot is None:
        _refuse_transposed(tables, t)
    time_column, inputs = t if isinstance(t, str) else None, _input_tables(tables, u)
    first = tables[0].without([*filter(None, [time_column]), *_column_names(u)])
    n, k = len(first.columns), len(inputs[0].columns)
    if not n:
        raise ValueError("Every column is the time or an input. Pass at least one state.")
    defaults = names_for(n + k, None, k)
    columns = (*(first.names or defaults[:n]), *(inputs[0].names or defaults[n:]))
    names = names_for(n + k, columns if feature_names is None else feature_names, k)
    if first.names:
        for table in tables[1:]:  # runs of one experiment do not go by position
            table.select(first.names if table.names else ())
    schema = Schema(names[:n], names[n:], columns, time_column)
    given = _given_times(tables, t, schema) if x_dot is None else None
    found = _read(schema, tables, inputs, given, x_dot)
    if found.instants is None:
        return found
    unit = SECONDS if has_unit(found.instants[0]) else None
    unit = ROWS if t is None and all(is_row_count(table.index) for table in tables) else unit
    steps = np.concatenate(list(map(np.diff, found.times)))
    step = float(np.median(steps)) if len(steps) else None
    even = given is not None and not any(map(np.ndim, given))
    return replace(found, schema=replace(schema, time_unit=unit, step=step, is_step_given=even))


def read_later(
    schema: Schema, x: Any, t: Any = None, u: Any = None, x_dot: Any = None, timed: bool = True
) -> Trajectories:
    """Read data for a fitted model. The times are read only if they are `timed`."""
    tables = [Table.of(each, "states") for each in as_trajectories(x)]
    if u is None:
        u = next((names for names in schema.input_names if tables[0].has(names)), None)
    inputs = _input_tables(tables, u)
    if t is None and schema.time_column and tables[0].has([schema.time_column]):
        t = schema.time_column
    given = _given_times(tables, t, schema) if timed else None
    if given:
        schema.times(given[0])  # warns of another unit
    own = replace(schema, time_column=t) if isinstance(t, str) else schema
    found = _read(own, [table.without(_column_names(u)) for table in tables], inputs, given, x_dot)
    sizes = found.states[0].shape[1], found.inputs[0].shape[1]
    if sizes != (len(schema.states), len(schema.inputs)):
        raise ValueError(
            f"x has {sizes[0]} columns, for a model of {len(schema.states)} states, and u has "
            f"{sizes[1]}, for {len(schema.inputs)} input(s). Pass one column for each, and one row "
            "for each time."
        )
    return found


def _read(
    schema: Schema, tables: list[Table], inputs: list[Table], given: list[Any] | None, x_dot: Any
) -> Trajectories:
    times = given and [
        _checked_times(each, table.n_rows, k)
        for k, (each, table) in enumerate(zip(given, tables, strict=True))
    ]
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

    values = beside(
        [schema.inputs_in(each) if len(each.columns) else each for each in inputs], "inputs"
    )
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
                    f"The {kind} {name!r} is infinite in {where}. Mark a missing reading with NaN."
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


def _column_names(u: Any) -> list[str]:
    """Return the columns that u names, if it does."""
    names = [u] if isinstance(u, str) else u
    is_list = isinstance(names, list | tuple) or type(names).__name__ == "Index"
    return list(names) if is_list and all(isinstance(name, str) for name in names) else []


def _input_tables(tables: list[Table], u: Any) -> list[Table]:
    """Return each trajectory's inputs. A constant stands for all rows."""
    sizes = [table.n_rows for table in tables]
    if u is None:
        return [Table([], size) for size in sizes]
    if names := _column_names(u):
        return [table.select(names) for table in tables]

    def repeated(values: Any, size: int) -> Any:
        if (row := labels_of_row(values)) is not None:
            return {name: np.full(size, value) for name, value in row.items()}
        return np.tile(np.ravel(values), (size, 1))

    def is_constant(values: Any, size: int) -> bool:
        if is_labelled(values):
            return labels_of_row(values) is not None and len(values) != size
        return np.ndim(values) < 2 and np.size(values) != size

    if np.isscalar(u) or (is_labelled(u) and is_constant(u, sizes[0])):
        u = [repeated(u, size) for size in sizes]
    elif (
        isinstance(u, list | tuple) and len(u) == len(sizes) > 1 and any(map(is_constant, u, sizes))
    ):
        u = list(map(repeated, u, sizes))
    return [Table.of(each, "inputs") for each in as_trajectories(u)]


def _given_times(tables: list[Table], t: Any, schema: Schema) -> list[Any] | None:
    """Return each trajectory's step or times: from t, from a column, or from the index."""
    if isinstance(t, str):
        return [instants(table.select([t]).columns[0]) for table in tables]
    if t is None:
        if any(table.index is None for table in tables):
            return None
        return [_index_times(table.index, schema) for table in tables]
    several = isinstance(t, list | tuple) and len(t) and np.ndim(t[0])
    if (
        isinstance(t, list | tuple)
        and len(t) == len(tables)
        and (several or len(t) != tables[0].n_rows)
    ):
        return list(map(instants, t))
    if several:
        raise ValueError(f"t has {len(t)} items for {len(tables)} trajectories. Pass one for each.")
    return [instants(t)] * len(tables)


def _index_times(index: Any, schema: Schema) -> np.ndarray:
    """Return an index as times, unless it counts rows and the fit's times did not."""
    counts = np.asarray(index).dtype.kind in "iu" and len(index) > 1
    if not (counts and schema.step and np.median(np.diff(index)) == 1 != round(schema.step, 9)):
        return instants(index)
    if schema.is_step_given:
        return schema.step * instants(index)
    raise ValueError(
        f"t is missing, and the index counts rows, where the fit's times were {schema.step:g} "
        "apart. Pass t, or make the times the index."
    )


def _checked_times(given: np.ndarray, size: int, k: int) -> np.ndarray:
    if given.ndim == 0:
        if not 0 < as_numbers(given) < np.inf:
            raise ValueError(f"t={given} is no time step. Pass a positive number, or the times.")
        return given * np.arange(size)
    times = given.ravel()
    if len(times) != size:
        raise ValueError(
            f"Trajectory {k} has {size} rows and {len(times)} times. Pass one time for each row."
        )
    for row in np.flatnonzero(~np.isfinite(times))[:1]:
        raise ValueError(f"Row {row} of trajectory {k} has no time. Drop the row, or fill it in.")
    for row in np.flatnonzero(times[1:] <= times[:-1])[:1] + 1:
        fault, remedy = (
            ("repeated", "Average or drop repeated rows")
            if times[row] == times[row - 1]
            else ("out of order", "Sort the rows by time")
        )
        raise ValueError(
            f"The times of trajectory {k} are {fault} at row {row} ({worded(times[row - 1])}, then "
            f"{worded(times[row])}). {remedy}, and pass separate runs as a list."
        )
    return times
