"""The names and the unit of time that a fit has recorded, to which all later arguments are held."""

import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._errors import SILASWarning
from .._polynomials.indices import Floats
from .table import Table, is_labelled, labels_of_row
from .times import as_numbers, has_unit, instants
from .units import labelled_with, require_same_unit

SECONDS, ROWS = "seconds", "rows"


@dataclass(frozen=True)
class Schema:
    """The names of the `states` and `inputs`, and of the `columns` that they were read from.

    `time_column` held the times, if a column did. `time_unit` is SECONDS, ROWS, or None for numbers
    of the user's own. `step` is the typical time step, and `is_step_given` if that was the whole t.
    The last of the states are `hidden`, if that is not zero. `units` pairs the names of states and
    inputs with the units that their table gave, and `clock_unit` is that of the times.

    `group_column` held the records' labels. The last inputs may be constants that vary by record,
    each with its `typical` value, which stands in wherever the user gives none.
    """

    states: tuple[str, ...]
    inputs: tuple[str, ...] = ()
    columns: tuple[str, ...] = ()
    time_column: str | None = None
    time_unit: str | None = None
    step: float | None = None
    is_step_given: bool = False
    hidden: int = 0
    units: tuple[tuple[str, str], ...] = ()
    clock_unit: str = ""
    group_column: str | None = None
    typical: tuple[float, ...] = ()

    def with_hidden(self, names: Sequence[str]) -> "Schema":
        n, states = len(self.states), (*self.states, *names)
        columns = (*self.columns[:n], *names, *self.columns[n:])
        return replace(self, states=states, columns=columns, hidden=len(names))

    @property
    def measured(self) -> "Schema":
        """The schema without the hidden states."""
        n, kept = len(self.states), len(self.states) - self.hidden
        columns = self.columns[:kept] + self.columns[n:]
        return replace(self, states=self.states[:kept], columns=columns, hidden=0)

    def with_varying(self, typical: Mapping[str, float]) -> "Schema":
        inputs, columns = (*self.inputs, *typical), (*self.columns, *typical)
        return replace(self, inputs=inputs, columns=columns, typical=tuple(typical.values()))

    @property
    def varying(self) -> tuple[str, ...]:
        return self.inputs[len(self.inputs) - len(self.typical) :]

    @property
    def logged(self) -> "Schema":
        """The schema without the varying constants."""
        if not (size := len(self.typical)):
            return self
        return replace(self, inputs=self.inputs[:-size], columns=self.columns[:-size], typical=())

    def with_typical(self, logged: Floats) -> Floats:
        """Return rows of the logged inputs with the typical constants after them."""
        return np.hstack([logged, np.tile(self.typical, (len(logged), 1))])

    def or_typical(self, u: Any) -> Any:
        """Return u or, if that is left out and there are only constants, their typical values."""
        is_needless = u is None and self.typical and not self.logged.inputs
        return np.array(self.typical) if is_needless else u

    @property
    def time_label(self) -> str:
        label = labelled_with(self.time_column or "t", self.clock_unit)
        return {SECONDS: "time (s)", ROWS: "row"}.get(self.time_unit or "", label)

    def unit(self, name: str) -> str:
        return dict(self.units).get(name, "")

    def label(self, name: str) -> str:
        """Return the name of a state or an input, with its unit."""
        return labelled_with(name, self.unit(name))

    def require_units(self, table: Table, names: Sequence[str]) -> Table:
        """Return a table whose columns stand for these variables, unless it has other units."""
        for column, name in zip(table.names or (), names, strict=False):
            require_same_unit(column, table.unit(column), self.unit(name))
        return table

    def lacks_hidden(self, x: Any, is_record: bool = False) -> bool:
        """Whether a state, or a table of them, has only what was measured.

        A flat array may be one whole state, unless it `is_record`.
        """
        if not self.hidden:
            return False
        if is_labelled(x):
            table = Table.of(labels_of_row(x) or x, "states")
            if table.names:
                return not table.has(self.states[-self.hidden :])
        shape, n = np.shape(x), len(self.states) - self.hidden
        is_column = len(shape) == 1 and (is_record or (n == 1 and shape[0] != len(self.states)))
        return is_column or shape[-1:] in ((), (n,))

    def require_hidden(self, x: Any) -> None:
        if self.lacks_hidden(x):
            raise ValueError(
                f"The model needs all of its states, {list(self.states)}, and got no values of the "
                f"hidden {list(self.states[-self.hidden :])}. Call forecast, which finds them from "
                "the readings, or take them from report_.states, which has the training records'."
            )

    @property
    def state_names(self) -> list[tuple[str, ...]]:
        """The names by which a table may call the states, the likelier first."""
        return [names for names in (self.columns[: len(self.states)], self.states) if names]

    @property
    def input_names(self) -> list[tuple[str, ...]]:
        return [names for names in (self.columns[len(self.states) :], self.inputs) if names]

    def states_in(self, table: Table) -> Table:
        """Return the states' columns, in the model's order."""
        if not any(map(table.has, self.state_names)):
            others = [name for names in self.input_names if table.has(names) for name in names]
            table = table.without([*others, *filter(None, [self.time_column])])
        return self.require_units(matched(table, self.state_names, "states"), self.states)

    def inputs_in(self, table: Table) -> Table:
        if self.typical and len(table.columns) != len(self.inputs):
            named = dict(zip(table.names, table.columns, strict=True)) if table.names else None
            values = self.input_values(named or table.numbers("inputs"))
            values = np.broadcast_to(values, (table.n_rows, values.shape[-1]))
            return replace(table, columns=values.T, names=None)
        if not len(table.columns):
            return table
        return self.require_units(matched(table, self.input_names, "inputs"), self.inputs)

    def points(self, x: Any) -> Floats:
        """Return one state, or any array of them, with the states in the model's order."""
        self.require_hidden(x)
        return self._ordered(x, "states")

    def input_values(self, u: Any) -> Floats:
        """Return the inputs in the model's order. A constant that u leaves out is typical."""
        if not self.typical:
            return self._ordered(u, "inputs")
        logged, n_logged = self.logged, len(self.logged.inputs)
        given = {name: u[name] for name in self.varying if is_labelled(u) and name in u}
        if given and not n_logged:
            values = np.zeros(0)
        elif given and isinstance(u, Mapping):
            values = logged.input_values({name: u[name] for name in u if name not in given})
        else:
            values = np.atleast_1d((logged if n_logged else self)._ordered(u, "inputs"))
        if n_logged == 1 == values.ndim and len(values) not in (1, len(self.inputs)):
            values = values[:, None]
        if values.shape[-1] != n_logged:
            return values
        constants = [given.get(*pair) for pair in zip(self.varying, self.typical, strict=True)]
        columns = np.broadcast_arrays(*np.moveaxis(values, -1, 0), *map(np.asarray, constants))
        return np.stack(columns, axis=-1).astype(float)

    def _ordered(self, values: Any, what: str) -> Floats:
        if not is_labelled(values):
            if isinstance(values, list | tuple) and values and is_labelled(values[0]):
                return np.array([self._ordered(each, what) for each in values])
            return np.asarray(values, dtype=float)
        options, names = (
            (self.state_names, self.states) if what == "states" else (self.input_names, self.inputs)
        )
        if (row := labels_of_row(values)) is not None:
            return matched(Table.of(row, what), options, what).numbers(what)[0]
        shape = getattr(values, "shape", (0, 0))
        if len(shape) != 2 and not isinstance(values, np.ndarray):
            if len(shape) > 2:
                return np.array([self._ordered(each, what) for each in values])
            return np.asarray(values, dtype=float)  # a series: one point, or values of one variable
        table = matched(Table.of(values, what), options, what)
        return self.require_units(table, names).numbers(what)

    def times(self, t: Any, origin: Any = None) -> Floats:
        """Return times in the model's unit."""
        values = instants(t)
        if has_unit(values):
            require_same_unit(self.time_column or "t", "s", self.clock_unit)
        if has_unit(values) and self.time_unit != SECONDS and not self.clock_unit:
            warnings.warn(
                "These times are dates or durations, and count in seconds, but the model was not "
                "fitted to such. If its unit of time is not the second, pass numbers in that unit.",
                SILASWarning,
                stacklevel=3,
            )
        return as_numbers(values, origin)


def matched(table: Table, options: Sequence[tuple[str, ...]], what: str) -> Table:
    """Return the columns that have one of the lists of names. Failing that, they go by position."""
    for names in options:
        if table.has(names):
            return table.select(names)
    if table.names is None or not options:
        return table
    present, wanted = list(table.names), list(options[0])
    if len(present) != len(wanted):
        raise ValueError(f"The {what} have the columns {present}, not {wanted}. Pass the same.")
    if not all(re.fullmatch(r"[xu]\d+", name) for name in wanted):
        warnings.warn(
            f"The {what} have the columns {present}, which are taken for {wanted}, in that order. "
            "Rename them, or pass a plain array.",
            SILASWarning,
            stacklevel=4,
        )
    return table


def matched_rates(table: Table, options: Sequence[tuple[str, ...]]) -> Table:
    """Return the states' derivatives, whose columns may be named as x, dx, x_dot or x' are."""
    for names in options:
        for pattern in ("{}", "d{}", "{}_dot", "{}dot", "{}'", "d{}/dt", "d{}dt", "d{}_dt", "d_{}"):
            if table.has(spelt := [pattern.format(name) for name in names]):
                return table.select(spelt)
    return table
