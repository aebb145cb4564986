"""Random plants with dead times, beside ARX and SysIdentPy's polynomial NARX.

A rival takes the order and delay with the best free run of the training record's last quarter.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from examples.benchmarks.hidden import Forecaster, linear, measure, narx, silas, tuned
from examples.common.partly_measured import Case, Trial
from examples.common.plants import random_plant
from examples.common.running import command_line, publish, remembered, table


def delayed(fit: Callable[..., Forecaster], case: Case, delay: int, *settings: int) -> Forecaster:
    """Return a rival that sees the inputs so many steps late. At -1 it sees the present ones."""

    def late(u: np.ndarray) -> np.ndarray:
        return u[np.clip(np.arange(len(u)) - delay, 0, len(u) - 1)]

    def forecast(trial: Trial) -> np.ndarray:
        return own(replace(trial, u=late(trial.u)))

    own = fit(replace(case, u=late(case.u)), *settings)
    return forecast


METHODS: dict[str, Callable[[Case], Forecaster]] = {
    "SILAS": silas,
    "ARX": partial(
        tuned, partial(delayed, linear), [*product(range(-1, 20, 2), (2, 4, 8, 16, 32))]
    ),
    "SysIdentPy": partial(
        tuned, partial(delayed, narx), [*product(range(-1, 20, 4), (4, 8), (12,))]
    ),
}


def main(arguments: list[str] | None = None) -> dict[str, float]:
    parser = command_line(__doc__, "plants")
    parser.add_argument("--plants", type=int, default=24)
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    args = parser.parse_args(arguments)

    fits = {
        name: [
            remembered(
                args.out / f"{name}, {seed}.json",
                measure,
                METHODS[name],
                partial(random_plant, seed),
            )
            for seed in range(1 if args.small else args.plants)
        ]
        for name in dict.fromkeys(["ARX", *args.methods])
    }
    misses = {name: np.ravel([each["misses"] for each in own]) for name, own in fits.items()}
    results, rows = {}, []
    for name, own in fits.items():
        ratios = misses[name] / misses["ARX"]
        results[name] = float(np.median(ratios))
        counts = np.sum(ratios <= 1.1), np.isinf(ratios).sum(), sum(a["warned"] for a in own)
        seconds = float(np.median([each["seconds"] for each in own]))
        rows.append([name, float(np.median(misses[name])), results[name], *counts, seconds])
    header = ["method", "median miss", "over ARX's", "within a tenth of it", "blow-ups", "warned"]
    publish(table([*header, "seconds"], rows), args.out / "summary.md")
    return results


if __name__ == "__main__":
    main()
