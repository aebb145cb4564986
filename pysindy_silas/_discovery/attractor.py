"""Long simulations, held against the attractor that the data lie on."""

from dataclasses import dataclass

import numpy as np
from scipy.stats import wasserstein_distance

from .._polynomials.field import PolynomialField
from .._polynomials.frame import Frame
from .._polynomials.indices import Floats, degree_of, monomials
from .samples import Samples
from .series import Run

_FEWEST_SAMPLES = 100
_FEWEST_LAPS = 6  # path length over diameter, below which a run is a transient
_MOST_LAPS = 500  # the statistics have settled by then, so longer runs are cut
_POINTS = 4000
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

    @property
    def tolerance(self) -> float:
        """The distance that the data's own unsteadiness would explain."""
        *_, third, fourth = np.array_split(self.states, 4)
        return max(_ALIKE, _distance(third, fourth) / 2)

    def simulate(self, field: Floats, start: Floats, lengths: int = 1) -> Floats | None:
        """Return a run of dz/dt = field, `lengths` times as long as the data; None on blow-up."""
        n = len(field)
        model = PolynomialField(monomials(n, degree_of(n, field.shape[1])), field)
        return model.integrate(start, lengths * self.times, 1e-7, 1e-9, max_steps=500)

    def distance(self, field: Floats) -> float:
        """Return the mean distance from the settled data of two settled stretches of one run."""
        run = self.simulate(field, self.states[0], lengths=2)
        if run is None:
            return float("inf")
        settled = self.states[_POINTS // 2 :]
        stretches = run[_POINTS // 4 : _POINTS // 2], run[_POINTS // 2 :]
        return float(np.mean([_distance(stretch, settled) for stretch in stretches]))


def _distance(run: Floats, data: Floats) -> float:
    """Return the largest Wasserstein distance of a state, in its standard deviations."""
    spreads = np.maximum(data.std(axis=0), 0.01)  # a state that has come to rest has no scale
    return float(
        max(map(wasserstein_distance, run.T / spreads[:, None], data.T / spreads[:, None]))
    )
