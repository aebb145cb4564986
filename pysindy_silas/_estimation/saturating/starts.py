"""Where the descents begin: at a subspace model, or at a smaller fit with more states or units."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from ..._polynomials.indices import Floats
from ..._simulation.kernels.saturating import Weights
from ..._simulation.signals import values_at
from ..defaults import EXACT
from ..descent import least_squares
from ..linear.record import StandardRecord
from .objective import Freedom, SaturatingFit

_LONGEST_PAST, _ROWS_PER_WEIGHT = 20, 6  # of the ARX model
_SHORTEST_LIFE = 0.1  # the share of a mode that is left after one step, for its rate to show
_STEEP, _GENTLE = 2.0, 1.0  # the spread of a new unit's argument
_MOST_CURVED = 0.7  # the argument about which tanh is most like a square
_RIDGE = 3.0  # under a firmer one, units that do not act yet would stay so
_GENTLE_RIDGE, _SMOOTHNESS = 1.0, 100.0


@dataclass(frozen=True, eq=False)
class Subspace:
    """Linear models of every order, from what a long ARX model foretells of the next readings.

    This is predictor-based subspace identification (Chiuso, 2007), which feedback does not bias.
    """

    record: StandardRecord
    delays: Floats
    free: Freedom

    @cached_property
    def _past(self) -> int:
        width = self.record.y.shape[1] + self.record.u.shape[1]
        most = min(len(self.record.t) / (_ROWS_PER_WEIGHT * width), self.record.longest / 3)
        return int(np.clip(most, 1, _LONGEST_PAST))

    @cached_property
    def _regression(self) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        """On an even grid: the states by importance, their next values, the acting inputs, the
        ARX model's errors, and its feedthrough."""
        record, past, n = self.record, self._past, self.record.y.shape[1]
        grid, y, logged = record.grid, *np.hsplit(record.on_grid, [n])
        acting = values_at(record.acting(tuple(self.delays.tolist())), grid[:-1] + 0.5)
        table, firsts = np.hstack([y[:-1], acting]), record.t[record.records.first]
        trajectory = np.searchsorted(firsts, grid + EXACT)
        rows = past + np.flatnonzero(trajectory[: -past - 1] == trajectory[past + 1 :])
        now, later = (np.hstack([table[a - k - 1] for k in range(past)]) for a in (rows, rows + 1))

        at_once = logged[rows] * self.free.feedthrough
        columns = np.column_stack([now, at_once, np.ones(len(rows))])
        gram = columns.T @ columns + EXACT**2 * (1 + len(rows)) * np.eye(columns.shape[1])
        weights = np.linalg.solve(gram, columns.T @ y[rows])
        memory, feedthrough, offsets = np.split(weights, [now.shape[1], -1])

        # What the past adds to each later reading: the first is the measured states themselves.
        lags = range(0, len(memory), table.shape[1])
        foretelling = np.hstack([np.pad(memory[k:], ((0, k), (0, 0))) for k in lags])
        foretold = np.vstack([now, later]) @ foretelling
        measured = foretold[:, :n] + offsets
        known = np.column_stack([measured, np.ones(len(measured))])
        hidden = np.linalg.svd(least_squares(known, foretold[:, n:])[1], full_matrices=False)[0]
        states, following = np.vsplit(np.hstack([measured, hidden * len(hidden) ** 0.5]), 2)
        return states, following, acting[rows], y[rows] - columns @ weights, feedthrough.T

    def start(self, n: int) -> SaturatingFit | None:
        """Return the model with n states, if the record shows that many."""
        states, following, acting, errors, feedthrough = self._regression
        if min(states.shape) < n:
            return None
        columns = np.column_stack([np.ones(len(states)), states[:, :n], acting, errors])
        step = np.linalg.lstsq(columns, following[:, :n], rcond=EXACT)[0].T
        step, gain = np.hsplit(step, [-errors.shape[1]])

        # A step is the exponential of the equations, with the inputs held.
        factors, modes = np.linalg.eig(step[:, 1 : 1 + n])
        sizes = np.clip(np.abs(factors), _SHORTEST_LIFE, 1 - 1 / self.record.longest)
        is_alternating = (factors.imag == 0) & (factors.real <= 0)
        factors = np.where(is_alternating, _SHORTEST_LIFE, sizes * np.exp(1j * np.angle(factors)))
        inverse = np.linalg.pinv(modes)
        outer = (modes * (np.log(factors) / (factors - 1)) @ inverse).real @ step
        outer[:, 1 : 1 + n] = (modes * np.log(factors) @ inverse).real
        gain = (modes / factors @ inverse).real @ gain if self.free.gain else 0 * gain

        parts = outer, np.zeros((0, outer.shape[1])), feedthrough, gain
        weights = Weights(*map(np.ascontiguousarray, parts))
        starts = first_readings(self.record, n)
        return SaturatingFit(self.record, weights, self.delays, starts, self.free).stabilized()


