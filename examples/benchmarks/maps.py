"""Maps with a cubic library: true terms beside STLSQ's, proved ranges, and the time of a fit."""

import warnings
from typing import Any

import numpy as np
import pysindy as ps
from scipy.integrate import odeint

from examples.common.maps import MAPS, fit_map, with_noise
from examples.common.running import command_line, publish, table_by_model, timed
from pysindy_silas import SILASOptimizer, prove_ranges

ROWS, NOISE = 1000, 0.05
THRESHOLDS = 0.01, 0.03, 0.06, 0.1, 0.15, 0.25


def has_true_terms(model: ps.DiscreteSINDy, truth: np.ndarray) -> bool:
    return bool(np.allclose(model.coefficients(), truth, rtol=0.05, atol=0))


def of_map(name: str, seeds: int) -> dict[str, Any]:
    """Count the noisy records that give the true terms, and prove ranges on a clean one."""
    truth, ours, theirs = MAPS[name].coefficients(ps.PolynomialLibrary(3)), 0, 0
    for seed in range(seeds):
        x, u = MAPS[name].orbit(ROWS, seed)
        readings = with_noise(x, NOISE, seed)
        ours += has_true_terms(fit_map(readings, u), truth)
        rivals = (
            ps.DiscreteSINDy(ps.STLSQ(threshold, alpha=0), ps.PolynomialLibrary(3))
            for threshold in THRESHOLDS
        )
        theirs += any(has_true_terms(each.fit(readings, t=1, u=u), truth) for each in rivals)
    x, u = MAPS[name].orbit(ROWS)
    ranges, seconds = timed(prove_ranges, fit_map(x, u))
    width = np.max(np.ptp(list(ranges.values()), axis=1) / np.ptp(x, axis=0))
    return {"SILAS": ours, "STLSQ": theirs, "ranges": float(width), "seconds": seconds}


def time_over_a_flows(rows: int, noise: float) -> float:
    """Fit Hénon's map and Van der Pol's flow, each of two states and four terms, twice."""
    t = 0.05 * np.arange(rows)
    cycle = odeint(lambda x, _: (x[1], 2 * (1 - x[0] ** 2) * x[1] - x[0]), [2, 0], t)
    orbit, seconds = MAPS["Hénon"].orbit(rows)[0], []
    for _ in range(2):  # the flow's first fit may compile
        flow = ps.SINDy(SILASOptimizer(), ps.PolynomialLibrary(3))
        of_flow = timed(flow.fit, with_noise(cycle, noise), t=0.05)[1]
        seconds.append((timed(fit_map, with_noise(orbit, noise))[1], of_flow))
    of_map, of_flow = np.min(seconds, axis=0)
    return float(of_map / of_flow)


def main(arguments: list[str] | None = None) -> dict[str, dict[str, Any]]:
    args = command_line(__doc__, "maps").parse_args(arguments)
    names, seeds = (["Hénon"], 1) if args.small else (list(MAPS), 10)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # ranges that are only the limits are still measured
        maps = {name: of_map(name, seeds) for name in names}
        times = {
            f"{rows:,} rows": {f"{a:.0%} noise": time_over_a_flows(rows, a) for a in (0, NOISE)}
            for rows in ([ROWS] if args.small else [ROWS, 10 * ROWS])
        }
    publish(table_by_model(maps), args.out / "maps.md")
    publish(table_by_model(times), args.out / "times.md")
    return maps | times


if __name__ == "__main__":
    main()
