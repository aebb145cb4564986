"""From the user's own columns to a model's states, and back.

A hidden state is put at its likeliest value: that of a regression on the measured states and the
inputs, over the training record.
"""

from typing import Any

import numpy as np

from .._estimation.descent import least_squares
from .._fit.report import FitReport
from .._polynomials.indices import Floats
from .._pysindy.models import schema_of
from .._tables.schema import Schema
from .wiring import wiring_of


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
        report = getattr(model.optimizer, "report_", None)
        certificate = getattr(model.optimizer, "certificate_", None)
        self._schema, self._wiring = schema_of(model), wiring_of(model)
        self._weights = hidden_weights(report, with_inputs=True) if report else None
        self._lowest = 0 if certificate and certificate.domain == "nonnegative" else -np.inf
        self._hides_response = report is not None and "outputs" in report._unasked
        self.schema = self._schema.measured

    def are_given(self, x: Any, is_record: bool = False) -> bool:
        """Whether a point or a table has the user's columns, and those are not the states."""
        if not self._schema.hidden:
            return self._hides_response
        return self._weights is not None and self._schema.lacks_hidden(x, is_record)

    def states(self, readings: Floats, u: Floats) -> Floats:
        """Return the states, given arrays whose last axes hold the columns and the inputs."""
        return self.completed(readings - self._wiring.response(u, readings.shape[-1]), u)

    def completed(self, measured: Floats, u: Floats) -> Floats:
        """Return the same, given the measured states."""
        if self._weights is None:
            return measured
        given = np.concatenate(
            [measured, np.broadcast_to(u, (*measured.shape[:-1], u.shape[-1]))], -1
        )
        hidden = np.maximum(self._weights[0] + given @ self._weights[1:], self._lowest)
        return np.concatenate([measured, hidden], axis=-1)

    def readings(self, states: Floats, u: Floats) -> Floats:
        n = len(self.schema.states)
        return np.asarray(states[..., :n] + self._wiring.response(u, n))
