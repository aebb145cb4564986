"""The search for the judge's favourite, which proves only the models that could be it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._bounding.candidate import Candidate
from .._bounding.order import Bounder, keeps_accuracy
from .._bounding.routes import Attempt
from .._errors import CertificationError
from .._estimation.estimate import EXACT, VISIBLE, Estimate
from .._estimation.shooting import MOST_ERROR_GROWTH
from .._judging.judge import TIE, Judge, Stage, Verdict
from .._judging.quality import UNSURE, symptom
from .._judging.trials import LARGE_MISS
from .._polynomials.indices import Floats

_ASTRAY = 2.0  # the charge on a long run from which the next way to bound is tried
_DOMINANT = 5.0  # where bounding raises the error this much, another ridge would not show


@dataclass(frozen=True, eq=False)
class Entry:
    """The verdict on an estimate or, once that is bounded, on the bounded model."""

    verdict: Verdict
    estimate: Estimate
    attempt: Attempt | None = None


class Contest:
    """`measured` holds the judged candidates, and `degraded` a favourite that bounding harmed."""

    def __init__(self, judge: Judge, bounder: Bounder) -> None:
        self.judge, self.bounder = judge, bounder
        self.bounded: list[Estimate] = []
        self.degraded: Estimate | None = None
        self.measured: dict[Attempt, Verdict] = {}

    def alone(self, estimate: Estimate) -> Entry | None:
        """Return the verdict on an estimate that is bounded at no cost, and with its terms kept."""
        attempt = self.bounder.keeping_terms(estimate)
        if attempt is None or not keeps_accuracy(attempt):
            return None
        return self._finished(self._entered(attempt))

    def winner(self, estimates: list[Estimate]) -> Entry:
        """Return the plainest bounded model among those that tie with the best.

        The first estimate's terms were chosen by their likelihood, which is sharper than forecasts
        are. So if they are few, they win any tie.
        """
        pool = [Entry(self.judge.forecast(self.judge.as_it_stands(e)), e) for e in estimates]
        for entry, score in zip(pool, self._scores(pool), strict=True):
            self.bounder.say(f"{entry.estimate.name}, degree {entry.estimate.degree}: {score:.3g}")
        while pool:
            scores = self._scores(pool)
            leader = pool[np.argmin(scores)]
            if leader.verdict.stage is Stage.FINAL or self._is_due(leader):
                leader = _plainest(pool, scores, estimates[0])
            if leader.attempt and leader.verdict.stage is Stage.FINAL:
                return self._refined(leader)
            pool.remove(leader)
            if self._is_due(leader):
                pool = self._after_bounding(leader.estimate, pool)
            else:
                leader = self._finished(leader)
                pool += [leader, *self._fallback(leader)]
        raise CertificationError(self.bounder.failure())

    def candidates(self) -> list[Candidate]:
        """Return every attempt's candidate, with the judge's figures for those that it has seen."""
        figures: dict[Attempt, dict[str, Any]] = {}
        if self.judge.trials and self.measured:
            verdicts = list(self.measured.values())
            for attempt, each, score in zip(
                self.measured, verdicts, self.judge.scores(verdicts), strict=True
            ):
                miss = float(score / each.charge)
                figures[attempt] = {"forecast_error": miss, "attractor_distance": each.distance}
        return [replace(each.candidate, **figures.get(each, {})) for each in self.bounder.attempts]

    def _scores(self, pool: list[Entry]) -> Floats:
        return self.judge.scores([entry.verdict for entry in pool])

    def _fallback(self, entry: Entry) -> list[Entry]:
        charge, distance = entry.verdict.charge, entry.verdict.distance
        if entry.attempt is None or not (
            charge > _ASTRAY or (charge > 1 and distance > LARGE_MISS)
        ):
            return []
        attempt = self.bounder.falling_back(entry.attempt)
        return [self._entered(attempt)] if attempt else []

    def _refined(self, winner: Entry) -> Entry:
        """Return the winner's refinement, if that is better.

        It has seen the runs, so it wins a tie only by following the whole record more closely.
        It may give up the rates only to gain as much in the score, or to mend a poor winner.
        """
        assert winner.attempt is not None
        if (attempt := self.bounder.refined(winner.attempt)) is None:
            return winner
        refined = self._finished(self._entered(attempt))
        own, other = self._scores([winner, refined])
        is_costly = attempt.candidate.error > MOST_ERROR_GROWTH * winner.attempt.candidate.error
        if is_costly and not symptom(self.judge, winner.verdict):
            return refined if MOST_ERROR_GROWTH * other < own else winner
        follows = refined.verdict.run_error < min(winner.verdict.run_error / TIE, LARGE_MISS)
        return refined if other < (TIE if follows else 1 / TIE) * own else winner

    def _is_due(self, entry: Entry) -> bool:
        """Whether an estimate has come far enough to be bounded.

        Long runs are cheaper than proofs and so come first, except for the first favourite, whose
        runs bounding may mend. A linear one has little to mend, so it does not use up that turn.
        """
        is_first = all(each.degree <= 1 < entry.estimate.degree for each in self.bounded)
        return entry.attempt is None and (entry.verdict.stage is Stage.FINAL or is_first)

    def _after_bounding(self, estimate: Estimate, pool: list[Entry]) -> list[Entry]:
        self.bounded.append(estimate)
        attempts = self.bounder.bound(estimate)
        if len(self.bounded) == 1 and not any(map(keeps_accuracy, attempts)):
            self.degraded = estimate
        pool = pool + [self._entered(attempt) for attempt in attempts]
        # With nothing proved yet, the search goes on for longer, but not for ever.
        budget = self.bounder.budget * (1 if any(entry.attempt for entry in pool) else 2)
        if len(self.bounded) >= budget:
            return [entry for entry in pool if entry.attempt]
        return [e for e in pool if e.attempt or not _would_repeat(attempts, e.estimate)]

    def _entered(self, attempt: Attempt) -> Entry:
        assert attempt.field is not None
        if attempt not in self.measured:
            error = attempt.candidate.validation_error
            self.measured[attempt] = self.judge.forecast(
                self.judge.entrant(attempt.estimate, attempt.field, error)
            )
        return Entry(self.measured[attempt], attempt.estimate, attempt)

    def _finished(self, entry: Entry) -> Entry:
        verdict = self.judge.finished(entry.verdict)
        name = (entry.attempt.candidate if entry.attempt else entry.estimate).name
        self.bounder.say(
            f"{name}: its run misses by {verdict.run_error:.2g}, charge {verdict.charge:.2g}"
        )
        if entry.attempt:
            self.measured[entry.attempt] = verdict
        return replace(entry, verdict=verdict)


def _plainest(pool: list[Entry], scores: Floats, first: Estimate) -> Entry:
    """Return the winner among the models that tie with the best."""
    # A fit to runs flatters a model the more terms it has, so two such tie more easily.
    seen = np.array([entry.estimate.has_seen_runs for entry in pool])
    ties = np.where(seen & seen[np.argmin(scores)], TIE**2, TIE)
    tied = np.flatnonzero(scores <= ties * scores.min())
    # Forecasts that all soon fail tie whatever the equations are, which the rates may still show.
    residuals = np.array([entry.verdict.entrant.residual for entry in pool])
    is_worse = residuals > TIE * residuals[tied].min() + VISIBLE
    return pool[min(tied, key=lambda k: (*_plainness(pool[k], first, is_worse[k]), scores[k]))]


def _plainness(entry: Entry, first: Estimate, is_worse: bool) -> tuple[float, ...]:
    """Return the order among models that the data cannot tell apart: terms, then the set's size."""
    estimate, attempt = entry.estimate, entry.attempt
    kept = attempt is None or attempt.route.keeps_terms
    terms = attempt.candidate.n_terms if attempt and not kept else estimate.n_terms
    is_first = kept and estimate is first and first.is_readable
    radius = attempt.candidate.set_radius if attempt else np.inf
    if entry.verdict.run_uncertainty > UNSURE / 2:
        return True, True, np.inf, estimate.degree  # such data cannot tell which terms to leave out
    # Lossless models differ only in their ridge, and only one of them is bounded.
    ridge = estimate.ridge if estimate.energy is not None else 0
    return not is_first, is_worse, terms, not (kept and estimate.is_sparse), radius, ridge


def _would_repeat(attempts: list[Attempt], other: Estimate) -> bool:
    """Whether bounding another estimate would give much the same as these attempts gave."""
    if not attempts or _family(attempts[0].estimate) != _family(other):
        return False
    dominated = (
        min(each.candidate.error for each in attempts) > _DOMINANT * other.validation_error + EXACT
    )
    return dominated or other.energy is not None  # lossless ones differ only in their ridge


def _family(estimate: Estimate) -> tuple[object, ...]:
    """Return what a refit keeps of an estimate. That of a linear model keeps its modes, too."""
    modes = estimate.is_sparse if estimate.degree <= 1 else None
    return estimate.degree, estimate.data, estimate.energy is None, modes
