"""The automatic strategy: which candidates to try, in what order, and which to keep."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from joblib import Parallel, delayed

from .._errors import CertificationError
from .._polynomials.frame import Frame
from .._polynomials.indices import count
from .._polynomials.operators import evaluate
from .._proof.checker import find_flaw
from .._proof.geometry import directions
from .._proof.regions import region_of, with_level
from .._proof.rounding import Lyapunov
from .._sos.solver import Solver
from . import routes
from .attractor import Attractor
from .precision import trusted_degree
from .problem import Problem
from .reduction import reduce_data
from .regression import Regression, ridge_regressions
from .report import Candidate, FitReport, Outcome
from .routes import Attempt
from .samples import Library, Samples
from .series import differentiated_again, find_runs
from .settings import StartSettings
from .size import problem_size, require_size
from .sparse import EXACT, sparse_regression
from .start import ball_start, start_from_data
from .steps import Step

_FOLDS = 5
_MOST_TERMS = 500  # in a regression; subset selection takes the cube of this
_SPARSE_ADVANTAGE = 2.0  # a sparse model is preferred to a dense one up to this many times better
_TIGHT = 100.0  # a sparse model proved with a set of this radius needs no rival
_MOST_REGRESSIONS = 12
_LARGE_COST = 0.01  # the added relative error from which boundedness is called costly


def fit_automatically(
    samples: Samples,
    library: Library,
    frame: Frame,
    chosen: Mapping[str, Any],
    start: StartSettings,
    solver: Solver,
    max_size: int,
    n_jobs: int | None,
) -> Outcome:
    """Return the best bounded model, with every setting that is not `chosen` taken from the data."""
    n, d_v = library.n, chosen.get("lyapunov_degree", 2)
    require_size(n, min(library.degree, 2), d_v, solver, max_size)
    degree = max(
        d
        for d in range(1, library.degree + 1)
        if d <= 2
        or (
            d <= trusted_degree(samples)
            and count(n, d) <= 4 * _MOST_TERMS
            and problem_size(n, d, d_v, Solver()) <= max_size
        )
    )
    library = library.up_to(degree)
    data = reduce_data(samples, library, frame, _FOLDS)
    runs = find_runs(samples, frame)
    z = frame.to_z(samples.x)
    rate = np.linalg.norm(data.targets) / np.sqrt(samples.weights.sum()) or 1.0
    rim = np.unique([np.argmax(z @ ray) for ray in directions(n, 64)])
    attractor = Attractor.of(samples, runs, frame)
    points = z[:: len(z) // 2000 + 1]
    problem = Problem(
        data,
        rate,
        points,
        z[rim],
        attractor,
        chosen,
        replace(solver, tolerance=1e-4, verbose=False),
        max_size,
    )

    searched = max(d for d in range(1, degree + 1) if d <= 2 or count(n, d) <= _MOST_TERMS)
    views = [data.up_to(searched)]
    sparse, least_error = sparse_regression(views, len(z))
    if least_error > EXACT / 10 and (again := differentiated_again(samples, runs)):
        views.append(reduce_data(again, views[0].library, frame))
        sparse, least_error = sparse_regression(views, len(z))

    search = _Search(problem, samples, start, solver, n_jobs)
    best, reason = search.run(sparse, exact=least_error <= 2 * EXACT)
    assert best.proof is not None
    v = region_of(best.proof).v
    highest = max(evaluate(v, z[rows]).max() for rows in samples.chunks(len(v)))
    proof = with_level(best.proof, highest + 1e-6 * abs(highest))
    if flaw := find_flaw(proof):
        raise CertificationError(f"The chosen model failed its last check: {flaw}.")
    candidates = tuple(each.candidate for each in search.attempts)
    report = FitReport(candidates, best.candidate, reason, best.regression.error)
    steps = search.log + [step for each in search.attempts for step in each.steps]
    return Outcome(
        proof, report, steps, [proof.coefficients()], _advice(problem, best, search.attempts)
    )


class _Search:
    def __init__(
        self,
        problem: Problem,
        samples: Samples,
        start: StartSettings,
        solver: Solver,
        n_jobs: int | None,
    ) -> None:
        self.problem, self.samples, self.start, self.say = problem, samples, start, solver.say
        self.parallel = Parallel(n_jobs=n_jobs)
        self.attempts: list[Attempt] = []
        self.log: list[Step] = []
        self._gedmd: dict[int, Lyapunov | None] = {}

    def run(self, sparse: Regression, exact: bool) -> tuple[Attempt, str]:
        if exact and (best := self._bound(sparse)) and not _is_costly(best):
            if best.candidate.name == "sparse":
                return best, "the sparse model fits the data and is bounded as it stands"
            return best, "the sparse model fits the data, and a small term confines it"

        attractor = self.problem.attractor
        tolerance = attractor.tolerance if attractor else np.inf
        finalists: list[Attempt] = []
        for regression in self._regressions(sparse)[:_MOST_REGRESSIONS]:
            faithful = [a for a in finalists if not a.candidate.attractor_distance > tolerance]
            if faithful and min(map(self._score, faithful)) <= 1.2 * self._promise(regression):
                break
            if best := self._bound(regression):
                finalists.append(self._simulated(best))
        if not finalists:
            failures = "; ".join(sorted({str(a.candidate.failure) for a in self.attempts}))
            raise CertificationError(
                f"None of {len(self.attempts)} candidates was proved bounded ({failures}). "
                "Try a PolynomialLibrary of odd degree, and leave alpha, beta and solver unset."
            )
        if not attractor:
            return min(finalists, key=self._score), "it best trades held-out error against set size"

        def rank(each: Attempt) -> float:
            # A model must be far more accurate to make up for settling in the wrong place.
            return self._score(each) * max(1, each.candidate.attractor_distance / tolerance) ** 4

        return min(
            finalists, key=rank
        ), "it best trades held-out error, set size and attractor distance"

    def _regressions(self, sparse: Regression) -> list[Regression]:
        """Return the sparse regression and a spread of dense ones, the most promising first."""
        problem = self.problem
        degrees = np.unique(problem.data.library.provable().exponents.sum(axis=1)).tolist()
        dense: list[Regression] = []
        for degree in (d for d in degrees if d > 0):
            if degree <= 2 or problem.affords(degree, problem.lyapunov_degree):
                # A ridge is worth its own candidate once it changes the fit noticeably.
                last = 0.0
                for each in ridge_regressions(problem.data.up_to(degree)):
                    if each.error > 1.5 * last:
                        dense.append(each)
                        last = each.error
        return sorted([sparse, *dense], key=self._promise)

    def _promise(self, regression: Regression) -> float:
        """Return the best score that a regression's candidates could reach."""
        advantage = _SPARSE_ADVANTAGE if regression.coefficients is not None else 1
        return (regression.validation_error + EXACT / 10) * 1.05**regression.degree / advantage

    def _score(self, each: Attempt) -> float:
        candidate = each.candidate
        score = self.problem.score(candidate.validation_error + EXACT / 10, candidate.set_radius)
        advantage = _SPARSE_ADVANTAGE if candidate.name.startswith("sparse") else 1
        return float(score * 1.05**each.regression.degree / advantage)

    def _bound(self, regression: Regression) -> Attempt | None:
        """Return the best bounded model near a regression, trying the cheap routes first."""
        earlier = [a for a in self.attempts if a.regression is regression]
        for batch in self._batches(regression) if not earlier else ():
            self.attempts += (found := self.parallel(batch))
            earlier += found
            for each in found:
                self.say(_progress(each.candidate))
            if any(
                a.proof and a.candidate.set_radius <= _TIGHT and not _is_lossy(a) for a in found
            ):
                break
        return min((a for a in earlier if a.proof), key=self._score, default=None)

    def _batches(self, regression: Regression) -> Iterator[list[Any]]:
        problem, library = self.problem, self.problem.data.library
        d_f, d_v, top = regression.degree, problem.lyapunov_degree, library.confining_degrees()[-1]

        def task(name: str, degrees: tuple[int, int], route: Any, *args: Any) -> Any:
            return delayed(routes.attempt)(
                Candidate(name, *degrees), route, problem, regression, *args
            )

        sparse = regression.coefficients is not None
        if sparse:
            for degree in (d_v,) if "lyapunov_degree" in problem.chosen else (2, 4):
                if (d_f <= 2 and degree == d_v) or problem.affords(d_f, degree):
                    yield [task("sparse", (d_f, degree), routes.prove_unchanged, degree)]
        if d_f < top and (d_f <= 2 or problem.affords(d_f + 1, d_v, 2000)):
            yield [task(f"{regression.name} + confinement", (top, d_v), routes.confine, top)]
        elif sparse and d_f <= top + 1 and (d_f <= 2 or problem.affords(d_f, d_v)):
            for strength in (1e-6, 1e-4):
                yield [
                    task(
                        f"sparse + damping {strength:.0e}",
                        (max(d_f, top), d_v),
                        routes.damp,
                        strength,
                    )
                ]

        # An even degree leaves its leading terms little freedom, so the next odd one is added.
        degree = min(max(d_f, 1) | 1, library.provable().degree)
        while degree > 2 and not problem.affords(degree, d_v):
            degree -= 1
        alphas = (0.3,) if degree > 2 else (3, 30)
        alphas = alphas[:1] if "alpha" in problem.chosen else alphas
        name = "refit of sparse" if sparse else regression.name
        yield [
            task(f"{name}, {start} start", (degree, d_v), routes.refit, v, degree, alpha)
            for alpha in alphas
            for start, v in self._starts(regression, degree, alpha).items()
            if v is not None
        ]

    def _starts(
        self, regression: Regression, degree: int, alpha: float
    ) -> dict[str, Lyapunov | None]:
        problem, d_v = self.problem, self.problem.lyapunov_degree
        if degree not in self._gedmd:
            self._gedmd[degree] = None
            settings = problem.settings(alpha=alpha / problem.rate, lyapunov_degree=d_v)
            with suppress(CertificationError):
                data = problem.data.up_to(degree)
                self._gedmd[degree] = start_from_data(
                    self.samples, data, settings, self.start, self.log
                ).v
        starts = {"ball": ball_start(problem.frame.n, d_v), "gEDMD": self._gedmd[degree]}
        if regression.degree <= degree:
            starts["fitted"] = routes.fitted_start(problem, regression, d_v, alpha, self.log)
        return starts

    def _simulated(self, each: Attempt) -> Attempt:
        if self.problem.attractor is None or each.field is None:
            return each
        distance = self.problem.attractor.distance(each.field)
        self.say(f"  attractor distance {distance:.2g}")
        measured = replace(each, candidate=replace(each.candidate, attractor_distance=distance))
        self.attempts[self.attempts.index(each)] = measured
        return measured


def _is_lossy(each: Attempt) -> bool:
    """Whether boundedness has raised the error by enough to look for another route."""
    return each.candidate.validation_error > 1.3 * each.regression.validation_error + 10 * EXACT


def _is_costly(each: Attempt) -> bool:
    return each.candidate.error > 1.5 * each.regression.error + _LARGE_COST


def _progress(candidate: Candidate) -> str:
    head = f"{candidate.name}, degrees ({candidate.model_degree}, {candidate.lyapunov_degree})"
    if candidate.failure:
        return f"{head}: no proof"
    return f"{head}: error {candidate.error:.2g}, set radius {candidate.set_radius:.3g}"


def _advice(problem: Problem, best: Attempt, attempts: list[Attempt]) -> list[str]:
    regression = min((a.regression for a in attempts), key=lambda r: r.validation_error)
    if not _is_costly(best):
        return []
    degree = (max(regression.degree, problem.data.library.degree) + 1) | 1
    return [
        f"Boundedness raised the relative error from {best.regression.error:.2g} to "
        f"{best.candidate.error:.2g}. A library of degree {degree} leaves room for a confining "
        f"term: try PolynomialLibrary(degree={degree})."
    ]
