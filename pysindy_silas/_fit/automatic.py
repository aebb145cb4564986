"""The automatic strategy: proposers enter estimates, and the contest bounds and judges them."""

from dataclasses import replace

from .._errors import CertificationError
from .._estimation.defaults import ENOUGH_ROWS
from .._estimation.estimators import plain_samples
from .._estimation.hidden.fits import PartlyMeasured
from .._judging.attractor import FEWEST_LAPS
from .._judging.judge import Judge
from .contest import Contest
from .hidden import HiddenProposer
from .measured import propose_measured
from .outcome import Outcome, outcome_of
from .problem import Arena, Problem


def fit_automatically(problem: Problem) -> Outcome:
    """Return the best bounded model."""
    problem.progress.begin("reading the data")
    contest = _with_hidden(problem) if problem.hidden else _of_measured(problem)
    problem.progress.begin("bounding and judging")
    winner = contest.winner()
    problem.progress.begin("checking the proof")
    return outcome_of(contest, winner)


def _of_measured(problem: Problem, plain: Judge | None = None) -> Contest:
    first_fit = problem.first_fit()
    if plain:  # all are to be judged on the same readings, whichever they take for outliers
        first_fit = replace(first_fit, readings=plain.first_fit.readings)
    problem.progress.begin("estimating")
    arena = Arena(problem, Judge.of(first_fit, plain), problem.form)
    propose_measured(contest := Contest(plain or arena.judge), arena)
    return contest


def _with_hidden(problem: Problem) -> Contest:
    """The search sees the first laps of a long record, and its favourite is then fitted to all."""
    assert problem.readings is not None
    data = PartlyMeasured(problem.readings.with_hidden(0), problem.frame_of)
    assert data.plain.replay is not None
    laps = 2 * FEWEST_LAPS * data.plain.replay.lap / problem.readings.whole.step
    if (head := problem.readings.head(max(ENOUGH_ROWS, int(laps)))) is problem.readings:
        return _searched(problem, data)
    part = replace(problem, samples=plain_samples(head), readings=head)
    best = _searched(part, PartlyMeasured(head.with_hidden(0), problem.frame_of)).leader()
    if not best.arena.n_hidden:
        return _of_measured(problem)
    HiddenProposer(contest := Contest(Judge.of(data.plain)), problem, data).extend(best)
    return contest


def _searched(problem: Problem, data: PartlyMeasured) -> Contest:
    plain = Judge.of(data.plain)
    contest = _of_measured(problem, plain) if problem.library or problem.form else Contest(plain)
    problem.progress.begin("estimating")
    if not contest.is_settled:
        HiddenProposer(contest, problem, data).propose()
    if not contest.pool:
        raise CertificationError(
            "No fit with hidden states converged. Try another number of them, or another degree."
        )
    return contest
