"""The estimates that are held against the sparse one, where that does not explain the data."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._data.reduction import ReducedData, reduce_data
from .._polynomials.indices import Floats
from .estimate import MANY_STATES, SLOWEST, Estimate
from .evidence import Evidence
from .lossless_choice import lossless_regressions
from .ridge import ridge_regressions
from .sparse import sparse_regressions
from .trajectory_estimates import tuned_to_forecast

_LOWER_DEGREES = 3
_UNEVEN = 10.0  # the ratio of weights from which weighing by speed makes another model


def rivals(evidence: Evidence, degrees: list[int], points: Floats) -> Iterator[Estimate]:
    """Yield sparse models at other prices or tuned to forecast, and dense ones of some degrees."""
    data, track, few = evidence.data, evidence.track, evidence.data.frame.n < MANY_STATES
    others = list(evidence.other_sparse())
    size = int(np.count_nonzero(evidence.samples.weights))
    for degree in range(1, min(evidence.sparse.degree, _LOWER_DEGREES + 1)) if few else ():
        # So a larger library offers what a smaller one would have given.
        lower = sparse_regressions(data, degree, size)[0]
        others.append(replace(lower, name=f"sparse to degree {degree}"))
    yield from others
    for sparse in (evidence.sparse, *others):
        if track and few and sparse.is_readable:
            yield from filter(None, [tuned_to_forecast(sparse, track, evidence.samples.y)])

    views = [data, *filter(None, [_by_local_speed(evidence) if track and few else None])]
    for degree in degrees:
        if degree == 2 and not few and not data.library.n_inputs:
            yield from lossless_regressions(data.up_to(2), evidence.samples, points)
            continue
        for view in views:
            for contraction in (0.0, data.rate) if track else (0.0,):
                for dense in ridge_regressions(view, degree, points, contraction):
                    yield dense if view is data else replace(dense, name=f"{dense.name} by speed")


def _by_local_speed(evidence: Evidence) -> ReducedData | None:
    """Return the data weighted so that errors count relative to the local speed.

    A trajectory lingers, and its fate is decided, where the field is small.
    """
    samples, data = evidence.samples, evidence.data
    speed = np.sum((samples.y @ data.frame.inverse.T) ** 2, axis=1)
    weights = 1 / (speed + SLOWEST**2 * speed.mean() + 1e-300)
    if weights.max() < _UNEVEN * weights.min():
        return None
    weighted = replace(samples, weights=samples.weights * weights * speed.mean())
    return reduce_data(weighted, data.library, data.frame, len(data.folds))
