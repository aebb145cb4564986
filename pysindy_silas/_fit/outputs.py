"""A model with outputs, which is judged by its readings and proved by its states alone."""

from dataclasses import replace

import numpy as np

from .._data.uncertainty import ReadingNoise
from .._errors import CertificationError
from .._estimation.defaults import CLEARLY, NEGLIGIBLE, VISIBLE
from .._estimation.estimators import FEWEST_TO_EXPLAIN
from .._estimation.first_fit import FirstFit
from .._estimation.forms.errors import constants_of, directions_of
from .._estimation.forms.field import FormField
from .._estimation.hidden.fits import PartlyMeasured
from .._estimation.prediction.objective import Predictions
from .._estimation.prediction.search import PredictionSearch
from .._functions.expressions import number, variable
from .._functions.form import Form
from .._functions.model import Model
from .._judging.checks import warnings_of
from .._judging.judge import CrossValidation, Judge
from .._model.state_space import Outputs
from .._polynomials.indices import Floats, Ints, padded
from .._simulation.integration import interruptibly
from .channels import with_advice
from .contest import Contest, Entry
from .hidden import HiddenProposer
from .linear import LinearProposer
from .outcome import Outcome, figures_of, outcome_of
from .problem import Problem, Realization

_NAME = "fitted to its predictions"


def fit_with_outputs(linear: LinearProposer) -> Outcome:
    problem, (form,) = linear.problem, linear.problem.hidden
    assert linear.plain.replay is not None
    channels = linear.open_channels
    records = linear.records.with_hidden(form.n_states - linear.records.n)
    start, rate = linear.channels if channels.is_open else channels.given, linear.plain.replay.rate

    problem.progress.begin("estimating")
    guess = _through_sensors(problem.with_channels(start), form)

    def searched(stop: Ints) -> tuple[Problem, FirstFit, Floats]:
        search = PredictionSearch(records, form, start, channels.fitted, rate, stop)
        if (fit := search.best(guess)) is None:
            raise CertificationError(
                "No fit with these outputs converged. Check the signs and the units of the known "
                "equations, or let a constant stand for a number."
            )
        fitted, paths = problem.with_channels(fit.channels), fit.states()
        return fitted, _first_fit(fitted, fit, paths), paths

    problem, first_fit, paths = interruptibly(searched)
    problem.progress.begin("bounding and judging")
    outcome, validation = bounded_with_outputs(problem, Judge.of(first_fit), paths)
    return with_advice(replace(outcome, validation=validation), validation, linear)


def _through_sensors(problem: Problem, form: Form) -> tuple[FormField, Floats] | None:
    """Return a field and its path at every row, if each output is simply one hidden state.

    Those states are then as good as measured, and their usual fit needs no random starts.
    """
    assert problem.readings is not None
    readings, n = problem.readings, problem.readings.whole.n
    read = [_state_read(form, k) if k in form.outputs else k for k in range(n)]
    if len({*read} - {None}) < n:
        return None
    order = np.array([*read, *(k for k in range(n, form.n_states) if k not in read)])
    direct = form.of_states(order)[0]
    if len(order) == n:
        first_fit = replace(problem, form=direct, hidden=()).first_fit()
    else:
        data = PartlyMeasured(readings.with_hidden(0), problem.frame_of)
        contest = Contest(Judge.of(data.plain))
        HiddenProposer(contest, replace(problem, hidden=[direct]), data).propose()
        if not contest.pool:
            return None
        first_fit = contest.leader().realization.first_fit
    found, states = first_fit.sparse.members[0], first_fit.denoised
    assert states is not None
    t, path = readings.whole.t, np.zeros((len(readings.whole.t), form.n_states))
    path[:, order] = np.column_stack([np.interp(t, t[readings.rows], a) for a in states.T])
    path[:, :n] = path[:, order[:n]]
    return replace(found, form=form, scales=np.ones(len(form.names))), path


