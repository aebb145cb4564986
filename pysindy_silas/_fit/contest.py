"""The search for the judge's favourite, which proves only the models that could be it."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from .._bounding.confinement import NEAR
from .._bounding.routes import Attempt
from .._errors import CertificationError
from .._estimation.defaults import EXACT, TIE, VISIBLE
from .._estimation.estimate import Estimate
from .._judging.checks import is_sound
from .._judging.judge import CrossValidation, Judge
from .._polynomials.indices import Floats
from .problem import Realization

_DOMINANT = 5.0  # where bounding raises the error this much, another ridge would not show


@dataclass(frozen=True, eq=False)
class Entry:
    """The validation of an estimate or, once an `attempt` has bounded it, on the bounded model."""

    realization: Realization
    validation: CrossValidation
    attempt: Attempt | None = None

    @property
    def estimate(self) -> Estimate:
        return self.validation.estimate

    @property
    def source(self) -> Estimate:
        return self.attempt.estimate if self.attempt else self.estimate

    @cached_property
    def is_sound(self) -> bool:
        return is_sound(self.validation)

    @property
    def is_opaque(self) -> bool:
        """Whether it is a dense nonlinear model with hidden states."""
        return (
            self.realization.n_hidden > 0
            and self.estimate.degree > 1
            and not self.estimate.is_sparse
        )

    @property
    def plainness(self) -> tuple[float, ...]:
        """The order among models that the data cannot tell apart.

        The terms of a first fit were chosen by their likelihood, which is sharper than forecasts.
        So were the linear modes, which a model that is not sound therefore has to beat.
        """
        estimate, hidden = self.estimate, self.realization.n_hidden
        is_first = (
            estimate.is_readable and self.source.name == self.realization.first_fit.sparse.name
        )
        is_wide = self.attempt is None or self.attempt.candidate.set_radius > NEAR
        size = not is_first, estimate.n_terms, not estimate.is_sparse, is_wide
        is_floor = self.realization.first_fit.process_covariance is not None
        return not self.is_sound, not (is_floor or self.is_sound), self.is_opaque, hidden, *size


@dataclass(eq=False)
class Contest:
    """The `judge` sets the tests for every realization. `bounded` lists the estimates that were."""

    judge: Judge
    pool: list[Entry] = field(default_factory=list)
    bounded: list[Entry] = field(default_factory=list)
    proved: dict[Attempt, Entry] = field(default_factory=dict)

    def enter(self, realization: Realization, estimates: Iterable[Estimate]) -> None:
        self.pool += [
            Entry(realization, CrossValidation(realization.judge, realization.limited(a)))
            for a in estimates
        ]

    def enter_first(self, realization: Realization, estimate: Estimate) -> None:
        """Enter a first fit. One that explains the data is bounded at once, if that is free."""
        self.enter(realization, [estimate])
        estimate = self.pool[-1].estimate
        attempt = realization.bounder.keeping_terms(estimate) if estimate.explains else None
        if attempt and attempt.keeps_accuracy:
            self.bounded.append(own := self.pool.pop())
            self.pool.append(self._of_attempt(own, attempt, is_alone=True))

    @property
    def is_settled(self) -> bool:
        """Whether some model does as well as the noise allows, so that no other is needed."""
        return any(a.is_sound for a in self.pool if a.attempt or a.realization.n_hidden)

    def scores(self) -> Floats:
        return self.judge.scores([entry.validation for entry in self.pool])

    def leader(self) -> Entry:
        """Return the plainest model that ties with the best, as a sound one always does."""
        best = self.pool[np.argmin(scores := self.scores())]
        # The choice of terms, or of an order and a ridge, has seen every stretch, which flatters.
        limit = TIE ** (1 + (best.estimate.is_sparse or best.is_opaque)) * scores.min()
        tied = [k for k, each in enumerate(self.pool) if scores[k] <= limit or each.is_sound]
        return self.pool[min(tied or [0], key=lambda k: (*self.pool[k].plainness, scores[k]))]

    def winner(self) -> Entry:
        """Return the leader, once that is bounded and its long runs are known."""
        # An estimate and each of its few bounded models takes a turn or two.
        for _ in range(100 * len(self.pool)):
            if not self.pool:
                break
            best = self.pool[np.argmin(scores := self.scores())]
            if not self._is_unfinished(best):
                best = self.leader()
            self._say(best, float(scores[self.pool.index(best)]))
            if self._is_unfinished(best):
                self._follow_up(best, best.validation.is_astray)
            elif best.attempt is None:
                self._bound(best)
            elif not self._follow_up(best, best.validation.is_astray, is_winning=True):
                return best
        raise CertificationError(self.bounded[0].realization.bounder.failure())

    def _is_unfinished(self, entry: Entry) -> bool:
        """Long runs are cheaper than proofs, but bounding may mend the first favourite's."""
        is_first = all(each.estimate.degree <= 1 < entry.estimate.degree for each in self.bounded)
        return not (entry.validation.is_final or (is_first and entry.attempt is None))

    def _follow_up(self, entry: Entry, is_astray: bool, is_winning: bool = False) -> bool:
        """Enter the sequel of a bounded model, and return whether it has one."""
        if entry.attempt is None or not (is_astray or is_winning):
            return False
        attempt = entry.realization.bounder.sequel(entry.attempt, is_astray)
        self.pool += [self._of_attempt(entry, attempt, is_alone=True)] if attempt else []
        return attempt is not None

    def _bound(self, entry: Entry) -> None:
        self.pool.remove(entry)
        self.bounded.append(entry)
        attempts = entry.realization.bounder.bound(entry.estimate)
        for attempt in attempts:
            proved = self._of_attempt(entry, attempt)
            is_spoilt = attempt.route.confines and proved.validation.runs_worse_than(
                entry.validation
            )
            self.pool += [] if self._follow_up(proved, is_spoilt) else [proved]
        # Until some proved model stays with the data, the search goes on for longer.
        budget, done = entry.realization.bounder.budget, len(self.bounded)
        validations = (each.validation for each in self.proved.values())
        is_spent = done >= 2 * budget or (
            done >= budget and not all(a.is_astray for a in validations)
        )
        self.pool = [
            each
            for each in self.pool
            if each.attempt or not (is_spent or _would_repeat(attempts, each.estimate))
        ]

    def _of_attempt(self, entry: Entry, attempt: Attempt, is_alone: bool = False) -> Entry:
        assert attempt.bounded is not None
        # A change that is lost in the estimate's own error is not worth new forecasts.
        is_like = not is_alone and attempt.change <= VISIBLE * entry.estimate.error
        validation = CrossValidation(
            entry.realization.judge, attempt.bounded, entry.validation if is_like else None
        )
        return self.proved.setdefault(attempt, Entry(entry.realization, validation, attempt))

    def _say(self, entry: Entry, score: float) -> None:
        name = (entry.attempt.candidate if entry.attempt else entry.estimate).name
        size = f"{entry.estimate.model.n_states} states and {entry.estimate.n_terms} terms"
        entry.realization.problem.progress.say(f"{name}, with {size}, leads with {score:.3g}")


def _would_repeat(attempts: list[Attempt], other: Estimate) -> bool:
    """Whether bounding another estimate would give much the same as these attempts gave."""
    if not attempts or _family(attempts[0].estimate) != _family(other):
        return False
    dominated = (
        min(a.candidate.error for a in attempts) > _DOMINANT * other.validation_error + EXACT
    )
    return dominated or other.energy is not None  # lossless ones differ only in their ridge


def _family(estimate: Estimate) -> tuple[object, ...]:
    """Return what a refit keeps of an estimate. That of a linear model keeps its modes, too."""
    modes = estimate.is_sparse if estimate.degree <= 1 else None
    return estimate.degree, estimate.data, estimate.energy is None, modes
