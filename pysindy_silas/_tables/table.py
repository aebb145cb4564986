"""One form for arrays, and for the tables of pandas, xarray and whatever Narwhals reads."""

import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._polynomials.indices import Floats, Ints
from .alignment import is_row_count
from .clocks import clocks_among
from .matrices import as_matrix
from .times import has_unit, instants
from .units import unit_in_name


@dataclass(frozen=True, eq=False)
class Table:
    """Columns as they were given, with their `names` and the rows' `index` if there are any.

    The `coordinates` label the rows too, by name, and are no columns. `units` go by name.
    """

    columns: Any
    n_rows: int
    names: tuple[str, ...] | None = None
    index: Any = None
    coordinates: dict[str, Any] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, source: Any, what: str) -> "Table":
        if _is_from(source, "xarray"):
            return _from_xarray(source, what)
        if is_pandas(source):
            frame = source.to_frame() if source.ndim == 1 else source
            columns = [column for _, column in frame.items()]
            names = enumerate(frame.index.names)
            levels = {str(a): frame.index.get_level_values(k) for k, a in names if a is not None}
            units = units if isinstance(units := frame.attrs.get("units"), Mapping) else {}
            return cls(columns, len(frame), _text(frame.columns), frame.index, levels, units)
        if (named := _named_columns(source)) is not None:
            sizes = set(map(len, named.values()))
            if len(sizes) != 1:
                raise ValueError(f"The {what} have columns of {sorted(sizes)} rows. Pass one size.")
            return cls(list(named.values()), sizes.pop(), _text(named))
        try:
            if np.ma.isMaskedArray(source):
                source = np.ma.filled(source.astype(float), np.nan)
            if np.asarray(source).dtype.kind in "mM":
                raise TypeError("they are dates")
            matrix = as_matrix(source, what)
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"The {what} are no table of numbers ({error}). Pass one numeric column for each, "
                "and the times as t or as the index."
            ) from None
        return cls(matrix.T, len(matrix))

    def has(self, names: Sequence[str]) -> bool:
        return self.names is not None and set(map(self.own_name, names)) <= set(self.names)

    def own_name(self, name: str) -> str:
        """Return the one column's name that differs only in spaces and case, if none has this one.

        A single letter keeps its case, since T is seldom t.
        """

        def plain(text: str) -> str:
            text = "".join(text.split())
            return text.casefold() if len(text) > 1 else text

        if name in (names := self.names or ()):
            return name
        alike = [each for each in names if plain(each) == plain(name)]
        return alike[0] if len(alike) == 1 else name

    def unit(self, name: str | None) -> str:
        """Return the unit of a column or a coordinate, if it has one."""
        column = self.own_name(name or "")
        return str(self.units.get(column) or unit_in_name(column))

    def can_label(self, name: str) -> bool:
        """Whether there is a column or a coordinate of this name."""
        return self.has([name]) or name in self.coordinates

    def labels(self, name: str) -> Any:
        """Return the column of this name or, failing that, the coordinate."""
        is_coordinate = name in self.coordinates and not self.has([name])
        return self.coordinates[name] if is_coordinate else self.select([name]).columns[0]

    def select(self, names: Sequence[str]) -> "Table":
        present, found = self.names or (), list(map(self.own_name, names))
        if len(set(found)) < len(set(names)):  # two names would mean one column
            found = list(names)
        for name in found:
            if present.count(name) > 1:
                raise ValueError(f"The name {name!r} is used twice. Give each column its own.")
            if name not in present:
                listed = (
                    f"the columns are {list(present)}" if present else "the columns have no names"
                )
                raise ValueError(f"There is no column {name!r}: {listed}. Name one that is there.")
        columns = [self.columns[present.index(name)] for name in found]
        units = {**self.units, **dict(zip(names, map(self.unit, found), strict=True))}
        return replace(self, columns=columns, names=(*names,), units=units)

    def without(self, names: Sequence[str]) -> "Table":
        names = list(map(self.own_name, names))
        if not set(names) & set(self.names or ()):
            return self
        return self.select([name for name in self.names or () if name not in names])

    def numbers(self, what: str) -> Floats:
        """Return a new matrix, with NaN for an empty cell."""
        if isinstance(self.columns, np.ndarray):
            return np.array(self.columns.T, dtype=float)
        names = self.names or range(len(self.columns))
        columns = [_as_floats(*each, what) for each in zip(self.columns, names, strict=True)]
        return np.column_stack(columns) if columns else np.zeros((self.n_rows, 0))


def as_trajectories(x: Any) -> list[Any]:
    """Return a list with one item for each trajectory."""
    if (isinstance(x, np.ndarray) or _is_from(x, "xarray")) and getattr(x, "ndim", 0) == 3:
        return list(x)
    if not isinstance(x, list | tuple):
        return [x]
    if not len(x):
        raise ValueError("There are no trajectories. Pass an array of shape (n_samples, n_states).")
    several = is_labelled(x[0]) or np.ndim(x[0]) > (not hasattr(x[0], "shape"))
    return list(x) if several else [x]


def rows_of(source: Any, rows: Ints, without: str | None = None) -> Any:
    """Return some rows of a table or an array, as one of its own kind, and without a column."""
    if is_pandas(source):
        part = source.iloc[rows]
        return part.drop(columns=without) if without in getattr(part, "columns", ()) else part
    if _is_from(source, "xarray"):
        part = source.isel({next(iter(source.dims)): rows})
        return part.drop_vars(without, errors="ignore") if without else part
    if (frame := _narwhals(source)) is not None:
        return frame[rows.tolist()].drop(without or [], strict=False).to_native()
    if (columns := _named_columns(source)) is not None:
        return {name: column[rows] for name, column in columns.items() if name != without}
    return source[rows] if hasattr(source, "shape") else np.asarray(source)[rows]


