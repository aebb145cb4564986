"""The figures by which models are compared."""

from math import gamma, pi
from typing import Any

import numpy as np
from scipy.stats import wasserstein_distance

from pysindy_silas import AbsorbingSet, SimulationError, simulate, vector_field


def field_error(model: Any, x: np.ndarray, f: np.ndarray) -> float:
    """Return the paper's error: the mean over the points of |f_model - f| / |f|."""
    misses = vector_field(model)(x.T).T - f
    return float(np.mean(np.linalg.norm(misses, axis=1) / np.linalg.norm(f, axis=1)))


def ball_volume(n: int, radius: float = 1.0) -> float:
    return pi ** (n / 2) / gamma(n / 2 + 1) * radius**n


def set_radius(region: AbsorbingSet, x: np.ndarray) -> float:
    """Return the radius of the ball of the set's volume, where the paper's box is [-1, 1]^n."""
    half = (np.ptp(x, axis=0) + (abs(x.min(axis=0)) + abs(x.max(axis=0))) / 4) / 2
    return float((region.volume() / half.prod() / ball_volume(len(half))) ** (1 / len(half)))


def long_run(model: Any, start: np.ndarray, dt: float, size: int) -> np.ndarray | None:
    """Return a simulation, or None if it blows up."""
    try:
        return simulate(model, start, dt * np.arange(size), rtol=1e-8, atol=1e-10, max_steps=20_000)
    except SimulationError:
        return None


def attractor_distance(model: Any, x: np.ndarray, dt: float) -> float:
    """Return the largest Wasserstein distance of a state between the data and a run from x[0].

    Second halves are compared, in standard deviations of the data. Below 0.15 they look alike.
    """
    if (run := long_run(model, x[0], dt, len(x))) is None:
        return float("inf")
    late = slice(len(x) // 2, None)
    return float(np.max(list(map(wasserstein_distance, run[late].T, x[late].T)) / x.std(axis=0)))
