"""Why a function is refused, and the nearest form that works."""

_OFFERED = (
    "SILAS takes sin, cos, tanh, arctan, logistic, gaussian, clip, abs, min and max of "
    "polynomials, and quotients such as x / (K + x)"
)
_GROWTH = 'exp(-x**2), logistic(x), or exp(-x) with domain="nonnegative"'
_ROOT = 'x / (K + x) with domain="nonnegative", or tanh(x / K)'
_NEAREST = {
    "exp": _GROWTH,
    "exp2": _GROWTH,
    "expm1": _GROWTH,
    "sinh": "tanh(x), or a polynomial",
    "cosh": "a polynomial",
    "log": _ROOT,
    "log10": _ROOT,
    "log1p": _ROOT,
    "log2": _ROOT,
    "sqrt": _ROOT,
    "cbrt": _ROOT,
    "power": f"a whole power, such as x**2 or x * abs(x), or {_ROOT}",
    "quotient": '1 / (K + x**2), or 1 / (K + x) with domain="nonnegative", where K is positive',
    "tan": "sin(x) and its powers",
    "cot": "cos(x) and its powers",
    "sign": "tanh(x / K)",
    "heaviside": "logistic(x / K)",
}


def is_known_by_name(name: str) -> bool:
    return name.lower() in _NEAREST


def refusal(what: str, kind: str, fault: str | None = None) -> ValueError:
    """Return the error for an expression, which is of a kind that no proof can take."""
    kind = kind.lower()
    fault = fault or (
        "jumps, so that solutions need not exist"
        if kind in ("sign", "heaviside")
        else "has no bound, so no proof can cover it"
        if kind in _NEAREST
        else "is no function whose range the checker knows"
    )
    advice = f"The nearest form that works is {_NEAREST[kind]}" if kind in _NEAREST else _OFFERED
    return ValueError(f"{what} {fault}. {advice}.")
