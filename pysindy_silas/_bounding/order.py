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
from .._estimation.estimate import EXACT, Estimate
from .._estimation.runs import MOST_TERMS, can_determine
from .._lyapunov.start import ball_start, start_from_data
from .._lyapunov.steps import Step
from .._polynomials.indices import Floats
from .._polynomials.operators import evaluate
from .._proof.checker import find_flaw
from .._proof.regions import frame_of, region_of, with_level
from .._proof.rounding import Lyapunov
from .._proof.statement import Proof
from . import many_states
from .confinement import confine
from .context import FitContext
from .damping import DAMPINGS, damp
from .refitting import fitted_start, refit
from .routes import Attempt, Route, follow
from .unchanged import prove_unchanged

_STEERABLE = 130  # the size up to which dozens of solves take a few seconds
_MOST_SMALL, _MOST_LARGE = 12, 4  # estimates to bound, up to that size and beyond
_MOST_STRUCTURED = 3  # the same, among many states
_MOST_REFINED = 3  # refits to fit to runs, each of which takes dozens of solves
_FEWEST_TO_TRAP = 4  # states, since trapping gives one up
_CONFINABLE = 2000  # a confined model's program is sparse, so a larger size can be afforded
# In units of the data's time scale. With no confining degree, only slow decay is within reach.
_ALPHAS, _QUADRATIC_ALPHAS = (0.3,), (3.0, 30.0)
_TIGHT = 100.0  # a set of this radius is not worth a second route
_ERROR_GROWTH = 1.3  # the factor by which bounding may raise the error and still count as free


