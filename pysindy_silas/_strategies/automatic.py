"""The automatic strategy: estimate a few models, bound the best, and judge them."""

from dataclasses import replace

import numpy as np

from .._bounding.context import FitContext, Limits
from .._bounding.order import Bounder
from .._bounding.routes import confinement_size
from .._data.records import Records
from .._data.samples import Library, Samples
from .._display.progress import Progress
from .._estimation.estimate import Estimate
from .._estimation.first_fit import FirstFit, FrameOf, fit_first, regression_degree
from .._estimation.nonnegative import kept_nonnegative
from .._estimation.rivals import rivals
from .._judging.diagnosis import diagnose
from .._judging.judge import Judge
from .._polynomials.indices import Floats
from .contest import Contest, Entry
from .preparation import prepare, workable
from .report import FitReport, Outcome

_WILD = 10.0  # standard deviations of the noise


def fit_automatically(
    samples: Samples,
    records: Records | None,
    library: Library,
    frame_of: FrameOf,
    limits: Limits,
    progress: Progress,
) -> Outcome:
    """Return the best bounded model of the readings or, with none, of the samples."""
    progress.begin("reading the data")
    first_fit = fit_first(samples, records, workable(library, samples, limits), frame_of)
    readings = samples.visited if records is None else _completed(records, first_fit)
    context, judge = prepare(first_fit, readings, library, limits)

    progress.begin("estimating")
    contest = Contest(judge, Bounder(context, first_fit.samples, progress.say))
    estimates = [_admissible(first_fit.sparse, limits)]
    if not (
        best := first_fit.explained and contest.uncontested(estimates[0], first_fit.is_ambiguous)
    ):
        for estimate in rivals(first_fit, _dense_degrees(context), context.points):
            progress.say(f"{estimate.name}, degree {estimate.degree}: error {estimate.error:.2g}")
            estimates.append(_admissible(estimate, limits))
        progress.begin("bounding and judging")
        best = contest.winner(estimates)

    progress.begin("checking the proof")
    assert best.attempt is not None

    unconstrained = min(
        best.estimate, contest.degraded or best.estimate, key=lambda each: each.error
    )
    proof = contest.bounder.holding(best.attempt, readings)
    attempts = contest.bounder.attempts
    candidates = [contest.measured.get(attempt, attempt.candidate) for attempt in attempts]
    report = FitReport(
        tuple(candidates),
        candidates[attempts.index(best.attempt)],
        _reason(judge, best),
        unconstrained.error,
        noise=first_fit.noise.typical if first_fit.noise else None,
        held_inputs=records is not None and records.held,
        confinement=confinement_size(context, best.attempt),
    )
    warnings = diagnose(first_fit, judge, best.attempt, best.verdict, unconstrained, library)
    steps, errors = contest.bounder.steps, best.estimate.standard_errors()
    history, confining = [proof.coefficients()], best.attempt.confining
    outcome = Outcome(
        proof, report, steps, history, warnings, confining, errors, first_fit.denoised
    )
    outcome = replace(outcome, unconfined=best.estimate.in_x())
    if first_fit.noise is None:
        return outcome
    uncertainty = first_fit.uncertainty(best.verdict.field, best.estimate.directions())
    return replace(outcome, uncertainty=uncertainty)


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


def _completed(records: Records, first_fit: FirstFit) -> Floats:
    """Return the readings, with the denoised states in place of missing and wild ones."""
    states = first_fit.denoised
    assert states is not None and first_fit.noise is not None
    credible = (
        np.abs(records.x - states) <= np.ptp(states, axis=0) + _WILD * first_fit.noise.typical
    )
    return np.hstack([np.where(credible, records.x, states), records.u])


def _reason(judge: Judge, best: Entry) -> str:
    if best.is_uncontested:
        return "the sparse model explains the data, and keeps its terms"
    if judge.forecasts is None:
        return "no other model is clearly better on held-out samples"
    criteria = (
        "its forecasts and the attractor of a long simulation"
        if judge.attractor
        else "its forecasts"
    )
    return f"no other model is clearly better, by {criteria}"
