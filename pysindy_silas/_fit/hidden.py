"""The proposer of sparse equations with states that no column measures, from several guesses."""

from dataclasses import dataclass

import numpy as np

from .._data.uncertainty import Uncertainty
from .._estimation.defaults import ENOUGH_ROWS, TIE
from .._estimation.first_fit import FirstFit
from .._estimation.hidden.fits import PartlyMeasured
from .._functions.form import Form
from .._judging.judge import Judge
from .._polynomials.indices import Floats
from .._simulation.forecasting import Forecaster
from .._simulation.integration import in_threads
from .._simulation.long_run import trial_method
from .._simulation.replay import Replay
from .contest import Contest, Entry
from .problem import Problem, Realization

_STARTS, _GUIDED_STARTS = 5, 2  # sets of guesses


@dataclass(frozen=True, eq=False)
class HiddenProposer:
    """It `is_guided` if the contest has a black box to fall back on. It then searches less."""

    contest: Contest
    problem: Problem
    data: PartlyMeasured
    is_guided: bool = False

    def propose(self) -> None:
        """Enter models with ever more hidden states, until one leaves only noise."""
        contest, forms = self.contest, self.problem.hidden
        if contest.is_settled:
            return self._enter_shorter(contest.leader())
        for form in forms:
            self.problem.progress.advance(1 / (len(forms) + 1))
            first = len(contest.pool)
            self._enter_sparse(form, _GUIDED_STARTS if self.is_guided else _STARTS)
            scores = contest.scores() if contest.pool else np.zeros(0)
            # The best fits' denoised states give sharper guesses.
            for j in first + np.argsort(scores[first:])[:2]:
                if not (self.is_guided or contest.is_settled):
                    self._enter_sparse(form, 1, contest.pool[j].realization.first_fit.denoised)
            if contest.is_settled or (self.is_guided and not self._has_paid(first)):
                break
        if (
            contest.pool
            and not contest.is_settled
            and (realization := contest.leader().realization).n_hidden
        ):
            contest.enter(realization, realization.first_fit.other_sparse())

    def _has_paid(self, first: int) -> bool:
        """Whether the entries from the `first` on are better than all earlier sparse ones."""
        scores = self.contest.scores()
        earlier = [k for k, each in enumerate(self.contest.pool[:first]) if each.estimate.is_sparse]
        return bool(TIE * scores[first:].min(initial=np.inf) < scores[earlier].min(initial=np.inf))

    def _enter_shorter(self, sound: Entry) -> None:
        """Enter sparse equations with as many hidden states as a linear model that is sound."""
        for form in self.problem.hidden if len(self.data.readings.rows) <= ENOUGH_ROWS else ():
            if form.n_states == sound.estimate.model.n_states:
                self._enter_sparse(form, 1)

    def enter(self, first_fit: FirstFit, form: Form | None) -> None:
        realization = Realization(self.problem, Judge.of(first_fit, self.contest.judge), form)
        self.contest.enter(realization, [first_fit.sparse])

    def _enter_sparse(self, form: Form, n_starts: int, denoised: Floats | None = None) -> None:
        for first_fit in self.data.sparse(form, n_starts, self.problem.settings.n_jobs, denoised):
            # One more fit after a sound one may show a shorter form of it.
            was_settled = self.contest.is_settled
            self.enter(first_fit, form)
            if was_settled or (self.contest.is_settled and not form.offers.nnz):
                break

    def extend(self, best: Entry) -> None:
        """Enter a model of the first rows for all of them, with hidden states from a filter."""
        first_fit, estimate, n = best.realization.first_fit, best.source, self.data.readings.whole.n
        model, head, frame = estimate.runnable, best.validation.trials.replay, first_fit.data.frame
        whole, noise = self.data.readings.with_hidden(model.n - n), first_fit.reading_noise.typical
        assert first_fit.track is not None
        replay = Replay.of(whole.whole, first_fit.track, noise, frame, head.rate)
        exact = np.zeros((0, *model.terms[1].shape))
        process_noise = first_fit.process_noise_of(model)
        errors = Uncertainty(
            best.validation.trials.noise, process_noise, exact, head.spreads, head.rate
        )
        how, z = trial_method(model.n)._replace(reach=np.inf), replay.readings
        forecaster = Forecaster(model, errors, replay.signal, how, visited=head.visited)
        paths = in_threads(
            lambda rows, stop: forecaster.filtered(z.t[rows], z.x[rows], z.u[rows], stop)[1],
            z.pieces,
        )
        guesses = frame.leading(model.n).to_x(np.vstack(paths))[whole.rows, n:]
        self.enter(self.data.along(estimate.members[0], guesses, first_fit), best.realization.form)
