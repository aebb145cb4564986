"""Lyapunov functions for a model that is already known: the paper's section 2.2."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._errors import CertificationError
from .._geometry.sublevel import Sublevel
from .._polynomials import exact
from .._polynomials.bases import monomial_values
from .._polynomials.directions import directions
from .._polynomials.exact import Exact
from .._polynomials.frame import Frame
from .._polynomials.indices import Floats, Ints, degree_of, monomials
from .._polynomials.operators import evaluate, gradient, in_leading
from .._proof.rounding import Inequality, prove
from .._proof.statement import Proof
from .._sos.affine import Affine, stack, unknowns
from .._sos.program import Program, SumOfSquares
from .exact_space import ExactSpace, exact_space
from .restriction import Restriction
from .settings import Settings
from .steps import Step, lyapunov_of, solve_step

# In units of the model's time scale. If one alpha has a proof, every larger one has too.
_FIRST_ALPHAS = (1, 100, 1e4, 1e6)
_ALPHA_STRIDE, _MOST_STRIDES = 3.0, 40  # which together pass the precision of floats
_SHRINK = 0.25  # the share of its radius by which a round tries to pull the boundary in
_WORTHWHILE = 0.995  # a round must cut the radius below this share of what it was
_POINTLIKE = 1e-3  # the set of a stable equilibrium could shrink for ever
_SHRINKING_ROUNDS = 6
_LARGE = 400  # matched coefficients from which a solve is too slow for many rounds


@dataclass(frozen=True, eq=False)
class _Trial:
    proof: Proof
    claim: Inequality
    region: Sublevel


@dataclass(frozen=True, eq=False)
class LyapunovSearch:
    """The search for an absorbing set of x' = field(x), carried out in the frame's coordinates.

    The set is made to hold the states `enclosed`, given in z.
    """

    field: Sequence[Exact]
    frame: Frame
    space: ExactSpace
    settings: Settings
    enclosed: Floats
    log: list[Step]

    @property
    def _states(self) -> int:
        return self.frame.n - self.settings.restriction.n_inputs

    def _in_states(self, polynomials: Floats) -> Floats:
        return in_leading(polynomials, self._states, self.frame.n)

    def run(self, alpha: float, search_alpha: bool = True, shrink: bool = True) -> Proof:
        """Return the proof with the smallest set, from `alpha` on, or raise CertificationError."""
        alphas = [alpha * factor for factor in (_FIRST_ALPHAS if search_alpha else (1,))]
        first = next(filter(None, map(self._least_level, alphas)), None)
        if first is None:
            raise CertificationError(f"no alpha up to {alphas[-1]:.3g} gave a proof")
        trials = [first]
        if search_alpha:
            self._walk_alpha(trials)
        if shrink:
            self._shrink(trials, search_alpha)
        return min(trials, key=lambda trial: trial.region.radius).proof

    def _walk_alpha(self, trials: list[_Trial]) -> None:
        for stride in (1 / _ALPHA_STRIDE, _ALPHA_STRIDE):
            for _ in range(_MOST_STRIDES):
                trial = self._least_level(trials[-1].claim.alpha * stride)
                if not trial or trial.claim.b > 0.95 * trials[-1].claim.b:
                    break
                trials.append(trial)
            if len(trials) > 1:
                return

    def _shrink(self, trials: list[_Trial], search_alpha: bool) -> None:
        """Alternate between the set's shape and alpha, with ever shorter strides in alpha."""
        stride = _ALPHA_STRIDE**-0.5
        is_slow = len(self.space.decrease.terms) > _LARGE or self._states < self.frame.n
        for _ in range(1 if is_slow else _SHRINKING_ROUNDS):
            last = min(trials, key=lambda trial: trial.region.radius)
            if last.region.radius < _POINTLIKE:
                return
            same = self._least_volume(last.claim.alpha, last.region)
            moved = search_alpha and self._least_volume(last.claim.alpha * stride, last.region)
            trials += [trial for trial in (same, moved) if trial]
            if not moved or (same and same.region.radius < moved.region.radius):
                stride **= -0.7
            gain = min(trial.region.radius for trial in trials) / last.region.radius
            if gain > _WORTHWHILE and stride < 1:
                return

    def _least_level(self, alpha: float) -> _Trial | None:
        """Minimize b, subject to v - |z|^2 and b - v - alpha f.grad(v) being sums of squares."""
        u, b = unknowns(self.space.basis.shape[1], 1)
        # Without a floor, the set of a stable equilibrium shrinks until no margin is left.
        limits = stack([b - 1e-6, 1 - self.settings.coercivity / self.settings.beta * b])
        return self._solve(u, b, alpha, growth=1.0, limits=limits, linear=b)

    def _least_volume(self, alpha: float, region: Sublevel) -> _Trial | None:
        """Pull the boundary of {v <= 1} in, by a proximal step on the linearized volume."""
        n, (centre, shape) = self._states, region.ellipsoid
        rays = directions(n, 256) @ shape.T
        reach = region.crossings(centre, rays).max(axis=1)
        rays, weights = rays * reach[:, None], reach**n / np.sum(reach**n)
        rim = centre + rays
        slope = np.sum(evaluate(gradient(n, region.v), rim) * rays, axis=1)
        if not np.all(slope > 0):
            return None
        slope /= 2 * (region.level - evaluate(region.v, centre))

        (u,) = unknowns(self.space.basis.shape[1])
        level = 0.0 * u[[0]] + 1
        inward = (self._at(rim, u) - np.ones(len(rim))).mapped(np.diag(1 / slope))
        # The scale of v - 1 is arbitrary, so its mean slope across the boundary is held down.
        slopes = [evaluate(gradient(n, v), rim) for v in self._in_states(self.space.basis.T)]
        mean_slope = u.mapped(np.einsum("kpi,pi,p->k", slopes, rays, weights / slope)[None])
        growth = max(
            1e-3 / np.max(np.sum(rim**2, axis=1)), self.settings.coercivity / self.settings.beta
        )
        miss = (inward - np.full(len(rim), _SHRINK)).mapped(np.diag(np.sqrt(weights)))
        return self._solve(u, level, alpha, growth, limits=1 - mean_slope, norm=miss)

    def _at(self, points: Floats, u: Affine) -> Affine:
        basis = self._in_states(self.space.basis.T).T
        exponents = monomials(self._states, degree_of(self._states, len(basis)))
        return u.mapped(monomial_values(points, exponents) @ basis)

    def _solve(
        self, u: Affine, b: Affine, alpha: float, growth: float, limits: Affine, **cost: Affine
    ) -> _Trial | None:
        n, space, margin = self.frame.n, self.space, self.settings.margin
        v = u.mapped(space.basis)
        restriction = self.settings.restriction
        decrease = restriction.constraint(
            n, b - v - alpha * u.mapped(space.rates), margin, space.decrease
        )
        coercive = SumOfSquares(v - growth * restriction.ball(n), space.coercivity, margin)
        constraints = [coercive, decrease.constraint]
        held = b.times(np.ones(len(self.enclosed))) - self._at(self.enclosed, u)
        program = Program(constraints, nonnegative=stack([limits, held]), **cost)
        solution = solve_step("Lyapunov search", program, self.settings, self.log)
        if (x := solution.x) is None:
            return None
        lyapunov = lyapunov_of(v, program, solution, replace(self.settings, coercivity=growth))
        level = float(b.at(x)[0])
        claim = decrease.claim(solution, lyapunov, alpha, level, 1.0)
        try:
            exact_v = exact.to_x(space.polynomial(u.at(x)), self.frame)
            proof = prove(self.field, exact_v, claim, self.frame)
        except CertificationError:
            return None
        return _Trial(
            proof, claim, Sublevel(self._states, self._in_states(lyapunov.coefficients), level)
        )


