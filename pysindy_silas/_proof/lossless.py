"""Rounding that makes the leading terms of an even-degree model cancel exactly.

If f has even degree, the top of f . grad(v) is odd and has to vanish, which independently rounded
floats never do. So v's leading form h is rounded to short integers, and f's leading form is
written as S(x) grad(h) with S skew-symmetric and short too: every product then fits in a float.
"""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
from scipy import linalg

from .._errors import CertificationError
from .._polynomials import exact
from .._polynomials.exact import Exact
from .._polynomials.indices import Floats, Mask, count, monomials, pure_powers
from .._polynomials.operators import gradient, product

_LYAPUNOV_BITS = 24  # about half of a float's 53, which balances the errors in h and in S
FIELD_BITS = 51  # two short of 53, for the growth of the sums when S is rounded


def make_lossless(
    field: Sequence[Exact], v: Exact, centre: Floats, states: int | None = None
) -> tuple[list[Exact], Exact]:
    """Return nearby f and v whose leading terms cancel, with f's leading coefficients floats.

    Leading terms that f lacks stay absent. The changes are centred, so that they stay small on
    data far from the origin. Variables after the `states` are inputs, and then the terms that
    multiply each monomial of the inputs have to cancel by themselves.
    """
    n = len(field)
    if states is None or states == n:
        return _make_lossless(field, v, centre)
    degree = exact.state_degree(field, states)
    parts = [_by_inputs(f, states) for f in field[:states]]
    plain, zero = (0,) * (n - states), exact.from_terms(states, {})
    v = _by_inputs(v, states)[plain]
    result = [0 * f for f in field]
    for inputs in sorted({plain}.union(*parts)):
        part = [each.get(inputs, zero) for each in parts]
        if exact.field_degree(part) == degree:
            part = _make_lossless(part, v, centre[:states])[0]
        for i, f in enumerate(part):
            result[i] += _times_inputs(f, inputs)
    return result, _times_inputs(_make_lossless([zero] * states, v, centre[:states])[1], plain)


def _by_inputs(polynomial: Exact, states: int) -> dict[tuple[int, ...], Exact]:
    groups: dict[tuple[int, ...], dict[tuple[int, ...], Any]] = {}
    for exponent, a in exact.to_terms(polynomial).items():
        groups.setdefault(exponent[states:], {})[exponent[:states]] = a
    return {inputs: exact.from_terms(states, terms) for inputs, terms in groups.items()}


def _times_inputs(polynomial: Exact, inputs: tuple[int, ...]) -> Exact:
    terms = {e + inputs: a for e, a in exact.to_terms(polynomial).items()}
    return exact.from_terms(polynomial.context().nvars() + len(inputs), terms)


def _make_lossless(field: Sequence[Exact], v: Exact, centre: Floats) -> tuple[list[Exact], Exact]:
    n, v_degree = len(field), int(v.total_degree())
    degree = exact.field_degree(field)
    units, integers, form = short_leading_form(v)
    leading = np.array([exact.to_vector(exact.homogeneous_part(f, degree), degree) for f in field])
    scale = np.prod(units ** monomials(n, degree), axis=1) / units[:, None]
    skew = _nearest_skew_field(leading * scale, integers, degree, v_degree) / scale
    lossless = [
        with_leading(f, exact.from_vector(n, row), degree, centre)
        for f, row in zip(field, skew, strict=True)
    ]
    return lossless, with_leading(v, form, v_degree, centre)


def short_leading_form(v: Exact) -> tuple[Floats, Floats, Exact]:
    """Return (units, integers, h): h is near v's leading form, and h(units x) ~ integers.

    Rounding any multiple of h again gives the same integers.
    """
    n, degree = v.context().nvars(), int(v.total_degree())
    h = exact.to_vector(exact.homogeneous_part(v, degree), degree)
    on_axes = h[pure_powers(n, degree)]
    if not np.all(on_axes > 0):
        raise CertificationError("the leading form of v is not positive definite")
    # Powers of two rescale floats exactly. These make h about equal on all axes.
    units = 2.0 ** np.round(np.log2(on_axes[0] / on_axes) / degree + 0.1)
    scale = np.prod(units ** monomials(n, degree), axis=1) * 2.0**_LYAPUNOV_BITS
    integers = np.round(h / on_axes[0] * scale)
    return units, integers, exact.from_vector(n, integers / scale) * exact.rational(on_axes[0])


def with_leading(polynomial: Exact, form: Exact, degree: int, centre: Floats) -> Exact:
    """Return the polynomial with a new leading form, changed by a form in x - centre."""
    change = form - exact.homogeneous_part(polynomial, degree)
    return polynomial + change.compose(*exact.affine_map(np.eye(len(centre)), -centre))


def _nearest_skew_field(leading: Floats, h: Floats, degree: int, v_degree: int) -> Floats:
    n, low = len(leading), count(len(leading), degree - 1)
    result = np.zeros_like(leading)
    generators = _skew_generators(h, leading[:, low:] != 0, degree, v_degree)
    if generators.size:
        weights = linalg.lstsq(generators, leading[:, low:].ravel(), cond=1e-11)[0]
        grid = 2.0 ** (np.frexp(np.abs(leading).max())[1] - FIELD_BITS)
        # Partial sums may wrap around in int64, but the totals fit and so come out exact.
        totals = generators.astype(np.int64) @ np.round(weights / grid).astype(np.int64)
        result[:, low:] = totals.reshape(n, -1) * grid
    return result


def _skew_generators(h: Floats, allowed: Mask, degree: int, v_degree: int) -> Floats:
    """Return, as columns, the allowed fields m (e_i dh/dx_j - e_j dh/dx_i) for monomials m."""
    n, extra = len(allowed), degree - v_degree + 1
    if extra < 0 or n == 1:
        return np.zeros((allowed.size, 0))
    multiples = [
        product(n, row, extra).toarray()[count(n, degree - 1) :, count(n, extra - 1) :]
        for row in gradient(n, h)
    ]
    columns = []
    for i, j in combinations(range(n), 2):
        block = np.zeros((n, *multiples[0].shape))
        block[i], block[j] = multiples[j], -multiples[i]
        columns.append(block.reshape(allowed.size, -1))
    generators = np.hstack(columns)
    return generators[:, ~generators[~allowed.ravel()].any(axis=0)]
