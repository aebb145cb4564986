"""Long simulations, held against the attractor that the data lie on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.stats import wasserstein_distance

from .._data.records import Records
from .._estimation.defaults import CLEARLY, ENOUGH_ROWS
from .._estimation.estimators import FEWEST_TO_EXPLAIN
from .._polynomials.directions import directions
from .._polynomials.indices import Floats
from .._simulation.field import Field
from .._simulation.long_run import long_run

FULL_CHARGE = CLEARLY**2  # the factor on a score, for a run that is clearly unlike the data
FEWEST_LAPS = 6  # path length over diameter, below which a run is a transient
_LATER_STRETCHES = 3  # of a chaotic run
_MOST_LAPS = 500  # the statistics have settled by then, so longer runs are cut
_ALIKE = 0.01  # in standard deviations; no closer match is asked for


def laps(z: Floats) -> float:
    """Return how many times a trajectory in z crosses its own extent, judged by its second half."""
    # The path is measured coarsely, so that noise does not lengthen it.
    late = z[len(z) // 2 :: max(1, len(z) // 400)]
    diameter = np.linalg.norm(np.ptp(late, axis=0))
    length = 2 * np.linalg.norm(np.diff(late, axis=0), axis=1).sum()
    return float(length / diameter) if diameter > 0.5 else 0.0


def recurs(track: Records) -> bool:
    """Whether a track in z comes round again by itself, and so shows an attractor."""
    z = track.x[_longest(track)]
    return not track.u.size and len(z) >= 2 * FEWEST_TO_EXPLAIN and laps(z) >= FEWEST_LAPS


def _longest(track: Records) -> slice:
    return max(track.pieces, key=lambda piece: piece.stop - piece.start)


@dataclass(frozen=True, eq=False)
class Attractor:
    """A recurrent trajectory in z, at even times. Its second half counts as settled.

    Among `many` states, some always stray. So their mean counts, and otherwise the worst one.
    """

    states: Floats
    times: Floats
    many: bool

    @classmethod
    def of(cls, track: Records, many: bool) -> "Attractor":
        rows = _longest(track)
        z, times = track.x[rows], track.t[rows] - track.t[rows.start]
        even = np.linspace(0, times[-1] * min(1, _MOST_LAPS / (laps(z) or 1)), 2 * ENOUGH_ROWS)
        piece = track.take(np.arange(rows.start, rows.stop))
        states = piece.interpolate(z, piece.t[0] + even, np.zeros(len(even), dtype=np.int64))
        return cls(states, even, many)

    @cached_property
    def tolerance(self) -> float:
        """The distance that chance would explain: how far slow weights on time move the data.

        Weights of 1 + cos have half the variance of a resampling. Blocks, as in a bootstrap, would
        cut the laps of a cycle unevenly, and so find much chance where there is little.
        """
        settled, phase = self.states[ENOUGH_ROWS:], np.linspace(0, np.pi, ENOUGH_ROWS)
        moves = [self._from_settled(settled, 1 + np.cos(k * phase)) for k in (1, 2, 3, 4)]
        # A run has a sampling error too.
        return max(_ALIKE, 2 * float(np.sqrt(2 * np.mean(np.square(moves)))))

    def charge(self, distance: float) -> float:
        """Return the factor on a model's score: how many times farther than by chance it settles.

        A short record does not show the whole attractor, so this must not outweigh the forecasts.
        """
        return float(np.clip(distance / self.tolerance, 1, FULL_CHARGE))

    def distance(self, field: Field, forcing: Floats | float, chaotic: bool) -> float:
        """Return how far runs settle from the data: from their start, or from beside them.

        A model that follows the data only from exactly on them has no attractor there.
        """
        beside = self.states[ENOUGH_ROWS] + _ALIKE * directions(field.n, 2)[0]
        starts = (self.states[0], ENOUGH_ROWS), (beside, 0)
        # Stretches of one chaotic run differ, so the data need only be like one of them.
        n_later = _LATER_STRETCHES if chaotic and not self.many else 0
        return max(self._of_run(field, forcing, n_later, *start) for start in starts)

    def _of_run(
        self, field: Field, forcing: Floats | float, n_later: int, x: Floats, skipped: int
    ) -> float:
        """Return the distance over the data's own times, or of a later stretch that is nearer."""
        half, nearest = ENOUGH_ROWS, np.inf
        for length in [skipped + half] + [half] * n_later:
            if (run := long_run(field, x, self.times[:length], forcing)) is None:
                return np.inf
            x, nearest = run[-1], min(nearest, self._from_settled(run[-half:]))
            if nearest <= self.tolerance:
                break
        return nearest

    def _from_settled(self, run: Floats, weights: Floats | None = None) -> float:
        """Return the states' Wasserstein distance, in standard deviations."""
        spreads = np.maximum(self.states.std(axis=0), _ALIKE)  # a constant state has no scale
        pairs = zip(run.T, self.states[ENOUGH_ROWS:].T, strict=True)
        distances = [wasserstein_distance(a, b, weights) for a, b in pairs] / spreads
        return float(np.mean(distances) if self.many else np.max(distances))
