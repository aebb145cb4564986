"""Lorenz's equations from noisy, coarse and incomplete records, beside PySINDy's own methods."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import pysindy as ps
from joblib import Parallel, delayed

from examples.common import systems
from examples.common.metrics import field_error, has_true_terms, named_terms
from examples.common.rivals import RIVALS, rival_fits
from examples.common.running import command_line, publish, remembered, table, table_by_figure, timed
from examples.common.systems import LORENZ_TERMS, fit_silas, noisy
from pysindy_silas import BoundedSINDy

LEVELS = (0.05, 0.1, 0.2, 0.3)
THRESHOLDS = (0.05, 0.1, 0.2, 0.4, 0.7)


@cache
def clean(dt: float, size: int) -> np.ndarray:
    return systems.trajectory(systems.lorenz, [-8, 8, 27], dt, size)


def found_under_noise(method: str, level: float, seed: int) -> bool:
    """Whether the true terms are found. A rival counts if any of its settings finds them."""
    x = clean(0.01, 1000)
    readings = x + level * x.std() * np.random.default_rng(seed).normal(size=x.shape)
    if method == "SILAS":
        models: Any = [fit_silas(readings, 0.01, 2, ps.FiniteDifference())]
    else:
        models = rival_fits(method, readings, 0.01 * np.arange(1000), [2], THRESHOLDS)
    return any(has_true_terms(model, LORENZ_TERMS, x) for model in models)


def smoothed(seed: int) -> bool:
    model = fit_silas(
        noisy(clean(0.005, 5000), 0.01, seed), 0.005, 3, ps.SmoothedFiniteDifference()
    )
    return list(map(set, named_terms(model))) == list(map(set, LORENZ_TERMS))


def incomplete(seed: int) -> bool:
    x = noisy(clean(0.01, 1000), 0.01, seed)
    x[np.random.default_rng(seed).random(x.shape) < 0.2] = x[400:550] = np.nan
    return has_true_terms(BoundedSINDy().fit(x, 0.01), LORENZ_TERMS, clean(0.01, 1000))


def covered(seed: int) -> float:
    """Return the share of the true coefficients that lie within two standard errors."""
    model = fit_silas(noisy(clean(0.01, 1000), 0.05, seed), 0.01, 2, ps.FiniteDifference())
    true = np.array(
        [[terms.get(k, 0) for k in model.get_feature_names()] for terms in LORENZ_TERMS]
    )
    within = np.abs(model.coefficients() - true) <= 2 * model.optimizer.report_.standard_errors
    return float(np.mean(within[true != 0]))


def coarse() -> dict[str, Any]:
    model, x = fit_silas(clean(0.1, 100), 0.1, 3, ps.FiniteDifference()), clean(0.01, 1000)
    terms = int(np.count_nonzero(model.coefficients()))
    return {"terms": terms, "field error": field_error(model, x, systems.lorenz(x))}


def scaling() -> dict[str, Any]:
    x = noisy(clean(0.01, 50_000), 0.05, 0)
    short, long = (timed(BoundedSINDy().fit, x[:size], 0.01)[1] for size in (5000, 50_000))
    return {"time for 50,000 samples over that for 5,000": long / short}


def main(arguments: list[str] | None = None) -> dict[str, Any]:
    parser = command_line(__doc__, "noise")
    parser.add_argument("--jobs", type=int, default=1, help="fits to run at once, through joblib")
    args = parser.parse_args(arguments)
    seeds = range(1 if args.small else 20)

    def mean(name: str, trial: Callable[..., Any], *options: Any) -> float:
        tasks = [delayed(trial)(*options, seed) for seed in seeds]
        path = args.out / ("small" if args.small else "fits") / f"{name}.json"
        return float(np.mean(remembered(path, Parallel(args.jobs), tasks)))

    levels = LEVELS[:1] if args.small else LEVELS
    results: dict[str, Any] = {
        method: [mean(f"{method} {a}", found_under_noise, method, a) for a in levels]
        for method in ("SILAS", *RIVALS)
    }
    rows = [[method, *(f"{share:.0%}" for share in shares)] for method, shares in results.items()]
    publish(table(["true terms", *(f"{a:.0%} noise" for a in levels)], rows), args.out / "noise.md")
    others = {
        "1% noise, smoothed differences": {
            "seeds with exactly 7 terms": mean("smoothed", smoothed)
        },
        "a fifth missing, and a gap": {"seeds with the true terms": mean("incomplete", incomplete)},
        "5% noise": {"coefficients within two standard errors": mean("covered", covered)},
        "100 clean samples at step 0.1": coarse(),
    }
    if not args.small:
        others["5% noise, long"] = remembered(args.out / "scaling.json", scaling)
    publish(table_by_figure(others), args.out / "summary.md")
    return results | others


if __name__ == "__main__":
    main()
