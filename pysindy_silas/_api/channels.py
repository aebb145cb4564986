"""From `delay=` and `outputs=` to what a fit takes, and back from a fitted model's report."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import timedelta
from itertools import compress
from numbers import Real
from typing import Any

import numpy as np

from .._display.printing import as_text
from .._functions.columns import Columns
from .._functions.expressions import leaves
from .._functions.knowledge import Knowledge, equations_by_name, suggestion
from .._functions.model import Model
from .._functions.parsing import parse
from .._polynomials.indices import Floats
from .._pysindy.models import model_terms, schema_of
from .._simulation.channels import InputChannels, OpenChannels
from .._tables.schema import SECONDS, Schema
from .._text import shown


def is_auto(value: Any) -> bool:
    return isinstance(value, str) and value == "auto"


def read_channels(delay: Any, outputs: Any, schema: Schema, longest: float) -> OpenChannels:
    """Return what is given and what is to be fitted, for records that last up to `longest`."""
    given = dict.fromkeys(schema.inputs, delay)
    if isinstance(delay, Mapping):
        given = dict.fromkeys(schema.inputs, 0) | {str(name): a for name, a in delay.items()}
        for name in (name for name in given if name not in schema.inputs):
            raise ValueError(
                f"delay has a dead time for {name!r}, which is no input."
                f"{suggestion([name], schema.inputs)} The inputs are {list(schema.inputs)}."
            )
    elif not schema.inputs and not is_auto(delay) and _dead_time(delay, schema, np.inf):
        raise ValueError(f"delay={delay!r} is given, but there are no inputs. Fit with u=.")
    delays = [0.0 if is_auto(a) else _dead_time(a, schema, longest) for a in given.values()]
    is_open = np.array(list(map(is_auto, given.values())), bool)
    channels = InputChannels.of(np.array(delays), len(schema.states))
    return OpenChannels(channels, is_open, is_auto(outputs) and bool(schema.inputs))


def _dead_time(given: Any, schema: Schema, longest: float) -> float:
    value = given
    if isinstance(given, timedelta | np.timedelta64) and schema.time_unit == SECONDS:
        value = (
            given.total_seconds()
            if isinstance(given, timedelta)
            else given / np.timedelta64(1, "s")
        )
    if isinstance(value, bool | np.timedelta64) or not (
        isinstance(value, Real) and float(value) >= 0
    ):
        raise ValueError(
            f"delay={given!r} is not valid: pass a dead time of zero or more in the unit of t, a "
            'dict of those by input, or "auto". An input cannot act before it is logged.'
        )
    if value and float(value) >= longest:
        raise ValueError(
            f"delay={given!r} is no shorter than the record, which lasts {longest:.6g}, so the "
            "input would never act. Pass it in the unit of t, or pass a longer record."
        )
    return float(value)


def output_names(outputs: Any, known: Any, schema: Schema) -> list[str]:
    """Return the columns that are no states."""
    if outputs is None or is_auto(outputs):
        return []
    if not isinstance(outputs, Mapping):
        raise ValueError(
            f'outputs={outputs!r} is not valid: pass "auto", or expressions by column, as '
            "{'y': 'r*a + s*b'}."
        )
    for name in map(str, outputs):
        if name not in schema.states:
            raise ValueError(
                f"outputs has an expression for {name!r}, which is no measured column."
                f"{suggestion([name], schema.states)} Those are {list(schema.states)}."
            )
        if name in equations_by_name(known):
            raise ValueError(
                f"{name!r} is in both outputs and known. An output is no state: drop one."
            )
    return list(map(str, outputs))


def with_outputs(knowledge: Knowledge, outputs: Any, schema: Schema) -> Knowledge:
    """Return what is known, with each output's expression as the equation of its column."""
    names, trees, closed = schema.states + schema.inputs, {}, set(knowledge.closed)
    for name, source in outputs.items():
        trees[k := names.index(str(name))], goes_on = parse(source, names, may_go_on=True)
        if not goes_on:
            closed.add(k)
    others = [*knowledge.functions, *knowledge.equations.values()]
    states = [name for k, name in enumerate(schema.states) if k not in trees]
    for k in (
        k for tree in [*trees.values(), *others] for k in leaves(tree, "variable") if k in trees
    ):
        raise ValueError(
            f"An expression holds {names[k]!r}, which is an output and no state. Write its "
            "own expression in its place."
        )
    for k, tree in trees.items():
        if (k in closed and not leaves(tree, "variable")) or not states:
            hint = suggestion(leaves(tree, "name"), states)
            raise ValueError(
                f"The output {names[k]!r} names no state.{hint} The states are {states}, and the "
                f"inputs {list(schema.inputs)}. To add a state that has no column, give its "
                "equation in known=."
            )
    return Knowledge(knowledge.functions, {**knowledge.equations, **trees}, frozenset(closed))


