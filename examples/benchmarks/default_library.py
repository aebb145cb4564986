"""The quadratic dysts systems, with only the optimizer changed: SILAS beside untuned STLSQ."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pysindy as ps
from joblib import Parallel, delayed

from examples.benchmarks.noisy_dysts import true_terms
from examples.common import dysts_data
from examples.common.metrics import field_error, named_terms
from examples.common.running import command_line, publish, remembered, table_by_model
from examples.common.systems import noisy
from pysindy_silas import SILASOptimizer, SILASWarning

OPTIMIZERS = {"SILAS": SILASOptimizer, "STLSQ": ps.STLSQ}
NOISE_LEVELS = (0.0, 0.01)


def is_quadratic(series: dysts_data.Series) -> bool:
    columns = np.asarray(ps.PolynomialLibrary().fit_transform(series.x))
    misses = columns @ np.linalg.lstsq(columns, series.f)[0] - series.f
    return bool(np.linalg.norm(misses) < 1e-8 * np.linalg.norm(series.f))


def figures(method: str, series: dysts_data.Series, noise: float, seed: int) -> dict[str, Any]:
    """Fit the first half, with PySINDy's default library and derivatives."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = ps.SINDy(OPTIMIZERS[method]()).fit(noisy(series.train, noise, seed), t=series.dt)
    return {
        "exact terms": list(map(set, named_terms(model))) == list(map(set, true_terms(series))),
        "error": field_error(model, series.x, series.f),
        "warned": any(each.category is SILASWarning for each in caught),
    }


def main(arguments: list[str] | None = None) -> dict[str, dict[str, Any]]:
    parser = command_line(__doc__, "default_library")
    parser.add_argument("--data", type=Path, help="a folder of NAME.npz files, in place of dysts")
    parser.add_argument("--seed", type=int, default=7)
    parser.add_argument("--jobs", type=int, default=1)
    args = parser.parse_args(arguments)
    names = ["Rossler"] if args.small else dysts_data.system_names(args.data)
    data = {name: dysts_data.load(name, args.data, args.out / "data") for name in names}
    data = {name: series for name, series in data.items() if is_quadratic(series)}
    results = {}
    for noise in NOISE_LEVELS:
        for method in OPTIMIZERS:
            rows = Parallel(args.jobs)(
                delayed(remembered)(
                    args.out / f"{method}-{name}-{noise}-{args.seed}.json",
                    figures,
                    *(method, series, noise, args.seed),
                )
                for name, series in data.items()
            )
            results[f"{method}, {noise:.0%} noise"] = {
                "systems": len(rows),
                "exact terms": sum(row["exact terms"] for row in rows),
                "within 1%": sum(row["error"] < 0.01 for row in rows),
                "median error": float(np.median([row["error"] for row in rows])),
                "warned": sum(row["warned"] for row in rows),
            }
    publish(table_by_model(results), args.out / "table.md")
    return results


if __name__ == "__main__":
    main()
