"""The strategy for a form: equations that may hold functions, or of which some part is known."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from .._bounding.candidate import Candidate
from .._bounding.context import Limits
from .._bounding.keeping_form import Bounded, FormBounder
from .._data.readings import Readings
from .._display.progress import Progress
from .._errors import CertificationError
from .._estimation.estimators import FEWEST_TO_EXPLAIN
from .._estimation.first_fit import FirstFit
from .._estimation.forms.errors import coefficient_directions, constants_of, shifted_terms
from .._estimation.forms.fits import FormEstimate, FormFit
from .._functions.model import Model
from .._judging.diagnosis import diagnose
from .._judging.judge import TIE, Entrant, Judge, Verdict
from .._judging.knowledge import undetermined_constants, what_is_amiss
from .._judging.quality import figures_of, leaves_no_doubt
from .._polynomials.indices import Floats, padded
from .._simulation.field import Field
from .automatic import Judged, completed, reason_of
from .report import FitReport, Outcome


@dataclass(frozen=True, eq=False)
class _Entry:
    estimate: FormEstimate
    bounded: Bounded
    verdict: Verdict


def fit_knowing(
    fit: FormFit,
    readings: Readings | None,
    polynomial: Callable[[], Judged] | None,
    may_grow: bool,
    limits: Limits,
    progress: Progress,
) -> Judged:
    """Return the best bounded model of a fitted form, or else a clearly better `polynomial` one."""
    first_fit = fit.first_fit
    if first_fit.explained:
        explanation = Field.of(fit.sparse.field.model().equations().in_frame(first_fit.data.frame))
        first_fit = replace(first_fit, explanation=explanation)
    held = first_fit.samples.visited if readings is None else completed(readings, first_fit)
    judge = Judge.of(first_fit)
    contest = _Contest(judge, FormBounder(held, first_fit.data.frame, limits, may_grow), fit)
    baseline = judge.of_linear_model()

    progress.begin("bounding and judging")
    # On few readings, forecasts flatter the fuller models, whose terms were chosen on them all.
    is_short = readings is not None and len(held) < FEWEST_TO_EXPLAIN
    best = contest.winner([fit.sparse]) if first_fit.explained or is_short else None
    reason = "the sparse model follows the data, and keeps its terms"
    if best is None or not leaves_no_doubt(judge, best.verdict, baseline):
        best, reason = contest.winner([fit.sparse, *fit.rivals()]), reason_of(judge)
        if polynomial:
            with suppress(*[CertificationError] * (best is not None)):
                rival = polynomial()
                if best is None or _beats(rival, best, fit):
                    unused = dict.fromkeys(fit.sparse.field.form.constants, np.nan)
                    report = replace(rival.outcome.report, constant_errors=unused)
                    return rival._replace(
                        outcome=replace(rival.outcome, report=report, constants=unused)
                    )
    if best is None:
        raise CertificationError(
            f"No model could be proved bounded: {contest.failures[0].failure}."
        )
    progress.begin("checking the proof")
    outcome = _outcome(contest, best, reason, baseline, readings is not None)
    return Judged(outcome, judge, best.verdict)


class _Contest:
    """Estimates are judged as they stand, and bounded in the order of their merit."""

    def __init__(self, judge: Judge, bounder: FormBounder, fit: FormFit) -> None:
        self.judge, self.bounder, self.fit = judge, bounder, fit
        self.verdicts: dict[FormEstimate, Verdict] = {}
        self.entries: dict[FormEstimate, _Entry | None] = {}
        self.failures: list[Candidate] = []

    def winner(self, estimates: Iterable[FormEstimate]) -> _Entry | None:
        """Return the plainest bounded model among those that tie with the best."""
        pool = list(estimates)
        while pool := [each for each in pool if self.entries.get(each, True)]:
            scores = self.judge.scores(list(map(self._verdict, pool)))
            tied = [each for each, a in zip(pool, scores, strict=True) if a <= TIE * scores.min()]
            leader = min(tied or pool, key=lambda each: (each is not self.fit.sparse, each.n_terms))
            if leader in self.entries:
                return self.entries[leader]
            self.entries[leader] = self._bounded(leader)
        return None

    def _verdict(self, estimate: FormEstimate) -> Verdict:
        if estimate not in self.verdicts:
            model = estimate.field.model()
            self.verdicts[estimate] = self.judge.verdict(
                entrant_of(self.judge, self.fit, estimate, model)
            )
        return self.verdicts[estimate]

    def _bounded(self, estimate: FormEstimate) -> _Entry | None:
        try:
            model = estimate.field.tidied().model()
            if estimate.is_dense and estimate.field.form.known:
                bounded = self.bounder.as_confined(model, estimate.unconfined())
                return _Entry(estimate, bounded, self._verdict(estimate))
            bounded = self.bounder.bound(model)
        except CertificationError as error:
            degrees = estimate.field.model().degree, self.bounder.limits.lyapunov_degree
            self.failures.append(Candidate(estimate.name, *degrees, failure=str(error)))
            return None
        if bounded.change:
            entrant = entrant_of(self.judge, self.fit, estimate, bounded.model, bounded.change)
            self.verdicts[estimate] = self.judge.verdict(entrant)
        return _Entry(estimate, bounded, self._verdict(estimate))

    def candidate(self, entry: _Entry) -> Candidate:
        estimate, bounded, verdict = entry.estimate, entry.bounded, entry.verdict
        miss = self.judge.scores([verdict])[0] / verdict.charge if self.judge.trials else np.nan
        errors = verdict.entrant.error, verdict.entrant.residual
        candidate = self.bounder.candidate(estimate.name, bounded, *errors)
        return replace(candidate, attractor_distance=verdict.distance, forecast_error=float(miss))


def entrant_of(
    judge: Judge, fit: FormFit, estimate: FormEstimate, model: Model, change: float = 0.0
) -> Entrant:
    """Return an estimate's model, or one that bounding has made of it, to be judged."""
    frame, size = judge.first_fit.data.frame, len(model.columns)
    added = model.coefficients - padded(estimate.field.coefficients, size)
    confining = model.columns.exponents[len(estimate.field.form.columns) :, : len(model.names)]
    held_out = [
        Model(own.columns.followed_by(confining), padded(own.coefficients, size) + added, own.names)
        for own in (each.model() for each in estimate.held_out)
    ]
    own, *others = (Field.of(each.equations().in_frame(frame)) for each in (model, *held_out))
    error, residual = np.hypot([estimate.error, estimate.validation_error], change).tolist()
    explains = fit.first_fit.explained and estimate is fit.sparse
    return Entrant(
        own, others, estimate.unconfined().degree, error, residual, explains, estimate.is_dense
    )


