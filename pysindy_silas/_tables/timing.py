"""Each trajectory's checked times: from a step, an array, a column or the index."""

import sys
from typing import Any

import numpy as np

from .alignment import is_row_count
from .clocks import only_clock
from .groups import labelling_column
from .schema import Schema
from .table import Table, is_labelled, is_pandas
from .times import as_numbers, has_unit, instants, worded

_HOUR = 3600.0


def time_name(table: Table, t: Any, schema: Schema) -> Any:
    """Return t or, if that is left out, the name of the fit's times, if the table has those."""
    name = schema.time_column
    return name if t is None and name is not None and table.can_label(name) else t


def evident_clock(table: Table) -> str | None:
    """Return the column that holds the times, by its name or its dates, if the index does not."""
    # Rows that were picked from a table keep their numbers, which are no times.
    is_unnamed = getattr(table.index, "name", "") is None
    is_plain = is_row_count(table.index) or (is_unnamed and table.index.dtype.kind in "iu")
    if not (table.names and is_plain) or len(table.names) < 2:
        return None
    return only_clock(dict(zip(table.names, map(np.asarray, table.columns), strict=True)), "t=")


def own_times(x: Any, t: Any, schema: Schema) -> Any:
    """Return one record's times as the user keeps them. Those from pandas are an index."""
    table = Table.of(x, "states")
    t = time_name(table, t, schema)
    t = t[0] if isinstance(t, list | tuple) and len(t) == 1 and np.ndim(t[0]) else t
    given = table.labels(t) if isinstance(t, str) else table.index if t is None else t
    if hasattr(given, "to_index"):  # xarray's
        return given.to_index()
    if is_pandas(given) or (is_pandas(x) and not hasattr(given, "get_loc")):
        return sys.modules["pandas"].Index(np.ravel(given) if np.ndim(given) != 1 else given)
    if hasattr(given, "get_loc") or hasattr(given, "to_native"):
        return given
    return Table.of(given, "times").columns[0] if is_labelled(given) else np.ravel(given)


def given_times(tables: list[Table], t: Any, schema: Schema) -> list[Any] | None:
    """Return each trajectory's step or times: from t, from a column, or from the index."""
    if isinstance(t, str):
        return [instants(table.labels(t)) for table in tables]
    if t is None:
        if any(table.index is None for table in tables):
            return None
        for table in tables:
            if is_row_count(table.index):
                only_clock(table.coordinates, "t=")  # of several, none has become the index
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


def times_of(tables: list[Table], given: list[Any] | None) -> list[np.ndarray] | None:
    return given and [
        _checked_times(each, table, k)
        for k, (each, table) in enumerate(zip(given, tables, strict=True))
    ]


def _checked_times(given: np.ndarray, table: Table, k: int) -> np.ndarray:
    size = table.n_rows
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
        fault = "repeated" if times[row] == times[row - 1] else "out of order"
        remedy = f"{_remedy(times, row)}, and pass separate runs as a list."
        if column := labelling_column(table, times):
            remedy = f"They rise for each value of the column {column!r}: pass groups={column!r}."
        raise ValueError(
            f"The times of trajectory {k} are {fault} at row {row} ({worded(times[row - 1])}, then "
            f"{worded(times[row])}). {remedy}"
        )
    return times


def _remedy(times: np.ndarray, row: int) -> str:
    """Return what to do about the first time that does not rise. Sorting mends no clock."""
    steps = np.diff(as_numbers(times))
    back, usual = -steps[row - 1], np.median(steps)
    if times.dtype.kind == "M" and usual > 0 and abs(back + usual - _HOUR) <= usual / 2:
        return (
            "If the clocks went back by an hour there, give the times their zone, as "
            'times.dt.tz_localize("Europe/Berlin", ambiguous="infer") does. Otherwise mend the row'
        )
    if not back:
        return "Average or drop repeated rows"
    if usual <= 0:
        return "Sort the rows by time"
    if times.dtype.kind == "m" and 12 * _HOUR < back < 24 * _HOUR:
        return "If the clock passed midnight there, add the date, or a day to the later times"
    return (
        "If the clock was reset or set back there, mend the later times or split the record. Sort "
        "the rows only if their times are right"
    )


def clock_unit(table: Table, t: Any, times: np.ndarray) -> str:
    """Return the unit of a table's times, if it is known."""
    if has_unit(times):
        return "s"
    name = getattr(table.index, "name", None) if t is None else t
    return table.unit(name) if isinstance(name, str) else ""
