"""A small term that confines any model: -strength p_i(z_i) in equation i, with p_i of odd degree.

Where the data recur, p_i is z_i^k less its best approximation by lower powers. Like a Chebyshev
polynomial, it is then tiny on them and still grows as z_i^k beyond. Where they do not, the model
will be run from other starts, and p_i is a plain power that stays negligible well beyond the data.
"""

from dataclasses import dataclass

import numpy as np

from .._data.reduction import ReducedData
from .._data.samples import Library
from .._estimation.defaults import EXACT, SLOWEST
from .._estimation.estimate import Estimate
from .._polynomials.bases import monomial_values
from .._polynomials.directions import directions
from .._polynomials.frame import Frame
from .._polynomials.indices import (
    Floats,
    Mask,
    count,
    degree_of,
    monomials,
    padded,
    position,
    pure_powers,
)
from .._polynomials.operators import evaluate
from .._simulation.long_run import long_run
from .context import FitContext

_RADII = 2 * 1.04 ** np.arange(475)
_LARGEST_CHANGE = 3e-4  # the most that a sparse model is changed, however large that makes the set
USUAL_DEGREE = 7  # a higher one is smaller still on the data, but stiffer beyond them
_MOST_UNEVEN = 16.0  # between one equation's strength and the typical one
_SMALL_SHARE = 0.005  # the most that one confining monomial may be of its equation, in RMS
_PENALTIES = 10.0 ** np.arange(-4.5, 0.1, 0.25)
_REACH = 3.0  # how many times beyond the data a plain power stays that small
# A relative change of a sparse model's own coefficient weighs this much beside one of the field.
_COEFFICIENT_WEIGHT = 0.3


@dataclass(frozen=True, eq=False)
class Confinement:
    """A term to add to dz/dt, its monomials in x, and the radius from which the flow turns in."""

    field: Floats
    support: Mask
    radius: float


