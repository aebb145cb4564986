"""From the user's own columns to a model's states, and back.

A hidden state is put at its likeliest value: that of a regression on the measured states and the
inputs, over the training record.
"""

from functools import cached_property
from typing import Any

import numpy as np

from .._estimation.descent import least_squares
from .._model.state_space import StateSpace
from .._polynomials.indices import Floats
from .._pysindy.models import channels_of, recorded_by_fit, schema_of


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


class OwnColumns:
    """A fitted model as the user's measured columns show it."""

    def __init__(self, model: Any) -> None:
        self._model, self._schema = model, schema_of(model)
        self._report = getattr(model.optimizer, "report_", None)
        self.schema = self._schema.measured

    @property
    def differ(self) -> bool:
        """Whether they are not the states. Feedthrough that was asked for does not count."""
        is_unasked = self._report is not None and "outputs" in self._report._unasked
        return bool(self._schema.hidden) or is_unasked

    def are_given(self, x: Any, is_record: bool = False) -> bool:
        """Whether a point or a table has the user's columns, and those are not the states."""
        if not self._schema.hidden:
            return self.differ
        return self._schema.lacks_hidden(x, is_record) and self._weights is not None

    @cached_property
    def _weights(self) -> Floats | None:
        return hidden_weights(recorded_by_fit(self._model), self._report and self._report.inputs)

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
