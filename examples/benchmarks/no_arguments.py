"""Time and memory of a fit with no arguments, on a plant that needs every search, by its rows."""

import numpy as np
from scipy.signal import lfilter

from examples.common.cost import cost_of
from examples.common.plants import steps
from examples.common.running import command_line, publish, table_by_model
from examples.common.systems import noisy
from pysindy_silas import BoundedSINDy


def fit(rows: int) -> None:
    """The input saturates, waits six steps, passes two lags, and also reaches the sensor."""
    u = steps(rows, 37, 0)
    y = lfilter([0] * 7 + [0.03], np.poly([0.9, 0.7]), np.clip(u, -0.7, 0.7)) + 0.1 * u
    print(BoundedSINDy().fit(noisy(y, 0.01, 0), 1.0, u=u).report_.additions, flush=True)


def main(arguments: list[str] | None = None) -> dict[str, dict[str, float]]:
    args = command_line(__doc__, "no_arguments").parse_args(arguments)
    short = 200 if args.small else 2000
    long = 10 * short
    costs = {f"{rows} rows": np.array(cost_of(fit, rows)) for rows in (short, long)}
    costs["ratio"] = costs[f"{long} rows"] / costs[f"{short} rows"]
    results = {name: {"seconds": float(a), "MB": float(b)} for name, (a, b) in costs.items()}
    publish(table_by_model(results), args.out / "summary.md")
    return results


if __name__ == "__main__":
    main()
