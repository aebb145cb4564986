"""Each trajectory's inputs: from columns, tables or constants."""

from typing import Any

import numpy as np

from .table import Table, as_trajectories, is_labelled, labels_of_row


def named_columns(u: Any) -> list[str]:
    """Return the columns that u names, if it does."""
    names = [u] if isinstance(u, str) else u
    is_list = isinstance(names, list | tuple) or type(names).__name__ == "Index"
    return list(names) if is_list and all(isinstance(name, str) for name in names) else []


def input_tables(tables: list[Table], u: Any) -> list[Table]:
    """Return each trajectory's inputs. A constant stands for all rows."""
    sizes = [table.n_rows for table in tables]
    if u is None:
        return [Table([], size) for size in sizes]
    if names := named_columns(u):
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
