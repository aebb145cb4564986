"""The search for the judge's favourite, which proves only the models that could be it."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._bounding.confinement import NEAR
from .._bounding.routes import Attempt
from .._errors import CertificationError
from .._estimation.defaults import EXACT, TIE, USELESS, VISIBLE
from .._estimation.estimate import Estimate
from .._judging.checks import is_sound
from .._judging.judge import CrossValidation, Judge
from .._polynomials.indices import Floats
from .problem import Realization

_DOMINANT = 5.0  # where bounding raises the error this much, another ridge would not show


class Plainness(NamedTuple):
    """The tie rule: among models that the data cannot tell apart, the least of these wins.

    A sound model has the best `standing`, and then a linear one. That was chosen by its likelihood,
    which is sharper than forecasts, and so were the terms of a first fit, unless it `is_refitted`.
    """

    standing: int
    is_opaque: bool
    n_hidden: int
    is_refitted: bool
    n_terms: int
    is_dense: bool
    is_wide: bool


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
        """Whether it is a dense nonlinear model with hidden states or tanh units."""
        estimate = self.estimate
        has_hidden_powers = self.realization.n_hidden > 0 and estimate.degree > 1
        return not estimate.is_sparse and (has_hidden_powers or estimate.model.has_functions)

    @property
    def has_wide_set(self) -> bool:
        return self.attempt is not None and self.attempt.candidate.set_radius > NEAR

    def supersedes(self, other: "Entry") -> bool:
        """Whether it does as well as another bounded model of its estimate, in no vast set."""
        is_accurate = self.attempt is not None and self.attempt.keeps_accuracy
        is_tighter = other.has_wide_set and not self.has_wide_set
        return is_accurate and is_tighter and not self.validation.runs_worse_than(other.validation)

    def can_tie_with(self, best: "Entry") -> bool:
        # Powers of an input are no plainer than tanh units, and go farther astray beyond the data.
        if self is not best and self.is_opaque and best.is_opaque:
            return not best.estimate.model.has_functions
        # Long forecasts of chaos cannot tell a model that misses all of the rates.
        limit = max(USELESS, TIE**2 * best.estimate.validation_error)
        return self.realization is not best.realization or self.estimate.validation_error <= limit

    @property
    def plainness(self) -> Plainness:
        estimate, first_fit = self.estimate, self.realization.first_fit
        is_floor = first_fit.process_covariance is not None and not estimate.model.has_functions
        return Plainness(
            standing=0 if self.is_sound else 1 if is_floor else 2,
            is_opaque=self.is_opaque,
            n_hidden=self.realization.n_hidden,
            is_refitted=not (estimate.is_readable and self.source.name == first_fit.sparse.name),
            n_terms=estimate.n_terms,
            is_dense=not estimate.is_sparse,
            is_wide=self.attempt is None or self.has_wide_set,
        )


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
            self.bounded.append(entry := self.pool.pop())
            self.pool.append(self._of_attempt(entry, attempt, is_alone=True))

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
        is_flattered = best.estimate.is_sparse or best.is_opaque
        limit = (TIE**2 if is_flattered else TIE) * scores.min()
        tied = [
            k
            for k, each in enumerate(self.pool)
            if each.is_sound or (scores[k] <= limit and each.can_tie_with(best))
        ]
        return self.pool[min(tied or [0], key=lambda k: (self.pool[k].plainness, scores[k]))]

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
        attempts = entry.realization.bounder.sequels(entry.attempt, is_astray)
        sequels = [self._of_attempt(entry, attempt, is_alone=True) for attempt in attempts]
        self.pool += [a for a in sequels if not any(b.supersedes(a) for b in sequels)]
        return bool(sequels)

    def _bound(self, entry: Entry) -> None:
        self.pool.remove(entry)
        self.bounded.append(entry)
        attempts = entry.realization.bounder.bound(entry.estimate)
        for attempt in attempts:
            proved = self._of_attempt(entry, attempt)
            is_spoilt = attempt.route.confines and proved.validation.runs_worse_than(
                entry.validation
            )
            if not self._follow_up(proved, is_spoilt):
                self.pool.append(proved)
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
