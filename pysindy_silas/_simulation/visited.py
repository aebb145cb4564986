"""First guesses at hidden states: those of the training states whose readings went on alike."""

from dataclasses import dataclass

import numpy as np

from .._data.records import Records
from .._polynomials.indices import Floats

_MOST_STARTS, _MOST_ROWS = 2000, 12
_WINDOW = 1.5  # of the states' time scale, which is a quarter of a turn
_GUESSES, _ALIKE = 3, 30  # matches that are tried, and that show how sure a guess is
_LEAST_DOUBT = 0.1  # of a hidden state's spread
_LEAST_START_DOUBT, _UNLIKE = 0.02, 0.5  # of the same: of a start, and where starts tell little
_USUAL = 3.0  # standard deviations of the noise and of the other records' first states
START_ODDS = 6.0  # in twice the log-likelihood: a record that looks like a start mostly is one


def student_factor(freedom: Floats | float) -> Floats:
    """Return about how much a variance grows, as in Student's law, if few records have shown it."""
    return np.asarray(1 + 3 / np.maximum(freedom, 1))


@dataclass(frozen=True, eq=False)
class Visited:
    """The training states, of which the first are `measured`, and their `rate`.

    `starts` are the first states of the training records.
    """

    track: Records
    measured: int
    rate: float
    starts: Floats | None = None

    def is_like_start(self, readings: Floats, variances: Floats) -> bool:
        """Whether a row of readings is like those with which several training records began."""
        if self.starts is None or len(self.starts) < 2:
            return False
        n = self.measured
        reach = _USUAL * np.sqrt(self.starts[:, :n].var(axis=0, ddof=1) + variances[:n])
        return not np.any(np.abs(readings[:n] - self.starts[:, :n].mean(axis=0)) > reach)

    def hidden_starts(self) -> tuple[Floats, Floats] | None:
        """Return the mean and the covariance of the hidden states' starts, if those are alike."""
        assert self.starts is not None
        starts, spreads = self.starts[:, self.measured :], self.track.x[:, self.measured :].std(0)
        deviations = starts.std(axis=0, ddof=1)
        if np.all(deviations > _UNLIKE * spreads):
            return None
        widened = deviations**2 * student_factor(len(starts) - 1)
        return starts.mean(axis=0), np.diag(widened + (_LEAST_START_DOUBT * spreads) ** 2)

    def guesses(self, t: Floats, readings: Floats, inputs: Floats) -> tuple[Floats, Floats]:
        """Return a few likely states at the first time, and the covariance of the hidden ones."""
        track, n = self.track, self.measured
        last = min(max(int(np.searchsorted(t, t[0] + _WINDOW / self.rate)), track.n), len(t) - 1)
        rows = np.unique(np.linspace(0, last, _MOST_ROWS).astype(int))
        starts = np.arange(0, len(track.t), len(track.t) // _MOST_STARTS + 1)
        later = track.t[starts, None] + (t[rows] - t[0])
        seen, given = np.hstack([track.x[:, :n], track.u]), np.hstack([readings[:, :n], inputs])
        gaps = sum(
            np.nansum(((np.interp(later, track.t, a) - b) / (a.std() or 1)) ** 2, axis=1)
            for a, b in zip(seen.T, given[rows].T, strict=True)
        )
        ranked = starts[np.lexsort([gaps, later[:, -1] > track.ends[starts]])]
        alike = track.x[ranked[: max(min(_ALIKE, len(ranked) // 10), _GUESSES)]]
        spreads, gaps = track.x[:, n:].std(axis=0) + 1e-300, alike[:, n:] - alike[0, n:]
        covariance = gaps.T @ gaps / len(gaps) + np.diag(_LEAST_DOUBT * spreads) ** 2
        # Readings may fit two unlike states equally well, so each guess is far from those before.
        chosen = [0]
        for _ in range(_GUESSES - 1):
            distances = np.linalg.norm((gaps[:, None] - gaps[chosen]) / spreads, axis=2)
            chosen.append(int(distances.min(axis=1).argmax()))
        return alike[chosen], covariance
