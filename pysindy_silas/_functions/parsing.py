"""From text or SymPy to a tree. Nothing is evaluated, and only pi has a meaning of its own."""

import difflib
import math
import re
import sys
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial
from typing import Any, NoReturn

from .._text import shown
from .expressions import ARITIES, Tree, is_longer, negative, number, product, substituted, variable
from .refusals import is_known_by_name, refusal

_TOKEN = re.compile(
    r"""(?P<more>\.\.\.|…)
      | (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
      | (?P<name>[^\W\d]\w*) | (?P<quoted>"[^"]+"|'[^']+'|`[^`]+`) | (?P<sign>\*\*|\S)""",
    re.VERBOSE,
)
_SYNONYMS = {
    "atan": "arctan", "sigmoid": "logistic", "expit": "logistic", "Abs": "abs", "absolute": "abs",
    "fabs": "abs", "Min": "min", "Max": "max", "minimum": "min", "maximum": "max",
}  # fmt: skip
_DERIVED: dict[str, Callable[[Tree], Tree]] = {
    "gaussian": lambda p: ("exp", negative(("^", p, number(2)))),
    "tan": lambda p: ("/", ("sin", p), ("cos", p)),
    "cot": lambda p: ("/", ("cos", p), ("sin", p)),
    "sinh": lambda p: ("/", ("+", ("exp", p), negative(("exp", negative(p)))), number(2)),
    "cosh": lambda p: ("/", ("+", ("exp", p), ("exp", negative(p))), number(2)),
    "log10": lambda p: ("/", ("log", p), number(math.log(10))),
    "log2": lambda p: ("/", ("log", p), number(math.log(2))),
    "log1p": lambda p: ("log", ("+", number(1), p)),
}
_LONGEST, _MOST_PARTS, _DEEPEST = 100_000, 10_000, 40


def parse(source: Any, names: Sequence[str], may_go_on: bool = False) -> tuple[Tree, bool]:
    """Return the tree, in which the `names` are variables, and whether it ended in "+ ..."."""
    if isinstance(source, str):
        tree, goes_on = _Parser(source, names).whole(may_go_on)
    elif source is Ellipsis and may_go_on:
        tree, goes_on = number(0), True
    else:
        tree, goes_on = from_sympy(source), False
    if is_longer(tree, _MOST_PARTS):
        raise ValueError(
            f"An expression has over {_MOST_PARTS:,} names, numbers and operations. Shorten it."
        )
    meanings = {"pi": number(math.pi)} | {name: variable(k) for k, name in enumerate(names)}
    return substituted(tree, {("name", name): a for name, a in meanings.items()}), goes_on


def without_backticks(name: Any) -> str:
    """Return a column's name, which a key of a dict may write as an expression does."""
    text = str(name)
    return text[1:-1] if re.fullmatch(r"`[^`]+`", text) else text


def applied(name: str, operands: Sequence[Tree]) -> Tree | None:
    """Return the tree of a function's call, or None if there is no such function."""
    name = _SYNONYMS.get(name, name)
    if name in _DERIVED and len(operands) == 1:
        return _DERIVED[name](operands[0])
    return (name, *operands) if ARITIES.get(name) == len(operands) else None


def from_sympy(expression: Any, exactly: bool = False, depth: int = 0) -> Tree:
    """Return the tree of a SymPy expression. If it is wanted `exactly`, pi is no number."""
    import sympy  # slow to import, and most users never need it

    try:
        expression = sympy.sympify(expression, strict=True)
    except sympy.SympifyError:
        expression = None
    if not isinstance(expression, sympy.Expr):
        raise TypeError("An expression must be text, such as 'sin(x)', or a SymPy expression.")
    if depth > 3 * _DEEPEST:  # a sum, a product and a power for each bracket of a text
        raise ValueError(f"An expression has brackets nested over {_DEEPEST} deep. Simplify it.")
    if expression.is_Symbol:
        return "name", str(expression)
    if expression.is_number:
        if not expression.is_real or (exactly and not expression.is_Number):
            raise ValueError(f"{expression} is no rational number. Replace it by a float.")
        if abs(expression) > sys.float_info.max:
            raise ValueError(f"{sympy.N(expression, 3)} is too large for a float. Use other units.")
        value = sympy.Rational(expression if expression.is_Number else float(expression))
        return number(Fraction(int(value.p), int(value.q)))
    read = partial(from_sympy, exactly=exactly, depth=depth + 1)
    factors = sympy.Mul.make_args(expression)
    if below := [each for each in factors if each.is_Pow and each.exp.is_negative]:
        sides = [each for each in factors if each not in below], [1 / each for each in below]
        return "/", *(product(*map(read, side)) for side in sides)
    operands = list(map(read, expression.args))
    name = type(expression).__name__ if not expression.is_Pow else "^"
    if name in ("Add", "Mul", "^"):
        return {"Add": "+", "Mul": "*"}.get(name, name), *operands
    if (tree := applied(name, operands)) is None:
        raise refusal(str(expression), name)
    return tree


