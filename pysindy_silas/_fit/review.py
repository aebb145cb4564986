"""The judge's figures and warnings for a model that the judge had no part in choosing."""

from dataclasses import replace

from .._data.readings import Readings
from .._data.samples import Samples
from .._estimation.defaults import ENOUGH_ROWS
from .._estimation.estimate import Estimate
from .._estimation.estimators import Estimator
from .._functions.model import Model
from .._judging.checks import Options, warnings_of
from .._judging.judge import CrossValidation, Judge
from .._judging.rates import relative_error
from .outcome import Outcome, figures_of


def reviewed(outcome: Outcome, data: Samples | Readings, degree: int) -> Outcome:
    """Return the outcome with its model, which was sought up to a degree, run against the data."""
    size, rows, enough = outcome.columns.n_variables, outcome.history[-1], 10 * ENOUGH_ROWS
    linear, error = Estimator.linear(size, len(rows)), outcome.report.chosen.error
    if isinstance(data, Readings):
        readings = Readings.of_records(data.whole.head(enough), None)
        first_fit = linear.plain_fit(readings).held_against(readings)
    else:
        first_fit = linear.first_fit(data.head(enough), None)
    estimate = Estimate("given model", first_fit.data, Model(outcome.columns, rows, ("",) * size))
    error = relative_error(first_fit, estimate) if isinstance(data, Readings) else error
    validation = CrossValidation(
        Judge.of(first_fit), replace(estimate, error=error, validation_error=error)
    )
    report = replace(outcome.report, **figures_of(validation))
    warnings = outcome.warnings + warnings_of(validation, degree, Options(degree))
    return replace(outcome, report=report, warnings=warnings)
