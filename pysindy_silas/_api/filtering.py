"""A fitted model's filter, the later records that it takes, and its run through its own."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._data.records import Records
from .._data.uncertainty import Uncertainty
from .._io.migrations import errors_from_paths
from .._model.state_space import StateSpace
from .._polynomials.indices import Floats, Mask
from .._pysindy.models import channels_of
from .._simulation.field import Field
from .._simulation.forecasting import Forecaster
from .._simulation.integration import method, run_from
from .._simulation.kernels.evaluation import Signal
from .._simulation.signals import delayed
from .._simulation.visited import Visited
from .._tables.schema import Schema
from .._tables.table import as_trajectories
from .._tables.trajectories import Trajectories, read_later
from .domains import covered_inputs, lowest_state
from .signals import signal_of_samples, warn_if_outside

_MOST_STEPS = 100_000
_FARTHEST_NOISE = 4.0  # standard deviations


def with_errors(model: Any, space: StateSpace) -> tuple[Field, Uncertainty]:
    """Return the field of a model, and its errors, whose directions are laid out alike."""
    report = getattr(model.optimizer, "report_", None)
    if report is None or report.noise is None or report.states is None:
        raise ValueError(
            "The model has no estimate of the noise, and a forecast needs one. Fit BoundedSINDy "
            'or SILASOptimizer, with strategy="auto", to trajectories and without x_dot. To run '
            "this model from an exact state, call simulate."
        )
    if space.errors is None:
        space = replace(space, errors=errors_from_paths(space.f, report))
    return space.field_with_errors()


def least_readings(model: Any, errors: Uncertainty, readings: Floats) -> Floats:
    """Return how low each state of a nonnegative model can read: zero, unless noise went lower."""
    seen = np.vstack([readings, *(model.optimizer.report_.readings or ())])
    deviations = np.sqrt(errors.variances(np.zeros(seen.shape[1])))
    return np.where(np.any(seen < 0, axis=0), -_FARTHEST_NOISE * deviations, 0.0)


def read_record(schema: Schema, x: Any, t: Any, u: Any) -> Trajectories:
    """Read the measured columns, and the hidden states too if they are there."""
    is_partial = schema.lacks_hidden(as_trajectories(x)[0], is_record=True)
    return read_later(schema.measured if is_partial else schema, x, t, u).screened()


def acting_signal(model: Any, logged: Records, steps: Mask | bool = False) -> Signal:
    """Return logged inputs as they act. They are held up to each row that `steps` marks."""
    whole = logged.logged
    signal = signal_of_samples(model, whole.t, whole.u, whole.first | steps)
    return channels_of(model).acting(whole, signal)


def forecaster_of(
    model: Any,
    space: StateSpace,
    parts: tuple[Field, Uncertainty],
    signal: Signal,
    acting: Floats,
    tolerance: float,
) -> Forecaster:
    """Return the filter under a signal, whose `acting` values the proof should cover."""
    (field, errors), schema, visited = parts, space.schema, None
    warn_if_outside(acting, covered_inputs(model), schema.inputs, depth=4)
    certificate = getattr(model.optimizer, "certificate_", None)
    lowest = 0.0 if certificate and certificate.domain == "nonnegative" else -np.inf
    if schema.hidden:
        report = model.optimizer.report_
        track = Records.join(report.times, space.paths, report.inputs or ()).connected()[0]
        starts = np.array([path[0] for path in space.paths if not np.isnan(path[0]).any()])
        visited = Visited(track, len(schema.measured.states), errors.rate, starts)
    how = method(tolerance, tolerance * errors.spreads.min(), _MOST_STEPS)
    field = field.within(lowest_state(model, acting))
    return Forecaster(field, errors, signal, how, lowest, visited)


def training_run(model: Any, space: StateSpace, trajectory: int) -> tuple[Mask, Floats]:
    """Return the rows of a training record that the model's run covers, and its readings there."""
    report, path, delays = model.optimizer.report_, space.paths[trajectory], space.channels.delays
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
    signal = delayed(signal_of_samples(model, t, u), delays, t[:1])
    field = Field.of_model(space.terms).within(lowest_state(model, u))
    run = run_from(field, path[rows][:1], t[rows], signal, method(1e-8, 1e-12, 10**6))[0]
    return rows, run + response[rows]
