"""A primal-dual interior-point method: Nesterov-Todd scaling with Mehrotra's corrector.

It solves, over the cones of `cones.py`,

    minimize c'x + <cost, X>   subject to   A x + a = expand(X),
    maximize -a'y              subject to   A'y = c,  Z = cost + lift(y).

Each direction is corrected to satisfy the primal equations to rounding error. So from the first
full step on, every iterate is strictly feasible, and even a stalled solve can yield a proof.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._polynomials.indices import Floats
from .affine import Affine, stack
from .cones import Cone, Orthant, SecondOrder, Semidefinite
from .newton import NewtonSystem, compact
from .program import Program, Solution, Status

_MAX_ITERATIONS = 120
_PATIENCE = 8  # iterations without progress after which a solve has stalled
_NEARLY = 1e-4  # the error that still counts as nearly solved
_FEASIBLE = 1e-9  # the relative primal residual below which a point counts as feasible
_ZERO_OBJECTIVE = 1e-3  # below this, the gap is judged in absolute terms
_RAY = 1e-10  # infeasible means that no solution is smaller than the reciprocal of this
_ROUGH_RAY = 1e-7  # the same, once the method can go no further
_DELICATE = 1e-3  # below this relative gap, a direction needs a second round of refinement
_START = 100.0  # a start that dominates the solution costs two iterations; a small one, dozens


@dataclass(frozen=True, eq=False)
class _Point:
    """An iterate, or a direction."""

    x: Floats
    y: Floats
    primal: list[Floats]
    dual: list[Floats]


def solve_builtin(
    program: Program, equalities: Affine, tolerance: float, report: Callable[[str], None]
) -> Solution:
    """Solve a program whose equalities have been reduced to independent ones."""
    method = _Method(program, equalities)
    point = best = method.start()
    best_rank, best_errors, lowest, waited = (True, np.inf), (np.inf,) * 3, np.full(4, np.inf), 0
    with np.errstate(all="ignore"):
        for iteration in range(_MAX_ITERATIONS):
            errors, ray = method.measure(point)
            if not np.isfinite(errors).all():
                break
            report(
                f"{iteration:3d}: residuals {errors[0]:.0e} {errors[1]:.0e}, gap {errors[2]:.0e}"
            )
            if errors[0] > _FEASIBLE and ray < _RAY:
                return Solution(Status.INFEASIBLE, iterations=iteration)
            rank = (errors[0] > _FEASIBLE, max(errors))
            if rank < best_rank:
                best, best_rank, best_errors = point, rank, errors
            if not rank[0] and rank[1] <= tolerance:
                break
            progress = np.maximum([*errors[:2], method.gap, ray], [_FEASIBLE, tolerance, 0, 0])
            waited = 0 if (progress < 0.8 * lowest).any() else waited + 1
            lowest = np.where(progress < 0.8 * lowest, progress, lowest)
            if waited >= (_PATIENCE if best_rank[1] > _NEARLY else _PATIENCE // 3):
                break
            try:
                point = method.step(point)
            except np.linalg.LinAlgError:
                break
    status = Status.NEARLY_SOLVED if best_rank[1] <= _NEARLY else Status.STALLED
    if best_rank <= (False, tolerance):
        status = Status.SOLVED
    if status is Status.STALLED and best_errors[0] > _FEASIBLE:
        infeasible = lowest[3] < _ROUGH_RAY
        return Solution(Status.INFEASIBLE if infeasible else status, iterations=iteration)
    matrices = iter(x for x in best.primal if x.ndim == 2)
    grams = [
        each.gram(next(matrices)) if len(each.basis) else np.zeros((0, 0))
        for each in program.sums_of_squares
    ]
    return Solution(status, best.x, grams, program.objective(best.x), iteration)


class _Method:
    def __init__(self, program: Program, equalities: Affine) -> None:
        self.cones: list[Cone] = []
        if linear := [part for part in (program.absolute, program.nonnegative) if part]:
            self.cones.append(Orthant(stack(linear), len(program.absolute or ())))
        if program.norm:
            self.cones.append(SecondOrder(program.norm))
        self.cones += [Semidefinite(each) for each in program.sums_of_squares if len(each.basis)]
        rows = stack([*(cone.rows for cone in self.cones), equalities])
        self.matrix, self.offset = compact(rows.matrix), rows.offset
        self.transpose, self.magnitudes = self.matrix.T, abs(self.matrix)
        ends = np.cumsum([0, *(len(cone.rows) for cone in self.cones)])
        self.slices = list(map(slice, ends[:-1], ends[1:]))
        self.n_equalities = len(equalities)
        self.cost, self.constant = np.zeros(program.n_unknowns), 0.0
        if program.linear:
            self.cost = program.linear.matrix.sum(axis=0)
            self.constant = program.linear.offset.sum()
        self.degree = sum(cone.identity.sum() for cone in self.cones)
        self.system = NewtonSystem(self.cones, equalities)

    def start(self) -> _Point:
        size = _START * max(1.0, float(np.linalg.norm(self.offset)))
        price = _START * max(1.0, float(np.linalg.norm(self.cost)))
        primal = [size * cone.identity for cone in self.cones]
        dual = [price * cone.identity for cone in self.cones]
        return _Point(np.zeros(len(self.cost)), np.zeros(len(self.offset)), primal, dual)

    def _expand(self, primal: list[Floats]) -> Floats:
        parts = [cone.expand(x) for cone, x in zip(self.cones, primal, strict=True)]
        return np.concatenate([*parts, np.zeros(self.n_equalities)])

    def _lift(self, y: Floats) -> list[Floats]:
        return [cone.lift(y[rows]) for cone, rows in zip(self.cones, self.slices, strict=True)]

    def measure(self, point: _Point) -> tuple[tuple[float, float, float], float]:
        """Return the relative residuals and gap, and how far y is from proving infeasibility."""
        pull, lifted = self.transpose @ point.y, self._lift(point.y)
        self.primal_residual = self.matrix @ point.x + self.offset - self._expand(point.primal)
        self.dual_residual = self.cost - pull
        misfits = [each - z for each, z in zip(lifted, point.dual, strict=True)]
        self.slack_residuals = [c.cost + m for c, m in zip(self.cones, misfits, strict=True)]
        self.gap = _inner(point.primal, point.dual)
        value = float(self.cost @ point.x) + _inner([c.cost for c in self.cones], point.primal)
        bound = float(-self.offset @ point.y)

        primal_size = 1 + self.magnitudes @ np.abs(point.x) + np.abs(self.offset)
        primal = np.max(np.abs(self.primal_residual) / primal_size)
        dual_size = 1 + self.magnitudes.T @ np.abs(point.y)
        slack = max(float(np.abs(each).max()) for each in self.slack_residuals)
        largest = float(dual_size.max())
        dual = np.max(np.abs(self.dual_residual) / dual_size, initial=slack / largest)
        gap = max(self.gap, abs(value - bound)) / max(abs(value + self.constant), _ZERO_OBJECTIVE)
        self.relative_gap = gap
        violation = np.sqrt(pull @ pull + _inner(misfits, misfits))
        size = max(1.0, float(np.linalg.norm(self.offset)))
        ray = violation * size / bound if bound > 0 else np.inf
        return (float(primal), float(dual), float(gap)), float(ray)

    def step(self, point: _Point) -> _Point:
        for cone, x, z in zip(self.cones, point.primal, point.dual, strict=True):
            cone.rescale(x, z)
        self.system.factor()
        centres = [cone.point for cone in self.cones]

        _, dx, dz = self._direction(point, [-centre for centre in centres], refinements=0)
        forward, backward = self._reach(dx, 1), self._reach(dz, 1)
        gap = _inner(_moved(centres, forward, dx), _moved(centres, backward, dz))
        shortest = min(forward, backward)
        centring = np.clip(gap / self.gap, 0, 1) ** max(1, 3 * shortest**2)
        target = centring * self.gap / self.degree
        aims = [
            cone.divide(target * cone.identity - cone.multiply(x, z)) - cone.point
            for cone, x, z in zip(self.cones, dx, dz, strict=True)
        ]

        refinements = 2 if self.relative_gap < _DELICATE else 1
        direction, dx, dz = self._direction(point, aims, refinements)
        caution = 0.9 + 0.09 * shortest
        forward, backward = self._reach(dx, caution), self._reach(dz, caution)
        return _Point(
            point.x + forward * direction.x,
            point.y + backward * direction.y,
            _moved(point.primal, forward, direction.primal),
            _moved(point.dual, backward, direction.dual),
        )

    def _direction(
        self, point: _Point, aims: list[Floats], refinements: int
    ) -> tuple[_Point, list[Floats], list[Floats]]:
        """Return the direction whose scaled dX + dZ is `aims`, and those scaled dX and dZ."""
        cones = self.cones
        dx, dy = np.zeros_like(point.x), np.zeros_like(point.y)
        primal = [
            cone.unscale_primal(aim - cone.scale_dual(z))
            for cone, aim, z in zip(cones, aims, self.slack_residuals, strict=True)
        ]
        miss = self._expand(primal) - self.primal_residual
        for _ in range(refinements + 1):
            more_x, more_y = self.system.solve(self.dual_residual - self.transpose @ dy, miss)
            dx, dy = dx + more_x, dy + more_y
            primal = [
                x - cone.unscale_primal(cone.scale_dual(z))
                for cone, x, z in zip(cones, primal, self._lift(more_y), strict=True)
            ]
            miss = self._expand(primal) - self.matrix @ dx - self.primal_residual
        dual = _moved(self.slack_residuals, 1, self._lift(dy))
        scaled_dual = [cone.scale_dual(z) for cone, z in zip(cones, dual, strict=True)]
        for k, (cone, rows) in enumerate(zip(cones, self.slices, strict=True)):
            primal[k] = primal[k] - cone.preimage(miss[rows], point.primal[k])
        scaled_primal = [cone.scale_primal(x) for cone, x in zip(cones, primal, strict=True)]
        return _Point(dx, dy, primal, dual), scaled_primal, scaled_dual

    def _reach(self, scaled: list[Floats], caution: float) -> float:
        """Return the step, at most 1, that covers the share `caution` of the way to the edge."""
        if not all(np.isfinite(each).all() for each in scaled):
            raise np.linalg.LinAlgError("the direction overflowed")
        speed = max(cone.approach(each) for cone, each in zip(self.cones, scaled, strict=True))
        return caution / max(speed, caution)


def _inner(left: list[Floats], right: list[Floats]) -> float:
    return float(sum(np.vdot(a, b) for a, b in zip(left, right, strict=True)))


def _moved(points: list[Floats], step: float, directions: list[Floats]) -> list[Floats]:
    return [point + step * direction for point, direction in zip(points, directions, strict=True)]
