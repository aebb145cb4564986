"""Trajectory fits as estimates: in the user's units, held out, and tuned to forecast."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ..._data.records import Records
from ..._data.reduction import ReducedData, fold_edges
from ..._data.samples import Library
from ..._data.smoothing import Smoothed
from ..._polynomials.frame import Frame
from ..._polynomials.indices import Floats, count, monomials, position
from ..estimate import Estimate
from ..sparse import PENALTIES
from ..subsets import Terms
from .collocation import SparseField
from .joint_fit import Errors, JointFit
from .mesh import Mesh
from .term_choice import TermChoice, fit_trajectories

_LOOSE = 0.25  # of the data's time scale, for which a loosened fit trusts its model
_HORIZONS = (1.0, 10.0, 100.0)  # a fit that is tuned to forecast trusts it for ever longer
_TURN = 0.25  # radians a step, at the data's fastest, at which the integration rule is accurate
_MISS = 0.03  # in half-widths; only its ratio to the process noise matters, and when to stop
_MOST_NODES = 10_000


@dataclass(frozen=True, eq=False)
class ScaledFit:
    """A trajectory fit of variables that were divided by `scales`, and its choice of terms."""

    fit: JointFit
    terms: Terms
    choice: TermChoice
    scales: Floats

    @classmethod
    def of(cls, records: Records, initial_spline: Smoothed, library: Library) -> "ScaledFit":
        n, scales = records.n, np.diag(reading_box(records, initial_spline).axes)
        scaled = replace(records, x=records.x / scales[:n], u=records.u / scales[n:])
        choice = TermChoice.of(n, library.exponents)
        fit, terms = fit_trajectories(scaled, initial_spline.scaled(1 / scales[:n]), choice)
        return cls(fit, terms, choice, scales)

    def at_other_prices(self, data: ReducedData) -> Iterator[Estimate]:
        """Yield the distinct models that a higher or lower price of a term gives."""
        known = {self.terms}
        for name, penalty in list(PENALTIES.items())[1:]:
            other, terms = self.choice.improved(self.fit, self.terms, penalty)
            if terms not in known:
                known.add(terms)
                yield as_estimate(name, other, self.scales, data)


def reading_box(records: Records, initial_spline: Smoothed, further: Floats | None = None) -> Frame:
    """Return the box of the inputs and the smoothed states with their noise, and of any further."""
    spread = np.sqrt(np.median(initial_spline.variances, axis=0))
    states = np.vstack([initial_spline.states, *([] if further is None else [further])])
    lower = np.append(states.min(axis=0) - spread, records.u.min(axis=0))
    return Frame.box(lower, np.append(states.max(axis=0) + spread, records.u.max(axis=0)))


def as_estimate(name: str, fit: JointFit, scales: Floats, data: ReducedData) -> Estimate:
    """Return the estimate of a fit whose variables were divided by `scales`."""
    field, size = fit.field, count(len(scales), data.library.degree)

    def as_rows(weights: Floats) -> Floats:
        rows = np.zeros((len(scales), size))
        rows[field.equations, position(field.exponents)] = weights * _units(field, scales)
        return rows

    edges = np.searchsorted(fit.mesh.left, fold_edges(len(fit.states), len(data.folds)))
    held_out = np.array([as_rows(fit.weights_without(slice(*ends))) for ends in pairwise(edges)])
    errors = np.reshape(list(map(as_rows, fit.covariance_root.T)), (-1, len(scales), size))
    estimate = Estimate.sparse(name, data, as_rows(field.weights), held_out, errors)
    # The states were fitted with the model, so its residual on them hides how unsure it is.
    unsure = np.hypot(estimate.validation_error, fit.relative_uncertainty)
    return replace(estimate, validation_error=float(unsure))


@np.errstate(all="ignore")
def loosened(fit: JointFit) -> JointFit:
    """Return states that lean on the model only briefly, so that they can judge its rivals."""
    rate = np.sqrt(np.mean(fit.rates**2, axis=0)).max()
    process_noise = np.maximum(
        fit.errors.process_noise, fit.reading_variance * rate**2 * fit.mesh.nodes.step / _LOOSE**2
    )
    return replace(fit, errors=replace(fit.errors, process_noise=process_noise)).smoothed()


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
    return replace(tuned, error_directions=None)


def _following(field: SparseField, track: Records, rates: Floats) -> JointFit | None:
    """Fit the field, and states near the track that obey it for ever longer."""
    n, speeds = track.n, np.linalg.norm(rates, axis=1)
    rate = np.sqrt(np.mean(speeds**2))
    stride = 1 if track.held else _TURN / (2 * np.quantile(speeds, 0.99) * track.step + 1e-300)
    nodes = track.take(np.arange(0, len(track.t), int(np.clip(stride, 1, len(speeds) // 100 + 1))))
    nodes = nodes.connected()[0]
    if not rate or not 0 < len(field.weights) < nodes.x.size / 4 or len(nodes.t) > _MOST_NODES:
        return None
    ones = np.ones_like(nodes.x)
    mesh = Mesh(nodes, ones, track)
    errors = Errors(_MISS**2 * ones, np.zeros(n), ones, np.zeros((len(mesh.left), n)), np.zeros(n))
    fit = JointFit(mesh, field, nodes.x, errors)
    for horizon in _HORIZONS:
        process_noise = np.full(n, (_MISS * rate / horizon) ** 2 * nodes.step)
        fit = replace(fit, errors=replace(errors, process_noise=process_noise))
        fit = fit.converged(4)
    return fit if fit.cost < np.inf else None


def _units(field: SparseField, scales: Floats) -> Floats:
    return scales[field.equations] / np.prod(scales**field.exponents, axis=1)
