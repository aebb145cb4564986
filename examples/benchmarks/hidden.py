"""Hidden states, beside a linear state-space model and SysIdentPy's polynomial NARX.

A rival's settings are chosen by its forecasts of the last quarter of the training record.
"""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from examples.common import partly_measured
from examples.common.partly_measured import PLANTS, SIMULATED, Case, Trial
from examples.common.running import command_line, publish, remembered, table, timed
from pysindy_silas import BoundedSINDy, SILASOptimizer, SILASWarning

Forecaster = Callable[[Trial], np.ndarray]
BLOWN_UP = 100.0  # times the record's largest value


def silas(case: Case) -> Forecaster:
    model = BoundedSINDy(optimizer=SILASOptimizer(progress=False), **case.options)
    model.fit(case.x, case.dt, u=case.u if case.u.size else None)

    def forecast(trial: Trial) -> np.ndarray:
        k = len(trial.past)
        inputs = {"u": trial.u[:k], "u_ahead": trial.u[k:]} if trial.u.size else {}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SILASWarning)  # of test inputs beyond the training ones
            states = model.forecast(trial.past, len(trial.truth), t=case.dt, **inputs).states
        return states[:, : case.x.shape[1]]

    return forecast


def linear(case: Case, lags: int) -> Forecaster:
    """A state-space model whose state is the last few readings and inputs."""
    n, table = case.x.shape[1], np.hstack([case.x, case.u])
    pasts = sliding_window_view(table[:-1], (lags, table.shape[1])).reshape(len(table) - lags, -1)
    weights = np.linalg.lstsq(np.column_stack([pasts, np.ones(len(pasts))]), case.x[lags:])[0]

    def forecast(trial: Trial) -> np.ndarray:
        rows = np.hstack([np.vstack([trial.past, 0 * trial.truth]), trial.u])
        for k in range(len(trial.past), len(rows)):
            rows[k, :n] = np.append(rows[k - lags : k], 1) @ weights
        return rows[len(trial.past) :, :n]

    return forecast


def narx(case: Case, lags: int, n_terms: int) -> Forecaster:
    """One model for each output, with its terms chosen by orthogonal least squares."""
    from sysidentpy.basis_function import Polynomial
    from sysidentpy.model_structure_selection import FROLS

    driven, basis = bool(case.u.size), Polynomial(case.options["degree"])
    xlag = [list(range(1, lags + 1))] * case.u.shape[1] if case.u.shape[1] > 1 else lags
    settings = {"ylag": lags, "xlag": xlag, "model_type": "NARMAX" if driven else "NAR"}
    models = [
        FROLS(order_selection=False, n_terms=n_terms, basis_function=basis, **settings)
        for _ in case.x.T
    ]
    for model, y in zip(models, case.x.T, strict=True):
        model.fit(X=case.u if driven else None, y=y[:, None])

    def one(model: Any, past: np.ndarray, trial: Trial) -> np.ndarray:
        k, size = model.max_lag, len(trial.truth)
        inputs = (
            {"X": trial.u[len(past) - k :]} if driven else {"X": None, "forecast_horizon": size}
        )
        return model.predict(y=past[-k:, None], **inputs)[-size:]

    return lambda trial: np.hstack(
        [one(*each, trial) for each in zip(models, trial.past.T, strict=True)]
    )


def tuned(
    fit: Callable[..., Forecaster], settings: list[tuple[int, ...]], case: Case
) -> Forecaster:
    cut, (first, *_) = 3 * len(case.x) // 4, case.trials
    past, ahead = len(first.past), min(len(first.truth), len(case.x) - cut)
    nows = np.unique(np.linspace(cut, len(case.x) - ahead, 4).astype(int))
    trials = [
        Trial(case.x[k - past : k], case.x[k : k + ahead], case.u[k - past : k + ahead])
        for k in nows
    ]
    early = replace(case, x=case.x[:cut], u=case.u[:cut], trials=trials)
    return fit(case, *min(settings, key=lambda each: np.mean(misses(fit(early, *each), early))))


METHODS: dict[str, Callable[[Case], Forecaster]] = {
    "SILAS": silas,
    "linear": partial(tuned, linear, [(lags,) for lags in (1, 2, 3, 4, 6, 10)]),
    "SysIdentPy": partial(tuned, narx, [(2, 5), *product((3, 5), (5, 10)), (5, 20)]),
}


@np.errstate(all="ignore")
def misses(forecast: Forecaster, case: Case) -> list[float]:
    """Return each trial's RMS miss, which is infinite if the forecast blows up."""
    runs = [forecast(trial) for trial in case.trials]
    return [
        float(np.sqrt(np.mean(((run - trial.truth) / case.unit) ** 2)))
        if np.all(np.abs(run) < BLOWN_UP * np.abs(case.x).max())
        else np.inf
        for run, trial in zip(runs, case.trials, strict=True)
    ]


def measure(method: Callable[[Case], Forecaster], make: Callable[[], Case]) -> dict[str, Any]:
    case = make()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        forecast, seconds = timed(method, case)
        warned = any(each.category is SILASWarning for each in caught)
        return {"misses": misses(forecast, case), "seconds": seconds, "warned": warned}


def main(arguments: list[str] | None = None) -> dict[str, dict[str, float]]:
    parser = command_line(__doc__, "hidden")
    parser.add_argument("--measured", type=Path, help=f"a folder with {PLANTS} and lorenz_circuit")
    parser.add_argument("--silverbox", type=Path, help="the file SNLS80mV.csv")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    args = parser.parse_args(arguments)

    seeds = range(1 if args.small else args.seeds)
    cases: dict[str, list[Callable[[], Case]]] = {
        name: [partial(partly_measured.simulated, name, seed) for seed in seeds]
        for name in list(SIMULATED)[: 1 if args.small else None]
    }
    if folder := args.measured:
        cases |= {name: [partial(partly_measured.plant, folder / f"{name}.npz")] for name in PLANTS}
        cases["Lorenz circuit"] = [partial(partly_measured.circuit, folder / "lorenz_circuit.npz")]
    if args.silverbox:
        cases["Silverbox"] = [partial(partly_measured.silverbox, args.silverbox)]

    results: dict[str, dict[str, float]] = {}
    rows = []
    for (name, makers), method in product(cases.items(), args.methods):
        fits = [
            remembered(args.out / f"{name}, {method}, {k}.json", measure, METHODS[method], make)
            for k, make in enumerate(makers)
        ]
        every = np.array([each["misses"] for each in fits])
        miss = float(np.median(np.sqrt(np.mean(every**2, axis=1))))
        results.setdefault(name, {})[method] = miss
        blow_ups = f"{np.isinf(every).sum()} of {every.size}"
        seconds, warned = (np.array([each[key] for each in fits]) for key in ("seconds", "warned"))
        rows.append([name, method, miss, blow_ups, int(warned.sum()), float(np.median(seconds))])
    header = ["record", "method", "RMS miss, median of the seeds", "blow-ups", "warned", "seconds"]
    publish(table(header, rows), args.out / "summary.md")
    return results


if __name__ == "__main__":
    main()
