"""What the data leave open about a form's model, and whether they contradict what was known."""

from dataclasses import replace

import numpy as np

from ..._functions.columns import Columns
from ..._functions.expressions import Tree
from ..._polynomials.indices import Floats
from .fits import FormEstimate
from .rates import Rates

_STEP = 1e-3  # of a standard error, for a derivative
_LEAST_SHIFT = 1e-7  # of a constant, below which rounding would spoil a difference
_DEPENDENT = 1e-7  # the share of a derivative that others must leave, for it to say anything
_DECISIVE = 10.0  # a gain in the score, which is twice a log-likelihood
_VISIBLE = 0.05  # of an equation's rate


def constants_of(estimate: FormEstimate) -> tuple[dict[str, float], dict[str, float]]:
    """Return the constants and their standard errors.

    Both are NaN for one that no term holds. The error is infinite if others can make up for it.
    """
    field, size = estimate.field, len(estimate.field.terms)
    values, errors = np.full((2, len(field.theta)), np.nan)
    values[field.free] = np.array(list(field.constants.values()))[field.free]
    errors[field.free] = np.linalg.norm(estimate.covariance_root[size:], axis=1)
    if len(field.free) and estimate.search:
        tangents = estimate.search.triangle(field.tangents)[:, :-1]
        tangents = tangents / (np.linalg.norm(tangents, axis=0) + 1e-300)
        for k, j in enumerate(field.free, size):
            others = np.delete(tangents, k, axis=1)
            left = tangents[:, k] - others @ np.linalg.lstsq(others, tangents[:, k], _DEPENDENT)[0]
            errors[j] = errors[j] if np.linalg.norm(left) > _DEPENDENT else np.inf
    names = field.form.constants
    return tuple(  # type: ignore[return-value]
        dict(zip(names, each.tolist(), strict=True))
        for each in (values, errors * np.abs(field.by_theta))
    )


def coefficient_directions(estimate: FormEstimate) -> Floats:
    """Return changes of the coefficients, each of which has a standard normal error."""
    field = estimate.field
    moved = [
        field.with_weights(field.weights + _STEP * each).coefficients - field.coefficients
        for each in estimate.covariance_root.T
    ]
    return np.reshape(moved, (-1, *field.coefficients.shape)) / _STEP


def shifted_terms(estimate: FormEstimate) -> tuple[tuple[Tree, ...], Floats]:
    """Return further terms, and their coefficients in each of those directions.

    A constant inside a function changes it by the difference of two such functions.
    """
    field, root = estimate.field, estimate.covariance_root[len(estimate.field.terms) :]
    form, trees = field.form, []
    parts = [np.zeros((root.shape[1], field.n, 0))]
    for j, row in zip(field.free, root, strict=True):
        holding = form.columns.exponents[:, len(form.names) :] @ form.holders[:, j] > 0
        used = holding & field.coefficients.any(axis=0)
        columns: Columns = form.columns.take(used)
        size = 1.0 if form.signs[j] else abs(field.theta[j]) or 1.0
        shift = np.clip(np.linalg.norm(row), _LEAST_SHIFT * size, _STEP * size)
        moved = replace(field, theta=field.theta + shift * (np.arange(len(field.theta)) == j))
        for sign, each in ((1, moved), (-1, field)):
            trees += columns.at(each.constants).trees()
            parts.append(np.multiply.outer(sign * row / shift, field.coefficients[:, used]))
    return tuple(trees), np.concatenate(parts, axis=2)


def contradicted(estimate: FormEstimate, rates: Rates) -> list[int]:
    """Return the equations that the data change clearly and visibly, once every term is free."""
    form = estimate.field.form
    if not (form.is_knowing and estimate.search):
        return []
    search = replace(estimate.search, form=form.relaxed())
    own, cost = search.refined(replace(estimate.field, form=search.form))
    free = search.settled(own)[0]
    if search.value(own, cost) - search.value(*search.solved(free)) < _DECISIVE:
        return []
    if max(free.terms, default=-1) < form.offers.shape[0]:
        return []  # the knowledge allows that model too
    changes = np.sqrt(np.mean((rates.misses(free) - rates.misses(own)) ** 2, axis=0))
    return np.flatnonzero(changes > _VISIBLE * rates.sizes).tolist()
