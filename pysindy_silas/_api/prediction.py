"""A `BoundedSINDy`'s derivatives at the user's points, and their score on a record."""

from typing import Any

import numpy as np
import pysindy as ps

from .._data.lead_in import after_lead_in
from .._estimation.estimators import plain_samples
from .._pysindy.models import recorded_by_fit
from .._tables.matrices import usable_rows
from .._tables.schema import Schema
from .._tables.table import as_trajectories, is_labelled, labels_of_row
from .._tables.trajectories import read_later
from .filtering import filtered_states
from .fitted import FittedModel
from .model_terms import observations
from .reading import opened_groups


def predict(model: Any, x: Any, u: Any) -> Any:
    fitted = FittedModel(model, recorded_by_fit(model))  # reading its terms would call predict
    is_measured = fitted.takes_readings(first := as_trajectories(x)[0])
    schema = fitted.schema.measured if is_measured else fitted.schema
    schema.require_hidden(first)
    lacks_constants = schema.typical and not _has_all(schema, u)
    if not (is_measured or lacks_constants or _has_labels(x) or _has_labels(u)):
        return _at_states(model, x, u)
    is_several, n = first is not x, len(schema.states)
    if (row := labels_of_row(x)) is not None:
        x = {name: [value] for name, value in row.items()}
    elif n > 1 and not (is_several or is_labelled(x)):
        x = np.atleast_2d(x)
    data = read_later(schema, x, u=u if schema.inputs else None, timed=False)
    states = list(map(fitted.states, data.states, data.inputs)) if is_measured else data.states
    x, inputs = (each if is_several else each[0] for each in (states, data.inputs))
    rates = _at_states(model, x, inputs if schema.inputs else u)
    return [each[:, :n] for each in rates] if is_several else rates[:, :n]


def score(model: Any, x: Any, t: Any, x_dot: Any, u: Any, metric: Any, **options: Any) -> float:
    fitted = FittedModel(model)
    x, parts = opened_groups(x, None, fitted.schema.group_column)
    if parts:
        x, t, x_dot, u = parts.parted(x, t, x_dot, u)
    is_measured = fitted.takes_readings(as_trajectories(x)[0], is_record=True)
    schema = fitted.schema.measured if is_measured else fitted.schema
    data = read_later(schema, x, t, u, x_dot, timed=x_dot is None).screened()
    samples, readings = observations(data)
    if readings:
        rows = readings.rows
    else:
        states, rates = np.vstack(data.states), np.vstack(data.rates or ())
        rows = np.flatnonzero(usable_rows(states, rates, None)[1])
    if readings and not (channels := fitted.space.channels).is_plain:
        later = channels.applied(after_lead_in(readings, channels.delays.max(initial=0)))
        samples = plain_samples(later)
        rows = np.searchsorted(readings.whole.t, later.connected.t)
    n, kept = len(data.schema.states), samples.weights > 0
    if (weights := options.get("sample_weight")) is not None:
        weights = np.concatenate([np.ravel(each) for each in as_trajectories(weights)])
        if len(weights) == sum(map(len, data.states)):
            options["sample_weight"] = weights[rows][kept]
    states, inputs = np.hsplit(samples.x[kept], [n])
    if is_measured:
        states = fitted.completed(states, inputs)
    if is_measured and readings and fitted.schema.hidden:
        path = filtered_states(fitted, readings, rows[kept])
        states = np.where(np.isfinite(path), path, states)
    predicted = np.asarray(_at_states(model, states, inputs if schema.inputs else None))
    return float(metric(samples.y[kept, :n], predicted[:, :n], **options))


def _at_states(model: Any, x: Any, u: Any) -> Any:
    if model._limits is None:
        return ps.SINDy.predict(model, x, u)
    if isinstance(x, list | tuple):
        inputs = [None] * len(x) if u is None else u
        return [_at_states(model, *each) for each in zip(x, inputs, strict=True)]
    limits, x = model._limits, np.asarray(x, float)
    x = x[:, None] if x.ndim == 1 == len(limits.lower) else np.atleast_2d(x)
    if x.shape[-1] != len(limits.lower):
        raise ValueError(f"Got {x.shape[-1]} columns for a model of {len(limits.lower)} states.")
    return ps.SINDy.predict(model, limits.cut(x), u) - limits.rate * (x - limits.cut(x))


def _has_all(schema: Schema, u: Any) -> bool:
    """Whether plain arrays of inputs have columns for the varying constants too."""
    return u is not None and np.shape(as_trajectories(u)[0])[-1:] == (len(schema.inputs),)


def _has_labels(values: Any) -> bool:
    first = values[0] if isinstance(values, list | tuple) and values else values
    return isinstance(first, str) or is_labelled(first)
