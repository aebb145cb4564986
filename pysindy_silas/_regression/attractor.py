"""Long simulations, held against the attractor that the data lie on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.stats import wasserstein_distance

from .._data.samples import Samples
from .._data.series import Run
from .._polynomials.directions import directions
from .._polynomials.field import PolynomialField
from .._polynomials.frame import Frame
from .._polynomials.indices import Floats, degree_of, monomials

_FEWEST_SAMPLES = 100
_FEWEST_LAPS = 6  # path length over diameter, below which a run is a transient
_MOST_LAPS = 500  # the statistics have settled by then, so longer runs are cut
_POINTS, _BLOCKS = 4000, 8
_PIECES = 20
_NUDGE = 0.01
_FARTHEST = 5.0  # in half-widths of the data; beyond it a run has escaped
_ALIKE = 0.08  # in standard deviations; sampling error alone is often this large


@dataclass(frozen=True, eq=False)
class Attractor:
    """A recurrent trajectory in z, at even times. Its second half counts as settled."""

    states: Floats
    times: Floats

    @classmethod
    def of(cls, samples: Samples, runs: list[Run], frame: Frame) -> "Attractor | None":
        """Return the longest run, or None if the data are transient or scattered."""
        run = max(runs, key=lambda run: len(run.steps), default=None)
        if run is None or len(run.steps) < _FEWEST_SAMPLES:
            return None
        z = frame.to_z(samples.x[run.rows])
        times = np.append(0, np.cumsum(np.clip(run.steps, 0, 10 * np.median(run.steps))))
        # The path is measured coarsely, so that noise does not lengthen it.
        stride = max(1, len(z) // 400)
        late = z[len(z) // 2 :: stride]
        diameter = np.linalg.norm(np.ptp(late, axis=0))
        laps = 2 * np.linalg.norm(np.diff(late, axis=0), axis=1).sum() / max(diameter, 0.5)
        if laps < _FEWEST_LAPS or diameter < 0.5:
            return None
        even = np.linspace(0, times[-1] * min(1, _MOST_LAPS / laps), _POINTS)
        return cls(np.column_stack([np.interp(even, times, column) for column in z.T]), even)

    @cached_property
    def tolerance(self) -> float:
        """The distance that chance would explain, from a block bootstrap of the settled data."""
        settled = self.states[_POINTS // 2 :]
        blocks = settled.reshape(_BLOCKS, -1, settled.shape[1])
        draws = np.random.default_rng(0).integers(_BLOCKS, size=(20, _BLOCKS))
        distances = [self._from_settled(np.vstack(blocks[draw])) for draw in draws]
        return max(_ALIKE, float(np.quantile(distances, 0.8)))

    def simulate(self, field: Floats, start: Floats, lengths: float) -> Floats | None:
        """Return a run of dz/dt = field, `lengths` times the data's, or None if it escapes."""
        n = len(field)
        model = PolynomialField(monomials(n, degree_of(n, field.shape[1])), field)
        pieces = [start[None]]
        # Far out, a model can spin very fast, so the run is checked piece by piece.
        for times in np.array_split(lengths * self.times, _PIECES):
            piece = model.integrate(pieces[-1][-1], times, 1e-6, 1e-8, max_steps=300)
            if piece is None or np.abs(piece).max() > _FARTHEST:
                return None
            pieces.append(piece)
        return np.vstack(pieces[1:])

    def distance(self, field: Floats) -> float:
        """Return how far runs settle from the data: the worst of three, two of them nudged.

        A model that follows the data only from exactly on them has no attractor there.
        """
        n, settled, worst = len(field), self.states[_POINTS // 2 :], 0.0
        nudges = _NUDGE * directions(n, 2)
        for start in (self.states[0], *(settled[[0, -1]] + nudges)):
            if (run := self.simulate(field, start, lengths=1.5)) is None:
                return float("inf")
            worst = max(worst, self._from_settled(run[_POINTS // 3 :]))
            if worst > 10 * self.tolerance:
                break
        return worst

    def _from_settled(self, run: Floats) -> float:
        """Return the largest Wasserstein distance of a state, in its standard deviations."""
        spreads = np.maximum(self.states.std(axis=0), 0.01)  # a constant state has no scale
        distances = list(map(wasserstein_distance, run.T, self.states[_POINTS // 2 :].T))
        return float(np.max(distances / spreads))
