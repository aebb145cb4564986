"""The judge's figures and warning for a model that the judge had no part in choosing."""

from dataclasses import replace

import numpy as np

from .._data.readings import Readings
from .._data.samples import Library, Samples
from .._estimation.estimators import fit_first, plain_fit
from .._judging.diagnosis import diagnose
from .._judging.judge import Entrant, Judge
from .._judging.quality import figures_of, relative_error
from .._polynomials.frame import Frame
from .._polynomials.indices import count, monomials
from .._simulation.field import Field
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
    judge, frame = Judge.of(first_fit), first_fit.data.frame
    if outcome.proof.equations.functions:
        field = Field.of(outcome.proof.equations.in_frame(frame))
    else:
        # Among many states, confining cubes are negligible on the data, and too many to rewrite.
        kept = count(library.n, max(degree, 2)) if library.regime.uses_structure else None
        rows = frame.field_to_z(outcome.proof.coefficients()[:, :kept])
        field = Field.graded(rows, library.n_states)
    given = isinstance(data, Samples)
    error = outcome.report.chosen.error if given else relative_error(first_fit, field)
    exponents, coefficients = field.terms
    own_degree = int(exponents[coefficients.any(axis=0)].sum(axis=1).max(initial=0))
    verdict = judge.verdict(Entrant(field, [], own_degree, error, error))
    report = replace(outcome.report, **figures_of(judge, verdict, judge.of_linear_model()))
    return replace(
        outcome, report=report, warnings=outcome.warnings + diagnose(judge, verdict, degree)
    )
