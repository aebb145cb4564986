"""Simulated subjects who take a drug: how honest the errors are, and what more records cost."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from examples.common.cost import cost_of
from examples.common.running import command_line, publish, remembered, table
from pysindy_silas import BoundedSINDy

HOURS = np.array([0, 0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 12, 16, 24])
KNOWN = {"c": "ka*gut - ke*c", "gut": "-ka*gut"}
SHOWN = 4  # of a new subject's readings, from which the others are forecast


def subjects(count: int, seed: int) -> tuple[pd.DataFrame, np.ndarray]:
    """Return readings and true constants. Those vary by 30%, and the hidden dose by 10%."""
    rng = np.random.default_rng(seed)
    truth = [1.2, 0.15, 10] * np.exp([0.3, 0.3, 0.1] * rng.normal(size=(count, 3)))
    ka, ke, dose = truth.T[..., None]
    c = dose * ka / (ka - ke) * (np.exp(-ke * HOURS) - np.exp(-ka * HOURS))
    c += (0.1 + 0.05 * c) * rng.normal(size=c.shape)
    columns = {"subject": np.repeat(range(count), len(HOURS)), "time": np.tile(HOURS, count)}
    return pd.DataFrame(columns | {"c": c.ravel()}), truth[:, :2]


def fitted(readings: pd.DataFrame) -> BoundedSINDy:
    return BoundedSINDy(known=KNOWN, varying=["ka", "ke"]).fit(readings, groups="subject")


def shares(seed: int, count: int) -> list[float]:
    """Return the shares of constants within two standard errors, and of readings in the band."""
    (readings, truth), new = subjects(count, seed), subjects(count // 2, 1000 + seed)[0]
    model, inside = fitted(readings), []
    misses = np.abs(model.constants_by_record_.to_numpy() - truth)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a subject who lies beyond the proof still counts
        for _, record in new.groupby("subject"):
            lower, upper = model.forecast(record[:SHOWN], HOURS[SHOWN:]).interval(0.9)
            later = record["c"].to_numpy()[SHOWN:]
            inside.append((lower["c"].to_numpy() <= later) & (later <= upper["c"].to_numpy()))
    return [float(np.mean(misses < 2 * model.report_.errors_by_record)), float(np.mean(inside))]


def main(arguments: list[str] | None = None) -> dict[str, Any]:
    args = command_line(__doc__, "batches").parse_args(arguments)
    seeds, sizes = (1, [12]) if args.small else (20, [20, 200])
    found = [
        remembered(args.out / f"seed-{seed}-of-{sizes[0]}.json", shares, seed, sizes[0])
        for seed in range(seeds)
    ]
    costs = {
        f"{a} records": remembered(args.out / f"cost-{a}.json", cost_of, fitted, subjects(a, 0)[0])
        for a in sizes
    }
    constants, readings = np.mean(found, axis=0).tolist()
    figures = {
        "constants within two standard errors": constants,
        "new readings within the 90% band": readings,
    }
    publish(table(["share of", "value"], figures.items()), args.out / "errors.md")
    rows = [(name, *cost) for name, cost in costs.items()]
    publish(table(["fit of", "seconds", "megabytes"], rows), args.out / "costs.md")
    return figures | {"seconds": {name: cost[0] for name, cost in costs.items()}}


if __name__ == "__main__":
    main()
