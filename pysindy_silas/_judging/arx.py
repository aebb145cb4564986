"""The linear baseline: ARX, in which each reading is a sum of earlier ones and inputs.

Each measured state has its own, on an even grid. Its order and the inputs' delay are those that
best foretell the next reading, on stretches that were held out.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np
from scipy import signal

from .._estimation.defaults import DEPENDENT, ENOUGH_ROWS, FOLDS
from .._polynomials.indices import Floats, Ints
from .trials import Trials

_LAGS = np.array([1, 2, 4, 8, 16, 32])  # the orders and the delays to try, in steps of the grid


@dataclass(frozen=True, eq=False)
class _Output:
    """One state's readings on the grid, and its weights: first of the whole, then held out."""

    y: Floats
    order: int
    delay: int
    weights: Floats


@dataclass(frozen=True, eq=False)
class Arx:
    """One that is `like` another takes over its step and its weights."""

    trials: Trials
    like: "Arx | None" = None

    @cached_property
    def grid(self) -> Floats:
        readings = self.trials.replay.readings
        if self.like:
            step = np.diff(self.like.grid[:2])[0]
            return readings.t[0] + step * np.arange(min(np.ptp(readings.t) / step, 10**6) + 2)
        size = min(round(np.ptp(readings.t) / readings.step), 5 * ENOUGH_ROWS)
        return np.linspace(readings.t[0], readings.t[-1], size + 1)

    @cached_property
    def _firsts(self) -> Ints:
        """For each point of the grid, the first one of its trajectory."""
        trajectory = self.trials.replay.trajectory_at(self.grid + 1e-6 * np.diff(self.grid[:2]))
        return np.searchsorted(trajectory, trajectory)

    def _on_grid(self, values: Floats) -> Floats:
        t, read = self.trials.replay.readings.t, ~np.isnan(values)
        return np.interp(self.grid, t[read], values[read])

    def _lagged(self, values: Floats, lags: Ints, rows: Ints) -> Floats:
        """Before a trajectory begins, everything is taken to have been at rest."""
        earlier = np.maximum(rows[:, None] - lags, self._firsts[rows, None])
        return values[earlier].reshape(len(rows), -1)

    @cached_property
    def _inputs(self) -> Floats:
        u = self.trials.replay.readings.u
        return np.reshape(list(map(self._on_grid, u.T)), (-1, len(self.grid))).T

    @cached_property
    def outputs(self) -> list[_Output]:
        readings = self.trials.replay.readings
        if self.like:
            pairs = zip(self.like.outputs, readings.x.T, strict=False)
            return [
                replace(a, y=self._on_grid(y), weights=a.weights[[0] * (1 + FOLDS)])
                for a, y in pairs
            ]
        return [self._fitted(self._on_grid(y)) for y in readings.x.T[: readings.n_measured]]

    def _fitted(self, y: Floats) -> _Output:
        k, ages = self._inputs.shape[1], np.arange(len(y)) - self._firsts
        # A weight needs ten readings, and a trajectory must be twice as long as the order.
        lags = _LAGS[: max(1, np.sum(min(len(y) / (10 + 10 * k), ages.max() / 2) >= _LAGS))]
        rows, top = np.flatnonzero(ages >= lags[-1]), lags[-1]
        past = self._lagged(y, 1 + np.arange(top), rows)
        drive = self._lagged(self._inputs, np.arange(2 * top + 1), rows)
        table = np.column_stack([np.ones(len(rows)), past, drive, y[rows]])
        stretches = self.trials.replay.stretch_at(self.grid[rows], FOLDS)
        grams = np.array([(part := table[stretches == j]).T @ part for j in range(FOLDS)])
        rests, options = grams.sum(axis=0) - np.concatenate([0 * grams[:1], grams]), []
        for order, delay in product(lags.tolist(), [0, *lags.tolist()] if k else [0]):
            columns_used = np.r_[
                : 1 + order, 1 + top + k * delay : 1 + top + k * (delay + order + 1), -1
            ]
            rest, held = (a[:, columns_used[:, None], columns_used] for a in (rests, grams))
            ridge = DEPENDENT * len(y) * np.eye(len(columns_used) - 1)
            weights = np.linalg.solve(rest[:, :-1, :-1] + ridge, rest[:, :-1, -1:])[..., 0]
            misses = np.pad(weights[1:], ((0, 0), (0, 1)), constant_values=-1)
            options.append((np.einsum("fi,fij,fj->", misses, held, misses), order, delay, weights))
        return _Output(y, *min(options, key=lambda option: option[0])[1:])

    @np.errstate(all="ignore")
    def _forecast(self, start: int, rows: Ints, fit: int) -> Floats:
        """Return the states at some rows of the readings, from those up to a point of the grid."""
        readings = self.trials.replay.readings
        times, result = readings.t[rows], np.zeros((len(rows), readings.n))
        steps = np.arange(
            start + 1, np.clip(np.searchsorted(self.grid, times[-1]) + 1, start + 2, len(self.grid))
        )
        for column, each in zip(result.T, self.outputs, strict=False):
            constant, poles, gains = np.split(each.weights[fit], [1, 1 + each.order])
            drive = self._lagged(self._inputs, each.delay + np.arange(each.order + 1), steps)
            past = self._lagged(each.y, np.arange(each.order), np.array([start]))[0]
            state = np.correlate(poles, past, "full")[each.order - 1 :]
            run = signal.lfilter([1], np.r_[1, -poles], constant + drive @ gains, zi=state)[0]
            column[:] = np.interp(times, self.grid[start : steps[-1] + 1], np.r_[past[0], run])
        return result

    def _point(self, row: int, later: int = 0) -> int:
        """Return the last point of the grid that is not after a reading, or some steps after it."""
        time = self.trials.replay.readings.t[row] + 1e-6 * np.diff(self.grid[:2])[0]
        return min(int(np.searchsorted(self.grid, time)) - 1 + later, len(self.grid) - 2)

    @cached_property
    def misses(self) -> Floats:
        """Those of the trials, by fits that have not seen the stretch from which they start."""
        replay, origins = self.trials.replay, self.trials.origins
        fits = 1 + replay.stretch_at(replay.readings.t[[each.row for each in origins]], FOLDS)
        pairs = zip(origins, fits, strict=True)
        return self.trials.misses_of(
            [self._forecast(self._point(a.row), a.rows, k) for a, k in pairs]
        )

    @property
    def run_error(self) -> float:
        """The miss of runs that start from as many readings as they need."""
        readings, order = self.trials.replay.readings, max(each.order for each in self.outputs)
        runs, compared = [], []
        for piece in readings.pieces[:: len(readings.pieces) // _LAGS[-1] + 1]:
            start, rows = self._point(piece.start, order - 1), np.arange(piece.start, piece.stop)
            if len(rows := rows[readings.t[rows] > self.grid[start]]):
                runs.append(self._forecast(start, rows, 0))
                compared.append(readings.x[rows])
        with np.errstate(all="ignore"):
            return self.trials.run_error(np.vstack(runs), np.vstack(compared)) if runs else np.nan
