"""The proposer of models with states that no column measures: dense, and from several guesses."""

from dataclasses import dataclass

import numpy as np

from .._data.uncertainty import Uncertainty
from .._estimation.defaults import ENOUGH_ROWS
from .._estimation.first_fit import FirstFit
from .._estimation.hidden.dense import Validated, dense_fits
from .._estimation.hidden.fits import PartlyMeasured
from .._functions.form import Form
from .._judging.judge import Judge
from .._judging.other_inputs import OtherInputs
from .._polynomials.indices import Floats
from .._simulation.forecasting import Forecaster
from .._simulation.integration import in_threads
from .._simulation.long_run import trial_method
from .._simulation.replay import Replay
from .contest import Contest, Entry
from .problem import Problem, Realization

_STARTS = 5  # sets of guesses; beside a dense model, two
_FAR_BEHIND = 3.0  # the factor on a dense model's score from which a plant is not sparse


@dataclass(frozen=True, eq=False)
class HiddenProposer:
    contest: Contest
    problem: Problem
    data: PartlyMeasured

    def propose(self) -> None:
        """Enter models with ever more hidden states, until one leaves only noise."""
        contest, forms = self.contest, self.problem.hidden
        if contest.is_settled:
            return self._enter_shorter(contest.leader())
        has_dense = bool(self.problem.dense_degree and self._enter_dense())
        for form in forms:
            self.problem.progress.advance(1 / (len(forms) + 1))
            first = len(contest.pool)
            self._enter_sparse(form, 2 if has_dense else _STARTS)
            scores = contest.scores() if contest.pool else np.zeros(0)
            # The best fits' denoised states give sharper guesses.
            for k in first + np.argsort(scores[first:])[: 0 if has_dense else 2]:
                if not contest.is_settled:
                    self._enter_sparse(form, 1, contest.pool[k].realization.first_fit.denoised)
            is_far_behind = has_dense and not np.any(scores[first:] <= _FAR_BEHIND * scores.min())
            if contest.is_settled or (
                is_far_behind and form.n_states > self.data.readings.whole.n + 1
            ):
                break
        if (
            contest.pool
            and not contest.is_settled
            and (realization := contest.leader().realization).n_hidden
        ):
            contest.enter(realization, realization.first_fit.other_sparse())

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

    def _enter_dense(self) -> bool:
        """Enter the model, and the linear one, whose held-out runs miss and disagree least.

        Nonlinear terms also grow out of the last linear model in the contest, if that is small.
        """
        replay, other_inputs = self.data.plain.replay, self.contest.judge.other_inputs
        if replay is None or other_inputs is None:
            return False
        track, degree = replay.track, self.problem.dense_degree
        fits = [
            a
            for form in self.problem.hidden
            for a in dense_fits(replay, form.n_states - track.n, degree)
        ]
        for realization in [
            each.realization for each in self.contest.pool if each.realization.n_hidden
        ][-1:]:
            own = realization.first_fit.track or track
            paths = np.column_stack([np.interp(track.t, own.t, a) for a in own.x.T[track.n :]])
            fits += dense_fits(replay, realization.n_hidden, degree, paths)
        doubts = {each: _doubt(each, other_inputs) for each in fits}
        found = sorted((each for each in fits if doubts[each] < np.inf), key=doubts.__getitem__)
        linear = [each for each in found if each.fit.degree == 1]
        for best in dict.fromkeys(found[:1] + linear[:1]):
            self.enter(self.data.dense(best), None)
        return bool(found)

    def extend(self, best: Entry) -> None:
        """Enter a model of the first rows for all of them, with hidden states from a filter."""
        first_fit, estimate, n = best.realization.first_fit, best.source, self.data.readings.whole.n
        model, own, frame = estimate.runnable, best.validation.trials.replay, first_fit.data.frame
        whole, noise = self.data.readings.with_hidden(model.n - n), first_fit.reading_noise.typical
        assert first_fit.track is not None
        replay = Replay.of(whole.whole, first_fit.track, noise, frame, own.rate)
        exact = np.zeros((0, *model.terms[1].shape))
        process_noise = first_fit.process_noise_of(model)
        errors = Uncertainty(
            best.validation.trials.noise, process_noise, exact, own.spreads, own.rate
        )
        how, z = trial_method(model.n)._replace(reach=np.inf), replay.readings
        forecaster = Forecaster(model, errors, replay.signal, how, visited=own.visited)
        paths = in_threads(
            lambda rows, stop: forecaster.filtered(z.t[rows], z.x[rows], z.u[rows], stop)[1],
            z.pieces,
        )
        guesses = frame.leading(model.n).to_x(np.vstack(paths))[whole.rows, n:]
        if estimate.is_sparse:
            found = self.data.along(estimate.members[0], guesses, first_fit)
        else:
            assert estimate.covariance_root is not None
            parts = estimate.name, estimate.members, estimate.covariance_root
            found = self.data.with_states(*parts, guesses, first_fit)
        self.enter(found, best.realization.form)


def _doubt(found: Validated, other_inputs: OtherInputs) -> float:
    fits = found.fit, *found.held_out
    own, *others = (each.field for each in fits)
    spread = other_inputs.uncertainty(own, others, [each.starts[0] for each in fits])
    return float(np.hypot(found.miss, spread))
