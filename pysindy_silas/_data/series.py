"""The time series behind states with derivatives of their own: dx = y dt recovers it."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from .._polynomials.bases import monomial_values
from .._polynomials.frame import Frame
from .._polynomials.indices import Floats
from .records import Records
from .samples import Library, Samples

_FEWEST_IN_RUN = 9
_NOISE_ALONE = 0.4  # mean over difference of two steps: 0.29 for noise, 0.5 for random ones
_EXACTLY = 1e-6
_EVEN = 0.1  # the typical relative scatter of steps that noise alone can cause
_FEWEST_IN_WINDOW, _FEWEST_WINDOWS = 7, 60


@dataclass(frozen=True, eq=False)
class Run:
    """Consecutive samples of one trajectory, with the time steps between them."""

    rows: slice
    steps: Floats


def find_runs(samples: Samples, frame: Frame, trusted: bool = True) -> list[Run]:
    """Return the stretches of rows that follow one trajectory. Scattered samples have none.

    Unless the derivatives are `trusted`, a short move that goes against them breaks no run.
    """
    if samples.averages is not None or len(samples.x) < _FEWEST_IN_RUN:
        return []
    moves = np.diff(samples.x, axis=0) @ frame.inverse.T
    velocity = (samples.y[1:] + samples.y[:-1]) @ frame.inverse.T / 2
    steps = np.sum(moves * velocity, axis=1) / np.maximum(np.sum(velocity**2, axis=1), 1e-300)
    misses = np.linalg.norm(moves - steps[:, None] * velocity, axis=1)
    lengths = np.linalg.norm(moves, axis=1)
    aligned = np.median(misses) < np.median(lengths) / 4
    if np.median(steps) <= 0 or not (aligned or np.median(lengths) < 0.3):
        return []
    # Noise spoils single short moves, so with noise only a long one that goes astray is a break.
    astray = (misses > lengths / 4) | (steps <= 0) | (steps > 10 * np.median(steps))
    bends = np.median(np.linalg.norm(np.diff(moves, 2, axis=0), axis=1))
    if not trusted and bends < _EXACTLY**2:
        return []  # points along a grid
    if not trusted or bends > np.median(lengths) / 4:
        astray &= lengths > 4 * np.median(lengths)
    edges = [0, *(np.flatnonzero(astray) + 1), len(samples.x)]
    return [
        Run(slice(start, stop), steps[start : stop - 1])
        for start, stop in pairwise(edges)
        if stop - start >= _FEWEST_IN_RUN
    ]


def as_records(samples: Samples, runs: list[Run], n_states: int) -> Records | None:
    """Return the samples as trajectories, or None if most of them lie on none."""
    first, steps = np.ones(len(samples.x), dtype=bool), np.ones(len(samples.x))
    for run in runs:
        inner = slice(run.rows.start + 1, run.rows.stop)
        first[inner], steps[inner] = False, run.steps
    if first.mean() > 0.5:
        return None
    within, typical = steps[~first], float(np.median(steps[~first]))
    scatter, jitter = np.median(np.abs(within - typical)), np.median(np.abs(np.diff(within)))
    if samples.step and abs(typical / samples.step - 1) < _EVEN:
        typical = samples.step
    # Single steps are recovered less well than their median. Noise that lengthens one of them
    # shortens the next, which steps that are truly uneven do not.
    paired = np.median(np.abs((within[1:] + within[:-1]) / 2 - np.median(within)))
    if paired < _NOISE_ALONE * jitter or (typical == samples.step and scatter < _EVEN * typical):
        steps[:] = typical
    steps = np.where(first, typical, np.clip(steps, typical / 10, 10 * typical))
    return Records(np.cumsum(steps), samples.x[:, :n_states], samples.x[:, n_states:], first)


def behind_increments(samples: Samples, n_states: int) -> Records | None:
    """Return the readings, if each row's derivative is just its increment to the next row.

    Users of randomly forced systems pass those, which are readings and not derivatives.
    """
    if samples.averages is not None or np.ptp(samples.weights):
        return None
    x, y = samples.x[:, :n_states], samples.y[:-1, :n_states]
    moves, sizes = np.diff(x, axis=0), np.linalg.norm(y, axis=0)
    sizes = np.where(sizes, sizes, 1)
    steps = np.sum(moves * y / sizes**2, axis=1) / (np.sum((y / sizes) ** 2, axis=1) + 1e-300)
    if not (step := np.median(steps)) > 0:
        return None
    # The steps must be even, since with one state any increment is its rate times some step.
    holds = np.all(np.abs(moves - step * y) <= _EXACTLY * step * np.abs(y).mean(axis=0), axis=1)
    if holds.mean() < 1 - 1 / _FEWEST_IN_RUN or len(x) < _FEWEST_WINDOWS:
        return None
    return Records(step * np.arange(len(x)), x, samples.x[:, n_states:], np.append(True, ~holds))


def averaged(
    samples: Samples, runs: list[Run], library: Library, duration: float
) -> Samples | None:
    """Return weak-form samples: smooth, overlapping averages over about `duration` of time."""
    step = np.median(np.concatenate([run.steps for run in runs]))
    width = int(min(duration / step, 3 * len(samples.x) / _FEWEST_WINDOWS))
    if width < _FEWEST_IN_WINDOW:
        return None
    bump = (1 - np.linspace(-1, 1, width + 2)[1:-1] ** 2) ** 2
    sums, weights = [], []
    for run in runs:
        for first in range(run.rows.start, run.rows.stop - width + 1, width // 3):
            rows = slice(first, first + width)
            if np.all(samples.weights[rows] > 0):
                x = samples.x[rows]
                sums.append(
                    bump @ np.hstack([x, samples.y[rows], monomial_values(x, library.exponents)])
                )
                weights.append(samples.weights[rows].min())
    if len(sums) < _FEWEST_WINDOWS / 2:
        return None
    x, y, averages = np.split(np.array(sums) / bump.sum(), [library.n, 2 * library.n], axis=1)
    return Samples(x, y, np.array(weights), averages)
