"""Proofs for quadratic models of many states, with no sum-of-squares program.

If the quadratic terms conserve z' P z, then v = (z - m)' P (z - m) proves boundedness wherever
P J + J' P is negative definite, with J the Jacobian at m. That is one matrix inequality of side n,
and it is linear in P and P m. It is the trapping theorem of Schlegel and Noack (2015).
"""

from collections.abc import Sequence
from time import perf_counter

import numpy as np
import scs
from scipy import linalg, sparse

from .._errors import CertificationError
from .._polynomials import exact
from .._polynomials.exact import Exact
from .._polynomials.frame import Frame
from .._polynomials.indices import Floats, monomials
from .._polynomials.quadratic import Quadratic, form_coefficients
from .._proof.rounding import Inequality, Lyapunov, prove
from .._proof.statement import Proof
from .._sos.gram import Gram, GramBasis
from .steps import Step

_FAR_PRICE = 1e-6  # of the centre's squared distance, against the rate of decay
_MOST_ITERATIONS = 2000
_ROOM = 1.01  # on b, and as a share of P's least eigenvalue for coercivity, so that rounding fits


def find_trap(field: Quadratic, forms: Floats, log: list[Step]) -> tuple[Floats, Floats]:
    """Return weights of the conserved forms, and a centre, that make the energy decay fastest."""
    n, began = len(field.linear), perf_counter()
    rate = np.linalg.norm(field.linear, 2) or 1
    rows, columns = np.triu_indices(n)

    def packed(matrices: Floats) -> Floats:
        return (matrices[:, rows, columns] * np.where(rows == columns, 1, np.sqrt(2))).T

    # The unknowns are the weights, P m, and the margin of both inequalities.
    turning = forms @ field.linear / rate
    unit, d = np.eye(n)[None], len(forms)
    decay = packed(
        np.concatenate([(turning + turning.transpose(0, 2, 1)) / 2, -field.tensor / rate, unit])
    )
    definite = packed(np.concatenate([-forms, np.zeros((n, n, n)), unit]))
    trace = np.append(np.trace(forms, axis1=1, axis2=2), np.zeros(n + 1))
    problem = {
        "P": sparse.csc_matrix(np.diag(np.r_[np.zeros(d), np.full(n, _FAR_PRICE), 0])),
        "c": -np.eye(d + n + 1)[-1],
        "A": sparse.csc_matrix(np.vstack([trace, decay, definite])),
        "b": np.append(n, np.zeros(2 * len(rows))),
    }
    cones = {"z": 1, "s": [n, n]}
    found = scs.solve(
        problem, cones, verbose=False, max_iters=_MOST_ITERATIONS, eps_abs=1e-6, eps_rel=1e-6
    )
    x, trapped = found["x"], bool(found["x"][-1] > 0)
    status = "solved" if trapped else "infeasible"
    log.append(
        Step("trapping centre", status, float(x[-1]), found["info"]["iter"], perf_counter() - began)
    )
    energy = np.tensordot(x[:d], forms, 1)
    if not trapped or not np.linalg.eigvalsh(energy)[0] > 0:
        raise CertificationError("no centre makes its energy decay")
    return x[:d], np.linalg.solve(energy, x[d:-1])


def linear_trap(field: Quadratic) -> tuple[Floats, Floats]:
    """Return the energy and the centre of a stable linear model, from Lyapunov's equation."""
    slowest, unit = np.linalg.eigvals(field.linear).real.max(), np.eye(len(field.linear))
    if not slowest < -1e-10 * np.abs(field.linear).max():
        raise CertificationError("not all of its linear modes decay")
    energy = linalg.solve_continuous_lyapunov((field.linear - slowest / 2 * unit).T, -unit)
    centre = -np.linalg.solve(field.linear, field.constant)
    return (energy + energy.T) / np.abs(energy).max(), centre


def prove_trapped(
    field: Sequence[Exact],
    in_z: Quadratic,
    form: Exact,
    centre: Floats,
    frame: Frame,
    alpha: float | None,
) -> Proof:
    """Prove a field, also given in z, whose quadratic terms conserve exactly the form in x."""
    n = frame.n
    leading = exact.homogeneous_part(exact.to_z(form, frame), 2)
    energy = matrix_of(leading)
    turning, push = energy @ in_z.jacobian(centre), energy @ in_z.value(centre)
    try:
        decays, modes = linalg.eigh(-turning - turning.T, energy)
    except np.linalg.LinAlgError:
        raise CertificationError("its energy is not positive definite") from None
    if not decays[0] * (alpha or np.inf) > 1:
        raise CertificationError("its energy does not decay fast enough about the centre")

    def height(alpha: float) -> float:
        return float(alpha**2 * np.sum((push @ modes) ** 2 / (alpha * decays - 1)))

    alpha = alpha or float(min((1 + np.geomspace(0.02, 10, 30)) / decays[0], key=height))
    growth = float(np.linalg.eigvalsh(energy)[0]) * (_ROOM - 1)
    pull = energy @ centre
    floor = _ROOM * growth * pull @ np.linalg.solve(energy - growth * np.eye(n), centre)
    b = floor + _ROOM * height(alpha) + growth * (1 + 1e-6 * centre @ centre)

    # Both Gram matrices are written about the centre, and then moved to the basis (1, z).
    move = np.block([[np.ones((1, 1)), np.zeros((1, n))], [-centre[:, None], np.eye(n)]])
    bowl = move.T @ linalg.block_diag(floor, energy) @ move
    about = np.block(
        [
            [np.array([[b - floor]]), -alpha * push[None]],
            [-alpha * push[:, None], -alpha * (turning + turning.T) - energy],
        ]
    )
    basis = GramBasis(monomials(n, 1))
    coercive = Gram(basis, bowl - np.diag(np.append(0, np.full(n, growth))))
    v = Lyapunov(basis.expand(bowl), growth, coercive)
    lower = exact.from_vector(n, v.coefficients[: n + 1])
    claim = Inequality(v, alpha, float(b), 1.0, Gram(basis, move.T @ about @ move))
    return prove(field, exact.to_x(leading + lower, frame), claim, frame)


def as_form(energy: Floats) -> Exact:
    """Return the polynomial x' energy x."""
    n = len(energy)
    return exact.from_vector(n, np.append(np.zeros(n + 1), form_coefficients(energy)))


def matrix_of(form: Exact) -> Floats:
    """Return the symmetric matrix of a polynomial's quadratic terms."""
    n = form.context().nvars()
    upper = np.zeros((n, n))
    upper[np.triu_indices(n)] = exact.to_vector(form, 2)[n + 1 :]
    return (upper + upper.T) / 2
