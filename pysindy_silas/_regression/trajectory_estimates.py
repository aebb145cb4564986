"""Trajectory fits as estimates: in the user's units, held out, and tuned to forecast."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from .._data.records import Records
from .._data.reduction import ReducedData, fold_edges
from .._polynomials.indices import Floats, count, monomials, position
from .collocation import SparseField
from .estimate import Estimate
from .joint_fit import Errors, JointFit
from .mesh import Mesh

_LOOSE = 0.25  # of the data's time scale, for which a loosened fit trusts its model
_HORIZONS = (1.0, 10.0, 100.0)  # a fit that is tuned to forecast trusts it for ever longer
_TURN = 0.25  # radians a step, at the data's fastest, at which the integration rule is accurate
_MISS = 0.03  # in half-widths; only its ratio to the drift matters, and when to stop
_MOST_NODES = 10_000


def as_estimate(name: str, fit: JointFit, scales: Floats, data: ReducedData) -> Estimate:
    """Return the estimate of a fit whose variables were divided by `scales`."""
    field, size = fit.field, count(len(scales), data.library.degree)

    def as_rows(weights: Floats) -> Floats:
        rows = np.zeros((len(scales), size))
        rows[field.equations, position(field.exponents)] = weights * _units(field, scales)
        return rows

    edges = np.searchsorted(fit.mesh.left, fold_edges(len(fit.states), len(data.folds)))
    held_out = np.array([as_rows(fit.weights_without(slice(*ends))) for ends in pairwise(edges)])
    errors = as_rows(np.sqrt(np.diag(fit.covariance)))
    estimate = Estimate.sparse(name, data, as_rows(field.weights), held_out, errors)
    # The states were fitted with the model, so its residual on them hides how unsure it is.
    unsure = np.hypot(estimate.validation_error, fit.relative_uncertainty)
    return replace(estimate, validation_error=float(unsure))


@np.errstate(all="ignore")
def loosened(fit: JointFit) -> JointFit:
    """Return states that lean on the model only briefly, so that they can judge its rivals."""
    rate = np.sqrt(np.mean(fit.rates**2, axis=0)).max()
    drift = np.maximum(
        fit.errors.drift, fit.reading_variance * rate**2 * fit.mesh.nodes.step / _LOOSE**2
    )
    return replace(fit, errors=replace(fit.errors, drift=drift)).smoothed()


@np.errstate(all="ignore")
def tuned_to_forecast(estimate: Estimate, track: Records, rates: Floats) -> Estimate | None:
    """Refit a sparse model's coefficients so that long runs stay near the track.

    Where a model is only approximate, the coefficients that fit derivatives best let its runs
    drift, as a frequency that is slightly off does.
    """
    assert estimate.coefficients is not None
    data, n = estimate.data, track.n
    scales = np.diag(data.frame.axes)
    equations, places = np.nonzero(estimate.coefficients)
    field = SparseField(n, equations, monomials(len(scales), estimate.degree)[places], places * 0.0)
    field = replace(field, weights=estimate.coefficients[equations, places] / _units(field, scales))
    scaled = replace(track, x=track.x / scales[:n], u=track.u / scales[n:])
    if (fit := _following(field, scaled, rates[:, :n] / scales[:n])) is None:
        return None
    tuned = as_estimate(f"{estimate.name}, tuned to forecast", fit, scales, data)
    # Its misses are no white noise, so the held-out fits tell its standard errors better.
    return replace(tuned, standard_errors=None)


def _following(field: SparseField, track: Records, rates: Floats) -> JointFit | None:
    """Fit the field, and states near the track that obey it for ever longer."""
    n, speeds = track.n, np.linalg.norm(rates, axis=1)
    rate = np.sqrt(np.mean(speeds**2))
    stride = _TURN / (2 * np.quantile(speeds, 0.99) * track.step + 1e-300)
    nodes = track.take(np.arange(0, len(track.t), int(np.clip(stride, 1, len(speeds) // 100 + 1))))
    nodes = nodes.connected()[0]
    if not rate or not 0 < len(field.weights) < nodes.x.size / 4 or len(nodes.t) > _MOST_NODES:
        return None
    ones = np.ones_like(nodes.x)
    mesh = Mesh(nodes, ones, track)
    errors = Errors(_MISS**2 * ones, np.zeros(n), ones, np.zeros((len(mesh.left), n)), np.zeros(n))
    fit = JointFit(mesh, field, nodes.x, errors)
    for horizon in _HORIZONS:
        drift = np.full(n, (_MISS * rate / horizon) ** 2 * nodes.step)
        fit = replace(fit, errors=replace(errors, drift=drift))
        fit = fit.converged(4)
    return fit if fit.cost < np.inf else None


def _units(field: SparseField, scales: Floats) -> Floats:
    return scales[field.equations] / np.prod(scales**field.exponents, axis=1)
