"""Equations as the source text of a function in C, MATLAB or Python."""

import textwrap
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from .._functions.expressions import Tree, negative, number, product
from .._functions.model import Model

_WIDTH = 96


class Language(NamedTuple):
    """Templates take the name of an array or function, and an index or a size.

    A function is called by its own name, unless `functions` has another, after the `prefix`.
    """

    comment: str
    item: str
    first: int
    preamble: str
    opening: str
    addition: str
    closing: str
    cut: str
    power: str
    functions: Mapping[str, str]
    prefix: str = ""


LANGUAGES = {
    "c": Language(
        "//", "{}[{}]", 0, "#include <math.h>\n",
        "void {name}(const double *x, const double *u, double *{out})\n{{\n    (void)x, (void)u;\n"
        "    for (int i = 0; i < {size}; i++) {out}[i] = 0;",
        "{0} += {1};", "}}", "const double {0} = fmin(fmax({1}, {2}), {3}); (void){0};",
        "pow({}, {})", {"arctan": "atan", "abs": "fabs", "min": "fmin", "max": "fmax"},
    ),
    "matlab": Language(
        "%", "{}({})", 1, "", "    {out} = zeros({size}, 1);", "{0} = {0} + ({1});", "",
        "{0} = min(max({1}, {2}), {3});", "{}^{}", {"arctan": "atan"},
    ),
    "python": Language(
        "#", "{}[{}]", 0, "import numpy\n\n",
        "def {name}(x, u=()):\n"
        "    x, u = numpy.asarray(x, float), numpy.atleast_1d(u).astype(float)\n"
        "    {out} = numpy.zeros(({size}, *x.shape[1:]))",
        "{0} += {1}", "    return {out}\n", "{0} = numpy.clip({1}, {2}, {3})",
        "{}**{}", {"min": "minimum", "max": "maximum"}, "numpy.",
    ),
}  # fmt: skip


def as_source(language: str, remarks: Sequence[str], rates: Model, readings: Model | None) -> str:
    """Return a function f for the `rates`, and g for any `readings`, of the same variables."""
    own, n = LANGUAGES[language], rates.n_states
    lines = [f"{own.comment} {remark}" for remark in remarks] + [own.preamble]
    if language == "matlab":  # one file shows only one function
        lines.insert(0, f"function {'[dx, y]' if readings else 'dx'} = f(x, u)")
    names = [own.item.format("x", k + own.first) for k in range(n)]
    names += [own.item.format("u", k + own.first) for k in range(len(rates.names) - n)]
    for name, out, model in [("f", "dx", rates), ("g", "y", readings)][: 1 + bool(readings)]:
        assert model is not None
        lines.append(own.opening.format(name=name, out=out, size=len(model.coefficients)))
        inside, pulls = list(names), {}
        for k, limits in enumerate(zip(*rates.limits[:2], strict=True) if rates.limits else ()):
            assert rates.limits is not None
            inside[k] = f"cut{k}"
            lines.append("    " + own.cut.format(inside[k], names[k], *map(repr, limits)))
            pull = f"- {rates.limits.rate!r}*({names[k]} - {inside[k]})".replace(" ", "\0")
            pulls[k] = [pull] * (model is rates)
        for i, terms in enumerate(_terms(model, partial(_factor, own, inside))):
            terms += pulls.get(i, [])
            # Short sums suit every compiler, however long an equation is.
            for part in textwrap.wrap(
                " ".join(terms), _WIDTH - 24, break_long_words=False, break_on_hyphens=False
            ):
                text = part.replace("\0", " ").removeprefix("+ ")
                lines.append(
                    "    " + own.addition.format(own.item.format(out, i + own.first), text)
                )
        lines.append(own.closing.format(out=out))
    return "\n".join([*lines, "end"] if language == "matlab" else lines).rstrip() + "\n"


def _terms(model: Model, printed: Callable[[Tree], str]) -> list[list[str]]:
    """Return each equation's signed terms, with a null character for each space within one."""
    used = np.flatnonzero(model.coefficients.any(axis=0))
    columns = dict(zip(used, map(printed, model.columns.take(used).trees()), strict=True))
    return [
        [
            f"{'-' if row[k] < 0 else '+'} {abs(float(row[k]))!r}{columns[k]}".replace(" ", "\0")
            for k in np.flatnonzero(row)
        ]
        for row in model.coefficients
    ]


def _factor(language: Language, names: list[str], tree: Tree) -> str:
    """Return a tree as a factor, after its coefficient."""
    if tree == number(1):
        return ""
    factors = tree[1:] if tree[0] == "*" else [tree]
    return "".join(f"*{_written(language, names, each, is_operand=True)}" for each in factors)


def _written(language: Language, names: list[str], tree: Tree, is_operand: bool = False) -> str:
    """Return a tree just as it stands, since any rewriting can overflow or lose digits."""
    operation, *operands = tree
    if operation == "variable":
        return names[operands[0]]
    if operation == "number":
        text = repr(float(operands[0]))
        return f"({text})" if operands[0] < 0 and is_operand else text
    if operation == "^":
        base, power = (_written(language, names, each, is_operand=True) for each in operands)
        if operands[0][0] == "^":
            base = f"({base})"
        if operands[1][0] == "^":
            power = f"({power})"
        return language.power.format(base, power.removesuffix(".0"))
    if operation == "*" and operands[0] == number(-1):
        text = f"-{_written(language, names, product(*operands[1:]), is_operand=True)}"
        return f"({text})" if is_operand else text
    if operation in ("+", "*", "/"):
        parts = (_written(language, names, each, operation != "+") for each in operands)
        text = (" + " if operation == "+" else operation).join(parts).replace("+ -", "- ")
        return f"({text})" if is_operand else text
    if operation == "logistic":
        below = ("+", number(1), ("exp", negative(operands[0])))
        return _written(language, names, ("/", number(1), below), is_operand)
    if operation == "clip":
        return _written(language, names, ("min", ("max", *operands[:2]), operands[2]))
    arguments = ", ".join(_written(language, names, each) for each in operands)
    return f"{language.prefix}{language.functions.get(operation, operation)}({arguments})"
