"""Certification of a linear or quadratic model of many states, with no digit changed."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from fractions import Fraction

import numpy as np
from flint import fmpq_mat

from .._errors import CertificationError
from .._estimation.lossless.energy import conserved_forms
from .._polynomials import exact
from .._polynomials.exact import Exact
from .._polynomials.frame import Frame
from .._polynomials.indices import Floats, count
from .._polynomials.quadratic import Quadratic, form_coefficients
from .._proof.lossless import short_leading_form
from .._proof.statement import Domain, Proof
from .certification import balanced_frame
from .cubic_damping import prove_damped
from .exact_space import null_space
from .trapping import as_form, find_trap, linear_trap, matrix_of, prove_trapped

_SIMPLE = 10**5  # denominators up to this can be read off a null vector in floats
_MOST_FORMS = 100


def certify_structured(field: Sequence[Exact], alpha: float | None) -> Proof:
    """Return a proof by an energy that the quadratic terms conserve, or by plain cubes."""
    n, degree = len(field), exact.field_degree(field)
    quadratic = field
    if degree > 2:
        quadratic = [sum(exact.homogeneous_part(f, k) for k in range(3)) for f in field]
    frame, _ = balanced_frame(quadratic, Domain())
    in_z = Quadratic.of(frame.field_to_z(exact.to_rows(quadratic)))
    if degree > 2:
        if alpha:
            raise CertificationError("the proof for plain cubes chooses its own alpha")
        for form in _diagonal_forms(quadratic):
            if len(form) == n and len({a > 0 for a in form.coeffs()}) == 1:
                sizes = list(map(abs, exact.to_terms(form).values()))
                return prove_damped(field, sizes, np.diag(frame.axes))
        return prove_damped(
            field, list(map(Fraction, np.diag(frame.axes) ** -2)), np.diag(frame.axes)
        )
    if degree < 2:
        energy, centre = linear_trap(in_z)
        return prove_trapped(field, in_z, exact.to_x(as_form(energy), frame), centre, frame, alpha)

    failure = CertificationError("its quadratic terms conserve no energy exactly")
    for forms in _conserved(field, in_z, frame):
        matrices = np.array([matrix_of(exact.to_z(form, frame)) for form in forms])
        scales = np.abs(matrices).max(axis=(1, 2))
        try:
            weights, centre = find_trap(in_z, matrices / scales[:, None, None], [])
            form = sum(exact.rational(a) * f for a, f in zip(weights / scales, forms, strict=True))
            return prove_trapped(field, in_z, form, centre, frame, alpha)
        except CertificationError as error:
            failure = error
    raise failure


def _conserved(field: Sequence[Exact], in_z: Quadratic, frame: Frame) -> Iterator[list[Exact]]:
    """Yield bases of exactly conserved forms in x: sums of squares, then all that are simple."""
    if diagonal := _diagonal_forms(field):
        yield diagonal
    matrices = frame.inverse.T @ conserved_forms(in_z.tensor, False, 0) @ frame.inverse
    if not len(diagonal) < len(matrices) <= _MOST_FORMS:
        return
    guesses = [_simple(row, frame.n) for row in _echelon(form_coefficients(matrices))]
    with suppress(CertificationError):
        # A fitted model conserves a form that was rounded in just this way.
        guesses.append(short_leading_form(as_form(matrices[0] * np.sign(matrices[0, 0, 0])))[2])
    if forms := [form for form in guesses if exact.lie(field, form).total_degree() < 3]:
        yield forms[: len(matrices)]


def _diagonal_forms(field: Sequence[Exact]) -> list[Exact]:
    variables = exact.ring(len(field)).gens()
    cubics = [x * exact.homogeneous_part(f, 2) for x, f in zip(variables, field, strict=True)]
    # At twice as many random points as there are unknowns, a cubic that vanishes is zero. Should
    # chance have it otherwise, the checker refuses the proof.
    points = np.random.default_rng(0).integers(-99, 100, (2 * len(field), len(field))).tolist()
    null: fmpq_mat = null_space([[cubic(*point) for cubic in cubics] for point in points])
    return exact.combine(null.transpose(), [x * x for x in variables])


def _echelon(rows: Floats) -> Floats:
    """Return a basis of the same space that has a unit matrix among its columns."""
    rows = rows.copy()
    for k in range(len(rows)):
        pivot = np.argmax(np.abs(rows[k]))
        rows[k] /= rows[k, pivot]
        others = np.arange(len(rows)) != k
        rows[others] -= np.outer(rows[others, pivot], rows[k])
    return rows


def _simple(coefficients: Floats, n: int) -> Exact:
    nearest = [Fraction(a).limit_denominator(_SIMPLE) for a in coefficients.tolist()]
    return exact.from_vector(n, [0] * count(n, 1) + nearest)
