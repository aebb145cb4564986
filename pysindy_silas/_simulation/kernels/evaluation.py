"""The value and the Jacobian of a field, whose inputs are piecewise polynomials."""

from math import atan, cos, exp, log, sin, tanh
from typing import NamedTuple

from ..._polynomials.indices import Floats, Ints
from .compiling import called, inner, keep_small, kernel

# In the order of `_functions.kinds.KINDS`, and then of the unbounded ones.
_SIN, _COS, _TANH, _ARCTAN, _LOGISTIC, _EXP, _CLIP, _ABS, _SATURATION = range(9)
_SQRT, _LOG, _POWER, _INVERSE = range(10, 14)


class MonomialProducts(NamedTuple):
    """Monomials: 1, the variables, and then the products of two earlier ones that `products` lists.

    A row (term, state, power, lower) of `slopes` says that the term's derivative by that state is
    `power` times the monomial `lower`. Those that only derivatives need come last.

    The last variables may be `functions`, each with a row (kind, factor, nested). A row of
    `arguments` is one term of a function's argument: the function, a coefficient and the powers.
    `chain` is as `slopes`, with a function in place of the state. A state counts as no less than
    its `lowest` value there, since a function may have a pole just below that.

    Each column of `limits` has a state's limits, the rate at which it is turned back, and the
    values at which a judged run counts as lost. After the functions, the variables have a spare
    place for each function and for each state with limits.
    """

    products: Ints
    slopes: Ints
    chain: Ints
    functions: Floats
    arguments: Floats
    lowest: Floats
    limits: Floats


class Signal(NamedTuple):
    """Inputs that are polynomials between rising `breaks`, clipped to `bounds`, of shape (2, k).

    `pieces`, of shape (pieces, order, k), has the highest power of the time since a break first.
    """

    breaks: Floats
    pieces: Floats
    bounds: Floats


@inner
def set_inputs(signal: Signal, piece: int, since: float, n: int, values: Floats) -> None:
    keep_small()
    for k in range(signal.pieces.shape[2]):
        total = 0.0
        for power in range(signal.pieces.shape[1]):
            total = total * since + signal.pieces[piece, power, k]
        values[1 + n + k] = min(max(total, signal.bounds[0, k]), signal.bounds[1, k])


@called
def _curve(kind: float, factor: float, p: float) -> tuple[float, float]:
    """Return a function's value and its derivative."""
    if kind <= _COS:
        return (sin(p), cos(p)) if kind == _SIN else (cos(p), -sin(p))
    if kind <= _ARCTAN:
        return (tanh(p), 1 - tanh(p) ** 2) if kind == _TANH else (atan(p), 1 / (1 + p * p))
    if kind <= _EXP:
        value = exp(p) if kind == _EXP else 1 / (1 + factor * exp(-p))
        return value, value if kind == _EXP else value * (1 - value)
    if kind == _CLIP:
        return min(max(p, -1.0), 1.0), 1.0 if abs(p) < 1 else 0.0
    if kind == _ABS:
        return abs(p), 1.0 if p > 0 else -1.0
    if kind == _LOG:
        return log(p), 1 / p
    if kind == _INVERSE:
        return 1 / p, -1 / p**2
    if kind >= _SQRT:  # rounding may take p just below zero
        value = max(p, 0.0) ** (0.5 if kind == _SQRT else factor)
        return value, (0.5 if kind == _SQRT else factor) * value / p if p > 0 else 0.0
    value = 1 / (1 + p)
    return (p * value, value * value) if kind == _SATURATION else (value, -value * value)


@called
def _argument(arguments: Floats, function: int, values: Floats, by: int) -> float:
    """Return a function's argument or, unless `by` is negative, its derivative by that variable."""
    keep_small()
    total = 0.0
    for row in range(len(arguments)):
        if arguments[row, 0] == function:
            term = arguments[row, 1] * (arguments[row, 2 + by] if by >= 0 else 1.0)
            for i in range(arguments.shape[1] - 2):
                power = int(arguments[row, 2 + i])
                for _ in range(power - 1 if i == by else power):
                    term *= values[1 + i]
            total += term
    return total


@called
def _set_functions(functions: Floats, arguments: Floats, lowest: Floats, values: Floats) -> None:
    keep_small()
    for i in range(len(lowest)):
        if values[1 + i] < lowest[i]:
            values[1 + i] = lowest[i]
    first = arguments.shape[1] - 1 - len(functions)
    for j in range(len(functions)):
        p = _argument(arguments, j, values, -1)
        values[first + j] = _curve(functions[j, 0], functions[j, 1], p)[0]


