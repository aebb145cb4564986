"""The two convex halves of the paper's joint problem."""

from dataclasses import dataclass, replace
from time import perf_counter

import numpy as np
from scipy import linalg

from .._polynomials.bases import monomial_to_chebyshev
from .._polynomials.indices import Floats, count, degree_of, monomials
from .._polynomials.operators import leading_terms, lie_derivative
from .._proof.rounding import Inequality, Lyapunov
from .._sos.affine import Affine, stack, unknowns
from .._sos.gram import Gram
from .._sos.program import Program, Solution, SumOfSquares
from .model_space import ModelSpace
from .settings import Settings

# The paper allows c = 0, which proves boundedness but gives no absorbing set.
_LEAST_DECAY = 1e-6
# A quartic v whose quartic part tends to zero leaves the next model step with no interior.
_LEAST_LEADING = 1e-6
_NEGLIGIBLE = 1e-9  # leading terms this small, relative to the model, constrain nothing


@dataclass(frozen=True)
class Step:
    """The record of one solve.

    Attributes
    ----------
    name : str
        Which program was solved, such as ``"model step"``.
    status : str
        ``"solved"``, ``"nearly solved"``, ``"infeasible"`` or ``"stalled"``.
    objective : float
        For model and Lyapunov steps, the joint objective of the iterate kept after the step.
        For a start, that program's own objective. NaN if there is none.
    iterations : int
        The solver's iterations.
    seconds : float
        The time that the solve took.
    """

    name: str
    status: str
    objective: float
    iterations: int
    seconds: float


@dataclass(frozen=True, eq=False)
class Iterate:
    """A feasible point of the joint problem."""

    space: ModelSpace
    theta: Floats
    claim: Inequality

    @property
    def field(self) -> Floats:
        return self.space.field(self.theta)

    def objective(self, settings: Settings) -> float:
        v, n = self.claim.v.coefficients, self.space.n
        u = monomial_to_chebyshev(n, degree_of(n, len(v))) @ v
        return float(
            np.linalg.norm(self.space.design @ self.theta - self.space.target)
            + settings.decay_penalty * abs(self.claim.c - 1)
            + settings.coefficient_penalty * np.abs(self.theta).sum()
            + settings.level_penalty * abs(self.claim.b)
            + settings.lyapunov_penalty * np.abs(u).sum()
        )


def model_step(
    space: ModelSpace, v: Lyapunov, settings: Settings, log: list[Step]
) -> Iterate | None:
    """Fit f with v fixed, subject to b - c v - alpha f.grad(v) being a sum of squares."""
    theta, b, c = unknowns(space.size, 1, 1)
    slack = b - c.times(v.coefficients) - settings.alpha * space.lie(theta, v.coefficients)
    decrease = settings.restriction.constraint(space.n, slack, settings.margin)
    # The constraints make b >= 0 and c <= 1, so the paper's |b| and |c - 1| are linear.
    limits = [c - _LEAST_DECAY, 1 - c, c - 1 / settings.beta * b]
    program = Program(
        [decrease.constraint],
        norm=space.residual(theta),
        linear=settings.decay_penalty * (1 - c) + settings.level_penalty * b,
        absolute=settings.coefficient_penalty * theta if settings.coefficient_penalty else None,
        nonnegative=stack(limits if space.signs is None else [*limits, theta.mapped(space.signs)]),
    )
    solution = solve_step("model step", program, settings, log)
    if (x := solution.x) is None:
        return None
    claim = decrease.claim(solution, v, settings.alpha, float(b.at(x)[0]), float(c.at(x)[0]))
    return Iterate(space, theta.at(x), claim)


def lyapunov_step(last: Iterate, settings: Settings, log: list[Step]) -> Iterate | None:
    """Shrink b with f and c fixed, subject to the same inequality and to v being coercive."""
    n, c = last.space.n, last.claim.c
    degree = degree_of(n, len(last.claim.v.coefficients))
    generator, basis = _lossless_space(last, degree)
    u, b = unknowns(basis.shape[1], 1)
    v = u.mapped(basis)
    slack = b - c * v - settings.alpha * v.mapped(generator)
    decrease = settings.restriction.constraint(n, slack, settings.margin)
    program = Program(
        [coercive(v, n, settings), decrease.constraint],
        linear=b,
        absolute=(settings.lyapunov_penalty / settings.level_penalty)
        * v.mapped(monomial_to_chebyshev(n, degree)),
        nonnegative=c - 1 / settings.beta * b,
    )
    solution = solve_step("Lyapunov step", program, settings, log)
    if solution.x is None:
        return None
    lyapunov = lyapunov_of(v, program, solution, settings)
    claim = decrease.claim(solution, lyapunov, settings.alpha, float(b.at(solution.x)[0]), c)
    return replace(last, claim=claim)


def _lossless_space(last: Iterate, degree: int) -> tuple[Floats, Floats]:
    """Return v -> f.grad(v) without its odd top, and a basis of the v for which that top is zero.

    The model step cancels the top only to rounding error, so "zero" needs a tolerance here.
    """
    n, field = last.space.n, last.field
    generator = lie_derivative(field, degree).toarray()
    states, top = n - last.claim.domain.n_inputs, last.space.cancelling_degree
    terms = leading_terms(states, n, degree)
    if not top:
        return generator, np.eye(count(n, degree))[:, terms]
    if states < n:  # the terms of every monomial of the inputs cancel, for v's own leading form
        exponents, v = monomials(n, last.space.degree + degree - 1), last.claim.v.coefficients
        generator[exponents[:, :states].sum(axis=1) == top + degree - 1] = 0
        lower = np.eye(len(v))[:, terms[: count(states, degree - 1)]]
        return generator, np.column_stack([lower, v - lower @ lower.T @ v])
    even, low = count(n, last.space.degree + degree - 2), count(n, degree - 1)
    leading, h = generator[even:, low:], last.claim.v.coefficients[low:]
    _, values, vectors = linalg.svd(leading, full_matrices=False)
    forms = vectors[values <= _NEGLIGIBLE * np.abs(field).max()].T
    if forms.shape[1] <= 1 or not last.space.support[:, count(n, last.space.degree - 1) :].all():
        forms = h[:, None] / np.linalg.norm(h)
    return generator[:even], linalg.block_diag(np.eye(low), forms)


def coercive(v: Affine, n: int, settings: Settings) -> SumOfSquares:
    """Return the constraint that v - coercivity |z|^2 is a sum of squares."""
    constraint = SumOfSquares.of(
        n, v - settings.coercivity * settings.restriction.ball(n), settings.margin
    )
    higher = constraint.basis.exponents.sum(axis=1) > 1
    return replace(constraint, floor=_LEAST_LEADING * settings.coercivity * higher)


def lyapunov_of(v: Affine, program: Program, solution: Solution, settings: Settings) -> Lyapunov:
    """Return the solved v of a program whose first constraint is `coercive`."""
    assert solution.x is not None
    gram = Gram(program.sums_of_squares[0].basis, solution.grams[0])
    return Lyapunov(v.at(solution.x), settings.coercivity, gram)


def solve_step(name: str, program: Program, settings: Settings, log: list[Step]) -> Solution:
    """Solve a program, and record how it went."""
    began = perf_counter()
    solution = settings.solver.solve(program)
    seconds = perf_counter() - began
    log.append(Step(name, str(solution.status), solution.objective, solution.iterations, seconds))
    settings.solver.say(f"  {name}: {solution.status} in {seconds:.2f} s")
    return solution