def _state_read(form: Form, output: int) -> int | None:
    """Return the state that is all of an output's expression, if there is one."""
    width, trees = len(form.columns), form.columns.trees()
    terms = [(trees[k % width], a) for k, a in form.known.items() if k // width == output]
    reads = (k for k in range(form.n_states) if terms == [(variable(k), number(1))])
    return next(reads, None) if form.fixed[output].all() else None


def _first_fit(problem: Problem, fit: Predictions, paths: Floats) -> FirstFit:
    assert problem.readings is not None
    field, n = fit.field, problem.readings.whole.n
    readings, held_out = problem.readings.with_hidden(field.n - n), fit.held_out()
    root = fit.covariance_root[: len(field.weights)]
    details = {
        "held_out": [each.model() for each in held_out],
        "explains": fit.filter_gain < VISIBLE / CLEARLY and len(paths) >= FEWEST_TO_EXPLAIN,
        "members": [field, *held_out],
        "covariance_root": fit.determined,
        "constants": constants_of(field, root, fit.tangents, NEGLIGIBLE / 10),
    }
    found = FirstFit.of_filter(readings, paths, problem.frame_of, _NAME, field.model(), **details)
    found = replace(found, readings=replace(readings.whole, x=fit.records.x))
    noise = ReadingNoise.uniform(np.pad(fit.noise[:n], (0, readings.hidden)))
    return found.with_noise(noise, np.diag(fit.process_noise))


def bounded_alone(realization: Realization) -> tuple[Contest, Entry]:
    """Return a contest of the first fit's estimate alone, and that estimate with its proof."""
    contest = Contest(realization.judge)
    contest.enter(realization, [realization.first_fit.sparse])
    return contest, contest.winner()


def bounded_with_outputs(
    problem: Problem, judge: Judge, paths: Floats
) -> tuple[Outcome, CrossValidation]:
    """Return the judge's model with a proof for its states, given their paths at every row."""
    assert problem.readings is not None
    whole = judge.first_fit.sparse
    (form, free), states = whole.members[0].of_states(), paths[:, whole.model.is_state]
    readings = problem.readings.with_hidden(whole.model.n_states - problem.readings.whole.n)
    details = {"is_given": True, "constants": whole.constants}
    bare = FirstFit.of_filter(readings, states, problem.frame_of, whole.name, free, **details)
    of_states = Problem(bare.samples, None, problem.settings, progress=problem.progress)
    contest, winner = bounded_alone(Realization(of_states, Judge(bare), form))
    problem.progress.begin("checking the proof")
    model = _with_confinement(whole.model, free, winner.estimate.model)
    validation = CrossValidation(judge, whole.changed(model, 0.0))
    return _with_outputs_again(outcome_of(contest, winner), problem, validation), validation


def _with_confinement(model: Model, free: Model, bounded: Model) -> Model:
    """Return a model with outputs, with what bounding has added to that of its states."""
    kept = model.is_state
    change = bounded.coefficients - padded(free.coefficients, len(bounded.columns))
    (rows, places), states, size = np.nonzero(change), np.flatnonzero(kept), len(model.names)
    variables = np.eye(size, dtype=np.int64)[np.r_[states, len(kept) : size]]
    exponents = bounded.columns.exponents[places, : len(variables)] @ variables
    model = replace(model, limits=bounded.limits.among(kept) if bounded.limits else None)
    return model.plus(states[rows].tolist(), exponents, change[rows, places])


def _with_outputs_again(outcome: Outcome, problem: Problem, validation: CrossValidation) -> Outcome:
    """Return the outcome with the validation of its model, which has its outputs again."""
    first_fit, model = validation.judge.first_fit, validation.estimate.model
    field = first_fit.sparse.members[0]
    root = first_fit.sparse.covariance_root
    states = first_fit.denoised
    assert problem.readings and root is not None and states is not None
    changes, shifts, terms = directions_of(field, root)
    directions = np.concatenate([padded(changes, len(model.columns)), shifts], axis=2)
    n, kept, noise = problem.readings.whole.n, model.is_state, first_fit.reading_noise.typical
    readings = problem.readings.with_hidden(field.n - n)
    report = replace(
        outcome.report,
        reason="it is the likeliest model of these outputs",
        noise=np.append(noise[:n], np.full(field.n - n, np.nan)),
        held_inputs=readings.connected.held,
        **figures_of(validation),
    )
    own_warnings = warnings_of(validation, max(model.degree, 1), problem.options)
    held = field.form.of_states(np.flatnonzero(kept))[1]
    warnings = dict.fromkeys([*own_warnings, *outcome.warnings])
    return replace(
        outcome,
        report=report,
        warnings=list(warnings),
        directions=padded(changes[:, kept][..., held], len(outcome.columns)),
        uncertainty=first_fit.uncertainty(validation.estimate.runnable, directions),
        shifted_terms=terms,
        outputs=Outputs(model.outputs, model.columns, model.coefficients[list(model.outputs)]),
        states=readings.restored(states),
        n_hidden=readings.hidden,
        channels=problem.channels,
    )
