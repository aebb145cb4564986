"""The proposer of models of the measured states."""

import numpy as np

from .._estimation.admissible import admissible
from .._estimation.candidates import polynomial_candidates, refitted_candidates
from .._estimation.estimate import Estimate
from .._estimation.estimators import Estimator, regression_degree
from .._estimation.normal_equations import vast_regression
from .._judging.checks import symptom
from .contest import Contest
from .problem import Realization


def propose_measured(contest: Contest, realization: Realization) -> None:
    """Enter the first fit and, unless that leaves only noise, other candidates."""
    first_fit, form = realization.first_fit, realization.form
    contest.enter_first(realization, _admitted(realization, first_fit.sparse))
    first = contest.pool[-1]
    if contest.is_settled:
        return
    candidates, readings = list(first_fit.other_sparse()), realization.problem.readings
    is_trajectory_fit = not form and first_fit.sparse.search is not None
    if readings and is_trajectory_fit and first_fit.sparse.degree > 2 and symptom(first.validation):
        candidates += Estimator(first_fit.data.library).at_lower_degrees(readings, first_fit)
    # A polynomial can take over known coefficients, but no known function.
    is_open = not (form and form.is_knowing) or (first_fit.sparse.is_polynomial and form.offers.nnz)
    if (library := realization.problem.library) and is_open:
        candidates += polynomial_candidates(
            first_fit, _dense_degrees(realization), realization.context.points
        )
        if (
            realization.problem.settings.limits
            and first_fit.data.library.degree < 2 <= library.degree
        ):
            candidates.append(vast_regression(first_fit.samples, library, first_fit.data))
    candidates += filter(None, refitted_candidates(first_fit, [first_fit.sparse, *candidates]))
    contest.enter(realization, (_admitted(realization, each) for each in candidates))


def _admitted(realization: Realization, estimate: Estimate) -> Estimate:
    """Return an estimate within what the user allows, as one of the user's own form is already."""
    form, domain = realization.form, realization.problem.settings.domain
    if form and estimate.members and estimate.members[0].form.columns is form.columns:
        return estimate
    lower = np.array(domain.lower, dtype=float) if domain.nonnegative else None
    return admissible(estimate, lower, form, realization.first_fit.sparse)


def _dense_degrees(realization: Realization) -> list[int]:
    """Return the degrees at which a dense model could be bounded in reasonable time."""
    context, library = realization.context, realization.first_fit.data.library
    return [
        degree
        for degree in np.unique(library.provable().exponents.sum(axis=1)).tolist()
        if 0 < degree <= regression_degree(library)
        and (degree <= 2 or context.affords(degree, context.lyapunov_degree))
    ]
