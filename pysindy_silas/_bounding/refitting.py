"""The last way to bound an estimate: fit every term anew, by the paper's alternation."""

from dataclasses import replace

import numpy as np

from .._estimation.estimate import Estimate
from .._estimation.ridge import prior_rows
from .._lyapunov.alternation import alternate_to_proof
from .._lyapunov.model_space import ModelSpace
from .._lyapunov.start import lyapunov_basis, penalized_start
from .._lyapunov.steering import steer
from .._lyapunov.steps import Step
from .._polynomials.directions import directions
from .._polynomials.indices import count, degree_of, padded
from .._polynomials.operators import evaluate, lie_derivative
from .._proof.rounding import Lyapunov
from .context import FitContext
from .following_runs import following_runs
from .routes import Proved

_TYPICAL_RADIUS = 5.0  # of an absorbing set, in half-widths of the data
_MISS_PRICE = 1e3  # kappa, so high that a start meets the inequality if it can


def refit(
    context: FitContext,
    estimate: Estimate,
    log: list[Step],
    *,
    v: Lyapunov,
    degree: int,
    alpha: float,
    steered: bool = False,
    to_runs: bool = False,
) -> Proved:
    """Run the paper's alternation on all the terms up to a degree, with relative penalties."""
    data, rate, n = estimate.data.up_to(degree), estimate.data.rate, context.frame.n
    prior = estimate.ridge * prior_rows(data, context.points, estimate.contraction)
    rows = np.vstack([data.triangle, prior]) / data.root_weight
    if estimate.degree <= degree:
        design = rows[:, :-n]
        rows = np.hstack([design, design @ data.coordinates(estimate.field).T])
        leftover = np.append(np.zeros(design.shape[1]), np.full(n, estimate.error * rate / n**0.5))
        rows = np.vstack([rows, leftover])
    blocks = [np.column_stack([rows[:, :-n], target / rate]) for target in rows[:, -n:].T]
    support = np.tile(data.library.mask, (n, 1))
    space = ModelSpace.of_blocks([rate * data.basis] * n, blocks, support)
    price = context.level_price(estimate.validation_error)
    settings = context.program_settings(
        alpha=alpha / rate,
        lyapunov_degree=degree_of(n, len(v.coefficients)),
        decay_penalty=1.0,
        coefficient_penalty=0.0,
        level_penalty=price,
        lyapunov_penalty=1e-4 * price,
    )
    # Scaled so, b is about the square of the set's radius.
    v = v.scaled(
        _TYPICAL_RADIUS**2 / np.mean(evaluate(v.coefficients, _TYPICAL_RADIUS * directions(n, 256)))
    )
    if steered:
        v = steer(space, v, settings, log)
    moves = np.zeros((0, n, len(data.basis)))
    if to_runs:
        space = space.within(context.settings.domain, context.frame)
        space, v, settings, moves = following_runs(
            context, estimate, space, v, settings, log, steered
        )
    if "coercivity" in context.chosen:
        v = v.scaled(max(1, settings.coercivity / v.growth))
    else:
        settings = replace(settings, coercivity=v.growth)
    proof = alternate_to_proof(space, v, context.frame, settings, log)[0]
    in_x = context.frame.axes @ moves @ context.frame.polynomials_to_x(data.library.degree).T
    return Proved(proof, moves=list(in_x[:, : context.n_states]))


def fitted_start(
    context: FitContext, estimate: Estimate, degree: int, alpha: float, log: list[Step]
) -> Lyapunov | None:
    """Return the v that comes nearest to proving the unconstrained model bounded."""
    n = context.frame.n
    field = padded(estimate.field, count(n, max(estimate.degree, 1)))
    settings = replace(context.program_settings(), alpha=alpha / estimate.data.rate, coercivity=1.0)
    basis = lyapunov_basis(
        n, degree, context.refit_library.needs_diagonal_lyapunov, n - context.n_states
    )
    start = penalized_start(
        lie_derivative(field, degree).toarray(), basis, _MISS_PRICE, settings, n, log
    )
    return start.v if start else None
