"""The back end that hands a program to a named cvxpy solver."""

from typing import Any

import numpy as np
from scipy import sparse

from .._polynomials.indices import Floats
from .affine import Affine
from .program import Program, Solution, Status

_SMALLEST_SCALE = 1e-10  # of a diagonal entry, relative to the largest
_STATUSES = {
    "optimal": Status.SOLVED,
    "optimal_inaccurate": Status.NEARLY_SOLVED,
    "infeasible": Status.INFEASIBLE,
    "infeasible_inaccurate": Status.INFEASIBLE,
}


def require_solver(name: str) -> None:
    """Raise ValueError unless cvxpy can solve a semidefinite program with this solver, now."""
    import cvxpy as cp  # slow to import, and most fits never need it

    remedy = 'Leave solver="auto", which needs no licence, or use solver="CLARABEL".'
    if name not in cp.installed_solvers():
        install = "Install the extra [mosek] and a licence. " if name == "MOSEK" else ""
        raise ValueError(
            f"solver={name!r} is not installed; cvxpy has {', '.join(cp.installed_solvers())}. "
            f"{install}{remedy}"
        )
    gram = cp.Variable((2, 2), PSD=True)
    try:
        cp.Problem(cp.Minimize(cp.trace(gram)), [gram[0, 1] == 1]).solve(solver=name)
    except Exception as error:  # each solver raises a class of its own
        cause = "cannot solve semidefinite programs"
        if "licens" in str(error).lower():
            cause = "is installed but has no valid licence"
        raise ValueError(f"solver={name!r} {cause} ({error}). {remedy}") from error


def solve_cvxpy(program: Program, equalities: Affine, name: str) -> Solution:
    """Solve a program whose equalities have been reduced to independent ones.

    General solvers bound their errors in absolute terms, which can swamp the small entries of a
    Gram matrix. Where that leaves no margin, a second solve uses the first one's scales.
    """
    constraints = program.sums_of_squares
    first = _solve_scaled(program, equalities, name, [np.ones(len(c.basis)) for c in constraints])
    if first.x is None or _keeps_margins(program, first):
        return first
    diagonals = [np.abs(np.diag(gram)) for gram in first.grams]
    scales = [np.sqrt(d + _SMALLEST_SCALE * d.max(initial=0)) for d in diagonals]
    second = _solve_scaled(program, equalities, name, scales)
    return second if second.x is not None and _keeps_margins(program, second) else first


def _keeps_margins(program: Program, solution: Solution) -> bool:
    assert solution.x is not None
    for each, gram in zip(program.sums_of_squares, solution.grams, strict=True):
        if each.margin and len(gram):
            miss = each.matched().at(solution.x) - each.basis.expand(gram - each.gram(0 * gram))
            if np.linalg.eigvalsh(gram + each.basis.spread(miss, gram))[0] <= 0:
                return False
    return True


def _solve_scaled(
    program: Program, equalities: Affine, name: str, scales: list[Floats]
) -> Solution:
    import cvxpy as cp

    x = cp.Variable(max(program.n_unknowns, 1))

    def value(part: Affine) -> Any:
        return part.matrix @ x[: program.n_unknowns] + part.offset

    costs = (program.linear, cp.sum), (program.norm, cp.norm2), (program.absolute, cp.norm1)
    objective = sum(cost(value(part)) for part, cost in costs if part)
    constraints = [value(equalities) == 0] if equalities else []
    if program.nonnegative:
        constraints.append(value(program.nonnegative) >= 0)
    matrices = {}
    for k, each in enumerate(program.sums_of_squares):
        if side := len(each.basis):
            matrices[k] = cp.Variable((side, side), PSD=True)
            places = each.basis.term_of.ravel(), np.arange(side**2)
            entries = (each.weights * np.outer(scales[k], scales[k])).ravel()
            expand = sparse.csr_array((entries, places))
            balance = sparse.diags_array(1 / expand.max(axis=1).toarray().ravel())
            expanded = balance @ expand @ cp.vec(matrices[k], order="C")
            constraints.append(expanded == value(each.matched().mapped(balance)))

    problem = cp.Problem(cp.Minimize(objective), constraints)
    try:
        # Problem.solve would warn of an inaccurate solution, and filters are not thread-safe.
        data, chain, inverse = problem.get_problem_data(name, solver_opts={})
        found = chain.invert(chain.solve_via_data(problem, data), inverse)
    except cp.SolverError:
        return Solution(Status.STALLED)
    except BaseException as error:
        # Clarabel turns some numerical breakdowns into Rust panics, which are not Exceptions.
        if type(error).__name__ != "PanicException":
            raise
        return Solution(Status.STALLED)
    status = _STATUSES.get(found.status, Status.STALLED)
    iterations = found.attr.get("num_iters") or 0
    if status not in (Status.SOLVED, Status.NEARLY_SOLVED):
        return Solution(status, iterations=iterations)
    problem.unpack(found)
    grams = [
        each.gram(matrices[k].value * np.outer(scales[k], scales[k]))
        if k in matrices
        else np.zeros((0, 0))
        for k, each in enumerate(program.sums_of_squares)
    ]
    point = x.value[: program.n_unknowns]
    return Solution(status, point, grams, program.objective(point), iterations)
