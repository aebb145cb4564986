"""Whole records in the data's coordinates, with their inputs as a run takes them."""

from dataclasses import dataclass, replace

import numpy as np

from .._data.inputs import rare_jumps
from .._data.records import Records
from .._data.reduction import fold_edges
from .._polynomials.frame import Frame
from .._polynomials.indices import Floats, Ints
from .kernels.evaluation import Signal
from .signals import sampled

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

        readings, held = in_z(readings), track.held
        steps = readings.first | held | rare_jumps(readings.u, readings.first)
        spreads = np.hypot(track.x.std(axis=0), noise) / halves[:n]
        signal = sampled(readings.t, readings.u, steps)
        return cls(readings, in_z(track), signal, np.maximum(spreads, _LEAST_SPREAD), rate)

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
