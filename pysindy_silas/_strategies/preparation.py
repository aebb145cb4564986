"""What the automatic strategy learns from the samples before it solves any program."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._data.precision import require_room, trusted_degree
from .._data.reduction import ReducedData, reduce_data
from .._data.samples import Library, Samples
from .._data.series import Run, averaged, differentiated_again, find_runs
from .._lyapunov.size import problem_size, require_size
from .._polynomials.directions import directions
from .._polynomials.frame import Frame
from .._polynomials.indices import count
from .._polynomials.operators import evaluate
from .._regression.attractor import Attractor
from .._regression.ridge import Regression
from .._regression.sparse import EXACT, sparse_regression
from .._sos.solver import Solver
from .context import FitContext

_FOLDS = 5
_MOST_TERMS = 500  # in a regression; subset selection takes the cube of this
_MOST_CONFINING_TERMS = 2000  # in the library that confining terms come from
_ROUGH = 0.5  # a residual that changes by this share from sample to sample is noise
_SLOWEST = 0.1  # speeds below this share of the typical one get no further weight
_TOLERANCE = 1e-4  # candidates are only compared, so their solves need few digits


def prepare(
    samples: Samples,
    library: Library,
    frame: Frame,
    chosen: Mapping[str, Any],
    solver: Solver,
    max_size: int,
) -> tuple[FitContext, Regression, bool]:
    """Return the context, its sparse regression, and whether that explains the data in full."""
    n, d_v = library.n, chosen.get("lyapunov_degree", 2)
    require_size(n, min(library.degree, 2), d_v, solver, max_size)
    degree = min(library.degree, 2)
    require_room(samples, degree)
    while (
        degree + 1 <= min(library.degree, trusted_degree(samples))
        and count(n, degree + 1) <= _MOST_CONFINING_TERMS
        and problem_size(n, degree + 1, d_v, Solver()) <= max_size
    ):
        degree += 1
    runs = find_runs(samples, frame)
    data, sparse, error = _regress(samples, runs, library.up_to(degree), frame)

    z = frame.to_z(samples.visited)
    context = FitContext(
        data=data,
        rate=float(np.linalg.norm(data.targets)) / data.root_weight or 1.0,
        points=z[:: len(z) // 2000 + 1],
        outline=z[np.unique([np.argmax(z @ ray) for ray in directions(n, 64)])],
        attractor=Attractor.of(samples, runs, frame),
        chosen=chosen,
        solver=replace(solver, tolerance=_TOLERANCE, verbose=False),
        max_size=max_size,
        offered_degree=library.degree,
    )
    return context, sparse, error <= 2 * EXACT and sparse.has_few_terms


def _regress(
    samples: Samples, runs: list[Run], library: Library, frame: Frame
) -> tuple[ReducedData, Regression, float]:
    """Return the data to fit, their sparse regression, and the least error of its terms."""
    degrees = range(1, library.degree + 1)
    searched = max(d for d in degrees if d <= 2 or count(library.n, d) <= _MOST_TERMS)

    def fit(main: Samples, other: Samples | None = None) -> tuple[ReducedData, Regression, float]:
        data = reduce_data(main, library, frame, _FOLDS)
        views = [data.up_to(searched)]
        if other:
            views.append(reduce_data(other, views[0].library, frame))
        return data, *sparse_regression(views, max(2, round(main.independent_share * len(main.x))))

    best = data, sparse, error = fit(samples)
    if error <= EXACT / 10 and sparse.has_few_terms:
        return best
    again = differentiated_again(samples, runs)

    if runs and _is_noisy(samples, sparse, frame):
        # Noise in the derivatives hides weak terms. Averages over time obey the same equations.
        duration = data.root_weight / float(np.linalg.norm(data.targets))
        for source in filter(None, (samples, again)):
            smooth = averaged(source, runs, library, duration)
            if smooth and (found := fit(smooth))[2] < 0.9 * best[2]:
                best = found
        return best

    best = _, sparse, error = fit(samples, again) if again else best
    if not runs or (error <= 2 * EXACT and sparse.has_few_terms):
        return best
    # An approximation has to be good relative to the local speed: a trajectory lingers, and its
    # fate is decided, where the field is small.
    speed = np.sum((samples.y @ frame.inverse.T) ** 2, axis=1)
    weights = speed.mean() / (speed + _SLOWEST**2 * speed.mean())
    return fit(*(replace(s, weights=s.weights * weights) for s in (samples, again) if s))


def _is_noisy(samples: Samples, sparse: Regression, frame: Frame) -> bool:
    x, y = samples.x[:5000], samples.y[:5000]
    misses = evaluate(sparse.field, frame.to_z(x)) - y @ frame.inverse.T
    # Medians keep a few sharp events, or the seams between trajectories, from passing for noise.
    changes = np.median(np.linalg.norm(np.diff(misses, axis=0), axis=1))
    return bool(
        changes > _ROUGH * np.median(np.linalg.norm(misses, axis=1)) > 0
        and sparse.error > 2 * EXACT
    )
