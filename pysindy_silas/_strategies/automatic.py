"""The automatic strategy: which regressions to bound, when to stop, and which model to keep."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from joblib import Parallel

from .._data.samples import Samples
from .._errors import CertificationError
from .._lyapunov.settings import StartSettings
from .._polynomials.operators import evaluate
from .._proof.checker import find_flaw
from .._proof.regions import region_of, with_level
from .._regression.attractor import Attractor
from .._regression.ridge import Regression, ridge_regressions
from .bounding import Attempt
from .bounding_order import BoundingOrder
from .context import FitContext
from .ranking import (
    best_possible_score,
    is_costly,
    is_faithful,
    is_good_enough,
    is_readable,
    is_worth_a_warning,
    rank,
    score,
    would_repeat,
)
from .report import Candidate, FitReport, Outcome

# Regressions to bound for accuracy; then, if none settles like the data, to simulate and to bound.
_MOST_ACCURATE, _MOST_SCREENED, _MOST_FAITHFUL = 3, 80, 6


def fit_automatically(
    context: FitContext,
    sparse: Regression,
    exact: bool,
    samples: Samples,
    start: StartSettings,
    n_jobs: int | None,
    say: Callable[[str], None],
) -> Outcome:
    """Return the best bounded model. `exact` says that the sparse regression explains the data."""
    order = BoundingOrder(context, samples, start)
    search = _Search(context, order, Parallel(n_jobs=n_jobs), say)
    best, reason = search.run(sparse, exact)

    assert best.proof is not None
    v, z = region_of(best.proof).v, context.frame.to_z(samples.visited)
    highest = max(evaluate(v, z[rows]).max() for rows in samples.chunks(len(v), stop=len(z)))
    proof = with_level(best.proof, highest + 1e-6 * abs(highest))
    if flaw := find_flaw(proof):
        raise CertificationError(f"The chosen model failed its last check: {flaw}.")

    candidates = tuple(each.candidate for each in search.attempts)
    unconstrained = min(best.regression, sparse, key=lambda each: each.validation_error)
    report = FitReport(candidates, best.candidate, reason, unconstrained.error)
    steps = order.log + [step for each in search.attempts for step in each.steps]
    advice = _advice(context, best, unconstrained)
    return Outcome(proof, report, steps, [proof.coefficients()], advice)


class _Search:
    def __init__(
        self,
        context: FitContext,
        order: BoundingOrder,
        parallel: Parallel,
        say: Callable[[str], None],
    ) -> None:
        self.context, self.order, self.parallel, self.say = context, order, parallel, say
        self._score, self._rank = partial(score, context), partial(rank, context)
        self._is_faithful = partial(is_faithful, context)
        self.attempts: list[Attempt] = []
        self.finalists: list[Attempt] = []

    def run(self, sparse: Regression, exact: bool) -> tuple[Attempt, str]:
        best = self._bound(sparse) if exact else None
        if best and is_readable(best) and not is_costly(best, sparse):
            unchanged = best.candidate.name == "sparse"
            how = "is bounded as it stands" if unchanged else "is held in by a small term"
            return best, f"the sparse model explains the data and {how}"

        smooth = self._dense(0.0)
        for regression in sorted([sparse, *smooth], key=best_possible_score)[:_MOST_ACCURATE]:
            self._consider(regression)
        if self.context.attractor and not any(map(self._is_faithful, self.finalists)):
            self._seek_attractor(self.context.attractor, smooth + self._dense(self.context.rate))
        if not self.finalists:
            failures = "; ".join(sorted({str(each.candidate.failure) for each in self.attempts}))
            raise CertificationError(
                f"None of {len(self.attempts)} candidates was proved bounded ({failures}). "
                "Try a PolynomialLibrary of odd degree, and leave alpha, beta and solver unset."
            )
        criteria = "held-out error and set size"
        if self.context.attractor:
            criteria = "held-out error, set size and the attractor of a long simulation"
        return min(self.finalists, key=self._rank), f"it is the best trade between {criteria}"

    def _dense(self, contraction: float) -> list[Regression]:
        """Return dense regressions of every degree that can be afforded."""
        context = self.context
        degrees = np.unique(context.data.library.provable().exponents.sum(axis=1)).tolist()
        return [
            regression
            for d in degrees
            if 0 < d <= 2 or (d and context.affords(d, context.lyapunov_degree))
            for regression in ridge_regressions(context.data.up_to(d), context.points, contraction)
        ]

    def _could_win(self, regression: Regression) -> bool:
        for each in self.finalists:
            if each.regression is regression or would_repeat(each, regression):
                return False
        return 1.2 * best_possible_score(regression) < min(
            map(self._rank, self.finalists), default=np.inf
        )

    def _consider(self, regression: Regression) -> None:
        if self._could_win(regression) and (best := self._bound(regression)):
            self.finalists.append(self._simulated(best))

    def _seek_attractor(self, attractor: Attractor, regressions: list[Regression]) -> None:
        """Bound the regressions that settle like the data, giving up accuracy in large steps."""
        least, left = 0.0, _MOST_FAITHFUL
        for regression in sorted(regressions, key=best_possible_score)[:_MOST_SCREENED]:
            # A simulation is far cheaper than a proof, so here it comes first.
            worthwhile = (
                left and best_possible_score(regression) > least and self._could_win(regression)
            )
            if worthwhile and attractor.distance(regression.field) <= 2 * attractor.tolerance:
                self._consider(regression)
                least, left = 2 * best_possible_score(regression), left - 1

    def _bound(self, regression: Regression) -> Attempt | None:
        """Return the best bounded model near a regression."""
        found = [each for each in self.attempts if each.regression is regression]
        for batch in () if found else self.order.batches(regression):
            results = self.parallel(batch)
            found, self.attempts = found + results, self.attempts + results
            for each in results:
                self.say(_progress(each.candidate))
            if any(map(is_good_enough, results)):
                break
        return min((each for each in found if each.proof), key=self._score, default=None)

    def _simulated(self, each: Attempt) -> Attempt:
        if self.context.attractor is None or each.field is None:
            return each
        distance = self.context.attractor.distance(each.field)
        self.say(f"  attractor distance {distance:.2g}")
        measured = replace(each, candidate=replace(each.candidate, attractor_distance=distance))
        self.attempts[self.attempts.index(each)] = measured
        return measured


def _progress(candidate: Candidate) -> str:
    head = f"{candidate.name}, degrees ({candidate.model_degree}, {candidate.lyapunov_degree})"
    if candidate.failure:
        return f"{head}: no proof"
    return f"{head}: error {candidate.error:.2g}, set radius {candidate.set_radius:.3g}"


def _advice(context: FitContext, best: Attempt, unconstrained: Regression) -> list[str]:
    if not is_worth_a_warning(best, unconstrained):
        return []
    cost = (
        f"Boundedness raised the relative error from {unconstrained.error:.2g} to "
        f"{best.candidate.error:.2g}."
    )
    used = context.data.library.degree
    if used < context.offered_degree:
        return [
            f"{cost} The degree was held to {used}, by the problem's size or by the data's "
            "distance from the origin: use fewer states, raise max_size, or subtract a mean."
        ]
    degree = max((used + 1) | 1, (unconstrained.degree + 2) | 1)
    return [
        f"{cost} A higher degree leaves room for a confining term: "
        f"try PolynomialLibrary(degree={degree})."
    ]
