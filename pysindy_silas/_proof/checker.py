"""The exact checker: the code that a user has to trust.

Every decision is made in rational arithmetic, with no tolerance. Floating point only suggests a
Cholesky factor, and a bad suggestion can only make a valid proof fail.
"""

from collections import defaultdict
from collections.abc import Sequence
from math import prod
from operator import gt

import numpy as np
from flint import fmpq, fmpq_mat, fmpz_mat

from .._functions.equations import Equations
from .._functions.kinds import eliminates_nonnegatively, range_of
from .._polynomials import exact
from .._polynomials.exact import Exact, Exponent, rational
from .limits import AnyProof, LimitsProof, limits_flaw
from .maps import MapProof, map_flaw
from .statement import Domain, Proof, Squares

# Exact elimination decides singular matrices too, but its numbers grow with every pivot.
_ELIMINATION_SIDE = 16


def find_flaw(proof: AnyProof) -> str | None:
    """Return why the proof is invalid, or None if it is valid."""
    if isinstance(proof, MapProof):
        return map_flaw(proof)
    if isinstance(proof, LimitsProof):
        return limits_flaw(proof)
    if proof.alpha <= 0 or proof.c < 0 or (proof.c == 0 and proof.b != 0):
        return "the constants need alpha > 0, and either c > 0 or b = c = 0"
    if proof.growth <= 0:
        return "v is not shown to be coercive, because its growth is not positive"
    if exact.matrix(proof.axes).det() == 0:
        return "the change of coordinates is singular"

    n, states = len(proof.centre), len(proof.field)
    v = exact.from_terms(n, proof.lyapunov)
    f = [exact.from_terms(n, terms) for terms in proof.field]
    if flaw := _domain_flaw(proof, f):
        return flaw
    x_of_z = exact.affine_map(proof.axes, proof.centre)
    slack = rational(proof.b) - rational(proof.c) * v - rational(proof.alpha) * exact.lie(f, v)
    bowl = rational(proof.growth) * exact.squared_norm(n, states)
    excess = v.compose(*x_of_z) + rational(proof.offset) - bowl

    if flaw := squares_flaw(excess, proof.coercivity):
        return f"v is not shown to be coercive: {flaw}"
    slack, limits = slack.compose(*x_of_z), limits_of(proof.domain, x_of_z)
    for multiplier in proof.multipliers:
        polynomial, gram = expanded(multiplier.squares, n)
        if not _is_semidefinite(gram):
            return "a multiplier's Gram matrix is not confirmed to be positive semidefinite"
        slack -= prod((limits[k] for k in multiplier.factors), start=polynomial)
    if flaw := squares_flaw(slack, proof.decrease):
        return f"b - c v - alpha f.grad(v) is not shown to be nonnegative: {flaw}"
    return None


def limits_of(domain: Domain, variables: list[Exact]) -> list[Exact]:
    """Return x for each state and (u - lower) (upper - u) for each input."""
    states = len(variables) - domain.n_inputs
    bounds = zip(variables[states:], domain.lower, domain.upper, strict=True)
    return variables[:states] + [(u - rational(a)) * (rational(b) - u) for u, a, b in bounds]


def _domain_flaw(proof: Proof, f: list[Exact]) -> str | None:
    """Return why solutions could leave the domain, or why the limits used may be negative on it."""
    n, states, domain = len(proof.centre), len(f), proof.domain
    if n != states + domain.n_inputs or any(map(gt, domain.lower, domain.upper)):
        return "each input needs bounds, with lower <= upper"
    if any(any(e[states:]) for e in proof.lyapunov) or any(
        any(row[states:]) for row in proof.axes[:states]
    ):
        return "v, or the states' coordinates, depend on an input"
    if domain.equations and (flaw := _lifting_flaw(domain.equations, f, domain)):
        return flaw
    if not domain.nonnegative:
        uses_states = any(
            k < states for multiplier in proof.multipliers for k in multiplier.factors
        )
        return "a multiplier takes a state to be nonnegative" if uses_states else None
    return sign_flaw(f, domain)


def _lifting_flaw(model: Equations, f: list[Exact], domain: Domain) -> str | None:
    """Return why a bound for f under any inputs would not be one for the model with functions."""
    k = model.n_variables - model.n_states
    if domain.n_inputs != k + len(model.functions) or model.lifted() != f:
        return "the field is not that of the equations, or those have an angle outside a function"
    nonnegative = [domain.nonnegative] * model.n_states + [a >= 0 for a in domain.lower[:k]]
    for function, lower, upper in zip(
        model.functions, domain.lower[k:], domain.upper[k:], strict=True
    ):
        known = range_of(function, nonnegative)
        if known is None or lower > known[0] or upper < known[1]:
            return f"a function of the kind {function.kind} is not shown to stay within its bounds"
    return None


def sign_flaw(f: Sequence[Exact], domain: Domain, names: Sequence[str] = ()) -> str | None:
    """Return why a state is not shown to stay nonnegative, or None if all are."""
    model = domain.equations or Equations(tuple(map(exact.to_terms, f)), len(f) + domain.n_inputs)
    for i, terms in enumerate(model.terms):
        if any(a < 0 for a in model.on_face(i, terms, domain.lower).coeffs()):
            state = f"state {names[i] if names else i!r}"
            return f"{state} is not shown to stay nonnegative: a term that lacks it is negative"
    return None


def squares_flaw(polynomial: Exact, squares: Squares) -> str | None:
    """Return why `squares` does not show that the polynomial is nonnegative, or None."""
    expansion, gram = expanded(squares, polynomial.context().nvars())
    if expansion != polynomial:
        return "it differs from the polynomial of its Gram matrix"
    if not _is_semidefinite(gram):
        return "its Gram matrix is not confirmed to be positive semidefinite"
    return None


def expanded(squares: Squares, n: int) -> tuple[Exact, fmpq_mat]:
    """Return the polynomial m' Q m, and Q."""
    basis = squares.basis
    gram = fmpq_mat(len(basis), len(basis))
    terms: dict[Exponent, fmpq] = defaultdict(fmpq)
    for i, (left, row) in enumerate(zip(basis, squares.gram, strict=True)):
        for j, entry in zip(range(i, len(basis)), row, strict=True):
            if entry:
                gram[i, j] = gram[j, i] = value = rational(entry)
                terms[tuple(map(int.__add__, left, basis[j]))] += value if i == j else 2 * value
    return exact.from_terms(n, terms), gram


def _is_semidefinite(gram: fmpq_mat) -> bool:
    small = gram.nrows() <= _ELIMINATION_SIDE
    return _has_dominant_remainder(gram) or (small and eliminates_nonnegatively(gram.tolist()))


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
        if np.abs(guess).max() > 8:  # the diagonal is under 4, and bounds a semidefinite matrix
            return False
        room = np.linalg.eigvalsh(guess)[0] / 2
        root = np.linalg.cholesky(guess - room * np.eye(len(rows)))
        factor = fmpz_mat([[int(entry * 2.0**60) for entry in row] for row in root.tolist()])
    except (OverflowError, ValueError):  # a failed factorization is a ValueError too
        return False
    remainder = fmpq_mat(rows) - fmpq_mat(factor * factor.transpose()) / 2**120
    return all(2 * row[i] >= sum(map(abs, row)) for i, row in enumerate(remainder.tolist()))
