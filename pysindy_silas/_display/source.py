"""Equations as the source text of a function in C, CasADi, MATLAB or Python."""

import textwrap
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from .._functions.expressions import Tree, negative, number, product
from .._functions.model import Model
from .._polynomials.indices import Floats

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
    array: str
    functions: Mapping[str, str]
    prefix: str = ""


LANGUAGES = {
    "c": Language(
        "//", "{}[{}]", 0, "#include <math.h>\n",
        "void {name}(const double *x, const double *u, double *{out})\n{{\n    (void)x, (void)u;\n"
        "    for (int i = 0; i < {size}; i++) {out}[i] = 0;",
        "{0} += {1};", "}}", "const double {0} = fmin(fmax({1}, {2}), {3}); (void){0};",
        "pow({}, {})", "const double {}[] = {{{}}};",
        {"arctan": "atan", "abs": "fabs", "min": "fmin", "max": "fmax"},
    ),
    "matlab": Language(
        "%", "{}({})", 1, "", "    {out} = zeros({size}, 1);", "{0} = {0} + ({1});", "",
        "{0} = min(max({1}, {2}), {3});", "{}^{}", "    {} = [{}]';", {"arctan": "atan"},
    ),
    "python": Language(
        "#", "{}[{}]", 0, "import numpy\n\n",
        "def {name}(x, u=()):\n"
        "    x, u = numpy.asarray(x, float), numpy.atleast_1d(u).astype(float)\n"
        "    {out} = numpy.zeros(({size}, *x.shape[1:]))",
        "{0} += {1}", "    return {out}\n", "{0} = numpy.clip({1}, {2}, {3})",
        "{}**{}", "{} = numpy.array([{}])", {"min": "minimum", "max": "maximum"}, "numpy.",
    ),
    "casadi": Language(
        "#", "{}[{}]", 0, "import casadi\n\n",
        "def {name}(x, u=()):\n"
        "    x, u = (casadi.vertcat(*a) if isinstance(a, (list, tuple)) else casadi.vertcat(a)\n"
        "            for a in (x, u))\n"
        "    {out} = [0.0] * {size}",
        "{0} += {1}", "    return casadi.vertcat(*{out})\n",
        "{0} = casadi.fmin(casadi.fmax({1}, {2}), {3})", "{}**{}", "{} = casadi.DM([{}])",
        {"arctan": "atan", "abs": "fabs", "min": "fmin", "max": "fmax"}, "casadi.",
    ),
}  # fmt: skip


class System(NamedTuple):
    """The rates f and the readings g, g's rows that are `outputs`, and a start at rest."""

    f: Model
    g: Model
    outputs: tuple[int, ...]
    x_rest: Floats
    u_rest: Floats


def as_source(language: str, remarks: Sequence[str], system: System) -> str:
    syntax = LANGUAGES[language]
    comments = [f"{syntax.comment} {remark}" for remark in remarks]
    rest = [
        syntax.array.format(name, ", ".join(map(repr, values.tolist())))
        for name, values in (("x_rest", system.x_rest), ("u_rest", system.u_rest))
        if len(values) or language != "c"  # which has no empty arrays
    ]
    functions = [
        *_function(syntax, system, "f", "dx", system.f),
        *_function(syntax, system, "g", "y", system.g),
    ]
    lines = [*comments, syntax.preamble, *functions, *rest]
    if language == "matlab":  # one file shows only one function
        defaults = ["    if nargin < 1, x = x_rest; end", "    if nargin < 2, u = u_rest; end"]
        lines = ["function [dx, y, x, u] = f(x, u)", *comments, *rest, *defaults, *functions, "end"]
    return "\n".join(lines) + "\n"


def _function(syntax: Language, system: System, name: str, out: str, model: Model) -> list[str]:
    """Return the lines of f or g. Rates and outputs take the states as cut to any limits."""
    n, limits = system.f.n_states, system.f.limits
    names = [syntax.item.format("x", k + syntax.first) for k in range(n)]
    names += [syntax.item.format("u", k + syntax.first) for k in range(len(model.names) - n)]
    lines = [syntax.opening.format(name=name, out=out, size=model.n_states)]
    rows = _terms(model, partial(_factor, syntax, names))
    if limits and (name == "f" or system.outputs):
        inside = [*(f"cut{k}" for k in range(n)), *names[n:]]
        for k, ends in enumerate(zip(limits.lower, limits.upper, strict=True)):
            lines.append("    " + syntax.cut.format(inside[k], names[k], *map(repr, ends)))
        for k, terms in enumerate(_terms(model, partial(_factor, syntax, inside))):
            if name == "f":
                pull = f"- {limits.rate!r}*({names[k]} - {inside[k]})"
                rows[k] = [*terms, pull.replace(" ", "\0")]
            elif k in system.outputs:
                rows[k] = terms
    for k, terms in enumerate(rows):
        # Short sums suit every compiler, however long an equation is.
        for part in textwrap.wrap(
            " ".join(terms), _WIDTH - 24, break_long_words=False, break_on_hyphens=False
        ):
            text = part.replace("\0", " ").removeprefix("+ ")
            target = syntax.item.format(out, k + syntax.first)
            lines.append("    " + syntax.addition.format(target, text))
    return [*lines, syntax.closing.format(out=out)]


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
