"""Trajectory fits as estimates: in the user's units, and held out."""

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
from .alternation import Alternation
from .collocation import SparseField
from .joint_fit import JointFit, Model
from .term_choice import TermChoice

_LOOSE = 0.25  # of the data's time scale, for which a loosened fit trusts its model


@dataclass(frozen=True, eq=False)
class ScaledFit:
    """A trajectory fit of variables that were divided by `scales`, and its choice of terms."""

    fit: JointFit[SparseField]
    terms: Terms
    choice: TermChoice
    scales: Floats

    @classmethod
    def of(cls, records: Records, initial_spline: Smoothed, library: Library) -> "ScaledFit":
        n, scales = records.n, np.diag(reading_box(records, initial_spline).axes)
        choice = TermChoice.of(n, library.exponents)
        alternation, fit = Alternation.starting(
            *scaled(records, initial_spline, scales), choice, choice.field_of(n, (), np.zeros(0))
        )
        return cls(*alternation.finished(*alternation.settled(fit, ())), choice, scales)

    def at_other_prices(self, data: ReducedData) -> Iterator[Estimate]:
        """Yield the distinct models that a higher or lower price of a term gives."""
        known = {self.terms}
        for name, penalty in list(PENALTIES.items())[1:]:
            other, terms = self.choice.improved(self.fit, self.terms, penalty)
            if terms not in known:
                known.add(terms)
                yield as_estimate(name, other, self.scales, data)


def scaled(records: Records, initial_spline: Smoothed, scales: Floats) -> tuple[Records, Smoothed]:
    n = records.n
    divided = replace(records, x=records.x / scales[:n], u=records.u / scales[n:])
    return divided, initial_spline.scaled(1 / scales[:n])


def held_out_weights(fit: JointFit[Model], n_folds: int) -> list[Floats]:
    """Return the field's weights without each stretch of the record in turn."""
    edges = np.searchsorted(fit.mesh.left, fold_edges(len(fit.states), n_folds))
    # Along a flat valley, a fit stops with a long step untaken. That is no effect of any stretch.
    untaken = fit.weights_without(slice(0)) - fit.field.weights
    return [fit.weights_without(slice(*ends)) - untaken for ends in pairwise(edges)]


def reading_box(records: Records, initial_spline: Smoothed, further: Floats | None = None) -> Frame:
    """Return the box of the inputs and the smoothed states with their noise, and of any further."""
    spread = np.sqrt(np.median(initial_spline.variances, axis=0))
    states = np.vstack([initial_spline.states, *([] if further is None else [further])])
    lower = np.append(states.min(axis=0) - spread, records.u.min(axis=0))
    return Frame.box(lower, np.append(states.max(axis=0) + spread, records.u.max(axis=0)))


def as_estimate(
    name: str, fit: JointFit[SparseField], scales: Floats, data: ReducedData
) -> Estimate:
    """Return the estimate of a fit whose variables were divided by `scales`."""
    field, size = fit.field, count(len(scales), data.library.degree)

    def as_rows(weights: Floats) -> Floats:
        rows = np.zeros((len(scales), size))
        rows[field.equations, position(field.exponents)] = weights * _units(field, scales)
        return rows

    held_out = np.array(list(map(as_rows, held_out_weights(fit, len(data.folds)))))
    errors = np.reshape(list(map(as_rows, fit.covariance_root.T)), (-1, len(scales), size))
    estimate = Estimate.sparse(name, data, as_rows(field.weights), held_out, errors)
    # The states were fitted with the model, so its residual on them hides how unsure it is.
    unsure = np.hypot(estimate.validation_error, fit.relative_uncertainty)
    return replace(estimate, validation_error=float(unsure))


@np.errstate(all="ignore")
def loosened(fit: JointFit[Model]) -> JointFit[Model]:
    """Return states that lean on the model only briefly, so that they can judge its rivals."""
    rate = np.sqrt(np.mean(fit.rates**2, axis=0)).max()
    process_noise = np.maximum(
        fit.errors.process_noise, fit.reading_variance * rate**2 * fit.mesh.nodes.step / _LOOSE**2
    )
    return replace(fit, errors=replace(fit.errors, process_noise=process_noise)).smoothed()


def scaled_field(estimate: Estimate, scales: Floats) -> SparseField:
    """Return a sparse estimate's field, in variables that are divided by `scales`."""
    coefficients = estimate.in_x()
    equations, places = np.nonzero(coefficients)
    exponents = monomials(len(scales), estimate.degree)[places]
    n, weights = estimate.data.library.n_states, coefficients[equations, places]
    field = SparseField(n, equations, exponents, weights)
    return field.with_weights(weights / _units(field, scales))


def _units(field: SparseField, scales: Floats) -> Floats:
    return scales[field.equations] / np.prod(scales**field.exponents, axis=1)
