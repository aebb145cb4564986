"""Whole records in the data's coordinates, with their inputs as a run takes them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._data.inputs import rare_jumps
from .._data.records import Records
from .._data.reduction import fold_edges
from .._polynomials.frame import Frame
from .._polynomials.indices import Floats, Ints
from .field import Field
from .kernels.evaluation import Signal
from .signals import logged, rescaled, sampled, steps_of
from .visited import Visited

_LEAST_SPREAD = 0.01  # in half-widths; a constant state has no scale


@dataclass(frozen=True, eq=False)
class Replay:
    """The raw `readings`, one piece a trajectory, and the `track` of states that they suggest.

    Both are in z. `spreads` are the states' standard deviations, noise included, and `rate` is
    their RMS speed.
    """

    readings: Records
    track: Records
    signal: Signal
    spreads: Floats
    rate: float

    @classmethod
    def of(
        cls, readings: Records, track: Records, noise: Floats, frame: Frame, rate: float
    ) -> "Replay":
        n, halves = track.n, np.diag(frame.axes)

        def in_z(records: Records) -> Records:
            x, u = np.hsplit((records.variables - frame.centre) / halves, [n])
            return replace(records, x=x, u=u)

        readings = in_z(readings)
        spreads = np.hypot(track.x.std(axis=0), noise) / halves[:n]
        if readings.acting is None:
            signal = logged(readings.t, readings.u, readings.first | track.held)
        else:
            signal = rescaled(readings.acting, frame.centre[n:], halves[n:])
        rate = min(rate, np.pi / readings.step)  # readings cannot show a faster motion
        return cls(readings, in_z(track), signal, np.maximum(spreads, _LEAST_SPREAD), rate)

    def with_timed_jumps(self, field: Field) -> "Replay":
        """Return the replay with each jump of an input at the time that an exact model shows.

        The samples only say in which step it came.
        """
        readings, track = self.readings, self.track
        rows = np.flatnonzero(rare_jumps(readings.u, readings.first))
        after = np.searchsorted(track.t, readings.t[rows])
        inside = (after > 0) & (after < len(track.t))
        rows, after = rows[inside], after[inside]
        if not len(rows) or readings.acting is not None:
            return self
        middle = (track.x[after - 1] + track.x[after]) / 2
        old, new = (field.value(np.hstack([middle, readings.u[k]]).T).T for k in (rows - 1, rows))
        span = track.t[after] - track.t[after - 1]
        gain = track.x[after] - track.x[after - 1] - span[:, None] * old
        early = np.sum(gain * (new - old), axis=1) / (np.sum((new - old) ** 2, axis=1) + 1e-300)
        earliest, latest = readings.t[rows - 1], readings.t[rows]
        margin = 1e-6 * (latest - earliest)
        times = np.clip(track.t[after] - early, earliest + margin, latest - margin)
        steps = steps_of(readings.u, readings.first | track.held)
        parts = (readings.t, times), (readings.u, readings.u[rows]), (steps, True)
        return replace(self, signal=sampled(*(np.insert(a, rows, b, axis=0) for a, b in parts)))

    @cached_property
    def visited(self) -> Visited | None:
        """Where a filter looks for hidden states, if there are any."""
        n = self.readings.n_measured
        return Visited(self.track, n, self.rate) if n < self.track.n else None

    @property
    def lap(self) -> float:
        """The time in which the states would go once round, at their typical speed."""
        return float(2 * np.pi * np.linalg.norm(self.spreads) / self.rate)

    def trajectory_at(self, t: Floats) -> Ints:
        rows = np.searchsorted(self.readings.t, t, "right") - 1
        return self.readings.piece_of[np.maximum(rows, 0)]

    def stretch_at(self, t: Floats, n_stretches: int) -> Ints:
        """Return which of the stretches that fits hold out has each time."""
        edges = self.track.t[fold_edges(len(self.track.t), n_stretches)[1:-1]]
        return np.searchsorted(edges, t, "right")
