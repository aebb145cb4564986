"""The value and the Jacobian of a polynomial field, whose inputs are piecewise polynomials."""

from typing import NamedTuple

from ..._polynomials.indices import Floats, Ints
from .compiling import inner, kernel


class MonomialProducts(NamedTuple):
    """Monomials: 1, the variables, and then the products of two earlier ones that `products` lists.

    A row (term, state, power, lower) of `slopes` says that the term's derivative by that state is
    `power` times the monomial `lower`. Those that only derivatives need come last.
    """

    products: Ints
    slopes: Ints


class Signal(NamedTuple):
    """Inputs that are polynomials between rising `breaks`, clipped to `bounds`, of shape (2, k).

    `pieces`, of shape (pieces, order, k), has the highest power of the time since a break first.
    """

    breaks: Floats
    pieces: Floats
    bounds: Floats


@inner
def set_inputs(signal: Signal, piece: int, since: float, n: int, values: Floats) -> None:
    for k in range(signal.pieces.shape[2]):
        total = 0.0
        for power in range(signal.pieces.shape[1]):
            total = total * since + signal.pieces[piece, power, k]
        values[1 + n + k] = min(max(total, signal.bounds[0, k]), signal.bounds[1, k])


@inner
def expand(products: Ints, size: int, values: Floats) -> None:
    """Fill in the first `size` monomials, from the variables at their head."""
    first = len(values) - len(products)
    for k in range(size - first):
        values[first + k] = values[products[k, 0]] * values[products[k, 1]]


@inner
def rate(
    table: MonomialProducts, coefficients: Floats, values: Floats, out: Floats, row: int
) -> None:
    """Set out[row] to the field at the variables in `values`."""
    expand(table.products, coefficients.shape[1], values)
    for i in range(coefficients.shape[0]):
        total = 0.0
        for k in range(coefficients.shape[1]):
            total += coefficients[i, k] * values[k]
        out[row, i] = total


@inner
def jacobian(table: MonomialProducts, coefficients: Floats, values: Floats, out: Floats) -> None:
    expand(table.products, len(values), values)
    slopes = table.slopes
    for i in range(len(out)):
        for j in range(len(out)):
            out[i, j] = 0.0
        for k in range(len(slopes)):
            out[i, slopes[k, 1]] += (
                coefficients[i, slopes[k, 0]] * slopes[k, 2] * values[slopes[k, 3]]
            )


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
    values[0] = 1.0
    for row in range(len(points)):
        for i in range(points.shape[1]):
            values[1 + i] = points[row, i]
        if len(slopes):
            jacobian(table, coefficients, values, slopes[row])
        else:
            rate(table, coefficients, values, rates, row)
