"""Moving v and f together, where alternation is stuck.

A quadratic model's leading terms must conserve v's leading form. With either fixed, the other is
pinned, so neither of the paper's steps can leave the first v. A step linearized in both can.
"""

import numpy as np
from scipy import linalg

from .._polynomials.indices import Floats, monomials
from .._polynomials.operators import ball, lie_derivative
from .._proof.rounding import Lyapunov
from .._sos.affine import unknowns
from .._sos.gram import Gram, GramBasis
from .._sos.program import Program, SumOfSquares
from .model_space import ModelSpace
from .settings import Settings
from .steps import Iterate, Step, model_step, solve_step

_ROUNDS = 25
FIRST_RADIUS, _WIDEST, _NARROWEST = 0.3, 0.6, 0.01  # the trust region, as a share of v
_WORTHWHILE = 0.995


def steer(space: ModelSpace, v: Lyapunov, settings: Settings, log: list[Step]) -> Lyapunov:
    """Return a quadratic v whose model step does at least as well as that of the given one."""
    best, radius = model_step(space, v, settings, log), FIRST_RADIUS
    for _ in range(_ROUNDS):
        if best is None or radius < _NARROWEST:
            break
        moved, predicted = joint_step(best, radius, settings, log)
        if moved is None or predicted > _WORTHWHILE * best.objective(settings):
            break
        trial = model_step(space, moved, settings, log)
        if trial and trial.objective(settings) < best.objective(settings):
            best, radius = trial, min(1.5 * radius, _WIDEST)
        else:
            radius /= 3
    return best.claim.v if best else v


def joint_step(
    last: Iterate, radius: float, settings: Settings, log: list[Step]
) -> tuple[Lyapunov | None, float]:
    """Minimize the model step's objective over f and a change of v, with their product dropped."""
    space, v, n = last.space, last.claim.v.coefficients, last.space.n
    basis = GramBasis(monomials(n, 1))
    # Scaling v or adding a constant changes nothing, so the change may do neither.
    inverse = np.linalg.inv(basis.spread(v, np.eye(n + 1))[1:, 1:])
    trace = basis.expand(linalg.block_diag(0, inverse)) / basis.expand(np.ones((n + 1, n + 1)))
    moves = linalg.null_space(np.vstack([trace, np.eye(len(v))[0]]))

    theta, u, b = unknowns(space.size, moves.shape[1], 1)
    change = u.mapped(moves)
    rate = space.lie(theta, v) + change.mapped(lie_derivative(last.field, 2))
    room = radius * v + radius * last.claim.b * np.eye(len(v))[0]
    limits = [b - (change + v) - settings.alpha * rate, room + change, room - change]
    program = Program(
        [SumOfSquares.of(n, polynomial) for polynomial in limits],
        norm=space.residual(theta),
        linear=settings.level_penalty * b,
        nonnegative=b,
    )
    solution = solve_step("joint step", program, settings, log)
    if solution.x is None:
        return None, np.inf
    return _as_lyapunov(basis, v + change.at(solution.x)), solution.objective


def _as_lyapunov(basis: GramBasis, v: Floats) -> Lyapunov:
    """Return a positive definite quadratic, shifted until it just exceeds a multiple of |z|^2."""
    n = len(basis) - 1
    gram = basis.spread(v, np.eye(n + 1))
    growth = float(np.linalg.eigvalsh(gram[1:, 1:])[0]) / 100
    gram[1:, 1:] -= growth * np.eye(n)
    gram[0, 0] = gram[0, 1:] @ np.linalg.solve(gram[1:, 1:], gram[0, 1:])
    return Lyapunov(basis.expand(gram) + growth * ball(n), growth, Gram(basis, gram))
