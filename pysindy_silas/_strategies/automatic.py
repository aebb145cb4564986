"""The automatic strategy: estimate a few models, bound the best gently, and judge them."""

import numpy as np

from .._data.records import Records
from .._data.samples import Library, Samples
from .._display.progress import Progress
from .._polynomials.indices import Floats
from .._regression.estimate import Estimate
from .._regression.evidence import Evidence, FrameOf, gather_evidence, regression_degree
from .._regression.judge import Judge
from .._regression.nonnegative import kept_nonnegative
from .._regression.rivals import rivals
from .bounding import confinement_size
from .bounding_order import Bounder
from .contest import Contest, Entry
from .context import FitContext, Limits
from .diagnosis import diagnose
from .preparation import prepare, workable
from .report import FitReport, Outcome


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
    evidence = gather_evidence(samples, records, workable(library, samples, limits), frame_of)
    readings = samples.visited if records is None else _completed(records, evidence)
    context, judge = prepare(evidence, readings, library, limits)

    progress.begin("estimating")
    contest = Contest(judge, Bounder(context, evidence.samples, progress.say))
    estimates = [_admissible(evidence.sparse, limits)]
    if not (
        best := evidence.explained and contest.uncontested(estimates[0], evidence.is_ambiguous)
    ):
        for estimate in rivals(evidence, _dense_degrees(context), context.points):
            progress.say(f"{estimate.name}, degree {estimate.degree}: error {estimate.error:.2g}")
            estimates.append(_admissible(estimate, limits))
        progress.begin("bounding and judging")
        best = contest.winner(estimates)

    progress.begin("checking the proof")
    assert best.attempt is not None

    unconstrained = min(
        best.estimate, contest.spoiled or best.estimate, key=lambda each: each.error
    )
    proof = contest.bounder.holding(best.attempt, readings)
    attempts = contest.bounder.attempts
    candidates = [contest.measured.get(attempt, attempt.candidate) for attempt in attempts]
    report = FitReport(
        tuple(candidates),
        candidates[attempts.index(best.attempt)],
        _reason(judge, best),
        unconstrained.error,
        noise=evidence.noise,
        confinement=confinement_size(context, best.attempt),
    )
    warnings = diagnose(evidence, judge, best.attempt, best.verdict, unconstrained, library)
    steps, errors = contest.bounder.steps, best.estimate.spread()
    history, confining = [proof.coefficients()], best.attempt.confining
    return Outcome(proof, report, steps, history, warnings, confining, errors, evidence.denoised)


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


def _completed(records: Records, evidence: Evidence) -> Floats:
    """Return the readings, with the denoised states in the missing cells."""
    assert evidence.denoised is not None
    return np.hstack([np.where(np.isnan(records.x), evidence.denoised, records.x), records.u])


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
