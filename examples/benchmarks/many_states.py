"""Quadratic models of 12 to 60 states, beside unconstrained regression and trapping SINDy."""

import multiprocessing
import tempfile
import tracemalloc
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pysindy as ps
from sklearn.linear_model import Ridge

from examples.common import kuramoto, systems
from examples.common.metrics import field_error, reduced_model_figures
from examples.common.running import command_line, publish, remembered, table_by_figure, timed
from examples.common.systems import eighth_order, fit_silas, trajectory
from examples.studies.trapping import RECIPES, trapping_model
from pysindy_silas import Certificate

TRAINING_SHARE = 0.7
PATIENCE = 300.0  # seconds
RIDGES = (1e-4, 1e-3, 1e-2, 1e-1, 1.0, 10.0)

# Like those of trapping SINDy and of a ridge regression, the model is to stay quadratic.
fit_quadratic = partial(fit_silas, within_library=True)


def flow(x: np.ndarray, dt: float) -> dict[str, Any]:
    split = int(TRAINING_SHARE * len(x))
    model, seconds = timed(fit_quadratic, x[:split], dt, 2, ps.FiniteDifference(order=8))
    features = np.asarray(model.feature_library.transform(x[:split]))
    plain = timed(np.linalg.lstsq, features, x[:split])[1]
    return reduced_model_figures(model, x, dt, split) | {
        "set radius": model.optimizer.report_.chosen.set_radius,
        "seconds": seconds,
        "times one least-squares solve": seconds / plain,
    }


def unconstrained(x: np.ndarray, dt: float) -> dict[str, Any]:
    """Ridge regression, with the ridge that does best on the last fifth of the training data."""
    split = int(TRAINING_SHARE * len(x))

    features = np.asarray(ps.PolynomialLibrary(2).fit_transform(x[:split]))
    slopes, cut = np.asarray(ps.FiniteDifference(order=8)(x[:split], dt)), 4 * split // 5

    def ridge_fit(ridge: float, rows: int) -> np.ndarray:
        return Ridge(ridge, fit_intercept=False).fit(features[:rows], slopes[:rows]).coef_

    best = min(
        RIDGES, key=lambda a: np.linalg.norm(features[cut:] @ ridge_fit(a, cut).T - slopes[cut:])
    )
    # A few rows give a model of the right shape, to hold the coefficients.
    model = ps.SINDy(ps.STLSQ(0)).fit(x[:20], t=dt)
    model.optimizer.coef_ = ridge_fit(best, split)
    return reduced_model_figures(model, x, dt, split)


def lorenz96(n: int, mixed: bool) -> tuple[np.ndarray, np.ndarray]:
    """Return states and derivatives, rotated and unevenly scaled if `mixed`, and so dense."""
    rng = np.random.default_rng(0)
    x = trajectory(systems.lorenz96, 8 + rng.normal(size=n), 0.01, 1500 + 140 * n, skip=5)
    mixing = np.linalg.qr(rng.normal(size=(n, n)))[0] * np.geomspace(0.1, 10, n)
    return (x @ mixing, systems.lorenz96(x) @ mixing) if mixed else (x, systems.lorenz96(x))


def recovery(n: int, mixed: bool) -> dict[str, Any]:
    x, f = lorenz96(n, mixed)
    model, seconds = timed(fit_quadratic, x, 0.01, 2)
    terms = int(np.count_nonzero(model.coefficients()))
    return {"terms": terms, "field error": field_error(model, x, f), "seconds": seconds}


def largest() -> dict[str, Any]:
    """Sixty POD modes, which are dense, inexact, and have to be trapped."""
    x = kuramoto.amplitudes(kuramoto.snapshots(12_000, length=90.0, points=192))[:, :60]
    model, seconds = timed(fit_quadratic, x, kuramoto.DT, 2)
    certificate = model.optimizer.certificate_
    with tempfile.TemporaryDirectory() as folder:
        saving = timed(certificate.save, Path(folder, "proof.json"))[1]
        loading = timed(Certificate.load, Path(folder, "proof.json"))[1]
    figures = {"seconds": seconds, "seconds to verify": timed(certificate.verify, model)[1]}
    tracemalloc.start()
    fit_quadratic(x, kuramoto.DT, 2)
    peak = tracemalloc.get_traced_memory()[1] / 1e9
    tracemalloc.stop()
    return figures | {"seconds to save and load": saving + loading, "peak GB": peak}


def trapping_seconds(x: np.ndarray, dt: float) -> float:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # it reports that it has not converged
        model = trapping_model(x.shape[1], "global", RECIPES["global"][0], eighth_order())
        return timed(model.fit, x, t=dt)[1]


def against_trapping(n: int) -> dict[str, Any]:
    """Time both fits of a dense model. Trapping SINDy runs apart, so that it can be stopped."""
    x = lorenz96(n, mixed=True)[0]
    ours = timed(fit_quadratic, x, 0.01, 2)[1]
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        try:
            theirs, finished = pool.apply_async(trapping_seconds, (x, 0.01)).get(PATIENCE), True
        except multiprocessing.TimeoutError:
            theirs, finished = PATIENCE, False
    return {"seconds": ours, "TrappingSR3 finished": finished, "its time over ours": theirs / ours}


def main(arguments: list[str] | None = None) -> dict[str, dict[str, Any]]:
    parser = command_line(__doc__, "many_states")
    parser.add_argument(
        "--pod", type=Path, help="an .npz file with 40 or more amplitudes x, and dt"
    )
    args = parser.parse_args(arguments)

    cases: dict[str, tuple[Any, ...]] = {"Lorenz-96, 12 states, mixed": (recovery, 12, True)}
    if not args.small:
        data = (
            np.load(args.pod)
            if args.pod
            else {"x": kuramoto.amplitudes(kuramoto.snapshots(12_000)), "dt": kuramoto.DT}
        )
        x, dt = data["x"].astype(float), float(data["dt"])
        for n in (24, 40):
            cases[f"{n} modes"] = flow, x[:, :n], dt
            cases[f"{n} modes, unconstrained"] = unconstrained, x[:, :n], dt
        cases |= {
            "40 modes, whitened": (flow, x[:, :40] / x[:, :40].std(axis=0), dt),
            "Lorenz-96, 40 states": (recovery, 40, False),
            "Lorenz-96, 20 states, mixed": (recovery, 20, True),
            "Lorenz-96, 60 states, mixed": (recovery, 60, True),
            "60 modes": (largest,),
        }
        cases |= {f"{n} states, beside trapping": (against_trapping, n) for n in (4, 6, 8, 12)}
    results = {name: remembered(args.out / f"{name}.json", *case) for name, case in cases.items()}
    publish(table_by_figure(results), args.out / "summary.md")
    return results


if __name__ == "__main__":
    main()
