"""Equations with sines and saturations: ODEBench, dysts, and the time that functions add."""

import json
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Parallel, delayed

from examples.benchmarks.odebench import true_terms, unexplained
from examples.common import dysts_data
from examples.common.metrics import field_error, has_true_terms, run_error
from examples.common.offers import DYSTS, ODEBENCH, domain_for, waves
from examples.common.running import command_line, publish, remembered, table, timed
from examples.common.systems import eighth_order, trajectory
from pysindy_silas import BoundedSINDy, SILASOptimizer, SILASWarning

NOISE, DEGREE, DYSTS_DEGREE = 0.01, 3, 5


def fit(x: np.ndarray, t: Any, functions: list[str], degree: int, **data: Any) -> BoundedSINDy:
    optimizer = SILASOptimizer(domain=domain_for(functions), progress=False)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SILASWarning)  # the benchmark judges the model itself
        return BoundedSINDy(degree, optimizer=optimizer, functions=functions).fit(x, t, **data)


def on_odebench(
    system: dict[str, Any], t: np.ndarray, runs: np.ndarray, offered: bool, seed: int
) -> bool:
    """Return whether a polynomial system gets its true terms, or any other generalizes."""
    noise = NOISE * np.random.default_rng([seed, system["id"]]).normal(size=runs[0].shape)
    functions = waves(system["dim"]) if system["poly_degree"] else ODEBENCH[system["id"]]
    degree = max(DEGREE, system["poly_degree"] or 0)
    model = fit(runs[0] * (1 + noise), t, functions * offered, degree)
    if not system["poly_degree"]:
        return unexplained(model, t, runs[1]) < 0.1
    has_waves = any("(" in name for name in _used_names(model))
    return not has_waves and has_true_terms(model, true_terms(system), runs[0])


def _used_names(model: BoundedSINDy) -> np.ndarray:
    return np.array(model.get_feature_names())[model.coefficients().any(axis=0)]


def on_dysts(name: str, folder: Path | None, cache: Path, offered: bool) -> float:
    series = dysts_data.load(name, folder, cache)
    rates = eighth_order()(series.train, series.dt)
    functions = DYSTS.get(name, []) * offered
    model = fit(series.train, series.dt, functions, DYSTS_DEGREE, x_dot=rates)
    return field_error(model, series.x, series.f)


def pendulum(seeds: range) -> dict[str, list[float]]:
    """Return median figures of a two-state fit, with four functions and with none."""

    def run(start: list[float], size: int) -> np.ndarray:
        return trajectory(lambda s: [s[1], -9.81 * np.sin(s[0]) - 0.2 * s[1]], start, 0.02, size)

    x, over_the_top, figures = run([2.8, 0], 500), run([0, 22], 200), []
    for seed in seeds:
        noisy = x + NOISE * x.std(axis=0) * np.random.default_rng(seed).normal(size=x.shape)
        models, seconds = zip(
            *(timed(fit, noisy, 0.02, a, DEGREE) for a in (waves(2), [])), strict=True
        )
        misses = [run_error(model, 0.02 * np.arange(200), over_the_top) for model in models]
        figures.append([misses, np.divide(seconds, seconds[1])])
    names = "pendulum, miss of a new run", "pendulum, relative time"
    return dict(zip(names, np.median(figures, axis=0).tolist(), strict=True))


def main(arguments: list[str] | None = None) -> dict[str, list[Any]]:
    parser = command_line(__doc__, "functions")
    parser.add_argument("--systems", type=Path, help="ODEBench's systems, as odebench takes them")
    parser.add_argument("--runs", type=Path, help="ODEBench's runs, likewise")
    parser.add_argument(
        "--data", type=Path, help="a folder of dysts series; by default made afresh"
    )
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=1, help="fits to run at once, through joblib")
    args = parser.parse_args(arguments)

    def each_way(compute: Any, cases: dict[str, tuple[Any, ...]], *last: Any) -> np.ndarray:
        """Return every case's result with the functions, and without them."""
        jobs = [
            delayed(remembered)(args.out / f"{name} {offered}.json", compute, *own, offered, *last)
            for offered in (True, False)
            for name, own in cases.items()
        ]
        return np.reshape(Parallel(args.jobs)(jobs), (2, -1))

    results: dict[str, list[Any]] = {}
    if args.systems and args.runs:
        systems, runs = json.loads(args.systems.read_bytes()), dict(np.load(args.runs))
        cases = {
            f"{s['id']} seed {args.seed}": (s, runs["t"], runs[f"x{s['id']}"]) for s in systems
        }
        found = each_way(on_odebench, cases, args.seed)
        plain = np.array([bool(s["poly_degree"]) for s in systems])
        results["ODEBench, others that generalize"] = [*found[:, ~plain].sum(axis=1).tolist()]
        results["ODEBench, polynomial with true terms"] = [*found[:, plain].sum(axis=1).tolist()]
        results["of those, lost to sin and cos"] = [int(np.sum(plain & found[1] & ~found[0])), ""]
    if not args.small:
        names = sorted(dysts_data.NON_POLYNOMIAL)
        errors = each_way(on_dysts, {name: (name, args.data, args.out / "data") for name in names})
        results["dysts, within 1%"] = [*np.sum(errors < 0.01, axis=1).tolist()]
    results |= pendulum(range(1 if args.small else 7))
    rows = [[name, *figures] for name, figures in results.items()]
    publish(table(["figure", "with functions", "without"], rows), args.out / "summary.md")
    return results


if __name__ == "__main__":
    main()
