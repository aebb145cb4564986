"""The paper's third study: reduced-order models of a bursting reaction-diffusion equation."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy.signal import find_peaks
from scipy.stats import kurtosis

from examples.common.metrics import attractor_distance, long_run, set_radius
from examples.common.running import command_line, publish, table, table_by_model
from examples.common.systems import fit_silas
from examples.studies.reaction_diffusion_pde import DT, POD, collocation, solve_pde
from pysindy_silas import LyapunovInitializer

DEGREES = {3: 5, 4: 5, 5: 3}  # the paper's best model degree for each number of modes
N_TRAIN, N_TEST = 25_000, 20_000
N_TRAIN_FIVE = 250_000  # what the paper says that its method needs for 5 modes


def paper_options(n_modes: int) -> dict[str, Any]:
    beta = 100.0 if n_modes == 5 else 1e6
    return {
        "strategy": "paper",
        "alpha": 1.0,
        "beta": beta,
        # As in the authors' script. The paper's text says 10.
        "initializer": LyapunovInitializer(kappa=0.1),
    }


def count_bursts(amplitude: np.ndarray, height: float) -> int:
    """Return the number of large excursions of the first mode, at least one time unit apart."""
    return len(find_peaks(np.abs(amplitude), height=height, distance=1 / DT)[0])


def draw_fields(fields: dict[str, np.ndarray], path: Path) -> None:
    """Draw r near the middle, where the bursts are, over the time after the training data."""
    truth = next(iter(fields.values()))
    points = collocation(truth.shape[1] // 2)[0]
    (middle,) = np.nonzero(np.abs(points) < 0.6)
    mean, times = truth[:, middle].mean(axis=0), DT * np.arange(len(truth))[::10]
    limit = np.abs(truth[:, middle] - mean).max()
    figure = Figure(figsize=(10, 1.25 * len(fields) + 0.6), layout="constrained")
    axes = figure.subplots(len(fields), sharex=True)
    for ax, (name, field) in zip(axes, fields.items(), strict=True):
        values = (field[::10, middle] - mean).T
        image = ax.pcolormesh(times, points[middle], values, cmap="RdBu_r", vmin=-limit, vmax=limit)
        ax.set_title(name, fontsize=9, pad=2)
    axes[-1].set(xlabel="time after the training data", ylabel="position")
    figure.colorbar(image, ax=axes, label="r less its mean", shrink=0.6)
    figure.savefig(path, dpi=90)


def statistics(amplitudes: np.ndarray, reference: Path | None) -> str:
    series = {"this run": amplitudes}
    if reference:
        series["reference"] = np.load(reference)["x"]
    rows = []
    for name, x in series.items():
        rows += [
            [f"{name}: standard deviation", *x.std(axis=0)],
            [f"{name}: kurtosis", *kurtosis(x, fisher=False)],
        ]
    return table(["mode", *"12345"], rows)


def main(arguments: list[str] | None = None) -> dict[str, dict[str, Any]]:
    parser = command_line(__doc__, "reaction_diffusion")
    parser.add_argument(
        "--reference", type=Path, help="an .npz file of POD amplitudes x to compare"
    )
    args = parser.parse_args(arguments)

    n_train = N_TRAIN // 2 if args.small else N_TRAIN
    n_long = n_train if args.small else N_TRAIN_FIVE
    snapshots = solve_pde(64 if args.small else 128, 100, max(n_long, n_train + N_TEST))
    pod = POD.of(snapshots[:n_train], 5)
    amplitudes, snapshots = pod.amplitudes(snapshots), snapshots[: n_train + N_TEST]
    train, test = amplitudes[:n_train], amplitudes[n_train : n_train + N_TEST]
    publish(statistics(train, args.reference), args.out / "statistics.md")

    height = 0.75 * np.abs(train[:, 0]).max()
    late = slice(N_TEST // 2, None)
    fields, results = {"PDE": snapshots[n_train:]}, {}
    sets = Figure(figsize=(10, 6.4), layout="constrained")
    for n, degree in list(DEGREES.items())[2 * args.small :]:
        for k, (strategy, options) in enumerate({"paper": paper_options(n), "default": {}}.items()):
            name, x = f"{n} modes, {strategy}", train[:, :n]
            longer = n == 5 and strategy == "paper"
            model = fit_silas(amplitudes[:n_long] if longer else x, DT, degree, **options)
            run = long_run(model, test[0, :n], DT, N_TEST)
            assert run is not None, "a certified model cannot blow up"
            fields[name], region = pod.fields(run), model.optimizer.absorbing_set_
            ax = region.plot(
                sets.add_subplot(2, 3, 3 * k + n - 2), data=x, trajectories=run, states=(0, 1)
            )
            ax.set_title(name)
            results[name] = {
                "residual": model.optimizer.report_.chosen.error,
                "set radius": set_radius(region, x),
                "attractor distance": attractor_distance(model, x, DT),
                "late bursts": count_bursts(run[late, 0], height),
                "late bursts of the PDE": count_bursts(test[late, 0], height),
            }
    draw_fields(fields, args.out / "fields.png")
    sets.savefig(args.out / "sets.png", dpi=90)
    publish(table_by_model(results), args.out / "summary.md")
    return results


if __name__ == "__main__":
    main()
