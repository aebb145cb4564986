"""Readings of trajectories at known times, with NaN for a missing cell."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import ndimage
from scipy.interpolate import make_interp_spline

from .._polynomials.indices import Floats, Ints, Mask

# A step this many times its neighbours' is a gap. Cutting there only costs one more initial state.
_GAP, _NEIGHBOURS = 12, 21


@dataclass(frozen=True, eq=False)
class Records:
    """Trajectories end to end: times (m,), states (m, n) and inputs (m, k).

    `first` marks the rows at which a piece begins. One clock runs on through all the pieces.
    Inputs are `held` from each row to the next, or else follow a spline. Delayed ones are only
    samples of the signal that is `acting`, which runs take. Records that have lost their first
    rows keep what was logged as `with_lead_in`, since those rows' inputs act later.
    """

    t: Floats
    x: Floats
    u: Floats
    first: Mask
    held: bool = False
    acting: Any = None
    with_lead_in: "Records | None" = None

    @classmethod
    def join(
        cls, times: Sequence[Floats], states: Sequence[Floats], inputs: Sequence[Floats] = ()
    ) -> "Records":
        x = np.vstack(states).astype(float)
        steps = [np.diff(np.asarray(each, dtype=float)) for each in times]
        between = np.median(np.concatenate(steps)) if any(map(len, steps)) else 1.0
        t = np.cumsum(np.concatenate([np.append(between, each) for each in steps])) - between
        first = np.concatenate([np.arange(len(each)) == 0 for each in times])
        return cls(t, x, np.vstack(inputs).astype(float) if len(inputs) else x[:, :0], first)

    @property
    def n(self) -> int:
        return int(self.x.shape[1])

    @property
    def variables(self) -> Floats:
        """The states, then the inputs."""
        return np.hstack([self.x, self.u])

    @cached_property
    def pieces(self) -> list[slice]:
        return [slice(*ends) for ends in pairwise([*np.flatnonzero(self.first), len(self.t)])]

    @cached_property
    def piece_of(self) -> Ints:
        return np.cumsum(self.first) - 1

    @cached_property
    def step(self) -> float:
        """The typical time step."""
        return float(np.median(np.diff(self.t)[~self.first[1:]]))

    @cached_property
    def steps(self) -> Floats:
        """For each row, the time since the one before, or zero where a piece begins."""
        return np.diff(self.t, prepend=0) * ~self.first

    @cached_property
    def beginnings(self) -> Floats:
        """For each row, the time at which its piece begins."""
        return self.t[self.first][self.piece_of]

    @cached_property
    def ends(self) -> Floats:
        """For each row, the time at which its piece ends."""
        return self.t[[piece.stop - 1 for piece in self.pieces]][self.piece_of]

    @cached_property
    def n_measured(self) -> int:
        """The number of states before the hidden ones, which have no readings."""
        return int(np.sum(~np.isnan(self.x).all(axis=0)))

    @cached_property
    def logged(self) -> "Records":
        """All the rows that were logged up to its last, those of any lead-in too."""
        if (whole := self.with_lead_in) is None:
            return self
        return whole.take(np.flatnonzero(whole.t <= self.t[-1]))

    def with_hidden(self, k: int) -> "Records":
        return replace(self, x=np.pad(self.x, ((0, 0), (0, k)), constant_values=np.nan))

    def take(self, rows: Ints) -> "Records":
        first = np.diff(self.piece_of[rows], prepend=-1) > 0
        return replace(self, t=self.t[rows], x=self.x[rows], u=self.u[rows], first=first)

    def head(self, size: int) -> "Records":
        return self.take(np.arange(min(size, len(self.t))))

    def divided(self, scales: Floats) -> "Records":
        return replace(self, x=self.x / scales[: self.n], u=self.u / scales[self.n :])

    def connected(self) -> tuple["Records", Ints]:
        """Return the rows that hold a reading, cut at long gaps, and which rows those are."""
        rows = np.flatnonzero(~np.isnan(self.x).all(axis=1))
        kept = self.take(rows)
        if kept.first.all():
            return kept.take(rows[:0]), rows[:0]
        steps = np.diff(kept.t)
        gaps = steps > _GAP * ndimage.median_filter(steps, _NEIGHBOURS, mode="reflect")
        cut = replace(kept, first=kept.first | np.append(False, gaps))
        joined = np.flatnonzero(np.bincount(cut.piece_of)[cut.piece_of] > 1)
        return cut.take(joined), rows[joined]

    def interpolate(
        self, values: Floats, t: Floats, piece_of: Ints, degree: int = 3, derivative: int = 0
    ) -> Floats:
        """Return a spline through `values`, at times that lie in the given, rising, pieces."""
        result = np.zeros((len(t), values.shape[1]))
        edges = np.searchsorted(piece_of, np.arange(len(self.pieces) + 1))
        for k in np.unique(piece_of) if values.size else ():
            piece, wanted = self.pieces[k], slice(edges[k], edges[k + 1])
            order = min(degree, piece.stop - piece.start - 1)
            spline = make_interp_spline(self.t[piece], values[piece], order)
            result[wanted] = spline(t[wanted], derivative)
        return result

    def slopes(self, values: Floats, degree: int = 3) -> Floats:
        """Return the derivative, at each row, of a spline through `values`."""
        return self.interpolate(values, self.t, self.piece_of, degree, derivative=1)


def spreads_of(table: Floats) -> Floats:
    """Return each column's standard deviation or, if it is constant, its size or else one."""
    spreads, sizes = np.nanstd(table, axis=0), np.abs(np.nanmean(table, axis=0))
    return np.where(spreads > 1e-12 * sizes, spreads, np.where(sizes, sizes, 1))
