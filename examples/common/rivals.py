"""PySINDy's own answers to noise, each with a grid of settings to be tuned over."""

import warnings
from collections.abc import Iterator, Sequence
from typing import Any
from unittest.mock import patch

import numpy as np
import pysindy as ps

RIVALS = ("STLSQ", "weak form", "ensemble")


def rival_fits(
    kind: str, x: np.ndarray, t: np.ndarray, degrees: Sequence[int], thresholds: Sequence[float]
) -> Iterator[ps.SINDy]:
    """Yield one rival's fitted models, for each degree, threshold and amount of smoothing."""
    for degree in degrees:
        for share in (0.02, 0.06):  # of the record, that a smoother or a test function spans
            library, method = _features(kind, degree, share, t)
            for threshold in thresholds:
                optimizer = ps.STLSQ(threshold, alpha=1e-6)
                if kind == "ensemble":
                    optimizer = ps.EnsembleOptimizer(optimizer, bagging=True, n_models=10)
                with warnings.catch_warnings(), _seeded("choice"):
                    warnings.simplefilter("ignore")  # a threshold that is too high is still judged
                    model = ps.SINDy(optimizer, library, method).fit(x, t=t)
                yield model


def _features(kind: str, degree: int, share: float, t: np.ndarray) -> tuple[Any, Any]:
    library = ps.PolynomialLibrary(degree)
    if kind == "weak form":
        with _seeded("uniform"), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # it miscounts its own axes
            width = max(share * np.ptp(t) / 2, 1.01 * np.diff(t).max())  # no window may be empty
            return ps.WeakPDELibrary(library, spatiotemporal_grid=t, K=100, H_xt=width), None
    window = max(int(share * len(t) / 2) | 1, 5)
    return library, ps.SmoothedFiniteDifference(smoother_kws={"window_length": window})


def _seeded(function: str) -> Any:
    """PySINDy draws windows and rows from NumPy's global generator, which is left alone."""
    return patch.object(np.random, function, getattr(np.random.default_rng(0), function))
