"""A `BoundedSINDy`'s derivatives at the user's points, and their score on a record."""

from typing import Any

import numpy as np
import pysindy as ps

from .._data.lead_in import after_lead_in
from .._estimation.estimators import plain_samples
from .._polynomials.indices import Mask
from .._pysindy.models import channels_of, schema_of
from .._tables.groups import Groups
from .._tables.matrices import usable_rows
from .._tables.schema import Schema
from .._tables.table import as_trajectories, is_labelled, labels_of_row
from .._tables.trajectories import Trajectories, read_later
from .completion import OwnColumns
from .model_terms import observations


def predict(model: Any, x: Any, u: Any) -> Any:
    schema, own_columns = schema_of(model), OwnColumns(model)
    if own_columns.differ and own_columns.are_given(as_trajectories(x)[0]):
        return _from_own_columns(model, own_columns, x, u)
    if schema.hidden:
        schema.require_hidden(as_trajectories(x)[0])
    if not (_has_labels(x) or _has_labels(u) or (schema.typical and not _has_all(schema, u))):
        return _at_states(model, x, u)
    x = _as_table(x)
    if len(schema.states) > 1 and not is_labelled(x) and as_trajectories(x)[0] is x:
        x = np.atleast_2d(x)
    data = read_later(schema, x, u=u if schema.inputs else None, timed=False)
    is_several = as_trajectories(x)[0] is not x
    x, inputs = (each if is_several else each[0] for each in (data.states, data.inputs))
    return _at_states(model, x, inputs if schema.inputs else u)


def score(model: Any, x: Any, t: Any, x_dot: Any, u: Any, metric: Any, **options: Any) -> float:
    own_columns = OwnColumns(model)
    if parts := Groups.again(x, None, own_columns.schema.group_column):
        x, t, x_dot, u = parts.parted(x, t, x_dot, u)
    is_measured = own_columns.are_given(as_trajectories(x)[0], is_record=True)
    schema = own_columns.schema if is_measured else schema_of(model)
    data = read_later(schema, x, t, u, x_dot, timed=x_dot is None).screened()
    samples, readings = observations(data)
    rows = readings.rows if readings else np.flatnonzero(_complete_rows(data))
    if readings and not (channels := channels_of(model)).is_plain:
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
        states = own_columns.completed(states, inputs)
    predicted = np.asarray(_at_states(model, states, inputs if schema.inputs else None))
    return float(metric(samples.y[kept, :n], predicted[:, :n], **options))


def _from_own_columns(model: Any, own_columns: OwnColumns, x: Any, u: Any) -> Any:
    schema, x = own_columns.schema, _as_table(x)
    is_several = as_trajectories(x)[0] is not x
    if len(schema.states) > 1 and not (is_several or is_labelled(x)):
        x = np.atleast_2d(x)
    data = read_later(schema, x, u=u if schema.inputs else None, timed=False)
    rates = []
    for readings, inputs in zip(data.states, data.inputs, strict=True):
        states = own_columns.states(readings, inputs)
        whole = _at_states(model, states, inputs if schema.inputs else None)
        rates.append(whole[:, : len(schema.states)])
    return rates if is_several else rates[0]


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


def _as_table(x: Any) -> Any:
    """Return a row with names as a table of one row, and anything else as it is."""
    row = labels_of_row(x)
    return x if row is None else {name: [value] for name, value in row.items()}


def _complete_rows(data: Trajectories) -> Mask:
    return usable_rows(np.vstack(data.states), np.vstack(data.rates or ()), None)[1]


def _has_labels(values: Any) -> bool:
    first = values[0] if isinstance(values, list | tuple) and values else values
    return isinstance(first, str) or is_labelled(first)
