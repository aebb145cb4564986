"""The ways to bound an estimate that keep its terms, and the record of following any way.

A route is a function of picklable arguments, so that joblib can run it anywhere.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from .._errors import CertificationError
from .._lyapunov.known_model import search_for
from .._lyapunov.steps import Step
from .._polynomials import exact
from .._polynomials.exact import Exact
from .._polynomials.field import PolynomialField
from .._polynomials.frame import Frame
from .._polynomials.indices import Floats, Ints, Mask, count, degree_of, monomials, padded
from .._polynomials.operators import embedded, evaluate, in_leading, lie_derivative
from .._proof.lossless import make_lossless
from .._proof.regions import frame_of, radius_in, region_of, with_level
from .._proof.rounding import as_floats
from .._proof.statement import Proof
from .._regression.estimate import Estimate
from .._sos.threads import one_thread
from .confinement import (
    Confinement,
    confining_shape,
    pure_powers_confinement,
    separable_monomials,
    shaped_confinement,
)
from .context import FitContext
from .refitting import fitted_start
from .report import Candidate

DAMPINGS = (1e-6, 1e-4)  # to try, in the data's time scale
# First values of alpha, in the data's time scale, for a model as it stands and a confined one.
_SLOW_ALPHA, _FAST_ALPHA = 10.0, 0.03
_NEAR = 100.0  # the radius up to which a set is sought in the data's own coordinates
_NOISE_SHARE = 0.03  # of v's diagonal; a smaller cross term is taken for noise


@dataclass(frozen=True, eq=False)
class Route:
    """One way from an estimate to a proof, and the `fallback` if its model's runs go astray."""

    name: str
    model_degree: int
    lyapunov_degree: int
    run: Callable[[FitContext, Estimate, list[Step]], Proof]
    keeps_terms: bool = True
    fallback: "Route | None" = None


@dataclass(frozen=True, eq=False)
class Attempt:
    """A candidate with its proof and its field in z, both None if it failed.

    `confining` marks the terms that were added to the estimate's own, if any were.
    """

    candidate: Candidate
    estimate: Estimate
    route: Route
    steps: list[Step]
    proof: Proof | None = None
    field: Floats | None = None
    confining: Mask | None = None

    @property
    def summary(self) -> str:
        found = self.candidate
        head = f"{found.name}, degrees ({found.model_degree}, {found.lyapunov_degree})"
        if found.failure:
            return f"{head}: no proof"
        return f"{head}: error {found.error:.2g}, set radius {found.set_radius:.3g}"


def follow(route: Route, context: FitContext, estimate: Estimate) -> Attempt:
    """Follow a route, and measure the model at its end."""
    log: list[Step] = []
    blank = Candidate(route.name, route.model_degree, route.lyapunov_degree)
    with one_thread():
        try:
            proof = route.run(context, estimate, log)
        except CertificationError as error:
            return Attempt(replace(blank, failure=str(error)), estimate, route, log)
        outline = frame_of(proof).to_z(
            context.frame.leading(context.n_states).to_x(context.outline)
        )
        proof = with_level(proof, float(evaluate(region_of(proof).v, outline).max()))
        coefficients = proof.coefficients()
        # Among many states, confining cubes lie beyond the data's library, and are negligible.
        field = context.frame.field_to_z(coefficients[:, : len(estimate.data.basis)])
        misfit = estimate.data.misfit(field)
    added = max(misfit**2 - estimate.error**2, 0)
    candidate = replace(
        blank,
        alpha=float(proof.alpha),
        n_terms=int(np.count_nonzero(coefficients)),
        error=misfit,
        validation_error=float(np.sqrt(estimate.validation_error**2 + added)),
        set_radius=radius_in(proof, context.frame),
    )
    own = padded(estimate.support()[:, : coefficients.shape[1]], coefficients.shape[1])
    new = (coefficients != 0) & (own == 0) & route.keeps_terms
    return Attempt(candidate, estimate, route, log, proof, field, new if new.any() else None)


def confinement_size(context: FitContext, attempt: Attempt) -> float:
    """Return the RMS of what bounding has added on the data, as a share of the field's."""
    if attempt.proof is None or attempt.confining is None:
        return 0.0
    frame, coefficients = context.frame, attempt.proof.coefficients()
    exponents = monomials(frame.n, degree_of(*coefficients.shape))
    bounded = PolynomialField(exponents, coefficients).value(frame.to_x(context.points).T).T
    free = evaluate(attempt.estimate.field, context.points) @ frame.axes.T
    return float(
        np.linalg.norm((bounded - free) @ frame.inverse.T)
        / (np.linalg.norm(free @ frame.inverse.T) or 1)
    )


def prove_unchanged(
    context: FitContext, estimate: Estimate, log: list[Step], *, degree: int
) -> Proof:
    """Prove a model as it is, or with its leading terms nudged until they cancel."""
    try:
        return _search(context, _exact_field(context, estimate), degree, _SLOW_ALPHA, log)
    except CertificationError:
        if not _must_cancel(context, estimate):
            raise
    return _search(context, _lossless(context, estimate, log), degree, _SLOW_ALPHA, log)


def damp(context: FitContext, estimate: Estimate, log: list[Step], *, strength: float) -> Proof:
    """Add a weak damping to a model that is bounded but has no absorbing set."""
    field = _exact_field(context, estimate)
    if _must_cancel(context, estimate):
        field = _lossless(context, estimate, log)
    degree = context.data.library.confining_degrees()[-1]
    shape, support = confining_shape(estimate, context.data, degree, context.points, context.rate)
    field = _added(context, field, -strength * context.rate * shape, support)
    return _search(context, field, context.lyapunov_degree, 1 / strength, log)