@called
def _add_chain_rule(
    table: MonomialProducts, coefficients: Floats, values: Floats, out: Floats
) -> None:
    keep_small()
    functions, arguments, chain = table.functions, table.arguments, table.chain
    spare, size = arguments.shape[1] - 1, len(functions)
    for state in range(len(out)):
        for j in range(size):
            slope = _argument(arguments, j, values, state)
            if functions[j, 2]:  # it has earlier functions in its argument
                for inside in range(j):
                    by_inside = _argument(arguments, j, values, spare - 1 - size + inside)
                    slope += by_inside * values[spare + inside]
            if slope:
                p = _argument(arguments, j, values, -1)
                slope *= _curve(functions[j, 0], functions[j, 1], p)[1]
            values[spare + j] = slope
            if not slope:
                continue
            for k in range(len(chain)):
                if chain[k, 1] == j:
                    for i in range(len(out)):
                        weight = coefficients[i, chain[k, 0]] * chain[k, 2]
                        out[i, state] += weight * values[chain[k, 3]] * slope


@called
def _cut(table: MonomialProducts, values: Floats) -> None:
    """Cut the states to their limits, and keep them as they were in their spare places."""
    keep_small()
    limits, spare = table.limits, table.arguments.shape[1] - 1 + len(table.functions)
    for i in range(limits.shape[1]):
        values[spare + i] = values[1 + i]
        values[1 + i] = min(max(values[1 + i], limits[0, i]), limits[1, i])


@called
def _turn_back(table: MonomialProducts, values: Floats, rates: Floats) -> None:
    """Restore the states, and amend the rates of those beyond their limits."""
    keep_small()
    limits, spare = table.limits, table.arguments.shape[1] - 1 + len(table.functions)
    for j in range(limits.shape[1]):
        x = values[1 + j] = values[spare + j]
        rates[j] -= limits[2, j] * (x - min(max(x, limits[0, j]), limits[1, j]))


@called
def _turn_back_slopes(table: MonomialProducts, values: Floats, slopes: Floats) -> None:
    """Do likewise for the Jacobian."""
    keep_small()
    limits, spare = table.limits, table.arguments.shape[1] - 1 + len(table.functions)
    for j in range(limits.shape[1]):
        x = values[1 + j] = values[spare + j]
        if not limits[0, j] <= x <= limits[1, j]:
            for i in range(len(slopes)):
                slopes[i, j] = -limits[2, j] if i == j else 0.0


@inner
def expand(table: MonomialProducts, size: int, values: Floats) -> None:
    """Fill in the first `size` monomials, from the variables at their head."""
    keep_small()
    if table.limits.shape[1]:
        _cut(table, values)
    if len(table.functions):
        _set_functions(table.functions, table.arguments, table.lowest, values)
    products = table.products
    first = len(values) - len(products)
    for k in range(size - first):
        values[first + k] = values[products[k, 0]] * values[products[k, 1]]


@inner
def rate(table: MonomialProducts, coefficients: Floats, values: Floats, out: Floats) -> None:
    """Set `out` to the field at the variables in `values`."""
    expand(table, coefficients.shape[1], values)
    for i in range(coefficients.shape[0]):
        total = 0.0
        for k in range(coefficients.shape[1]):
            total += coefficients[i, k] * values[k]
        out[i] = total
    if table.limits.shape[1]:
        _turn_back(table, values, out)


@called
def jacobian(table: MonomialProducts, coefficients: Floats, values: Floats, out: Floats) -> None:
    keep_small()
    expand(table, len(values), values)
    slopes = table.slopes
    for i in range(len(out)):
        for j in range(len(out)):
            out[i, j] = 0.0
        for k in range(len(slopes)):
            out[i, slopes[k, 1]] += (
                coefficients[i, slopes[k, 0]] * slopes[k, 2] * values[slopes[k, 3]]
            )
    if len(table.functions):
        _add_chain_rule(table, coefficients, values, out)
    if table.limits.shape[1]:
        _turn_back_slopes(table, values, out)


@kernel
def evaluate_points(
    table: MonomialProducts,
    coefficients: Floats,
    points: Floats,
    values: Floats,
    rates: Floats,
    slopes: Floats,
) -> None:
    """Set the rate at each point, or the Jacobian if `slopes` has room for it."""
    keep_small()
    values[0] = 1.0
    for row in range(len(points)):
        for i in range(points.shape[1]):
            values[1 + i] = points[row, i]
        if len(slopes):
            jacobian(table, coefficients, values, slopes[row])
        else:
            rate(table, coefficients, values, rates[row])
