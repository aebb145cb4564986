"""Warnings for a model that is proved bounded and yet poor, each with a cause and a remedy."""

import numpy as np
from scipy.spatial import KDTree

from .._bounding.routes import Attempt
from .._data.reduction import ReducedData
from .._data.samples import Library
from .._estimation.estimate import EXACT, VISIBLE, Estimate
from .._estimation.first_fit import FirstFit, is_rough, regression_degree
from .._polynomials.indices import Floats
from .._polynomials.operators import evaluate
from .judge import Judge, Verdict

_LARGE_RESIDUAL = 0.5  # of the derivatives
_MOSTLY_NOISE = 0.8  # noise over the readings' standard deviation
_NOISY = 0.4  # the same ratio, from which noise is the likeliest cause of a poor model
_LARGE_MISS = 0.3  # in standard deviations, after one lap or at the typical lead
_MANY_ESCAPES = 0.1
_ELSEWHERE = 0.3  # how much farther than chance a long run may settle from the data
_COSTLY = 2.0, 0.02  # boundedness may multiply the error by the first, and then add the second
_SUSPECT = 1.5  # from this factor on, it is the likeliest cause of a poor model
# Errors that need no warning: where the model is approximate, and where it could be exact.
_TOLERABLE, _TOLERABLE_LOSS = 0.02, 0.001
_NEARLY_ZERO = 0.02  # of a state's largest value
_UNLIKE = 0.25  # the share of a residual that neighbouring states may disagree on


def diagnose(
    first_fit: FirstFit,
    judge: Judge,
    best: Attempt,
    verdict: Verdict,
    free: Estimate,
    offered: Library,
) -> list[str]:
    """Return the warnings for the chosen model, given the best `free` (unconstrained) one."""
    error, free_error = _error(best.estimate.data, verdict.field), _error(free.data, free.field)
    symptom = _symptom(judge, best, verdict, error)
    tolerable = _TOLERABLE_LOSS if first_fit.explained else _TOLERABLE
    tripled = error > 3 * free_error + 10 * EXACT and error > tolerable
    suspect = symptom and error > _SUSPECT * free_error + 10 * EXACT
    if tripled or suspect or error > _COSTLY[0] * free_error + _COSTLY[1]:
        cost = f"Boundedness raised the relative error from {free_error:.2g} to {error:.2g}."
        parts = symptom, cost, _orthant(first_fit, best), _room(first_fit, free, offered)
        return [" ".join(filter(None, parts))]
    return [f"{symptom} {_cause(first_fit, judge, verdict, offered)}"] if symptom else []


def _error(data: ReducedData, field: Floats) -> float:
    """Return the relative residual. Many states are modes, of which the weak ones matter little."""
    if not data.library.regime.has_weak_modes:
        return data.misfit(field)
    misses = data.design @ data.coordinates(field).T - data.targets
    size = np.linalg.norm(data.targets @ data.frame.axes.T) or 1
    return float(np.linalg.norm(misses @ data.frame.axes.T) / size)


def _symptom(judge: Judge, best: Attempt, verdict: Verdict, error: float) -> str | None:
    little = "The model explains little of the data:"
    if judge.floor > _MOSTLY_NOISE:
        return f"{little} {min(judge.floor, 1) ** 2:.0%} of their variance is left as noise."
    if judge.follows(verdict) and judge.floor < _NOISY:
        return None
    many = best.estimate.data.library.regime.has_weak_modes
    chance = judge.attractor.tolerance if judge.attractor else np.nan
    # A visibly wrong field gets less benefit of the doubt, unless it is a truncation to many modes.
    slack = _ELSEWHERE if many or error < VISIBLE else max(_ELSEWHERE - chance, 0)
    excess = verdict.distance - chance
    # Chaos defeats forecasts even of a model that fits, and settles like the data.
    if excess <= slack / 2 and not verdict.escapes and error < _LARGE_RESIDUAL / 2:
        return None
    # A residual may be all noise, which good forecasts of a whole lap show.
    vouched = judge.spans_a_lap and judge.floor < _NOISY and verdict.lap_miss < _LARGE_MISS / 2
    error = error if many else best.candidate.validation_error
    if error > _LARGE_RESIDUAL and not vouched:
        return f"{little} its relative error is {error:.2g}."
    astray = "The model's runs do not follow the data:"
    if verdict.lap_miss > _LARGE_MISS:
        return f"{astray} even short forecasts miss by {verdict.lap_miss:.2g} standard deviations."
    if verdict.escapes > _MANY_ESCAPES:
        return f"{astray} {verdict.escapes:.0%} of those from training states leave their region."
    if np.isinf(excess):
        return f"{astray} a long run leaves their region."
    if excess > slack:
        return f"{astray} a long run settles {verdict.distance:.2g} standard deviations from them."
    return None


def _orthant(first_fit: FirstFit, best: Attempt) -> str | None:
    states = first_fit.samples.x[:, : first_fit.data.library.n_states]
    negative = np.any(states.min(axis=0) < -_NEARLY_ZERO * states.max(axis=0))
    if negative or best.proof is None or best.proof.domain.nonnegative:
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


def _cause(first_fit: FirstFit, judge: Judge, verdict: Verdict, offered: Library) -> str:
    samples, frame = first_fit.samples, first_fit.data.frame
    in_order = first_fit.track is not None or first_fit.noise is not None
    if judge.floor > _NOISY or (in_order and is_rough(samples, verdict.field, frame)):
        return "The likely cause is noise: record more samples, or average repeated runs."
    if _neighbours_disagree(first_fit, verdict):
        if not in_order:
            return (
                "The likely cause is noise in the derivatives, or a missing state. Pass whole "
                "trajectories, in order and without x_dot, so that noise can be estimated."
            )
        return (
            "The likely cause is a missing state, since the same states recur with different "
            "derivatives. Add a measurement or a mode, or delayed copies of the states."
        )
    degree = regression_degree(first_fit.data.library)
    if degree < min(offered.degree, offered.equation_degree):
        return (
            f"The likely cause is too low a degree, which was held to {degree}: use fewer states."
        )
    return (
        f"The likely cause is too low a degree: try degree={degree + 1}. If that does not help, a "
        "state may be missing, or the data may cover too little of the dynamics."
    )


def _neighbours_disagree(first_fit: FirstFit, verdict: Verdict) -> bool:
    """Whether the residual differs between nearby states, so that no field could remove it."""
    samples, frame = first_fit.samples, first_fit.data.frame
    rows = np.flatnonzero(samples.weights)[:: len(samples.x) // 2000 + 1]
    z = frame.to_z(samples.x[rows])
    misses = samples.y[rows] @ frame.inverse.T - evaluate(verdict.field, z)
    distances, nearest = KDTree(z).query(z, min(len(z), 40))
    # A neighbour that is also next in time agrees whatever is missing.
    apart = np.abs(nearest - np.arange(len(z))[:, None]) > 20
    found = np.flatnonzero(apart.any(axis=1))
    if not len(found):
        return False
    first = np.argmax(apart[found], axis=1)
    close = distances[found, first] <= np.median(distances[found, first])
    own, other = misses[found[close]], misses[nearest[found, first][close]]
    return bool(np.sum((own - other) ** 2) > _UNLIKE * np.sum(own**2 + other**2))
