"""SILAS beside trapping SINDy and STLSQ. An interrupted run resumes where it stopped."""

import warnings
from dataclasses import dataclass, field
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
import pysindy as ps
from matplotlib.figure import Figure
from scipy.integrate import solve_ivp

from examples.common import systems
from examples.common.metrics import attractor_distance, field_error, long_run
from examples.common.running import command_line, publish, remembered, table
from examples.common.systems import eighth_order, trajectory
from examples.studies.trapping import has_region, rivals, trapping_volume
from pysindy_silas import CertificationError, SILASOptimizer, certify, vector_field

METHODS = ("SILAS", "SILAS, paper", "trapping, global", "trapping, local", "STLSQ")
COLUMNS = (
    "error",
    "terms",
    "exact proof",
    "set volume",
    "blow-ups",
    "attractor distance",
    "seconds",
)


@dataclass(frozen=True)
class Case:
    """Training trajectories, a reference run, and the points and derivatives that judge a model."""

    train: list[np.ndarray]
    dt: float
    degree: int
    reference: np.ndarray
    truth: np.ndarray
    derivative: Any = field(default_factory=eighth_order)


def make_cases(cylinder: Path | None, lorenz_steps: int = 20_000) -> dict[str, Case]:
    lorenz = trajectory(systems.lorenz, [-8, 8, 27], 0.005, lorenz_steps)
    clean = lorenz[:4000]
    noisy = clean + 0.01 * clean.std(axis=0) * np.random.default_rng(0).normal(size=clean.shape)
    wake = trajectory(systems.mean_field, [0.3, -0.2, 0.4], 0.05, 10_000)
    starts = np.random.default_rng(0).uniform(-2, 2, (30, 2))
    transients = [trajectory(systems.cubic, start, 0.01, 300) for start in starts]
    cycle = trajectory(systems.cubic, [2, 0], 0.01, 5000)
    smoothed = ps.SmoothedFiniteDifference()
    cases = {
        "Lorenz": Case([clean], 0.005, 2, lorenz, systems.lorenz(lorenz)),
        "Lorenz, 1% noise": Case([noisy], 0.005, 2, lorenz, systems.lorenz(lorenz), smoothed),
        "mean field": Case([wake], 0.05, 2, wake, systems.mean_field(wake)),
        "cubic": Case(transients, 0.01, 3, cycle, systems.cubic(cycle)),
    }
    if cylinder:
        with np.load(cylinder) as data:
            x, dt = data["x"][:, [0, 1, 2, 3, -1]], float(data["dt"])
        measured = np.asarray(ps.FiniteDifference(order=8)(x, dt))
        cases["cylinder wake"] = Case([x], dt, 3, x, measured)
    return cases


def count_blow_ups(model: ps.SINDy, case: Case, number: int) -> int:
    """Return how many starts, 10 times as far out as the data, go 1,000 times farther still."""
    x = np.vstack(case.train)
    centre, half = x.mean(axis=0), np.ptp(x, axis=0) / 2
    rays = np.random.default_rng(1).normal(size=(number, len(centre)))
    starts = centre + 10 * half * rays / np.linalg.norm(rays, axis=1, keepdims=True)
    f, span = vector_field(model), (0, 1000 * case.dt)

    def escape(_: float, state: np.ndarray) -> float:
        return float(np.abs((state - centre) / half).max() - 1e4)

    escape.terminal = True
    runs = (
        solve_ivp(f, span, s, "LSODA", jac=f.jacobian, events=escape, rtol=1e-6) for s in starts
    )
    return sum(run.status != 0 for run in runs)


