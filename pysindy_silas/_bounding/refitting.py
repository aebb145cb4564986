"""The last way to bound an estimate: fit every term anew, by the paper's alternation."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._data.samples import Samples
from .._errors import CertificationError
from .._estimation.estimate import Estimate
from .._estimation.ridge import prior_rows
from .._estimation.runs import can_determine
from .._lyapunov.alternation import alternate_to_proof
from .._lyapunov.model_space import ModelSpace
from .._lyapunov.start import ball_start, lyapunov_basis, penalized_start, start_from_data
from .._lyapunov.steering import steer
from .._lyapunov.steps import Step
from .._polynomials.directions import directions
from .._polynomials.indices import count, degree_of, padded
from .._polynomials.operators import evaluate, lie_derivative
from .._proof.rounding import Lyapunov
from .context import FitContext
from .following_runs import following_runs
from .routes import Attempt, Proved, Route

_TYPICAL_RADIUS = 5.0  # of an absorbing set, in half-widths of the data
_MISS_PRICE = 1e3  # kappa, so high that a start meets the inequality if it can
STEERABLE = 130  # the size up to which dozens of solves take a few seconds
# In units of the data's time scale. With no confining degree, only slow decay is within reach.
_ALPHAS, _QUADRATIC_ALPHAS = (0.3,), (3.0, 30.0)


class Refits:
    """Offers routes, in the light of a fit's `attempts` so far. Its own solves go to `steps`."""

    def __init__(
        self, context: FitContext, samples: Samples, attempts: list[Attempt], steps: list[Step]
    ) -> None:
        self.context, self.samples, self.attempts, self.steps = context, samples, attempts, steps
        self._gedmd: dict[int, Lyapunov | None] = {}
        self._first_tried: dict[tuple[str, int], dict[Any, Route]] = {}

    def routes(self, estimate: Estimate) -> Iterator[list[Route]]:
        """Yield batches of routes that fit every term anew, by the paper's alternation."""
        context, library = self.context, self.context.refit_library
        d_v = context.lyapunov_degree
        # An even degree leaves its leading terms little freedom, so the next odd one is added.
        degree = min(estimate.degree | 1, library.provable().degree)
        while degree > 2 and not context.affords(degree, d_v):
            degree -= 1
        alphas = _ALPHAS if degree > 2 or "alpha" in context.chosen else _QUADRATIC_ALPHAS
        name = f"refit of {estimate.name}" if estimate.is_sparse else estimate.name

        def route(label: str, v: Lyapunov, alpha: float, steered: bool = False) -> Route:
            run = partial(refit, v=v, degree=degree, alpha=alpha, steered=steered)
            to_rates = Route(f"{name}, {label}", degree, d_v, run, keeps_terms=False)
            run = partial(run, steered=self._can_steer(degree), to_runs=True)
            sequel = replace(to_rates, name=f"{to_rates.name}, to runs", run=run, refines=True)
            return replace(to_rates, sequel=sequel if self._can_follow_runs(degree) else None)

        starts = {alpha: self._starts(estimate, degree, alpha) for alpha in alphas}
        batch: dict[Any, Route] = {
            (kind, a): route(f"{kind} start", v, a) for a in alphas for kind, v in starts[a].items()
        }
        yield self._all_or_best(("start", degree), batch)
        if degree == 2 and self._can_steer(2):
            batch = {
                a: route("steered", v.get("fitted", v["ball"]), a, True) for a, v in starts.items()
            }
            yield self._all_or_best(("steered", degree), batch)

    def _can_steer(self, degree: int) -> bool:
        """Whether v can be moved together with a model of some degree, and quickly."""
        context = self.context
        is_plain = context.settings.domain.is_everywhere and context.lyapunov_degree == 2
        is_free = not context.data.library.up_to(degree).needs_diagonal_lyapunov
        size = STEERABLE // max(degree - 1, 1)
        return is_plain and is_free and degree <= 3 and context.affords(degree, 2, size)

    def _can_follow_runs(self, degree: int) -> bool:
        """On an attractor, a quadratic refit has too little freedom left to gain by it."""
        context, library = self.context, self.context.data.library
        if context.replay is None or (degree <= 2 and context.sequel):
            return False
        n_terms = library.n_states * int(np.count_nonzero(library.up_to(degree).mask))
        is_quick = context.affords(degree, context.lyapunov_degree, STEERABLE)
        return is_quick and can_determine(context.replay.track, n_terms)

    def _all_or_best(self, kind: tuple[str, int], routes: dict[Any, Route]) -> list[Route]:
        """Return all the routes for the first estimate. The one that suited it serves the rest."""
        first = self._first_tried.setdefault(kind, routes)
        keys = {route: key for key, route in first.items() if key in routes}
        proved = [attempt for attempt in self.attempts if attempt.proof and attempt.route in keys]
        if not proved:
            return list(routes.values())
        best = min(proved, key=lambda attempt: attempt.cost(self.context))
        return [routes[keys[best.route]]]

    def _starts(self, estimate: Estimate, degree: int, alpha: float) -> dict[str, Lyapunov]:
        """Return first Lyapunov functions. The ball always exists, and so a feasible model does."""
        context, d_v = self.context, self.context.lyapunov_degree
        if degree not in self._gedmd:
            self._gedmd[degree] = None
            settings = context.program_settings(alpha=alpha / context.rate, lyapunov_degree=d_v)
            with suppress(CertificationError):
                data, start = context.data.up_to(degree), context.settings.start
                self._gedmd[degree] = start_from_data(
                    self.samples, data, settings, start, self.steps
                ).v
        starts = {
            "ball": ball_start(context.frame.n, d_v, context.settings.domain.n_inputs),
            "gEDMD": self._gedmd[degree],
        }
        if estimate.degree <= degree:
            starts["fitted"] = fitted_start(context, estimate, d_v, alpha, self.steps)
        return {name: v for name, v in starts.items() if v is not None}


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
