"""Forecasts from noisy readings: their misses, and how many later readings their bands cover."""

import warnings

import numpy as np

from examples.common import systems
from examples.common.running import command_line, publish, remembered, table_by_model
from pysindy_silas import BoundedSINDy, SILASWarning, simulate

# The field, a start, the step, the degree, the reading noise, the forcing, and steps to forecast.
CASES = {
    "Lorenz, 5% noise": (systems.lorenz, [-8, 8, 27], 0.01, 2, 0.05, None, 150),
    "Van der Pol, 5% noise": (systems.van_der_pol, [2, 0], 0.05, 3, 0.05, None, 200),
    "Shaken spring": (systems.spring, [0, 0], 0.1, 3, 0.0, [0, 0.5], 60),
    "Shaken spring, 10% noise": (systems.spring, [0, 0], 0.1, 3, 0.1, [0, 0.5], 60),
    "Shaken double well, 10% noise": (systems.double_well, [1], 0.1, 3, 0.1, [0.6], 30),
}
GIVEN = 200  # readings before each forecast


def figures(name: str, seed: int, origins: int) -> dict[str, float]:
    """Fit the start of a record, and forecast from points along the rest."""
    field, start, dt, degree, level, forcing, ahead = CASES[name]
    split = 1500 if forcing is None else 5000
    size = split + GIVEN + (origins + 1) * ahead
    if forcing is None:
        x = systems.trajectory(field, start, dt, size, skip=seed)
    else:
        x = systems.shaken(field, start, forcing, dt, size, seed)
    readings = systems.noisy(x, level, seed + 100)
    with warnings.catch_warnings():
        if forcing is not None:  # no run can follow a shaken record, and the fit says so
            warnings.simplefilter("ignore", SILASWarning)
        model = BoundedSINDy(degree).fit(readings[:split], dt)
    rows = []
    for k in split + GIVEN + ahead * np.arange(origins):
        coming = model.forecast(readings[k - GIVEN : k], ahead, t=dt)
        (lower, upper), later = coming.interval(), slice(k, k + ahead)
        plain = simulate(model, readings[k - 1], dt * np.arange(ahead + 1), rtol=1e-8)[1:]
        misses = (
            np.sqrt(np.mean(((a - x[later]) / x.std(0)) ** 2)) for a in (coming.states, plain)
        )
        rows.append([np.mean((lower <= readings[later]) & (readings[later] <= upper)), *misses])
    covered, ours, plain = np.transpose(rows)
    return {
        "covered by the 90% band": float(covered.mean()),
        "median miss": float(np.median(ours)),
        "from the last reading": float(np.median(plain)),
    }


def main(arguments: list[str] | None = None) -> dict[str, dict[str, float]]:
    args = command_line(__doc__, "forecasts").parse_args(arguments)
    seeds, origins, results = range(1 if args.small else 5), 3 if args.small else 40, {}
    for k, name in enumerate(list(CASES)[: 1 if args.small else None]):
        rows = [
            remembered(args.out / f"{k}-{seed}.json", figures, name, seed, origins)
            for seed in seeds
        ]
        results[name] = {key: float(np.mean([row[key] for row in rows])) for key in rows[0]}
        coverages = [row["covered by the 90% band"] for row in rows]
        results[name] |= {"least coverage": min(coverages), "most coverage": max(coverages)}
    publish(table_by_model(results), args.out / "table.md")
    return results


if __name__ == "__main__":
    main()