def is_pandas(source: Any) -> bool:
    return _is_from(source, "pandas") and hasattr(source, "iloc")


def is_labelled(source: Any) -> bool:
    """Whether something is a table or a row that can have names, and no plain array."""
    if isinstance(source, np.ndarray):
        return source.dtype.names is not None
    if isinstance(source, list | tuple | float | int):
        return False
    return (
        isinstance(source, Mapping)
        or is_pandas(source)
        or (_is_from(source, "xarray") or _narwhals(source) is not None)
    )


def labels_of_row(source: Any) -> dict[str, Any] | None:
    """Return one state or set of inputs by name, if it is a dict or a row of a table."""
    if _is_from(source, "xarray"):
        source = source.to_dataarray() if hasattr(source, "data_vars") else source
        source = source.to_pandas() if source.ndim == 1 else None
    if isinstance(source, Mapping) or (is_pandas(source) and source.ndim == 1):
        names, values = _text(list(source.keys())), [value for _, value in source.items()]
        if names and not any(map(np.ndim, values)) and not _are_times(names):
            return dict(zip(names, values, strict=True))
    return None


def shaped_like(source: Any, values: Floats, names: Sequence[str], index: Any) -> Any:
    """Return the values as a DataFrame of the source's library, or as they are for an array."""
    if is_pandas(source):
        return sys.modules["pandas"].DataFrame(values, index, list(names))
    if (frame := _narwhals(source)) is None:
        return values
    import narwhals

    columns = dict(zip(names, np.array(values.T), strict=True))
    return narwhals.from_dict(columns, backend=frame.implementation).to_native()


def _is_from(source: Any, package: str) -> bool:
    return any(kind.__module__.startswith(package) for kind in type(source).__mro__)


def _text(names: Any) -> tuple[str, ...] | None:
    """Return the names, unless they are only numbers."""
    named = any(isinstance(name, str) or hasattr(name, "is_Symbol") for name in names)
    return tuple(map(str, names)) if named else None


def _are_times(labels: Sequence[str]) -> bool:
    with suppress(ValueError):
        return has_unit(instants(labels[:1]))
    return False


def _narwhals(source: Any) -> Any:
    if source is None or isinstance(source, np.ndarray | list | tuple | float | int):
        return None
    import narwhals  # most users never need it

    found = narwhals.from_native(source, pass_through=True, allow_series=True)
    if isinstance(found, narwhals.LazyFrame):
        return found.collect()
    found = found.to_frame() if isinstance(found, narwhals.Series) else found
    return found if isinstance(found, narwhals.DataFrame) else None


def _named_columns(source: Any) -> dict[Any, Any] | None:
    if isinstance(source, Mapping):
        return {name: np.atleast_1d(column) for name, column in source.items()}
    if isinstance(source, np.ndarray) and source.dtype.names:
        return {name: source[name] for name in source.dtype.names}
    if (frame := _narwhals(source)) is None:
        return None
    return {  # NumPy's dates have no time zone
        name or k: frame[name] if getattr(kind, "time_zone", None) else frame[name].to_numpy()
        for k, (name, kind) in enumerate(frame.schema.items())
    }


def _from_xarray(source: Any, what: str) -> Table:
    if len(source.dims) != 1 and (hasattr(source, "data_vars") or source.ndim != 2):
        raise ValueError(
            f"The {what} have the dimensions {list(source.dims)}. Pass a Dataset over time alone, "
            "or a DataArray over time and then the variables."
        )
    frame, rows = source.to_pandas(), tuple(source.dims)[:1]
    table = Table.of(frame[list(source.data_vars)] if hasattr(source, "data_vars") else frame, what)
    found = {str(name): a.to_index() for name, a in source.coords.items() if a.dims == rows}
    # An index that only counts the rows gives way to a coordinate that is plainly the time.
    clocks = clocks_among(found)
    index = found[clocks[0]] if len(clocks) == 1 and is_row_count(table.index) else table.index
    return replace(table, index=index, coordinates=found)


def _as_floats(column: Any, name: Any, what: str) -> Floats:
    values = np.asarray(column)
    head = f"The {what} are no table of numbers: in the column {name!r}"
    dates = f"{head}, they are dates or durations. If they are the times, pass t={name!r}."
    if values.dtype.kind in "mM":
        raise ValueError(dates)
    if values.dtype.kind == "c":
        raise ValueError(f"Complex data not supported: split the {what} into two real parts.")
    if values.dtype.kind in "fiub":
        return values.astype(float)
    result = np.full(len(values), np.nan)
    for row, value in enumerate(values.tolist()):
        if value is None or type(value).__name__ == "NAType" or not str(value).strip():
            continue
        try:
            result[row] = float(value)
        except (TypeError, ValueError):
            if not isinstance(value, str):
                raise ValueError(
                    dates if row == 0 else f"{head}, row {row} is {value!r}."
                ) from None
            may_be_times = what == "states" and not row
            times = f" If these are the times, pass t={name!r}." if may_be_times else ""
            raise ValueError(
                f"{head}, row {row} is {value!r}. Drop the column, or load the file with "
                f"read_table, or with the decimal= and na_values= that it needs.{times}"
            ) from None
    return result
