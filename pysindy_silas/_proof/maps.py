"""The proof for a map with limits, x+ = c(f(c(x), u)), which is bounded by its form."""

from dataclasses import dataclass
from fractions import Fraction
from typing import ClassVar

from .._functions.equations import Equations
from .._functions.intervals import Functions, box_of
from .limits import LimitsProof, rate_bounds
from .statement import Domain


@dataclass(frozen=True)
class MapProof(LimitsProof):
    """With v the largest of the states' excesses over their limits, v = 0 after every step."""

    b: ClassVar[Fraction] = Fraction(0)

    @classmethod
    def of(cls, equations: Equations, domain: Domain) -> "MapProof":
        return cls(equations, domain, (1.0,) * equations.n_states)

    @property
    def alpha(self) -> Fraction:
        return Fraction(1)


def map_flaw(proof: MapProof) -> str | None:
    """Return why the proof is invalid, or None. Each step has to have a value, and that is all."""
    model, (lower, upper, _), domain = proof.equations, proof.limits, proof.domain
    box = box_of([*lower, *domain.lower], [*upper, *domain.upper])
    if any(a > b for a, b in box):
        return "no lower limit or bound may be above the upper"
    if domain.nonnegative and min(lower) < 0:
        return "a state is not shown to stay nonnegative, since its lower limit is negative"
    if rate_bounds(model, box, Functions(model.n_states)) is None:
        return "a function is not shown to be finite within the limits"
    return None
