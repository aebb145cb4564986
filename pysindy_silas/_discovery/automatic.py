"""The automatic strategy: which regressions to bound, when to stop, and which model to keep."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from joblib import Parallel

from .._errors import CertificationError
from .._polynomials.operators import evaluate
from .._proof.checker import find_flaw
from .._proof.regions import region_of, with_level
from .attractor import Attractor
from .candidates import Planner
from .problem import Problem
from .regression import Regression, ridge_regressions
from .report import Candidate, FitReport, Outcome
from .routes import Attempt
from .samples import Samples
from .settings import StartSettings
from .sparse import EXACT

_SPARSE_ADVANTAGE = 2.0  # a readable model is preferred to a dense one up to this many times better
_DEGREE_HANDICAP = 1.05  # each further degree must cut the error by this factor
_TIGHT = 100.0  # a model with a set of this radius, and no loss of accuracy, needs no other route
_LARGE_COST = 0.01  # the added relative error from which boundedness is called costly
_WRONG_PLACE = 0.2  # the relative error that is as bad as settling far from the data
# Regressions to bound for accuracy; then, if none settles like the data, to simulate and to bound.
_MOST_ACCURATE, _MOST_SCREENED, _MOST_FAITHFUL = 3, 80, 6


def fit_automatically(
    problem: Problem,
    sparse: Regression,
    exact: bool,
    samples: Samples,
    start: StartSettings,
    n_jobs: int | None,
    say: Callable[[str], None],
) -> Outcome:
    """Return the best bounded model. `exact` says that the sparse regression explains the data."""
    planner = Planner(problem, samples, start)
    search = _Search(problem, planner, Parallel(n_jobs=n_jobs), say)
    best, reason = search.run(sparse, exact)

    assert best.proof is not None
    v, z = region_of(best.proof).v, problem.frame.to_z(samples.visited)
    highest = max(evaluate(v, z[rows]).max() for rows in samples.chunks(len(v), stop=len(z)))
    proof = with_level(best.proof, highest + 1e-6 * abs(highest))
    if flaw := find_flaw(proof):
        raise CertificationError(f"The chosen model failed its last check: {flaw}.")

    candidates = tuple(each.candidate for each in search.attempts)
    report = FitReport(candidates, best.candidate, reason, best.regression.error)
    steps = planner.log + [step for each in search.attempts for step in each.steps]
    return Outcome(proof, report, steps, [proof.coefficients()], _advice(problem, best, sparse))


class _Search:
    def __init__(
        self, problem: Problem, planner: Planner, parallel: Parallel, say: Callable[[str], None]
    ) -> None:
        self.problem, self.planner, self.parallel, self.say = problem, planner, parallel, say
        self.attempts: list[Attempt] = []
        self.finalists: list[Attempt] = []

    def run(self, sparse: Regression, exact: bool) -> tuple[Attempt, str]:
        best = self._bound(sparse) if exact else None
        if best and _is_readable(best) and not _is_costly(best):
            how = (
                "is bounded as it stands"
                if best.candidate.name == "sparse"
                else "is held in by a small term"
            )
            return best, f"the sparse model explains the data and {how}"

        smooth = self._dense(0.0)
        for regression in sorted([sparse, *smooth], key=_promise)[:_MOST_ACCURATE]:
            if not any(self._supersedes(each, regression) for each in self.finalists):
                self._consider(regression)
        if self.problem.attractor and not any(map(self._is_faithful, self.finalists)):
            self._seek_attractor(self.problem.attractor, smooth + self._dense(self.problem.rate))
        if not self.finalists:
            failures = "; ".join(sorted({str(each.candidate.failure) for each in self.attempts}))
            raise CertificationError(
                f"None of {len(self.attempts)} candidates was proved bounded ({failures}). "
                "Try a PolynomialLibrary of odd degree, and leave alpha, beta and solver unset."
            )
        criteria = "held-out error and set size"
        if self.problem.attractor:
            criteria = "held-out error, set size and the attractor of a long simulation"
        return min(self.finalists, key=self._rank), f"it is the best trade between {criteria}"

    def _dense(self, contraction: float) -> list[Regression]:
        """Return dense regressions of every degree that can be afforded."""
        problem = self.problem
        degrees = np.unique(problem.data.library.provable().exponents.sum(axis=1)).tolist()
        return [
            regression
            for d in degrees
            if 0 < d <= 2 or (d and problem.affords(d, problem.lyapunov_degree))
            for regression in ridge_regressions(problem.data.up_to(d), problem.points, contraction)
        ]

    def _could_win(self, regression: Regression) -> bool:
        new = all(each.regression is not regression for each in self.finalists)
        return new and 1.2 * _promise(regression) < min(
            map(self._rank, self.finalists), default=np.inf
        )

    def _supersedes(self, finalist: Attempt, regression: Regression) -> bool:
        """Whether boundedness costs so much at this degree that another ridge would not show."""
        same = finalist.regression.degree == regression.degree and not regression.is_sparse
        swamped = finalist.candidate.error > 10 * regression.validation_error
        return same and swamped and not _is_readable(finalist) and self._is_faithful(finalist)

    def _consider(self, regression: Regression) -> None:
        if self._could_win(regression) and (best := self._bound(regression)):
            self.finalists.append(self._simulated(best))

    def _seek_attractor(self, attractor: Attractor, regressions: list[Regression]) -> None:
        """Bound the regressions that settle like the data, giving up accuracy in large steps."""
        least, left = 0.0, _MOST_FAITHFUL
        for regression in sorted(regressions, key=_promise)[:_MOST_SCREENED]:
            # A simulation is far cheaper than a proof, so here it comes first.
            worthwhile = left and _promise(regression) > least and self._could_win(regression)
            if worthwhile and attractor.distance(regression.field) <= 2 * attractor.tolerance:
                self._consider(regression)
                least, left = 2 * _promise(regression), left - 1

    def _bound(self, regression: Regression) -> Attempt | None:
        """Return the best bounded model near a regression."""
        found = [each for each in self.attempts if each.regression is regression]
        for batch in () if found else self.planner.batches(regression):
            results = self.parallel(batch)
            found, self.attempts = found + results, self.attempts + results
            for each in results:
                self.say(_progress(each.candidate))
            if any(each.candidate.set_radius <= _TIGHT and not _is_lossy(each) for each in results):
                break
        return min((each for each in found if each.proof), key=self._score, default=None)

    def _simulated(self, each: Attempt) -> Attempt:
        if self.problem.attractor is None or each.field is None:
            return each
        distance = self.problem.attractor.distance(each.field)
        self.say(f"  attractor distance {distance:.2g}")
        measured = replace(each, candidate=replace(each.candidate, attractor_distance=distance))
        self.attempts[self.attempts.index(each)] = measured
        return measured

    def _score(self, each: Attempt) -> float:
        error, radius = each.candidate.validation_error + EXACT / 10, each.candidate.set_radius
        score = self.problem.score(error, radius) * _DEGREE_HANDICAP**each.regression.degree
        return float(score / (_SPARSE_ADVANTAGE if _is_readable(each) else 1))

    def _strays(self, each: Attempt) -> float:
        """Return the attractor distance in units of what chance would explain, and at least one."""
        if self.problem.attractor is None:
            return 1.0
        allowed = self.problem.attractor.tolerance * (
            _SPARSE_ADVANTAGE if _is_readable(each) else 1
        )
        return float(np.clip(each.candidate.attractor_distance / allowed, 1, 1e3))

    def _is_faithful(self, each: Attempt) -> bool:
        return self._strays(each) == 1

    def _rank(self, each: Attempt) -> float:
        # A model must be far more accurate to make up for settling in the wrong place.
        score, strays = self._score(each), self._strays(each)
        ceiling = _WRONG_PLACE * min(1, each.candidate.attractor_distance) if strays > 1 else 0
        return min(score * strays**4, score + ceiling)


def _promise(regression: Regression) -> float:
    """Return the best score that a regression's candidates could reach."""
    score = (regression.validation_error + EXACT / 10) * _DEGREE_HANDICAP**regression.degree
    return score / (_SPARSE_ADVANTAGE if regression.has_few_terms else 1)


def _is_readable(each: Attempt) -> bool:
    return each.regression.has_few_terms and each.candidate.name.startswith("sparse")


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


def _advice(problem: Problem, best: Attempt, sparse: Regression) -> list[str]:
    unconstrained = min(best.regression, sparse, key=lambda each: each.validation_error)
    if not _is_costly(replace(best, regression=unconstrained)):
        return []
    cost = (
        f"Boundedness raised the relative error from {unconstrained.error:.2g} to "
        f"{best.candidate.error:.2g}."
    )
    used = problem.data.library.degree
    if used < problem.offered_degree:
        return [
            f"{cost} The degree was held to {used}, by the problem's size or by the data's "
            "distance from the origin: use fewer states, raise max_size, or subtract a mean."
        ]
    degree = max((used + 1) | 1, (unconstrained.degree + 1) | 1)
    return [
        f"{cost} A higher degree leaves room for a confining term: "
        f"try PolynomialLibrary(degree={degree})."
    ]
