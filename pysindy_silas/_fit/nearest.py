"""The strategy for an already fitted model: bound it, and change it as little as possible."""

from dataclasses import replace

import numpy as np

from .._bounding.confining_terms import with_confining_powers
from .._bounding.context import FitContext, Limits
from .._bounding.keeping_form import FormBounder
from .._bounding.order import Bounder
from .._data.precision import explain_lost_precision
from .._data.reduction import reduce_data
from .._data.samples import Library, Samples
from .._errors import CertificationError
from .._estimation.estimate import Estimate
from .._functions.model import Model
from .._polynomials.frame import Frame
from .._polynomials.indices import Floats, Ints, count, monomials, position
from .._simulation.field import Field
from .preparation import for_comparison, outline, workable
from .report import FitReport, Outcome

_NOTICEABLE = 1e-3  # a relative change of the field that is worth a warning
_MOST_POINTS = 5000
_REASON = "it is the bounded model that is nearest to the given one"


def bound_nearest(model: Model, points: Floats, limits: Limits) -> Outcome:
    """Return a bounded model that is near a given one on the points."""
    if not model.has_functions:
        return _bound_polynomial(*model.polynomial_part(), points, limits)
    frame = Frame.box(points.min(axis=0), points.max(axis=0)).shortened()
    bounder = FormBounder(points, frame, limits, may_grow=True)
    bounded = bounder.bound(model)
    candidate = bounder.candidate("given model", bounded, bounded.change, bounded.change)
    report = FitReport((candidate,), candidate, _REASON, 0.0, confinement=bounded.change)
    history, columns = [bounded.model.coefficients], bounded.model.columns
    return Outcome(bounded.proof, report, bounder.steps, history, [], columns=columns)


def _bound_polynomial(
    exponents: Ints, coefficients: Floats, points: Floats, limits: Limits
) -> Outcome:
    n, used = exponents.shape[1], coefficients.any(axis=0)
    degree = max(1, int(exponents[used].sum(axis=1).max(initial=0)))
    rows = np.zeros((n, count(n, degree)))
    np.add.at(
        rows.T,
        position(exponents[used]),
        np.pad(coefficients[:, used].T, ((0, 0), (0, n - len(coefficients)))),
    )
    x = np.vstack(
        [points[:: len(points) // _MOST_POINTS + 1], points[[*points.argmin(0), *points.argmax(0)]]]
    )
    samples = Samples(x, Field.graded(rows).value(x.T).T, np.ones(len(x)))
    library = workable(
        with_confining_powers(Library(monomials(n, degree), n_inputs=n - len(coefficients))),
        samples,
        limits,
    )
    with explain_lost_precision(samples, degree):
        if library.degree < degree:
            raise CertificationError(
                f"A model of degree {degree} in {n} states is too large to bound. Fit one of "
                f"degree {library.degree} or less."
            )
        data = reduce_data(samples, library, samples.tight_frame().shortened())
        z = data.frame.to_z(x)
        context = FitContext(
            data, z, outline(z[:, : len(coefficients)]), None, True, True, for_comparison(limits)
        )
        estimate = Estimate.sparse("given model", data, rows, rows[None][:0])
        bounder = Bounder(context, samples, limits.solver.say)
        if not (found := bounder.bound(replace(estimate, is_given=True))):
            raise CertificationError(bounder.failure())
    best = min(found, key=lambda attempt: attempt.candidate.error)
    proof, change = bounder.holding(best, points), best.candidate.error
    candidates = tuple(attempt.candidate for attempt in bounder.attempts)
    report = FitReport(candidates, best.candidate, _REASON, 0.0, confinement=change)
    warnings = [
        f"Boundedness changed the field by {change:.2%} on these states, because a model of this "
        "size has no room for a confining term. Fit the data with BoundedSINDy instead, which can "
        "make up for the change."
    ]
    history, noticed = [proof.coefficients()], change > _NOTICEABLE
    return Outcome(
        proof, report, bounder.steps, history, warnings * noticed, best.confining, unconfined=rows
    )