def shaped_confinement(context: FitContext, estimate: Estimate, degree: int) -> Confinement:
    """Return the term that best trades the change of the field against the set's radius."""
    rate, visited = context.rate, context.points
    if context.sequel and estimate.is_sparse:
        # The model's attractor may reach farther than the data did, and should not be disturbed.
        run = long_run(estimate.runnable, *context.sequel)
        if run is not None:
            visited = np.vstack([visited, run[:: max(1, len(run) // len(visited))]])
    penalties, trades = np.zeros(context.frame.n), []
    for penalty in _PENALTIES:
        shape, support = confining_shape(estimate, context.data, degree, visited, rate, penalties)
        trade, too_large = _best_trade(context, estimate, shape, visited)
        trades.append(trade)
        if not too_large.any():
            break
        # Far from the origin, large monomials cancel to a small term, but look like equations.
        penalties = np.where(too_large, penalty, penalties)
    _, radius, field = min(trades, key=lambda trade: trade[:2])
    return Confinement(field, support, radius)


@np.errstate(invalid="ignore")  # no strength is enough at the smallest radii
def _best_trade(
    context: FitContext, estimate: Estimate, shape: Floats, visited: Floats
) -> tuple[tuple[float, float, Floats], Mask]:
    """Return the best score with its radius and its term, and the equations that hold it back."""
    strengths = _strengths_needed(context, estimate.field, shape)
    # For a set of given volume, the error is least if every equation is changed alike.
    sizes = np.sqrt(np.mean(evaluate(shape, visited) ** 2, axis=0)) + 1e-300
    weights = np.clip(np.median(sizes) / sizes, 1 / _MOST_UNEVEN, _MOST_UNEVEN)
    weights /= np.exp(np.mean(np.log(weights)))
    changes = strengths * np.linalg.norm(sizes * weights) / context.rate
    scores = context.score(np.hypot(estimate.error, changes), _RADII)
    too_large = np.zeros(len(shape), dtype=bool)
    if estimate.is_readable and "level_penalty" not in context.chosen:
        # Equations come first: their own uncertainty buys no smaller set.
        scores = context.score(np.hypot(min(estimate.validation_error, EXACT), changes), _RADII)
        scores[changes > max(_LARGEST_CHANGE, changes.min())] = np.inf
        shares = np.outer(strengths, weights * _largest_shares(context, estimate, shape, visited))
        too_large = shares[np.argmin(scores)] > _SMALL_SHARE
        scores[shares.max(axis=1) > max(_SMALL_SHARE, shares[-1].max())] = np.inf
    best = int(np.argmin(scores))
    strength = strengths[best] if np.isfinite(strengths[best]) else context.rate
    return (scores[best], float(_RADII[best]), -strength * weights[:, None] * shape), too_large


def _largest_shares(
    context: FitContext, estimate: Estimate, term: Floats, visited: Floats
) -> Floats:
    """Return the RMS of the term's largest monomial in x, over that of each equation."""
    frame, degree = context.frame, degree_of(*term.shape)
    values = monomial_values(frame.to_x(visited), monomials(frame.n, degree))
    sizes = np.abs(term @ frame.polynomials_to_x(degree).T) * np.linalg.norm(values, axis=0)
    speeds = np.linalg.norm(evaluate(estimate.field, visited), axis=0)
    return sizes.max(axis=1) / np.where(speeds, speeds, np.inf)


def pure_powers_confinement(context: FitContext, estimate: Estimate, degree: int) -> Confinement:
    """Return one term -epsilon x_i^degree for each equation. All others stay as they are."""
    frame, n = context.frame, context.frame.n
    in_x = np.zeros((n, count(n, degree)))
    k = context.n_states
    strengths = pure_power_strengths(context, estimate, degree)
    in_x[np.arange(k), pure_powers(n, degree)[:k]] = strengths[:k]
    shape = frame.field_to_z(in_x)
    if degree <= estimate.state_degree:  # on the orthant, it only has linear growth to overcome
        radius = (_REACH**degree / _LARGEST_CHANGE) ** (1 / (degree - 1))
        return Confinement(-shape, in_x != 0, radius)
    held = _RADII[_strengths_needed(context, estimate.field, shape) <= 1]
    return Confinement(-shape, in_x != 0, float(held.min(initial=_RADII[-1])))


def pure_power_strengths(context: FitContext, estimate: Estimate, degree: int) -> Floats:
    """Return the epsilon of each equation's -epsilon x_i^degree."""
    speeds = np.sqrt(np.mean(evaluate(estimate.field, context.points) ** 2, axis=0))
    return negligible_strengths(speeds, context.frame, degree, context.rate)


def negligible_strengths(speeds: Floats, frame: Frame, degree: int, rate: float = 0.0) -> Floats:
    """Return such an epsilon for each state, given the RMS of its rate in z."""
    halves, rate = np.diag(frame.axes), rate or float(np.linalg.norm(speeds)) or 1.0
    speeds = np.maximum(speeds, _LARGEST_CHANGE * rate) * halves
    return _LARGEST_CHANGE * speeds / (_REACH * (np.abs(frame.centre) + halves)) ** degree


def confining_shape(
    estimate: Estimate,
    data: ReducedData,
    degree: int,
    visited: Floats,
    rate: float,
    penalties: Floats | float = 0.0,
) -> tuple[Floats, Mask]:
    """Return the field (p_1(z_1), ..., p_n(z_n)), and the user's monomials that it uses.

    Each of p_i's monomials in x counts, times penalties[i], as part of its size.
    """
    n, frame = data.frame.n, data.frame
    shape, support = np.zeros((n, count(n, degree))), np.zeros((n, count(n, degree)), dtype=bool)
    present = position(data.library.exponents)
    protected = estimate.model.graded(degree) if estimate.is_sparse else np.zeros_like(shape)
    slowness = _slowness_weights(estimate, visited)
    for i in range(data.library.n_states):
        powers = position(np.outer(np.arange(degree + 1), np.eye(n, dtype=np.int64)[i]))
        support[i, powers] = allowed = np.isin(powers, present)
        half, centre = frame.axes[i, i], frame.centre[i]
        in_x = _powers_of_line(-centre / half, 1 / half, degree)
        in_z = np.eye(degree + 1)
        if not allowed.all():
            in_z = _powers_of_line(centre / half, 1, degree)[:, allowed]
        values = np.vander(visited[:, i], degree + 1, increasing=True) * slowness[:, None]
        kept = protected[i, powers] != 0
        changes = _COEFFICIENT_WEIGHT * rate * half * in_x[kept] / protected[i, powers[kept], None]
        x = np.vander(centre + half * visited[:, i], degree + 1, increasing=True)
        sizes = np.broadcast_to(penalties, n)[i] * np.sqrt(np.mean(x**2, axis=0))
        rows = np.vstack([values, changes, sizes[:, None] * in_x]) @ in_z
        weights = np.linalg.lstsq(rows[:, :-1], -rows[:, -1], rcond=1e-10)[0]
        shape[i, powers] = in_z @ np.append(weights, 1)
    return shape, support


def _slowness_weights(estimate: Estimate, visited: Floats) -> Floats:
    """Return weights of unit norm, by which a change counts for more where the flow is slow."""
    speeds = np.linalg.norm(evaluate(estimate.field, visited), axis=1)
    weights = 1 / (speeds / (speeds.mean() or 1) + SLOWEST)
    return weights / np.linalg.norm(weights)


def _powers_of_line(intercept: float, slope: float, degree: int) -> Floats:
    """Return, as columns, the coefficients of (intercept + slope t)^k for k up to a degree."""
    power = np.polynomial.polynomial.polypow
    return np.array([padded(power([intercept, slope], k), degree + 1) for k in range(degree + 1)]).T


def _strengths_needed(context: FitContext, field: Floats, shape: Floats) -> Floats:
    """Return, for each radius, the strength that turns the flow inwards on and beyond that sphere.

    It is found by sampling. The proof comes later, and usually finds a smaller set.
    """
    rays, rate, domain = directions(len(field), 512), context.rate, context.settings.domain
    k, bounds = context.n_states, np.array([domain.lower, domain.upper], dtype=float)
    extremes = (bounds - context.frame.centre[k:]) / np.diag(context.frame.axes)[k:]
    inputs = np.where(rays[:, k:] > 0, extremes[1], extremes[0])
    rays = rays[:, :k] / np.linalg.norm(rays[:, :k], axis=1, keepdims=True)
    rays = np.abs(rays) if domain.nonnegative else rays
    outward, held = (_radial_flow(each, rays, inputs) for each in (field, shape))
    outward += 1e-3 * rate * _RADII  # a neutral flow has no absorbing set either
    needed = np.where(held > 0, outward / np.where(held > 0, held, 1), np.inf).max(axis=0)
    return np.maximum.accumulate(np.maximum(needed, 1e-60 * rate)[::-1])[::-1]


def _radial_flow(field: Floats, rays: Floats, inputs: Floats) -> Floats:
    """Return f(r e) . e for each unit ray e of the states, with its inputs, and each radius r."""
    n, k = len(field), rays.shape[1]
    exponents = monomials(n, degree_of(n, field.shape[1]))
    along = (rays @ field[:k]) * monomial_values(np.hstack([rays, inputs]), exponents)
    return along @ _RADII ** exponents[:, :k].sum(axis=1)[:, None]


def with_confining_powers(library: Library) -> Library:
    """Return the library with each state's higher powers, to confine whatever it can express."""
    n, top = library.n, max(USUAL_DEGREE, (library.degree + 1) | 1)
    powers = [
        k * np.eye(library.n_states, n, dtype=np.int64) for k in range(library.degree + 1, top + 1)
    ]
    return Library(np.vstack([library.exponents, *powers]), library.degree, library.n_inputs)
