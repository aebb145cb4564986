"""A fitted model's filter, and the later records that it takes."""

from typing import Any

import numpy as np

from .._data.records import Records
from .._data.uncertainty import Uncertainty
from .._polynomials.indices import Floats, Mask
from .._simulation.field import Field
from .._simulation.forecasting import Forecaster
from .._simulation.integration import method
from .._simulation.kernels.evaluation import Signal
from .._simulation.visited import Visited
from .._tables.schema import Schema
from .._tables.table import as_trajectories
from .._tables.trajectories import Trajectories, read_later
from .channels import Observed, channels_of
from .domains import covered_inputs, lowest_state
from .signals import signal_of_samples, warn_if_outside

_MOST_STEPS = 100_000


def read_record(schema: Schema, x: Any, t: Any, u: Any) -> Trajectories:
    """Read the measured columns, and the hidden states too if they are there."""
    is_partial = schema.lacks_hidden(as_trajectories(x)[0], is_record=True)
    return read_later(schema.measured if is_partial else schema, x, t, u).screened()


def acting_signal(model: Any, logged: Records, steps: Mask | bool = False) -> Signal:
    """Return logged inputs as they act. They are held up to each row that `steps` marks."""
    own = logged.logged
    return channels_of(model).acting(own, signal_of_samples(model, own.t, own.u, own.first | steps))


def forecaster_of(
    model: Any,
    observed: Observed,
    parts: tuple[Field, Uncertainty],
    signal: Signal,
    acting: Floats,
    tolerance: float,
) -> Forecaster:
    """Return the filter under a signal, whose `acting` values the proof should cover."""
    (field, errors), schema, visited = parts, observed.schema, None
    warn_if_outside(acting, covered_inputs(model), schema.inputs, depth=4)
    certificate = getattr(model.optimizer, "certificate_", None)
    lowest = 0.0 if certificate and certificate.domain == "nonnegative" else -np.inf
    if schema.hidden:
        report = model.optimizer.report_
        track = Records.join(report.times, observed.states, report.inputs or ()).connected()[0]
        visited = Visited(track, len(schema.measured.states), errors.rate)
    how = method(tolerance, tolerance * errors.spreads.min(), _MOST_STEPS)
    field = field.within(lowest_state(model, acting))
    return Forecaster(field, errors, signal, how, lowest, visited)
