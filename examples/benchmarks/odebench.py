"""ODEBench (d'Ascoli et al., 2024): 63 textbook systems, beside PySINDy's own methods.

A model is fitted to the first of a system's two trajectories, with multiplicative noise and with
some samples dropped. It generalizes if its run from the second start has an R^2 over 0.9.
"""

import json
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import sympy
from joblib import Parallel, delayed

from examples.common.metrics import has_true_terms
from examples.common.rivals import RIVALS, rival_fits
from examples.common.running import command_line, publish, remembered, table, timed
from examples.common.systems import trajectory
from pysindy_silas import BoundedSINDy, SILASWarning, SimulationError, simulate

CONDITIONS = {"clean": (0.0, 0.0), "1% noise": (0.01, 0.0), "5% noise, half dropped": (0.05, 0.5)}
DEGREES, THRESHOLDS = (2, 3, 5), (0.002, 0.03, 0.2)


def unexplained(model: Any, t: np.ndarray, x: np.ndarray) -> float:
    """Return 1 - R^2 of a run from x[0]."""
    try:
        run = simulate(model, x[0], t, rtol=1e-7, atol=1e-10, max_steps=300)
    except SimulationError:
        return float("inf")
    return float(np.sum((run - x) ** 2) / np.sum((x - x.mean(axis=0)) ** 2))


def fit(method: str, x: np.ndarray, t: np.ndarray) -> Any:
    if method == "SILAS":
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SILASWarning)  # the benchmark judges the model itself
            return BoundedSINDy(degree=5).fit(x, t)

    def cost(model: Any) -> float:
        """A rival is tuned by its run on the training data, with 5% charged for each term."""
        return (min(unexplained(model, t, x), 1) + 1e-3) * 1.05 ** np.count_nonzero(
            model.coefficients()
        )

    return min(rival_fits(method, x, t, DEGREES, THRESHOLDS), key=cost)


def true_terms(system: dict[str, Any]) -> list[dict[str, float]]:
    def name(exponent: tuple[int, ...]) -> str:
        return " ".join(f"x{i}" + f"^{k}" * (k > 1) for i, k in enumerate(exponent) if k) or "1"

    states = sympy.symbols(f"x_0:{system['dim']}")
    return [{name(e): float(a) for e, a in sympy.Poly(f, *states).terms()} for f in system["rhs"]]


def judge(
    method: str, system: dict[str, Any], t: np.ndarray, runs: np.ndarray, condition: str, seed: int
) -> dict[str, float]:
    rng, (noise, dropped) = np.random.default_rng([seed, system["id"]]), CONDITIONS[condition]
    x = runs[0] * (1 + noise * rng.normal(size=runs[0].shape))
    kept = np.sort(rng.choice(len(t), int(len(t) * (1 - dropped)), replace=False))
    model, seconds = timed(fit, method, x[kept], t[kept])
    true = bool(system["poly_degree"]) and has_true_terms(model, true_terms(system), runs[0])
    return {
        "true terms": true,
        "generalizes": unexplained(model, t, runs[1]) < 0.1,
        "seconds": seconds,
    }


def logistic_growth() -> tuple[list[dict[str, Any]], dict[str, np.ndarray]]:
    """Return one system in ODEBench's layout, for a run without its files."""
    runs = [trajectory(lambda x: 0.8 * x - 0.01 * x**2, [start], 0.02, 500) for start in (7, 21)]
    system = {"id": 1, "dim": 1, "poly_degree": 2, "rhs": ["0.8*x_0 - 0.01*x_0**2"]}
    return [system], {"t": 0.02 * np.arange(500), "x1": np.array(runs)}


def main(arguments: list[str] | None = None) -> dict[str, dict[str, list[float]]]:
    parser = command_line(__doc__, "odebench")
    parser.add_argument(
        "--systems", type=Path, help="a JSON list with each system's id, dim, poly_degree and rhs"
    )
    parser.add_argument("--runs", type=Path, help="an .npz file with t, and xID for each system")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--methods", nargs="+", choices=("SILAS", *RIVALS))
    parser.add_argument("--jobs", type=int, default=1, help="fits to run at once, through joblib")
    args = parser.parse_args(arguments)
    if args.small:
        systems, runs = logistic_growth()
    elif args.systems and args.runs:
        systems, runs = json.loads(args.systems.read_bytes()), dict(np.load(args.runs))
    else:
        parser.error("name ODEBench's files with --systems and --runs, or pass --small")

    results: dict[str, dict[str, list[float]]] = {}
    for method in args.methods or ("SILAS", *RIVALS):
        for condition in list(CONDITIONS)[1:2] if args.small else CONDITIONS:
            folder = (
                args.out
                / ("small" if args.small else "fits")
                / f"{method}, {condition}, {args.seed}"
            )
            fits = Parallel(args.jobs)(
                delayed(remembered)(
                    folder / f"{s['id']}.json",
                    judge,
                    method,
                    s,
                    runs["t"],
                    runs[f"x{s['id']}"],
                    condition,
                    args.seed,
                )
                for s in systems
            )
            counts = [sum(each[key] for each in fits) for key in ("true terms", "generalizes")]
            seconds = float(np.median([each["seconds"] for each in fits]))
            results.setdefault(method, {})[condition] = [*counts, seconds]
    rows = [
        [m, condition, *figures] for m, by in results.items() for condition, figures in by.items()
    ]
    header = ["method", "data", "true terms", "generalizes", "median seconds"]
    publish(table(header, rows), args.out / "summary.md")
    return results


if __name__ == "__main__":
    main()
