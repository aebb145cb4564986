"""Driven systems, parameters as inputs, nonnegative states, and the measured Silverbox circuit."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pysindy as ps
from scipy.interpolate import make_interp_spline

from examples.common.metrics import has_true_terms, named_terms, run_error
from examples.common.running import command_line, publish, remembered, table_by_figure, timed
from examples.common.systems import driven, noisy, trajectory
from pysindy_silas import BoundedSINDy, SILASOptimizer, SILASWarning, simulate

# For each: the field, its terms, its degree, and (start, times, input) to train on and to test.
DRIVEN = {
    "controlled Lorenz": (
        lambda x, u: [
            10 * (x[1] - x[0]) + u[0] ** 2,
            x[0] * (28 - x[2]) - x[1],
            x[0] * x[1] - 8 / 3 * x[2] - u[1],
        ],
        [
            {"x0": -10, "x1": 10, "u0^2": 1},
            {"x0": 28, "x1": -1, "x0 x2": -1},
            {"x2": -8 / 3, "u1": -1, "x0 x1": 1},
        ],
        2,
        ([-8, 8, 27], np.arange(0, 2, 0.002), lambda t: np.array([np.sin(2 * t), t**2])),
        ([8, 7, 15], np.arange(0, 1, 0.01), lambda t: np.array([np.cos(3 * t) / 2, 2 + np.sin(t)])),
    ),
    "forced Duffing": (
        lambda x, u: [x[1], x[0] - 0.3 * x[1] - x[0] ** 3 + u[0]],
        [{"x1": 1}, {"x0": 1, "x1": -0.3, "u0": 1, "x0^3": -1}],
        3,
        (
            [1, 0],
            np.arange(0, 60, 0.02),
            lambda t: np.array([0.5 * np.cos(1.2 * t) + 0.2 * np.sin(0.7 * t)]),
        ),
        ([0.5, 0], np.arange(0, 10, 0.02), lambda t: np.array([0.4 * np.sin(t)])),
    ),
}
# For each: the field, its degree, the start, the times, and the values to train on and to test.
PARAMETERIZED = {
    "Hopf normal form": (
        lambda x, u: (u[0] - x @ x) * x + [-x[1], x[0]],
        3,
        [1, 0],
        np.arange(0, 20, 0.02),
        (-0.3, -0.1, 0.2, 0.5),
        (-0.2, -0.05, 0.09, 0.36),
    ),
    "Lorenz with a parameter": (
        lambda x, u: [10 * (x[1] - x[0]), x[0] * (u[0] - x[2]) - x[1], x[0] * x[1] - 8 / 3 * x[2]],
        2,
        [-8, 8, 27],
        np.arange(0, 10, 0.005),
        (5, 15, 28, 40),
        (8, 12, 26, 35),
    ),
}
# For each: its terms, its start, and its time step.
NONNEGATIVE = {
    "SIR": ([{"x0 x1": -0.3}, {"x1": -0.1, "x0 x1": 0.3}, {"x1": 0.1}], [0.999, 0.001, 0], 0.1),
    "SEIR": (
        [{"x0 x2": -0.5}, {"x1": -0.2, "x0 x2": 0.5}, {"x1": 0.2, "x2": -0.1}, {"x2": 0.1}],
        [0.99, 0.01, 0, 0],
        0.1,
    ),
    "Lotka-Volterra": ([{"x0": 1.5, "x0 x1": -1}, {"x1": -3, "x0 x1": 1}], [5, 1], 0.01),
    "competing species": (
        [{"x0": 3, "x0 x0": -1, "x0 x1": -2}, {"x1": 2, "x0 x1": -1, "x1 x1": -1}],
        [0.2, 0.3],
        0.01,
    ),
}
SILVERBOX_STEP = 1 / 610.35
SILVERBOX_TRAINING = slice(40650, 105712)
SILVERBOX_TESTS = {"multisine": slice(105712, 127400), "arrow": slice(100, 40575)}


def fit_driven(name: str, noise: float, seed: int = 0) -> tuple[ps.SINDy, np.ndarray]:
    """Return the model, and the clean states beside the inputs."""
    field, _, degree, (start, t, u), _ = DRIVEN[name]
    x, model = driven(field, start, t, u), ps.SINDy(SILASOptimizer(), ps.PolynomialLibrary(degree))
    return model.fit(noisy(x, noise, seed), t=t, u=u(t).T), np.hstack([x, u(t).T])


def gronwall_share(model: ps.SINDy, x: np.ndarray) -> float:
    """Return the most that v reaches of its bound, from far out and under bang-bang inputs."""
    certificate, t = model.optimizer.certificate_, np.linspace(0, 1, 50)
    lower, upper = certificate.input_bounds
    start = 100 * np.abs(x[:, : len(model.coefficients())]).max(axis=0)
    run = simulate(model, start, t, lambda s: lower if np.sin(20 * s) > 0 else upper, rtol=1e-8)
    bound = certificate.absorbing_set.gronwall_bound(start, t)
    return float(np.max(certificate.lyapunov(run)[1:] / bound[1:]))


def with_inputs(name: str, noise: float, seeds: int) -> dict[str, Any]:
    field, terms, _, _, (start, t, u) = DRIVEN[name]
    fits, test = (
        [fit_driven(name, noise, seed) for seed in range(seeds)],
        driven(field, start, t, u),
    )
    return {
        "seeds": seeds,
        "with the true terms": sum(has_true_terms(model, terms, x) for model, x in fits),
        "worst run error, new input": max(run_error(model, t, test, u) for model, _ in fits),
        "v over its bound, at most": max(gronwall_share(*fit) for fit in fits),
    }


def with_parameter(name: str, noise: float) -> dict[str, Any]:
    """Compare long runs with the system's, at values that the fit has not seen.

    A chaotic or symmetric system is compared by the settled mean of each state's magnitude.
    """
    field, degree, start, t, trained, unseen = PARAMETERIZED[name]
    runs = [driven(field, start, t, lambda _, value=value: [value]) for value in trained]
    model = ps.SINDy(SILASOptimizer(), ps.PolynomialLibrary(degree)).fit(
        [noisy(x, noise, seed) for seed, x in enumerate(runs)],
        t=[t] * len(runs),
        u=[np.full(len(t), value) for value in trained],
    )
    long, misses = np.linspace(0, 10 * t[-1], 10_000), []
    for value in unseen:
        true = driven(field, start, long, lambda _, value=value: [value])
        ours = simulate(model, start, long, value, rtol=1e-7)
        misses.append(np.abs(ours[5000:]).mean(axis=0) - np.abs(true[5000:]).mean(axis=0))
    x = np.vstack(runs)
    return {
        "worst miss of a settled mean": float(np.max(np.abs(misses) / x.std(axis=0))),
        "v over its bound, at most": gronwall_share(model, x),
    }


def fit_nonnegative(name: str) -> tuple[ps.SINDy, np.ndarray, np.ndarray]:
    """Return the model, the times and the states."""
    terms, start, dt = NONNEGATIVE[name]

    def field(x: np.ndarray) -> list[float]:
        return [
            sum(a * np.prod([x[int(k[1])] for k in term.split()]) for term, a in f.items())
            for f in terms
        ]

    x = trajectory(field, start, dt, 1600)
    return ps.SINDy(SILASOptimizer(domain="nonnegative")).fit(x, t=dt), dt * np.arange(len(x)), x


def nonnegative(name: str) -> dict[str, Any]:
    model, t, x = fit_nonnegative(name)
    squares = {"x0 x0": "x0^2", "x1 x1": "x1^2"}
    terms = [{squares.get(k, k): a for k, a in f.items()} for f in NONNEGATIVE[name][0]]
    further = [
        len(found.keys() - true.keys())
        for found, true in zip(named_terms(model), terms, strict=True)
    ]
    return {
        "true terms": has_true_terms(model, terms, x),
        "most further terms in an equation": max(further),
        "run error": run_error(model, t, x),
    }


def silverbox(path: Path) -> dict[str, Any]:
    u, y = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(0, 1), encoding="utf-8-sig").T
    t = SILVERBOX_STEP * np.arange(len(y))
    x, rows = np.column_stack([y, make_interp_spline(t, y, 7)(t, 1)]), SILVERBOX_TRAINING
    model = BoundedSINDy(optimizer=SILASOptimizer(input_bounds=(-0.2, 0.2)))
    figures = {"seconds": timed(model.fit, x[rows], SILVERBOX_STEP, u=u[rows])[1]}
    with warnings.catch_warnings():
        warnings.simplefilter("error", SILASWarning)  # the bounds must cover both tests
        for name, rows in SILVERBOX_TESTS.items():
            run = simulate(model, x[rows][0], t[rows], u[rows], rtol=1e-6, atol=1e-7)
            figures[f"{name}: RMS error in mV"] = 1e3 * float(
                np.sqrt(np.mean((run - x[rows])[50:, 0] ** 2))
            )
    return figures


def main(arguments: list[str] | None = None) -> dict[str, dict[str, Any]]:
    parser = command_line(__doc__, "domains")
    parser.add_argument("--silverbox", type=Path, help="the file SNLS80mV.csv")
    args = parser.parse_args(arguments)

    cases: dict[str, tuple[Any, ...]] = {name: (nonnegative, name) for name in NONNEGATIVE}
    for name in DRIVEN:
        cases[name] = with_inputs, name, 0.0, 1
        if not args.small:
            cases[f"{name}, 2% noise"] = with_inputs, name, 0.02, 20
    for name in () if args.small else PARAMETERIZED:
        cases[name] = with_parameter, name, 0.0
        cases[f"{name}, 2% noise"] = with_parameter, name, 0.02
    if args.silverbox:
        cases["Silverbox"] = silverbox, args.silverbox
    results = {name: remembered(args.out / f"{name}.json", *case) for name, case in cases.items()}
    publish(table_by_figure(results), args.out / "summary.md")
    return results


if __name__ == "__main__":
    main()
