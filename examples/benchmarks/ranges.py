"""How wide the claims are, over the data's width in the state where that is most."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pysindy as ps
from scipy.integrate import odeint
from scipy.stats import ortho_group

from examples.common.running import command_line, publish, remembered, table_by_model, timed
from examples.common.systems import lorenz96, trajectory
from examples.studies.comparison import Case, fitted, make_cases
from examples.studies.trapping import trapping_radius
from pysindy_silas import BoundedSINDy, prove_ranges

CYCLES: dict[str, tuple[Callable[..., Any], list[float], float]] = {
    "Van der Pol": (lambda x, y: (y, 2 * (1 - x * x) * y - x), [2, 0], 60),
    "Brusselator": (lambda x, y: (1 - 4 * x + x * x * y, 3 * x - x * x * y), [1.1, 3], 60),
    "neuron": (lambda v, w: (v - v**3 / 3 - w + 0.5, 0.08 * (v + 0.7 - 0.8 * w)), [0, 0], 300),
}


def widths(model: ps.SINDy, x: np.ndarray) -> dict[str, float]:
    ranges, seconds = timed(prove_ranges, model)
    ratio = np.max(np.ptp(list(ranges.values()), axis=1) / np.ptp(x, axis=0))
    return {"set": model.optimizer.report_.set_width, "ranges": float(ratio), "seconds": seconds}


def of_cycle(name: str, seeds: int) -> dict[str, float]:
    """Return the worst figures of several draws of 1% noise."""
    (f, start, end), found = CYCLES[name], []
    t = np.linspace(0, end, 3000)
    x = odeint(lambda x, _: f(*x), start, t, rtol=1e-10, atol=1e-12)[900:]
    for seed in range(seeds):
        noise = 0.01 * x.std(axis=0) * np.random.default_rng(seed).normal(size=x.shape)
        model, seconds = timed(BoundedSINDy(degree=3).fit, x + noise, t[900:])
        own = widths(model, x)
        found.append(own | {"seconds": own["seconds"] / seconds})
    worst = (max(each[key] for each in found) for key in found[0])
    return dict(zip(("set", "ranges", "time, over the fit's"), worst, strict=True))


def beside_trapping(case: Case, small: bool) -> dict[str, float]:
    x = np.vstack(case.train)
    figures = {
        method: 2 * trapping_radius(fitted(method, case, small)[0]) / np.ptp(x, axis=0).min()
        for method in ("trapping, global", "trapping, local")
    }
    return figures | widths(fitted("SILAS", case, small)[0], x)


def of_many_states(n: int) -> dict[str, float]:
    """Fit Lorenz-96 in coordinates that mix all its states."""
    start, mixing = 4 + np.random.default_rng(0).normal(size=n), ortho_group.rvs(n, random_state=0)
    own = trajectory(lorenz96, start, 0.02, 150 * n, skip=5)
    x, truth = own @ mixing, lorenz96(own[::50]) @ mixing
    model, seconds = timed(BoundedSINDy(degree=2, limits=2).fit, x, 0.02)
    features = np.asarray(ps.PolynomialLibrary(2).fit_transform(x))
    return {
        "error": float(np.linalg.norm(model.predict(x[::50]) - truth) / np.linalg.norm(truth)),
        "time, over lstsq's": seconds / timed(np.linalg.lstsq, features, x)[1],
    }


def main(arguments: list[str] | None = None) -> dict[str, dict[str, float]]:
    parser = command_line(__doc__, "ranges")
    parser.add_argument("--states", type=int, help="also fit so many dense states, with limits")
    args, cases = parser.parse_args(arguments), make_cases(None)
    folder, first = args.out / ("small" if args.small else "fits"), slice(1 if args.small else None)
    tables = {
        "cycles": {a: (of_cycle, a, 1 if args.small else 3) for a in list(CYCLES)[first]},
        "trapping": {
            a: (beside_trapping, cases[a], args.small) for a in ["Lorenz", "mean field"][first]
        },
        "states": {f"{n} states": (of_many_states, n) for n in filter(None, [args.states])},
    }
    results = {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # ranges that are only the set's are still measured
        for title, jobs in ((a, b) for a, b in tables.items() if b):
            own = {name: remembered(folder / f"{name}.json", *job) for name, job in jobs.items()}
            publish(table_by_model(own), args.out / f"{title}.md")
            results |= own
    return results


if __name__ == "__main__":
    main()
