"""A way from an estimate to a proof, and the record of following it.

A route is a function of picklable arguments, so that joblib can run it anywhere.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._errors import CertificationError
from .._estimation.estimate import Estimate
from .._functions.model import Model
from .._lyapunov.steps import Step
from .._polynomials.indices import Floats, monomials
from .._polynomials.operators import evaluate
from .._proof.limits import AnyProof
from .._proof.regions import frame_of, radius_in, region_of, with_level
from .._proof.statement import Notes, Proof
from .._simulation.scaled import field_in
from .._sos.threads import one_thread
from .candidate import Candidate
from .context import FitContext


class Proved(NamedTuple):
    """A proof, with its `model` if that may have functions.

    One that was fitted anew has `moves`: how holding out each stretch changes its graded terms.
    """

    proof: AnyProof
    model: Model | None = None
    moves: Sequence[Floats] = ()


@dataclass(frozen=True, eq=False)
class Route:
    """One way from an estimate to a proof. If it `confines`, equation i gains powers of x_i.

    Its `sequel` is followed if the runs of its model go astray. One that `refines` is also followed
    for a model that would win, and costs too much to follow for every model. One that `carries`
    adds powers which the user's library lacks.
    """

    name: str
    model_degree: int
    lyapunov_degree: int
    run: Callable[[FitContext, Estimate, list[Step]], Proof | Proved]
    confines: bool = False
    keeps_terms: bool = True
    sequel: "Route | None" = None
    refines: bool = False
    carries: bool = False


@dataclass(frozen=True, eq=False)
class Attempt:
    """A candidate with its proof and the `bounded` estimate, both None if it failed.

    `change` is the RMS by which that differs from the `estimate` on the data, relative to it.
    """

    candidate: Candidate
    estimate: Estimate
    route: Route
    steps: list[Step]
    proof: AnyProof | None = None
    bounded: Estimate | None = None
    change: float = 0.0

    @property
    def keeps_accuracy(self) -> bool:
        return self.estimate.is_as_good(self.candidate.validation_error)

    def cost(self, context: FitContext) -> tuple[bool, float]:
        """Equations come first, and then error trades against the set's size."""
        score = context.score(self.candidate.validation_error, self.candidate.set_radius)
        return self.estimate.is_readable and not self.keeps_accuracy, score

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
    blank, data = Candidate(route.name, route.model_degree, route.lyapunov_degree), estimate.data
    with one_thread():
        try:
            found = route.run(context, estimate, log)
            proof, model, moves = found if isinstance(found, Proved) else Proved(found)
            if model is None:
                assert isinstance(proof, Proof)
                model = _keeping_knowledge(context, estimate, route, proof)
        except CertificationError as error:
            return Attempt(replace(blank, failure=str(error)), estimate, route, log)
        outline = context.frame.leading(context.n_states).to_x(context.outline)
        if isinstance(proof, Proof) and (confined := proof.equations.confined):
            levels = evaluate(region_of(proof).v, frame_of(proof).to_z(outline[:, confined]))
            proof = with_level(proof, float(levels.max()))
        change = 0.0 if model.limits else _change(context, estimate.model, model)
        misfit = float(np.hypot(estimate.error, change))
        if not model.limits and estimate.is_polynomial and model.degree <= data.library.degree:
            misfit = data.misfit(data.frame.field_to_z(model.graded(model.degree)))
    bounded = estimate.changed(model, misfit)
    if not route.keeps_terms:
        moved = (model.coefficients + model.columns.arranged(each) for each in moves)
        held_out = [replace(model, coefficients=rows) for rows in moved]
        bounded = replace(bounded, held_out=held_out or bounded.held_out, is_sparse=False)
    elif isinstance(proof, Proof) and (route.confines or estimate.unconfined):
        unconfined = estimate.unconfined or estimate.model
        bounded = replace(bounded, unconfined=unconfined)
        proof = replace(proof, notes=_notes(unconfined, proof, _change(context, unconfined, model)))
    candidate = replace(
        blank,
        alpha=float(proof.alpha),
        n_terms=int(np.count_nonzero(model.coefficients)),
        error=misfit,
        validation_error=bounded.validation_error,
        set_radius=radius_in(proof, context.frame),
    )
    return Attempt(candidate, estimate, route, log, proof, bounded, change)


def _keeping_knowledge(
    context: FitContext, estimate: Estimate, route: Route, proof: Proof
) -> Model:
    """Return the model of a polynomial proof, or raise if it has moved what was given as known."""
    model, n = estimate.model.with_polynomials(proof.field), context.n_states
    if context.form and context.form.is_knowing:
        degree = estimate.model.degree
        moved = (model.graded(degree) != estimate.coefficients)[:n]
        for row, place in np.argwhere(moved & context.form.fixed_monomials(degree)):
            exponent = monomials(context.frame.n, degree)[place]
            if not (route.confines and exponent[row] == exponent.sum()):
                raise CertificationError("it would change a term that was given as known")
    return model


def _change(context: FitContext, before: Model, after: Model) -> float:
    old, new = (field_in(context.frame, a).value(context.points.T) for a in (before, after))
    return float(np.linalg.norm(new - old) / (np.linalg.norm(old) or np.inf))


def _notes(unconfined: Model, proof: Proof, size: float) -> Notes | None:
    """Return what confinement has added. In each equation, that is a polynomial in its state."""
    pairs = list(zip(unconfined.equations().terms, proof.equations.terms, strict=True))
    added = tuple(tuple(e for e in after if e not in before) for before, after in pairs)
    shared = tuple(
        {e: a for e, a in before.items() if e[i] == sum(e) and a != after.get(e, a)}
        for i, (before, after) in enumerate(pairs)
    )
    return Notes(added, size, shared if any(shared) else ()) if any(added + shared) else None
