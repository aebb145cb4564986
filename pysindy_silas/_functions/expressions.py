"""Expressions as trees of plain tuples, which pickles hold as they are.

A tree is ("number", Fraction), ("variable", index), ("name", text), or an operation followed by its
operands. The operations are "+" and "*", of any number, "/", "^" and the `ARITIES`' functions.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import islice
from typing import Any, TypeAlias

import numpy as np
from scipy.special import expit

from .._text import shown

Tree: TypeAlias = tuple[Any, ...]

_LARGEST_EXPONENT = 300.0  # so that the square of an exponential is still a float


def _exp(p: Any) -> Any:
    return np.exp(np.minimum(p, _LARGEST_EXPONENT))


# Each function of one argument, and its derivative in terms of the argument and the value.
_UNARY: dict[str, tuple[Callable[[Any], Any], Callable[[Any, Any], Any]]] = {
    "sin": (np.sin, lambda p, _: np.cos(p)),
    "cos": (np.cos, lambda p, _: -np.sin(p)),
    "tanh": (np.tanh, lambda _, y: 1 - y * y),
    "arctan": (np.arctan, lambda p, _: 1 / (1 + p * p)),
    "logistic": (expit, lambda _, y: y * (1 - y)),
    "exp": (_exp, lambda _, y: y),
    "abs": (np.abs, lambda p, _: np.sign(p)),
    "sqrt": (np.sqrt, lambda _, y: 0.5 / y),
    "log": (np.log, lambda p, _: 1 / p),
}
ARITIES = dict.fromkeys(_UNARY, 1) | {"min": 2, "max": 2, "clip": 3}
_LEAVES = ("number", "variable", "name")


def number(value: Any) -> Tree:
    return "number", Fraction(value)


def variable(index: int) -> Tree:
    return "variable", index


def product(*factors: Tree) -> Tree:
    factors = tuple(each for each in factors if each != number(1))
    return ("*", *factors) if len(factors) > 1 else factors[0] if factors else number(1)


def negative(tree: Tree) -> Tree:
    return number(-tree[1]) if tree[0] == "number" else ("*", number(-1), tree)


def monomial(factors: Sequence[Tree], exponent: Sequence[int]) -> Tree:
    pairs = zip(factors, exponent, strict=True)
    return product(*(x if k == 1 else ("^", x, number(int(k))) for x, k in pairs if k))


def subtrees(tree: Tree) -> Iterator[Tree]:
    yield tree
    if tree[0] not in _LEAVES:
        for operand in tree[1:]:
            yield from subtrees(operand)


def is_longer(tree: Tree, most: int) -> bool:
    """Whether it has over so many parts. They may be shared, and far too many to go through."""
    return any(islice(subtrees(tree), most, None))


def leaves(tree: Tree, kind: str) -> list[Any]:
    """Return the distinct variables' indices or names, in the order of their first use."""
    return list(dict.fromkeys(each[1] for each in subtrees(tree) if each[0] == kind))


def substituted(tree: Tree, replacements: Mapping[Tree, Tree]) -> Tree:
    """Return the tree with other trees in place of some leaves."""
    if tree[0] in _LEAVES:
        return replacements.get(tree, tree)
    return tree[0], *(substituted(operand, replacements) for operand in tree[1:])


def evaluate(
    tree: Tree, variables: Sequence[Any] | np.ndarray, constants: Mapping[str, Any] = {}
) -> Any:
    """Return the value. Those of the variables and constants may be arrays that broadcast."""
    return with_slope(tree, variables, constants, ())[0]


def with_slope(
    tree: Tree, variables: Sequence[Any] | np.ndarray, constants: Mapping[str, Any], leaf: Tree
) -> tuple[Any, Any]:
    """Return the value, and the derivative by a leaf, which is None if the tree lacks that."""
    operation = tree[0]
    if operation in _LEAVES:
        if operation == "number":
            return np.float64(tree[1]), None
        value = (variables if operation == "variable" else constants)[tree[1]]
        return value, (1.0 if tree == leaf else None)
    values, slopes = zip(
        *(with_slope(a, variables, constants, leaf) for a in tree[1:]), strict=True
    )
    value = _value(operation, values)
    parts = [
        _partial(operation, values, value, k) * a for k, a in enumerate(slopes) if a is not None
    ]
    return value, (sum(parts[1:], parts[0]) if parts else None)


def _value(operation: str, values: tuple[Any, ...]) -> Any:
    first, *rest = values
    match operation:
        case "+":
            return sum(rest, first)
        case "*":
            for factor in rest:
                first = first * factor
            return first
        case "/":
            return first / rest[0]
        case "^":
            return first ** rest[0]
        case "min" | "max":
            return (np.minimum if operation == "min" else np.maximum)(first, rest[0])
        case "clip":
            return np.minimum(np.maximum(first, rest[0]), rest[1])
    return _UNARY[operation][0](first)


def _partial(operation: str, values: tuple[Any, ...], value: Any, k: int) -> Any:
    """Return the derivative of an operation's value by operand k."""
    match operation:
        case "+":
            return 1.0
        case "*":
            return _value("*", (1.0, *values[:k], *values[k + 1 :]))
        case "/":
            return (-value if k else 1) / values[1]
        case "^":
            return value * np.log(values[0]) if k else values[1] * values[0] ** (values[1] - 1)
        case "min" | "max" | "clip":
            return 1.0 * (value == values[k])
    return _UNARY[operation][1](values[0], value)


def as_words(tree: Tree, names: Sequence[str], binding: int = 0) -> str:
    """Return a tree as PySINDy names its features, in brackets if it binds less than `binding`.

    A sum binds at 0, a negative product at 1, any other or a quotient at 2, and a power at 3.
    """
    operation, *operands = tree
    if operation in _LEAVES:
        leaf = operands[0]
        if operation == "number":
            text = f"{float(leaf):.5g}"
            return f"({text})" if leaf < 0 and binding > 1 else text
        return shown(names[leaf] if operation == "variable" else leaf)
    if operation == "+":
        level, text = 0, " + ".join(as_words(a, names) for a in operands).replace("+ -", "- ")
    elif operation == "*":
        first, *rest = operands
        words = [as_words(first, names, 1), *(as_words(a, names, 2) for a in rest)]
        level, text = 1 if words[0][0] == "-" else 2, " ".join(words)
        text = "-" + text[3:] if first == number(-1) else text
    elif operation in "/^":
        level, left_binding = (2, 1) if operation == "/" else (3, 4)
        left = as_words(operands[0], names, left_binding)
        text = f"{left}{operation}{as_words(operands[1], names, level + 1)}"
    else:
        level, text = 4, f"{operation}({', '.join(as_words(a, names) for a in operands)})"
    return f"({text})" if level < binding else text
