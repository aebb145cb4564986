"""The polynomial dysts systems with noise, after the benchmark of Kaptanoglu et al. (2023)."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pysindy as ps
from joblib import Parallel, delayed

from examples.common import dysts_data
from examples.common.metrics import has_true_terms
from examples.common.rivals import rival_fits
from examples.common.running import command_line, publish, remembered, table_by_model
from examples.common.systems import noisy
from pysindy_silas import BoundedSINDy, SILASWarning, vector_field

METHODS = ("SILAS", "STLSQ", "weak form")
THRESHOLDS = (0.003, 0.03, 0.1, 0.3, 1.0)


def true_terms(series: dysts_data.Series) -> list[dict[str, float]]:
    """Return the equations, by regression on the exact derivatives."""
    library = ps.PolynomialLibrary(4).fit(series.x)
    columns = np.asarray(library.transform(series.x))
    sizes = np.linalg.norm(columns, axis=0)
    shares = np.linalg.lstsq(columns / sizes, series.f)[0]
    shares[np.abs(shares) < 1e-6 * np.linalg.norm(series.f, axis=0)] = 0
    names = library.get_feature_names()
    return [{k: a for k, a in zip(names, row, strict=True) if a} for row in shares.T / sizes]


def figures(method: str, series: dysts_data.Series, seed: int) -> dict[str, Any]:
    """Fit the noisy first half. A rival is given its best setting, by the truth itself."""
    x, degree = noisy(series.train, 0.05, seed), 4 if series.x.shape[1] <= 4 else 2
    t, truth, scales = series.dt * np.arange(len(x)), true_terms(series), series.f.std(axis=0)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        ours = method == "SILAS"
        rows = [
            (
                has_true_terms(model, truth, series.x),
                np.linalg.norm((vector_field(model)(series.x.T).T - series.f) / scales),
            )
            for model in (
                [BoundedSINDy(degree).fit(x, series.dt)]
                if ours
                else rival_fits(method, x, t, [degree], THRESHOLDS)
            )
        ]
    return {
        "true terms": any(row[0] for row in rows),
        "error": float(min(row[1] for row in rows) / np.linalg.norm(series.f / scales)),
        "warned": any(each.category is SILASWarning for each in caught),
    }


def main(arguments: list[str] | None = None) -> dict[str, dict[str, int]]:
    parser = command_line(__doc__, "noisy_dysts")
    parser.add_argument("--data", type=Path, help="a folder of NAME.npz files, in place of dysts")
    parser.add_argument("--seed", type=int, default=7)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS)
    args = parser.parse_args(arguments)
    names = ["Lorenz"] if args.small else dysts_data.system_names(args.data)
    data = {
        name: dysts_data.load(name, args.data, args.out / "data")
        for name in names
        if name not in dysts_data.NON_POLYNOMIAL
    }
    results = {}
    for method in args.methods:
        rows = Parallel(args.jobs)(
            delayed(remembered)(
                args.out / f"{method}-{name}-{args.seed}.json", figures, method, series, args.seed
            )
            for name, series in data.items()
        )
        results[method] = {
            "systems": len(rows),
            "true terms": sum(row["true terms"] for row in rows),
            "within 2%": sum(row["error"] < 0.02 for row in rows),
            "over 10% off in silence": sum(
                row["error"] > 0.1 and not row["warned"] for row in rows
            ),
            "within 2%, and warned": sum(row["error"] < 0.02 and row["warned"] for row in rows),
        }
    publish(table_by_model(results), args.out / "table.md")
    return results


if __name__ == "__main__":
    main()
