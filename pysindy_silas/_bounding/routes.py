"""A way from an estimate to a proof, and the record of following it.

A route is a function of picklable arguments, so that joblib can run it anywhere.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._errors import CertificationError
from .._estimation.estimate import Estimate
from .._lyapunov.steps import Step
from .._polynomials.indices import Floats, Mask, padded
from .._polynomials.operators import evaluate
from .._proof.regions import frame_of, radius_in, region_of, with_level
from .._proof.statement import Proof
from .._simulation.field import Field
from .._sos.threads import one_thread
from .candidate import Candidate
from .context import FitContext


@dataclass(frozen=True, eq=False)
class Route:
    """One way from an estimate to a proof.

    The `fallback` is for when its model's runs go astray. A `refinement` costs too much to follow
    for every model, and is also tried on one that would win.
    """

    name: str
    model_degree: int
    lyapunov_degree: int
    run: Callable[[FitContext, Estimate, list[Step]], Proof]
    keeps_terms: bool = True
    fallback: "Route | None" = None
    refinement: "Route | None" = None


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
    bounded = Field.graded(coefficients).value(frame.to_x(context.points).T).T
    free = evaluate(attempt.estimate.field, context.points) @ frame.axes.T
    return float(
        np.linalg.norm((bounded - free) @ frame.inverse.T)
        / (np.linalg.norm(free @ frame.inverse.T) or 1)
    )
