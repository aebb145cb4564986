"""Trapping SINDy and STLSQ, tuned on the training data, for the comparison."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pysindy as ps

from examples.common.metrics import ball_volume

# The settings of PySINDy's trapping examples (Lorenz, mean field, oscillator, cylinder wake).
# The wake needs eta = 0.1, a tenth of its example's, and the local method gets the global one's
# settings for the wake and the mean field too.
RECIPES: dict[str, list[dict[str, Any]]] = {
    "global": [
        {"eta": 1e3, "alpha_m": 800, "gamma": -1, "max_iter": 5000},
        {"eta": 1e5, "gamma": -1, "max_iter": 5000},
        {"eta": 1e8, "max_iter": 5000},
        {"eta": 1.0, "alpha_m": 0.1, "max_iter": 10_000, "_include_bias": False},
        {"eta": 0.1, "alpha_m": 0.01, "max_iter": 4000, "_include_bias": False},
    ],
    "local": [
        {"eta": 1e2, "gamma": -1, "alpha": 1e-15, "beta": 1e20, "max_iter": 500},
        {"eta": 1e3, "alpha_m": 900, "gamma": -1, "alpha": 1e20, "beta": 1e-10, "max_iter": 10_000},
        {"eta": 1e2, "alpha_m": 10, "gamma": -1, "alpha": 1e20, "beta": 1e-14, "max_iter": 10_000},
        {
            "eta": 1e4,
            "alpha_m": 1e3,
            "gamma": -1,
            "beta": 1e-10,
            "max_iter": 5000,
            "_include_bias": False,
        },
        {"eta": 0.1, "alpha_m": 0.01, "beta": 1e-10, "max_iter": 4000, "_include_bias": False},
        {"eta": 1e5, "gamma": -1, "beta": 1e-10, "max_iter": 2000},
    ],
}
THRESHOLDS = (0.003, 0.01, 0.03, 0.1, 0.3)


def trapping_model(n: int, method: str, recipe: dict[str, Any], derivative: Any) -> ps.SINDy:
    settings = {"_include_bias": True, "reg_weight_lam": 0, **recipe}
    # TrappingSR3 draws its first centre and matrix from NumPy's global generator unless given them.
    generator = np.random.default_rng(0)
    settings["m0"] = generator.random(n) - generator.random(n)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # it announces every default that it takes
        optimizer = ps.TrappingSR3(_n_tgts=n, method=method, **settings)
    return ps.SINDy(
        optimizer, ps.PolynomialLibrary(2, include_bias=settings["_include_bias"]), derivative
    )


def rivals(kind: str, n: int, degree: int, derivative: Any, small: bool) -> Iterator[ps.SINDy]:
    """Yield the unfitted models among which one rival is tuned."""
    if kind == "STLSQ":
        for threshold in THRESHOLDS:
            yield ps.SINDy(
                ps.STLSQ(threshold, alpha=1e-6), ps.PolynomialLibrary(degree), derivative
            )
        return
    method = kind.split()[-1]
    for recipe in RECIPES[method][: 1 if small else None]:
        yield trapping_model(n, method, recipe | ({"max_iter": 300} if small else {}), derivative)


def has_region(model: ps.SINDy) -> bool:
    history = getattr(model.optimizer, "PWeigs_history_", None)
    return bool(history) and np.max(history[-1].real) < 0


def trapping_radius(model: ps.SINDy) -> float:
    """Return |f(m)| / |largest eigenvalue|, the radius of a ball about the centre m.

    This is the bound of Schlegel and Noack (2015). A local model's own region is no smaller.
    """
    centre = model.optimizer.m_history_[-1]
    slowest = np.max(model.optimizer.PWeigs_history_[-1].real)
    return float(np.linalg.norm(model.predict(centre[None])) / -slowest)


def trapping_volume(model: ps.SINDy) -> float:
    return ball_volume(model.n_features_in_, trapping_radius(model))
