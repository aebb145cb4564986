"""The damped Gauss-Newton descent of Levenberg and Marquardt, which every nonlinear fit takes."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from .._polynomials.indices import Floats

_MOST_TRIES = 6  # at one step, over which the damping grows a thousandfold

Point = TypeVar("Point")


def descended(
    point: Point,
    stepped: Callable[[Point, float], Point | None],
    cost: Callable[[Point], float],
    settled: float,
    most_steps: int,
    damping: float = 0.0,
) -> Point:
    """Return the point at which a step changes the cost by less than `settled`.

    `stepped` takes one step, or none if it sees no gain. A damping of one about halves it.
    """
    for _ in range(most_steps if cost(point) < np.inf else 0):
        for _ in range(_MOST_TRIES):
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


def least_squares(columns: Floats, targets: Floats) -> tuple[Floats, Floats]:
    """Return the weights of columns in any units, and what they leave of the targets."""
    sizes = np.linalg.norm(columns, axis=0) + 1e-300
    weights = np.linalg.lstsq(columns / sizes, targets, rcond=1e-12)[0]
    return (weights.T / sizes).T, targets - columns / sizes @ weights


def pseudo_inverse(matrix: Floats) -> Floats:
    sizes = np.linalg.norm(matrix, axis=0) + 1e-300
    return np.linalg.pinv(matrix / sizes, rcond=1e-11) / sizes[:, None]
