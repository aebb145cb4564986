"""The strategy for states that no column measures: fit from several starts, and judge them all."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from .._bounding.context import Limits
from .._data.readings import Readings
from .._data.uncertainty import Uncertainty
from .._display.progress import Progress
from .._errors import CertificationError
from .._estimation.estimators import FrameOf
from .._estimation.forms.fits import FormFit
from .._estimation.hidden.dense import Validated, dense_fits
from .._estimation.hidden.fits import PartlyMeasured
from .._functions.form import Form
from .._judging.judge import TIE, Judge, Verdict
from .._judging.other_inputs import OtherInputs
from .._judging.quality import follows_closely
from .._polynomials.indices import Floats
from .._simulation.forecasting import Forecaster
from .._simulation.integration import in_threads
from .._simulation.long_run import trial_method
from .._simulation.replay import Replay
from .automatic import Judged
from .knowing import entrant_of, fit_knowing
from .report import Outcome

# The search sees a long record's first rows, or its first laps if those are more.
_SEARCHED_ROWS, _SEARCHED_LAPS = 2000, 12
_STARTS, _STARTS_BESIDE_DENSE, _SHARPENED = 5, 3, 2  # sets of guesses
_FAR_BEHIND = (
    3.0  # the factor on a dense model's score from which a plant is taken not to be sparse
)
_SOUND_TIE = 2.0
_DENSE_TIE = 1.05  # held-out runs are surer than forecasts from within the record


@dataclass(frozen=True, eq=False)
class HiddenStates:
    """A form for each number of hidden states to try.

    A dense model is tried up to its degree, unless that is zero.
    """

    forms: Sequence[Form]
    dense_degree: int


@dataclass(frozen=True, eq=False)
class _Entry:
    """A verdict, by the model's own judge. With no `fit`, the model has no hidden state."""

    judge: Judge
    verdict: Verdict
    fit: FormFit | None = None

    @cached_property
    def is_sound(self) -> bool:
        return self.verdict.entrant.is_explanation and follows_closely(self.judge, self.verdict)

    @property
    def plainness(self) -> tuple[float, ...]:
        """The order in a tie, which ends with one that the data do not affect."""
        entrant, estimate = self.verdict.entrant, self.fit and self.fit.sparse
        is_dense = bool(estimate and estimate.is_dense and entrant.degree > 1)
        lengths = np.count_nonzero(estimate.field.coefficients, axis=1) if estimate else [0]
        return not self.is_sound, is_dense, entrant.field.n, sum(lengths), *lengths


def fit_hidden(
    readings: Readings,
    hidden: HiddenStates,
    with_none: Callable[[Readings], Judged] | None,
    frame_of: FrameOf,
    limits: Limits,
    progress: Progress,
) -> tuple[Outcome, int]:
    """Return the best bounded model, and its number of hidden states. It may be `with_none`."""
    progress.begin("reading the data")
    data = PartlyMeasured(readings.with_hidden(0), frame_of)
    assert data.plain.replay is not None
    lap = data.plain.replay.lap / readings.whole.step
    head = readings.head(max(_SEARCHED_ROWS, int(_SEARCHED_LAPS * lap)))
    search = _Search(data if head is readings else PartlyMeasured(head.with_hidden(0), frame_of))
    judged = with_none(head) if with_none else None
    if judged:
        search.enter(judged.judge, judged.verdict)

    progress.begin("estimating")
    if not search.is_settled:
        if hidden.dense_degree and (dense := search.dense(hidden)):
            search.enter_fit(dense, progress)
        for form in hidden.forms:
            progress.advance(1 / (len(hidden.forms) + 1))
            if not search.tries_on(form, limits.n_jobs, progress):
                break

    if head is not readings and search.entries and not search.is_settled:
        # On the whole record there is no time to choose terms, so the rivals compete here.
        best_fit = search.leader().fit
        for estimate in best_fit.rivals() if best_fit else ():
            assert best_fit is not None
            search.enter_fit(replace(best_fit, sparse=estimate), progress)

    failure = CertificationError(
        "No fit with hidden states converged. Try another number of them, or another degree."
    )
    while search.entries:
        search.entries.remove(best := search.leader())
        if best.fit is None:
            assert with_none is not None and judged is not None
            return (judged if head is readings else with_none(readings)).outcome, 0
        fit = best.fit if head is readings else _on_all(best, data)
        k = fit.sparse.field.n - readings.whole.n
        try:
            return fit_knowing(
                fit, readings.with_hidden(k), None, True, limits, progress
            ).outcome, k
        except CertificationError as error:
            failure = error
    raise failure