def search_for(
    field: Sequence[Exact],
    states: Frame,
    settings: Settings,
    log: list[Step],
    enclosed: Floats | None = None,
    terms: Ints | None = None,
    squares: Ints | None = None,
) -> LyapunovSearch:
    """Set up the search, or raise CertificationError if the field's terms alone rule it out.

    The field has a row of zero for each input, and the frame is that of the states alone.
    """
    settings, frame = _framed(settings, states)
    in_z, degree = exact.field_to_z(field, frame), settings.lyapunov_degree
    if (space := exact_space(in_z, degree, True, settings.restriction, terms, squares)) is None:
        raise CertificationError("the model's leading terms rule out every coercive v")
    enclosed = np.zeros((0, states.n)) if enclosed is None else enclosed
    return LyapunovSearch(field, frame, space, settings, enclosed, log)


def prove_nonincreasing(
    field: Sequence[Exact], states: Frame, settings: Settings, log: list[Step]
) -> Proof:
    """Prove the paper's first theorem: a coercive v that is conserved or at least never grows."""
    settings, frame = _framed(settings, states)
    n, in_z, restriction = frame.n, exact.field_to_z(field, frame), settings.restriction
    for squares in (monomials(states.n, 0)[:0], None):
        space = exact_space(in_z, settings.lyapunov_degree, False, restriction, squares=squares)
        if space is None:
            continue
        (u,) = unknowns(space.basis.shape[1])
        v, falling = u.mapped(space.basis), -settings.alpha * u.mapped(space.rates)
        decrease = restriction.constraint(n, falling, settings.margin, space.decrease)
        bowl = v - settings.coercivity * restriction.ball(n)
        constraints = [SumOfSquares(bowl, space.coercivity, settings.margin), decrease.constraint]
        program = Program(constraints, norm=u)
        solution = solve_step("conserved quantity", program, settings, log)
        if solution.x is not None:
            lyapunov = lyapunov_of(v, program, solution, settings)
            claim = decrease.claim(solution, lyapunov, settings.alpha, 0, 0)
            return prove(field, exact.to_x(space.polynomial(solution.x), frame), claim, frame)
    raise CertificationError("no coercive v is conserved or nonincreasing")


def _framed(settings: Settings, states: Frame) -> tuple[Settings, Frame]:
    restriction = Restriction.around(settings.restriction.domain, states)
    assert restriction.frame is not None
    return replace(settings, restriction=restriction), restriction.frame
