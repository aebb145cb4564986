"""The proposer of models of the measured states."""

import numpy as np

from .._estimation.admissible import admissible
from .._estimation.estimate import Estimate
from .._estimation.estimators import Estimator, regression_degree
from .._estimation.normal_equations import vast_regression
from .._estimation.rivals import polynomial_rivals, refitted_rivals
from .._judging.checks import symptom
from .contest import Contest
from .problem import Arena


def propose_measured(contest: Contest, arena: Arena) -> None:
    """Enter the first fit and, unless that leaves only noise, its rivals."""
    first_fit, form = arena.first_fit, arena.form
    contest.enter_first(arena, _admitted(arena, first_fit.sparse))
    first = contest.pool[-1]
    if contest.is_settled:
        return
    rivals, readings = list(first_fit.other_sparse()), arena.problem.readings
    is_trajectory_fit = not form and first_fit.sparse.search is not None
    if readings and is_trajectory_fit and first_fit.sparse.degree > 2 and symptom(first.verdict):
        rivals += Estimator(first_fit.data.library).at_lower_degrees(readings, first_fit)
    # A polynomial can take over known coefficients, but no known function.
    is_open = not (form and form.is_knowing) or (first_fit.sparse.is_polynomial and form.offers.nnz)
    if (library := arena.problem.library) and is_open:
        rivals += polynomial_rivals(first_fit, _dense_degrees(arena), arena.context.points)
        if arena.problem.limits.walls and first_fit.data.library.degree < 2 <= library.degree:
            rivals.append(vast_regression(first_fit.samples, library, first_fit.data))
    rivals += filter(None, refitted_rivals(first_fit, [first_fit.sparse, *rivals]))
    contest.enter(arena, (_admitted(arena, each) for each in rivals))


def _admitted(arena: Arena, estimate: Estimate) -> Estimate:
    """Return an estimate within what the user allows, as one of the user's own form is already."""
    form, domain = arena.form, arena.problem.limits.domain
    if form and estimate.members and estimate.members[0].form.columns is form.columns:
        return estimate
    lower = np.array(domain.lower, dtype=float) if domain.nonnegative else None
    return admissible(estimate, lower, form, arena.first_fit.sparse)


def _dense_degrees(arena: Arena) -> list[int]:
    """Return the degrees at which a dense model could be bounded in reasonable time."""
    context, library = arena.context, arena.first_fit.data.library
    return [
        degree
        for degree in np.unique(library.provable().exponents.sum(axis=1)).tolist()
        if 0 < degree <= regression_degree(library)
        and (degree <= 2 or context.affords(degree, context.lyapunov_degree))
    ]
