"""The strategy for an already fitted model: bound it, and change it as little as possible."""

import numpy as np

from .._bounding.confining_terms import with_confining_powers
from .._bounding.context import FitSettings
from .._data.precision import explain_lost_precision
from .._data.reduction import reduce_data
from .._data.samples import Library, Samples
from .._errors import CertificationError
from .._estimation.defaults import ENOUGH_ROWS, NEGLIGIBLE
from .._estimation.estimate import Estimate
from .._estimation.first_fit import FirstFit
from .._functions.model import Model
from .._judging.judge import Judge
from .._polynomials.indices import Floats, monomials
from .._simulation.field import Field
from .outcome import Outcome
from .problem import Problem, Realization, workable
from .report import FitReport


def bound_nearest(model: Model, points: Floats, settings: FitSettings) -> Outcome:
    """Return a bounded model that is near a given one on the points."""
    size, degree = points.shape[1], 1 if model.has_functions else max(model.degree, 1)
    x = np.vstack(
        [points[:: len(points) // ENOUGH_ROWS + 1], points[[*points.argmin(0), *points.argmax(0)]]]
    )
    rates = np.pad(Field.of_model(model).value(x.T).T, ((0, 0), (0, size - model.n_states)))
    samples = Samples(x, rates, np.ones(len(x)))
    library = with_confining_powers(
        Library(monomials(size, degree), n_inputs=size - model.n_states)
    )
    with explain_lost_precision(samples, degree):
        data = reduce_data(
            samples, workable(library, samples, settings), samples.tight_frame().shortened()
        )
        estimate = Estimate("given model", data, model, is_given=True)
        first_fit = FirstFit(samples, data, None, estimate, lambda: iter(()))
        realization = Realization(Problem(samples, None, settings, library), Judge(first_fit))
        if not (found := realization.bounder.bound(estimate)):
            raise CertificationError(realization.bounder.failure())
    best = min(found, key=lambda attempt: attempt.change)
    assert best.bounded is not None
    candidates = tuple(attempt.candidate for attempt in realization.bounder.attempts)
    reason = "it is the bounded model that is nearest to the given one"
    report = FitReport(candidates, best.candidate, reason, 0.0, confinement=best.change)
    warning = (
        f"Boundedness changed the field by {best.change:.2%} on these states. Fit the data with "
        "BoundedSINDy instead, which can make up for the change."
    )
    proof, model = realization.bounder.holding(best, points), best.bounded.model
    warnings = [warning] if best.change > NEGLIGIBLE else []
    return Outcome(
        proof, report, realization.bounder.steps, model.columns, [model.coefficients], warnings
    )