class _Parser:
    """Recursive descent, with Python's order of operations.

    A name may stand in quotes. One in backticks is a column, as in pandas.
    """

    def __init__(self, text: str, names: Sequence[str]) -> None:
        self._text, self._names, self._at, self._depth = text, names, 0, 0
        if len(text) > _LONGEST:
            raise ValueError(f"An expression has over {_LONGEST:,} characters. Shorten it.")
        self._tokens = [(m.lastgroup, m[0], m.start()) for m in _TOKEN.finditer(text)]
        self._tokens.append(("end", "", len(text)))

    def whole(self, may_go_on: bool) -> tuple[Tree, bool]:
        kinds, words, _ = zip(*self._tokens, strict=True)
        goes_on = may_go_on and kinds[-2:-1] == ("more",) and words[-3:-2] in ((), ("+",), ("-",))
        if goes_on:
            del self._tokens[-3:-1]
            if len(self._tokens) == 1:
                return number(0), True
        tree = self._sum()
        if (kind := self._tokens[self._at][0]) != "end":
            self._fail("has no place here" if kind == "sign" else "needs a * or a + before it")
        return tree, goes_on

    def _take(self, *signs: str) -> str | None:
        kind, word, _ = self._tokens[self._at]
        self._at += (found := kind == "sign" and word in signs)
        return word if found else None

    def _sum(self) -> Tree:
        terms = [self._product()]
        while sign := self._take("+", "-"):
            terms.append(self._product() if sign == "+" else negative(self._product()))
        return ("+", *terms) if len(terms) > 1 else terms[0]

    def _product(self) -> Tree:
        above = [self._power()]
        below: list[Tree] = []
        while sign := self._take("*", "/"):
            (above if sign == "*" else below).append(self._power())
        return ("/", product(*above), product(*below)) if below else product(*above)

    def _power(self) -> Tree:
        self._depth += 1
        if self._depth > _DEEPEST:
            self._fail("is nested too deeply")
        if sign := self._take("+", "-"):
            tree = self._power() if sign == "+" else negative(self._power())
        else:
            tree = self._atom()
            tree = ("^", tree, self._power()) if self._take("**", "^") else tree
        self._depth -= 1
        return tree

    def _atom(self) -> Tree:
        if self._take("("):
            return self._closed([self._sum()])[0]
        kind, word, _ = self._tokens[place := self._at]
        if kind == "more":
            self._fail('may only close an equation in known=, as in "-x + ..."')
        if kind not in ("number", "name", "quoted"):
            self._fail("comes where a name or a number should")
        if kind == "number" and not math.isfinite(float(word)):
            self._fail("is too large for a float")
        if word[0] == "`" and not (word[1:-1] in self._names or word[1:-1].isidentifier()):
            self._fail(f"is none of the states and inputs, which are {list(self._names)}")
        self._at += 1
        if kind == "number":
            return number(float(word))
        if kind == "quoted" or not self._take("("):
            return "name", word[1:-1] if kind == "quoted" else word
        operands = [self._sum()]
        while self._take(","):
            operands.append(self._sum())
        if (tree := applied(word, self._closed(operands))) is not None:
            return tree
        self._at = place
        if is_known_by_name(word):
            raise refusal(f"In {self._text!r}, {word}", word)
        if wanted := {**ARITIES, "gaussian": 1}.get(_SYNONYMS.get(word, word)):
            self._fail(f"takes {wanted} argument(s), not {len(operands)}")
        near = difflib.get_close_matches(word.lower(), [*ARITIES, "gaussian"], 1)
        self._fail(f"is no function. {f'Did you mean {near[0]}?' if near else 'Is a * missing?'}")

    def _closed(self, operands: list[Tree]) -> list[Tree]:
        if not self._take(")"):
            self._fail("comes where a closing bracket or an operator should")
        return operands

    def _fail(self, fault: str) -> NoReturn:
        kind, word, start = self._tokens[self._at]
        before, rest = shown(self._text[max(start - 60, 0) : start]), shown(self._text[start:][:40])
        what = "the end" if kind == "end" else repr(word[:40])
        raise ValueError(
            f"This expression cannot be read: {what} {fault}\n    {before}{rest}\n"
            f"    {' ' * len(before)}^"
        )
