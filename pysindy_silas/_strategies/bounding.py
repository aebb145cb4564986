"""The ways from an unconstrained regression to a bounded model.

Each route is a plain function of picklable arguments, so that joblib can run it anywhere.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._errors import CertificationError
from .._lyapunov.alternation import alternate_to_proof
from .._lyapunov.known_model import search_for
from .._lyapunov.model_space import ModelSpace
from .._lyapunov.start import lyapunov_basis, penalized_start
from .._lyapunov.steering import steer
from .._lyapunov.steps import Step
from .._polynomials import exact
from .._polynomials.directions import directions
from .._polynomials.exact import Exact
from .._polynomials.indices import Floats, count, monomials, padded
from .._polynomials.operators import evaluate, lie_derivative
from .._proof.lossless import make_lossless
from .._proof.regions import radius_in, region_of, with_level
from .._proof.rounding import Lyapunov, as_floats
from .._proof.statement import Proof
from .._regression.ridge import Regression, prior_rows
from .._sos.threads import one_thread
from .confinement import best_strength, confining_shape, separable_monomials
from .context import FitContext
from .report import Candidate


@dataclass(frozen=True, eq=False)
class Attempt:
    """A candidate with its proof and its field in z, both None if it failed."""

    candidate: Candidate
    regression: Regression
    steps: list[Step]
    proof: Proof | None = None
    field: Floats | None = None


def attempt(
    blank: Candidate,
    route: Callable[..., Proof],
    context: FitContext,
    regression: Regression,
    *args: object,
) -> Attempt:
    """Follow a route, and measure the model at its end."""
    log: list[Step] = []
    with one_thread():
        try:
            proof = route(context, regression, log, *args)
        except CertificationError as error:
            return Attempt(replace(blank, failure=str(error)), regression, log)
        proof = with_level(proof, float(evaluate(region_of(proof).v, context.outline).max()))
        coefficients = proof.coefficients()
        field = context.frame.field_to_z(coefficients)
        misfit = context.data.misfit(field)
    added = max(misfit**2 - regression.error**2, 0)
    candidate = replace(
        blank,
        alpha=float(proof.alpha),
        n_terms=int(np.count_nonzero(coefficients)),
        error=misfit,
        validation_error=float(np.sqrt(regression.validation_error**2 + added)),
        set_radius=radius_in(proof, context.frame),
    )
    return Attempt(candidate, regression, log, proof, field)


def prove_unchanged(
    context: FitContext, regression: Regression, log: list[Step], degree: int
) -> Proof:
    """Prove a sparse model as it is, or with its leading terms nudged until they cancel."""
    field = _exact_field(context, regression)
    try:
        return _search(context, field, degree, 10, log)
    except CertificationError:
        if regression.degree % 2 or not regression.degree:
            raise
    return _search(context, _lossless(context, regression, log), degree, 10, log)


def damp(context: FitContext, regression: Regression, log: list[Step], strength: float) -> Proof:
    """Add a weak damping to a sparse model that is bounded but has no absorbing set."""
    field = _exact_field(context, regression)
    if regression.degree and regression.degree % 2 == 0:
        field = _lossless(context, regression, log)
    degree = context.data.library.confining_degrees()[-1]
    shape, support = confining_shape(regression, context.data, degree, context.points, context.rate)
    field = _added(context, field, -strength * context.rate * shape, support)
    return _search(context, field, context.lyapunov_degree, 1 / strength, log)


def confine(context: FitContext, regression: Regression, log: list[Step], degree: int) -> Proof:
    """Add a confining term of an odd degree above the model's own."""
    n, rate, visited = context.frame.n, context.rate, context.points
    if context.attractor and regression.is_sparse:
        # The model's attractor may reach farther than the data did, and should not be disturbed.
        run = context.attractor.simulate(regression.field, context.attractor.states[-1], 2)
        if run is not None:
            visited = np.vstack([visited, run[:: max(1, len(run) // len(visited))]])
    shape, support = confining_shape(regression, context.data, degree, visited, rate)

    def score(change: Floats, radius: Floats) -> Floats:
        return context.score(np.hypot(regression.validation_error, change), radius)

    strength = best_strength(regression.field, shape, visited, rate, score)
    field = _added(context, _exact_field(context, regression), -strength * shape, support)
    # With a separable v, the high powers never mix, and the Gram matrix stays small.
    d_v = context.lyapunov_degree
    terms = separable_monomials(n, 1, d_v)
    squares = separable_monomials(n, (max(regression.degree, 1) + d_v) // 2, (degree + d_v) // 2)
    return _search(context, field, d_v, 0.03, log, terms=terms, squares=squares)


def refit(
    context: FitContext,
    regression: Regression,
    log: list[Step],
    v: Lyapunov,
    degree: int,
    alpha: float,
    steered: bool = False,
) -> Proof:
    """Run the paper's alternation on all the terms up to a degree, with relative penalties."""
    data, rate, n = context.data.up_to(degree), context.rate, context.frame.n
    prior = regression.ridge * prior_rows(data, context.points, regression.contraction)
    if regression.is_sparse:
        prior[:, -n:] = prior[:, :-n] @ data.coordinates(regression.field[:, : len(data.basis)]).T
    rows = np.vstack([data.triangle, prior]) / data.root_weight
    blocks = [np.column_stack([rows[:, :-n], target / rate]) for target in rows[:, -n:].T]
    support = np.tile(data.library.mask, (n, 1))
    space = ModelSpace.of_blocks([rate * data.basis] * n, blocks, support)
    price = context.level_price(regression.validation_error)
    settings = context.settings(
        alpha=alpha / rate,
        decay_penalty=1.0,
        coefficient_penalty=0.0,
        level_penalty=price,
        lyapunov_penalty=1e-4 * price,
    )
    # Scaled so, b is about the square of the set's radius.
    v = v.scaled(25 / np.mean(evaluate(v.coefficients, 5 * directions(n, 256))))
    if steered:
        v = steer(space, v, settings, log)
    if "coercivity" in context.chosen:
        v = v.scaled(max(1, settings.coercivity / v.growth))
    else:
        settings = replace(settings, coercivity=v.growth)
    return alternate_to_proof(space, v, context.frame, settings, log)[0]


def fitted_start(
    context: FitContext, regression: Regression, degree: int, alpha: float, log: list[Step]
) -> Lyapunov | None:
    """Return the v that comes nearest to proving the unconstrained model bounded."""
    n = context.frame.n
    field = padded(regression.field, count(n, max(regression.degree, 1)))
    settings = replace(context.settings(), alpha=alpha / context.rate, coercivity=1.0)
    basis = lyapunov_basis(n, degree, context.data.library.needs_diagonal_lyapunov)
    start = penalized_start(lie_derivative(field, degree).toarray(), basis, 1e3, settings, n, log)
    return start.v if start else None


def _lossless(context: FitContext, regression: Regression, log: list[Step]) -> list[Exact]:
    """Return the sparse model with leading terms that cancel, if that costs next to nothing."""
    n, frame = context.frame.n, context.frame
    if (start := fitted_start(context, regression, 2, 30, log)) is None:
        raise CertificationError("no v comes near to conserving the leading terms")
    # The fit has traded cancellation against decay, so its leading form is moved to where only the
    # regression's own error keeps the terms from cancelling.
    v, exponents = start.coefficients.copy(), monomials(n, 2)
    top = lie_derivative(regression.field, 2).toarray()[count(n, regression.degree) :, n + 1 :]
    _, values, vectors = np.linalg.svd(top, full_matrices=False)
    conserved = vectors[values <= max(values[-1], (1e-4 + 3 * regression.error) * values[0])]
    v[n + 1 :] = conserved.T @ conserved @ v[n + 1 :]
    if v[exponents.max(axis=1) == 2].min() <= 0:
        raise CertificationError("its leading terms conserve no energy")
    # A cross term that is only noise would tie together terms which the sparse model lacks.
    sizes = np.prod(np.sqrt(v[exponents.max(axis=1) == 2]) ** exponents, axis=1)
    v[np.abs(v) < 0.03 * sizes] = 0
    field = _exact_field(context, regression)
    field, _ = make_lossless(field, exact.to_x(exact.from_vector(n, v), frame), frame.centre)
    field = as_floats(field, regression.support(context.data), regression.degree)
    coefficients = exact.to_rows(field)
    if context.data.misfit(frame.field_to_z(coefficients)) > 1.1 * regression.error + 1e-5:
        raise CertificationError("its leading terms are far from cancelling")
    return field


def _exact_field(context: FitContext, regression: Regression) -> list[Exact]:
    n = context.frame.n
    if regression.coefficients is not None:
        return [exact.from_vector(n, row) for row in regression.coefficients]
    nothing = [exact.from_vector(n, [0])] * n
    return _added(context, nothing, regression.field, regression.support(context.data))


def _added(
    context: FitContext, field: list[Exact], change: Floats, support: np.ndarray
) -> list[Exact]:
    """Return the field in x plus a change in z, with float coefficients."""
    n, degree = context.frame.n, context.data.library.degree
    in_x = exact.field_to_x([exact.from_vector(n, row) for row in change], context.frame)
    total = [f + g for f, g in zip(field, as_floats(in_x, support, degree), strict=True)]
    return as_floats(total, np.ones((n, count(n, degree)), dtype=bool), degree)


def _search(
    context: FitContext,
    field: list[Exact],
    degree: int,
    alpha: float,
    log: list[Step],
    **bases: np.ndarray,
) -> Proof:
    settings = context.settings(alpha=alpha / context.rate, lyapunov_degree=degree)
    search = search_for(field, context.frame, settings, log, context.outline, **bases)
    return search.run(settings.alpha, "alpha" not in context.chosen)
