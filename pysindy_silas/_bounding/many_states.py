"""The ways to bound a linear or quadratic estimate of many states, which use its structure."""

from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from functools import partial

import numpy as np

from .._errors import CertificationError
from .._estimation.estimate import Estimate
from .._estimation.lossless.energy import conserved_forms, leakage, likeliest_energy
from .._estimation.lossless.regression import EnergyBasis
from .._estimation.lossless.trapped import Trap, traps
from .._lyapunov.cubic_damping import prove_damped
from .._lyapunov.steps import Step
from .._lyapunov.trapping import as_form, find_trap, linear_trap, prove_trapped
from .._polynomials import exact
from .._polynomials.exact import Exact
from .._polynomials.indices import Floats, Mask, count, padded
from .._polynomials.quadratic import Quadratic
from .._proof.lossless_quadratic import round_lossless
from .._proof.statement import Proof
from .confining_terms import pure_power_strengths
from .context import FitContext
from .routes import Route
from .unchanged import DAMPINGS

_TRAPPING_WORK = 600_000  # over n^3, the ways to try: all of them up to 46 states, and two at 60
_SLACK = 1e-5  # a relative error that rounding to conserve an energy may always add


def additions(context: FitContext, estimate: Estimate) -> Iterator[Route]:
    """Yield the routes that keep the estimate's terms."""
    name, degree = estimate.name, max(estimate.degree, 1)
    yield Route(name, degree, 2, as_it_stands)
    dampings = [
        Route(f"{name} + damping {rate:.0e}", degree, 2, partial(as_it_stands, damping=rate), True)
        for rate in DAMPINGS
    ]
    confinement = []
    if context.has_powers(3):
        carries = context.must_carry(3)
        confinement.append(Route(f"{name} + confinement", 3, 2, with_cubes, True, carries=carries))
    # A neutral linear model needs only a trace of damping, and a quadratic one rarely just that.
    if degree == 1:
        yield from dampings + confinement
    else:
        yield from confinement
        if estimate.is_sparse:
            yield from dampings[1:]


