"""The functions whose ranges the checker knows. To a proof, each is one more bounded input."""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from .._polynomials.exact import Exponent, Terms
from .expressions import Tree, monomial, negative, number, variable

# Of the argument p: the logistic curve is 1 / (1 + factor exp(-p)), clip is p cut to [-1, 1],
# saturation is p / (1 + p), and inhibition is 1 / (1 + p).
KINDS = (
    "sin", "cos", "tanh", "arctan", "logistic", "exp", "clip", "abs", "saturation", "inhibition",
)  # fmt: skip
# These have no bound, and need limits: the power is p^factor, and the inverse is 1 / p.
UNBOUNDED_KINDS = "sqrt", "log", "power", "inverse"

_OVER_HALF_PI = Fraction(11, 7)
_MOST_IN_SQUARE = 16  # variables
_ZERO, _ONE = Fraction(0), Fraction(1)

Argument = tuple[tuple[Exponent, Fraction], ...]


class Function(NamedTuple):
    """A function of a polynomial in the states, the inputs, and then some `inner` functions."""

    kind: str
    argument: Argument
    factor: Fraction = _ONE
    inner: tuple["Function", ...] = ()

    def holds(self, variable: int) -> bool:
        directly = any(exponent[variable] for exponent, _ in self.argument)
        return directly or any(each.holds(variable) for each in self.inner)

    @property
    def depth(self) -> int:
        return 1 + max((each.depth for each in self.inner), default=0)

    def tree(self, n_variables: int) -> Tree:
        factors = [*map(variable, range(n_variables)), *(a.tree(n_variables) for a in self.inner)]
        p, one, factor = tree_of(dict(self.argument), factors), number(1), number(self.factor)
        quotients = {
            "saturation": ("/", p, ("+", one, p)),
            "inhibition": ("/", one, ("+", one, p)),
            "logistic": ("/", one, ("+", one, ("*", factor, ("exp", negative(p))))),
            "inverse": ("/", one, p),
        }
        others = {"clip": ("clip", p, number(-1), one), "power": ("^", p, factor)}
        return (quotients | others).get(self.kind, (self.kind, p))


def tree_of(terms: Terms, factors: Sequence[Tree]) -> Tree:
    parts = [
        monomial(factors, e) if a == 1 else ("*", number(a), monomial(factors, e))
        for e, a in terms.items()
    ]
    return parts[0] if len(parts) == 1 else ("+", *(parts or [number(0)]))


def range_of(function: Function, nonnegative: Sequence[bool]) -> tuple[Fraction, Fraction] | None:
    """Return bounds on a function, given which variables are nonnegative, or None if it has none.

    |p| is p times a number between -1 and 1, and its bounds are that number's.
    """
    kind, argument, factor, inner = function
    if inner or kind in UNBOUNDED_KINDS:
        return None
    if kind in ("sin", "cos", "abs"):
        return -_ONE, _ONE
    if kind == "logistic":
        return (_ZERO, _ONE) if factor > 0 else None
    if kind == "exp":
        argument = tuple((exponent, -a) for exponent, a in argument)
    one_sided = is_plainly_nonnegative(argument, nonnegative)
    if kind in ("exp", "saturation", "inhibition"):
        return (_ZERO, _ONE) if one_sided else None
    upper = {"tanh": _ONE, "clip": _ONE, "arctan": _OVER_HALF_PI}[kind]
    return (_ZERO if one_sided else -upper), upper


def exact_value(function: Function, p: Fraction) -> Fraction | None:
    """Return the value at a constant argument, if it is known to be rational."""
    kind = function.kind
    if kind in ("clip", "abs"):
        return abs(p) if kind == "abs" else max(-_ONE, min(p, _ONE))
    if kind in ("saturation", "inhibition") and p >= 0:
        return (p if kind == "saturation" else _ONE) / (1 + p)
    if p or kind in ("log", "inverse"):
        return None
    return 1 / (1 + function.factor) if kind == "logistic" else Fraction(kind in ("cos", "exp"))


def is_plainly_nonnegative(argument: Argument, nonnegative: Sequence[bool]) -> bool:
    """Whether every term is nonnegative, or the whole is a quadratic sum of squares."""
    if all(
        a >= 0 and all(k % 2 == 0 or known for k, known in zip(e, nonnegative, strict=True))
        for e, a in argument
    ):
        return True
    used = sorted({i for e, _ in argument for i, k in enumerate(e) if k})
    if len(used) >= _MOST_IN_SQUARE or any(sum(e) > 2 for e, _ in argument):
        return False
    rows = [[_ZERO] * (len(used) + 1) for _ in range(len(used) + 1)]
    for e, a in argument:
        i, j, *_ = [1 + place for place, k in enumerate(used) for _ in range(e[k])] + [0, 0]
        rows[i][j] += a / 2
        rows[j][i] += a / 2
    return eliminates_nonnegatively(rows)


def eliminates_nonnegatively(rows: list[list[Fraction]]) -> bool:
    """Decide whether a symmetric matrix is positive semidefinite, by Gaussian elimination."""
    while rows:
        (pivot, *top), *rest = rows
        if pivot < 0 or (pivot == 0 and any(top)):
            return False
        rows = [
            [a - first * b / pivot if pivot else a for a, b in zip(others, top, strict=True)]
            for first, *others in rest
        ]
    return True
