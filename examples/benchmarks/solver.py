"""Speed and memory of the built-in solver. An interrupted run resumes where it stopped."""

import tracemalloc
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import pysindy as ps
from scipy.linalg import blas, lapack

from examples.common import dysts_data, systems
from examples.common.metrics import field_error
from examples.common.running import command_line, publish, remembered, table_by_figure, timed
from examples.common.systems import eighth_order, fit_silas, trajectory
from pysindy_silas import SILASOptimizer
from pysindy_silas._sos.solver import Solver


def peak_gigabytes(action: Callable[..., Any], *args: Any, **options: Any) -> tuple[Any, float]:
    """Return the result, and the most memory that Python and NumPy held for it at once."""
    tracemalloc.start()
    try:
        return action(*args, **options), tracemalloc.get_traced_memory()[1] / 1e9
    finally:
        tracemalloc.stop()


def against_clarabel(series: dysts_data.Series, d_f: int, d_v: int) -> dict[str, float]:
    figures = {}
    for solver in ("builtin", "CLARABEL"):
        options = {"strategy": "paper", "lyapunov_degree": d_v, "solver": solver}
        model, figures[f"{solver} seconds"] = timed(
            fit_silas, series.train, series.dt, d_f, **options
        )
        figures[f"{solver} error"] = field_error(model, series.x, series.f)
        figures[f"{solver} steps"] = len(model.optimizer.steps_)
    return {"speed-up": figures["CLARABEL seconds"] / figures["builtin seconds"], **figures}


@contextmanager
def counted_flops() -> Iterator[list[float]]:
    """Count, solve by solve, the arithmetic of the dense factorizations and products."""
    totals: list[float] = []
    costs = {
        (blas, "dgemm"): lambda _, a, b, *rest: 2 * a.size * len(b),
        (blas, "dsyrk"): lambda _, a, *rest: a.size * len(a),
        (blas, "dtrsm"): lambda _, a, b: len(a) * b.size,
        (lapack, "dpotrf"): lambda a: len(a) ** 3 / 3,
    }

    def counting(original: Callable[..., Any], cost: Callable[..., float] | None) -> Any:
        def call(*args: Any, **options: Any) -> Any:
            if cost is None:
                totals.append(0.0)
            elif totals:
                totals[-1] += cost(*args)
            return original(*args, **options)

        return call

    with ExitStack() as stack:
        for (owner, name), cost in {**costs, (Solver, "solve"): None}.items():
            stack.enter_context(patch.object(owner, name, counting(getattr(owner, name), cost)))
        yield totals


def largest(series: dysts_data.Series, d_f: int, d_v: int) -> dict[str, float]:
    import resource  # Windows lacks it, and the figure below assumes Linux's unit

    matrix = np.random.default_rng(0).random((4000, 4000))
    multiply_rate = 2 * 4000**3 / min(timed(np.dot, matrix, matrix.copy())[1] for _ in range(3))
    options = {"strategy": "paper", "lyapunov_degree": d_v, "verbose": True}
    with counted_flops() as flops:
        model, seconds = timed(fit_silas, series.train, series.dt, d_f, **options)
    steps = zip(model.optimizer.steps_, flops, strict=True)
    step, work = next(pair for pair in steps if pair[0].name == "model step")
    return {
        "seconds": seconds,
        "peak GB of the process": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6,
        "model step seconds": step.seconds,
        "its iterations": step.iterations,
        "its share of the multiply rate": work / step.seconds / multiply_rate,
        "multiply rate, Gflop/s": multiply_rate / 1e9,
        "error": field_error(model, series.x, series.f),
    }


def many_states(n: int, d_f: int) -> dict[str, float]:
    x = trajectory(systems.lorenz96, np.random.default_rng(0).normal(size=n), 0.01, 5000, skip=10)
    return {
        f"{s} seconds": timed(fit_silas, x, 0.01, d_f, strategy=s)[1] for s in ("paper", "auto")
    }


def many_samples(size: int, strategy: str) -> dict[str, float]:
    # Many short runs side by side make a million samples in a few seconds.
    starts = trajectory(systems.lorenz, [-8, 8, 27], 0.37, 100, skip=5).ravel()
    flat = trajectory(
        lambda s: systems.lorenz(s.reshape(-1, 3)).ravel(), starts, 0.002, size // 100
    )
    runs = list(flat.reshape(len(flat), 100, 3).transpose(1, 0, 2).copy())

    def fit(optimizer: Any, data: list[np.ndarray]) -> None:
        ps.SINDy(optimizer, ps.PolynomialLibrary(5), eighth_order()).fit(data, t=0.002)

    few, many = (
        timed(fit, SILASOptimizer(2, strategy=strategy), data)[1] for data in (runs[:10], runs)
    )
    return {
        "time grows by": many / few,
        "seconds": many,
        "peak GB": peak_gigabytes(fit, SILASOptimizer(2, strategy=strategy), runs)[1],
        "STLSQ's peak GB": peak_gigabytes(fit, ps.STLSQ(), runs)[1],
    }


def main(arguments: list[str] | None = None) -> dict[str, dict[str, float]]:
    parser = command_line(__doc__, "solver")
    parser.add_argument("--data", type=Path, help="a folder of NAME.npz files, in place of dysts")
    parser.add_argument("--only", nargs="+", help="run the cases whose names start with these")
    args = parser.parse_args(arguments)

    def on_system(measure: Callable[..., Any], name: str, *degrees: int) -> Any:
        return measure(dysts_data.load(name, args.data, args.out / "data"), *degrees)

    cases: dict[str, tuple[Any, ...]] = {
        "Finance (7, 4)": (on_system, against_clarabel, "Finance", 7, 4),
        "Lorenz96 (7, 2)": (on_system, against_clarabel, "Lorenz96", 7, 2),
        "12 states (2, 2)": (many_states, 12, 2),
        "9 states (3, 2)": (many_states, 9, 3),
        "samples 1e5 to 1e6, paper": (many_samples, 10**6, "paper"),
        "samples 1e5 to 1e6, auto": (many_samples, 10**6, "auto"),
        "CellCycle (7, 4)": (on_system, largest, "CellCycle", 7, 4),
    }
    if args.small:
        cases = {
            # At degree 3 the first program is barely feasible, and solvers may start differently.
            "Lorenz (2, 2)": (on_system, against_clarabel, "Lorenz", 2, 2),
            "4 states (2, 2)": (many_states, 4, 2),
        }
    results = {
        name: remembered(args.out / f"{name}.json", *case)
        for name, case in cases.items()
        if name.startswith(tuple(args.only or [""]))
    }
    publish(table_by_figure(results), args.out / "summary.md")
    return results


if __name__ == "__main__":
    main()
