"""From `delay=` and `outputs=` to what a fit takes."""

from collections.abc import Mapping
from datetime import timedelta
from numbers import Real
from typing import Any

import numpy as np

from .._functions.expressions import leaves
from .._functions.knowledge import Knowledge, equations_by_name, suggestion
from .._functions.parsing import parse, without_backticks
from .._simulation.channels import InputChannels, OpenChannels
from .._tables.schema import SECONDS, Schema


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
    for name in map(without_backticks, outputs):
        if name not in schema.states:
            raise ValueError(
                f"outputs has an expression for {name!r}, which is no measured column."
                f"{suggestion([name], schema.states)} Those are {list(schema.states)}."
            )
        if name in equations_by_name(known):
            raise ValueError(
                f"{name!r} is in both outputs and known. An output is no state: drop one."
            )
    return list(map(without_backticks, outputs))


def with_outputs(knowledge: Knowledge, outputs: Any, schema: Schema) -> Knowledge:
    """Return what is known, with each output's expression as the equation of its column."""
    names, trees, closed = schema.states + schema.inputs, {}, set(knowledge.closed)
    for name, source in outputs.items():
        k = names.index(without_backticks(name))
        trees[k], goes_on = parse(source, names, may_go_on=True)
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
