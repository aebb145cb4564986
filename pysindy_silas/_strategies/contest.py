"""The search for the judge's favourite, which runs and proves only the models that could be it."""

from dataclasses import dataclass, replace

import numpy as np

from .._bounding.candidate import Candidate
from .._bounding.order import Bounder, keeps_accuracy
from .._bounding.routes import Attempt
from .._errors import CertificationError
from .._estimation.estimate import EXACT, Estimate
from .._judging.judge import Judge, Stage, Verdict

_DOMINANT = 5.0  # where bounding raises the error this much, another ridge would not show


@dataclass(frozen=True, eq=False)
class Entry:
    """The verdict on an estimate or, once that is bounded, on the bounded model."""

    verdict: Verdict
    attempt: Attempt | None = None
    is_uncontested: bool = False

    @property
    def estimate(self) -> Estimate:
        return self.verdict.estimate

    @property
    def plainness(self) -> tuple[float, ...]:
        """The order among models that the data cannot tell apart: terms, then the set's size."""
        if self.attempt is None:
            return self.estimate.n_terms, not self.estimate.is_sparse, np.inf, self.verdict.score
        candidate = self.attempt.candidate
        kept = self.attempt.route.keeps_terms
        terms = self.estimate.n_terms if kept else candidate.n_terms
        return (
            terms,
            not (kept and self.estimate.is_sparse),
            candidate.set_radius,
            self.verdict.score,
        )


class Contest:
    """`measured` holds the judged candidates, and `degraded` a favourite that bounding harmed."""

    def __init__(self, judge: Judge, bounder: Bounder) -> None:
        self.judge, self.bounder = judge, bounder
        self.bounded: list[Estimate] = []
        self.degraded: Estimate | None = None
        self.measured: dict[Attempt, Candidate] = {}

    def uncontested(self, estimate: Estimate, is_ambiguous: bool) -> Entry | None:
        """Return a model that explains the data, if it is bounded for free and its runs follow."""
        attempt = self.bounder.keeping_terms(estimate)
        if attempt is None or not keeps_accuracy(attempt):
            return None
        entry = self._advanced(self._entered(attempt))
        if not self.judge.follows(entry.verdict):
            return None
        # Of several equations that are exact on the data, these may be unstable beside them.
        if is_ambiguous and self.judge.advance(entry.verdict).escapes:
            return None
        return replace(entry, is_uncontested=True)

    def winner(self, estimates: list[Estimate]) -> Entry:
        """Return the plainest bounded model among those that tie with the best."""
        least = min(estimate.validation_error for estimate in estimates)
        pool = [Entry(self.judge.open(e, e.field, e.validation_error, least)) for e in estimates]
        while pool:
            leader = min(pool, key=lambda entry: entry.verdict.score)
            tied = [entry for entry in pool if entry.verdict.score <= leader.verdict.tie]
            if leader.verdict.stage is Stage.FINAL or self._is_due(leader):
                leader = min(tied, key=lambda entry: entry.plainness)
            if leader.attempt and leader.verdict.stage is Stage.FINAL:
                return leader
            pool.remove(leader)
            if self._is_due(leader):
                pool = self._after_bounding(leader.estimate, pool)
            else:
                leader = self._advanced(leader)
                pool += [leader, *self._fallback(leader)]
        raise CertificationError(self.bounder.failure())

    def _fallback(self, entry: Entry) -> list[Entry]:
        if entry.attempt is None or not self.judge.goes_astray(entry.verdict):
            return []
        attempt = self.bounder.falling_back(entry.attempt)
        return [self._entered(attempt)] if attempt else []

    def _is_due(self, entry: Entry) -> bool:
        """Whether an estimate has come far enough to be bounded.

        Long runs are cheaper than proofs and so come first, except for the very first favourite,
        whose runs bounding may mend.
        """
        needed = Stage.FINAL if self.bounded else Stage.FORECAST
        return entry.attempt is None and entry.verdict.stage >= needed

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
        error = attempt.candidate.validation_error
        return Entry(self.judge.open(attempt.estimate, attempt.field, error, least=error), attempt)

    def _advanced(self, entry: Entry) -> Entry:
        verdict = self.judge.advance(entry.verdict)
        name = (entry.attempt.candidate if entry.attempt else entry.estimate).name
        stage = verdict.stage.name.lower()
        self.bounder.say(
            f"{name}, from degree {entry.estimate.degree}: {stage} score {verdict.score:.2g}"
        )
        if entry.attempt:
            self.measured[entry.attempt] = replace(
                entry.attempt.candidate,
                forecast_error=verdict.miss,
                attractor_distance=verdict.distance,
            )
        return replace(entry, verdict=verdict)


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
