"""The automatic strategy: proposers enter estimates, and the contest bounds and judges them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._data.feedback import find_feedback
from .._data.readings import Readings
from .._errors import CertificationError
from .._estimation.defaults import ENOUGH_ROWS, LARGE_MISS, VISIBLE
from .._estimation.estimators import plain_samples
from .._estimation.hidden.fits import PartlyMeasured
from .._functions.form import Form
from .._judging.attractor import FEWEST_LAPS
from .._judging.judge import Judge
from .._simulation.channels import OpenChannels
from . import plants
from .channels import best_channels, with_advice
from .contest import Contest, Entry
from .hidden import HiddenProposer
from .lead_in import past_lead_in
from .linear import LinearProposer, eliminate_outrun
from .measured import propose_measured
from .outcome import Outcome, outcome_of
from .outputs import fit_with_outputs
from .plants import SUBSPACE, PlantProposer
from .powers import without_unshown_powers
from .problem import Problem, Realization


def fit_automatically(problem: Problem) -> Outcome:
    """Return the best bounded model."""
    problem.progress.begin("reading the data")
    problem = without_unshown_powers(problem)
    if problem.readings:
        problem = _as_logged(problem, problem.readings)
    linear = past_lead_in(problem)
    outcome = fit_with_outputs(linear) if problem.has_outputs else _of_states(linear)
    outcome = replace(outcome, has_feedback=bool(problem.feedback.inputs))
    if warning := problem.feedback.warning(problem.input_names):
        return replace(outcome, warnings=[warning, *outcome.warnings])
    if outcome.warnings:
        return outcome.advised([problem.feedback.remark(problem.input_names)])
    return outcome


def _of_states(linear: LinearProposer) -> Outcome:
    """Return the best model whose measured columns are states."""
    problem = linear.problem
    if problem.feedback.inputs and problem.has_floor:
        contest = _under_feedback(linear)
    else:
        if problem.readings and (channels := problem.open_channels):
            problem = problem.with_channels(
                best_channels(linear).channels if channels.is_open else channels.given
            )
        may_hide = problem.hidden or problem.has_floor
        contest = _with_hidden(problem, linear) if may_hide else _of_measured(problem)
    problem.progress.begin("bounding and judging")
    winner = contest.winner()
    problem.progress.begin("checking the proof")
    outcome = with_advice(outcome_of(contest, winner), winner.validation, linear)
    if problem.has_floor and (ceiling := _ceiling(winner, linear)):
        report = replace(outcome.report, reason=f"{outcome.report.reason}. {ceiling[:-1]}")
        validation = winner.validation
        is_off = (
            validation.judge.trials and validation.trials.excess(validation.run_error) > VISIBLE
        )
        if outcome.warnings or (is_off and not winner.source.is_sparse):
            outcome = outcome.advised([ceiling])
        outcome = replace(outcome, report=report)
    return outcome


def _as_logged(problem: Problem, readings: Readings) -> Problem:
    channels = problem.open_channels or OpenChannels.none(readings.whole)
    feedback = find_feedback(readings.whole)
    if feedback.inputs:
        # An input must not act on the reading that it answers, at once or through a spline.
        channels = replace(channels, fits_feedthrough=False)
        readings = replace(readings, whole=replace(readings.whole, held=True))
        problem = replace(problem, readings=readings, samples=plain_samples(readings))
    return replace(problem, logged=readings, open_channels=channels, feedback=feedback)


def _ceiling(winner: Entry, linear: LinearProposer) -> str | None:
    """Return that the search for hidden states has stopped short, if it has."""
    states = winner.estimate.model.n_states
    stopped = f"The search for hidden states stopped at its ceiling, with {states} states in all."
    if linear.has_made(winner):
        return stopped if linear.is_cut_short else None
    if winner.source.name == SUBSPACE:
        return stopped if states == plants.MOST_SUBSPACE_STATES else None
    more = f" To try more, pass hidden={winner.realization.n_hidden + 1}."
    is_last = any(states == form.n_states for form in linear.problem.hidden[-1:])
    return stopped + more if is_last and winner.source.is_sparse else None


def _of_measured(problem: Problem, contest: Contest | None = None) -> Contest:
    first_fit, plain = problem.first_fit(), contest.judge if contest else None
    if plain:  # all are to be judged on the same readings, whichever they take for outliers
        first_fit = replace(first_fit, readings=plain.first_fit.readings)
    problem.progress.begin("estimating")
    realization = Realization(problem, Judge.of(first_fit, plain), problem.form)
    propose_measured(contest := contest or Contest(realization.judge), realization)
    return contest


def _under_feedback(linear: LinearProposer) -> Contest:
    """Let the likelihood of predictions choose between the linear model and the measured states'.

    Forecasts cannot: later inputs give the disturbances away, to whatever mimics the controller.
    """
    best = best_channels(linear)
    if not (best.is_linear and linear.fit.n_states):
        return _of_measured(linear.problem.with_channels(best.channels))
    linear.propose(contest := Contest(Judge.of(linear.plain)))
    return contest


def _with_hidden(problem: Problem, linear: LinearProposer) -> Contest:
    """The search sees the first laps of a long record, and its favourite is then fitted to all."""
    assert problem.readings is not None
    data = PartlyMeasured(problem.readings.with_hidden(0), problem.frame_of)
    assert data.plain.replay is not None
    contest = Contest(Judge.of(data.plain))
    if problem.has_floor:
        linear.propose(contest)
    if (plant := PlantProposer(linear, problem.channels or linear.open_channels.given)).applies:
        problem.progress.begin("estimating")
        plant.propose(contest)
    is_guided = plant.applies and bool(contest.pool)
    if is_guided and problem.has_floor and not contest.is_settled:
        problem = replace(problem, hidden=_worth_seeking(problem.hidden, contest))
    assert problem.readings is not None
    laps = 2 * FEWEST_LAPS * data.plain.replay.lap / problem.readings.whole.step
    size = max(ENOUGH_ROWS, int(laps))
    if len(problem.readings.whole.t) <= 2 * size or contest.is_settled:
        return _searched(contest, problem, data, is_guided)
    head = problem.readings.head(size)
    part = replace(problem, samples=plain_samples(head), readings=head)
    some = PartlyMeasured(head.with_hidden(0), problem.frame_of)
    best = _searched(Contest(Judge.of(some.plain)), part, some, is_guided).leader()
    if not best.realization.n_hidden:
        return _of_measured(problem, contest)
    HiddenProposer(contest, problem, data).extend(best)
    return contest


def _worth_seeking(forms: Sequence[Form], contest: Contest) -> Sequence[Form]:
    """Return the forms in which sparse equations may rival the best black box.

    Its number of states is a guide, if its run follows the record and it has needed tanh units.
    """
    best = contest.pool[np.argmin(contest.scores())]
    model = best.estimate.model
    if best.validation.trials.excess(best.validation.run_error) > LARGE_MISS:
        return forms
    if not model.has_functions:
        return ()
    return [form for form in forms if model.n_states - 1 <= form.n_states <= model.n_states]


def _searched(contest: Contest, problem: Problem, data: PartlyMeasured, is_guided: bool) -> Contest:
    if problem.library or problem.form:
        _of_measured(problem, contest)
    problem.progress.begin("estimating")
    HiddenProposer(contest, problem, data, is_guided).propose()
    eliminate_outrun(contest)
    if not contest.pool:
        raise CertificationError(
            "No fit with hidden states converged. Try another number of them, or another degree."
        )
    return contest
