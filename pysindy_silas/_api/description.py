"""A fitted model's equations as lines of text, and its responses and terms as tables."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._display.claims import limits_in_words
from .._display.printing import as_text, function_as_text
from .._functions.expressions import Tree, variable
from .._functions.model import Model
from .._model.responses import Response, responses
from .._model.state_space import StateSpace
from .._polynomials.exact import Terms
from .._polynomials.indices import Floats, padded
from .._tables.schema import ROWS, SECONDS
from .._text import shown, unused
from .analysis import matrices_at
from .fitted import FittedModel, certificate_of

_BLACK_BOX = (
    "This model is a black box: a linear part and {} saturating units. Its coefficients have no "
    "physical meaning."
)


def is_black_box(fitted: FittedModel) -> bool:
    return fitted.report is not None and fitted.report.chosen.name.startswith("saturating")


def split_confining(model: Any, space: StateSpace) -> tuple[StateSpace, list[Terms]]:
    """Return the model without its confining terms, and those by equation."""
    certificate, f = certificate_of(model), space.f
    confining = certificate._proof.split_field()[1] if certificate else []
    states = [state for state, terms in enumerate(confining) for _ in terms]
    exponents = np.array([e[: len(f.names)] for terms in confining for e in terms], np.int64)
    amounts = np.array([float(a) for terms in confining for a in terms.values()])
    return replace(space, f=f.plus(states, exponents, -amounts)), confining


def has_hidden_modes(space: StateSpace) -> bool:
    """Whether it is linear, driven and partly hidden, so that its responses say most about it."""
    is_linear = space.terms.degree <= 1 and not space.terms.has_functions
    return is_linear and bool(space.schema.hidden and space.schema.logged.inputs)


def equation_lines(
    fitted: FittedModel, precision: int, lhs: Sequence[str] | None = None
) -> list[str]:
    """Return the equations, and apart from them the confining terms, limits, sensors and delays."""
    space, names, lines = fitted.space, list(fitted.space.f.names), []
    free, confining = split_confining(fitted.model, space)
    equations = free.f.equations()
    lhs = [f"({shown(name)})'" for name in names] if lhs is None else lhs
    words, functions = list(names), equations.functions
    if is_black_box(fitted):
        lines.append(_BLACK_BOX.format(len(functions)))
        for k, function in enumerate(functions):
            words.append(unused(f"s{k}", words))
            lines.append(f"{words[-1]} = {function_as_text(function, names, precision, True)}")
        functions = ()
    for k, terms in enumerate(equations.terms):
        lines.append(f"{lhs[k]} = {as_text(terms, words, precision, None, functions, True)}")
    if any(confining):
        lines.append("Confining terms, which keep the model bounded:")
    for left, terms in zip(lhs, confining, strict=False):
        if terms:
            lines.append(f"  {left} += {as_text(terms, names, precision, decimals=True)}")
    if space.f.limits:
        lines += limits_in_words(space.f.limits, names, precision + 1)
    lines += _sensor_lines(space, precision)
    for name, typical in zip(space.schema.varying, space.schema.typical, strict=True):
        lines.append(f"{shown(name)} varies by record, and is typically {typical:.{precision}g}.")
    if unit := {SECONDS: "second", ROWS: "row"}.get(space.schema.time_unit or ""):
        lines.append(f"Rates are per {unit}.")
    return lines


def _sensor_lines(space: StateSpace, precision: int) -> list[str]:
    """Return the outputs, the feedthrough and the dead times."""
    schema, channels, g, lines = space.schema, space.channels, space.g.equations(), []
    for k, (name, terms) in enumerate(zip(map(shown, schema.states), g.terms, strict=False)):
        side = as_text(terms, space.g.names, precision, None, g.functions, decimals=True)
        if not space.is_state[k]:
            lines.append(f"Output {name} = {side}")
        elif space.feedthrough[k].any():
            lines.append(f"The sensor of {name} reads {side}, with no delay.")
    for name, delay, error in zip(
        schema.inputs, channels.delays, channels.delay_errors, strict=True
    ):
        if delay:
            doubt = f", with a standard error of {error:.2g}" if error else ""
            lines.append(f"{shown(name)} acts after a delay of {delay:.{precision + 2}g}{doubt}.")
    return lines


def response_table(space: StateSpace, x: Floats, u: Floats) -> pd.DataFrame:
    """Return a row for each input and measured column, for small changes about a point."""
    inputs, outputs = space.schema.logged.inputs, space.schema.measured.states
    try:
        found = responses(*matrices_at(space, x, u)) if inputs else []
    except ValueError:  # a slope is infinite there
        found = [[Response(np.nan, (), ()) for _ in outputs] for _ in inputs]
    rows = [
        (name, output, *response, delay)
        for name, delay, by_output in zip(inputs, space.channels.delays, found, strict=False)
        for output, response in zip(outputs, by_output, strict=True)
    ]
    return pd.DataFrame(rows, columns=["input", "output", *Response._fields, "dead_time"])


def response_texts(table: pd.DataFrame, precision: int) -> pd.DataFrame:
    """Return the figures of a `response_table` as texts, which are empty where there are none."""

    def figure(value: float) -> str:
        return "" if np.isnan(value) else f"{float(f'{value:.{precision}g}'):.12g}"

    def resonance(frequency: float, damping: float) -> str:
        return f"{figure(frequency)} (damping {figure(damping)})"

    return pd.DataFrame(
        {
            "gain": [figure(a) for a in table["gain"]],
            "time constants": [", ".join(map(figure, each)) for each in table["time_constants"]],
            "resonant frequencies": [
                ", ".join(resonance(*pair) for pair in each) for each in table["resonances"]
            ],
            "dead time": [figure(a) if a else "" for a in table["dead_time"]],
        }
    )


def response_lines(fitted: FittedModel, precision: int) -> list[str]:
    """Return a line for each response of a linear model with hidden states. Others have none."""
    if not has_hidden_modes(free := split_confining(fitted.model, fitted.space)[0]):
        return []
    free = replace(free, f=replace(free.f, limits=None))
    table = response_table(free, np.zeros(free.f.n_states), np.zeros(len(free.schema.inputs)))
    texts = response_texts(table, precision).to_dict("records")
    return [
        f"From {shown(name)} to {shown(output)}: "
        + "; ".join(f"{title} {text}" for title, text in figures.items() if text)
        for name, output, figures in zip(table["input"], table["output"], texts, strict=True)
    ]


def listed_terms(space: StateSpace, errors: Floats | None) -> list[tuple[str, Tree, float, float]]:
    """Return each term's equation, expression, coefficient and standard error.

    The terms of f, which have the `errors`, come first. Then come outputs, and the feedthrough.
    """
    schema, f, channels = space.schema, space.f, space.channels
    if errors is None:
        errors = np.full(f.coefficients.shape, np.nan)
    found = _nonzero_terms(space.state_schema.states, f, padded(errors, len(f.columns)))
    if space.outputs and space.errors:
        rows, columns, coefficients = space.outputs
        used = np.flatnonzero(coefficients.any(axis=0))
        errors = np.linalg.norm(space.errors.directions[:, list(rows)][..., used], axis=0)
        g = Model(space.in_states(columns.take(used)), coefficients[:, used], f.names)
        found += _nonzero_terms([f"output {schema.states[k]}" for k in rows], g, errors)
    for k, j in np.argwhere(channels.feedthrough):
        figures = channels.feedthrough[k, j], channels.feedthrough_errors[k, j]
        found.append((f"sensor of {schema.states[k]}", variable(f.n_states + j), *figures))
    return found


def _nonzero_terms(
    labels: Sequence[str], table: Model, errors: Floats
) -> list[tuple[str, Tree, float, float]]:
    trees = table.columns.trees()
    return [
        (labels[i], trees[k], table.coefficients[i, k], errors[i, k])
        for i, k in np.argwhere(table.coefficients)
    ]
