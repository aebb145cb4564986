"""From trees to exact polynomials of the variables and of functions of the known kinds.

Equal expressions mostly get the same form, so that a model can be held against its certificate.
"""

import sys
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np

from .._errors import ProblemTooLargeError
from .equations import Equations
from .expressions import Tree, as_words, evaluate, leaves, negative, number
from .kinds import Argument, Function, range_of
from .refusals import refusal

# A monomial is the sorted tuple of its factors: (0, a variable's index) or (1, a function).
Monomial: TypeAlias = tuple[tuple[int, Any], ...]
Sum: TypeAlias = dict[Monomial, Fraction]

_ODD, _EVEN = ("sin", "tanh", "arctan", "clip"), ("cos", "abs")
HIGHEST_POWER, _MOST_PRODUCTS, _MOST_BITS = 40, 100_000, 20_000
_TOO_LARGE = (
    f"An expression is too large once it is multiplied out: the limits are degree {HIGHEST_POWER} "
    f"and {_MOST_PRODUCTS:,} products of terms. Use lower powers, or fewer terms."
)
_ONE = Fraction(1)
_WITH_LIMITS = "BoundedSINDy takes it as it is, and imposes limits on the states."


class Unbounded(ValueError):
    """A function has no bound that the checker knows, and so needs limits."""


def lowered(trees: Sequence[Tree], names: Sequence[str]) -> Equations:
    """Return a polynomial for each tree. Its constants have values, and `names` are for errors."""
    lowering = _Lowering(names)
    return _as_equations([_simplified(lowering.of(tree)) for tree in trees], len(names))


def combined(columns: Sequence[Tree], coefficients: Any, names: Sequence[str]) -> Equations:
    """Return the equations whose terms are the columns, with exactly these float coefficients."""
    rows = [
        ("+", number(0), *(("*", number(row[k]), columns[k]) for k in np.flatnonzero(row).tolist()))
        for row in np.asarray(coefficients, float)
    ]
    return lowered(rows, names).with_angles()


def require_bounded(
    tree: Tree, names: Sequence[str], nonnegative: Sequence[bool], values: Mapping[str, float] = {}
) -> None:
    """Raise ValueError unless a proof can take a tree, given which variables are nonnegative.

    `values` are those of its constants.
    """
    n, lowering = len(names), _Lowering(names, values, _MOST_PRODUCTS)
    equations = _as_equations([_simplified(lowering.of(tree))], n)
    inner = [a for each in equations.functions for _, a in (*each.argument, (0, each.factor))]
    require_floats([*equations.terms[0].values(), *inner], "An expression")
    for function in equations.functions:
        if range_of(function, nonnegative) is None:
            fault, kind = None, function.kind
            kind = kind if kind in ("exp", "sqrt", "log", "power") else "quotient"
            if function.inner:
                fault, kind = "has one function inside another", "nested"
            if range_of(function, [True] * n):
                fault = (
                    'has no bound where a variable is negative. Pass domain="nonnegative" if no '
                    "state can be, and input_bounds from zero up if no input can. For a fit, both "
                    "go to SILASOptimizer"
                )
            raise Unbounded(f"{refusal(as_words(tree, names), kind, fault)} {_WITH_LIMITS}")


def require_floats(numbers: Iterable[Fraction], what: str) -> None:
    if max(map(abs, numbers), default=0) > sys.float_info.max:
        raise ProblemTooLargeError(
            f"{what} has a coefficient that is too large for a float, once it is multiplied out. "
            "Correct it, or use other units."
        )


