"""The ways to prove exact equations as they stand, with no data to take scales from."""

from contextlib import suppress

import numpy as np

from .._data.regime import Regime
from .._errors import CertificationError
from .._functions.equations import Equations
from .._lyapunov.certification import certify_field
from .._lyapunov.lifting import lift
from .._lyapunov.restriction import Restriction
from .._lyapunov.settings import Settings
from .._lyapunov.size import MOST_STATES, problem_size, require_size
from .._lyapunov.structured_certification import certify_structured
from .._polynomials.exact import field_degree
from .._polynomials.indices import count
from .._proof.domination import prove_dominated
from .._proof.limits import LimitsProof
from .._proof.statement import Proof
from .context import FitSettings
from .limits import prove_limited

_QUICK = 100  # the size of a program that is worth a smaller set, once there is a proof


def has_structure(equations: Equations, settings: FitSettings) -> bool:
    """Whether they are of many states and a low degree, so that their energy may prove them."""
    is_plain = settings.domain.is_everywhere and settings.lyapunov_degree == 2
    if equations.functions or not (is_plain and Regime.of(n := equations.n_states).uses_structure):
        return False
    degree = max([1, *(sum(exponent) for f in equations.terms for exponent in f)])
    dense = min(degree, 2)
    return degree <= 3 and n <= MOST_STATES[dense] and count(n, dense) <= settings.max_size


def by_limits(equations: Equations, settings: FitSettings) -> LimitsProof:
    return prove_limited(equations, settings.domain)


def by_program(equations: Equations, settings: FitSettings) -> Proof:
    field, domain = lift(equations, settings.domain)
    field, d_v = [*field, *[0 * field[0]] * domain.n_inputs], settings.lyapunov_degree
    require_size(len(field), max(1, field_degree(field)), d_v, settings.solver, settings.max_size)
    program = Settings(d_v, beta=1e14, solver=settings.solver, restriction=Restriction(domain))
    return certify_field(field, settings.chosen.get("alpha"), program)


def by_structure(equations: Equations, settings: FitSettings) -> Proof:
    """Use their energy or, where that fails, the general program."""
    field = lift(equations, settings.domain)[0]
    try:
        return certify_structured(field, settings.chosen.get("alpha"))
    except CertificationError:
        degree = max(1, field_degree(field))
        if problem_size(len(field), degree, 2, settings.solver) > settings.max_size:
            raise
    return by_program(equations, settings)


def by_domination(equations: Equations, settings: FitSettings) -> Proof:
    """Use the general program or, where that is slow or fails, any powers that dominate."""
    field, domain = lift(equations, settings.domain)
    try:
        rough = prove_dominated(field, np.ones(len(field)), domain)
    except CertificationError:
        return by_program(equations, settings)
    n = len(field) + domain.n_inputs
    if field and settings.affords(n, field_degree(field), settings.lyapunov_degree, _QUICK):
        with suppress(CertificationError):
            return by_program(equations, settings)
    return rough
