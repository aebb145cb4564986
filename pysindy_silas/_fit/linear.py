"""The proposer of a linear model of any order: the floor under the models with hidden states."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._data.records import Records
from .._data.reduction import training_rows
from .._data.uncertainty import ReadingNoise
from .._estimation.defaults import ENOUGH_ROWS, FOLDS, MOST_STEPS, NEGLIGIBLE, VISIBLE
from .._estimation.estimators import FEWEST_TO_EXPLAIN
from .._estimation.first_fit import FirstFit
from .._estimation.hidden.fits import PartlyMeasured
from .._estimation.linear.modal import ModalFit
from .._estimation.linear.realization import ModalRealization
from .._estimation.linear.record import StandardRecord
from .._estimation.linear.search import ModalSearch
from .._judging.judge import Judge
from .._simulation.channels import InputChannels, OpenChannels
from .contest import Contest, Entry
from .problem import Problem, Realization

LINEAR = "linear modes"
MOST_STATES = 20
MOST_SUBSPACE_COLUMNS = 8  # measured columns, up to which a subspace model is fitted too
_ADVISING_STATES = 3  # beyond the measured ones, which are enough to find the channels
_CHANCE_WEIGHTS = 3  # at Schwarz's price, they buy the miss by which a run may be outdone by chance
_HELD_OUT_STEPS = 2
_SEARCHED_ROWS = 2 * ENOUGH_ROWS


@dataclass(frozen=True, eq=False)
class LinearProposer:
    """The `problem` is as it was logged. One that is `like` another has the same readings.

    The search for its modes may begin at a `guess`.
    """

    problem: Problem
    like: "LinearProposer | None" = None
    guess: ModalFit | None = None

    @property
    def open_channels(self) -> OpenChannels:
        assert self.problem.open_channels is not None
        return self.problem.open_channels

    @cached_property
    def plain(self) -> FirstFit:
        assert self.problem.logged is not None
        logged = self.problem.logged.with_hidden(0)
        return self.like.plain if self.like else PartlyMeasured(logged, self.problem.frame_of).plain

    @property
    def records(self) -> Records:
        """The logged readings, without plain outliers."""
        assert self.plain.readings is not None
        return self.plain.readings

    @cached_property
    def head(self) -> Records:
        return self.records.head(_SEARCHED_ROWS)

    @cached_property
    def fit(self) -> ModalFit:
        """The best model of the first rows, with the channels that were left open."""
        degree, record = self.problem.black_box_degree or 2, StandardRecord.of(self.head)
        return ModalSearch(record, self.open_channels, degree, self._most_states).best(self.guess)

    @property
    def _most_states(self) -> int:
        """A few modes do for a second proposer's advice, and beside a subspace model."""
        n, n_inputs = self.head.n, self.head.u.shape[1]
        if self.like is not None and not self.problem.has_floor:
            return n + _ADVISING_STATES
        if n_inputs and 1 < n <= MOST_SUBSPACE_COLUMNS:
            return min(n + n_inputs + _ADVISING_STATES, MOST_STATES)
        return MOST_STATES

    @cached_property
    def channels(self) -> InputChannels:
        """A delay that was left at zero has a standard error too, if its input drives a mode."""
        channels, fit = self.open_channels, self.fit
        is_used = np.isin(np.arange(len(fit.paths)), [mode.source for mode in fit.driven])
        pairs = zip(fit.paths, (channels.fits_delay & is_used).tolist(), strict=True)
        found = replace(fit, paths=tuple(a._replace(fits_delay=b) for a, b in pairs)).channels()
        errors = np.where(channels.fits_delay & ~is_used, np.nan, found.delay_errors)
        return channels.filled(replace(found, delay_errors=errors))

    @property
    def is_cut_short(self) -> bool:
        """Whether the search had no room for one more resonance."""
        return self.fit.n_states + 2 > self._most_states

    @staticmethod
    def has_made(entry: Entry) -> bool:
        return entry.source.name.startswith(LINEAR)

    def propose(self, contest: Contest) -> None:
        """Enter the model. The judge takes its channels as given, and so do its held-out fits."""
        problem, found = self.problem.with_channels(self.channels), self.fit
        if not found.n_states:
            return
        x = self.records.x - self.channels.response(self.records.u, self.records.n)
        paths = tuple(path._replace(fits_delay=False, feedthrough=False) for path in found.paths)
        centre = np.append(np.nanmean(x, axis=0), found.record.centre[self.records.n :])
        record = replace(found.record, records=replace(self.records, x=x), centre=centre)
        fit = replace(found, record=record, paths=paths)
        fits = {LINEAR: fit}
        # The noise may be the model's own error. Under feedback, a fit to runs is biased.
        if fit.noise and fit.driven and not problem.feedback.inputs:
            runs = replace(fit, noise=())
            if len(x) <= _SEARCHED_ROWS:
                runs = runs.refined(MOST_STEPS)
            fits[f"{LINEAR}, fitted to runs"] = runs
        for name, each in fits.items():
            enter_filtered(contest, problem, _first_fit(name, each, problem))


def enter_filtered(contest: Contest, problem: Problem, first_fit: FirstFit) -> None:
    """Enter a fit whose states come from a filter, and whose channels the problem has."""
    assert problem.readings is not None and contest.judge.first_fit.readings is not None
    # All are to be judged on the same readings, whichever they take for outliers.
    whole, unread = problem.readings.whole, np.isnan(contest.judge.first_fit.readings.x)
    readings = replace(whole, x=np.where(unread, np.nan, whole.x))
    readings = readings.with_hidden(first_fit.sparse.model.n_states - whole.n)
    judge = Judge.of(replace(first_fit, readings=readings), contest.judge)
    contest.enter(Realization(problem, judge), [first_fit.sparse])


def eliminate_outrun(contest: Contest) -> None:
    """Drop the models whose runs miss significantly more than a sound linear model's does.

    Their own estimate of the noise has made up for that, and a plainer model would win the tie.
    """
    for linear in [a for a in contest.pool if a.estimate.name == LINEAR and a.is_sound]:
        size = np.sum(~np.isnan(linear.validation.trials.replay.readings.x))
        chance = size ** (_CHANCE_WEIGHTS / 2 / size)
        limit = chance * np.hypot(linear.validation.run_error, NEGLIGIBLE)
        contest.pool = [each for each in contest.pool if each.validation.run_error <= limit]


def _first_fit(name: str, fit: ModalFit, problem: Problem) -> FirstFit:
    assert problem.readings is not None
    steps = _HELD_OUT_STEPS if len(fit.record.t) <= _SEARCHED_ROWS else 0
    found, n = ModalRealization(fit), problem.readings.whole.n
    model = found.model(fit)
    folds = (replace(fit, kept=kept) for kept in training_rows(len(fit.record.t), FOLDS))
    held_out = [found.model(each.refined(steps)) for each in folds]
    # If the search has found no memory in the misses, they are only the readings' noise.
    is_white = name == LINEAR and not fit.noise
    explains = is_white and bool(fit.read.sum() >= FEWEST_TO_EXPLAIN * model.n_states)
    details = {"held_out": held_out, "is_sparse": False, "explains": explains}
    readings = problem.readings.with_hidden(model.n_states - n)
    first_fit = FirstFit.of_filter(readings, found.states, problem.frame_of, name, model, **details)
    first_fit = replace(first_fit, is_forced=bool(fit.noise) and fit.run_error > VISIBLE)
    noise = ReadingNoise.uniform(np.pad(found.noise, (0, readings.hidden)))
    return first_fit.with_noise(noise, found.process_covariance)
