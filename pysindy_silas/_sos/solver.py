"""The choice of back end."""

from dataclasses import dataclass

from .cvxpy_backend import solve_cvxpy
from .equalities import independent_equalities
from .interior_point import solve_builtin
from .multipliers import with_multipliers, without_multipliers
from .program import Program, Solution, Status
from .threads import one_thread, scipy_threads

# Clarabel's memory grows with the fourth power of the Gram side; up to here it takes a second.
_FALLBACK_SIDE = 21
# From this many matched coefficients on, factorizations dominate, and iterations take seconds.
_LARGE = 2000


@dataclass(frozen=True)
class Solver:
    """`name` is "builtin", a cvxpy solver, or "auto": builtin, then Clarabel if that stalls."""

    name: str = "auto"
    tolerance: float = 1e-6
    verbose: bool = False

    @property
    def is_builtin(self) -> bool:
        return self.name in ("auto", "builtin")

    def say(self, message: str) -> None:
        if self.verbose:
            print(message, flush=True)

    def solve(self, program: Program) -> Solution:
        return with_multipliers(self._solve_plain(without_multipliers(program)), program)

    def _solve_plain(self, program: Program) -> Solution:
        bases = [each.basis for each in program.sums_of_squares]
        large = sum(len(basis.terms) for basis in bases) >= _LARGE

        def report(line: str) -> None:
            if large:
                self.say(f"    iteration {line}")

        with scipy_threads() if large else one_thread():
            equalities = independent_equalities(program)
            if equalities is None:
                return Solution(Status.INFEASIBLE)
            if not self.is_builtin:
                return solve_cvxpy(program, equalities, self.name)
            solution = solve_builtin(program, equalities, self.tolerance, report)
            stuck = solution.status is Status.STALLED and solution.x is None
            if stuck and self.name == "auto" and max(map(len, bases)) <= _FALLBACK_SIDE:
                return solve_cvxpy(program, equalities, "CLARABEL")
            return solution
