"""Long simulations, held against the attractor that the data lie on."""

from dataclasses import dataclass
from functools import cached_property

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
_POINTS = 4000
_HALF_WAVES = range(1, 5)
_NUDGE = 0.01
_LATER_STRETCHES = 3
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
        """The distance that chance would explain: how far slow weights on time move the data.

        Weights of 1 + cos have half the variance of a resampling. Blocks, as in a bootstrap, would
        cut the laps of a cycle unevenly, and so find much chance where there is little.
        """
        settled, phase = self.states[_POINTS // 2 :], np.linspace(0, np.pi, _POINTS // 2)
        moves = [self._from_settled(settled, 1 + np.cos(k * phase)) for k in _HALF_WAVES]
        return max(_ALIKE, _BOTH_BY_CHANCE * float(np.sqrt(2 * np.mean(np.square(moves)))))

    def charge(self, distance: float) -> float:
        """Return the factor on a model's score: how many times farther than by chance it settles.

        A short record does not show the whole attractor, so this must not outweigh the forecasts.
        """
        return float(np.clip(distance / self.tolerance, 1, FULL_CHARGE))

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
        """Return the distance over the data's own times, or of a later stretch that is nearer."""
        half, nearest = _POINTS // 2, np.inf
        for length in [skipped + half] + [half] * n_later:
            if (run := long_run(field, x, self.times[:length], forcing)) is None:
                return np.inf
            x, nearest = run[-1], min(nearest, self._from_settled(run[-half:]))
            if nearest <= self.tolerance:
                break
        return nearest

    def _from_settled(self, run: Floats, weights: Floats | None = None) -> float:
        """Return a state's Wasserstein distance, in standard deviations.

        It is the worst state's or, among many, where some always stray, the typical one's.
        """
        spreads = np.maximum(self.states.std(axis=0), 0.01)  # a constant state has no scale
        pairs = zip(run.T, self.states[_POINTS // 2 :].T, strict=True)
        distances = [wasserstein_distance(a, b, weights) for a, b in pairs] / spreads
        return float(np.median(distances) if self.regime.has_weak_modes else np.max(distances))
