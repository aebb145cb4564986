"""The figures by which models are compared."""

from math import gamma, pi
from typing import Any

import numpy as np
import pysindy as ps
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


def long_run(
    model: Any, start: np.ndarray, dt: float, size: int, max_steps: int = 20_000
) -> np.ndarray | None:
    """Return a simulation, or None if it blows up."""
    try:
        return simulate(
            model, start, dt * np.arange(size), rtol=1e-8, atol=1e-10, max_steps=max_steps
        )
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


def run_error(model: Any, t: np.ndarray, x: np.ndarray, u: Any = None) -> float:
    """Return the RMS miss of a run from x[0], in standard deviations of x. Near 1 it is useless."""
    try:
        run = simulate(model, x[0], t, u, rtol=1e-8, atol=1e-10, max_steps=2000)
    except SimulationError:
        return float("inf")
    return float(np.sqrt(np.mean(((run - x) / x.std(axis=0)) ** 2)))


def named_terms(model: Any) -> list[dict[str, float]]:
    """Return each equation as a map from PySINDy's feature names to non-zero coefficients."""
    names = model.get_feature_names()
    return [{k: a for k, a in zip(names, row, strict=True) if a} for row in model.coefficients()]


def has_true_terms(model: Any, truth: list[dict[str, float]], x: np.ndarray) -> bool:
    """Return whether every true coefficient is found within 25%, and any other term is small.

    Small is under 1% of its equation, in RMS over x, whose columns are the states and the inputs.
    """
    n = len(truth)
    names = [f"x{i}" for i in range(n)] + [f"u{i}" for i in range(x.shape[1] - n)]
    columns = dict(zip(names, x.T, strict=True)) | {"1": np.ones(len(x))}

    def values(term: str) -> np.ndarray:
        factors = [factor.partition("^") for factor in term.split()]
        return np.prod([columns[name] ** int(power or 1) for name, _, power in factors], axis=0)

    for found, true in zip(named_terms(model), truth, strict=True):
        size = np.linalg.norm(sum(a * values(term) for term, a in true.items()))
        if any(abs(found.pop(term, 0) - a) > abs(a) / 4 for term, a in true.items()):
            return False
        if any(abs(a) * np.linalg.norm(values(term)) > size / 100 for term, a in found.items()):
            return False
    return True


def reduced_model_figures(model: Any, x: np.ndarray, dt: float, split: int) -> dict[str, float]:
    """Return the held-out error, and a long run's energy and median distance, of a POD model."""
    held_out = x[split:]
    slopes = np.asarray(ps.FiniteDifference(order=8)(held_out, dt))[4:-4]
    misses = vector_field(model)(held_out[4:-4].T).T - slopes
    figures = {"held-out error": float(np.linalg.norm(misses) / np.linalg.norm(slopes))}
    if (run := long_run(model, x[0], dt, min(len(x), 4000), max_steps=500)) is None:
        return figures | {"energy ratio": np.inf, "distance": np.inf}
    late = run[len(run) // 4 :]
    distances = list(map(wasserstein_distance, late.T, x.T)) / x.std(axis=0)
    energy = np.mean(late**2) / np.mean(x**2)
    return figures | {"energy ratio": float(energy), "distance": float(np.median(distances))}
