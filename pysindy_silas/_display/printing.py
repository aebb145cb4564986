"""Polynomials as text, code, SymPy and LaTeX."""

import keyword
import re
from collections.abc import Callable, Sequence
from decimal import Context, Decimal
from fractions import Fraction
from functools import partial
from math import comb
from typing import Any

from .._functions.kinds import Function
from .._functions.limits import Limits
from .._polynomials.exact import Terms
from .._text import shown, unused

_SPECIAL = re.compile(r"([$%&#_{}\\<>~^])")
_IN_MATH = {"\\": r"\backslash{}", "<": "{<}", ">": "{>}", "~": r"{\sim}", "^": r"{\wedge}"}


def digits(value: Fraction, precision: int, decimals: bool = False) -> str:
    """Return significant digits and, with `decimals`, at least as many decimal places."""
    if decimals and abs(value) >= 1:
        precision = min(precision + len(str(int(abs(value)))), max(precision, 16))
    if not value or 1e-300 < abs(value) < 1e300:
        return f"{float(value):.{precision}g}"
    # A certificate from a file may hold any rational.
    wide = Context(prec=precision + 2, Emax=10**9, Emin=-(10**9))
    return f"{wide.divide(Decimal(value.numerator), Decimal(value.denominator)):.{precision}g}"


def as_text(
    terms: Terms,
    names: Sequence[str],
    precision: int,
    most: int | None = None,
    functions: Sequence[Function] = (),
    decimals: bool = False,
) -> str:
    """Return a polynomial with `precision` significant digits, so that no term is rounded away."""
    words = [name if name.isidentifier() else f"({shown(name)})" for name in names]
    words += [function_as_text(a, names, precision, decimals) for a in functions]
    for place, function in enumerate(functions, len(names)):
        if function.kind == "clip":
            terms = _with_plain_clip(terms, place, function)
    parts = [
        (a < 0, " ".join([digits(abs(a), precision, decimals), *_powers(words, exponent, "^")]))
        for exponent, a in list(terms.items())[:most]
    ]
    rest = len(terms) - len(parts)
    return f"{_sum(parts)} + ... ({rest:,} more terms)" if rest else _sum(parts)


def function_as_text(
    function: Function, names: Sequence[str], precision: int, decimals: bool = False
) -> str:
    """Return a function. A clip comes in its argument's own units, as `_with_plain_clip` has it."""
    write = partial(
        as_text, names=names, precision=precision, functions=function.inner, decimals=decimals
    )
    if function.kind != "clip":
        return _written(function, write, " ")
    scale, offset = _scale_and_offset(function)
    inside = {exponent: a / scale for exponent, a in function.argument if any(exponent)}
    lower, upper = (digits((end - offset) / scale, precision, decimals) for end in (-1, 1))
    return f"clip({_without_ones(write(inside))}, {lower}, {upper})"


def _scale_and_offset(clip: Function) -> tuple[Fraction, Fraction]:
    offset = sum((a for exponent, a in clip.argument if not any(exponent)), Fraction(0))
    return abs(clip.argument[-1][1]), offset


def _with_plain_clip(terms: Terms, place: int, clip: Function) -> Terms:
    """Write clip(s q + c, -1, 1), the variable at a place, as s clip(q, lower, upper) + c."""
    scale, offset = _scale_and_offset(clip)
    result: dict[tuple[int, ...], Fraction] = {}
    for exponent, a in terms.items():
        power = exponent[place] if place < len(exponent) else 0
        for k in range(power + 1):
            lowered = (*exponent[:place], k, *exponent[place + 1 :]) if power else exponent
            part = a * comb(power, k) * scale**k * offset ** (power - k)
            if part:
                result[lowered] = result.get(lowered, 0) + part
    return {exponent: a for exponent, a in result.items() if a}


def _without_ones(text: str) -> str:
    return re.sub(r"(^-?|[+-] )1[ *](?![+-] )", r"\1", text)


def as_code(terms: Terms, names: Sequence[str], functions: Sequence[Function] = ()) -> str:
    """Return a polynomial in Python's syntax, with every digit of every coefficient."""
    write = partial(as_code, names=names)
    words = [*names, *(_written(a, partial(write, functions=a.inner), "*") for a in functions)]
    return _sum(
        [(a < 0, "*".join([_in_full(abs(a)), *_powers(words, e, "**")])) for e, a in terms.items()]
    )


def numpy_names(functions: Sequence[Function]) -> list[str]:
    """Return the names that `as_code` needs from NumPy."""
    kinds = {"exp" if each.kind == "logistic" else each.kind for each in functions}
    return sorted(kinds - {"saturation", "inhibition", "inverse", "power"})


def code_names(names: Sequence[str], reserved: Sequence[str] = ()) -> tuple[str, ...]:
    """Return the names, with a stand-in for each that Python could not read."""
    return tuple(
        name
        if name.isidentifier() and name.isascii() and name not in (*keyword.kwlist, *reserved)
        else unused(f"x{k}_", names)
        for k, name in enumerate(names)
    )


