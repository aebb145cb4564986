"""The paper's first study: a cubic system that is bounded but has no absorbing ellipsoid."""

from pathlib import Path
from typing import Any

import numpy as np
import pysindy as ps
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from examples.common.metrics import field_error
from examples.common.running import command_line, publish, table_by_model
from examples.common.systems import cubic, fit_silas, trajectory
from pysindy_silas import simulate, vector_field

DT = 0.101
PAPER = {
    "strategy": "paper",
    "alpha": 1.0,
    "beta": 100.0,
    "decay_penalty": 0.1,
    "max_iter": 5,
    "state_scale": 0.4,
}


def noisy_cycle(seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """Return 100 states on the limit cycle, exact and with errors of 1% on average."""
    exact = trajectory(cubic, [2.0, 0.0], DT, 100, skip=50)
    noise = np.sqrt(np.pi / 2) * 0.01 * np.random.default_rng(seed).normal(size=exact.shape)
    return exact, exact * (1 + noise)


def settled_run(model: ps.SINDy, start: np.ndarray) -> np.ndarray:
    return simulate(model, start, np.linspace(0, 120, 3001), rtol=1e-8, atol=1e-10)[-500:]


def cycle_gap(run: np.ndarray, exact: np.ndarray) -> float:
    """Return how far the true cycle gets from a run. For a fixed point, that is over 1."""
    return float(np.linalg.norm(exact[:, None] - run, axis=2).min(axis=1).max())


def draw(
    models: dict[str, ps.SINDy], runs: dict[str, np.ndarray], x: np.ndarray, path: Path
) -> None:
    """Draw each model's field and set above the map of its error."""
    figure = Figure(figsize=(2.7 * len(models) + 1, 5.6), layout="constrained")
    top, bottom = figure.subplots(2, len(models), squeeze=False)
    grid = np.meshgrid(*[np.linspace(-3, 3, 120)] * 2)
    points = np.stack(grid).reshape(2, -1)
    for upper, lower, (name, model) in zip(top, bottom, models.items(), strict=True):
        model.optimizer.absorbing_set_.plot(upper, data=x, trajectories=runs[name])
        upper.get_legend().remove()
        upper.set(title=name, xlabel=None, ylabel=None)
        misses = np.linalg.norm(vector_field(model)(points) - cubic(points.T).T, axis=0)
        image = lower.pcolormesh(*grid, misses.reshape(grid[0].shape), norm=LogNorm(1e-2, 1e2))
        lower.plot(*x.T, "w.", markersize=2)
    figure.colorbar(image, ax=bottom, label="error of the field")
    figure.savefig(path, dpi=80)


def main(arguments: list[str] | None = None) -> dict[str, dict[str, Any]]:
    args = command_line(__doc__, "cubic").parse_args(arguments)
    args.out.mkdir(parents=True, exist_ok=True)
    exact, x = noisy_cycle()
    degrees = (2, 3) if args.small else range(2, 10)
    groups = {
        f"lyapunov{d_v}": {
            f"paper ({d_f}, {d_v})": fit_silas(x, DT, d_f, lyapunov_degree=d_v, **PAPER)
            for d_f in degrees
        }
        for d_v in (2, 4)
    }
    groups["default"] = {
        f"default, degree {d}": fit_silas(x, DT, d) for d in (3, 5, 9)[: len(degrees) - 1]
    }

    results = {}
    for group, models in groups.items():
        runs = {name: settled_run(model, x[0]) for name, model in models.items()}
        draw(models, runs, x, args.out / f"{group}.png")
        for name, model in models.items():
            region = model.optimizer.absorbing_set_
            results[name] = {
                "terms": int(np.count_nonzero(model.coefficients())),
                "error on the cycle": field_error(model, exact, cubic(exact)),
                "gap to the cycle": cycle_gap(runs[name], exact),
                "set area": region.volume(),
                "run inside the set": bool(
                    np.all(region.lyapunov(runs[name]) <= 1.001 * region.level)
                ),
            }
    publish(table_by_model(results), args.out / "summary.md")
    return results


if __name__ == "__main__":
    main()
