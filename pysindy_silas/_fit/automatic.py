"""The automatic strategy: estimate a few models, bound the best, and judge them."""

from typing import NamedTuple

import numpy as np

from .._bounding.context import FitContext, Limits
from .._bounding.order import Bounder
from .._bounding.routes import confinement_size
from .._data.readings import Readings
from .._data.samples import Library, Samples
from .._display.progress import Progress
from .._estimation.estimate import Estimate
from .._estimation.estimators import FrameOf, fit_first, regression_degree
from .._estimation.first_fit import FirstFit
from .._estimation.nonnegative import kept_nonnegative
from .._estimation.rivals import rivals
from .._judging.diagnosis import cost_of_boundedness, diagnose
from .._judging.judge import Judge, Verdict
from .._judging.quality import figures_of, leaves_no_doubt
from .._polynomials.indices import Floats
from .contest import Contest
from .preparation import prepare, workable
from .report import FitReport, Outcome


class Judged(NamedTuple):
    outcome: Outcome
    judge: Judge
    verdict: Verdict


def fit_automatically(
    samples: Samples,
    readings: Readings | None,
    library: Library,
    frame_of: FrameOf,
    limits: Limits,
    progress: Progress,
) -> Judged:
    """Return the best bounded model of the readings or, with none, of the samples."""
    progress.begin("reading the data")
    first_fit = fit_first(samples, readings, workable(library, samples, limits), frame_of)
    held = samples.visited if readings is None else completed(readings, first_fit)
    context, judge = prepare(first_fit, held, library, limits)

    progress.begin("estimating")
    contest = Contest(judge, Bounder(context, first_fit.samples, progress.say))
    sparse = _admissible(first_fit.sparse, limits)
    baseline = judge.of_linear_model()
    best = contest.alone(sparse) if first_fit.explained else None
    reason = "the sparse model explains the data, and keeps its terms"
    if best is None or not leaves_no_doubt(judge, best.verdict, baseline):
        others = rivals(first_fit, _dense_degrees(context), context.points)
        estimates = [sparse, *(_admissible(estimate, limits) for estimate in others)]
        progress.begin("bounding and judging")
        best, reason = contest.winner(estimates), reason_of(judge)

    progress.begin("checking the proof")
    attempt, estimate, candidates = best.attempt, best.estimate, contest.candidates()
    assert attempt is not None
    proof = contest.bounder.holding(attempt, held)
    unconstrained = min(estimate, contest.degraded or estimate, key=lambda each: each.error)
    report = FitReport(
        tuple(candidates),
        candidates[contest.bounder.attempts.index(attempt)],
        reason,
        unconstrained.error,
        noise=first_fit.reading_noise.typical if readings else None,
        forcing=np.sqrt(first_fit.process_noise) if first_fit.is_shaken else None,
        held_inputs=first_fit.track is not None and first_fit.track.held,
        confinement=confinement_size(context, attempt),
        **figures_of(judge, best.verdict, baseline),
    )
    cost = cost_of_boundedness(
        judge, best.verdict, unconstrained, library, limits.domain.nonnegative
    )
    outcome = Outcome(
        proof,
        report,
        contest.bounder.steps,
        [proof.coefficients()],
        diagnose(judge, best.verdict, regression_degree(first_fit.data.library), cost),
        attempt.confining,
        estimate.standard_errors(),
        first_fit.denoised,
        first_fit.uncertainty(best.verdict.entrant.field, estimate.directions())
        if readings
        else None,
        estimate.in_x(),
    )
    return Judged(outcome, judge, best.verdict)


def _admissible(estimate: Estimate, limits: Limits) -> Estimate:
    if not limits.domain.nonnegative:
        return estimate
    return kept_nonnegative(estimate, np.array(limits.domain.lower, dtype=float))


def _dense_degrees(context: FitContext) -> list[int]:
    """Return the degrees at which a dense model could be bounded in reasonable time."""
    library = context.data.library
    return [
        degree
        for degree in np.unique(library.provable().exponents.sum(axis=1)).tolist()
        if 0 < degree <= regression_degree(library)
        and (degree <= 2 or context.affords(degree, context.lyapunov_degree))
    ]


def completed(readings: Readings, first_fit: FirstFit) -> Floats:
    """Return the readings, with the denoised states in place of missing ones and outliers."""
    assert first_fit.readings is not None and first_fit.denoised is not None
    x = first_fit.readings.x[readings.rows]
    return np.hstack([np.where(np.isnan(x), first_fit.denoised, x), readings.connected.u])


def reason_of(judge: Judge) -> str:
    if judge.trials is None:
        return "no other model is clearly better on held-out samples"
    criteria = (
        "its forecasts and the attractor of a long simulation"
        if judge.attractor
        else "its forecasts"
    )
    return f"no other model is clearly better, by {criteria}"
