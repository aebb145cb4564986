"""The proof for a model with limits, and its checker. It needs no sum of squares.

Beyond its upper limit U, a state has x' <= M - rate (x - U), where M bounds f on the limits' box.
So it comes back to within M / rate of U, and likewise below.
"""

from dataclasses import dataclass
from fractions import Fraction
from typing import ClassVar, TypeAlias

from flint import fmpq

from .._functions.equations import Equations
from .._functions.intervals import Functions, Interval, Polynomials, box_of
from .._functions.limits import Limits
from .._polynomials.exact import Terms, rational
from .statement import Domain, Proof


@dataclass(frozen=True)
class LimitsProof:
    """With v the largest of the states' excesses over their limits, each divided by its margin,
    v' <= rate (1 - v). The attributes that it shares with a `Proof` mean the same."""

    equations: Equations
    domain: Domain
    margins: tuple[float, ...]

    b: ClassVar[Fraction] = Fraction(1)
    c: ClassVar[Fraction] = Fraction(1)
    notes: ClassVar[None] = None

    @property
    def limits(self) -> Limits:
        assert self.equations.limits is not None
        return self.equations.limits

    @property
    def alpha(self) -> Fraction:
        return 1 / Fraction(self.limits.rate)

    @property
    def input_bounds(self) -> list[tuple[Fraction, Fraction]]:
        return list(zip(self.domain.lower, self.domain.upper, strict=True))

    @property
    def free_inputs(self) -> list[int]:
        """Those that only sines and cosines of polynomials hold, which are bounded by one."""
        model, n = self.equations, self.equations.n_states
        waves = [a for a in model.functions if a.kind in ("sin", "cos") and not a.inner]
        return [
            k - n
            for k in range(n, model.n_variables)
            if any(a.holds(k) for a in waves)
            and not any(e[k] for f in model.terms for e in f)
            and not any(e[k] for a in model.functions if a not in waves for e, _ in a.argument)
        ]

    def split_field(self) -> tuple[list[Terms], list[Terms]]:
        return list(self.equations.terms), [{} for _ in self.equations.terms]


AnyProof: TypeAlias = Proof | LimitsProof


def rate_bounds(model: Equations, box: list[Interval], functions: Functions) -> Polynomials | None:
    """Return what bounds the equations on a box, unless some function is not finite there."""
    values = [functions.on(each, box) for each in model.functions]
    return None if None in values else Polynomials([*box, *filter(None, values)])


def limits_flaw(proof: LimitsProof) -> str | None:
    """Return why the proof is invalid, or None if it is valid."""
    model, (lower, upper, rate), domain = proof.equations, proof.limits, proof.domain
    box, speed = box_of([*lower, *domain.lower], [*upper, *domain.upper]), rational(rate)
    if speed <= 0 or min(proof.margins) <= 0 or any(a > b for a, b in box):
        return "the rate and the margins must be positive, and each lower limit below the upper"
    functions = Functions(model.n_states)
    if (bounds := rate_bounds(model, box, functions)) is None:
        return "a function is not shown to be finite within the limits"
    for i, (terms, margin) in enumerate(zip(model.terms, proof.margins, strict=True)):
        if max(map(abs, bounds.of(terms))) > speed * rational(margin):
            return f"state {i} is not shown to be turned back within its margin"
        if domain.nonnegative and not _stays_nonnegative(model, i, box, speed, functions):
            return f"state {i} is not shown to stay nonnegative"
    return None


def _stays_nonnegative(
    model: Equations, i: int, box: list[Interval], rate: fmpq, functions: Functions
) -> bool:
    """Whether a state's rate is not negative at zero, where f sees it at its lower limit."""
    lowest = box[i][0]
    bounds = rate_bounds(model, [*box[:i], (lowest, lowest), *box[i + 1 :]], functions)
    return bool(bounds and lowest >= 0 and bounds.of(model.terms[i])[0] + rate * lowest >= 0)
