"""Rigorous bounds of polynomials and functions on a box, in fractions and Arb's ball arithmetic."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import TypeAlias

from flint import arb, fmpq

from .._errors import ProblemTooLargeError
from .._polynomials.exact import Exponent, Terms, rational
from .kinds import Function

Interval: TypeAlias = tuple[fmpq, fmpq]

MOST_HALVINGS = 12  # of a box on which a function's argument seems to reach a pole
_MOST_TERMS = 3_000_000  # that the functions of one box may need
_ZERO, _ONE = fmpq(0), fmpq(1)
_LARGEST = 1e100  # a function that gets larger counts as infinite


def box_of(lower: Sequence[object], upper: Sequence[object]) -> list[Interval]:
    return [(rational(a), rational(b)) for a, b in zip(lower, upper, strict=True)]


class Polynomials:
    """Bounds of polynomials, term by term, given those of their variables."""

    def __init__(self, variables: Sequence[Interval]) -> None:
        self._variables = variables
        self._monomials: dict[Exponent, Interval] = {}

    def of(self, terms: Terms) -> Interval:
        low = high = _ZERO
        for exponent, coefficient in terms.items():
            a, ends = rational(coefficient), self._monomial(exponent)
            for_low, for_high = ends if a >= 0 else ends[::-1]
            low, high = low + a * for_low, high + a * for_high
        return low, high

    def _monomial(self, exponent: Exponent) -> Interval:
        if (found := self._monomials.get(exponent)) is None:
            found = _ONE, _ONE
            for (low, high), k in zip(self._variables, exponent, strict=True):
                if k:
                    powers = [low**k, high**k, _ZERO] if low < 0 < high else [low**k, high**k]
                    products = [a * b for a in found for b in powers]
                    found = min(products), max(products)
            self._monomials[exponent] = found
        return found


class Functions:
    """Bounds of functions, within a budget of work. Variables from `n_states` on are inputs."""

    def __init__(self, n_states: int) -> None:
        self._n_states, self._budget = n_states, _MOST_TERMS

    def on(self, function: Function, box: Sequence[Interval], depth: int = 0) -> Interval | None:
        """Return its bounds, or None if it is not shown to be finite and continuous on the box."""
        if (found := self._whole(function, box)) is not None or depth == MOST_HALVINGS:
            return found
        if not (held := [k for k, (a, b) in enumerate(box) if a < b and function.holds(k)]):
            return None
        ends: list[fmpq] = []
        k = held[depth % len(held)]
        middle = (box[k][0] + box[k][1]) / 2
        for half in ((box[k][0], middle), (middle, box[k][1])):
            if (part := self.on(function, [*box[:k], half, *box[k + 1 :]], depth + 1)) is None:
                return None
            ends += part
        return min(ends), max(ends)

    def _whole(self, function: Function, box: Sequence[Interval]) -> Interval | None:
        self._budget -= (1 + len(function.argument)) * (1 + len(box) // 20)
        if self._budget < 0:
            raise ProblemTooLargeError("The functions are too many or too long to bound on a box.")
        inner = [self._whole(each, box) for each in function.inner]
        if None in inner:
            return None
        if function.kind in ("sin", "cos") and any(
            map(function.holds, range(self._n_states, len(box)))
        ):
            return -_ONE, _ONE  # so that the time, as an input, needs no bounds
        return image(function, _argument_bounds(function, [*box, *filter(None, inner)]))


def _argument_bounds(function: Function, variables: Sequence[Interval]) -> Interval:
    """Return bounds of a function's argument, given those of the variables and inner functions.

    max(p, 0) is written (p + |p|) / 2, whose terms alone do not show its sign. But |p| is at
    least p, and at least -p, so either may take its place in one of the bounds.
    """
    bounds, terms = Polynomials(variables), dict(function.argument)
    (low, high), n = bounds.of(terms), len(variables) - len(function.inner)
    for k, each in enumerate(function.inner, n):
        alone = tuple(int(j == k) for j in range(len(variables)))
        if each.kind != "abs" or each.inner or alone not in terms:
            continue
        for sign in (1, -1):
            replaced = {e: a for e, a in terms.items() if e != alone}
            for exponent, a in each.argument:
                padded = exponent + (0,) * len(function.inner)
                replaced[padded] = replaced.get(padded, Fraction(0)) + sign * terms[alone] * a
            if terms[alone] > 0:
                low = max(low, bounds.of(replaced)[0])
            else:
                high = min(high, bounds.of(replaced)[1])
    return low, high


def image(function: Function, argument: Interval) -> Interval | None:
    """Return bounds of a function's values while its argument lies in an interval."""
    (low, high), kind, factor = argument, function.kind, rational(function.factor)
    if kind in ("inverse", "inhibition", "saturation"):
        low, high = (low, high) if kind == "inverse" else (1 + low, 1 + high)
        if low <= 0 <= high or min(abs(low), abs(high)) < 1 / rational(_LARGEST):
            return None
        return (1 - 1 / low, 1 - 1 / high) if kind == "saturation" else (1 / high, 1 / low)
    if kind == "abs":
        return max(low, -high, _ZERO), max(-low, high)
    if kind == "clip":
        return min(max(low, -_ONE), _ONE), min(max(high, -_ONE), _ONE)
    if kind in ("sin", "cos"):
        return _wave(kind, low, high)
    if kind in ("sqrt", "log", "power") and (
        low < 0 or (low == 0 and (kind == "log" or factor < 0))
    ):
        return None
    ends = [a for p in (low, high) for a in _rounded(_monotone(kind, factor, p))]
    if not all(abs(a) < _LARGEST for a in ends):
        return None
    least = min(ends) if kind in ("log", "tanh", "arctan") else max(min(ends), 0.0)
    return rational(least), rational(max(ends))


def _monotone(kind: str, factor: fmpq, p: fmpq) -> arb:
    if kind == "power":
        return arb(p) ** arb(factor) if p else arb(0)
    if kind == "logistic":  # in a form that cannot overflow
        return (1 + ((arb(p) - arb(factor).log()) / 2).tanh()) / 2
    return getattr(arb(p), {"arctan": "atan"}.get(kind, kind))()


def _wave(kind: str, low: fmpq, high: fmpq) -> Interval:
    """The cosine is (-1)^k at k pi, and the sine pi / 2 later."""
    shift = arb(0.5 if kind == "sin" else 0)
    first, last = (_rounded(arb(p) / arb.pi() - shift) for p in (low, high))
    if not last[1] - first[0] < 2:
        return -_ONE, _ONE
    ends = [a for p in (low, high) for a in _rounded(getattr(arb(p), kind)())]
    ends += [1 - 2 * (k % 2) for k in range(math.ceil(first[0]), math.floor(last[1]) + 1)]
    return rational(max(min(ends), -1)), rational(min(max(ends), 1))


def _rounded(ball: arb) -> tuple[float, float]:
    """Return floats on both sides of a ball."""
    if not ball.is_finite():
        return -math.inf, math.inf
    if ball.is_zero():
        return 0.0, 0.0
    lower, upper = float(ball.lower()), float(ball.upper())
    return math.nextafter(lower, -math.inf), math.nextafter(upper, math.inf)
