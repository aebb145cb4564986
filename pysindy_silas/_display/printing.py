"""Polynomials as text, code, SymPy and LaTeX."""

import keyword
import re
from collections.abc import Sequence
from decimal import Context, Decimal
from fractions import Fraction
from typing import Any

from .._polynomials.exact import Terms
from .._text import shown, unused

_SPECIAL = re.compile(r"([$%&#_{}\\<>~^])")
_IN_MATH = {"\\": r"\backslash{}", "<": "{<}", ">": "{>}", "~": r"{\sim}", "^": r"{\wedge}"}


def digits(value: Fraction, precision: int) -> str:
    if not value or 1e-300 < abs(value) < 1e300:
        return f"{float(value):.{precision}g}"
    # A certificate from a file may hold any rational.
    wide = Context(prec=precision + 2, Emax=10**9, Emin=-(10**9))
    return f"{wide.divide(Decimal(value.numerator), Decimal(value.denominator)):.{precision}g}"


def as_text(terms: Terms, names: Sequence[str], precision: int, most: int | None = None) -> str:
    """Return a polynomial with `precision` significant digits, so that no term is rounded away."""
    words = [name if name.isidentifier() else f"({shown(name)})" for name in names]
    parts = [
        (a < 0, " ".join([digits(abs(a), precision), *_powers(words, exponent, "^")]))
        for exponent, a in list(terms.items())[:most]
    ]
    rest = len(terms) - len(parts)
    return _sum(parts) + f" + ... ({rest:,} more terms)" * bool(rest)


def as_code(terms: Terms, names: Sequence[str]) -> str:
    """Return a polynomial in Python's syntax, with every digit of every coefficient."""
    return _sum(
        [(a < 0, "*".join([_in_full(abs(a)), *_powers(names, e, "**")])) for e, a in terms.items()]
    )


def code_names(names: Sequence[str]) -> tuple[str, ...]:
    """Return the names, with a stand-in for each that Python could not read."""
    return tuple(
        name
        if name.isidentifier() and name.isascii() and not keyword.iskeyword(name)
        else unused(f"x{k}_", names)
        for k, name in enumerate(names)
    )


def _in_full(value: Fraction) -> str:
    top, bottom = Decimal(value.numerator), Decimal(value.denominator)
    if value.denominator & (value.denominator - 1):
        return f"({top}/{bottom})"
    size = value.numerator.bit_length() + value.denominator.bit_length()
    return f"{Context(prec=size + 1, Emax=10**9, Emin=-(10**9)).divide(top, bottom):g}"


def _powers(names: Sequence[str], exponent: Sequence[int], sign: str) -> list[str]:
    return [name + f"{sign}{k}" * (k > 1) for name, k in zip(names, exponent, strict=False) if k]


def _sum(parts: list[tuple[bool, str]]) -> str:
    text = "".join((" - " if negative else " + ") + term for negative, term in parts)
    return ("-" * parts[0][0] + text[3:]) if parts else "0"


def as_sympy(terms: Terms, names: Sequence[str], precision: int | None = None) -> Any:
    """Return a SymPy polynomial: exact, or with `precision` significant digits."""
    import sympy  # slow to import, and most users never need it

    symbols = [sympy.Symbol(name) for name in names]
    return sympy.Add(
        *(
            sympy.Mul(number(a, precision), *(x**k for x, k in zip(symbols, e, strict=False) if k))
            for e, a in terms.items()
        )
    )


def number(value: Fraction, precision: int | None = None) -> Any:
    import sympy

    rational = sympy.Rational(value.numerator, value.denominator)
    return rational if precision is None else rational.evalf(precision)


def as_latex(expression: Any) -> str:
    import sympy

    texts = {x: _latex_text(x.name) for x in expression.free_symbols if not _is_symbol(x.name)}
    return str(sympy.latex(expression, order="rev-grlex", min=-3, max=5, symbol_names=texts))


def _is_symbol(name: str) -> bool:
    """Whether SymPy's own rules typeset a name well, as they do x0, theta and u_in."""
    return re.fullmatch(r"[^\W\d_][^\W_]*(_[^\W_]+)?", name) is not None


def _latex_text(name: str) -> str:
    parts = [
        _IN_MATH.get(part, "\\" + part) if k % 2 else rf"\text{{{part}}}"
        for k, part in enumerate(_SPECIAL.split(shown(name)))
        if part
    ]
    return rf"\left({''.join(parts)}\right)"
