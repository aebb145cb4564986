"""What the automatic strategy learns from the data before it solves any program."""

from dataclasses import replace

import numpy as np

from .._bounding.context import FitContext, Limits
from .._data.precision import require_room, trusted_degree
from .._data.samples import Library, Samples
from .._errors import ProblemTooLargeError
from .._estimation.first_fit import FirstFit
from .._judging.attractor import laps
from .._judging.judge import Judge
from .._lyapunov.size import MOST_STATES, problem_size, require_size
from .._polynomials.directions import directions
from .._polynomials.indices import Floats, count
from .._sos.solver import Solver

_MOST_CONFINING_TERMS = 2000  # in the library that confining terms come from
_TOLERANCE = 1e-4  # candidates are only compared, so their solves need few digits
_FEWEST_LAPS = 3  # with fewer, the data are a transient, and the model will be used beyond them


def require_feasible(library: Library, limits: Limits) -> int:
    """Raise ProblemTooLargeError unless the least degree worth fitting can be, and return that."""
    n, degree = library.n, int(min(library.degree, library.equation_degree, 2))
    if not limits.allows_structure(library):
        require_size(n, degree, limits.lyapunov_degree, limits.solver, limits.max_size)
    require_few_states(n, degree)
    if count(n, degree) > limits.max_size:
        raise ProblemTooLargeError(
            f"{n} states at degree {degree} are too many for max_size={limits.max_size:,} terms an "
            "equation. Raise it, or use fewer states, such as the leading POD modes."
        )
    return degree


def require_few_states(n: int, degree: int) -> None:
    """Raise ProblemTooLargeError, before any library is built, if no setting would help."""
    if n > MOST_STATES[degree]:
        raise ProblemTooLargeError(
            f"{n} states at degree {degree} are too many: the limits are {MOST_STATES[2]} states "
            f"for a quadratic model, and {MOST_STATES[1]} for a linear one. Is the array "
            "transposed? It needs a row for each time. Otherwise use fewer states, such as the "
            "leading POD modes."
        )


def workable(library: Library, samples: Samples, limits: Limits) -> Library:
    """Return the library's terms up to the degree that size and precision allow."""
    n, d_v = library.n, limits.lyapunov_degree
    degree = require_feasible(library, limits)
    require_room(samples, degree)
    while (
        degree + 1 <= min(library.degree, trusted_degree(samples))
        and count(n, degree + 1) <= _MOST_CONFINING_TERMS
        and problem_size(n, degree + 1, d_v, Solver()) <= limits.max_size
    ):
        degree += 1
    return library.up_to(degree)


def prepare(
    first_fit: FirstFit, readings: Floats, offered: Library, limits: Limits
) -> tuple[FitContext, Judge]:
    """Return what bounding needs, and the judge. The absorbing set is to hold the `readings`."""
    data, track = first_fit.data, first_fit.track
    z, held = data.frame.to_z(first_fit.samples.visited), data.frame.to_z(readings)
    judge = Judge.of(first_fit)
    attractor = judge.attractor
    context = FitContext(
        data=data,
        points=z[:: len(z) // 2000 + 1],
        outline=outline(held[:, : offered.n_states]),
        sequel=(attractor.states[-1], 2 * attractor.times) if attractor else None,
        is_transient=track is not None and all(laps(z[k]) < _FEWEST_LAPS for k in track.pieces),
        has_cubes=offered.has_powers(3),
        limits=for_comparison(limits),
        replay=first_fit.replay,
    )
    return context, judge


def outline(z: Floats) -> Floats:
    """Return the points that lie farthest in each of many directions."""
    return z[np.unique([np.argmax(z @ ray) for ray in directions(z.shape[1], 64)])]


def for_comparison(limits: Limits) -> Limits:
    return replace(limits, solver=replace(limits.solver, tolerance=_TOLERANCE, verbose=False))
