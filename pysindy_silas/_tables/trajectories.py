"""From the arrays, lists or DataFrames that a user passes to `fit`, to checked readings."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._data.readings import Readings
from .._data.records import Records
from .._polynomials.indices import Floats
from .matrices import as_matrix

_FEWEST_READINGS = 8  # of each state; with fewer, noise cannot be told from a single term


def as_trajectories(x: Any) -> list[Any]:
    """Return a list with one item for each trajectory."""
    if isinstance(x, np.ndarray) and x.ndim == 3:
        return list(x)
    if isinstance(x, Sequence) and not len(x):
        raise ValueError("There are no trajectories. Pass an array of shape (n_samples, n_states).")
    several = isinstance(x, Sequence) and (
        np.ndim(x[0]) == 2 or (hasattr(x[0], "shape") and np.ndim(x[0]) == 1)
    )
    return list(x) if several else [x]


def column_names(x: Any) -> list[str] | None:
    """Return the names of a DataFrame's columns, or of a Series, unless they are only numbers."""
    first = as_trajectories(x)[0]
    names = list(getattr(first, "columns", [getattr(first, "name", None)]))
    return list(map(str, names)) if any(isinstance(name, str) for name in names) else None


def read_tables(tables: Any, what: str, names: list[str] | None = None) -> list[Floats]:
    """Return one float matrix for each trajectory. DataFrames are aligned by column name."""
    matrices, names = [], names or column_names(tables)
    for k, table in enumerate(as_trajectories(tables)):
        if names and hasattr(table, "columns") and (own := column_names(table)) and own != names:
            if sorted(own) != sorted(names):
                raise ValueError(f"The {what} have the columns {own}, not {names}. Pass the same.")
            table = table.iloc[:, [own.index(name) for name in names]]
        matrices.append(_as_floats(table, what))
        if matrices[k].shape[1] != matrices[0].shape[1]:
            raise ValueError(
                f"Trajectory {k} has {matrices[k].shape[1]} columns of {what} and the first has "
                f"{matrices[0].shape[1]}. Pass the same for all, with NaN where one was not read."
            )
        if len(rows := np.flatnonzero(np.isinf(matrices[k]).any(axis=1))):
            raise ValueError(
                f"The {what} of trajectory {k} are infinite in row {rows[0]}. Mark a missing "
                "reading with NaN."
            )
    return matrices


def read_inputs(u: Any, sizes: list[int]) -> list[Floats]:
    """Return each trajectory's inputs, a row for each time. A constant stands for all rows."""
    if u is None:
        return [np.zeros((size, 0)) for size in sizes]
    per_trajectory = isinstance(u, Sequence) and len(u) == len(sizes) > 1
    if per_trajectory and any(
        np.ndim(each) < 2 and np.size(each) != k for each, k in zip(u, sizes, strict=True)
    ):
        u = [np.tile(np.ravel(each), (k, 1)) for each, k in zip(u, sizes, strict=True)]
    inputs = read_tables(np.full(sizes[0], u) if np.isscalar(u) else u, "inputs")
    if list(map(len, inputs)) != sizes or any(np.isnan(each).any() for each in inputs):
        raise ValueError(
            f"The inputs have {list(map(len, inputs))[:5]} rows for states with {sizes[:5]}, or "
            "hold NaN. Pass every input at every time, and interpolate those that are missing."
        )
    return inputs


def read_times(t: Any, x: Any, sizes: list[int]) -> list[Floats]:
    """Return each trajectory's times, from a step, from arrays, or from the DataFrames' index."""
    if t is None:
        if not all(hasattr(table, "iloc") for table in as_trajectories(x)):
            raise ValueError(
                "t is missing. Pass the time step or the times, or a DataFrame that has them as "
                "its index."
            )
        t = [table.index for table in as_trajectories(x)]
    listed = (
        isinstance(t, Sequence) and len(t) == len(sizes) and (len(t) != sizes[0] or np.ndim(t[0]))
    )
    if isinstance(t, Sequence) and not listed and len(t) and np.ndim(t[0]):
        raise ValueError(f"t has {len(t)} items for {len(sizes)} trajectories. Pass one for each.")
    given = t if listed else [t] * len(sizes)
    return [
        _checked_times(each, size, k)
        for k, (each, size) in enumerate(zip(given, sizes, strict=True))
    ]


def checked_readings(
    times: list[Floats], states: list[Floats], inputs: Sequence[Floats], names: Sequence[str]
) -> Readings:
    readings = Readings(Records.join(times, states, inputs), times)
    for name, column in zip(names, readings.whole.x.T, strict=False):
        if np.isnan(column).all():
            raise ValueError(
                f"The state {name} has no readings: it is NaN throughout. Drop its column, since "
                "SILAS does not infer states that were never measured."
            )
    counts = np.sum(~np.isnan(readings.connected.x), axis=0)
    if counts.min() < _FEWEST_READINGS:
        raise ValueError(
            f"The state {names[int(np.argmin(counts))]} has only {counts.min()} readings "
            f"that belong to a trajectory, and at least {_FEWEST_READINGS} are needed. "
            "Pass more rows, with the "
            "samples along the first axis, or pass x_dot."
        )
    return readings


def _as_floats(table: Any, what: str) -> Floats:
    try:
        if hasattr(table, "to_numpy") and np.asarray(table).dtype.kind == "O":
            table = table.to_numpy(dtype=float, na_value=np.nan)
        elif np.ma.isMaskedArray(table):
            table = np.ma.filled(table.astype(float), np.nan)
        if np.asarray(table).dtype.kind in "mM":
            raise TypeError("they are dates")
        return as_matrix(table, what).astype(float)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"The {what} are no table of numbers ({error}). Pass one numeric column for each, and "
            "the times as t or as the index."
        ) from None


def _checked_times(t: Any, size: int, k: int) -> Floats:
    times = _in_seconds(t)
    if times.ndim == 0:
        if not 0 < times < np.inf:
            raise ValueError(f"t={t!r} is no time step. Pass a positive number, or the times.")
        return times * np.arange(size)
    times = times.ravel()
    if len(times) != size or not np.isfinite(times).all():
        raise ValueError(
            f"Trajectory {k} has {size} rows and {np.isfinite(times).sum()} finite times. Pass one "
            "time for each row."
        )
    if len(wrong := np.flatnonzero(np.diff(times) <= 0) + 1):
        row = wrong[0]
        repeated = times[row] == times[row - 1]
        fault, remedy = (
            ("repeated", "Average or drop repeated rows")
            if repeated
            else ("out of order", "Sort the rows by time")
        )
        raise ValueError(
            f"The times of trajectory {k} are {fault} at row {row} ({times[row - 1]:g}, then "
            f"{times[row]:g}). {remedy}, and pass separate runs as a list."
        )
    return times


def _in_seconds(t: Any) -> Floats:
    """Return numbers as they are, and dates and durations in seconds from the first."""
    values = np.asarray(t.to_timestamp() if hasattr(getattr(t, "dtype", None), "freq") else t)
    try:
        if values.dtype.kind == "O" and values.ndim and hasattr(values.flat[0], "toordinal"):
            return np.array([(each - values.flat[0]).total_seconds() for each in values.flat])
        if values.dtype.kind in "mM":
            origin = values.flat[0] if values.ndim else 0 * values
            return np.asarray((values - origin) / np.timedelta64(1, "s"), dtype=float)
        return values.astype(float)
    except (TypeError, ValueError):
        raise ValueError(
            "The times are neither numbers nor dates. Pass t, or a numeric or datetime index."
        ) from None
