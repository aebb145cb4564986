"""Textbook maps, and records of their orbits."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pysindy as ps

from pysindy_silas import SILASOptimizer


class Map(NamedTuple):
    """`step` takes the states and then any inputs, and returns the next states."""

    step: Callable[..., Sequence[Any]]
    start: Sequence[float]
    n_inputs: int = 0

    def orbit(self, rows: int, seed: int = 0, forcing: float = 0.0) -> tuple[np.ndarray, Any]:
        """Return states after a transient, and their random inputs or None."""
        rng, skipped = np.random.default_rng(seed), 100 + 37 * seed
        u = rng.uniform(-1, 1, (skipped + rows, self.n_inputs))
        x = [np.array(self.start, float)]
        for drive in u[:-1]:
            x.append(self.step(*x[-1], *drive) + forcing * rng.normal(size=len(self.start)))
        return np.array(x[skipped:]), u[skipped:] if self.n_inputs else None

    def coefficients(self, library: Any) -> np.ndarray:
        """Return the true coefficients of a library's terms."""
        points = np.random.default_rng(0).normal(size=(200, len(self.start) + self.n_inputs))
        features = np.asarray(library.fit_transform(points))
        return np.linalg.lstsq(features, np.transpose(self.step(*points.T)))[0].T.round(9)


MAPS = {
    "logistic": Map(lambda x: (3.9 * x * (1 - x),), [0.3]),
    "Hénon": Map(lambda x, y: (1 - 1.4 * x**2 + y, 0.3 * x), [0.1, 0.1]),
    "Holmes": Map(lambda x, y: (y, 2.75 * y - 0.2 * x - y**3), [0.1, 0.1]),
    "Burgers": Map(lambda x, y: (0.75 * x - y**2, 1.75 * y + x * y), [-0.1, 0.1]),
    "predator and prey": Map(lambda x, y: (3.6 * x * (1 - x) - x * y, 3.1 * x * y), [0.3, 0.3]),
    "driven": Map(lambda x, y, u: (0.6 * x - 0.4 * y - 0.1 * x**3 + u, x), [0, 0], n_inputs=1),
}


def with_noise(x: np.ndarray, share: float, seed: int = 0) -> np.ndarray:
    """Return readings whose noise is a share of each state's standard deviation."""
    return x + share * x.std(axis=0) * np.random.default_rng(seed).normal(size=x.shape)


def fit_map(x: Any, u: Any = None, library: Any = None, **options: Any) -> ps.DiscreteSINDy:
    """Fit with a cubic library, unless one is given. The options are the optimizer's."""
    model = ps.DiscreteSINDy(SILASOptimizer(**options), library or ps.PolynomialLibrary(3))
    return model.fit(x, t=1, u=u)