class _Lowering:
    def __init__(
        self, names: Sequence[str], values: Mapping[str, float] = {}, budget: float = np.inf
    ) -> None:
        self._names, self._values, self._budget = names, values, budget

    def of(self, tree: Tree) -> Sum:
        operation, *operands = tree
        match operation:
            case "number":
                return _constant(operands[0])
            case "name":
                return _constant(Fraction(self._values[operands[0]]))
            case "variable":
                return {((0, operands[0]),): _ONE}
            case "+":
                return _sum(pair for each in operands for pair in self.of(each).items())
            case "*":
                return self._product(map(self.of, operands))
            case "/":
                return self._product([self.of(operands[0]), self._inverse(operands[1])])
            case "^" if (power := self._whole(operands[1])) is not None:
                base = self.of(operands[0]) if power >= 0 else self._inverse(operands[0])
                return self._product([_constant(_ONE), *[base] * abs(power)])
        if not leaves(tree, "variable"):
            with np.errstate(all="ignore"):
                if not np.isfinite(value := evaluate(tree, (), self._values)):
                    raise ValueError(f"{self._words(tree)} is no finite number. Correct it.")
            return _constant(Fraction(float(value)))
        if operation in ("min", "max", "clip"):
            return self._limited(tree)
        if operation != "^":
            return self._function(operation, self.of(operands[0]))
        if leaves(operands[1], "variable"):
            return self.of(("exp", ("*", operands[1], ("log", operands[0]))))
        return self._function("power", self.of(operands[0]), self.of(operands[1])[()])

    def _product(self, factors: Iterable[Sum]) -> Sum:
        total, *others = factors
        for factor in others:
            self._budget -= len(total) * len(factor)
            if self._budget < 0:
                raise ProblemTooLargeError(_TOO_LARGE)
            total = _times(total, factor)
        return total

    def _whole(self, tree: Tree) -> int | None:
        value = None if leaves(tree, "variable") else self.of(tree).get((), Fraction(0))
        if value is not None and abs(value) > HIGHEST_POWER:
            raise ProblemTooLargeError(
                f"A power is over the limit of {HIGHEST_POWER}, which also holds for the confining "
                "term that has to outgrow it. Use a lower one."
            )
        return int(value) if value is not None and value.denominator == 1 else None

    def _inverse(self, tree: Tree) -> Sum:
        operation, *operands = tree
        if operation == "*":
            return self._product(map(self._inverse, operands))
        if operation == "/":
            return _times(self.of(operands[1]), self._inverse(operands[0]))
        if operation == "^":
            return self.of(("^", operands[0], negative(operands[1])))
        if operation == "exp":
            return self.of(("exp", negative(operands[0])))
        if not (rest := self.of(tree)):
            raise ValueError(f"The divisor {self._words(tree)} is zero. Correct it.")
        if not (offset := rest.pop((), None)):
            return self._function("inverse", rest)
        rest, scale = _times(rest, _constant(1 / offset)), _constant(1 / offset)
        if not rest:
            return scale
        ((first, *others), weight), *more = rest.items()
        if first[0] and first[1].kind == "exp" and not others and not more and weight > 0:
            curve = Function("logistic", _scaled(first[1].argument, -_ONE), weight, first[1].inner)
            return _times(scale, {((1, curve),): _ONE})
        return _times(scale, self._function("inhibition", rest))

    def _limited(self, tree: Tree) -> Sum:
        """Return a clip, or else write a least or greatest value with an absolute one."""
        operation, *operands = tree
        if operation != "clip":
            inner, outer = sorted(operands, key=lambda each: not leaves(each, "variable"))
            if {operation, inner[0]} == {"min", "max"}:
                p, limit = sorted(inner[1:], key=lambda each: not leaves(each, "variable"))
                ends = (outer, limit) if operation == "max" else (limit, outer)
                return self.of(("clip", p, *ends))
            gap = ("abs", ("+", inner, negative(outer)))
            total = ("+", inner, outer, gap if operation == "max" else negative(gap))
            return self.of(("/", total, number(2)))
        lower, upper = (self.of(each) for each in operands[1:])
        low, high = lower.pop((), Fraction(0)), upper.pop((), Fraction(0))
        if lower or upper or low >= high:
            raise refusal(self._words(tree), "clip", "needs two constant limits, the lower first")
        middle, half = (low + high) / 2, (high - low) / 2
        centred = self.of(("/", ("+", operands[0], number(-middle)), number(half)))
        clipped = _times(_constant(half), self._function("clip", centred))
        return _sum([((), middle), *clipped.items()])

    def _function(self, kind: str, p: Sum, factor: Fraction = _ONE) -> Sum:
        inner = tuple(sorted({a for factors in p for is_function, a in factors if is_function}))
        argument = tuple(sorted((_exponent(m, len(self._names), inner), a) for m, a in p.items()))
        leading = argument[-1][1] if argument else _ONE
        sign = leading / abs(leading) if kind in _ODD + _EVEN else _ONE
        inside = leading if kind == "abs" else sign
        function = Function(kind, _scaled(argument, _ONE / inside), factor, inner)
        return {((1, function),): inside if kind in _ODD else abs(inside)}

    def _words(self, tree: Tree) -> str:
        return as_words(tree, self._names)


