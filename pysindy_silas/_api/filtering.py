"""A fitted model's filter, the later records that it takes, and its run through its own."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._data.lead_in import after_lead_in
from .._data.readings import Readings
from .._data.uncertainty import Uncertainty
from .._io.migrations import errors_from_paths
from .._judging.unseen import Unseen
from .._polynomials.indices import Floats, Ints, Mask
from .._simulation.field import Field
from .._simulation.forecasting import Forecaster
from .._simulation.integration import method, run_from
from .._simulation.kernels.evaluation import Signal
from .._simulation.signals import delayed
from .._simulation.visited import Visited
from .._tables.schema import Schema
from .._tables.table import as_trajectories
from .._tables.trajectories import Trajectories, read_later
from .fitted import FittedModel
from .signals import warn_if_outside

_MOST_STEPS = 100_000
_FARTHEST_NOISE = 4.0  # standard deviations


def with_errors(fitted: FittedModel) -> tuple[Field, Uncertainty]:
    """Return the field of a model, and its errors, whose directions are laid out alike."""
    space, report = fitted.space, fitted.report
    if report is None or report.noise is None or report.states is None:
        raise ValueError(
            "The model has no estimate of the noise, and a forecast needs one. Fit BoundedSINDy "
            'or SILASOptimizer, with strategy="auto", to trajectories and without x_dot. To run '
            "this model from an exact state, call simulate."
        )
    if space.errors is None:
        space = replace(space, errors=errors_from_paths(space.f, report))
    return space.field_with_errors()


def least_readings(fitted: FittedModel, errors: Uncertainty, readings: Floats) -> Floats:
    """Return how low each state of a nonnegative model can read: zero, unless noise went lower."""
    seen = np.vstack([readings, *(fitted.report.readings or ())])
    deviations = np.sqrt(errors.variances(np.zeros(seen.shape[1])))
    return np.where(np.any(seen < 0, axis=0), -_FARTHEST_NOISE * deviations, 0.0)


def read_record(schema: Schema, x: Any, t: Any, u: Any) -> Trajectories:
    """Read the measured columns, and the hidden states too if they are there."""
    is_partial = schema.lacks_hidden(as_trajectories(x)[0], is_record=True)
    return read_later(schema.measured if is_partial else schema, x, t, u).screened()


def forecaster_of(
    fitted: FittedModel, parts: tuple[Field, Uncertainty], signal: Signal, u: Floats, rtol: float
) -> Forecaster:
    """Return the filter under a signal, whose values `u` the proof should cover."""
    (field, errors), schema, paths, visited = parts, fitted.space.schema, fitted.space.paths, None
    warn_if_outside(u, fitted.covered_inputs, schema.inputs, depth=4)
    if schema.hidden:
        track = fitted.training(paths).connected()[0]
        starts = np.array([path[0] for path in paths if not np.isnan(path[0]).any()])
        visited = Visited(track, len(schema.measured.states), errors.rate, starts)
    how = method(rtol, rtol * errors.spreads.min(), _MOST_STEPS)
    lowest = 0.0 if fitted.is_nonnegative else -np.inf
    return Forecaster(field.within(fitted.lowest_state(u)), errors, signal, how, lowest, visited)


@np.errstate(all="ignore")
def filtered_states(fitted: FittedModel, readings: Readings, rows: Ints) -> Floats:
    """Return the whole states at some rows of the measured columns, as the filter finds them."""
    channels, whole = fitted.space.channels, readings.whole
    logged = after_lead_in(readings, channels.delays.max(initial=0)).whole
    logged = logged.with_hidden(fitted.schema.hidden)
    records = replace(logged, x=logged.x - channels.response(logged.u, logged.n))
    signal = fitted.acting_signal(logged)
    forecaster = forecaster_of(fitted, with_errors(fitted), signal, whole.u, 1e-8)
    return Unseen(forecaster, records).predictions[1][np.searchsorted(logged.t, whole.t[rows])]


def training_run(fitted: FittedModel, trajectory: int) -> tuple[Mask, Floats]:
    """Return the rows of a training record that the model's run covers, and its readings there."""
    space, report = fitted.space, fitted.report
    path, delays = space.paths[trajectory], space.channels.delays
    t, u = report.times[trajectory], report.inputs[trajectory] if report.inputs else path[:, :0]
    # The run begins at the first state that is known, once only logged inputs act.
    is_past_lead_in = t >= t[0] + delays.max(initial=0)
    response = space.channels.response(u, path.shape[1])
    # The fit may have left out a longer lead-in, in which hidden states are only filled in.
    is_estimated = np.any(np.abs(report.readings[trajectory] - response - path) > 0, axis=1)
    if space.schema.hidden and delays.any() and is_estimated.any():
        is_past_lead_in &= is_estimated
    rows = np.maximum.accumulate(is_past_lead_in & ~np.isnan(path).any(axis=1))
    if not rows.any():
        return rows, path[rows]
    signal = delayed(fitted.signal(t, u), delays, t[:1])
    field = Field.of_model(space.terms).within(fitted.lowest_state(u))
    run = run_from(field, path[rows][:1], t[rows], signal, method(1e-8, 1e-12, 10**6))[0]
    return rows, run + response[rows]
