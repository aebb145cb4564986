"""The paper's second study: 109 chaotic systems. An interrupted run resumes where it stopped."""

import csv
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from matplotlib.figure import Figure

from examples.common import dysts_data
from examples.common.dysts_data import NON_POLYNOMIAL, REFINED, Series
from examples.common.metrics import long_run
from examples.common.running import command_line, publish, remembered, table
from examples.studies.dysts_fits import DEFAULT_SETTINGS, PAPER_SETTINGS, fit_setting, measure_fit

Results = dict[str, dict[str, dict[str, Any]]]

PICTURED = ("Thomas", "YuWang", "SprottA", "AtmosphericRegime")
# With six states, these take from several minutes to an hour each.
SLOW = ("paper-7-2", "paper-5-4", "paper-6-4", "paper-7-4")


def run_all(
    series: dict[str, Series], settings: list[str], out: Path, n_jobs: int, slow: bool
) -> Results:
    jobs = [
        (name, setting)
        for setting in settings
        for name, data in series.items()
        if slow or data.x.shape[1] < 6 or setting not in SLOW
    ]

    def task(name: str, setting: str) -> Any:
        stem = out / "fits" / f"{name}_{setting}"
        certificate = stem.with_suffix(".certificate.json")
        return delayed(remembered)(
            stem.with_suffix(".json"), measure_fit, series[name], setting, certificate
        )

    results: Results = {name: {} for name in series}
    for (name, setting), result in zip(
        jobs, Parallel(n_jobs)(task(*job) for job in jobs), strict=True
    ):
        results[name][setting] = result
    return results


def best_of_paper(fits: dict[str, dict[str, Any]]) -> str:
    """Return the paper's setting with the least test error, which is how its authors choose."""
    return min((key for key in fits if key in PAPER_SETTINGS), key=lambda key: fits[key]["error"])


def methods(results: Results, published: dict[str, dict[str, str]]) -> dict[str, dict[str, Any]]:
    """Return one result a system for each way of fitting."""
    found = {}
    if published:
        found["published, best of 12"] = {
            name: {"error": float(row["error"]), "radius": float(row["set_radius"])}
            for name, row in published.items()
            if name in results
        }
    if all(set(fits) & set(PAPER_SETTINGS) for fits in results.values()):
        found["paper, best by test error"] = {
            n: fits[best_of_paper(fits)] for n, fits in results.items()
        }
    for setting in DEFAULT_SETTINGS:
        if all(setting in fits for fits in results.values()):
            found[f"default, degree {setting[-1]}"] = {
                n: fits[setting] for n, fits in results.items()
            }
    return found


def summary(by_method: dict[str, dict[str, Any]]) -> str:
    rows = []
    for method, fits in by_method.items():
        polynomial = [fit for name, fit in fits.items() if name not in NON_POLYNOMIAL]
        others = [fit for name, fit in fits.items() if name in NON_POLYNOMIAL]
        errors, radii = (np.array([fit[key] for fit in polynomial]) for key in ("error", "radius"))
        seconds = [fit["seconds"] for fit in fits.values() if "seconds" in fit]
        poor = [fit for fit in fits.values() if fit["error"] > 0.1]
        is_default = method.startswith("default")
        rows.append(
            [
                method,
                f"{np.sum(errors < 0.01)} of {len(errors)}",
                np.median(errors),
                np.median(radii),
                np.sum(radii > 100),
                f"{sum(fit['error'] < 0.01 for fit in others)} of {len(others)}",
                f"{sum(not fit.get('warned', True) for fit in poor)} of {len(poor)}" * is_default,
                f"{np.median(seconds):.1f}, {max(seconds):.0f}" if is_default else "",
            ]
        )
    header = ["fits", "polynomial within 1%", "median error", "median radius", "radius over 100"]
    header += ["others within 1%", "silent, of those over 10% off", "seconds: median, longest"]
    return table(header, rows)


def by_degrees(
    results: Results, published: dict[str, dict[str, str]], three_state: list[str]
) -> str:
    rows = []
    for setting in PAPER_SETTINGS:
        fits = {name: each[setting] for name, each in results.items() if setting in each}
        if proved := [fit for fit in fits.values() if not fit["failure"]]:
            column = "error_f{}_v{}".format(*setting.split("-")[1:])
            compared = [name for name in three_state if name in published]
            close = sum(fits[n]["error"] <= 2 * float(published[n][column]) for n in compared)
            seconds = np.median([fit["seconds"] for fit in proved])
            bare = np.median([fit["seconds"] - fit["proving_seconds"] for fit in proved])
            counts = [f"{len(proved)} of {len(fits)}", f"{close} of {len(compared)}"]
            rows.append(
                [setting[6:].replace("-", ", "), *counts, seconds, f"{seconds / bare - 1:.0%}"]
            )
    header = [
        "degrees",
        "proved",
        "three-state, within twice the published error",
        "median seconds",
    ]
    return table([*header, "added by proving"], rows)


