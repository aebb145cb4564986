"""Long simulations, held against the attractor that the data lie on."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
from scipy.stats import wasserstein_distance

from .._data.records import Records
from .._data.regime import Regime
from .._polynomials.directions import directions
from .._polynomials.indices import Floats
from .._simulation.field import Field
from .._simulation.long_run import long_run

FULL_CHARGE = 4.0  # the factor on a score, for a run that is clearly unlike the data

_FEWEST_SAMPLES = 100
_FEWEST_LAPS = 6  # path length over diameter, below which a run is a transient
_MOST_LAPS = 500  # the statistics have settled by then, so longer runs are cut
_POINTS, _BLOCKS = 4000, 8
_NUDGE = 0.01
_LATER_STRETCHES = 3
_MOST_LUCK = 5.0  # in units of the largest distance between those
_BOTH_BY_CHANCE = 2.0  # a run has a sampling error too
_ALIKE = 0.01  # in standard deviations; no closer match is asked for


def laps(z: Floats) -> float:
    """Return how many times a trajectory in z crosses its own extent, judged by its second half."""
    # The path is measured coarsely, so that noise does not lengthen it.
    late = z[len(z) // 2 :: max(1, len(z) // 400)]
    diameter = np.linalg.norm(np.ptp(late, axis=0))
    length = 2 * np.linalg.norm(np.diff(late, axis=0), axis=1).sum()
    return float(length / diameter) if diameter > 0.5 else 0.0


@dataclass(frozen=True, eq=False)
class Attractor:
    """A recurrent trajectory in z, at even times. Its second half counts as settled."""

    states: Floats
    times: Floats
    regime: Regime

    @classmethod
    def of(cls, track: Records, regime: Regime) -> "Attractor | None":
        """Return the longest piece of a track in z, or None if that is a transient or is driven."""
        rows = max(track.pieces, key=lambda piece: piece.stop - piece.start)
        z, times = track.x[rows], track.t[rows] - track.t[rows.start]
        if track.u.size or len(z) < _FEWEST_SAMPLES or laps(z) < _FEWEST_LAPS:
            return None
        even = np.linspace(0, times[-1] * min(1, _MOST_LAPS / laps(z)), _POINTS)
        piece = track.take(np.arange(rows.start, rows.stop))
        states = piece.interpolate(z, piece.t[0] + even, np.zeros(_POINTS, dtype=np.int64))
        return cls(states, even, regime)

    @cached_property
    def tolerance(self) -> float:
        """The distance that chance would explain, from a block bootstrap of the settled data."""
        settled = self.states[_POINTS // 2 :]
        blocks = settled.reshape(_BLOCKS, -1, settled.shape[1])
        draws = np.random.default_rng(0).integers(_BLOCKS, size=(20, _BLOCKS))
        distances = [self._from_settled(np.vstack(blocks[draw])) for draw in draws]
        return max(_ALIKE, _BOTH_BY_CHANCE * float(np.quantile(distances, 0.8)))

    def charge(self, distance: float) -> float:
        """Return the factor on a model's score: how many times farther than by chance it settles.

        A short record does not show the whole attractor, so this grows slowly past the full charge,
        and only up to a standard deviation. That still tells a near miss of a cycle from a far one.
        """
        beyond = max(min(distance, 1) / (FULL_CHARGE * self.tolerance), 1)
        return float(np.clip(distance / self.tolerance, 1, FULL_CHARGE) * np.cbrt(beyond))

    def distance(self, field: Field, forcing: Floats | float, chaotic: bool) -> float:
        """Return how far runs settle from the data: from their start, or from beside them.

        A model that follows the data only from exactly on them has no attractor there.
        """
        beside = self.states[_POINTS // 2] + _NUDGE * directions(field.n, 2)[0]
        starts = (self.states[0], _POINTS // 2), (beside, 0)
        # Stretches of one chaotic run differ, so the data need only be like one of them.
        n_later = _LATER_STRETCHES if chaotic and not self.regime.has_weak_modes else 0
        return max(self._of_run(field, forcing, n_later, *start) for start in starts)

    def _of_run(
        self, field: Field, forcing: Floats | float, n_later: int, x: Floats, skipped: int
    ) -> float:
        """Return the distance over the data's own times, less what chance accounts for."""
        half = _POINTS // 2
        if (run := long_run(field, x, self.times[: skipped + half], forcing)) is None:
            return np.inf
        own = self._from_settled(run[skipped:])
        if own <= self.tolerance or not n_later:
            return own
        later = []
        for _ in range(n_later):
            if (run := long_run(field, run[-1], self.times[:half], forcing)) is None:
                return np.inf
            later.append(run)
        # If the later stretches are all alike, the first was not unlucky but late to settle.
        scatter = max(self._between(*pair) for pair in combinations(later, 2))
        return max(min(own, *map(self._from_settled, later)), own - _MOST_LUCK * scatter)

    def _from_settled(self, run: Floats) -> float:
        return self._between(run, self.states[_POINTS // 2 :])

    def _between(self, run: Floats, other: Floats) -> float:
        """Return a state's Wasserstein distance, in standard deviations.

        It is the worst state's or, among many, where some always stray, the typical one's.
        """
        spreads = np.maximum(self.states.std(axis=0), 0.01)  # a constant state has no scale
        distances = list(map(wasserstein_distance, run.T, other.T)) / spreads
        return float(np.median(distances) if self.regime.has_weak_modes else np.max(distances))
