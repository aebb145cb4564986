"""From `hidden=` and the states that `known=` lists, to the models with hidden states to try."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import count, islice
from typing import Any

import numpy as np

from .._errors import SILASWarning
from .._functions.columns import Columns
from .._functions.expressions import leaves
from .._functions.form import Form
from .._functions.knowledge import Knowledge, equations_by_name, suggestion
from .._proof.statement import Domain
from .._tables.names import names_for
from .._tables.schema import Schema
from .domains import lowest_values

_MOST_AUTOMATIC = 3  # more than these the readings of an experiment seldom show
_MOST_COEFFICIENTS = 600  # up to degree 2
_READINGS_EACH = 1.5  # for each of those


def hidden_names(hidden: Any, known: Any, schema: Schema) -> list[tuple[str, ...]]:
    """Return the names of the hidden states, for each number of them that is to be tried."""
    columns = schema.states + schema.inputs
    named = [name for name in equations_by_name(known) if name not in columns]
    for name in named:
        if hint := suggestion([name], schema.states, 0.8):
            message = f"{name!r} has no column, so it is taken for a hidden state.{hint}"
            warnings.warn(message, SILASWarning, stacklevel=3)
    if isinstance(hidden, str) and hidden == "auto":
        numbers = range(len(named), max(len(named), _MOST_AUTOMATIC) + 1)
    elif isinstance(hidden, int | np.integer) and not isinstance(hidden, bool) and hidden >= 0:
        numbers = range(k := max(int(hidden), len(named)), k + 1)
    else:
        raise ValueError(
            f'hidden={hidden!r} is not valid: pass the number of unmeasured states, or "auto".'
        )
    _require_room(numbers[0], numbers[0] * (len(columns) + numbers[0]), np.inf)
    return [filled_up(named, k, columns) for k in numbers]


def filled_up(named: Sequence[str], k: int, taken: Sequence[str]) -> tuple[str, ...]:
    """Return k names for hidden states: those given, and then any that are still free."""
    fresh = (name for j in count() if (name := f"h{j}") not in (*taken, *named))
    every = (*named, *islice(fresh, k - len(named)))
    names_for(len(taken) + k, [*taken, *every])
    return every


def hidden_forms(
    options: list[Schema],
    knowledge_of: Callable[[Schema], Knowledge],
    columns_of: Callable[[Schema], Columns],
    domain: Domain,
    n_readings: int,
    is_optional: bool,
) -> list[Form]:
    """Return the forms of those options that the readings have room for: one at least, unless that
    `is_optional`."""
    forms: list[Form] = []
    for schema in options:
        n = len(schema.states)
        names = schema.states + schema.inputs
        knowledge = knowledge_of(schema)
        form = knowledge.form(columns_of(schema), names, n, lowest_values(domain, n))
        size = int(np.sum(form.degrees <= 2)) + len(form.constants)
        if (forms or is_optional) and size > min(_MOST_COEFFICIENTS, n_readings / _READINGS_EACH):
            break
        _require_room(schema.hidden, size, n_readings)
        trees = [*knowledge.functions, *knowledge.equations.values()]
        named = {*knowledge.equations, *(i for tree in trees for i in leaves(tree, "variable"))}
        unitless = tuple(i for i in range(n - schema.hidden, n) if i not in named)
        forms.append(replace(form, unitless=unitless))
    return forms


def _require_room(k: int, size: int, n_readings: float) -> None:
    if size > _MOST_COEFFICIENTS:
        fault = f"a search can take {_MOST_COEFFICIENTS}"
    elif size > n_readings / _READINGS_EACH:
        fault = f"there are only {n_readings} readings"
    else:
        return
    raise ValueError(
        f"{k} hidden states are too many: their equations have at least {size} coefficients to "
        f'choose from, and {fault}. Pass fewer, or hidden="auto", or degree=1, or a longer record.'
    )
