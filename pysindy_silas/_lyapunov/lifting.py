"""A model with functions, as a polynomial field whose further inputs stand for the functions."""

from dataclasses import replace

from .._errors import CertificationError
from .._functions.equations import Equations
from .._functions.kinds import range_of
from .._polynomials.exact import Exact
from .._proof.statement import Domain


def lift(equations: Equations, domain: Domain) -> tuple[list[Exact], Domain]:
    """Return the confined states' field and its domain, given the domain of the model's own."""
    nonnegative = [domain.nonnegative] * equations.n_states + [a >= 0 for a in domain.lower]
    ranges = [range_of(each, nonnegative) for each in equations.functions]
    field = equations.lifted()
    if field is None or None in ranges:
        raise CertificationError("a function has no bound on this domain")
    return field, replace(
        domain,
        lower=(*domain.lower, *(each[0] for each in ranges if each)),
        upper=(*domain.upper, *(each[1] for each in ranges if each)),
        equations=equations if equations.functions else None,
    )
