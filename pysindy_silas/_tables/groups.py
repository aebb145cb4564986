"""A long table as records, by a column that labels its rows."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._polynomials.indices import Ints
from .alignment import is_row_count
from .inputs import named_columns
from .table import Table, as_trajectories, is_labelled, is_pandas, labels_of_row, rows_of
from .times import as_numbers

_FEWEST_ROWS = 3  # of the typical record that a column would make, for it to be taken for labels


@dataclass(frozen=True, eq=False)
class Groups:
    """The `rows` that have each of the `labels`, in the order in which those first appear.

    `column` held the labels, if a column or an index did.
    """

    labels: tuple[Any, ...]
    rows: list[Ints]
    column: str | None = None

    @classmethod
    def of(cls, x: Any, groups: Any) -> "Groups":
        if len(tables := as_trajectories(x)) > 1:
            raise ValueError(
                f"groups= parts one long table, and x is already {len(tables)} records. Leave "
                "groups out, or join the tables."
            )
        table = Table.of(tables[0], "states")
        name = groups if isinstance(groups, str) else getattr(groups, "name", None)
        labels = np.asarray(table.labels(groups) if isinstance(groups, str) else groups)
        if labels.shape != (table.n_rows,):
            raise ValueError(
                f"groups has the shape {labels.shape}, for a table of {table.n_rows} rows. Pass "
                "the name of one column, or one label for each row."
            )
        rows = _rows_by_label(labels)
        for label in filter(_is_missing, rows):
            raise ValueError(
                f"Row {rows[label][0]} has no label in groups=. Fill it in, as "
                "frame[name].ffill() does, or drop the row."
            )
        column = table.own_name(name) if isinstance(name, str) and table.can_label(name) else None
        # A model's file holds only numbers and text.
        plain = (a if isinstance(a, str | int | float) else str(a) for a in rows)
        return cls(tuple(plain), list(map(np.array, rows.values())), column)

    def parted(self, x: Any, *others: Any) -> list[Any]:
        """Return each argument as a list of the records' rows, unless it does not go by row."""
        return list(map(self._parted, [as_trajectories(x)[0], *others]))

    def each(self, x: Any, *others: Any) -> list[tuple[Any, ...]]:
        """Return the arguments for one record after another."""
        lists = []
        for value, parts in zip([x, *others], self.parted(x, *others), strict=True):
            lists.append([value] * len(self.rows) if parts is value else parts)
        return list(zip(*lists, strict=True))

    def _parted(self, value: Any) -> Any:
        if named_columns(value) or _count_rows(value) != sum(map(len, self.rows)):
            return value
        return [self._part(value, rows) for rows in self.rows]

    def _part(self, source: Any, rows: Ints) -> Any:
        part = rows_of(source, rows, without=self.column)
        if not is_pandas(part):
            return part
        if self.column in part.index.names and part.index.nlevels > 1:
            return part.droplevel(self.column)
        if is_row_count(source.index) or (self.column and part.index.name == self.column):
            return part.reset_index(drop=True)
        return part

    def require_motion(self) -> None:
        for label, rows in zip(self.labels, self.rows, strict=True):
            if len(rows) == 1:
                raise ValueError(
                    f"The record {label!r} has only row {rows[0]}, which shows no change. Drop "
                    "it, or check that groups= labels whole records."
                )

    @contextmanager
    def in_errors(self) -> Iterator[None]:
        """Make an error call a record by its label, where it would give its number."""
        try:
            yield
        except ValueError as error:
            message = re.sub(
                r"([Tt])rajectory (\d+)",
                lambda found: f"{found[1]}he record {self.labels[int(found[2])]!r}",
                str(error),
            )
            error.args = (message,)
            raise


def labelling_column(table: Table, times: np.ndarray) -> str | None:
    """Return the column with the fewest labels within each of which the times rise, if any."""
    numbers, found = as_numbers(times), {}
    for name in [*dict.fromkeys(table.names or ()), *table.coordinates]:
        records = _rows_by_label(np.asarray(table.labels(name))).values()
        if np.median(list(map(len, records))) < _FEWEST_ROWS:
            continue
        if all(np.all(np.diff(numbers[rows]) > 0) for rows in records):
            found[name] = len(records)
    return min(found, key=found.__getitem__, default=None)


def _rows_by_label(labels: np.ndarray) -> dict[Any, list[int]]:
    rows: dict[Any, list[int]] = {}
    # As a list, NumPy's finest dates would turn into integers.
    for row, label in enumerate(labels if labels.dtype.kind in "mM" else labels.tolist()):
        is_whole = isinstance(label, float) and label.is_integer()
        rows.setdefault(int(label) if is_whole else label, []).append(row)
    return rows


def _is_missing(label: Any) -> bool:
    return label is None or type(label).__name__ == "NAType" or bool(label != label) or label == ""


def _count_rows(value: Any) -> int | None:
    if isinstance(value, Mapping) and labels_of_row(value) is not None:
        return None
    if is_labelled(value):
        return Table.of(value, "tables").n_rows
    is_list = isinstance(value, list | tuple) or bool(np.ndim(value))
    return len(value) if is_list else None
