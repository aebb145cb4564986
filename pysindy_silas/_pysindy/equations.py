"""The exact vector field of SymPy equations."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

from .._functions.equations import Equations
from .._functions.expressions import substituted, variable
from .._functions.lowering import lowered
from .._functions.parsing import from_sympy
from .._polynomials.exact import Terms

_USAGE = "Pass a fitted ps.SINDy model, or SymPy equations such as {x: y, y: -x - y}."


def from_expressions(
    equations: Any, variables: Any = None, driven: bool = False, names: Sequence[str] = ()
) -> tuple[Equations, list[str]]:
    """Return the equations, with floats at their exact binary value, and the variables' names.

    If the equations are `driven`, symbols with no equation are inputs, in the order of their names.
    Symbols that all have one of the `names` are put in that order instead.
    """
    import sympy  # slow to import, and most users never need it

    keyed = isinstance(equations, Mapping)
    expressions = _expressions(list(equations.values()) if keyed else equations)
    symbols = set().union(*(each.free_symbols for each in expressions))
    # Sorting by name is what x, y, z and x0, x1, ..., x10 lead one to expect.
    by_name = sorted(symbols, key=lambda symbol: (len(str(symbol)), str(symbol)))
    named = {str(symbol): symbol for symbol in [*by_name, *(equations if keyed else ())]}
    known = [named.get(name, sympy.Symbol(name)) for name in names if set(named) <= set(names)]
    n = len(expressions)
    if keyed:
        listed = list(equations) + list([] if variables is None else variables)[n:]
    else:
        listed = (known or by_name) if variables is None else list(variables)
    states, inputs = listed[:n], listed[n:]
    if driven and not inputs and (keyed or variables is not None):
        inputs = [symbol for symbol in known or by_name if symbol not in states]
    order = states + inputs
    plain = all(isinstance(each, sympy.Symbol) for each in order)
    ambiguous = inputs and not (driven and (keyed or known or variables is not None))
    if (
        not plain
        or len(set(map(str, order))) != len(order)
        or len(states) < n
        or symbols - set(order)
        or ambiguous
    ):
        raise ValueError(
            f"{n} equation(s) in the symbols {by_name}, for the states {listed}: each state is a "
            "symbol of its own name with one equation, and parameters need values, or a dict of "
            f"equations and input_bounds. {_USAGE}"
        )
    labels = list(map(str, order))
    if all(each.is_polynomial(*order) for each in expressions):
        return Equations(
            tuple(_polynomial(each, order) for each in expressions), len(labels)
        ), labels
    meanings = {("name", name): variable(k) for k, name in enumerate(labels)}
    trees = [substituted(from_sympy(each, exactly=True), meanings) for each in expressions]
    return lowered(trees, labels).with_angles(), labels


def _expressions(equations: Any) -> list[Any]:
    import sympy

    if isinstance(equations, sympy.MatrixBase | sympy.Expr):
        equations = list(sympy.Matrix([equations]))
    if not isinstance(equations, Sequence) or isinstance(equations, str) or not equations:
        raise TypeError(f"Got {type(equations).__name__} with no equations in it. {_USAGE}")
    try:
        return [sympy.sympify(each, strict=True) for each in equations]
    except sympy.SympifyError as error:
        raise TypeError(f"An equation is not a SymPy expression. {_USAGE}") from error


def _polynomial(expression: Any, variables: list[Any]) -> Terms:
    import sympy

    floats = {a: sympy.Rational(a) for a in expression.atoms(sympy.Float)}
    try:
        polynomial = sympy.Poly(expression.xreplace(floats), *variables, domain="QQ")
    except sympy.polys.polyerrors.BasePolynomialError as error:
        raise ValueError(
            f"{expression} has a coefficient that is no rational number, and a proof is exact. "
            "Replace irrational constants by floats."
        ) from error
    return {e: Fraction(int(a.p), int(a.q)) for e, a in polynomial.terms() if a}
