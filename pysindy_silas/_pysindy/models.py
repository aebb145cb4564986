"""The exact vector field of a fitted SINDy model, or of SymPy equations."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from sklearn.exceptions import NotFittedError

from .._polynomials import exact
from .._polynomials.exact import Exact
from .._polynomials.indices import Floats, Ints
from .caller import require_ode, state_names
from .library import library_exponents


def is_model(candidate: Any) -> bool:
    return hasattr(candidate, "feature_library") and hasattr(candidate, "optimizer")


def model_terms(model: Any) -> tuple[Ints, Floats]:
    """Return the exponents, shape (terms, n), and coefficients, shape (n, terms), of a model."""
    if not is_model(model):
        raise TypeError(f"Expected a fitted ps.SINDy model, not {type(model).__name__}.")
    if not hasattr(model.optimizer, "coef_"):
        raise NotFittedError("The model has no coefficients yet. Call model.fit first.")
    coefficients = np.atleast_2d(np.asarray(model.optimizer.coef_, dtype=float))
    require_ode(model, len(coefficients))
    exponents = library_exponents(model.feature_library, len(coefficients))
    if exponents.shape[::-1] != coefficients.shape or not np.isfinite(coefficients).all():
        raise ValueError(
            f"The model's coefficients, of shape {coefficients.shape}, are not one finite number "
            f"for each of its {exponents.shape[1]} states and {len(exponents)} terms. Fit it again."
        )
    # PySINDy's predict adds an intercept, though its own optimizers leave that at zero.
    intercept = np.broadcast_to(getattr(model.optimizer, "intercept_", 0.0), len(coefficients))
    exponents = np.vstack([exponents, np.zeros_like(exponents[0])])
    return exponents, np.column_stack([coefficients, intercept])


def model_field(model: Any) -> tuple[list[Exact], list[str] | None]:
    """Return the polynomials whose coefficients are the very floats of the model, and its names."""
    exponents, coefficients = model_terms(model)
    field = []
    for row in coefficients:
        terms: dict[tuple[int, ...], Fraction] = {}
        for exponent, coefficient in zip(map(tuple, exponents.tolist()), row.tolist(), strict=True):
            terms[exponent] = terms.get(exponent, 0) + Fraction(coefficient)
        field.append(exact.from_terms(len(coefficients), terms))
    return field, state_names(model)


def equations_field(equations: Any, variables: Any = None) -> tuple[list[Exact], list[str]]:
    """Return the polynomials of SymPy equations, with floats taken at their exact binary value."""
    import sympy  # slow to import, and most users never need it

    if isinstance(equations, Mapping):
        variables, equations = list(equations), list(equations.values())
    if isinstance(equations, sympy.MatrixBase | sympy.Expr):
        equations = list(sympy.Matrix([equations]))
    usage = "Pass a fitted ps.SINDy model, or SymPy equations such as {x: y, y: -x - y}."
    if not isinstance(equations, Sequence) or isinstance(equations, str) or not equations:
        raise TypeError(f"Got {type(equations).__name__} with no equations in it. {usage}")
    try:
        expressions = [sympy.sympify(each, strict=True) for each in equations]
    except sympy.SympifyError as error:
        raise TypeError(f"An equation is not a SymPy expression. {usage}") from error

    symbols = set().union(*(each.free_symbols for each in expressions))
    # Sorting by name is what x, y, z and x0, x1, ..., x10 lead one to expect.
    by_name = sorted(symbols, key=lambda symbol: (len(str(symbol)), str(symbol)))
    variables = by_name if variables is None else list(variables)
    plain = all(isinstance(each, sympy.Symbol) for each in variables)
    if not plain or len(set(variables)) != len(expressions) or symbols - set(variables):
        raise ValueError(
            f"{len(expressions)} equation(s) in the symbols {by_name}, for the states {variables}: "
            f"each state is a symbol with one equation, and parameters need values. {usage}"
        )
    field = []
    for expression in expressions:
        floats = {a: sympy.Rational(a) for a in expression.atoms(sympy.Float)}
        try:
            polynomial = sympy.Poly(expression.xreplace(floats), *variables, domain="QQ")
        except sympy.polys.polyerrors.BasePolynomialError as error:
            raise ValueError(
                f"{expression} is not a polynomial with rational coefficients, and SILAS proves "
                "nothing else. Replace irrational constants by floats."
            ) from error
        terms = {e: Fraction(int(a.p), int(a.q)) for e, a in polynomial.terms()}
        field.append(exact.from_terms(len(variables), terms))
    return field, [str(each) for each in variables]


def field_of(source: Any, variables: Any = None) -> tuple[list[Exact], list[str] | None]:
    return model_field(source) if is_model(source) else equations_field(source, variables)
