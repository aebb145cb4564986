"""The time series behind the samples, which PySINDy does not pass on: dx = y dt recovers it."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from .._polynomials.bases import monomial_values
from .._polynomials.frame import Frame
from .._polynomials.indices import Floats
from .samples import Library, Samples

_EIGHTH_ORDER = np.array([3, -32, 168, -672, 0, 672, -168, 32, -3]) / 840
_FEWEST_IN_WINDOW, _FEWEST_WINDOWS = 7, 60


@dataclass(frozen=True, eq=False)
class Run:
    """Consecutive samples of one trajectory, with the time steps between them."""

    rows: slice
    steps: Floats


def find_runs(samples: Samples, frame: Frame) -> list[Run]:
    """Return the stretches of rows that follow one trajectory. Scattered samples have none."""
    if samples.averages is not None or len(samples.x) < len(_EIGHTH_ORDER):
        return []
    moves = np.diff(samples.x, axis=0) @ frame.inverse.T
    velocity = (samples.y[1:] + samples.y[:-1]) @ frame.inverse.T / 2
    steps = np.sum(moves * velocity, axis=1) / np.maximum(np.sum(velocity**2, axis=1), 1e-300)
    misses = np.linalg.norm(moves - steps[:, None] * velocity, axis=1)
    lengths = np.linalg.norm(moves, axis=1)
    aligned = np.median(misses) < np.median(lengths) / 4
    if np.median(steps) <= 0 or not (aligned or np.median(lengths) < 0.3):
        return []
    # Noise spoils single short moves, so only a long move that ignores the velocity is a break.
    astray = (misses > lengths / 4) | (steps <= 0) | (steps > 10 * np.median(steps))
    edges = [0, *(np.flatnonzero(astray & (lengths > 4 * np.median(lengths))) + 1), len(samples.x)]
    return [
        Run(slice(start, stop), steps[start : stop - 1])
        for start, stop in pairwise(edges)
        if stop - start >= len(_EIGHTH_ORDER)
    ]


def differentiated_again(samples: Samples, runs: list[Run]) -> Samples | None:
    """Return the samples with 8th-order differences for derivatives, if most of them get one.

    The error of a low-order difference is itself a polynomial of the states, and so would pass for
    further terms of the equations.
    """
    reach = len(_EIGHTH_ORDER) // 2
    y, weights = samples.y.copy(), np.zeros(len(samples.y))
    for run in runs:
        windows = np.lib.stride_tricks.sliding_window_view(samples.x[run.rows], 2 * reach + 1, 0)
        inner = slice(run.rows.start + reach, run.rows.stop - reach)
        y[inner], weights[inner] = windows @ _EIGHTH_ORDER, samples.weights[inner]
    if np.count_nonzero(weights) < len(y) / 2:
        return None
    step = np.median(np.concatenate([run.steps for run in runs]))
    return replace(samples, y=y / step, weights=weights * samples.weights.sum() / weights.sum())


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
