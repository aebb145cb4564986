"""Time and memory of `read_table` beside `pandas.read_csv`, on a long and clean log."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from examples.common.cost import cost_of
from examples.common.running import command_line, publish, table_by_model
from pysindy_silas import read_table

_REPEATS = 3


def write_log(path: Path, rows: int) -> None:
    values = (20 + np.random.default_rng(0).normal(size=(rows, 4))).round(4)
    times = pd.date_range("2025-03-14 09:00", periods=rows, freq="s", name="Time")
    pd.DataFrame(values, times, list("abcd")).to_csv(path)


def read(reader: str, path: Path) -> None:
    if reader == "read_table":
        read_table(path)
    else:
        pd.read_csv(path, parse_dates=["Time"])


def main(arguments: list[str] | None = None) -> dict[str, dict[str, float]]:
    args = command_line(__doc__, "reading").parse_args(arguments)
    costs: dict[str, list[tuple[float, float]]] = {"read_table": [], "read_csv": []}
    with tempfile.TemporaryDirectory() as folder:
        write_log(path := Path(folder, "log.csv"), 10**4 if args.small else 10**6)
        for reader in list(costs) * (1 if args.small else _REPEATS):
            costs[reader].append(cost_of(read, reader, path))
    medians = {reader: np.median(own, axis=0) for reader, own in costs.items()}
    medians["ratio"] = medians["read_table"] / medians["read_csv"]
    results = {name: {"seconds": float(a), "MB": float(b)} for name, (a, b) in medians.items()}
    publish(table_by_model(results), args.out / "summary.md")
    return results


if __name__ == "__main__":
    main()
