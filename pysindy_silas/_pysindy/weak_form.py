"""Samples from weak-form rows, which are integrals over windows of time."""

from typing import Any

import numpy as np

from .._data.samples import Samples
from .._polynomials.indices import Floats, Ints, Mask, pure_powers
from .library import is_weak

_INDEPENDENT_PER_WIDTH = 3  # bump-shaped windows a third of their width apart share little


def weak_samples(
    integrals: Floats, y: Floats, weights: Floats, usable: Mask, places: Ints, library: Any
) -> Samples:
    """Return the windows' averages, given the integrals of the monomials at `places`."""
    n, rows, share = y.shape[1], np.arange(len(y)), 1 / _INDEPENDENT_PER_WIDTH
    if is_weak(library):
        windows = [np.asarray(window[0]) for window in library.inds_k]
        covered = len(np.unique(np.concatenate(windows))) / sum(map(len, windows))
        share = min(1, _INDEPENDENT_PER_WIDTH * covered)
        # In order of time, a held-out stretch shares little with the rows that remain.
        starts = np.resize([window[0] for window in windows], len(y))
        rows = np.lexsort((starts, rows // len(windows)))
    rows = rows[usable[rows]]

    sizes = _window_sizes(integrals, places, library)[rows, None]
    averages = integrals[rows] / sizes

    def of_power(k: int) -> Floats:
        return averages[:, np.searchsorted(places, pure_powers(n, k))]

    spreads = None
    if np.isin(pure_powers(n, 2), places).all():
        spreads = 2 * np.sqrt(np.maximum(of_power(2) - of_power(1) ** 2, 0))
    weights = weights[rows] * sizes[:, 0] ** 2 / np.mean(sizes**2)
    return Samples(of_power(1), y[rows] / sizes, weights, averages, spreads, share)


def _window_sizes(integrals: Floats, places: Ints, library: Any) -> Floats:
    """Return the integral of each row's test function."""
    if places[0] == 0:
        return integrals[:, 0].astype(float)
    if is_weak(library):
        return np.resize([np.sum(weights) for weights in library.fullweights0], len(integrals))
    raise ValueError(
        "WeakSINDy's library has no constant term, from which SILAS learns the size of each "
        "window. Use include_bias=True."
    )