def first_readings(record: StandardRecord, n: int) -> Floats:
    """Return a guess at each trajectory's start."""
    firsts = np.nan_to_num(record.y[record.records.first])
    return np.pad(firsts, ((0, 0), (0, n - firsts.shape[1])))


def with_lag(fit: SaturatingFit) -> SaturatingFit:
    """Return a linear fit with one more state, which lags behind the first and acts on none."""
    (outer, _, feedthrough, gain), n = fit.weights, fit.n_states
    outer = np.pad(np.insert(outer, 1 + n, 0, axis=1), ((0, 1), (0, 0)))
    outer[n, [1, 1 + n]] = fit.speed, -fit.speed
    gain = np.pad(gain, ((0, 1), (0, 0)))
    weights = Weights(outer, np.zeros((0, outer.shape[1])), feedthrough, gain)
    return replace(fit, weights=weights, starts=np.hstack([fit.starts, fit.starts[:, :1]]))


def without_gain(fit: SaturatingFit) -> SaturatingFit:
    weights = fit.weights._replace(gain=np.zeros_like(fit.weights.gain))
    return replace(fit, weights=weights).with_freedom(gain=False)


def whitened(fit: SaturatingFit) -> SaturatingFit:
    """Return a linear fit in which each hidden state has unit spread, apart from those before."""
    n, n_measured, path = fit.n_states, fit.record.y.shape[1], fit.path
    covariance = np.atleast_2d(np.cov(path.T))
    covariance += EXACT * np.diag(np.diag(covariance) + EXACT)
    affine = np.eye(fit.weights.outer.shape[1])  # of z
    hidden = slice(1 + n_measured, 1 + n)
    affine[hidden, 1 : 1 + n] = np.linalg.inv(np.linalg.cholesky(covariance))[n_measured:]
    affine[hidden, 0] = -affine[hidden, 1 : 1 + n] @ path.mean(axis=0)
    shifts, matrix = affine[1 : 1 + n, 0], affine[1 : 1 + n, 1 : 1 + n]
    weights = fit.weights._replace(
        outer=matrix @ fit.weights.outer @ linalg.inv(affine), gain=matrix @ fit.weights.gain
    )
    fit = replace(fit, weights=weights, starts=fit.starts @ matrix.T + shifts)
    return replace(fit, speed=_speed(fit))


def with_units(
    fit: SaturatingFit, n_units: int, is_gentle: bool, rng: np.random.Generator
) -> SaturatingFit:
    """Return a linear fit with units that look in random directions, and do not act yet.

    Gentle ones stay like low powers over the data, which a short record can determine.
    """
    outer, size = fit.weights.outer, fit.weights.outer.shape[1]
    inner = (_GENTLE if is_gentle else _STEEP) / np.sqrt(size) * rng.normal(size=(n_units, size))
    if is_gentle:
        inner[:, 0] = np.copysign(_MOST_CURVED, inner[:, 0])
    weights = fit.weights._replace(outer=np.pad(outer, ((0, 0), (0, n_units))), inner=inner)
    ridge, smoothness = (_GENTLE_RIDGE, _SMOOTHNESS) if is_gentle else (_RIDGE, 1.0)
    return replace(fit, weights=weights, ridge=ridge, smoothness=smoothness)


def _speed(fit: SaturatingFit) -> float:
    """Return the states' RMS rate of change."""
    moves, steps = np.diff(fit.path, axis=0), fit.record.steps[1:]
    rates = moves[steps > 0] / steps[steps > 0, None]
    return max(float(np.sqrt(np.mean(rates**2))), 1 / fit.record.longest)