def _constant(value: Fraction) -> Sum:
    return {(): value} if value else {}


def _sum(terms: Iterable[tuple[Monomial, Fraction]]) -> Sum:
    total: Sum = defaultdict(Fraction)
    for factors, a in terms:
        total[factors] += a
    return {factors: a for factors, a in total.items() if a}


def _times(left: Sum, right: Sum) -> Sum:
    sizes = (a.numerator.bit_length() + a.denominator.bit_length() for a in left.values())
    degree = max(map(len, left), default=0) + max(map(len, right), default=0)
    if (
        len(left) * len(right) > _MOST_PRODUCTS
        or max(sizes, default=0) > _MOST_BITS
        or degree > HIGHEST_POWER
    ):
        raise ProblemTooLargeError(_TOO_LARGE)
    return _sum((tuple(sorted(m + k)), a * b) for m, a in left.items() for k, b in right.items())


def _scaled(argument: Argument, factor: Fraction) -> Argument:
    return tuple((exponent, a * factor) for exponent, a in argument)


def _exponent(factors: Monomial, n: int, functions: Sequence[Function]) -> tuple[int, ...]:
    return (*(factors.count((0, i)) for i in range(n)), *(factors.count((1, a)) for a in functions))


def _simplified(polynomial: Sum) -> Sum:
    return _sum(_absorbed(Counter(factors), a) for factors, a in polynomial.items())


def _absorbed(factors: Counter[tuple[int, Any]], a: Fraction) -> tuple[Monomial, Fraction]:
    """Let quotients take in their numerators: p / (1 + p) is bounded, and p is not."""
    above: Counter[tuple[int, Any]]
    for _, function in sorted(each for each in factors.elements() if each[0]):
        kind, argument, factor, inner = function
        if inner:
            continue
        if kind == "inhibition" and len(argument) == 1:
            ((exponent, size),) = argument
            above = Counter({(0, i): k for i, k in enumerate(exponent) if k})
            whole = Function("saturation", argument)
        elif kind == "logistic":
            size, above = factor, Counter([(1, Function("exp", _scaled(argument, -_ONE)))])
            whole = Function("logistic", _scaled(argument, -_ONE), 1 / factor)
        else:
            continue
        if above <= factors:
            factors = factors - above - Counter([(1, function)]) + Counter([(1, whole)])
            a = a / size
    return tuple(sorted(factors.elements())), a


def _as_equations(polynomials: list[Sum], n: int) -> Equations:
    found = {a for p in polynomials for factors in p for kind, a in factors if kind}
    for _ in range(max((each.depth for each in found), default=0)):
        found |= {each for function in found for each in function.inner}
    functions = sorted(found, key=lambda each: (each.depth, each))  # each after its inner ones

    def terms(polynomial: Sum) -> dict[tuple[int, ...], Fraction]:
        return {
            _exponent(factors, n, functions): a
            for factors, a in sorted(polynomial.items(), key=lambda term: (len(term[0]), term[0]))
        }

    return Equations(tuple(map(terms, polynomials)), n, tuple(functions))
