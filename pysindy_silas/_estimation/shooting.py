"""An estimate's coefficients, refitted so that its runs stay near the states."""

from dataclasses import replace

import numpy as np

from .._polynomials.indices import Floats
from .._simulation.replay import Replay
from .estimate import VISIBLE, Estimate
from .runs import (
    NEAR,
    Descent,
    RunFit,
    can_determine,
    ever_longer,
    miss_of,
    step_metric,
    step_problem,
)

# Mending a drift costs the rates little. Past this factor, other equations mimic the runs.
MOST_ERROR_GROWTH = 2.0


@np.errstate(all="ignore")
def fitted_to_runs(estimate: Estimate, replay: Replay) -> Estimate | None:
    """Return a model with its terms refitted to the longest runs that it can be made to follow."""
    data, n, coefficients = estimate.data, replay.track.n, estimate.in_x()
    places = np.nonzero(coefficients)
    units = np.zeros((len(places[0]), *coefficients.shape))
    units[np.arange(len(units)), *places] = coefficients[places]
    terms = data.frame.field_to_z(units)
    if not can_determine(replay.track, len(units)):
        return None
    changes = np.array([(data.design @ data.coordinates(term).T).ravel() for term in terms]).T
    metric = step_metric(changes / (data.root_weight * data.rate))

    def stepped(fit: RunFit[Floats], damping: float) -> Floats:
        return fit.model + _step(fit.slopes, fit.misses, metric, damping)

    def keeps_rates(weights: Floats) -> bool:
        error = data.misfit(np.tensordot(weights, terms, 1))
        return error <= max(MOST_ERROR_GROWTH * estimate.error, VISIBLE)

    fit = Descent(replay, terms, np.asarray, stepped).starting_at(np.ones(len(units)), keeps_rates)
    if fit is None:
        return None
    times = replay.track.t[np.concatenate(fit.rows)]
    stretches = replay.stretch_at(times, len(data.folds)).repeat(n)
    # In whatever the runs do not decide, a held-out fit keeps the errors that it started with.
    kept_rows = stretches != np.arange(len(data.folds))[:, None]
    whole = _step(fit.slopes, fit.misses, metric, 0)
    held_out = [
        fit.model
        + error
        + _step(fit.slopes * kept[:, None], fit.misses * kept, metric, 0, error)
        - whole
        for error, kept in zip(_held_out_errors(estimate, terms), kept_rows, strict=True)
    ]
    fits = np.tensordot([fit.model, *held_out], units, 1)
    result = Estimate.sparse(f"{estimate.name}, fitted to runs", data, fits[0], fits[1:])
    if estimate.is_sparse:
        return replace(result, has_seen_runs=True)
    # Damped steps leave a dense model much as it was, and so with all the errors that it had.
    held_out = result.held_out + estimate.held_out - estimate.field
    error = max(result.validation_error, estimate.validation_error)
    return replace(
        estimate,
        name=result.name,
        field=result.field,
        held_out=held_out,
        error=result.error,
        validation_error=error,
        has_seen_runs=True,
    )


def _held_out_errors(estimate: Estimate, terms: Floats) -> Floats:
    """Return how far each held-out fit of a sparse model lies from the whole one, by term."""
    folds = len(estimate.data.folds)
    if not estimate.is_sparse or len(estimate.held_out) != folds:
        return np.zeros((folds, len(terms)))
    gaps = (estimate.held_out - estimate.field).reshape(folds, -1)
    return np.linalg.lstsq(terms.reshape(len(terms), -1).T, gaps.T)[0].T


def best_runner(estimates: list[Estimate], replay: Replay) -> Estimate | None:
    """Return the estimate whose longest runs miss least, if they come near enough to build on."""
    *_, rows = ever_longer(replay)
    misses = [miss_of(estimate.field, replay, rows) for estimate in estimates]
    return estimates[np.argmin(misses)] if min(misses, default=np.inf) < NEAR else None


def _step(
    slopes: Floats, misses: Floats, metric: Floats, damping: float, offset: Floats | None = None
) -> Floats:
    """Return the damped step, from the weights or from an `offset` beside them."""
    design, target = step_problem(slopes, misses, metric, damping)
    if offset is not None:
        target[: len(misses)] -= slopes @ offset
    sizes = np.linalg.norm(design, axis=0) + 1e-300
    return np.linalg.lstsq(design / sizes, target)[0] / sizes
