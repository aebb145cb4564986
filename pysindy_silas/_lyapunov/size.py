"""The size of a problem, known before anything is allocated."""

from .._errors import ProblemTooLargeError
from .._polynomials.indices import count
from .._sos.solver import Solver

# By degree, for models that are proved by their structure. More would not fit in a file.
MOST_STATES = {1: 200, 2: 70}
MOST_LIMITED_STATES = 120  # of a quadratic model with limits, whose regression then fills 3 GB
# Up to this size, a solve takes seconds, and many candidates can be afforded.
AFFORDABLE = 800
HIGHEST_DEGREE = 100  # of a model; in one or two states, the size alone would allow far more


def problem_size(n: int, model_degree: int, lyapunov_degree: int, solver: Solver) -> int:
    """Return the side of the largest dense matrix that the solver has to factor."""
    degree = model_degree + lyapunov_degree - 1
    size = count(n, degree)
    if solver.name == "MOSEK" or solver.is_builtin:
        return size
    side = count(n, degree // 2)
    return max(size, side * (side + 1) // 2)


def require_size(
    n: int, model_degree: int, lyapunov_degree: int, solver: Solver, limit: int
) -> None:
    """Raise ProblemTooLargeError, naming degrees that would fit, if the size is over a limit."""
    if model_degree > HIGHEST_DEGREE:
        raise ProblemTooLargeError(
            f"The model's degree, {model_degree}, is over the limit of {HIGHEST_DEGREE}. Lower it."
        )
    size = problem_size(n, model_degree, lyapunov_degree, solver)
    if size <= limit:
        return
    fitting = []
    for d_v in sorted({2, lyapunov_degree}):
        degrees = [
            d for d in range(1, model_degree + 1) if problem_size(n, d, d_v, solver) <= limit
        ]
        if degrees:
            fitting.append(f"model degree {degrees[-1]} with lyapunov_degree={d_v}")
    remedy = f"Use {' or '.join(fitting)}" if fitting else "Use fewer states"
    raise ProblemTooLargeError(
        f"{n} states at model degree {model_degree} and Lyapunov degree {lyapunov_degree} need a "
        f"dense matrix of side {size:,} ({8e-9 * size**2:.3g} GB a copy) with "
        f"solver={solver.name!r}, which is over max_size={limit:,}. {remedy}, or raise max_size."
    )


def is_affordable(
    n: int, degree: int, lyapunov_degree: int, solver: Solver, max_size: int, size: int = AFFORDABLE
) -> bool:
    builtin, needed = (problem_size(n, degree, lyapunov_degree, a) for a in (Solver(), solver))
    return builtin <= min(size, max_size) and needed <= min(3 * size, max_size)
