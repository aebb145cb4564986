"""The estimates that are held against the sparse one, where that does not explain the data."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._data.reduction import ReducedData, reduce_data
from .._polynomials.indices import Floats
from .estimate import SLOWEST, Estimate
from .first_fit import FirstFit
from .lossless.choice import lossless_regressions, modal_regressions
from .ridge import full_model, ridge_regressions
from .runs import MOST_TERMS
from .shooting import best_runner, fitted_to_runs
from .sparse import sparse_regressions
from .trajectory.paths import fitted_to_paths

_LOWER_DEGREES = 3
_UNEVEN = 10.0  # the ratio of weights from which weighing by speed makes another model


def rivals(first_fit: FirstFit, degrees: list[int], points: Floats) -> Iterator[Estimate]:
    """Yield sparse models at other prices or refitted, and dense ones of some degrees."""
    data, regime = first_fit.data, first_fit.data.library.regime
    others, replay = [*first_fit.other_sparse(), full_model(data, 1)], first_fit.replay
    size = int(np.count_nonzero(first_fit.samples.weights))
    for degree in (
        range(1, min(first_fit.sparse.degree, _LOWER_DEGREES + 1)) if regime.refits_to_runs else ()
    ):
        # So a larger library offers what a smaller one would have given.
        lower = sparse_regressions(data, degree, size)[0]
        others.append(replace(lower, name=f"sparse to degree {degree}"))
    yield from others
    for sparse in (first_fit.sparse, *others):
        if regime.refits_to_runs and sparse.is_readable:
            yield from filter(None, _refitted(sparse, first_fit))

    dense = list(_dense_models(first_fit, degrees, points))
    yield from dense
    small = [estimate for estimate in dense if estimate.n_terms <= MOST_TERMS]
    if replay and regime.refits_to_runs and (best := best_runner(small, replay)):
        yield from filter(None, [fitted_to_runs(best, replay)])


def _refitted(sparse: Estimate, first_fit: FirstFit) -> Iterator[Estimate | None]:
    if (replay := first_fit.replay) is None or (track := first_fit.track) is None:
        return
    yield fitted_to_runs(sparse, replay)
    # Inputs and kicks move the runs off any one orbit, and kicks would bias a path besides.
    if sparse.degree > 1 and not track.u.size and not first_fit.is_shaken:
        yield fitted_to_paths(sparse, track)


def _dense_models(first_fit: FirstFit, degrees: list[int], points: Floats) -> Iterator[Estimate]:
    data, track, regime = first_fit.data, first_fit.track, first_fit.data.library.regime
    views = [
        data,
        *filter(None, [_by_local_speed(first_fit) if track and regime.refits_to_runs else None]),
    ]
    for degree in degrees:
        if degree == 2 and not data.library.n_inputs:
            if regime.uses_structure:
                yield from lossless_regressions(data.up_to(2), first_fit.samples, points)
                continue
            yield from modal_regressions(data, points) if track and track.n > 1 else ()
        for view in views:
            for contraction in (0.0, data.rate) if track else (0.0,):
                for dense in ridge_regressions(view, degree, points, contraction):
                    yield dense if view is data else replace(dense, name=f"{dense.name} by speed")


def _by_local_speed(first_fit: FirstFit) -> ReducedData | None:
    """Return the data weighted so that errors count relative to the local speed.

    A trajectory lingers, and its fate is decided, where the field is small.
    """
    samples, data = first_fit.samples, first_fit.data
    speed = np.sum((samples.y @ data.frame.inverse.T) ** 2, axis=1)
    weights = 1 / (speed + SLOWEST**2 * speed.mean() + 1e-300)
    if weights.max() < _UNEVEN * weights.min():
        return None
    weighted = replace(samples, weights=samples.weights * weights * speed.mean())
    return reduce_data(weighted, data.library, data.frame, len(data.folds))
