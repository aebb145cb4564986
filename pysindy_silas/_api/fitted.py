"""A fitted model, from any optimizer, as every function of a model reads it."""

from functools import cached_property
from typing import Any

import numpy as np

from .._data.records import Records
from .._estimation.descent import least_squares
from .._model.state_space import StateSpace
from .._polynomials.indices import Floats, Mask
from .._pysindy.models import state_space_of
from .._simulation.kernels.evaluation import Signal
from .._simulation.signals import logged, sampled


def certificate_of(model: Any) -> Any:
    return getattr(getattr(model, "optimizer", None), "certificate_", None)


def report_of(model: Any) -> Any:
    return getattr(getattr(model, "optimizer", None), "report_", None)


class FittedModel:
    """Its `space`, and the `report` and `certificate`, which another optimizer's model lacks.

    Given only the measured columns, a hidden state is put at its likeliest value: that of a
    regression on the measured states and the inputs, over the training record.
    """

    def __init__(self, model: Any, space: StateSpace | None = None) -> None:
        self.model, self.space = model, space or state_space_of(model)
        self.schema = self.space.state_schema
        self.report, self.certificate = report_of(model), certificate_of(model)

    @property
    def is_proved(self) -> bool:
        """Whether it has a certificate, and has not been edited since."""
        certificate = self.certificate
        return bool(certificate) and self.space.f.equations() == certificate._proof.equations

    @property
    def is_nonnegative(self) -> bool:
        return bool(self.certificate) and self.certificate.domain == "nonnegative"

    @property
    def input_bounds(self) -> tuple[Floats, Floats] | None:
        return self.certificate.input_bounds if self.certificate else None

    @property
    def covered_inputs(self) -> tuple[Floats, Floats] | None:
        """The same, with no bounds on an input that only bounded functions hold."""
        if (bounds := self.input_bounds) is not None:
            free = self.certificate._proof.free_inputs
            bounds[0][free], bounds[1][free] = -np.inf, np.inf
        return bounds

    def lowest_state(self, inputs: Floats) -> float:
        """Return zero if it is proved that, with these inputs, no state turns negative, or -inf."""
        # The proof of the signs uses no input's upper bound.
        is_covered = (bounds := self.covered_inputs) is None or np.all(inputs >= bounds[0])
        return 0.0 if self.is_nonnegative and is_covered and self.is_proved else -np.inf

    def signal(self, times: Floats, values: Floats, first: Mask | bool = False) -> Signal:
        """Return inputs between their samples, as a fit of this package takes them.

        A model from another optimizer gets one cubic spline from each `first` row, as in PySINDy.
        """
        if (bounds := self.input_bounds) is None:
            unlimited = np.outer([-np.inf, np.inf], np.ones(values.shape[1]))
            return sampled(times, values, np.zeros(len(times), bool) | first, unlimited)
        held = getattr(self.report, "held_inputs", False)
        return logged(times, values, first | held, np.array(bounds))

    def acting_signal(self, records: Records, steps: Mask | bool = False) -> Signal:
        """Return logged inputs as they act. They are held up to each row that `steps` marks."""
        whole = records.logged
        return self.space.channels.acting(whole, self.signal(whole.t, whole.u, whole.first | steps))

    def training(self, tables: list[Floats]) -> Records:
        """Return a table for each training record, with its times and inputs."""
        return Records.join(self.report.times, tables, self.report.inputs or ())

    def takes_readings(self, x: Any, is_record: bool = False) -> bool:
        """Whether a point or a table has the measured columns, and those are not the states.

        Feedthrough that was asked for does not count.
        """
        if not self.schema.hidden:
            return self.report is not None and "outputs" in self.report._unasked
        return self.schema.lacks_hidden(x, is_record) and self._weights is not None

    @cached_property
    def _weights(self) -> Floats | None:
        return hidden_weights(self.space, self.report and self.report.inputs)

    def states(self, readings: Floats, u: Floats) -> Floats:
        """Return the states, given arrays whose last axes hold the columns and the inputs."""
        return self.completed(readings - self.space.channels.response(u, readings.shape[-1]), u)

    def completed(self, measured: Floats, u: Floats) -> Floats:
        """Return the same, given the measured states."""
        if self._weights is None:
            return measured
        inputs = np.broadcast_to(u, (*measured.shape[:-1], u.shape[-1]))
        hidden = self._weights[0] + np.concatenate([measured, inputs], -1) @ self._weights[1:]
        hidden = np.maximum(hidden, 0) if self.is_nonnegative else hidden
        return np.concatenate([measured, hidden], axis=-1)


def hidden_weights(space: StateSpace, inputs: list[Floats] | None = None) -> Floats | None:
    """Return the weights of one, the measured states and any inputs, in each hidden state."""
    if not (space.schema.hidden and space.paths) or space.outputs:
        return None
    measured, hidden = np.hsplit(np.vstack(space.paths), [-space.schema.hidden])
    if inputs:
        measured = np.hstack([measured, np.vstack(inputs)])
    rows = ~np.isnan(hidden).any(axis=1)
    middle = measured[rows].mean(axis=0)
    slopes = least_squares(measured[rows] - middle, hidden[rows])[0]
    return np.vstack([hidden[rows].mean(axis=0) - middle @ slopes, slopes])
