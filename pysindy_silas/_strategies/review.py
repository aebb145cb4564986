"""The judge's figures and warning for a model that the judge had no part in choosing."""

from dataclasses import replace

import numpy as np

from .._data.readings import Readings
from .._data.samples import Library, Samples
from .._estimation.estimate import Estimate
from .._estimation.estimators import fit_first, plain_fit
from .._judging.diagnosis import diagnose
from .._judging.judge import Judge
from .._judging.quality import figures_of, relative_error
from .._polynomials.frame import Frame
from .._polynomials.indices import count, monomials
from .report import Outcome

_MOST_ROWS = 20_000  # enough to judge by


def reviewed(outcome: Outcome, data: Samples | Readings, library: Library) -> Outcome:
    """Return the outcome with its model run against the data."""
    linear, degree = replace(library, exponents=monomials(library.n, 1)), library.degree
    if isinstance(data, Readings):
        whole = data.whole.take(np.arange(min(len(data.whole.t), _MOST_ROWS)))
        readings = Readings.of_records(whole, None)
        first_fit = plain_fit(readings.connected, linear, Frame.shortened).held_against(readings)
    else:
        first_fit = fit_first(data.head(_MOST_ROWS), None, linear, Frame.shortened)
    # Among many states, confining cubes are negligible on the data, and too many to rewrite.
    kept = count(library.n, max(degree, 2)) if library.regime.uses_structure else None
    field = first_fit.data.frame.field_to_z(outcome.proof.coefficients()[:, :kept])
    error = (
        outcome.report.chosen.error
        if isinstance(data, Samples)
        else relative_error(first_fit, field)
    )
    estimate = Estimate("given", first_fit.data, field, field[None][:0], error, error)

    judge = Judge.of(first_fit)
    verdict = judge.finished(judge.forecast(estimate, field, error))
    report = replace(outcome.report, **figures_of(judge, verdict, judge.of_linear_model()))
    return replace(
        outcome, report=report, warnings=outcome.warnings + diagnose(judge, verdict, degree)
    )