def refit(context: FitContext, estimate: Estimate) -> Route:
    """Return the route that changes every term."""
    if estimate.degree < 2:
        return Route(f"{estimate.name}, modes damped", 1, 2, damp_modes, keeps_terms=False)
    energy = estimate.energy
    if energy is None:
        energy = np.diag(np.diag(context.frame.axes) ** 2)
        with suppress(CertificationError):
            energy = _diagonal_energy(estimate)
    ways = traps(EnergyBasis.of(context.data.up_to(2), energy, context.points), context.points)
    # Only a run shows what giving up a mode does, so each way falls back on the next.
    route = None
    for k, way in reversed(list(enumerate(ways[: max(2, _TRAPPING_WORK // len(energy) ** 3)]))):
        name = f"{estimate.name}, trapped" + (f" in way {k + 1}" if k else "")
        route = Route(name, 2, 2, partial(trap, way=way), keeps_terms=False, sequel=route)
    assert route is not None
    return route


def as_it_stands(
    context: FitContext, estimate: Estimate, log: list[Step], *, damping: float = 0.0
) -> Proof:
    """Find the centre about which the model's energy decays, perhaps after a weak damping."""
    frame, n = context.frame, context.frame.n
    rows, support = _in_x(context, estimate)
    rows[:, 1 : n + 1] -= damping * context.rate * np.eye(n)
    rows[:, 0] += damping * context.rate * frame.centre * support[:, 0]
    support[:, 1 : n + 1] |= np.eye(n, dtype=bool)
    field = Quadratic.of(frame.field_to_z(rows))
    if estimate.degree < 2:
        return _prove(context, rows, *linear_trap(field), support)
    forms = _conserved(estimate, field)
    # The solver works best where the energy is nearly the plain sum of squares.
    axes = np.eye(n) if len(forms) > 1 else _unit_axes(forms[0])
    weights, centre = find_trap(field.substituted(axes, np.zeros(n)), axes.T @ forms @ axes, log)
    proof = _prove(context, rows, np.tensordot(weights, forms, 1), axes @ centre, support)
    _require_near(estimate, frame.field_to_z(proof.coefficients()), damping)
    return proof


def with_cubes(context: FitContext, estimate: Estimate, log: list[Step]) -> Proof:
    """Add a negligible -epsilon x_i^3 to each equation."""
    frame, n = context.frame, context.frame.n
    rows, support = _in_x(context, estimate)
    extents = np.abs(frame.centre) + np.diag(frame.axes)
    weights = [Fraction(a) for a in (extents**-2).tolist()]
    with suppress(CertificationError):
        # If an energy is conserved, the set is far smaller, and so is the proof.
        energy = _diagonal_energy(estimate)
        rounded, form = round_lossless(rows, _form_in_x(context, energy), support, frame)
        _require_near(estimate, frame.field_to_z(rounded), 0)
        rows, weights = rounded, list(exact.to_terms(form).values())
    strengths = pure_power_strengths(context, estimate, 3)
    equations = zip(_exact(rows), strengths, exact.ring(n).gens(), strict=True)
    field = [f - exact.rational(strength) * x**3 for f, strength, x in equations]
    return prove_damped(field, weights, 2.0 ** np.round(np.log2(extents)))


def trap(context: FitContext, estimate: Estimate, log: list[Step], *, way: Trap) -> Proof:
    """Refit all the terms, with the energy made to decay about a far centre."""
    mask = way.basis.data.library.mask
    if not mask[1:].all():
        raise CertificationError("trapping needs all the linear and quadratic terms")
    try:
        field, centre = way.fit(estimate.ridge)
    except np.linalg.LinAlgError:
        raise CertificationError("the states are too dependent to trap") from None
    support = np.tile(mask, (len(field), 1))
    return _prove(context, _to_x(context, field) * support, way.basis.energy, centre, support)


def damp_modes(context: FitContext, estimate: Estimate, log: list[Step]) -> Proof:
    """Move the eigenvalues of a linear model's growing modes just left of the imaginary axis."""
    field, n = Quadratic.of(estimate.field), context.frame.n
    values, vectors = np.linalg.eig(field.linear)
    excess = np.maximum(values.real + DAMPINGS[1] * context.rate, 0)
    change = ((vectors * excess) @ np.linalg.pinv(vectors)).real
    field = Quadratic(field.constant, field.linear - change, field.tensor)
    support = padded(np.tile(context.data.library.up_to(1).mask, (n, 1)), count(n, 2)) > 0
    rows = _to_x(context, field.rows) * support
    energy, centre = linear_trap(Quadratic.of(context.frame.field_to_z(rows)))
    return _prove(context, rows, energy, centre, support)


def _prove(
    context: FitContext, rows: Floats, energy: Floats, centre: Floats, support: Mask
) -> Proof:
    form = _form_in_x(context, energy)
    if rows[:, len(rows) + 1 :].any():
        rows, form = round_lossless(rows, form, support, context.frame)
    in_z = Quadratic.of(context.frame.field_to_z(rows))
    return prove_trapped(
        _exact(rows), in_z, form, centre, context.frame, context.chosen.get("alpha")
    )


def _conserved(estimate: Estimate, field: Quadratic) -> Floats:
    """Return the forms that the model conserves, to within its own error."""
    if estimate.energy is not None:
        return estimate.energy[None]
    tolerance = 3 * estimate.validation_error + _SLACK
    for diagonal in (True, False):
        forms = conserved_forms(field.tensor, diagonal, tolerance)
        if len(forms) and np.all(np.abs(np.diagonal(forms, axis1=1, axis2=2)).max(axis=0) > _SLACK):
            return forms
    raise CertificationError("its quadratic terms conserve no energy")


def _diagonal_energy(estimate: Estimate) -> Floats:
    energy = estimate.energy
    if energy is None and estimate.degree == 2:
        leaks = leakage(Quadratic.of(estimate.field).tensor, diagonal=True)
        return likeliest_energy(leaks, len(estimate.field))
    if energy is None or np.count_nonzero(energy) > len(energy):
        raise CertificationError("its energy is no weighted sum of squares")
    return energy


def _unit_axes(form: Floats) -> Floats:
    try:
        return np.linalg.inv(np.linalg.cholesky(form * np.sign(form[0, 0]))).T
    except np.linalg.LinAlgError:
        raise CertificationError("the form that it conserves is not definite") from None


def _require_near(estimate: Estimate, field: Floats, damping: float) -> None:
    allowed = 1.1 * estimate.validation_error + _SLACK + 10 * damping
    if estimate.data.misfit(field[:, : len(estimate.data.basis)]) > allowed:
        raise CertificationError("its leading terms are far from cancelling")


def _in_x(context: FitContext, estimate: Estimate) -> tuple[Floats, Mask]:
    """Return the estimate's coefficients in x, up to degree 2, and which may be non-zero."""
    size = count(context.frame.n, 2)
    return padded(estimate.coefficients, size), padded(estimate.support, size) > 0


def _to_x(context: FitContext, field: Floats) -> Floats:
    inverse = context.frame.inverse
    return Quadratic.of(field).substituted(inverse, -inverse @ context.frame.centre).rows


def _form_in_x(context: FitContext, energy: Floats) -> Exact:
    inverse = context.frame.inverse
    return as_form(inverse.T @ energy @ inverse * len(energy) / np.trace(energy))


def _exact(rows: Floats) -> list[Exact]:
    return [exact.from_vector(len(rows), row) for row in rows]