def _beats(rival: Judged, own: _Entry, fit: FormFit) -> bool:
    """Whether a polynomial model is clearly better, in the eyes of its own judge."""
    judge, bounded = rival.judge, own.bounded
    verdict = judge.verdict(entrant_of(judge, fit, own.estimate, bounded.model, bounded.change))
    theirs, ours = judge.scores([rival.verdict, verdict])
    return bool(ours > (TIE if bounded.model.has_functions else 1 / TIE) * theirs)


def _noise(first_fit: FirstFit) -> Floats:
    """Return each state's, which is NaN for a hidden one."""
    assert first_fit.readings is not None
    noise = first_fit.reading_noise.typical
    return np.where(np.arange(len(noise)) < first_fit.readings.n_measured, noise, np.nan)


def _outcome(
    contest: _Contest, best: _Entry, reason: str, baseline: Verdict, has_readings: bool
) -> Outcome:
    judge, estimate, model = contest.judge, best.estimate, best.bounded.model
    first_fit, form = judge.first_fit, estimate.field.form
    candidates = {entry: contest.candidate(entry) for entry in contest.entries.values() if entry}
    constants, constant_errors = constants_of(estimate)
    report = FitReport(
        (*contest.failures, *candidates.values()),
        candidates[best],
        reason,
        estimate.error,
        noise=_noise(first_fit) if has_readings else None,
        forcing=np.sqrt(first_fit.process_noise) if first_fit.is_shaken else None,
        held_inputs=first_fit.track is not None and first_fit.track.held,
        confinement=best.bounded.change,
        constant_errors=constant_errors,
        **figures_of(judge, best.verdict, baseline),
    )
    cause = what_is_amiss(judge, estimate, best.bounded.change)
    degree = int(form.degrees.max()) if len(form.degrees) else None
    warnings = diagnose(judge, best.verdict, degree, cause)
    directions = padded(coefficient_directions(estimate), len(model.columns))
    terms, shifts = shifted_terms(estimate)
    whole = np.concatenate([directions, shifts], axis=2)
    return Outcome(
        best.bounded.proof,
        replace(report, _shifted_terms=terms),
        contest.bounder.steps,
        [model.coefficients],
        warnings + undetermined_constants(constant_errors),
        standard_errors=np.linalg.norm(directions, axis=0),
        denoised=first_fit.denoised,
        uncertainty=first_fit.uncertainty(best.verdict.entrant.field, whole)
        if has_readings
        else None,
        columns=model.columns,
        constants=constants,
    )
