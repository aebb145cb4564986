"""Why a function is refused, and the nearest form that works."""

_OFFERED = (
    "SILAS takes sin, cos, tanh, arctan, logistic, gaussian, clip, abs, min and max of "
    "polynomials, quotients such as x / (K + x) and, within limits, sqrt, log, exp and powers"
)
_ROOT = 'x / (K + x) with domain="nonnegative", or tanh(x / K)'
_BOUNDED = {
    "exp": 'exp(-x**2), logistic(x), or exp(-x) with domain="nonnegative"',
    "log": _ROOT,
    "sqrt": _ROOT,
    "power": f"a whole power, such as x**2 or x * abs(x), or {_ROOT}",
    "quotient": '1 / (K + x**2), or 1 / (K + x) with domain="nonnegative", where K is positive',
}
_SMOOTH = {"sign": "tanh(x / K)", "heaviside": "logistic(x / K)"}


def is_known_by_name(name: str) -> bool:
    return name.lower() in _SMOOTH


def refusal(what: str, kind: str, fault: str | None = None) -> ValueError:
    """Return the error for an expression, which is of a kind that a global proof cannot take."""
    nearest = (_BOUNDED | _SMOOTH).get(kind := kind.lower())
    if kind in _SMOOTH:
        usual = "jumps, so that solutions need not exist"
    elif nearest:
        usual = "has no bound, so no proof can cover all states"
    else:
        usual = "is no function whose range the checker knows"
    advice = f"The nearest form that works is {nearest}" if nearest else _OFFERED
    return ValueError(f"{what} {fault or usual}. {advice}.")