class Bounder:
    """Bounds estimates, and keeps the record of every attempt and solve."""

    def __init__(self, context: FitContext, samples: Samples, say: Callable[[str], None]) -> None:
        self._context, self._samples, self.say = context, samples, say
        self._gedmd: dict[int, Lyapunov | None] = {}
        self._kept: dict[Estimate, Attempt | None] = {}
        self._first_tried: dict[tuple[str, int], dict[Any, Route]] = {}
        self._trapped = False
        self._refinements: list[Route] = []
        self.attempts: list[Attempt] = []
        self.steps: list[Step] = []

    def bound(self, estimate: Estimate) -> list[Attempt]:
        """Return the bounded models near an estimate that deserve a judgement."""
        kept = self.keeping_terms(estimate)
        if (
            kept
            and keeps_accuracy(kept)
            and (estimate.is_readable or _is_tight(kept) or self._is_structured(estimate))
        ):
            return [kept]
        refitted = self._best_of(estimate, self._refits(estimate))
        again = refitted and self._best_of(estimate, self._steered(refitted))
        trapped = self._best_of(estimate, self._trapping(estimate))
        return [attempt for attempt in (kept, refitted, again, trapped) if attempt]

    def keeping_terms(self, estimate: Estimate) -> Attempt | None:
        """Return the best bounded model that keeps the estimate's terms."""
        if estimate not in self._kept:
            routes = self._additions(estimate)
            self._kept[estimate] = self._best_of(estimate, ([route] for route in routes))
        return self._kept[estimate]

    def falling_back(self, attempt: Attempt) -> Attempt | None:
        """Return the next way's bounded model, for an attempt whose runs went astray."""
        route = attempt.route.fallback
        return self._best_of(attempt.estimate, iter([[route]])) if route else self.refined(attempt)

    def refined(self, attempt: Attempt) -> Attempt | None:
        """Return the model of an attempt's refinement, unless that or too many were followed."""
        route = attempt.route.refinement
        if route is None or route in self._refinements or len(self._refinements) == _MOST_REFINED:
            return None
        self._refinements.append(route)
        return self._best_of(attempt.estimate, iter([[route]]))

    def holding(self, attempt: Attempt, points: Floats) -> Proof:
        """Return an attempt's proof, checked once more, with a set that holds the points."""
        assert attempt.proof is not None
        v, z = (
            region_of(attempt.proof).v,
            frame_of(attempt.proof).to_z(points[:, : self._context.n_states]),
        )
        highest = max(
            evaluate(v, z[rows]).max() for rows in self._samples.chunks(len(v), 0, len(z))
        )
        proof = with_level(attempt.proof, highest + 1e-6 * abs(highest))
        if flaw := find_flaw(proof):
            raise CertificationError(f"The chosen model failed its last check: {flaw}.")
        return proof

    def failure(self) -> str:
        causes = "; ".join(sorted({str(attempt.candidate.failure) for attempt in self.attempts}))
        return (
            f"None of {len(self.attempts)} candidates was proved bounded ({causes}). "
            "Try a PolynomialLibrary of odd degree, and leave alpha, beta and solver unset."
        )

    def _best_of(self, estimate: Estimate, batches: Iterator[list[Route]]) -> Attempt | None:
        context, proved = self._context, []
        for batch in batches:
            parallel = Parallel(n_jobs=context.limits.n_jobs if len(batch) > 1 else 1)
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
        figures = attempt.candidate.validation_error, attempt.candidate.set_radius
        return attempt.estimate.is_readable and not keeps_accuracy(attempt), self._context.score(
            *figures
        )

    @property
    def budget(self) -> int:
        """How many estimates can be bounded in a few seconds."""
        context = self._context
        degree = min(context.data.library.degree, context.data.library.equation_degree)
        if context.limits.allows_structure(context.data.library):
            return _MOST_STRUCTURED
        return _MOST_SMALL if context.affords(int(degree), 2, _STEERABLE) else _MOST_LARGE

    def _suffices(self, attempt: Attempt) -> bool:
        """Whether no other route is needed: this one is free, and none would give a smaller set."""
        last_word = attempt.confining is not None or self._is_structured(attempt.estimate)
        return keeps_accuracy(attempt) and (last_word or _is_tight(attempt))

    def _is_structured(self, estimate: Estimate) -> bool:
        context = self._context
        return estimate.degree <= 2 and context.limits.allows_structure(context.data.library)

    def _additions(self, estimate: Estimate) -> Iterator[Route]:
        """Yield the routes that add nothing to an estimate, and then those that add small terms."""
        context, name = self._context, estimate.name
        d_f, d_v = estimate.state_degree, context.lyapunov_degree
        if self._is_structured(estimate):
            yield from many_states.additions(context, estimate)
            return
        top = context.data.library.confining_degrees()[-1]
        as_it_stands = estimate.is_readable or (estimate.is_sparse and d_f <= 2) or d_f <= 1
        if as_it_stands:
            quartic = d_f > 1 and not context.limits.domain.nonnegative
            for degree in (d_v,) if "lyapunov_degree" in context.chosen else (2, 4)[: 1 + quartic]:
                if (d_f <= 2 and degree == d_v) or context.affords(d_f, degree):
                    yield Route(name, d_f, degree, partial(prove_unchanged, degree=degree))
        if context.limits.domain.nonnegative:
            # On the orthant an even power holds a state back too, even of the model's degree.
            for degree in range(max(d_f, 2), max(d_f, 1) + 2):
                if context.data.library.has_powers(degree):
                    yield Route(
                        f"{name} + confinement", degree, d_v, partial(confine, degree=degree)
                    )
            return
        if d_f < top and (d_f <= 2 or context.affords(d_f + 1, d_v, _CONFINABLE)):
            yield Route(f"{name} + confinement", top, d_v, partial(confine, degree=top))
        if as_it_stands and d_f <= top + 1 and (top == 1 or context.affords(max(d_f, top), d_v)):
            for strength in DAMPINGS:
                label = f"{name} + damping {strength:.0e}"
                yield Route(label, max(d_f, top), d_v, partial(damp, strength=strength))

    def _refits(self, estimate: Estimate) -> Iterator[list[Route]]:
        """Yield batches of routes that fit every term anew, by the paper's alternation."""
        context, library = self._context, self._context.data.library
        d_v = context.lyapunov_degree
        if self._is_structured(estimate):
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
            plain = Route(f"{name}, {label}", degree, d_v, run, keeps_terms=False)
            if not self._can_follow_runs(degree):
                return plain
            run = partial(run, steered=self._can_steer(degree), to_runs=True)
            return replace(plain, refinement=replace(plain, name=f"{plain.name}, to runs", run=run))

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
        context, library = self._context, self._context.data.library
        if not context.limits.domain.is_everywhere or context.lyapunov_degree != 2:
            return False
        if degree == 2:
            free = not library.up_to(2).needs_diagonal_lyapunov
            return free and context.affords(2, 2, _STEERABLE)
        return degree == 3 and context.affords(3, 2, _STEERABLE // 2)

    def _can_follow_runs(self, degree: int) -> bool:
        context, library = self._context, self._context.data.library
        if context.replay is None or not library.regime.refits_to_runs:
            return False
        n_terms = library.n_states * int(np.count_nonzero(library.up_to(degree).mask))
        is_determined = n_terms < MOST_TERMS and can_determine(context.replay.track, n_terms)
        return is_determined and context.affords(degree, context.lyapunov_degree, _STEERABLE)

    def _trapping(self, estimate: Estimate) -> Iterator[list[Route]]:
        """Yield, once, the refit that many states get, since a few POD modes may need it too."""
        context, library = self._context, self._context.data.library
        if self._trapped or not context.limits.allows_trapping or library.regime.uses_structure:
            return
        if estimate.degree == library.degree == 2 and library.n >= _FEWEST_TO_TRAP:
            self._trapped = True
            yield [many_states.refit(context, estimate)]

    def _all_or_best(self, kind: tuple[str, int], routes: dict[Any, Route]) -> list[Route]:
        """Return all the routes for the first estimate. The one that suited it serves the rest."""
        first = self._first_tried.setdefault(kind, routes)
        keys = {route: key for key, route in first.items() if key in routes}
        proved = [attempt for attempt in self.attempts if attempt.proof and attempt.route in keys]
        return (
            [routes[keys[min(proved, key=self._cost).route]]] if proved else list(routes.values())
        )

    def _steered(self, refitted: Attempt) -> Iterator[list[Route]]:
        """Yield a cubic refit once more with v moved too, if that is quick."""
        route = refitted.route
        if route.model_degree == 3 and self._can_steer(3):
            rerun: Callable[..., Proof] = route.run
            run = partial(rerun, steered=True)
            yield [replace(route, name=f"{route.name}, steered", run=run)]

    def _starts(self, estimate: Estimate, degree: int, alpha: float) -> dict[str, Lyapunov]:
        """Return first Lyapunov functions. The ball always exists, and so a feasible model does."""
        context, d_v = self._context, self._context.lyapunov_degree
        if degree not in self._gedmd:
            self._gedmd[degree] = None
            settings = context.settings(alpha=alpha / context.rate, lyapunov_degree=d_v)
            with suppress(CertificationError):
                data, start = context.data.up_to(degree), context.limits.start
                self._gedmd[degree] = start_from_data(
                    self._samples, data, settings, start, self.steps
                ).v
        starts = {
            "ball": ball_start(context.frame.n, d_v, context.limits.domain.n_inputs),
            "gEDMD": self._gedmd[degree],
        }
        if estimate.degree <= degree:
            starts["fitted"] = fitted_start(context, estimate, d_v, alpha, self.steps)
        return {name: v for name, v in starts.items() if v is not None}


def keeps_accuracy(attempt: Attempt) -> bool:
    allowed = _ERROR_GROWTH * attempt.estimate.validation_error + 10 * EXACT
    return attempt.candidate.validation_error <= allowed


def _is_tight(attempt: Attempt) -> bool:
    return attempt.candidate.set_radius <= _TIGHT
