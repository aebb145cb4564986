"""The best account of the data that can be had before any model is bounded."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._data.readings import Readings
from .._data.records import Records
from .._data.reduction import ReducedData, reduce_data
from .._data.samples import Library, Samples
from .._data.uncertainty import ReadingNoise, Uncertainty
from .._functions.model import Model
from .._polynomials.frame import Frame
from .._polynomials.indices import Floats, monomials
from .._simulation.field import Field
from .._simulation.replay import Replay
from .defaults import ENOUGH_ROWS, FOLDS
from .estimate import Estimate
from .process_noise import accumulated_error

_WILD = 10.0  # standard deviations of the noise
_MOST_OUTLIERS = 0.05  # of a state's readings


@dataclass(frozen=True, eq=False)
class FirstFit:
    """States with derivatives, their reduction, and sparse models of them.

    `track` holds the same states as trajectories, unless they are scattered. `noise` is each
    state's, if readings were given, and `denoised` are the states at those readings' times.
    `process_noise` is the variance that a trajectory fit has found each state to gain in unit time.
    The system `is_forced` if that is white, and large enough to see. A linear model's own
    `process_covariance` stands in place of that variance.
    """

    samples: Samples
    data: ReducedData
    track: Records | None
    sparse: Estimate
    other_sparse: Callable[[], Iterator[Estimate]]
    noise: ReadingNoise | None = None
    denoised: Floats | None = None
    process_noise: Floats | float = 0.0
    is_forced: bool = False
    readings: Records | None = None
    process_covariance: Floats | None = None

    @classmethod
    def of_filter(
        cls,
        readings: Readings,
        states: Floats,
        frame_of: Callable[[Frame], Frame],
        name: str,
        model: Model,
        **details: Any,
    ) -> "FirstFit":
        """Return the fit of a model whose filter has found the states at every row.

        The `details` are those of its estimate.
        """
        rates = Field.of_model(model).value(np.hstack([states, readings.whole.u]).T).T
        if model.outputs:  # an output's row gives its value, so a spline gives its speed
            rates = np.where(model.is_state, rates, readings.whole.slopes(states, degree=1))
        track = replace(readings.connected, x=states[readings.rows])
        y = np.hstack([rates[readings.rows], 0 * track.u])
        samples, size = Samples(track.variables, y, np.ones(len(y))), y.shape[1]
        library = Library(monomials(size, 2), n_inputs=size - track.n)
        data = reduce_data(samples, library, frame_of(samples.tight_frame()), FOLDS)
        estimate = Estimate(name, data, model, **details)
        return cls(samples, data, track, estimate, lambda: iter(()), denoised=track.x)

    def with_noise(self, noise: ReadingNoise, covariance: Floats) -> "FirstFit":
        """Return the fit with its filter's noise: the readings', and the states' in unit time."""
        variances = np.diag(covariance)
        return replace(self, noise=noise, process_noise=variances, process_covariance=covariance)

    @property
    def forcing(self) -> Floats:
        """The variance in z and in unit time of random forcing, if it moves each state alone."""
        halves = np.diag(self.data.frame.axes)[: self.data.library.n_states]
        return (self.is_forced and self.process_covariance is None) * self.process_noise / halves**2

    @property
    def reading_noise(self) -> ReadingNoise:
        return self.noise or ReadingNoise.uniform(np.zeros(self.data.library.n_states))

    @cached_property
    def replay(self) -> Replay | None:
        if self.track is None:
            return None
        noise, readings = self.reading_noise.typical, self.readings or self.track
        replay = Replay.of(readings, self.track, noise, self.data.frame, self.data.rate)
        # A filter has taken the jumps as they were logged.
        is_timed = self.sparse.explains and self.process_covariance is None
        return replay.with_timed_jumps(self.sparse.runnable) if is_timed else replay

    def held_against(self, readings: Readings) -> "FirstFit":
        """Return the fit with the raw readings to judge by, less its plain outliers."""
        assert self.denoised is not None
        x, misses = readings.whole.x.copy(), readings.connected.x - self.denoised
        wild = misses**2 > _WILD**2 * self.reading_noise.at(self.denoised)
        # Where many readings seem wild, it is the estimate of the noise that is at fault.
        wild &= wild.sum(axis=0) <= np.ceil(_MOST_OUTLIERS * np.sum(~np.isnan(misses), axis=0))
        x[readings.rows] = np.where(wild, np.nan, readings.connected.x)
        return replace(self, readings=replace(readings.whole, x=x))

    def process_noise_of(self, field: Field) -> Floats:
        """Return the variance, in z and in unit time, that a model leaves unexplained."""
        assert self.replay is not None
        track, n = self.replay.track.head(2 * ENOUGH_ROWS), self.replay.track.n
        halves, rows = np.diag(self.data.frame.axes)[:n], slice(len(track.t))
        if self.process_covariance is not None:
            return self.process_covariance / np.outer(halves, halves)
        misses = self.samples.y[rows, :n] / halves - field.value(track.variables.T).T
        misses[self.samples.weights[rows] == 0] = 0
        unexplained = accumulated_error(track, misses, 1 / self.replay.rate)
        return np.maximum(unexplained, self.process_noise / halves**2)

    def uncertainty(self, field: Field, directions: Floats) -> Uncertainty:
        """Return the errors, in the user's units, of a model dz/dt = field of the readings."""
        assert self.replay is not None
        halves = np.diag(self.data.frame.axes)[: self.replay.track.n]
        if (process_noise := self.process_covariance) is None:
            process_noise = self.process_noise_of(field) * halves**2
        spreads = self.replay.spreads * halves
        return Uncertainty(self.reading_noise, process_noise, directions, spreads, self.replay.rate)
