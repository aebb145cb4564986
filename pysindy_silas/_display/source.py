"""Equations as the source text of a function in C, MATLAB or Python. SymPy prints each term."""

import textwrap
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._functions.expressions import Tree
from .._functions.model import Model

_WIDTH = 96


class Language(NamedTuple):
    """Templates take the name of an array or function, and an index or a size."""

    comment: str
    item: str
    first: int
    preamble: str
    opening: str
    addition: str
    closing: str
    cut: str


LANGUAGES = {
    "c": Language(
        "//", "{}[{}]", 0, "#include <math.h>\n",
        "void {name}(const double *x, const double *u, double *{out})\n{{\n    (void)x, (void)u;\n"
        "    for (int i = 0; i < {size}; i++) {out}[i] = 0;",
        "{0} += {1};", "}}", "const double {0} = fmin(fmax({1}, {2}), {3}); (void){0};",
    ),
    "matlab": Language(
        "%", "{}({})", 1, "", "    {out} = zeros({size}, 1);", "{0} = {0} + ({1});", "",
        "{0} = min(max({1}, {2}), {3});",
    ),
    "python": Language(
        "#", "{}[{}]", 0, "import numpy\n\n",
        "def {name}(x, u=()):\n"
        "    x, u = numpy.asarray(x, float), numpy.atleast_1d(u).astype(float)\n"
        "    {out} = numpy.zeros(({size}, *x.shape[1:]))",
        "{0} += {1}", "    return {out}\n", "{0} = numpy.clip({1}, {2}, {3})",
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
        for k, limits in enumerate(zip(*rates.walls[:2], strict=True) if rates.walls else ()):
            assert rates.walls is not None
            inside[k] = f"cut{k}"
            lines.append("    " + own.cut.format(inside[k], names[k], *map(repr, limits)))
            pull = f"- {rates.walls.rate!r}*({names[k]} - {inside[k]})".replace(" ", "\0")
            pulls[k] = [pull] * (model is rates)
        for i, terms in enumerate(_terms(model, _printer(language, inside))):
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


def _printer(language: str, names: list[str]) -> Callable[[Tree], str]:
    """Return the function that writes a tree as a factor, after its coefficient."""
    import sympy  # slow to import, and most users never need it
    from sympy.printing.c import C99CodePrinter
    from sympy.printing.numpy import NumPyPrinter
    from sympy.printing.octave import OctaveCodePrinter

    # Left to itself, SymPy would use macros that strict C lacks, and Python's functools.
    printer = {"c": C99CodePrinter, "matlab": OctaveCodePrinter, "python": NumPyPrinter}[language](
        {"math_macros": {}} if language == "c" else {}
    )
    printer._print_Float = lambda value: repr(float(value))
    if language == "python":
        for kind, name in (("Min", "minimum"), ("Max", "maximum")):
            setattr(
                printer,
                f"_print_{kind}",
                lambda a, name=name: f"numpy.{name}({', '.join(map(printer._print, a.args))})",
            )

    def expression(tree: Tree) -> Any:
        operation, *operands = tree
        if operation == "number":
            value = operands[0]
            is_small = value.denominator == 1 and abs(value) < 1000
            return sympy.Integer(value) if is_small else sympy.Float(float(value), 17)
        if operation == "variable":
            return sympy.Symbol(names[operands[0]])
        return _operations(sympy)[operation](*map(expression, operands))

    def printed(tree: Tree) -> str:
        own = expression(tree)
        text = printer.doprint(own)
        return "" if own == 1 else f"*({text})" if own.is_Add or text[0] == "-" else f"*{text}"

    return printed


def _operations(sympy: Any) -> dict[str, Callable[..., Any]]:
    def least(*pair: Any) -> Any:
        return sympy.Min(*pair, evaluate=False)

    def most(*pair: Any) -> Any:
        return sympy.Max(*pair, evaluate=False)

    def exp(p: Any) -> Any:
        return sympy.exp(p, evaluate=False)  # its factors might each overflow

    return {name: getattr(sympy, name) for name in ("sin", "cos", "tanh", "sqrt", "log")} | {
        "+": sympy.Add,
        "*": sympy.Mul,
        "/": lambda a, b: a / b,
        "^": sympy.Pow,
        "arctan": sympy.atan,
        "abs": lambda p: sympy.Abs(p, evaluate=False),
        "exp": exp,
        "logistic": lambda p: 1 / (1 + exp(-p)),
        "min": least,
        "max": most,
        "clip": lambda p, low, high: least(most(p, low), high),
    }
