"""From the user's own columns to a model's states, and back.

A hidden state is put at its likeliest value: that of a regression on the measured states and the
inputs, over the training record.
"""

from functools import cached_property
from typing import Any

import numpy as np

from .._estimation.descent import least_squares
from .._fit.report import FitReport
from .._polynomials.indices import Floats
from .._pysindy.models import schema_of
from .._tables.schema import Schema
from .channels import channels_of


def hidden_weights(report: FitReport, with_inputs: bool) -> Floats | None:
    """Return the weights of one, the measured states and the inputs, in each hidden state."""
    schema = Schema(*report._schema or [()])
    if not (schema.hidden and report.states) or report._outputs:
        return None
    measured, hidden = np.hsplit(np.vstack(report.states), [-schema.hidden])
    if with_inputs and report.inputs:
        measured = np.hstack([measured, np.vstack(report.inputs)])
    rows = ~np.isnan(hidden).any(axis=1)
    middle = measured[rows].mean(axis=0)
    slopes = least_squares(measured[rows] - middle, hidden[rows])[0]
    return np.vstack([hidden[rows].mean(axis=0) - middle @ slopes, slopes])


class OwnColumns:
    """A fitted model as the user's measured columns show it."""

    def __init__(self, model: Any) -> None:
        self._model, self._schema = model, schema_of(model)
        self._report = getattr(model.optimizer, "report_", None)
        self.schema = self._schema.measured

    @property
    def differ(self) -> bool:
        """Whether they are not the states. A direct response that was asked for does not count."""
        is_unasked = self._report is not None and "outputs" in self._report._unasked
        return bool(self._schema.hidden) or is_unasked

    def are_given(self, x: Any, is_record: bool = False) -> bool:
        """Whether a point or a table has the user's columns, and those are not the states."""
        if not self._schema.hidden:
            return self.differ
        return self._schema.lacks_hidden(x, is_record) and self._weights is not None

    @cached_property
    def _weights(self) -> Floats | None:
        return hidden_weights(self._report, with_inputs=True) if self._report else None

    def states(self, readings: Floats, u: Floats) -> Floats:
        """Return the states, given arrays whose last axes hold the columns and the inputs."""
        return self.completed(
            readings - channels_of(self._model).response(u, readings.shape[-1]), u
        )

    def completed(self, measured: Floats, u: Floats) -> Floats:
        """Return the same, given the measured states."""
        if self._weights is None:
            return measured
        inputs = np.broadcast_to(u, (*measured.shape[:-1], u.shape[-1]))
        hidden = self._weights[0] + np.concatenate([measured, inputs], -1) @ self._weights[1:]
        if self._model.optimizer.certificate_.domain == "nonnegative":
            hidden = np.maximum(hidden, 0)
        return np.concatenate([measured, hidden], axis=-1)

    def readings(self, states: Floats, u: Floats) -> Floats:
        n = len(self.schema.states)
        return np.asarray(states[..., :n] + channels_of(self._model).response(u, n))
