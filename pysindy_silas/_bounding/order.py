"""Which ways to bound an estimate are tried, the least invasive first, and when to stop."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from joblib import Parallel, delayed

from .._data.samples import Samples
from .._errors import CertificationError
from .._estimation.estimate import Estimate
from .._estimation.runs import can_determine
from .._lyapunov.start import ball_start, start_from_data
from .._lyapunov.steps import Step
from .._polynomials.indices import Floats
from .._proof.checker import find_flaw
from .._proof.limits import AnyProof
from .._proof.regions import lyapunov_of, with_level
from .._proof.rounding import Lyapunov
from .._proof.statement import Proof
from . import many_states
from .confinement import NEAR
from .confining_terms import USUAL_DEGREE
from .context import FitContext
from .refitting import fitted_start, refit
from .room import NO_ROOM
from .routes import Attempt, Route, follow
from .ways import is_structured, keeping_routes

_STEERABLE = 130  # the size up to which dozens of solves take a few seconds
_QUICK_ESTIMATES, _SLOW_ESTIMATES = 9, 3  # that are bounded, up to that size and above it
# In units of the data's time scale. With no confining degree, only slow decay is within reach.
_ALPHAS, _QUADRATIC_ALPHAS = (0.3,), (3.0, 30.0)


class Bounder:
    """Bounds estimates, and keeps the record of every attempt and solve."""

    def __init__(self, context: FitContext, samples: Samples, say: Callable[[str], None]) -> None:
        self._context, self._samples, self.say = context, samples, say
        self._gedmd: dict[int, Lyapunov | None] = {}
        self._kept: dict[Estimate, Attempt | None] = {}
        self._first_tried: dict[tuple[str, int], dict[Any, Route]] = {}
        self._sequels: list[Route] = []
        self.attempts: list[Attempt] = []
        self.steps: list[Step] = []

    def bound(self, estimate: Estimate) -> list[Attempt]:
        """Return the bounded models near an estimate that deserve a judgement."""
        context, kept = self._context, self.keeping_terms(estimate)
        is_final = estimate.is_readable or is_structured(context, estimate)
        is_enough = kept and kept.keeps_accuracy and (is_final or kept.candidate.set_radius <= NEAR)
        if is_enough or context.keeps_form or context.settings.limits or not estimate.is_polynomial:
            return [kept] if kept else []
        refitted = self._best_of(estimate, self._refits(estimate))
        return [attempt for attempt in (kept, refitted) if attempt]

    def keeping_terms(self, estimate: Estimate) -> Attempt | None:
        """Return the best bounded model that keeps the estimate's terms."""
        if estimate not in self._kept:
            routes = keeping_routes(self._context, estimate)
            self._kept[estimate] = self._best_of(estimate, ([route] for route in routes))
        return self._kept[estimate]

    def sequel(self, attempt: Attempt, is_astray: bool) -> Attempt | None:
        """Return the model of an attempt's sequel, if that is due."""
        route = attempt.route.sequel
        if route is None or route in self._sequels or not (is_astray or route.refines):
            return None
        if route.refines and any(each.refines for each in self._sequels):  # it takes many solves
            return None
        self._sequels.append(route)
        return self._best_of(attempt.estimate, iter([[route]]))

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

        return min(proved, key=self._cost, default=None)

    def _cost(self, attempt: Attempt) -> tuple[bool, float]:
        """Equations come first, and then error trades against the set's size."""
        score = self._context.score(
            attempt.candidate.validation_error, attempt.candidate.set_radius
        )
        return attempt.estimate.is_readable and not attempt.keeps_accuracy, score

    @property
    def budget(self) -> int:
        """How many estimates can be bounded in a few seconds."""
        library = self._context.data.library
        degree = int(min(library.degree, library.equation_degree))
        return _QUICK_ESTIMATES if self._context.affords(degree, 2, _STEERABLE) else _SLOW_ESTIMATES

    def _suffices(self, attempt: Attempt) -> bool:
        """Whether no other route is needed: this one is free, and none would give a smaller set."""
        is_last = attempt.route.confines or is_structured(self._context, attempt.estimate)
        return attempt.keeps_accuracy and (is_last or attempt.candidate.set_radius <= NEAR)

    def _refits(self, estimate: Estimate) -> Iterator[list[Route]]:
        """Yield batches of routes that fit every term anew, by the paper's alternation."""
        context, library = self._context, self._context.refit_library
        d_v = context.lyapunov_degree
        if is_structured(context, estimate):
            yield [many_states.refit(context, estimate)]
            return
        # An even degree leaves its leading terms little freedom, so the next odd one is added.
        degree = min(estimate.degree | 1, library.provable().degree)
        while degree > 2 and not context.affords(degree, d_v):
            degree -= 1
        alphas = _ALPHAS if degree > 2 or "alpha" in context.chosen else _QUADRATIC_ALPHAS
        name = f"refit of {estimate.name}" if estimate.is_sparse else estimate.name

        def route(label: str, v: Lyapunov, alpha: float, steered: bool = False) -> Route:
            run = partial(refit, v=v, degree=degree, alpha=alpha, steered=steered)
            to_rates = Route(f"{name}, {label}", degree, d_v, run, keeps_terms=False)
            run = partial(run, steered=self._can_steer(degree), to_runs=True)
            sequel = replace(to_rates, name=f"{to_rates.name}, to runs", run=run, refines=True)
            return replace(to_rates, sequel=sequel if self._can_follow_runs(degree) else None)

        starts = {alpha: self._starts(estimate, degree, alpha) for alpha in alphas}
        batch: dict[Any, Route] = {
            (kind, a): route(f"{kind} start", v, a) for a in alphas for kind, v in starts[a].items()
        }
        yield self._all_or_best(("start", degree), batch)
        if degree == 2 and self._can_steer(2):
            batch = {
                a: route("steered", v.get("fitted", v["ball"]), a, True) for a, v in starts.items()
            }
            yield self._all_or_best(("steered", degree), batch)

    def _can_steer(self, degree: int) -> bool:
        """Whether v can be moved together with a model of some degree, and quickly."""
        context = self._context
        is_plain = context.settings.domain.is_everywhere and context.lyapunov_degree == 2
        is_free = not context.data.library.up_to(degree).needs_diagonal_lyapunov
        size = _STEERABLE // max(degree - 1, 1)
        return is_plain and is_free and degree <= 3 and context.affords(degree, 2, size)

    def _can_follow_runs(self, degree: int) -> bool:
        """On an attractor, a quadratic refit has too little freedom left to gain by it."""
        context, library = self._context, self._context.data.library
        if context.replay is None or (degree <= 2 and context.sequel):
            return False
        n_terms = library.n_states * int(np.count_nonzero(library.up_to(degree).mask))
        is_quick = context.affords(degree, context.lyapunov_degree, _STEERABLE)
        return is_quick and can_determine(context.replay.track, n_terms)

    def _all_or_best(self, kind: tuple[str, int], routes: dict[Any, Route]) -> list[Route]:
        """Return all the routes for the first estimate. The one that suited it serves the rest."""
        first = self._first_tried.setdefault(kind, routes)
        keys = {route: key for key, route in first.items() if key in routes}
        proved = [attempt for attempt in self.attempts if attempt.proof and attempt.route in keys]
        if not proved:
            return list(routes.values())
        return [routes[keys[min(proved, key=self._cost).route]]]

    def _starts(self, estimate: Estimate, degree: int, alpha: float) -> dict[str, Lyapunov]:
        """Return first Lyapunov functions. The ball always exists, and so a feasible model does."""
        context, d_v = self._context, self._context.lyapunov_degree
        if degree not in self._gedmd:
            self._gedmd[degree] = None
            settings = context.program_settings(alpha=alpha / context.rate, lyapunov_degree=d_v)
            with suppress(CertificationError):
                data, start = context.data.up_to(degree), context.settings.start
                self._gedmd[degree] = start_from_data(
                    self._samples, data, settings, start, self.steps
                ).v
        starts = {
            "ball": ball_start(context.frame.n, d_v, context.settings.domain.n_inputs),
            "gEDMD": self._gedmd[degree],
        }
        if estimate.degree <= degree:
            starts["fitted"] = fitted_start(context, estimate, d_v, alpha, self.steps)
        return {name: v for name, v in starts.items() if v is not None}
