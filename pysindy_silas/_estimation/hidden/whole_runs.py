"""A dense model of a driven plant, fitted so that its whole runs follow the readings.

Everything is in z. A confining term is in place from the first step, so that no trial run blows up.
"""

from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache

import numpy as np

from ..._data.noise import memory
from ..._data.reduction import fold_edges, triangulate
from ..._data.uncertainty import Uncertainty
from ..._polynomials.indices import Floats, Ints, Mask, monomials
from ..._simulation.field import Field
from ..._simulation.forecasting import Forecaster
from ..._simulation.integration import method
from ..._simulation.long_run import escape_radius
from ..._simulation.replay import Replay
from ..defaults import MOST_STEPS, NEGLIGIBLE, ROUNDING
from ..descent import descended

CONFINING_POWER = 5
_CONFINEMENT = 0.01  # of the states' rate, at the edge of their box
_ACCURACY = 1e-5, 1e-5, 200  # the tolerances of a run, and its most steps between two readings
_STIFFNESS_PRICE = 0.001  # of a linear weight that moves a state by its width within one reading
_START_PRICE = 0.01  # of a start at the edge of the box, which a fast state would forget anyway


@dataclass(frozen=True, eq=False)
class WholeRuns:
    """The `weights` are the coefficients, equation by equation, and then each run's start.

    The cost is the logarithm of the mean squared miss, plus `ridge` times the squares of the
    nonlinear coefficients, in units of the states' rate. Only the `kept` readings count.
    """

    replay: Replay
    n: int
    degree: int
    ridge: float
    weights: Floats
    kept: Mask | bool = True
    is_confined: bool = True

    @cached_property
    def exponents(self) -> Ints:
        return monomials(self.n + self.replay.readings.u.shape[1], self.degree)

    @property
    def size(self) -> int:
        return self.n * len(self.exponents)

    @property
    def coefficients(self) -> Floats:
        return self.weights[: self.size].reshape(self.n, -1)

    @property
    def starts(self) -> Floats:
        return self.weights[self.size :].reshape(-1, self.n)

    @property
    def confinement(self) -> float:
        return _CONFINEMENT * self.replay.rate * self.is_confined

    def with_parts(self, coefficients: Floats, starts: Floats) -> "WholeRuns":
        return replace(self, weights=np.append(coefficients, starts))

    def at_degree(self, degree: int, ridge: float) -> "WholeRuns":
        other = replace(self, degree=degree, ridge=ridge)
        added = len(other.exponents) - len(self.exponents)
        return other.with_parts(np.pad(self.coefficients, ((0, 0), (0, added))), self.starts)

    @property
    def field(self) -> Field:
        powers = CONFINING_POWER * np.eye(self.n, self.exponents.shape[1], dtype=np.int64)
        rows = np.hstack([self.coefficients, -self.confinement * np.eye(self.n)])
        used = np.append(np.ones(len(self.exponents)), np.full(self.n, self.confinement))
        return Field(np.vstack([self.exponents, powers]), rows, used)

    def _forecaster(self, directions: Floats) -> Forecaster:
        n, replay = self.n, self.replay
        directions = np.pad(directions, ((0, 0), (0, 0), (0, n)))
        # One linearization from each reading to the next is enough to steer by.
        errors = Uncertainty.of_coefficients(directions, np.ones(n), replay.rate / 3)
        how = method(*_ACCURACY, escape_radius(n))
        return Forecaster(self.field, errors, replay.signal, how)

    def states(self, stop: Ints) -> Floats:
        readings = self.replay.readings
        model = self._forecaster(np.zeros((0, *self.coefficients.shape)))
        pairs = zip(self.starts, readings.pieces, strict=True)
        return np.vstack([model.run(x, readings.t[rows], stop) for x, rows in pairs])

    def misses(self, states: Floats) -> Floats:
        """Return them in standard deviations: zero with no reading, and NaN if the run failed."""
        readings = self.replay.readings
        misses = (states[:, : readings.n] - readings.x) / self.replay.spreads
        return np.where(np.isnan(readings.x), 0, misses)

    def slopes(self, stop: Ints) -> Floats:
        """Return the misses' derivatives by the weights, of shape (rows, measured, weights)."""
        readings, n, size = self.replay.readings, self.n, self.size
        model = self._forecaster(np.eye(size + n, size).reshape(size + n, n, -1))
        result = np.zeros((*readings.x.shape, len(self.weights)))
        for k, (x, rows) in enumerate(zip(self.starts, readings.pieces, strict=True)):
            own = model.linearized_run(x, readings.t[rows], stop, np.eye(n, size + n, size))[1]
            result[rows, :, np.r_[:size, size + k * n : size + (k + 1) * n]] = own[:, : readings.n]
        return np.nan_to_num(result * (~np.isnan(readings.x) / self.replay.spreads)[..., None])

    @cached_property
    def _prices(self) -> Floats:
        linear = _STIFFNESS_PRICE * self.replay.readings.step**2
        own = np.where(self.exponents.sum(axis=1) > 1, self.ridge / self.replay.rate**2, linear)
        return np.append(np.tile(own, self.n), np.full(self.starts.size, _START_PRICE))

    def _cost(self, misses: Floats) -> float:
        cost = np.log(np.sum((misses * self.kept) ** 2) + 1e-300) + self._prices @ self.weights**2
        return float(cost) if np.isfinite(misses).all() and self._is_bounded else np.inf

    @property
    def growth(self) -> float:
        """The largest rate of growth among the modes of the linear terms."""
        return float(np.linalg.eigvals(self.coefficients[:, 1 : self.n + 1]).real.max())

    @property
    def _is_bounded(self) -> bool:
        """A held-out fit need not be. Held at the edge of stability, it would equal the whole."""
        return self.is_confined or self.kept is not True or self.growth < 0

    def stabilized(self) -> "WholeRuns":
        """Return the fit with enough decay of each state to make its linear terms stable."""
        decay = max(self.growth + 1 / self.replay.readings.t[-1], 0) * (self.growth >= 0)
        rows = self.coefficients - decay * np.eye(self.n, len(self.exponents), 1)
        return self.with_parts(rows, self.starts)

    def _normal_equations(self, misses: Floats, stop: Ints) -> tuple[Floats, Floats]:
        """Return half the cost's curvature and gradient."""
        misses = (misses * self.kept).ravel()
        slopes = (self.slopes(stop) * np.asarray(self.kept)[..., None]).reshape(len(misses), -1)
        total = misses @ misses + 1e-30
        curvature = slopes.T @ slopes / total + np.diag(self._prices)
        return curvature, misses @ slopes / total + self._prices * self.weights

    def minimized(self, stop: Ints) -> tuple["WholeRuns", float]:
        """Return the fit at the end of a descent, with its cost."""
        units = np.append(np.full(self.size, self.replay.rate**-2), np.ones(self.starts.size))
        misses = cache(lambda fit: fit.misses(fit.states(stop)))
        cost = cache(lambda fit: fit._cost(misses(fit)))
        linearized = lru_cache(1)(lambda fit: fit._normal_equations(misses(fit), stop))

        def stepped(fit: WholeRuns, damping: float) -> WholeRuns:
            curvature, gradient = linearized(fit)
            step = _solved(curvature + np.diag(damping * units), gradient)
            return replace(fit, weights=fit.weights - step)

        best = descended(self, stepped, cost, NEGLIGIBLE, MOST_STEPS, damping=0.01)
        return best, cost(best)

    def without(self, fold: int, n_folds: int) -> "WholeRuns":
        """Return the fit in which one stretch of the record does not count."""
        readings = self.replay.readings
        rows = np.arange(len(readings.t))
        start, stop = fold_edges(len(rows), n_folds)[fold : fold + 2]
        # A run needs a few readings to start from, as a forecast does.
        elapsed = readings.t - readings.t[readings.first][readings.piece_of]
        early = elapsed < max(1 / self.replay.rate, self.n * readings.step)
        early &= elapsed < (readings.ends - readings.t) / n_folds / 2
        return replace(self, kept=(early | (rows < start) | (rows >= stop))[:, None])

    def rms(self, misses: Floats) -> float:
        total = np.sum(misses**2) / np.sum(~np.isnan(self.replay.readings.x))
        return float(np.nan_to_num(np.sqrt(total), nan=np.inf))

    def covariance_root(self, stop: Ints) -> Floats:
        """Return a matrix that, times its transpose, is the covariance of the coefficients."""
        misses = self.misses(self.states(stop))
        independent = misses.size / np.mean(list(map(memory, misses.T)))
        slopes = self.slopes(stop).reshape(misses.size, -1) / (np.linalg.norm(misses) + 1e-15)
        # Changes that no reading shows, such as those of the hidden coordinates, are left out.
        spread = _solved(slopes.T @ slopes + np.diag(self._prices), triangulate(slopes).T)
        return spread[: self.size] / np.sqrt(independent)


def _solved(matrix: Floats, targets: Floats) -> Floats:
    sizes = np.sqrt(np.diag(matrix))
    scaled = matrix / np.outer(sizes, sizes) + ROUNDING * np.eye(len(sizes))
    return np.asarray((np.linalg.solve(scaled, (targets.T / sizes).T).T / sizes).T)