def fitted(method: str, case: Case, small: bool) -> tuple[ps.SINDy, float]:
    """Return the method's model and the time of that one fit, with tuning left out."""
    if method.startswith("SILAS"):
        strategy = "paper" if "paper" in method else "auto"
        optimizer = SILASOptimizer(strategy=strategy, within_library=True)
        models = [ps.SINDy(optimizer, ps.PolynomialLibrary(case.degree), case.derivative)]
    else:
        models = rivals(method, case.train[0].shape[1], case.degree, case.derivative, small)
    ranked = []
    for model in models:
        began = perf_counter()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # a rival that does not converge is still judged
            model.fit(case.train, t=case.dt)
        seconds = perf_counter() - began
        # Tuning sees the training data only: a trapping region first, then a run that is like the
        # data, then the residual, with 2% of it charged for each term.
        like = len(case.train) > 1 or attractor_distance(model, case.train[0], case.dt) < 0.5
        residual = np.sqrt(max(1 - model.score(case.train, t=case.dt), 1e-8))
        cost = residual * 1.02 ** np.count_nonzero(model.coefficients())
        ranked.append(((not has_region(model), not like, cost), model, seconds))
    return min(ranked, key=lambda entry: entry[0])[1:]


def proof_and_volume(model: ps.SINDy) -> tuple[str, float]:
    if certificate := getattr(model.optimizer, "certificate_", None):
        return "yes" if certificate.verify(model) else "no", certificate.absorbing_set.volume()
    for degree in (2, 4) if model.n_features_in_ <= 3 else (2,):
        try:
            if region := certify(model, degree).absorbing_set:
                return "by certify", region.volume()
        except CertificationError:
            continue
    return ("no (has a region)", trapping_volume(model)) if has_region(model) else ("no", np.nan)


def judge(method: str, case: Case, small: bool) -> dict[str, Any]:
    model, seconds = fitted(method, case, small)
    run = long_run(model, case.reference[0], case.dt, min(len(case.reference), 6000))
    figures = [
        field_error(model, case.reference, case.truth),
        int(np.count_nonzero(np.abs(model.coefficients()) > 1e-12)),
        *proof_and_volume(model),
        count_blow_ups(model, case, 5 if small else 100),
        attractor_distance(model, case.reference, case.dt),
        seconds,
    ]
    return dict(
        zip(COLUMNS, figures, strict=True), run=None if run is None else run[:, [0, -1]].tolist()
    )


def draw(results: dict[str, dict[str, Any]], cases: dict[str, Case], path: Path) -> None:
    figure = Figure(figsize=(2.4 * len(METHODS), 2.2 * len(results)), layout="constrained")
    grid = figure.subplots(len(results), len(METHODS), squeeze=False)
    for axes, (name, by_method) in zip(grid, results.items(), strict=True):
        for ax, (method, result) in zip(axes, by_method.items(), strict=True):
            ax.plot(*cases[name].reference[:6000, [0, -1]].T, color="0.75", linewidth=1.2)
            if result["run"]:
                ax.plot(*np.transpose(result["run"]), color="tab:orange", linewidth=0.5)
            ax.set_title(method + ("" if result["run"] else ": blows up"), fontsize=9)
        axes[0].set_ylabel(name)
    figure.savefig(path, dpi=80)


def main(arguments: list[str] | None = None) -> dict[str, dict[str, Any]]:
    parser = command_line(__doc__, "comparison")
    parser.add_argument(
        "--cylinder",
        type=Path,
        help="an .npz file with POD amplitudes x, the shift mode last, and their step dt",
    )
    args = parser.parse_args(arguments)
    # Chance alone sets two short runs of Lorenz far apart.
    cases = make_cases(args.cylinder) if args.small else make_cases(args.cylinder, 400_000)
    folder = args.out / ("small" if args.small else "fits")
    results = {
        name: {
            m: remembered(folder / f"{name} - {m}.json", judge, m, case, args.small)
            for m in METHODS
        }
        for name, case in cases.items()
        if not args.small or name == "Lorenz"
    }
    rows = [
        [name, method, *(result[column] for column in COLUMNS)]
        for name, by_method in results.items()
        for method, result in by_method.items()
    ]
    publish(table(["case", "method", *COLUMNS], rows), args.out / "summary.md")
    draw(results, cases, args.out / "runs.png")
    return results


if __name__ == "__main__":
    main()
