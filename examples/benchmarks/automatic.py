"""The default strategy on sparse, rescaled and POD data, and its speed.

Its figures on the dysts systems come from examples/studies/dysts_systems.py.
"""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pysindy as ps

from examples.common import systems
from examples.common.metrics import attractor_distance, field_error, set_radius
from examples.common.running import command_line, publish, remembered, table_by_figure, timed
from examples.common.systems import eighth_order, fit_silas, trajectory
from examples.studies.trapping import RECIPES, trapping_model
from pysindy_silas import simulate

DT = 0.005


def recovery(model: ps.SINDy, field: systems.Field) -> dict[str, Any]:
    """Compare a model's coefficients with those of the true polynomial field."""
    points = np.random.default_rng(0).uniform(-1, 1, (500, model.n_features_in_))
    features = np.asarray(model.feature_library.transform(points))
    true = np.linalg.lstsq(features, field(points))[0].T.round(9)
    found, used = model.coefficients(), true != 0
    return {
        "true terms": int(used.sum()),
        "other terms": int(np.count_nonzero(found[~used])),
        "worst relative error of a true term": float(np.abs(found[used] / true[used] - 1).max()),
        "degree of v": model.optimizer.report_.chosen.lyapunov_degree,
    }


def lorenz_data() -> np.ndarray:
    return trajectory(systems.lorenz, [-8, 8, 27], DT, 4000)


def lorenz(degree: int) -> dict[str, Any]:
    return recovery(fit_silas(lorenz_data(), DT, degree), systems.lorenz)


def rossler() -> dict[str, Any]:
    x = trajectory(systems.rossler, [1, 1, 0], 0.02, 5000, skip=50)
    model = fit_silas(x, 0.02, 5)
    sizes = np.sqrt(np.mean(np.asarray(model.feature_library.transform(x)) ** 2, axis=0))
    shares = (
        np.abs(model.coefficients())
        * sizes
        / np.sqrt(np.mean(systems.rossler(x) ** 2, axis=0))[:, None]
    )
    return recovery(model, systems.rossler) | {
        "largest other term, of its equation": float(np.sort(shares.ravel())[-8]),
        "set radius": set_radius(model.optimizer.absorbing_set_, x),
    }


def cubic() -> dict[str, Any]:
    starts = np.random.default_rng(0).uniform(-2, 2, (30, 2))
    runs = [trajectory(systems.cubic, start, 0.01, 300) for start in starts]
    return recovery(fit_silas(runs, 0.01, 3), systems.cubic)


def units() -> dict[str, Any]:
    x, worst, same = trajectory(systems.rossler, [1, 1, 0], 0.02, 3000, skip=50), 0.0, True
    plain = fit_silas(x, 0.02, 5)
    for scale, tick in (([1e-4, 1, 1e4], 1e3), ([1e4, 1e4, 1e-4], 1e-3)):
        model = fit_silas(x * scale, 0.02 * tick, 5)
        same &= np.array_equal(model.optimizer.ind_, plain.optimizer.ind_)
        worst = max(
            worst, field_error(plain, x, np.asarray(model.predict(x * scale)) * tick / scale)
        )
    return {"same terms": bool(same), "difference between the models": worst}


def speed() -> dict[str, Any]:
    x = lorenz_data()
    model, ours = timed(fit_silas, x, DT, 2)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # it reports that it has not converged
        rival = timed(
            trapping_model(3, "global", RECIPES["global"][0], eighth_order()).fit, x, t=DT
        )[1]
    t = np.linspace(0, 10, 1001)
    (fast, short), (slow, long) = timed(simulate, model, x[0], t), timed(model.simulate, x[0], t)
    return {
        "fit: times faster than TrappingSR3": rival / ours,
        "simulate: times faster than model.simulate": long / short,
        "simulate: largest difference": float(np.abs(fast - slow).max()),
    }


def pod(path: Path, columns: list[int], degree: int) -> dict[str, Any]:
    with np.load(path) as data:
        x, dt = data["x"][:, columns], float(data["dt"])
    model, seconds = timed(fit_silas, x, dt, degree)
    return {
        "attractor distance": attractor_distance(model, x, dt),
        "set radius": set_radius(model.optimizer.absorbing_set_, x),
        "seconds": seconds,
    }


def main(arguments: list[str] | None = None) -> dict[str, dict[str, Any]]:
    parser = command_line(__doc__, "automatic")
    parser.add_argument(
        "--reaction-diffusion", type=Path, help="an .npz file with x (5 modes) and dt"
    )
    parser.add_argument("--cylinder", type=Path, help="an .npz file with x (9 modes) and dt")
    args = parser.parse_args(arguments)

    cases: dict[str, tuple[Any, ...]] = {
        "Lorenz, degree 2": (lorenz, 2),
        "Rossler, degree 5": (rossler,),
    }
    if not args.small:
        cases |= {f"Lorenz, degree {d}": (lorenz, d) for d in (3, 5)}
        cases |= {
            "cubic": (cubic,),
            "units": (units,),
            "speed": (speed,),
        }
    for n, degree in ((3, 5), (4, 5), (5, 3)) if args.reaction_diffusion else ():
        cases[f"reaction-diffusion, {n} modes"] = (
            pod,
            args.reaction_diffusion,
            list(range(n)),
            degree,
        )
    for columns in ([0, 1, 2, 3, 8], list(range(9))) if args.cylinder else ():
        cases[f"cylinder wake, {len(columns)} modes"] = (pod, args.cylinder, columns, 3)
    results = {name: remembered(args.out / f"{name}.json", *case) for name, case in cases.items()}
    publish(table_by_figure(results), args.out / "summary.md")
    return results


if __name__ == "__main__":
    main()
