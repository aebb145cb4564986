"""The first Lyapunov function, from an estimate of the map v -> f . grad(v)."""

from dataclasses import dataclass, replace

import numpy as np

from .._data.reduction import ReducedData
from .._data.samples import Samples
from .._errors import CertificationError
from .._estimation.ridge import least_squares
from .._polynomials.bases import chebyshev_to_monomial
from .._polynomials.exact import from_vector
from .._polynomials.indices import Floats, count, degree_of, monomials, padded
from .._polynomials.operators import ball, embedded, evaluate
from .._proof.rounding import Lyapunov, round_coercivity
from .._sos.affine import Affine, unknowns
from .._sos.gram import Gram, GramBasis
from .._sos.program import Program, Solution, Status
from .gedmd import estimate_generator
from .settings import Settings, StartSettings
from .steps import Step, coercive, lyapunov_of, solve_step


@dataclass(frozen=True, eq=False)
class Start:
    """A coercive v and a level b that fit the data. Nothing is proved about them."""

    v: Lyapunov
    b: float
    penalized: bool


def start_from_data(
    samples: Samples, data: ReducedData, settings: Settings, start: StartSettings, log: list[Step]
) -> Start:
    """Return the start for a model step on `data`, by way of gEDMD."""
    frame, library, degree = data.frame, data.library, settings.lyapunov_degree
    if samples.averages is not None:
        # Averages over time give no Lie derivatives, so a regression's field stands in for them.
        velocity = evaluate(least_squares(data), frame.to_z(samples.x)) @ frame.axes.T
        samples = Samples(samples.x, velocity, samples.weights)
    generator = estimate_generator(
        samples, frame, start.model_degree or library.degree, degree, start
    )
    basis = lyapunov_basis(frame.n, degree, library.needs_diagonal_lyapunov, library.n_inputs)
    settings = replace(settings, alpha=start.alpha or settings.alpha)
    return find_start(generator, basis, start.kappa, settings, frame.n, log)


def find_start(
    generator: Floats, basis: Floats, kappa: float, settings: Settings, n: int, log: list[Step]
) -> Start:
    """Solve the constrained problem, or the penalized one if that is infeasible or in trouble."""
    start = constrained_start(generator, basis, settings, n, log)
    start = start or penalized_start(generator, basis, kappa, settings, n, log)
    if start is None:
        raise CertificationError(
            f"The search for a first Lyapunov function ended as {log[-1].status!r}. "
            "Try a lower degree, or another solver."
        )
    return start


def constrained_start(
    generator: Floats, basis: Floats, settings: Settings, n: int, log: list[Step]
) -> Start | None:
    """Minimize b, subject to b - v - alpha G v being a sum of squares."""
    u, b = unknowns(basis.shape[1], 1)
    v = u.mapped(basis)
    slack = b - v - settings.alpha * v.mapped(generator)
    constraints = [coercive(v, n, settings), settings.restriction.constraint(n, slack).constraint]
    # A level above beta is of no use to the model step, and marks a nearly infeasible problem.
    program = Program(constraints, linear=b, nonnegative=1 - 1 / settings.beta * b)
    solution = solve_step("constrained start", program, settings, log)
    if solution.status not in (Status.SOLVED, Status.NEARLY_SOLVED):
        return None
    # On a barely infeasible problem, a solver may pass off a v that is not coercive.
    start = _start_of(program, solution, v, b, settings, penalized=False)
    states = n - settings.restriction.n_inputs
    if start and round_coercivity(from_vector(n, start.v.coefficients), start.v, states):
        return start
    return None


def penalized_start(
    generator: Floats, basis: Floats, kappa: float, settings: Settings, n: int, log: list[Step]
) -> Start | None:
    """Minimize |b| + kappa |miss|, subject to b - v - alpha G v - miss being a sum of squares."""
    u, b, miss = unknowns(basis.shape[1], 1, len(generator))
    v = u.mapped(basis)
    slack = b - v - settings.alpha * v.mapped(generator)
    slack -= miss.mapped(chebyshev_to_monomial(n, degree_of(n, len(miss))))
    constraints = [coercive(v, n, settings), settings.restriction.constraint(n, slack).constraint]
    program = Program(constraints, absolute=b, norm=kappa * miss)
    solution = solve_step("penalized start", program, settings, log)
    return _start_of(program, solution, v, b, settings, penalized=True)


def _start_of(
    program: Program, solution: Solution, v: Affine, b: Affine, settings: Settings, penalized: bool
) -> Start | None:
    if solution.x is None:
        return None
    lyapunov = lyapunov_of(v, program, solution, settings)
    return Start(lyapunov, float(b.at(solution.x)[0]), penalized)


def lyapunov_basis(n: int, degree: int, diagonal: bool = False, n_inputs: int = 0) -> Floats:
    """Return the states' Chebyshev basis as columns; if `diagonal`, with no mixed leading term."""
    exponents = monomials(n, degree)
    mixed = (exponents.sum(axis=1) == degree) & (exponents.max(axis=1) < degree)
    driven = exponents[:, n - n_inputs :].any(axis=1)
    return chebyshev_to_monomial(n, degree).toarray()[:, ~(mixed & diagonal | driven)]


def ball_start(n: int, degree: int, n_inputs: int = 0) -> Lyapunov:
    """Return |z|^2, plus the squares of the higher monomials up to half of a degree."""
    states = n - n_inputs
    basis = GramBasis(monomials(states, degree // 2))
    order = basis.exponents.sum(axis=1)
    gram = np.diag(np.where(order > 1, 0.1 ** (order - 1.0), 0.5 * order))
    v = basis.expand(gram) + padded(0.5 * ball(states), count(states, degree))
    in_all = GramBasis(np.pad(basis.exponents, ((0, 0), (0, n_inputs))))
    return Lyapunov(embedded(v, states, n), 0.5, Gram(in_all, gram))
