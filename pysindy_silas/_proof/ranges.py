"""The proof that quantities stay within ranges, and its exact checker.

Each side has a v with  level - v - alpha f.grad(v) >= 0  and  v >= sign * quantity  on a box. So
while a solution is in the box, v stays under its level, and the quantity too. If that keeps every
state strictly inside the box, the solution never leaves it.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._functions.equations import Equations, arguments
from .._functions.intervals import Interval, Polynomials, box_of
from .._polynomials import exact
from .._polynomials.exact import Exact, Exponent, Terms, rational
from .._polynomials.indices import Floats
from .checker import find_flaw
from .cost import require_affordable
from .enclosure import Enclosure, enclosing_box, enclosure_flaw, excess_of
from .limits import AnyProof, LimitsProof
from .statement import Domain
from .unit_box import Approximant, UnitBox, above


class Squared(NamedTuple):
    """The sum of the squares of some polynomials, times 1 - z^2 for the variable `factor`, if any.

    Each of the `rows` has one polynomial's coefficients in the `basis`.
    """

    factor: int | None
    basis: tuple[Exponent, ...]
    rows: tuple[tuple[Fraction, ...], ...]


class Side(NamedTuple):
    """That `sign` times a quantity stays under the `level`. v is in the unit box's variables."""

    quantity: int
    sign: int
    level: float
    alpha: Fraction
    v: Terms
    decrease: tuple[Squared, ...]
    cover: tuple[Squared, ...]


@dataclass(frozen=True)
class RangesProof:
    """The quantities are the states and then the `others`, which are polynomials of those.

    The claim is about starts in the `box` at which each side's v is within its level, and which lie
    in the set of the `absorbing` proof, if there is one. With no sides, the box means nothing.
    `start` is one of those starts. The `enclosure` bounds a set that is no box or ellipsoid.
    """

    equations: Equations
    domain: Domain
    others: tuple[Terms, ...]
    box: tuple[tuple[float, ...], tuple[float, ...]]
    approximants: tuple[Approximant, ...] = ()
    sides: tuple[Side, ...] = ()
    absorbing: AnyProof | None = None
    enclosure: Enclosure | None = None
    start: tuple[float, ...] | None = None

    @property
    def quantities(self) -> list[Terms]:
        units = np.eye(self.equations.n_states, dtype=int).tolist()
        return [*({tuple(e): Fraction(1)} for e in units), *self.others]

    @property
    def intervals(self) -> list[Interval]:
        return box_of([*self.box[0], *self.domain.lower], [*self.box[1], *self.domain.upper])

    @cached_property
    def set_box(self) -> Floats:
        """What the absorbing set alone gives each state, with shape (2, states)."""
        box = np.outer([-np.inf, np.inf], np.ones(self.equations.n_states))
        if proof := self.absorbing:
            box[:, proof.equations.confined] = enclosing_box(proof, self.enclosure)
            box[0] = np.maximum(box[0], 0 if proof.domain.nonnegative else -np.inf)
        return box

    @cached_property
    def ranges(self) -> Floats:
        """The tightest that its parts give for each quantity, with shape (2, quantities)."""
        n, signs = self.equations.n_states, np.array([[-1], [1]])
        levels = np.pad(
            signs * self.set_box, ((0, 0), (0, len(self.others))), constant_values=np.inf
        )
        for quantity, sign, level, *_ in self.sides:
            levels[int(sign > 0), quantity] = min(levels[int(sign > 0), quantity], level)
        is_finite = np.isfinite(levels[:, :n]).all(axis=0)
        states = Polynomials(box_of(*np.where(is_finite, signs * levels[:, :n], 0).tolist()))
        for k, terms in enumerate(self.others, n):
            if not any(np.any(np.array(e)[~is_finite]) for e in terms):
                low, high = states.of(terms)
                levels[:, k] = np.minimum(levels[:, k], [above(-low), above(high)])
        return np.asarray(signs * levels + 0.0)


def scaled_field(proof: RangesProof, unit: UnitBox) -> list[Exact]:
    """Return dz/dt, once the unit box has the functions' values."""
    pairs = zip(proof.equations.terms, unit.halves, strict=False)
    return [unit.substituted(terms) / half for terms, half in pairs]


def slacks(side: Side, field: list[Exact], quantity: Exact, unit: UnitBox) -> list[Interval]:
    """Return bounds on what the squares leave of a side's two polynomials."""
    v = exact.from_terms(unit.size, side.v)
    rate = sum((unit.times(f, v.derivative(i)) for i, f in enumerate(field)), 0 * v)
    rests = [rational(side.level) - v - rational(side.alpha) * rate, v - side.sign * quantity]
    for k, parts in enumerate((side.decrease, side.cover)):
        for factor, basis, rows in parts:
            roots = (exact.from_terms(unit.size, dict(zip(basis, a, strict=True))) for a in rows)
            total = sum((unit.times(root, root) for root in roots), 0 * v)
            rests[k] -= total if factor is None else total * (1 - unit.ring.gens()[factor] ** 2)
    return list(map(unit.bounds, rests))


