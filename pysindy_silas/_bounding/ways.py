"""The table of the ways to bound each kind of model. A way yields its routes, if it applies."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from .._errors import CertificationError
from .._estimation.estimate import Estimate
from .._functions.equations import Equations
from .._lyapunov.lifting import lift
from .._lyapunov.steps import Step
from .._polynomials import exact
from .._proof.limits import AnyProof
from . import given, many_states
from .confinement import confine
from .confining_terms import USUAL_DEGREE
from .context import FitContext, FitSettings
from .limits import prove_limited
from .plain_powers import dominated, searched, strengthened
from .reach import holding_runs
from .refitting import Refits
from .routes import Proved, Route
from .unchanged import DAMPINGS, damp, prove_unchanged

_CONFINABLE = 2000  # a confined model's program is sparse, so a larger size can be afforded


class Ways(NamedTuple):
    """The ways for one kind of model: to prove `given` equations, and to bound an estimate.

    Those `keeping` its terms add nothing, and then small terms. `refits` come last, in batches.
    """

    given: Callable[[Equations, FitSettings], AnyProof]
    keeping: Sequence[Callable[[FitContext, Estimate], Iterator[Route]]]
    refits: Callable[[Refits, Estimate], Iterator[list[Route]]] | None = None


def is_structured(context: FitContext, estimate: Estimate) -> bool:
    """Whether an estimate of many states is proved by its energy, with no general program."""
    is_quadratic = estimate.is_polynomial and estimate.model.degree <= 2
    return is_quadratic and context.settings.allows_structure(context.data.library)


def ways_for(context: FitContext, estimate: Estimate) -> Ways:
    has_limits, has_functions = bool(context.settings.limits), not estimate.is_polynomial
    return _ways(has_limits, is_structured(context, estimate), has_functions)


def prove_given(equations: Equations, settings: FitSettings) -> AnyProof:
    kind = bool(equations.limits), given.has_structure(equations, settings)
    return _ways(*kind, bool(equations.functions)).given(equations, settings)


def _ways(has_limits: bool, has_structure: bool, has_functions: bool) -> Ways:
    if has_limits:
        return Ways(given.by_limits, [_at_limits])
    if has_structure:
        return Ways(given.by_structure, [many_states.additions, _power_beside_form], _trapping)
    if has_functions:
        return Ways(given.by_domination, [_with_bounded_functions, _plain_power])
    keeping = [_as_it_stands, _shaped_power, _plain_power, _damping]
    return Ways(given.by_program, keeping, Refits.routes)


def _at_limits(context: FitContext, estimate: Estimate) -> Iterator[Route]:
    yield Route(f"{estimate.name} + limits", estimate.degree, 1, _limited, confines=True)


def _limited(context: FitContext, estimate: Estimate, _: list[Step]) -> Proved:
    settings, model, points = context.settings, estimate.model, context.frame.to_x(context.points)
    assert settings.limits is not None
    if not model.limits:
        settings.limits.around(model, points, settings.domain)  # which raises, and says why
        raise CertificationError("a function has a pole or no value among the data")
    model = holding_runs(model, settings.limits, points, settings.domain, context.rate)
    proof = prove_limited(model.equations(), settings.domain, may_speed_up=True)
    return Proved(proof, replace(model, limits=proof.limits))


def _may_stand(estimate: Estimate) -> bool:
    """Whether a model has a chance without confinement, which a dense one's errors rule out."""
    return estimate.is_readable or estimate.state_degree <= (2 if estimate.is_sparse else 1)


def _as_it_stands(context: FitContext, estimate: Estimate) -> Iterator[Route]:
    d_f, d_v = estimate.state_degree, context.lyapunov_degree
    quartic = d_f > 1 and not context.settings.domain.nonnegative
    degrees = (d_v,) if "lyapunov_degree" in context.chosen else ((2, 4) if quartic else (2,))
    for degree in degrees if _may_stand(estimate) else ():
        if (d_f <= 2 and degree == d_v) or context.affords(d_f, degree):
            yield Route(estimate.name, d_f, degree, partial(prove_unchanged, degree=degree))


def _with_bounded_functions(context: FitContext, estimate: Estimate) -> Iterator[Route]:
    route = partial(Route, estimate.name, estimate.model.degree, context.lyapunov_degree)
    yield from map(route, [searched, dominated] if _may_stand(estimate) else [dominated])


def _shaped_power(context: FitContext, estimate: Estimate) -> Iterator[Route]:
    """It has lower powers too, which would move a known term."""
    d_f, d_v, library = estimate.state_degree, context.lyapunov_degree, context.data.library
    if context.keeps_form:
        return
    if context.settings.domain.nonnegative:
        # On the orthant an even power holds a state back too, even of the model's degree.
        degrees = [k for k in range(max(d_f, 2), max(d_f, 1) + 2) if library.has_powers(k)]
    else:
        is_quick = d_f <= 2 or context.affords(d_f + 1, d_v, _CONFINABLE)
        degrees = _highest(
            context, [k for k in library.confining_degrees() if k > d_f and is_quick]
        )
    plain = list(_plain_power(context, estimate))
    for k in degrees:
        carries, run = context.must_carry(k), partial(confine, degree=k)
        sequel = plain[-1] if plain else None
        yield Route(
            f"{estimate.name} + confinement", k, d_v, run, True, sequel=sequel, carries=carries
        )


def _highest(
    context: FitContext, powers: list[int], states: Sequence[int] | None = None
) -> list[int]:
    """Return the highest of some powers that the library has, and then the highest of all."""
    in_library = [k for k in powers if not context.must_carry(k, states)]
    return sorted({*in_library[-1:], *powers[-1:]})


def _plain_power(context: FitContext, estimate: Estimate) -> Iterator[Route]:
    degree, domain, states = estimate.state_degree, context.settings.domain, None
    if estimate.model.has_functions:
        lifted = lift(equations := estimate.model.equations(), domain)[0]
        states = equations.confined
        degree = exact.state_degree(lifted, len(lifted))
    name = f"{estimate.name} + plain powers"
    powers = range(1, max(USUAL_DEGREE, degree + 2) + 1)
    room = [k for k in powers if context.has_powers(k, states)]
    if above := [k for k in room if k > degree and k % 2]:
        for k in _highest(context, above, states):
            carries, run = context.must_carry(k, states), partial(dominated, power=k)
            yield Route(name, k, 2, run, True, carries=carries)
    elif context.keeps_form or not estimate.is_polynomial:  # any other model is refitted instead
        for k in [k for k in room if k % 2 or domain.nonnegative][-1:]:
            run = partial(strengthened, power=k)
            yield Route(name, max(k, degree), context.lyapunov_degree, run, True)


def _power_beside_form(context: FitContext, estimate: Estimate) -> Iterator[Route]:
    if context.keeps_form:  # any other model is trapped instead
        yield from _plain_power(context, estimate)


def _trapping(refits: Refits, estimate: Estimate) -> Iterator[list[Route]]:
    yield [many_states.refit(refits.context, estimate)]


def _damping(context: FitContext, estimate: Estimate) -> Iterator[Route]:
    d_f, d_v = estimate.state_degree, context.lyapunov_degree
    top = context.data.library.confining_degrees()[-1]
    if context.settings.domain.nonnegative or not _may_stand(estimate) or d_f > top + 1:
        return
    for strength in DAMPINGS if top == 1 or context.affords(max(d_f, top), d_v) else ():
        name, run = f"{estimate.name} + damping {strength:.0e}", partial(damp, strength=strength)
        yield Route(name, max(d_f, top), d_v, run, True, carries=context.must_carry(top))
