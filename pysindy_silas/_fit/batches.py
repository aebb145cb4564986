"""A model whose constants differ by record. To its proof and its judge, those are inputs."""

from dataclasses import replace

import numpy as np

from .._data.readings import Readings
from .._data.reduction import ReducedData
from .._data.samples import Samples
from .._data.uncertainty import ReadingNoise
from .._errors import CertificationError
from .._estimation.batches.findings import Findings
from .._estimation.batches.search import BatchSearch
from .._estimation.defaults import CLEARLY, VISIBLE
from .._estimation.estimate import Estimate
from .._estimation.estimators import FEWEST_TO_EXPLAIN
from .._estimation.first_fit import FirstFit
from .._estimation.hidden.fits import PartlyMeasured
from .._functions.form import Form
from .._functions.model import Model
from .._judging.judge import CrossValidation, Judge
from .._polynomials.frame import Frame
from .._simulation.field import Field
from .._simulation.integration import in_threads
from .contest import Contest, Entry
from .outcome import Outcome, outcome_of
from .outputs import with_confinement, with_outputs_again
from .problem import Problem, Realization

_NAME = "mixed effects"
_REASON = "it is the likeliest model in which these constants differ by record"


def estimate_batches(readings: Readings, form: Form, varying: tuple[str, ...]) -> Findings:
    replay = PartlyMeasured(readings.with_hidden(0), Frame.shortened).plain.replay
    assert replay is not None
    (fit,) = in_threads(
        lambda _, stop: BatchSearch(readings, form, varying, replay.rate, stop).best(), [None]
    )
    if fit is None:
        raise CertificationError(
            "No fit with these varying constants converged. Check the signs and the units of the "
            "known equations, and that they can follow one record alone."
        )
    return Findings(fit)


def states_model(found: Findings) -> Model:
    """Return the equations of the states, without any outputs."""
    field, kept = found.field, found.field.form.is_state
    if not field.form.outputs:
        return field.model()
    form, columns = field.form.of_states(np.flatnonzero(kept))
    return Model(form.columns.at(field.constants), field.coefficients[kept][:, columns], form.names)


def bounded_batches(found: Findings, problem: Problem) -> Outcome:
    """Return the model with its proof, for a problem that has the constants among its inputs."""
    form, whole = found.field.form, _first_fit(found, problem, with_outputs=True)
    # Nothing changes such an input within a record, so runs under other inputs would mislead.
    judge = replace(Judge.of(whole), other_inputs=None)
    problem.progress.begin("bounding and judging")
    if not form.outputs:
        outcome = outcome_of(*_contest(Realization(problem, judge, form)))
    else:
        bare = _first_fit(found, problem, with_outputs=False)
        states = Problem(bare.samples, None, problem.settings, progress=problem.progress)
        of_states = form.of_states(np.flatnonzero(form.is_state))[0]
        contest, winner = _contest(Realization(states, Judge(bare), of_states))
        model = with_confinement(whole.sparse.model, bare.sparse.model, winner.estimate.model)
        validation = CrossValidation(judge, whole.sparse.changed(model, 0.0))
        outcome = with_outputs_again(outcome_of(contest, winner), problem, validation)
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


def _contest(realization: Realization) -> tuple[Contest, Entry]:
    contest = Contest(realization.judge)
    contest.enter(realization, [realization.first_fit.sparse])
    return contest, contest.winner()


def _first_fit(found: Findings, problem: Problem, with_outputs: bool) -> FirstFit:
    assert problem.readings is not None
    fit, field = found.fit, found.field
    readings = problem.readings.with_hidden(field.n - problem.readings.whole.n)
    whole, is_state = readings.whole, field.form.is_state
    paths = np.vstack([each.innovations.path for each in fit.fits])[:, : field.n]
    rates = Field.of_model(field.model()).value(np.hstack([paths, whole.u]).T).T
    # An output's row gives its value, so a spline gives its speed.
    rates = np.where(is_state, rates, whole.interpolate(paths, whole.t, whole.piece_of, 1, 1))
    explains = not fit.family.filter_gain and fit.n_readings >= FEWEST_TO_EXPLAIN

    def estimate_of(data: ReducedData, _: Samples) -> Estimate:
        if not with_outputs:
            return Estimate(
                _NAME, data, states_model(found), is_given=True, constants=found.constants
            )
        estimate = Estimate(_NAME, data, field.model(), is_given=True, constants=found.constants)
        root = found.covariance_root
        return replace(estimate, explains=explains, members=[field], covariance_root=root)

    if not with_outputs:
        parts = paths[:, is_state], rates[:, is_state], problem.frame_of, estimate_of
        return FirstFit.of_paths(readings, *parts)
    process_noise = fit.family.process_noise[: field.n]
    return replace(
        FirstFit.of_paths(readings, paths, rates, problem.frame_of, estimate_of),
        noise=ReadingNoise.of(fit.predictions[:, : field.n], fit.variances[:, : field.n]),
        process_noise=process_noise,
        process_covariance=np.diag(process_noise),
    ).held_against(readings)
