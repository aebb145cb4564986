"""A fitted model: its equations, its sensors, and the errors of both."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np

from .._data.uncertainty import Uncertainty
from .._estimation.batches.law import Population
from .._estimation.forms.errors import with_terms
from .._functions.columns import Columns
from .._functions.expressions import Tree, leaves, substituted, variable
from .._functions.model import Model
from .._polynomials.indices import Floats, Mask, padded
from .._simulation.channels import InputChannels
from .._simulation.field import Field
from .._simulation.varying import with_constants_as_states
from .._tables.schema import Schema


class Outputs(NamedTuple):
    """Measured columns that are no states, with a row of `coefficients` for each.

    `rows` are their places in the schema, and the `columns` take all of its variables.
    """

    rows: tuple[int, ...]
    columns: Columns
    coefficients: Floats


@dataclass(frozen=True, eq=False)
class StateSpace:
    """x' = f(x, u(t - delay)) + process noise, and y = g(x, u) + noise.

    The `schema` names the measured columns y, any hidden states, and the inputs u. A measured
    column is a state plus the `channels`' feedthrough of u, unless it is one of the `outputs`.
    The channels also have the delays, and `f` has the limits.

    The `errors` and the `paths`, as estimated along each training record, cover outputs and states
    alike. The errors' directions are changes to the first columns of `terms`, and then to the
    `shifted_terms`, which stand for errors of constants inside functions. Constants that vary by
    record are the last inputs, and a new record draws them and its start from the `population`.
    """

    schema: Schema
    f: Model
    channels: InputChannels
    outputs: Outputs | None = None
    errors: Uncertainty | None = None
    shifted_terms: tuple[Tree, ...] = ()
    paths: list[Floats] = field(default_factory=list)
    population: Population | None = None

    @classmethod
    def blank(cls, schema: Schema, outputs: Outputs | None = None) -> "StateSpace":
        """Return one whose f has no terms, and whose inputs act at once.

        A report keeps its f blank, since the optimizer holds the coefficients, which may be edited.
        """
        inner = without_outputs(schema, outputs)
        names = inner.states + inner.inputs
        columns = Columns(np.zeros((0, len(names)), np.int64))
        f = Model(columns, np.zeros((len(inner.states), 0)), names)
        return cls(schema, f, InputChannels.of(np.zeros(len(schema.inputs)), 0), outputs)

    @cached_property
    def state_schema(self) -> Schema:
        """The names of x and u, which are the variables of f and g."""
        return without_outputs(self.schema, self.outputs)

    @property
    def is_state(self) -> Mask:
        """Which of the schema's states are no outputs."""
        return ~np.isin(range(len(self.schema.states)), self.outputs.rows if self.outputs else ())

    @property
    def feedthrough(self) -> Floats:
        """What each input adds at once to each measured column."""
        units = np.eye(len(self.schema.inputs))
        return self.channels.response(units, len(self.schema.measured.states)).T

    @cached_property
    def g(self) -> Model:
        """The measured columns as functions of x and u."""
        n_measured, names = len(self.schema.measured.states), self.f.names
        columns, rows = Columns(np.zeros((0, len(names)), np.int64)), np.zeros((n_measured, 0))
        if self.outputs:
            used = np.flatnonzero(self.outputs.coefficients.any(axis=0))
            columns = self.in_states(self.outputs.columns.take(used))
            rows = np.zeros((n_measured, len(used)))
            rows[list(self.outputs.rows)] = self.outputs.coefficients[:, used]
        selection = np.eye(n_measured, len(self.is_state))[:, self.is_state]
        linear = np.hstack([selection, self.feedthrough])
        readings, variables = np.nonzero(linear)
        exponents = np.eye(len(names), dtype=np.int64)[variables]
        return Model(columns, rows, names).plus(
            readings.tolist(), exponents, linear[readings, variables]
        )

    def readings(self, x: Floats, u: Floats) -> Floats:
        """Return g at one point. Like f, an output takes the states as cut to any limits."""
        states = np.zeros(len(self.is_state))
        states[self.is_state] = x
        y = states[: len(self.feedthrough)] + self.feedthrough @ u
        if self.outputs:
            rows, inside = list(self.outputs.rows), self.f.limits.cut(x) if self.f.limits else x
            y[rows] = (
                self.g.coefficients[rows] @ self.g.columns.values(np.append(inside, u)[None])[0]
            )
        return y

    def in_states(self, columns: Columns) -> Columns:
        """Return columns of all the schema's variables as columns of x and u."""
        held = {k for tree in columns.trees() for k in leaves(tree, "variable")}
        if not held <= {*self._places_of_variables}:
            raise ValueError("an output's equation holds an output, which is no state")
        return columns.of_variables(np.array(self._places_of_variables))

    @cached_property
    def terms(self) -> Model:
        """f and the outputs in one table, with a row for each, as filters and runs take them."""
        if not self.outputs:
            return self.f
        names = self.schema.states + self.schema.inputs
        renamed = {variable(k): variable(a) for k, a in enumerate(self._places_of_variables)}
        every = [tuple(sorted(each)) for each in self.outputs.columns.factors()]
        used, places = np.flatnonzero(self.f.coefficients.any(axis=0)), []
        for factors in self.f.columns.take(used).factors():
            term = tuple(sorted(substituted(each, renamed) for each in factors))
            if term not in every:
                every.append(term)
            places.append(every.index(term))
        rows = np.zeros((len(self.schema.states), len(every)))
        rows[list(self.outputs.rows)] = padded(self.outputs.coefficients, len(every))
        cells = np.ix_(np.flatnonzero(self.is_state), np.array(places, np.int64))
        np.add.at(rows, cells, self.f.coefficients[:, used])
        limits = self.f.limits.among(self.is_state) if self.f.limits else None
        return Model(Columns.of_factors(every, len(names)), rows, names, limits, self.outputs.rows)

    def field_with_errors(self, constants_as_states: bool = False) -> tuple[Field, Uncertainty]:
        """Return the field of the `terms`, and the errors, whose directions are laid out alike."""
        assert self.errors is not None
        terms, directions = self.terms, self.errors.directions
        known = directions.shape[2] - len(self.shifted_terms)
        # Later columns, such as the confining terms that an optimizer carries, have no error.
        directions = np.insert(directions, [known] * (len(terms.columns) - known), 0.0, axis=2)
        terms, errors = with_terms(terms, self.shifted_terms), self.errors
        if constants_as_states:
            compiled, directions = with_constants_as_states(
                terms, directions, len(self.schema.typical)
            )
            errors = errors.with_constants(np.abs(self.schema.typical))
        else:
            compiled, directions = Field.with_changes(terms, directions)
        return compiled, replace(errors, directions=directions)

    @property
    def _places_of_variables(self) -> list[int]:
        """Where x and u stand among the schema's variables."""
        is_kept = [*self.is_state, *(True for _ in self.schema.inputs)]
        return list(compress(range(len(is_kept)), is_kept))


def without_outputs(schema: Schema, outputs: Outputs | None) -> Schema:
    if outputs is None:
        return schema
    states, columns = (
        tuple(name for k, name in enumerate(each) if k not in outputs.rows)
        for each in (schema.states, schema.columns)
    )
    return replace(schema, states=states, columns=columns)