def ranges_flaw(proof: RangesProof, max_cost: float = math.inf) -> str | None:
    """Return why the proof is invalid, or None if it is valid."""
    if flaw := absorbing_flaw(proof, max_cost):
        return f"the absorbing set that it relies on is not proved: {flaw}"
    if proof.enclosure and (flaw := enclosure_flaw(proof.absorbing, proof.enclosure)):
        return f"the box around its absorbing set is not proved: {flaw}"
    if not (proof.sides or proof.absorbing):
        return "it has neither a side nor an absorbing set"
    if proof.sides and (flaw := _box_flaw(proof) or _sides_flaw(proof, max_cost)):
        return flaw
    if proof.start is None:
        return "no start was found that it covers, so it may claim nothing"
    return start_flaw(proof, proof.start)


def start_flaw(proof: RangesProof, start: tuple[float, ...]) -> str | None:
    """Return why the claim does not cover a start, or None if it does."""
    x = list(map(rational, start))
    if proof.sides:
        box = proof.intervals[: len(x)]
        if not all(low < high and low <= a <= high for a, (low, high) in zip(x, box, strict=True)):
            return "it shows no start that it covers: its own lies outside the box"
        z = [(2 * a - low - high) / (high - low) for a, (low, high) in zip(x, box, strict=True)]
        z += [rational(0)] * (proof.equations.width - len(z))
        for side in proof.sides:
            if exact.from_terms(len(z), side.v)(*z) > rational(side.level):
                return "it shows no start that it covers: its own is above a side's level"
    if proof.absorbing and not _set_holds(proof.absorbing, start):
        return "it shows no start that it covers: its own lies outside the absorbing set"
    return None


def _set_holds(proof: AnyProof, start: tuple[float, ...]) -> bool:
    if proof.domain.nonnegative and min(start) < 0:
        return False
    if isinstance(proof, LimitsProof):
        parts = (map(Fraction, each) for each in (start, *proof.limits[:2], proof.margins))
        return all(low - gap <= a <= high + gap for a, low, high, gap in zip(*parts, strict=True))
    confined = [rational(start[i]) for i in proof.equations.confined]
    return not confined or bool(excess_of(proof)(*confined) <= 0)


def _sides_flaw(proof: RangesProof, max_cost: float) -> str | None:
    model = proof.equations
    unit = UnitBox(proof.intervals, len(model.functions), max_cost)
    functions = zip(model.functions, arguments(model.functions), proof.approximants, strict=True)
    for function, terms, approximant in functions:
        span = unit.span(argument := unit.substituted(terms))
        error = unit.error(function, span, approximant.coefficients)
        if error is None or error > rational(approximant.error):
            return f"a function of the kind {function.kind} is not shown to be near its approximant"
        unit.append(argument, span, approximant)
    field, quantities = scaled_field(proof, unit), list(map(unit.substituted, proof.quantities))
    for side in proof.sides:
        if side.alpha <= 0 or any(any(e[model.n_states :]) for e in side.v):
            return "each side needs alpha > 0, and a v of the states alone"
        if min(low for low, _ in slacks(side, field, quantities[side.quantity], unit)) < 0:
            return f"a side of quantity {side.quantity} is not shown to hold on the box"
    return None


def absorbing_flaw(proof: RangesProof, max_cost: float) -> str | None:
    """Return why the ranges may not rely on their absorbing set, if they have one."""
    if (absorbing := proof.absorbing) is None:
        return None
    require_affordable(absorbing, max_cost)
    of_set, of_ranges = (
        (a.terms, a.functions, a.n_variables, a.limits)
        for a in (absorbing.equations, proof.equations)
    )
    if of_set != of_ranges or absorbing.c <= 0:
        return "it is about other equations, or has no set"
    wanted = zip(absorbing.input_bounds, proof.domain.lower, proof.domain.upper, strict=True)
    if any(low < a or high > b for (a, b), low, high in wanted):
        return "it does not cover the inputs"
    return find_flaw(absorbing)


def _box_flaw(proof: RangesProof) -> str | None:
    """Return why a solution might leave the box, or the equations might not hold in all of it."""
    box, limits = np.array(proof.box), proof.equations.limits
    if np.any(box[0] >= box[1]) or any(a > b for a, b in proof.intervals):
        return "each lower end of the box must be below its upper end"
    if limits and not np.array_equal(limits.cut(box), box):
        return "the box reaches beyond the model's limits"
    for end, sign in enumerate((-1, 1)):
        for i, face in enumerate(sign * box[end]):
            is_held = any(a[:2] == (i, sign) and a.level < face for a in proof.sides)
            if not (is_held or sign * proof.set_box[end, i] <= face):
                return f"state {i} is not shown to stay inside the box"
    return None