def by_system(by_method: dict[str, dict[str, Any]], names: list[str]) -> str:
    def cell(fit: dict[str, Any] | None) -> str:
        return f"{fit['error']:.1e} ({fit['radius']:.3g})" if fit else ""

    rows = [[name, *(cell(fits.get(name)) for fits in by_method.values())] for name in names]
    return table(["error (set radius)", *by_method], rows)


def draw_errors(by_method: dict[str, dict[str, Any]], path: Path) -> None:
    figure = Figure(figsize=(10, 3.8), layout="constrained")
    for ax, polynomial in zip(figure.subplots(1, 2), (True, False), strict=True):
        for method, fits in by_method.items():
            errors = sorted(
                f["error"] for n, f in fits.items() if (n not in NON_POLYNOMIAL) == polynomial
            )
            ax.step(errors, np.arange(1, len(errors) + 1), where="post", label=method)
        ax.axvspan(1e-15, 0.01, color="tab:green", alpha=0.08)
        title = "polynomial systems" if polynomial else "non-polynomial systems"
        ax.set(xscale="log", xlim=(1e-10 if polynomial else 1e-6, 10), title=title)
        ax.set(xlabel="mean relative error", ylabel="systems with at most this error")
    figure.axes[0].legend()
    figure.savefig(path, dpi=110)


def draw_attractors(series: dict[str, Series], results: Results, path: Path) -> None:
    """Draw, for each system, the data and then each strategy's attractor, alone and in its set."""
    figure = Figure(figsize=(15, 3 * len(series)), layout="constrained")
    grid = figure.subplots(len(series), 5, subplot_kw={"projection": "3d"}, squeeze=False)
    for axes, (name, data) in zip(grid, series.items(), strict=True):
        axes[0].plot(*data.x[:, :3].T, linewidth=0.5)
        axes[0].set_title(name)
        for k, setting in enumerate((best_of_paper(results[name]), "auto-7")):
            model, _ = fit_setting(data, setting)
            run = long_run(model, data.x[0], data.dt, len(data.x))
            if run is not None:
                axes[1 + 2 * k].plot(*run[:, :3].T, linewidth=0.5, color="tab:orange")
            axes[1 + 2 * k].set_title(f"{setting}: error {results[name][setting]['error']:.1e}")
            model.optimizer.absorbing_set_.plot(
                axes[2 + 2 * k], trajectories=run
            ).get_legend().remove()
        for ax in axes:
            ax.locator_params(nbins=3)
    figure.savefig(path, dpi=70)


def main(arguments: list[str] | None = None) -> Results:
    parser = command_line(__doc__, "dysts")
    parser.add_argument("--data", type=Path, help="a folder of NAME.npz files, in place of dysts")
    parser.add_argument(
        "--refined-data", type=Path, help="the same, for the four refined data sets"
    )
    parser.add_argument(
        "--published", type=Path, help="a CSV file of the authors' errors by system"
    )
    parser.add_argument("--systems", nargs="+", help="by default, all")
    parser.add_argument("--settings", nargs="+", choices=DEFAULT_SETTINGS + PAPER_SETTINGS)
    parser.add_argument("--slow", action="store_true", help="run the largest six-state fits too")
    parser.add_argument("--jobs", type=int, default=1, help="fits to run at once, through joblib")
    args = parser.parse_args(arguments)

    names = args.systems or (
        ["Lorenz", "SprottA"] if args.small else dysts_data.system_names(args.data)
    )
    everything = (
        ["auto-7", "paper-2-2", "paper-5-2"] if args.small else DEFAULT_SETTINGS + PAPER_SETTINGS
    )
    series = {name: dysts_data.load(name, args.data, args.out / "data") for name in names}
    results = run_all(series, args.settings or everything, args.out, args.jobs, args.slow)

    lines = args.published.read_text(encoding="utf-8-sig").splitlines() if args.published else []
    published = {row["system"]: row for row in csv.DictReader(lines)}
    by_method = methods(results, published)
    three_state = [name for name in names if series[name].x.shape[1] == 3]
    publish(summary(by_method), args.out / "summary.md")
    publish(by_degrees(results, published, three_state), args.out / "degrees.md")
    publish(by_system(by_method, names), args.out / "systems.md")
    draw_errors(by_method, args.out / "errors.png")
    if args.settings:
        return results

    if pictured := {name: series[name] for name in PICTURED if name in series}:
        draw_attractors(pictured, results, args.out / "attractors.png")
    if (refined := [n for n in REFINED if n in series]) and (args.refined_data or not args.data):
        out = args.out / "refined"
        finer = {
            n: dysts_data.load(n, args.refined_data, out / "data", refined=True) for n in refined
        }
        finer_results = run_all(finer, everything, out, args.jobs, args.slow)
        publish(by_system(methods(finer_results, {}), refined), args.out / "refined.md")
        draw_attractors(finer, finer_results, args.out / "refined.png")
    return results


if __name__ == "__main__":
    main()
