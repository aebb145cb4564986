"""Polynomials as text, SymPy and LaTeX."""

from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any

from .._polynomials.exact import Terms


def names_for(n: int, names: Sequence[str] | None) -> tuple[str, ...]:
    if names is None:
        return tuple(f"x{i}" for i in range(n))
    if len(names) != n or isinstance(names, str):
        raise ValueError(f"Got the names {names!r} for {n} states. Pass a list with one for each.")
    return tuple(map(str, names))


def digits(value: Fraction, precision: int) -> str:
    try:
        return f"{float(value):.{precision}g}"
    except OverflowError:  # a certificate from a file may hold any rational
        return f"{Decimal(value.numerator) / value.denominator:.{precision}g}"


def as_text(terms: Terms, names: Sequence[str], precision: int) -> str:
    """Return a polynomial with `precision` significant digits, so that no term is rounded away."""
    text = ""
    for exponent, coefficient in terms.items():
        powers = zip(names, exponent, strict=True)
        factors = "".join(f" {name}" + (f"^{k}" if k > 1 else "") for name, k in powers if k)
        sign = (
            ("-" if coefficient < 0 else "") if not text else (" - " if coefficient < 0 else " + ")
        )
        text += f"{sign}{digits(abs(coefficient), precision)}{factors}"
    return text or "0"


def as_sympy(terms: Terms, names: Sequence[str], precision: int | None = None) -> Any:
    """Return a SymPy polynomial: exact, or with `precision` significant digits."""
    import sympy  # slow to import, and most users never need it

    symbols = [sympy.Symbol(name) for name in names]
    return sympy.Add(
        *(number(a, precision) * sympy.Mul(*map(pow, symbols, e)) for e, a in terms.items())
    )


def number(value: Fraction, precision: int | None = None) -> Any:
    import sympy

    rational = sympy.Rational(value.numerator, value.denominator)
    return rational if precision is None else rational.evalf(precision)


def as_latex(expression: Any) -> str:
    import sympy

    return str(sympy.latex(expression, order="rev-grlex", min=-3, max=5))
