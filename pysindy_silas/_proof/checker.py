"""The exact checker: the code that a user has to trust.

Every decision is made in rational arithmetic, with no tolerance. Floating point only suggests a
Cholesky factor, and a bad suggestion can only make a valid proof fail.
"""

from collections import defaultdict

import numpy as np
from flint import fmpq, fmpq_mat, fmpz_mat

from .._polynomials import exact
from .._polynomials.exact import Exact, Exponent, rational
from .statement import Proof, Squares

# Exact elimination decides singular matrices too, but its numbers grow with every pivot.
_ELIMINATION_SIDE = 16


def find_flaw(proof: Proof) -> str | None:
    """Return why the proof is invalid, or None if it is valid."""
    if proof.alpha <= 0 or proof.c < 0 or (proof.c == 0 and proof.b != 0):
        return "the constants need alpha > 0, and either c > 0 or b = c = 0"
    if proof.growth <= 0:
        return "v is not shown to be coercive, because its growth is not positive"
    if exact.matrix(proof.axes).det() == 0:
        return "the change of coordinates is singular"

    n = len(proof.centre)
    v = exact.from_terms(n, proof.lyapunov)
    f = [exact.from_terms(n, terms) for terms in proof.field]
    x_of_z = exact.affine_map(proof.axes, proof.centre)
    slack = rational(proof.b) - rational(proof.c) * v - rational(proof.alpha) * exact.lie(f, v)
    bowl = rational(proof.growth) * exact.squared_norm(n)
    excess = v.compose(*x_of_z) + rational(proof.offset) - bowl

    if flaw := squares_flaw(excess, proof.coercivity):
        return f"v is not shown to be coercive: {flaw}"
    if flaw := squares_flaw(slack.compose(*x_of_z), proof.decrease):
        return f"b - c v - alpha f.grad(v) is not shown to be nonnegative: {flaw}"
    return None


def squares_flaw(polynomial: Exact, squares: Squares) -> str | None:
    """Return why `squares` does not show that the polynomial is nonnegative, or None."""
    basis = squares.basis
    gram = fmpq_mat(len(basis), len(basis))
    terms: dict[Exponent, fmpq] = defaultdict(fmpq)
    for i, (left, row) in enumerate(zip(basis, squares.gram, strict=True)):
        for j, entry in zip(range(i, len(basis)), map(rational, row), strict=True):
            gram[i, j] = gram[j, i] = entry
            terms[tuple(map(int.__add__, left, basis[j]))] += entry if i == j else 2 * entry
    if exact.from_terms(polynomial.context().nvars(), terms) != polynomial:
        return "it differs from the polynomial of its Gram matrix"
    if not (_has_dominant_remainder(gram) or _eliminates_nonnegatively(gram)):
        return "its Gram matrix is not confirmed to be positive semidefinite"
    return None


def _has_dominant_remainder(gram: fmpq_mat) -> bool:
    """Look for D Q D = L L' + R, with D diagonal and R diagonally dominant, so semidefinite."""
    rows = gram.tolist()
    if not rows or any(row[i] <= 0 for i, row in enumerate(rows)):
        return False
    sizes = [row[i].p.bit_length() - row[i].q.bit_length() for i, row in enumerate(rows)]
    scales = [fmpq(2) ** -(size // 2) for size in sizes]
    rows = [
        [left * entry * right for entry, right in zip(row, scales, strict=True)]
        for left, row in zip(scales, rows, strict=True)
    ]
    try:
        guess = np.array([[exact.nearest_float(entry) for entry in row] for row in rows])
        room = np.linalg.eigvalsh(guess)[0] / 2
        root = np.linalg.cholesky(guess - room * np.eye(len(rows)))
    except (OverflowError, np.linalg.LinAlgError):
        return False
    factor = fmpz_mat([[int(entry * 2.0**60) for entry in row] for row in root.tolist()])
    remainder = fmpq_mat(rows) - fmpq_mat(factor * factor.transpose()) / 2**120
    return all(2 * row[i] >= sum(map(abs, row)) for i, row in enumerate(remainder.tolist()))


def _eliminates_nonnegatively(gram: fmpq_mat) -> bool:
    """Decide semidefiniteness of a small matrix by symmetric Gaussian elimination."""
    if gram.nrows() > _ELIMINATION_SIDE:
        return False
    rows = gram.tolist()
    while rows:
        (pivot, *top), *rest = rows
        if pivot < 0 or (pivot == 0 and any(top)):
            return False
        rows = [
            [a - first * b / pivot if pivot else a for a, b in zip(others, top, strict=True)]
            for first, *others in rest
        ]
    return True
