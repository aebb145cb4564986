"""The prediction errors of x' = L z + W tanh(V z), where z = (1, x, u), and their descent.

The states' block of L is kept stable, so the model is bounded by its form. With no gain, its
predictions are its run, and their errors are the output error.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._data.noise import memory
from ..._polynomials.indices import Floats, Mask
from ..._simulation.kernels.saturating import Room, Weights, predict
from ..defaults import DIFFERENCE, NEGLIGIBLE, ROUNDING
from ..descent import descended
from ..linear.record import FASTEST, StandardRecord

_SLOWEST = 0.3  # rate of decay, over the record's length
# Radians of a resonance, and time constants of a lag, that one Runge-Kutta step may cover.
_STEP_TURN, _STEP_DECAY = 0.6, 1.5
_COARSE, _MOST_HALVINGS = 0.05, 2  # the share of the misses' variance that steps may account for
_SHORTEST_STEP = 0.2  # that counts, of the typical one, since fast poles make runs slow
_STIFFEST = 2.0  # times the linear part's fastest rate, for the rates that the units add
_LINEAR_RIDGE, _START_RIDGE = 1e-2, 0.1  # they only settle what the readings leave open
_SETTLED = 3e-4  # a gain in the cost, for each reading
_LEAST_CURVATURE = 10.0  # for each reading and unit squared; it damps weights that do not act yet
_FIRST_DAMPING, _MOST_TRIES = 0.03, 10


@dataclass(frozen=True, eq=False)
class Freedom:
    """Which parts are fitted. The masks are by input, and starts go with the `equations`."""

    delays: Mask
    feedthrough: Mask
    equations: bool = True
    gain: bool = False
    instability: bool = False


@dataclass(frozen=True, eq=False)
class SaturatingFit:
    """The first states are the measured columns, and `starts` has a row for each trajectory.

    Only the `kept` rows count. The cost is minus twice the log-likelihood, plus `ridge` times the
    squares of V, and of W over the states' typical `speed`. V's slopes count `smoothness` times as
    much. Steep units may call for `halvings` of the Runge-Kutta step.
    """

    record: StandardRecord
    weights: Weights
    delays: Floats
    starts: Floats
    free: Freedom
    ridge: float = 0.0
    smoothness: float = 1.0
    speed: float = 1.0
    kept: Mask | bool = True
    halvings: int = 0

    @property
    def n_states(self) -> int:
        return len(self.weights.outer)

    @property
    def n_units(self) -> int:
        return len(self.weights.inner)

    @property
    def linear(self) -> Floats:
        """The states' block of L."""
        return self.weights.outer[:, 1 : 1 + self.n_states]

    @cached_property
    def _poles(self) -> np.ndarray:
        """Those with every unit saturated, and with every unit at its steepest."""
        outer, inner = self.weights.outer, self.weights.inner
        added = outer[:, inner.shape[1] :] @ inner[:, 1 : 1 + self.n_states]
        return np.linalg.eigvals([self.linear, self.linear + added])

    def _predictions(self, with_sensitivities: bool) -> tuple[Floats, Floats]:
        record, weights, n = self.record, self.weights, self.n_states
        width = 1 + sum(each.size for each in weights) + n if with_sensitivities else 1
        path, misses = np.zeros((len(record.t), n)), np.zeros((*record.y.shape, width))
        rates = np.abs(self._poles.imag).max() / _STEP_TURN, np.abs(self._poles).max() / _STEP_DECAY
        longest_step = 1 / max(rates)
        if self.halvings:
            longest_step = min(longest_step, 1 + DIFFERENCE) / 2**self.halvings
        signal = record.acting(tuple(self.delays.tolist()))
        state, stage, rate, total = np.zeros((4, n, width))
        room = Room(state, stage, rate, total, np.ones(weights.outer.shape[1]))
        for start, rows in zip(self.starts, record.records.pieces, strict=True):
            room.state[:] = 0
            room.state[:, 0] = start
            if with_sensitivities:
                room.state[:, -n:] = np.eye(n)
            data = record.t[rows], record.y[rows], record.u[rows]
            predict(weights, signal, longest_step, *data, room, path[rows], misses[rows])
        return path, misses

    @cached_property
    def _pass(self) -> tuple[Floats, Floats]:
        return self._predictions(with_sensitivities=False)

    @property
    def path(self) -> Floats:
        """The states, each as predicted from the readings before it."""
        return self._pass[0]

    @property
    def misses(self) -> Floats:
        """Predictions less readings, at all rows. They are zero where there is no reading."""
        return self._pass[1][..., 0]

    @cached_property
    def _counted(self) -> Mask:
        return np.asarray(self.record.read.T & self.kept).T

    @cached_property
    def variances(self) -> Floats:
        """Of each column's misses. Those that nobody would see do not count."""
        squares = np.sum(self.misses**2, axis=0, where=self._counted)
        return np.asarray(squares / np.maximum(self._counted.sum(axis=0), 1) + NEGLIGIBLE**2 / 10)

    @property
    def deviance(self) -> float:
        return float(self._counted.sum(axis=0) @ np.log(self.variances))

    @cached_property
    def cost(self) -> float:
        if not np.isfinite(self._vector).all():
            return np.inf
        if np.abs(self._poles).max() > _STIFFEST * self._decays[1]:
            return np.inf
        priors = self._ridges @ self._vector**2 + _START_RIDGE * np.sum(self.starts**2)
        return float(np.nan_to_num(self.deviance + priors, nan=np.inf, posinf=np.inf))

    @cached_property
    def _vector(self) -> Floats:
        return np.concatenate([each.ravel() for each in (*self.weights, self.delays)])

    def _laid_out(self, *parts: Floats | Mask | float) -> Floats:
        """Return a value for each entry of the vector, given one for each of its parts."""
        pairs = zip(parts, (*self.weights, self.delays), strict=True)
        return np.concatenate([np.broadcast_to(a, like.shape).ravel() for a, like in pairs])

    @cached_property
    def _ridges(self) -> Floats:
        is_unit = np.arange(self.weights.outer.shape[1]) >= self.weights.inner.shape[1]
        outer = np.where(is_unit, self.ridge / self.speed**2, _LINEAR_RIDGE)
        inner = np.full(self.weights.inner.shape[1], self.smoothness * self.ridge)
        inner[0] = self.ridge
        return self._laid_out(outer, inner, _LINEAR_RIDGE, _LINEAR_RIDGE, 0.0)

    @cached_property
    def _units(self) -> Floats:
        return self._laid_out(self.speed, 1.0, 1.0, 1.0, 1 / self.speed)

    @cached_property
    def _is_free(self) -> Mask:
        free = self.free
        feedthrough, delays = free.feedthrough & free.equations, free.delays & free.equations
        return self._laid_out(free.equations, free.equations, feedthrough, free.gain, delays) > 0

    @cached_property
    def _normal_equations(self) -> Floats:
        """For each trajectory, the Gram matrix of the misses, the free weights and the start."""
        table, n = self._predictions(with_sensitivities=True)[1], self.n_states
        by_delays = np.zeros((*table.shape[:2], len(self.delays)))
        for j in np.flatnonzero(self._is_free[-len(self.delays) :]):
            step = np.sqrt(DIFFERENCE) * (np.arange(len(self.delays)) == j)
            later = replace(self, delays=self.delays + step)
            by_delays[..., j] = (later.misses - self.misses) / step[j]
        table = np.concatenate([table[..., :-n], by_delays, table[..., -n:]], axis=-1)
        table = table.compress(np.r_[True, self._is_free, np.ones(n, bool)], axis=-1)
        table *= (self._counted / np.sqrt(self.variances))[..., None]
        parts = (table[rows].reshape(-1, table.shape[-1]) for rows in self.record.records.pieces)
        return np.array([part.T @ part for part in parts])

    def _without_starts(self, damping: float) -> tuple[Floats, Floats, Floats]:
        """Return the cost's curvature and gradient by the free weights, if the starts follow those.

        Then comes what takes (1, a step) to each start's move back.
        """
        grams, n, ridges = self._normal_equations, self.n_states, self._ridges[self._is_free]
        by_starts = grams[:, -n:, -n:] * (1 + damping * np.eye(n)) + _START_RIDGE * np.eye(n)
        mixed = grams[:, -n:, :-n].copy()
        mixed[..., 0] += _START_RIDGE * self.starts
        shares = np.linalg.solve(by_starts, mixed) if self.free.equations else 0 * mixed
        total = grams[:, :-n, :-n].sum(axis=0)
        least = _LEAST_CURVATURE * self._counted.sum() / self._units[self._is_free] ** 2
        diagonal = ridges + (damping + ROUNDING) * (np.diag(total)[1:] + least)
        total -= np.tensordot(mixed, shares, ([0, 1], [0, 1]))
        gradient = total[1:, 0] + ridges * self._vector[self._is_free]
        return total[1:, 1:] + np.diag(diagonal), gradient, shares

    def channel_errors(self) -> Floats:
        """Return the standard errors of the delays and, in further rows, of the feedthrough."""
        variances = np.zeros(len(self._vector))
        variances[self._is_free] = np.diag(np.linalg.inv(self._without_starts(0.0)[0]))
        variances *= np.mean([memory(column) for column in self.misses.T])
        weights, delays = self._parts(np.sqrt(np.abs(variances)))
        return np.vstack([delays, weights.feedthrough])

    def _stepped(self, damping: float) -> "SaturatingFit | None":
        if not np.isfinite(self._normal_equations).all():
            return None
        curvature, gradient, shares = self._without_starts(damping)
        step, vector = self._stable_step(curvature, gradient), self._vector.copy()
        vector[self._is_free] += step
        weights, delays = self._parts(vector)
        delays = np.clip(delays, 0, self.record.longest_logged)
        starts = self.starts - shares @ np.append(1, step)
        return replace(self, weights=weights, delays=delays, starts=starts).stabilized()

    def _stable_step(self, curvature: Floats, gradient: Floats) -> Floats:
        """Return Newton's step. A pole that would pass a bound stops there, to first order."""
        step, n = -np.linalg.solve(curvature, gradient), self.n_states
        poles, modes = np.linalg.eig(self.linear)
        by_entry = np.zeros((n, *self.weights.outer.shape))
        by_entry[..., 1 : 1 + n] = np.einsum("ki,jk->kij", np.linalg.pinv(modes), modes).real
        slopes = np.array([self._laid_out(a, 0, 0, 0, 0)[self._is_free] for a in by_entry])
        decays = -poles.real - slopes @ step
        excess = decays - np.clip(decays, *self._decays)
        slopes, excess = slopes[excess != 0], excess[excess != 0]
        moves = np.linalg.solve(curvature, slopes.T)
        return np.asarray(step + moves @ np.linalg.lstsq(slopes @ moves, excess)[0])

    @property
    def _shortest(self) -> float:
        return max(self.record.shortest, _SHORTEST_STEP)

    @property
    def _decays(self) -> tuple[float, float]:
        """The slowest and the fastest rate that the record can show."""
        slowest = -np.inf if self.free.instability else _SLOWEST / self.record.longest
        return slowest, FASTEST / self._shortest

    def _parts(self, vector: Floats) -> tuple[Weights, Floats]:
        *parts, delays = np.split(vector, np.cumsum([each.size for each in self.weights]))
        shaped = (a.reshape(like.shape) for a, like in zip(parts, self.weights, strict=True))
        return Weights(*shaped), delays

    def stabilized(self) -> "SaturatingFit":
        """Return the fit with the linear part's poles moved to where the record can show them."""
        if not np.isfinite(self.linear).all():
            return self
        poles, modes = np.linalg.eig(self.linear)
        turning = np.pi / self._shortest
        moved = -np.clip(-poles.real, *self._decays) + 1j * np.clip(poles.imag, -turning, turning)
        if np.array_equal(moved, poles):
            return self
        outer = self.weights.outer.copy()
        outer[:, 1 : 1 + self.n_states] += (modes * (moved - poles) @ np.linalg.pinv(modes)).real
        return replace(self, weights=self.weights._replace(outer=outer))

    def refined(self, most_steps: int) -> "SaturatingFit":
        """Return the fit after a descent, with finer steps if their error has come to matter."""
        settled = _SETTLED * self._counted.sum()
        descent = SaturatingFit._stepped, lambda each: each.cost, settled, most_steps
        fit = descended(self, *descent, _FIRST_DAMPING, _MOST_TRIES)
        if not fit.n_units or fit.cost == np.inf or fit.halvings == _MOST_HALVINGS:
            return fit
        finer = replace(fit, halvings=fit.halvings + 1)
        errors = np.mean((finer.misses - fit.misses) ** 2, axis=0)
        return fit if np.all(errors < _COARSE * fit.variances) else finer

    def with_freedom(self, **parts: Mask | bool) -> "SaturatingFit":
        return replace(self, free=replace(self.free, **parts))  # type: ignore[arg-type]
