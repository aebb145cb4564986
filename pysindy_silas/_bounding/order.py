"""Which ways to bound an estimate are tried, the least invasive first, and when to stop."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from joblib import Parallel, delayed

from .._data.samples import Samples
from .._errors import CertificationError
from .._estimation.estimate import Estimate
from .._lyapunov.steps import Step
from .._polynomials.indices import Floats
from .._proof.checker import find_flaw
from .._proof.limits import AnyProof
from .._proof.regions import lyapunov_of, with_level
from .._proof.statement import Proof
from .confinement import NEAR
from .confining_terms import USUAL_DEGREE
from .context import FitContext
from .refitting import STEERABLE, Refits
from .room import NO_ROOM
from .routes import Attempt, Route, follow
from .ways import is_structured, ways_for

_QUICK_ESTIMATES, _SLOW_ESTIMATES = 9, 3  # that are bounded, up to the steerable size and above it


class Bounder:
    """Bounds estimates, and keeps the record of every attempt and solve."""

    def __init__(self, context: FitContext, samples: Samples, say: Callable[[str], None]) -> None:
        self._context, self._samples, self.say = context, samples, say
        self._kept: dict[Estimate, Attempt | None] = {}
        self._sequels: list[Route] = []
        self.attempts: list[Attempt] = []
        self.steps: list[Step] = []
        self._refits = Refits(context, samples, self.attempts, self.steps)

    def bound(self, estimate: Estimate) -> list[Attempt]:
        """Return the bounded models near an estimate that deserve a judgement."""
        return self._beside_refit(estimate, self.keeping_terms(estimate))

    def _beside_refit(self, estimate: Estimate, kept: Attempt | None) -> list[Attempt]:
        """Return a model that has kept its terms and, unless that is good enough, one refit."""
        context = self._context
        is_final = estimate.is_readable or is_structured(context, estimate)
        is_enough = kept and kept.keeps_accuracy and (is_final or kept.candidate.set_radius <= NEAR)
        has_refit = any(a.estimate is estimate and not a.route.keeps_terms for a in self.attempts)
        refits, refitted = ways_for(context, estimate).refits, None
        if refits and not (is_enough or has_refit or context.keeps_form):
            refitted = self._best_of(estimate, refits(self._refits, estimate))
        return [attempt for attempt in (kept, refitted) if attempt]

    def keeping_terms(self, estimate: Estimate) -> Attempt | None:
        """Return the best bounded model that keeps the estimate's terms."""
        if estimate not in self._kept:
            ways = ways_for(self._context, estimate).keeping
            routes = (route for way in ways for route in way(self._context, estimate))
            self._kept[estimate] = self._best_of(estimate, ([route] for route in routes))
        return self._kept[estimate]

    def sequels(self, attempt: Attempt, is_astray: bool) -> list[Attempt]:
        """Return the model of an attempt's sequel, if that is due, and any refit that it needs."""
        route = attempt.route.sequel
        if route is None or route in self._sequels or not (is_astray or route.refines):
            return []
        if route.refines and any(each.refines for each in self._sequels):  # it takes many solves
            return []
        self._sequels.append(route)
        sequel = self._best_of(attempt.estimate, iter([[route]]))
        return self._beside_refit(attempt.estimate, sequel) if sequel else []

    def holding(self, attempt: Attempt, points: Floats) -> AnyProof:
        """Return an attempt's proof, checked once more, with a set that holds the points."""
        proof = attempt.proof
        assert proof is not None
        if isinstance(proof, Proof):
            v, chunks = lyapunov_of(proof), self._samples.chunks
            parts = chunks(len(proof.lyapunov) + 1, 0, len(points))
            highest = max(v(points[rows]).max() for rows in parts)
            proof = with_level(proof, highest + 1e-6 * abs(highest))
        if flaw := find_flaw(proof):
            raise CertificationError(f"The chosen model failed its last check: {flaw}.")
        return proof

    def failure(self) -> str:
        causes = "; ".join(sorted({str(attempt.candidate.failure) for attempt in self.attempts}))
        if self._context.settings.limits:
            return f"No model could be given limits ({causes}). Check its functions, and limits=."
        context = self._context
        sentences = [f"None of {len(self.attempts)} candidates was proved bounded ({causes})."]
        if context.keeps_form:
            sentences.append(
                "Known terms, constraints and hidden states rule out a refit and trapping."
            )
        if not context.has_powers(USUAL_DEGREE):
            sentences.append(NO_ROOM)
        settings = list(context.chosen)
        if context.settings.solver.name != "auto":
            settings.append("solver")
        if settings:
            sentences.append(f"Leave {' and '.join(settings)} unset.")
        return " ".join([*sentences, "BoundedSINDy(limits=3) bounds any model."])

    def _best_of(self, estimate: Estimate, batches: Iterator[list[Route]]) -> Attempt | None:
        context = self._context
        proved: list[Attempt] = []
        for batch in batches:
            # A model within the user's library comes first, however wide its set.
            if batch[0].carries and any(attempt.keeps_accuracy for attempt in proved):
                break
            parallel = Parallel(n_jobs=context.settings.n_jobs if len(batch) > 1 else 1)
            results = parallel(delayed(follow)(route, context, estimate) for route in batch)
            for route, result in zip(batch, results, strict=True):
                attempt = replace(result, route=route, estimate=estimate)  # not a worker's copies
                self.attempts.append(attempt)
                self.steps += attempt.steps
                self.say(f"  {attempt.summary}")
                proved += [attempt] if attempt.proof else []
            if any(self._suffices(attempt) for attempt in proved):
                break
        return min(proved, key=lambda attempt: attempt.cost(context), default=None)

    @property
    def budget(self) -> int:
        """How many estimates can be bounded in a few seconds."""
        library = self._context.data.library
        degree = int(min(library.degree, library.equation_degree))
        return _QUICK_ESTIMATES if self._context.affords(degree, 2, STEERABLE) else _SLOW_ESTIMATES

    def _suffices(self, attempt: Attempt) -> bool:
        """Whether no other route is needed: this one is free, and none would give a smaller set."""
        is_last = attempt.route.confines or is_structured(self._context, attempt.estimate)
        return attempt.keeps_accuracy and (is_last or attempt.candidate.set_radius <= NEAR)
