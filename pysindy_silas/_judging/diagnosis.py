"""The warning for a model that is proved bounded and yet poor, with its cause and a remedy."""

import numpy as np

from .._data.samples import Library
from .._estimation.estimate import VISIBLE, Estimate
from .._estimation.estimators import is_rough
from .._estimation.first_fit import FirstFit
from .._simulation.field import Field
from .causes import Causes
from .judge import Judge, Verdict
from .quality import relative_error, symptom
from .trials import LARGE_MISS, NEGLIGIBLE

_COSTLY = 2.0  # the factor on the error from which boundedness is to blame
# Errors that need no warning: where the model is approximate, and where it could be exact.
_TOLERABLE, _TOLERABLE_LOSS = 0.02, 0.001
_ASTRAY = 2.0  # in standard deviations; a run that is merely out of step misses by the root of 2
_NEARLY_ZERO = 0.02  # of a state's largest value


def diagnose(
    judge: Judge, verdict: Verdict, degree: int | None, known_cause: str | None = None
) -> list[str]:
    """Return the warning, if any, for a model whose equations were sought up to a degree.

    A `known_cause` is worth a warning by itself.
    """
    found, causes = symptom(judge, verdict), Causes(judge, verdict, degree)
    if known_cause:
        return [f"{found} {known_cause}" if found else known_cause]
    if found:
        return [f"{found} {causes.likeliest()}"]
    # Runs can look right although the equations are not.
    error = relative_error(judge.first_fit, verdict.entrant.field)
    if error > VISIBLE and causes.higher_degree:
        return [f"The equations miss the rates by {error:.0%}. {causes.higher_degree}"]
    # Without inputs, a run tries the equations on one orbit only.
    if error > 2 * VISIBLE and not judge.other_inputs and _has_accurate_rates(judge, verdict):
        return [f"The equations miss the rates by {error:.0%}. {causes.likeliest()}"]
    if (gap := causes.gap_to_more_states or 0) > LARGE_MISS:
        return [
            "The model follows this record, but its runs under other inputs may well miss by "
            f"{gap:.2g} standard deviations. {causes.likeliest()}"
        ]
    return _fragile_start(judge, verdict)


def _fragile_start(judge: Judge, verdict: Verdict) -> list[str]:
    """Return a warning if the run follows the data, and the user's, from a reading, leaves them."""
    if judge.trials is None or judge.excess(verdict.run_error) > LARGE_MISS:
        return []
    if not (miss := judge.trials.miss_from_readings(verdict.entrant.field)) > _ASTRAY:
        return []
    fault = f"misses by {miss:.2g} standard deviations" if miss < np.inf else "leaves their region"
    return [
        "The model follows the data only from their denoised start: from the first reading, its "
        f"run {fault}. Start from report_.states, or use forecast."
    ]


def _has_accurate_rates(judge: Judge, verdict: Verdict) -> bool:
    """Whether a miss of the rates is the model's, and not that of noise in them."""
    first_fit = judge.first_fit
    if judge.trials is None or judge.trials.floor > NEGLIGIBLE or first_fit.is_shaken:
        return False
    return not is_rough(first_fit.samples, verdict.entrant.field, first_fit.data.frame)


def cost_of_boundedness(
    judge: Judge, verdict: Verdict, free: Estimate, offered: Library, nonnegative: bool
) -> str | None:
    """Return what bounding has cost, if that is much, given the best unconstrained model."""
    first_fit = judge.first_fit
    fields = verdict.entrant.field, Field.graded(free.field, offered.n_states)
    error, free_error = (relative_error(first_fit, field) for field in fields)
    tolerable = _TOLERABLE_LOSS if first_fit.explained else _TOLERABLE
    if error <= max(_COSTLY * free_error, free_error + tolerable):
        return None
    cost = f"Boundedness raised the relative error from {free_error:.2g} to {error:.2g}."
    orthant = None if nonnegative else _orthant(first_fit)
    return " ".join(filter(None, [cost, orthant, _room(first_fit, free, offered)]))


def _orthant(first_fit: FirstFit) -> str | None:
    states = first_fit.samples.x[:, : first_fit.data.library.n_states]
    if np.any(states.min(axis=0) < -_NEARLY_ZERO * states.max(axis=0)):
        return None
    return (
        "The data are nonnegative: if the states cannot be negative, as populations cannot, pass "
        'domain="nonnegative", which asks for boundedness only there.'
    )


def _room(first_fit: FirstFit, free: Estimate, offered: Library) -> str:
    used = first_fit.data.library.degree
    if used < offered.degree:
        return (
            f"The degree was held to {used}, by the problem's size or by the data's distance from "
            "the origin: use fewer states, raise max_size, or subtract a mean."
        )
    return (
        "The library has no room for a confining term: use BoundedSINDy, which adds its own, or "
        f"PolynomialLibrary(degree={(max(free.state_degree, used) + 1) | 1})."
    )
