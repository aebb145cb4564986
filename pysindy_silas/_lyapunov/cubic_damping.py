"""A proof in closed form for any quadratic model with a term -epsilon x_i^3 in each equation.

With v = sum p_i z_i^2, the inequality's quartic part is a sum of fourth powers. Its Gram matrix
needs only 1, each z_i and z_i^2, and one product z_j z_k for each cubic term that does not cancel.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from scipy import linalg

from .._errors import CertificationError
from .._polynomials import exact
from .._polynomials.exact import Exact
from .._polynomials.indices import Floats
from .._proof.checker import find_flaw
from .._proof.statement import Proof, Squares

_MOST_SIDE = 1000  # the exact check of such a Gram matrix takes about ten seconds
_ROOM = 1.5

Factors = tuple[int, ...]  # a monomial, as the variables that it is a product of
Entries = dict[tuple[Factors, Factors], Fraction]


def prove_damped(field: Sequence[Exact], weights: Sequence[Fraction], scales: Floats) -> Proof:
    """Prove the field with v = sum weights[i] x_i^2, in the coordinates x = scales z."""
    n, axes = len(field), np.diag(scales)
    v = sum(exact.rational(p) * x**2 for p, x in zip(weights, exact.ring(n).gens(), strict=True))
    p = [
        weight * Fraction(scale) ** 2
        for weight, scale in zip(weights, scales.tolist(), strict=True)
    ]
    falling = -exact.lie(field, v).compose(*exact.affine_map(axes, np.zeros(n)))
    entries = _entries(falling)
    basis: list[Factors] = [(), *((i,) for i in range(n))]
    basis += sorted({right for _, right in entries if len(right) == 2})
    if len(basis) > _MOST_SIDE:
        raise CertificationError("too many of its quadratic terms fail to conserve an energy")

    # v grows at most at this rate, once the quartic terms have absorbed the cubic ones.
    states, energy = slice(1, n + 1), np.diag(np.array(p, dtype=float))
    leftover = _complement(_floats(entries, basis)[1:, 1:], n)
    growth = np.abs(linalg.eigvalsh(leftover, energy)[[0, -1]]) * [1, 1e-6]
    alpha = Fraction(1 / float(growth.max() or 1))
    entries = defaultdict(Fraction, {key: alpha * a for key, a in entries.items()})
    for i in range(n):
        # The diagonal gains what it needs from the entry of 1 and z_i^2, which b then pays for.
        loan = Fraction(2 * _ROOM * float(p[i]))
        entries[(i,), (i,)] += loan - p[i]
        entries[(), (i, i)] -= loan / 2
    b = Fraction(-_ROOM * float(_complement(_floats(entries, basis), 1)[0, 0]))
    entries[(), ()] += b

    least = min(p) / 2
    bowl: Entries = {((i,), (i,)): p[i] - least for i in range(n)}
    proof = Proof(
        field=tuple(map(exact.to_terms, field)),
        lyapunov=exact.to_terms(v),
        alpha=alpha,
        b=b,
        c=Fraction(1),
        axes=tuple(tuple(map(Fraction, row)) for row in axes.tolist()),
        centre=(Fraction(0),) * n,
        decrease=_squares(entries, basis, n),
        growth=least,
        offset=Fraction(0),
        coercivity=_squares(bowl, basis[states], n),
    )
    if flaw := find_flaw(proof):
        raise CertificationError(flaw)
    return proof


def _entries(falling: Exact) -> Entries:
    """Return the upper triangle of a Gram matrix of the polynomial, definite in degree 2."""
    n = falling.context().nvars()
    entries: Entries = defaultdict(Fraction)
    for exponent, a in exact.to_terms(falling).items():
        factors = tuple(i for i, k in enumerate(exponent) for _ in range(k))
        if len(factors) == 3 and factors[0] == factors[1]:
            factors = factors[::-1]
        left, right = factors[: len(factors) // 2], factors[len(factors) // 2 :]
        if len(factors) > 3 and (len(set(factors)) > 1 or len(factors) > 4):
            raise CertificationError("its terms above degree 2 are no plain cubes")
        entries[left, right] += a if left == right else a / 2
    quartic = [float(entries[(i, i), (i, i)]) for i in range(n)]
    if min(quartic) <= 0:
        raise CertificationError("not every equation has a cube that holds it back")
    pairs = {right for _, right in entries if len(set(right)) == 2}
    most = max(Counter(i for pair in pairs for i in pair).values(), default=1)
    for j, k in pairs:
        share = Fraction(float(np.sqrt(quartic[j]) * np.sqrt(quartic[k]) / most))
        entries[(j, k), (j, k)] += share
        entries[(j, j), (k, k)] -= share / 2
    return entries


def _floats(entries: Entries, basis: list[Factors]) -> Floats:
    place, matrix = {factors: k for k, factors in enumerate(basis)}, np.zeros((len(basis),) * 2)
    for (left, right), a in entries.items():
        matrix[place[left], place[right]] = matrix[place[right], place[left]] = a
    return matrix


def _complement(matrix: Floats, size: int) -> Floats:
    """Return the Schur complement of all but the leading block."""
    scales = np.sqrt(np.diag(matrix)[size:])
    side = matrix[:size, size:] / scales
    rest = matrix[size:, size:] / np.outer(scales, scales)
    return matrix[:size, :size] - side @ np.linalg.solve(rest, side.T)


def _squares(entries: Entries, basis: list[Factors], n: int) -> Squares:
    zero = Fraction(0)
    rows = (tuple(entries.get((a, b), zero) for b in basis[k:]) for k, a in enumerate(basis))
    return Squares(tuple(tuple(map(m.count, range(n))) for m in basis), tuple(rows))