@dataclass(frozen=True, eq=False)
class _Search:
    """Every model forecasts from the origins of the plain fit, which has no hidden state."""

    data: PartlyMeasured
    entries: list[_Entry] = field(default_factory=list)

    @cached_property
    def _judge(self) -> Judge:
        return Judge.of(self.data.plain)

    def _sharing(self, judge: Judge) -> Judge:
        if not (judge.trials and self._judge.trials):
            return judge
        return replace(judge, trials=replace(judge.trials, shared=self._judge.trials.origins))

    def enter(self, judge: Judge, verdict: Verdict) -> None:
        judge = self._sharing(judge)
        self.entries.append(_Entry(judge, judge.verdict(verdict.entrant)))

    def enter_fit(self, fit: FormFit, progress: Progress) -> None:
        judge, estimate = self._sharing(Judge.of(fit.first_fit)), fit.sparse
        verdict = judge.verdict(entrant_of(judge, fit, estimate, estimate.field.model()))
        self.entries.append(_Entry(judge, verdict, fit))
        progress.say(
            f"{estimate.name}, {estimate.field.n} states and {estimate.n_terms} terms: "
            f"{self._scores()[-1]:.3g}"
        )

    def tries_on(self, form: Form, n_jobs: int | None, progress: Progress) -> bool:
        """Enter a form's sparse models, and return whether more hidden states might do better."""
        first = len(self.entries)
        has_dense = any(entry.fit and entry.fit.sparse.is_dense for entry in self.entries)
        for fit in self.data.sparse(form, _STARTS_BESIDE_DENSE if has_dense else _STARTS, n_jobs):
            # One more fit after a sound one may show a shorter form of it.
            was_settled = any(entry.is_sound for entry in self.entries[first:])
            self.enter_fit(fit, progress)
            if was_settled:
                break
        if (
            has_dense
            and self._scores()[first:].min(initial=np.inf) > _FAR_BEHIND * self._scores().min()
        ):
            return form.n_states == self.data.readings.whole.n + 1
        own = first + np.argsort(self._scores()[first:])[: _SHARPENED * (not has_dense)]
        for k in own.tolist():
            if not self.is_settled:
                denoised = self.entries[k].judge.first_fit.denoised
                for fit in self.data.sparse(form, 1, n_jobs, denoised):
                    self.enter_fit(fit, progress)
        return not self.is_settled

    @property
    def is_settled(self) -> bool:
        return any(entry.is_sound for entry in self.entries)

    def _scores(self) -> Floats:
        if not self.entries:
            return np.zeros(0)
        # With other hidden states, the same data may or may not seem to recur.
        are_alike = len({entry.judge.attractor is None for entry in self.entries}) == 1
        return self._judge.scores(
            [
                replace(e.verdict, charge=1.0)
                if not are_alike and e.verdict.distance != np.inf
                else e.verdict
                for e in self.entries
            ]
        )

    def leader(self) -> _Entry:
        """Return the plainest of the models that tie with the best."""
        scores = self._scores()
        # Between two models that leave only noise, forecasts differ mostly by chance.
        ties = [_SOUND_TIE if entry.is_sound else TIE for entry in self.entries]
        tied = np.flatnonzero(scores <= np.multiply(ties, scores.min())).tolist() or [0]
        return self.entries[min(tied, key=lambda k: (*self.entries[k].plainness, scores[k]))]

    def dense(self, hidden: HiddenStates) -> FormFit | None:
        """Return the model whose held-out runs miss least, and agree best under other inputs."""
        replay, other_inputs = self.data.plain.replay, self._judge.other_inputs
        if replay is None or other_inputs is None:
            return None
        found = [
            (_doubt(each, other_inputs), each, form)
            for form in hidden.forms
            for each in dense_fits(replay, form.n_states - replay.track.n, hidden.dense_degree)
        ]
        least = min((each[0] for each in found), default=np.inf)
        if least == np.inf:
            return None
        tied = [each for each in found if each[0] <= _DENSE_TIE * least]
        _, best, form = min(tied, key=lambda each: (each[1].fit.degree, each[0]))
        return self.data.dense(best, form.names)


def _doubt(found: Validated, other_inputs: OtherInputs) -> float:
    fits = found.fit, *found.held_out
    own, *others = (each.field for each in fits)
    spread = other_inputs.uncertainty(own, others, [each.starts[0] for each in fits])
    return float(np.hypot(found.miss, spread))


def _on_all(best: _Entry, data: PartlyMeasured) -> FormFit:
    """Return a fit of the first rows on the whole record, whose hidden states a filter finds."""
    assert best.fit is not None
    first_fit, model, n = best.fit.first_fit, best.verdict.entrant.field, data.readings.whole.n
    frame, own, whole = (
        first_fit.data.frame,
        first_fit.replay,
        data.readings.with_hidden(model.n - n),
    )
    assert own is not None and first_fit.track is not None and best.judge.trials is not None
    replay = Replay.of(
        whole.whole, first_fit.track, first_fit.reading_noise.typical, frame, own.rate
    )
    exact, noise = np.zeros((0, *model.terms[1].shape)), best.judge.trials.noise
    errors = Uncertainty(noise, first_fit.process_noise_of(model), exact, own.spreads, own.rate)
    how = trial_method(model.n)._replace(reach=np.inf)
    forecaster, z = (
        Forecaster(model, errors, replay.signal, how, visited=own.visited),
        replay.readings,
    )
    paths = in_threads(
        lambda rows, stop: forecaster.filtered(z.t[rows], z.x[rows], z.u[rows], stop)[1], z.pieces
    )
    states = frame.leading(model.n).to_x(np.vstack(paths))
    return data.along(best.fit.sparse, states[whole.rows, n:], first_fit)
