"""The ways to bound a model with functions or known terms, none of which refits any term."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from math import inf

import numpy as np

from .._errors import CertificationError
from .._functions.equations import Equations
from .._functions.model import Model
from .._lyapunov.known_model import search_for
from .._lyapunov.lifting import lift
from .._lyapunov.restriction import Restriction
from .._lyapunov.size import is_affordable
from .._lyapunov.steps import Step
from .._polynomials import exact
from .._polynomials.frame import Frame
from .._polynomials.indices import Floats
from .._proof.checker import find_flaw, sign_flaw
from .._proof.domination import prove_dominated
from .._proof.regions import lyapunov_of, radius_in, with_level
from .._proof.statement import Notes, Proof
from .candidate import Candidate
from .confinement import NEAR
from .confining_terms import USUAL_DEGREE, negligible_strengths
from .context import Limits
from .search import SLOW_ALPHA

_STRONGER = 10.0 ** np.arange(7)  # factors on a power that does not outgrow the other terms
_MOST_POINTS = 2000


@dataclass(frozen=True, eq=False)
class Bounded:
    """A proved model. `change` is the size of its confinement on the data, relative to its own."""

    model: Model
    proof: Proof
    change: float


@dataclass(frozen=True, eq=False)
class FormBounder:
    """The set is to hold the `points`. A model gains columns only if it `may_grow`."""

    points: Floats
    frame: Frame
    limits: Limits
    may_grow: bool
    steps: list[Step] = field(default_factory=list)

    def bound(self, model: Model) -> Bounded:
        """Return the model as it stands or with one power an equation, or raise."""
        own = model.equations()
        lifted, domain = lift(own, self.limits.domain)
        if domain.nonnegative and (flaw := sign_flaw(lifted, domain, model.names)):
            raise CertificationError(flaw)
        degree = exact.state_degree(lifted, len(lifted))
        room = [k for k in range(1, max(USUAL_DEGREE, degree + 2) + 1) if self._has(model, own, k)]
        above = [k for k in room if k > degree and k % 2]
        for prove in (self._searched, self._dominated):
            with suppress(CertificationError):
                proof = prove(own)
                if not above or radius_in(proof, self._states(own)) <= NEAR:
                    return self._finished(model, model, proof)
        if above:
            confined = self._confined(model, own, above[-1], 1.0)
            return self._finished(model, confined, self._dominated(confined.equations()))
        for confined in self._strengthened(model, own, room):
            with suppress(CertificationError):
                return self._finished(model, confined, self._searched(confined.equations()))
        raise CertificationError(
            "the library has no room for a term that would confine the model. Use BoundedSINDy, "
            f"which adds its own, or add PolynomialLibrary(degree={(degree + 1) | 1})"
        )

    def as_confined(self, model: Model, unconfined: Model) -> Bounded:
        """Return a model that was fitted with its confinement, as it stands."""
        return self._finished(unconfined, model, self._dominated(model.equations()))

    def candidate(self, name: str, bounded: Bounded, error: float, residual: float) -> Candidate:
        model = bounded.model
        return Candidate(
            name + ", confined" * bool(bounded.change),
            model.degree,
            self.limits.lyapunov_degree,
            float(bounded.proof.alpha),
            int(np.count_nonzero(model.coefficients)),
            error,
            residual,
            radius_in(bounded.proof, self.frame.leading(model.n_states)),
        )

    def _has(self, model: Model, own: Equations, power: int) -> bool:
        powers = power * np.eye(own.n_variables, dtype=np.int64)[own.confined]
        return self.may_grow or all(model.columns.place_of(row) is not None for row in powers)

    def _strengthened(self, model: Model, own: Equations, room: list[int]) -> Iterator[Model]:
        confining = [k for k in room if k % 2 or self.limits.domain.nonnegative]
        return (self._confined(model, own, k, a) for k in confining[-1:] for a in _STRONGER)

    def _confined(self, model: Model, own: Equations, power: int, factor: float) -> Model:
        speeds = np.sqrt(np.mean(self._rates(model) ** 2, axis=0))
        strengths = negligible_strengths(speeds, self._states(own), power)[own.confined]
        powers = power * np.eye(own.n_variables, dtype=np.int64)[own.confined]
        return model.plus(own.confined, powers, -factor * strengths)

    def _rates(self, model: Model) -> Floats:
        """Return the model's rates on the data, in z."""
        used = np.flatnonzero(model.coefficients.any(axis=0))
        values = model.columns.take(used).values(self._thinned)
        return values @ model.coefficients[:, used].T / np.diag(self.frame.axes)[: model.n_states]

    @property
    def _thinned(self) -> Floats:
        return self.points[:: len(self.points) // _MOST_POINTS + 1]

    def _states(self, equations: Equations) -> Frame:
        return self.frame.leading(equations.n_states)

    def _dominated(self, equations: Equations) -> Proof:
        lifted, domain = lift(equations, self.limits.domain)
        centre, halves = (
            a[equations.confined] for a in (self.frame.centre, np.diag(self.frame.axes))
        )
        # Powers that were shaped about the data give a smaller set around those.
        proofs = [prove_dominated(lifted, np.abs(centre) + halves, domain)]
        with suppress(CertificationError):
            proofs += [prove_dominated(lifted, halves, domain, centre)] if centre.any() else []
        return min(proofs, key=lambda proof: radius_in(proof, self._states(equations)))

    def _searched(self, equations: Equations) -> Proof:
        (lifted, domain), limits = lift(equations, self.limits.domain), self.limits
        sizes = len(lifted) + domain.n_inputs, max(exact.field_degree(lifted), 1) if lifted else 1
        if not lifted or not is_affordable(
            *sizes, limits.lyapunov_degree, limits.solver, limits.max_size
        ):
            raise CertificationError("the program would be too large")
        kept, in_z = equations.confined, equations.in_frame(self.frame).arrays()[1]
        states = Frame(self.frame.axes[np.ix_(kept, kept)], self.frame.centre[kept])
        rate = float(np.abs(in_z).max(initial=0)) or 1.0
        settings = limits.settings(Restriction(domain), alpha=SLOW_ALPHA / rate)
        z = states.to_z(self._thinned[:, kept])
        field = [*lifted, *[0 * lifted[0]] * domain.n_inputs]
        search = search_for(field, states, settings, self.steps, z[[*z.argmin(0), *z.argmax(0)]])
        return search.run(settings.alpha, "alpha" not in limits.chosen)

    def _finished(self, model: Model, bounded: Model, proof: Proof) -> Bounded:
        highest = float(lyapunov_of(proof)(self.points).max())
        proof = with_level(proof, highest + 1e-6 * abs(highest))
        if flaw := find_flaw(proof):
            raise CertificationError(f"it failed its last check: {flaw}")
        if bounded is model:
            return Bounded(model, proof, 0.0)
        rates = self._rates(model)
        change = float(
            np.linalg.norm(self._rates(bounded) - rates) / (np.linalg.norm(rates) or inf)
        )
        pairs = list(zip(model.equations().terms, proof.equations.terms, strict=True))
        added = tuple(tuple(e for e in after if e not in before) for before, after in pairs)
        shared = tuple({e: a for e, a in f.items() if a != g.get(e, a)} for f, g in pairs)
        notes = Notes(added, change, shared if any(shared) else ())
        return Bounded(bounded, replace(proof, notes=notes), change)