def confine(context: FitContext, estimate: Estimate, log: list[Step], *, degree: int) -> Proof:
    """Add a confining term of an odd degree above the model's own, or any on the orthant."""
    everywhere = context.limits.domain.is_everywhere
    if not everywhere or (estimate.is_sparse and context.is_passage):
        with suppress(*[CertificationError] * everywhere):
            term = pure_powers_confinement(context, estimate, degree)
            return _prove_confined(context, estimate, term, degree, log)
    term = shaped_confinement(context, estimate, degree)
    return _prove_confined(context, estimate, term, degree, log)


def _prove_confined(
    context: FitContext, estimate: Estimate, term: Confinement, degree: int, log: list[Step]
) -> Proof:
    n, d_f, d_v = context.n_states, max(estimate.state_degree, 1), context.lyapunov_degree
    field = _added(context, _exact_field(context, estimate), term.field, term.support)
    zoom = float(2.0 ** np.round(np.log2(term.radius))) if term.radius > _NEAR else 1.0
    if context.limits.domain.nonnegative and degree == d_f:
        # Here the model's own leading terms must not raise v, which takes a v of any shape.
        return _search(context, field, d_v, _SLOW_ALPHA * _FAST_ALPHA, log, zoom)
    # With a separable v, the high powers never mix, and the Gram matrix stays small.
    half = 1 if context.limits.domain.nonnegative else 2
    squares = separable_monomials(n, (d_f + d_v - 1 + half - 1) // half, (degree + d_v - 1) // half)
    # A far set is sought at its own scale, where the model's leading terms set the pace.
    alpha = _FAST_ALPHA if zoom == 1 else _SLOW_ALPHA * _FAST_ALPHA / zoom ** (d_f - 1)
    return _search(context, field, d_v, alpha, log, zoom, (separable_monomials(n, 1, d_v), squares))


def _must_cancel(context: FitContext, estimate: Estimate) -> bool:
    degree = estimate.state_degree
    return degree > 0 and degree % 2 == 0 and not context.limits.domain.nonnegative


def _lossless(context: FitContext, estimate: Estimate, log: list[Step]) -> list[Exact]:
    """Return the sparse model with leading terms that cancel, if that costs next to nothing."""
    if (start := fitted_start(context, estimate, 2, 30, log)) is None:
        raise CertificationError("no v comes near to conserving the leading terms")
    v = in_leading(start.coefficients, context.n_states, context.frame.n)
    try:
        return _conserving(context, estimate, _nearest_energy(estimate, v, diagonal=False))
    except CertificationError:
        # Cross terms tie together terms which a sparse model may lack.
        return _conserving(context, estimate, _nearest_energy(estimate, v, diagonal=True))


def _nearest_energy(estimate: Estimate, v: Floats, diagonal: bool) -> Floats:
    """Move v's leading form to where only the estimate's own error keeps terms from cancelling.

    The fit of v has traded cancellation against decay.
    """
    n, degree = estimate.data.library.n_states, estimate.state_degree
    exponents = monomials(n, 2)
    squares, leading = exponents.max(axis=1) == 2, exponents.sum(axis=1) == 2
    free = squares if diagonal else leading
    undriven = in_leading(estimate.field[:n], n, len(estimate.field))[:, : count(n, degree)]
    top = lie_derivative(undriven, 2).toarray()[count(n, degree) :, free]
    _, values, vectors = np.linalg.svd(top, full_matrices=False)
    limit = max(values[-1], (1e-4 + 3 * estimate.validation_error) * values[0])
    conserved, energy = vectors[values <= limit], np.where(leading, 0, v)
    energy[free] = conserved.T @ conserved @ v[free]
    if energy[squares].min() <= 0:
        raise CertificationError("its leading terms conserve no energy")
    sizes = np.prod(np.sqrt(energy[squares]) ** exponents, axis=1)
    return np.where(np.abs(energy) < _NOISE_SHARE * sizes, 0, energy)


def _conserving(context: FitContext, estimate: Estimate, v: Floats) -> list[Exact]:
    n, frame = context.n_states, context.frame
    in_x = exact.to_x(exact.from_vector(frame.n, embedded(v, n, frame.n)), frame)
    field, _ = make_lossless(_exact_field(context, estimate), in_x, frame.centre, n)
    field = as_floats(field, estimate.support(), estimate.degree)
    misfit = estimate.data.misfit(frame.field_to_z(exact.to_rows(field)))
    if misfit > 1.1 * estimate.validation_error + 1e-5:
        raise CertificationError("its leading terms are far from cancelling")
    return field


def _exact_field(context: FitContext, estimate: Estimate) -> list[Exact]:
    n = context.frame.n
    if estimate.coefficients is not None:
        return [exact.from_vector(n, row) for row in estimate.coefficients]
    nothing = [exact.from_vector(n, [0])] * n
    return _added(context, nothing, estimate.field, estimate.support())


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
    zoom: float = 1.0,
    bases: tuple[Ints | None, Ints | None] = (None, None),
) -> Proof:
    settings = context.settings(alpha=alpha / context.rate, lyapunov_degree=degree)
    frame = Frame(zoom * context.frame.axes, context.frame.centre).leading(context.n_states)
    search = search_for(field, frame, settings, log, context.outline / zoom, *bases)
    return search.run(settings.alpha, "alpha" not in context.chosen, shrink=zoom == 1)