def _written(function: Function, write: Callable[[Terms], str], times: str) -> str:
    def plain(terms: Terms) -> str:
        return _without_ones(write(terms))

    kind, p = function.kind, dict(function.argument)
    if kind == "saturation":
        offset, q = _half_saturation(p)
        top = plain(q) if len(q) == 1 else f"({plain(q)})"
        return f"({top}/({write({(): offset})} + {plain(q)}))"
    if kind == "inhibition":
        return f"(1/(1 + {plain(p)}))"
    if kind in ("inverse", "power"):
        base = text if (text := plain(p)).isidentifier() else f"({text})"
        power = f"{'^' if times == ' ' else '**'}{write({(): function.factor})}"
        return f"(1/{base})" if kind == "inverse" else f"({base}{power})"
    if kind == "logistic":
        factor = "" if function.factor == 1 else f"{write({(): function.factor})}{times}"
        return f"(1/(1 + {factor}exp({plain({e: -a for e, a in p.items()})})))"
    return f"clip({plain(p)}, -1, 1)" if kind == "clip" else f"{kind}({plain(p)})"


def _half_saturation(p: Terms) -> tuple[Fraction, Terms]:
    """Return K and q such that p / (1 + p) = q / (K + q), where q ends in a plain monomial."""
    size = abs([Fraction(1), *p.values()][-1])
    return 1 / size, {e: a / size for e, a in p.items()}


def _in_full(value: Fraction) -> str:
    top, bottom = Decimal(value.numerator), Decimal(value.denominator)
    if value.denominator & (value.denominator - 1):
        return f"({top}/{bottom})"
    size = value.numerator.bit_length() + value.denominator.bit_length()
    return f"{Context(prec=size + 1, Emax=10**9, Emin=-(10**9)).divide(top, bottom):g}"


def _powers(names: Sequence[str], exponent: Sequence[int], sign: str) -> list[str]:
    pairs = zip(names, exponent, strict=False)
    return [f"{name}{sign}{k}" if k > 1 else name for name, k in pairs if k]


def _sum(parts: list[tuple[bool, str]]) -> str:
    if not parts:
        return "0"
    text = "".join((" - " if negative else " + ") + term for negative, term in parts)
    return f"-{text[3:]}" if parts[0][0] else text[3:]


def as_sympy(
    terms: Terms,
    names: Sequence[str],
    precision: int | None = None,
    functions: Sequence[Function] = (),
) -> Any:
    """Return a SymPy polynomial: exact, or with `precision` significant digits."""
    import sympy  # slow to import, and most users never need it

    symbols = [sympy.Symbol(name) for name in names]
    symbols += [_sympy_function(each, names, precision) for each in functions]
    return sympy.Add(
        *(
            sympy.Mul(number(a, precision), *(x**k for x, k in zip(symbols, e, strict=False) if k))
            for e, a in terms.items()
        )
    )


def _sympy_function(function: Function, names: Sequence[str], precision: int | None) -> Any:
    import sympy

    def written(terms: Terms) -> Any:
        # A whole number stays whole, so that sin(a - b) does not become sin(1.0 a - 1.0 b).
        parts = ({e: a} for e, a in terms.items())
        return sympy.Add(
            *(
                as_sympy(t, names, None if abs(*t.values()) == 1 else precision, function.inner)
                for t in parts
            )
        )

    kind, p = function.kind, written(dict(function.argument))
    if kind in ("exp", "logistic"):  # SymPy takes a float out of the exponent, and may overflow
        offset, rest = p.as_coeff_Add()
        p = sympy.Rational(str(offset)) + rest
    if kind == "saturation":
        offset, q = _half_saturation(dict(function.argument))
        return written(q) / (written({(): offset}) + written(q))
    if kind == "inhibition":
        return 1 / (1 + p)
    if kind == "logistic":
        return 1 / (1 + written({(): function.factor}) * sympy.exp(-p, evaluate=False))
    if kind in ("inverse", "power"):
        return p ** (-1 if kind == "inverse" else number(function.factor, precision))
    if kind == "clip":
        return sympy.Max(-1, sympy.Min(1, p))
    return getattr(sympy, {"arctan": "atan", "abs": "Abs"}.get(kind, kind))(p)


def as_limited(
    rates: list[Any],
    symbols: list[Any],
    limits: Limits,
    margins: Sequence[float],
    precision: int | None,
) -> tuple[list[Any], Any]:
    """Return SymPy's equations as they are everywhere, given those within the limits, and v."""
    import sympy

    def exact(value: float) -> Any:
        return number(Fraction(value), precision)

    def limited(value: Any, k: int) -> Any:
        raised = sympy.Max(value, exact(limits.lower[k]), evaluate=value.is_Symbol)
        return sympy.Min(raised, exact(limits.upper[k]), evaluate=False)

    cut = {x: limited(x, k) for k, x in enumerate(symbols[: len(rates)])}
    excesses = [
        abs(x - inside) / exact(a) for (x, inside), a in zip(cut.items(), margins, strict=True)
    ]
    if limits.is_of_map:
        whole = [limited(f.xreplace(cut), k) for k, f in enumerate(rates)]
    else:
        pairs = zip(rates, cut.items(), strict=True)
        whole = [f.xreplace(cut) - exact(limits.rate) * (x - inside) for f, (x, inside) in pairs]
    return whole, sympy.Max(*excesses, evaluate=False)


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
