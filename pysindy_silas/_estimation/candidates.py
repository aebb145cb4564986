"""The estimates that are held against the sparse one, where that does not explain the data."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from .._data.reduction import ReducedData, reduce_data
from .._polynomials.indices import Floats
from .defaults import EXACT, SLOWEST
from .estimate import Estimate
from .estimators import FEWEST_TO_EXPLAIN, regression_degree
from .first_fit import FirstFit
from .lossless.choice import lossless_regressions, modal_regressions
from .ridge import linear_model, ridge_regressions
from .runs import MOST_TERMS
from .shooting import best_runner, fitted_to_runs
from .sparse import sparse_regressions
from .trajectory.paths import fitted_to_paths


def polynomial_candidates(
    first_fit: FirstFit, degrees: list[int], points: Floats
) -> Iterator[Estimate]:
    """Yield the linear model, sparse ones of low degrees, and dense ones of some degrees."""
    data, track, regime = first_fit.data, first_fit.track, first_fit.data.library.regime
    yield linear_model(data)
    size = int(np.count_nonzero(first_fit.samples.weights))
    # So a larger library offers what a smaller one would have given.
    has_functions = bool(first_fit.sparse.model.columns.functions)
    top = regression_degree(data.library) if has_functions else min(first_fit.sparse.degree - 1, 3)
    for degree in range(1, top + 1) if regime.refits_to_runs else ():
        yield replace(sparse_regressions(data, degree, size)[0], name=f"sparse to degree {degree}")
    by_speed = _by_local_speed(first_fit) if track and regime.refits_to_runs else None
    for degree in degrees:
        if degree == 2 and not data.library.n_inputs:
            if regime.uses_structure:
                yield from lossless_regressions(data.up_to(2), first_fit.samples, points)
                continue
            yield from modal_regressions(data, points) if track and track.n > 1 else ()
        for view, contraction in product([data, by_speed], (0.0, data.rate) if track else (0.0,)):
            for dense in ridge_regressions(view, degree, points, contraction) if view else ():
                yield dense if view is data else replace(dense, name=f"{dense.name} by speed")


def refitted_candidates(
    first_fit: FirstFit, estimates: list[Estimate]
) -> Iterator[Estimate | None]:
    """Yield the sparse estimates, and the best small dense one, fitted to runs and to paths."""
    replay, track, samples = first_fit.replay, first_fit.track, first_fit.samples
    if replay is None or track is None or not first_fit.data.library.regime.refits_to_runs:
        return
    # Runs take their start for exact, which a few readings cannot make it.
    if first_fit.sparse.error < EXACT or len(replay.readings.t) < FEWEST_TO_EXPLAIN:
        return
    for sparse in (each for each in estimates if each.is_readable and each.held_out):
        yield fitted_to_runs(sparse, replay, samples)
        # Inputs and process noise move the runs off any one orbit, and noise would bias a path.
        if sparse.degree > 1 and not track.u.size and not first_fit.is_forced:
            yield fitted_to_paths(sparse, track, samples)
    small = [each for each in estimates if not each.is_sparse and each.n_terms < MOST_TERMS]
    if best := best_runner(small, replay):
        yield fitted_to_runs(best, replay, samples)


def _by_local_speed(first_fit: FirstFit) -> ReducedData | None:
    """Return the data weighted so that errors count relative to the local speed.

    A trajectory lingers, and its fate is decided, where the field is small.
    """
    samples, data = first_fit.samples, first_fit.data
    speed = np.sum((samples.y @ data.frame.inverse.T) ** 2, axis=1)
    weights = 1 / (speed + SLOWEST**2 * speed.mean() + 1e-300)
    if SLOWEST * weights.max() < weights.min():
        return None
    weighted = replace(samples, weights=samples.weights * weights * speed.mean())
    return reduce_data(weighted, data.library, data.frame, len(data.folds))
