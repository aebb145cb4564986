"""The damped Gauss-Newton descent of Levenberg and Marquardt, which every nonlinear fit takes."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import TypeVar

import numpy as np

from .._data.reduction import triangulate
from .._polynomials.indices import Floats
from .defaults import DIFFERENCE

_MOST_TRIES = 6  # at one step, over which the damping grows a thousandfold
_FIRST_DAMPING = 0.003
_SETTLED = 0.3  # in twice the log-likelihood

Point = TypeVar("Point")


def descended(
    point: Point,
    stepped: Callable[[Point, float], Point | None],
    cost: Callable[[Point], float],
    settled: float,
    most_steps: int,
    damping: float = 0.0,
    most_tries: int = _MOST_TRIES,
) -> Point:
    """Return the point at which a step changes the cost by less than `settled`.

    `stepped` takes one step, or none if it sees no gain. A damping of one about halves it.
    """
    for _ in range(most_steps if cost(point) < np.inf else 0):
        for _ in range(most_tries):
            if (trial := stepped(point, damping)) is None:
                return point
            if abs(gain := cost(point) - cost(trial)) < settled:
                return trial if gain > 0 else point
            if gain > 0:
                break
            damping = 4 * damping or 1.0
        else:
            break
        point, damping = trial, damping / 4
    return point


@dataclass(frozen=True, eq=False)
class Likelihood:
    """The likelihood of some weights.

    `misses` gives a row for each kind of reading, of which there are `counts`. Each kind has its
    own unknown variance. A weight changes by about its `units`, and stays within its `bounds`.
    `sensitivities` may give the misses' derivatives by the first weights. Others are differences.
    """

    misses: Callable[[Floats], Floats]
    counts: Floats
    units: Callable[[Floats], Floats]
    bounds: tuple[Floats | float, Floats | float] = (-np.inf, np.inf)
    sensitivities: Callable[[Floats], Floats] | None = None

    def deviance(self, misses: Floats) -> float:
        """Return minus twice the log-likelihood, up to a constant."""
        total = self.counts @ np.log(np.sum(misses**2, axis=1) + 1e-300)
        return float(total) if np.isfinite(total) else np.inf

    def typical(self, misses: Floats) -> float:
        """Return the logarithm of the RMS miss, in the mean of the kinds."""
        return float(np.mean(np.log(np.sum(misses**2, axis=1) / self.counts)) / 2)

    def linearized(self, weights: Floats) -> tuple[Floats, Floats]:
        """Return the misses' derivatives by the weights, and the misses, in standard deviations."""
        misses, steps = self.misses(weights), DIFFERENCE * self.units(weights)
        sizes = np.sqrt((np.sum(misses**2, axis=1) + 1e-300) / self.counts)[:, None]
        by_weight = list(self.sensitivities(weights)) if self.sensitivities else []
        for k in range(len(by_weight), len(weights)):
            moved = weights + steps * (np.arange(len(weights)) == k)
            by_weight.append((self.misses(moved) - misses) / steps[k])
        slopes = (np.reshape(by_weight, (-1, *misses.shape)) / sizes).reshape(-1, misses.size).T
        return np.nan_to_num(slopes, posinf=0, neginf=0), (misses / sizes).ravel()

    def covariance_root(self, weights: Floats) -> Floats:
        """Return a matrix that, times its transpose, is the covariance of the weights.

        One that the data leave open is taken to be within a hundred of its units.
        """
        slopes, prior = self.linearized(weights)[0], np.diag(0.01 / self.units(weights))
        return pseudo_inverse(triangulate(np.vstack([slopes, prior])))

    @np.errstate(all="ignore")
    def maximized(self, weights: Floats, most_steps: int) -> Floats:
        lower, upper = self.bounds

        @lru_cache(1)
        def normal_equations(point: tuple[float, ...]) -> tuple[Floats, Floats, Floats]:
            slopes, misses = self.linearized(here := np.array(point))
            units, push = self.units(here), misses @ slopes
            is_stuck = ((here <= lower) & (push > 0)) | ((here >= upper) & (push < 0))
            slopes *= np.where(is_stuck, 0, units)
            return slopes.T @ slopes, misses @ slopes, units

        def stepped(point: tuple[float, ...], damping: float) -> tuple[float, ...]:
            curvature, gradient, units = normal_equations(point)
            # A weight that the data leave open moves by no more than a few of its units.
            gain = 1 + np.abs(gradient)
            diagonal = damping * np.diag(curvature) + (0.1 + 10 * damping) * gain
            step = units * np.linalg.solve(curvature + np.diag(diagonal), gradient)
            return tuple(np.clip(point - step, lower, upper))

        cost = cache(lambda point: self.deviance(self.misses(np.array(point))))
        start = tuple(np.clip(weights, lower, upper))
        if not start:
            return weights
        return np.array(descended(start, stepped, cost, _SETTLED, most_steps, _FIRST_DAMPING))


def least_squares(columns: Floats, targets: Floats) -> tuple[Floats, Floats]:
    """Return the weights of columns in any units, and what they leave of the targets."""
    sizes = np.linalg.norm(columns, axis=0) + 1e-300
    weights = np.linalg.lstsq(columns / sizes, targets, rcond=1e-12)[0]
    return (weights.T / sizes).T, targets - columns / sizes @ weights


def pseudo_inverse(matrix: Floats) -> Floats:
    sizes = np.linalg.norm(matrix, axis=0) + 1e-300
    return np.linalg.pinv(matrix / sizes, rcond=1e-11) / sizes[:, None]


def determined_sums(root: Floats, units: Floats) -> Floats:
    """Return the sums of a covariance root's columns that move weights by under their units.

    Along the rest, weights make up for each other on a curve, which a step would leave.
    """
    _, errors, sums = np.linalg.svd(root / units[:, None], full_matrices=False)
    return np.asarray(sums[errors < 1].T)
