"""The times at which a trajectory fit keeps a state: fewer than the readings, or more."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._data.records import Records
from ..._data.smoothing import Smoothed
from ..._polynomials.indices import Floats, Ints, Mask

_NODES_PER_SPACING = 4  # so that pooling hides nothing that the first spline could see
_REACH = 1.5  # of the readings' range, by which a peak may pass them unseen
_UNREAD = 1000.0  # the reach of a state that has no readings
_FEWEST_POOLED = 600  # nodes; up to here a fit is quick anyway


@dataclass(frozen=True, eq=False)
class Mesh:
    """Nodes, with the mean of `counts` readings at each. A count of zero hides a state.

    `source` holds all the rows, from which inputs are interpolated.
    """

    nodes: Records
    counts: Floats
    source: Records

    @classmethod
    def pooling(cls, records: Records, initial_spline: Smoothed) -> tuple["Mesh", Floats, Floats]:
        """Return the mesh, first states, and the variance of one reading at each node."""
        size = int(
            min(initial_spline.spacing / _NODES_PER_SPACING, len(records.t) / _FEWEST_POOLED)
        )
        size = 1 if records.held else size
        lengths = np.bincount(records.piece_of)
        sizes = np.clip(lengths // _NODES_PER_SPACING, 1, max(size, 1))[records.piece_of]
        within = np.arange(len(records.t)) - np.flatnonzero(records.first)[records.piece_of]
        starts = np.flatnonzero(within % sizes == 0)
        middles = (starts + np.append(starts[1:], len(records.t))) // 2
        # Means are taken about the spline, so that the trajectory's curvature does not bias them.
        used = ~np.isnan(records.x) if initial_spline.is_coarse else initial_spline.trusted
        misses = np.where(used, records.x - initial_spline.states, 0)
        counts = np.add.reduceat(used.astype(float), starts)
        means = np.add.reduceat(misses, starts) / np.where(counts, counts, np.nan)
        states = initial_spline.states[middles]
        nodes = replace(records.take(middles), x=states + means)
        return cls(nodes, counts, records), states, initial_spline.variances[middles]

    @cached_property
    def seen(self) -> Mask:
        return self.counts > 0

    @cached_property
    def _reach(self) -> tuple[Floats, Floats]:
        lowest, highest = np.fmin.reduce(self.nodes.x), np.fmax.reduce(self.nodes.x)
        margin = _REACH * np.maximum(highest - lowest, 2)  # states are scaled to a width near two
        return np.nan_to_num(lowest - margin, nan=-_UNREAD), np.nan_to_num(
            highest + margin, nan=_UNREAD
        )

    def hiding(self, first: int) -> "Mesh":
        """Return the mesh with no readings of the states from one on."""
        hidden = np.arange(self.nodes.n) >= first
        nodes = replace(self.nodes, x=np.where(hidden, np.nan, self.nodes.x))
        return Mesh(nodes, self.counts * ~hidden, self.source)

    def within_reach(self, states: Floats) -> bool:
        """Whether states stay near enough to the readings for a fit to be trusted."""
        return bool(np.all((self._reach[0] < states) & (states < self._reach[1])))

    @cached_property
    def left(self) -> Ints:
        """The nodes from which a step leads to the next."""
        return np.flatnonzero(~self.nodes.first[1:])

    @cached_property
    def steps(self) -> Floats:
        return np.diff(self.nodes.t)[self.left]

    @cached_property
    def middle_inputs(self) -> Floats:
        return self.inputs_within(0.5)

    @cached_property
    def end_inputs(self) -> Floats:
        return self.nodes.u[self.left + (not self.nodes.held)]

    def inputs_within(self, share: float) -> Floats:
        if self.nodes.held:
            return self.end_inputs
        t = self.nodes.t[self.left] + share * self.steps
        return self.source.interpolate(self.source.u, t, self.nodes.piece_of[self.left])

    def bisected(self, which: Mask) -> tuple["Mesh", Ints]:
        """Return the mesh with a hidden node in some of the steps, and where `np.insert` put it."""
        nodes, places = self.nodes, self.left[which] + 1
        finer = Records(
            np.insert(nodes.t, places, nodes.t[places] - self.steps[which] / 2),
            np.insert(nodes.x, places, np.nan, axis=0),
            np.insert(nodes.u, places, self.middle_inputs[which], axis=0),
            np.insert(nodes.first, places, False),
            nodes.held,
        )
        return Mesh(finer, np.insert(self.counts, places, 0, axis=0), self.source), places
