"""A model whose constants differ by record. To its proof and its judge, those are inputs."""

from dataclasses import replace

import numpy as np

from .._data.readings import Readings
from .._data.uncertainty import ReadingNoise
from .._errors import CertificationError
from .._estimation.batches.findings import Findings
from .._estimation.batches.search import BatchSearch
from .._estimation.defaults import CLEARLY, VISIBLE
from .._estimation.estimators import FEWEST_TO_EXPLAIN
from .._estimation.first_fit import FirstFit
from .._estimation.hidden.fits import PartlyMeasured
from .._functions.form import Form
from .._functions.model import Model
from .._judging.judge import CrossValidation, Judge
from .._polynomials.frame import Frame
from .._polynomials.indices import Floats
from .._simulation.integration import interruptibly
from .outcome import Outcome, outcome_of
from .outputs import bounded_alone, bounded_with_outputs
from .problem import Problem, Realization

_NAME = "mixed effects"
_REASON = "it is the likeliest model in which these constants differ by record"


def estimate_batches(readings: Readings, form: Form, varying: tuple[str, ...]) -> Findings:
    replay = PartlyMeasured(readings.with_hidden(0), Frame.shortened).plain.replay
    assert replay is not None
    fit = interruptibly(lambda stop: BatchSearch(readings, form, varying, replay.rate, stop).best())
    if fit is None:
        raise CertificationError(
            "No fit with these varying constants converged. Check the signs and the units of the "
            "known equations, and that they can follow one record alone."
        )
    return Findings(fit)


def states_model(found: Findings) -> Model:
    """Return the equations of the states, without any outputs."""
    return found.field.of_states()[1]


def bounded_batches(found: Findings, problem: Problem) -> Outcome:
    """Return the model with its proof, for a problem that has the constants among its inputs."""
    paths = np.vstack([each.innovations.path for each in found.fit.fits])[:, : found.field.n]
    # Nothing changes such an input within a record, so runs under other inputs would mislead.
    judge = replace(Judge.of(_first_fit(found, problem, paths)), other_inputs=None)
    problem.progress.begin("bounding and judging")
    if found.field.form.outputs:
        outcome = bounded_with_outputs(problem, judge, paths)[0]
    else:
        outcome = outcome_of(*bounded_alone(Realization(problem, judge, found.field.form)))
    report = replace(
        outcome.report,
        reason=_REASON,
        constant_spreads=dict(zip(found.names, found.spreads.tolist(), strict=True)),
        errors_by_record=found.errors_by_record,
    )
    warnings = outcome.warnings
    if not warnings and found.fit.family.filter_gain and outcome.validation:
        warnings = _misfit(outcome.validation)
    return replace(outcome, report=report, warnings=warnings, population=found.population)


def _misfit(validation: CrossValidation) -> list[str]:
    """A record's own constants make up for much of a wrong equation, so a small miss tells."""
    if (trials := validation.judge.trials) is None:
        return []
    if trials.excess(validation.run_error) < CLEARLY * VISIBLE or validation.is_sensitive:
        return []
    return [
        f"With each record's own constants, runs still miss by {validation.run_error:.2g} standard "
        f"deviations, where noise explains {trials.floor:.2g}. Unless the system is forced at "
        "random, an equation is wrong or another constant varies, and the values are biased."
    ]


def _first_fit(found: Findings, problem: Problem, paths: Floats) -> FirstFit:
    assert problem.readings is not None
    fit, field = found.fit, found.field
    readings = problem.readings.with_hidden(field.n - problem.readings.whole.n)
    details = {
        "is_given": True,
        "explains": not fit.family.filter_gain and fit.n_readings >= FEWEST_TO_EXPLAIN,
        "members": [field],
        "covariance_root": found.covariance_root,
        "constants": found.constants,
    }
    first = FirstFit.of_filter(readings, paths, problem.frame_of, _NAME, field.model(), **details)
    noise = ReadingNoise.of(fit.predictions[:, : field.n], fit.variances[:, : field.n])
    process_covariance = np.diag(fit.family.process_noise[: field.n])
    return first.with_noise(noise, process_covariance).held_against(readings)