def without_outputs(schema: Schema, outputs: Sequence[int]) -> Schema:
    states, columns = (
        tuple(name for k, name in enumerate(each) if k not in outputs)
        for each in (schema.states, schema.columns)
    )
    return replace(schema, states=states, columns=columns)


def channels_of(model: Any) -> InputChannels:
    """Return a fitted model's channels. One from another optimizer has none to speak of."""
    saved = getattr(getattr(model.optimizer, "report_", None), "_wiring", None)
    return (
        InputChannels(*saved)
        if saved
        else InputChannels.of(np.zeros(len(schema_of(model).inputs)), 0)
    )


class Observed:
    """A fitted model as its readings show it: with each output among its states."""

    def __init__(self, model: Any) -> None:
        report = getattr(model.optimizer, "report_", None)
        self.terms = model_terms(model)
        self.schema = schema_of(model)
        self.channels = channels_of(model)
        self.states: list[Floats] = getattr(report, "states", None) or []
        if saved := getattr(report, "_outputs", None):
            exponents, functions, rows, outputs, self.states, schema = saved
            self.schema = Schema(*schema)
            names = self.schema.states + self.schema.inputs
            # As in any model's terms, the last column is the intercept's.
            columns = Columns(exponents, functions).followed_by(np.zeros((1, len(names)), np.int64))
            terms = Model(columns, np.pad(rows, ((0, 0), (0, 1))), names, outputs=outputs)
            limits = self.terms.limits.among(terms.is_state) if self.terms.limits else None
            self.terms = replace(terms, limits=limits)

    def of_states(self, model: Model) -> Model:
        """Return equations in the same columns, as equations of the true states and the inputs."""
        if not self.terms.outputs:
            return model
        kept = np.append(self.terms.is_state, np.ones(len(self.schema.inputs), bool))
        used = np.flatnonzero(model.coefficients.any(axis=0))
        columns = model.columns.take(used)
        held = {k for tree in columns.trees() for k in leaves(tree, "variable")}
        if not kept[list(held)].all():
            raise ValueError("an equation holds an output, which is no state")
        return Model(
            columns.of_variables(np.flatnonzero(kept)),
            model.coefficients[:, used],
            tuple(compress(model.names, kept)),
        )

    def readings(self) -> Model | None:
        """Return the measured columns as functions of the variables, unless all are states."""
        if not (self.terms.outputs or self.channels.feedthrough.any()):
            return None
        n, size = len(self.schema.measured.states), len(self.terms.names)
        is_state = self.terms.is_state[:n, None]
        linear = np.where(is_state, np.eye(n, size), 0)
        linear[:, len(self.schema.states) :] = self.channels.response(
            np.eye(len(self.schema.inputs)), n
        ).T
        rows, places = np.nonzero(linear)
        own = replace(self.terms, coefficients=np.where(is_state, 0, self.terms.coefficients[:n]))
        return self.of_states(
            own.plus(rows.tolist(), np.eye(size, dtype=np.int64)[places], linear[rows, places])
        )

    def lines(self, precision: int) -> list[str]:
        """Return the outputs, the direct response and the dead times, in words."""
        schema, channels, lines = self.schema, self.channels, []
        if readings := self.readings():
            own = readings.equations()
            for k, (name, terms) in enumerate(
                zip(map(shown, schema.states), own.terms, strict=False)
            ):
                side = as_text(terms, readings.names, precision, None, own.functions, decimals=True)
                if k in self.terms.outputs:
                    lines.append(f"Output {name} = {side}")
                elif channels.feedthrough[k].any():
                    lines.append(f"The sensor of {name} reads {side}, with no delay.")
        for name, delay, error in zip(
            schema.inputs, channels.delays, channels.delay_errors, strict=True
        ):
            if delay:
                doubt = f", with a standard error of {error:.2g}" * bool(error)
                lines.append(
                    f"{shown(name)} acts after a delay of {delay:.{precision + 2}g}{doubt}."
                )
        return lines
