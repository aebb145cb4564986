"""Record a release's public names and saved files, for the tests beside this script.

With the release to pin installed, run ``python tests/promises/record_release.py FOLDER``. What an
earlier release has recorded is never written again.
"""

import inspect
import json
import pickle
import sys
from pathlib import Path

import numpy as np
import pysindy as ps
from scipy.integrate import solve_ivp
from scipy.signal import lfilter

import pysindy_silas as silas


def as_text(default):
    return default.__name__ if inspect.isfunction(default) else repr(default)


def parameters(function):
    """Return [name, kind, default] for each parameter, the default as text or None."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else as_text(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def public_interface():
    interface = {}
    for name in silas.__all__:
        item = getattr(silas, name)
        if not inspect.isclass(item):
            interface[name] = {"parameters": parameters(item)}
            continue
        own = [base for base in item.__mro__ if base.__module__.startswith("pysindy_silas")]
        foreign = [base.__name__ for base in item.__mro__ if base not in own]
        interface[name] = {"bases": [base for base in foreign if not base.startswith("_")][:1]}
        constructor = [] if issubclass(item, Exception) else ["__init__"]
        members = {key for base in own for key in vars(base) if not key.startswith("_")}
        for key in [*constructor, *sorted(members)]:
            member = getattr(item, key)
            routine = inspect.isroutine(member) and callable(member)
            interface[f"{name}.{key}"] = {"parameters": parameters(member)} if routine else {}
    return interface


def further_models(x):
    """Return the kinds of model that came with the second release, each with states and inputs."""
    rng, t = np.random.default_rng(0), np.arange(0, 10, 0.05)

    def solved(field, start):
        return solve_ivp(field, (0, 10), start, t_eval=t, rtol=1e-10, atol=1e-10).y.T

    gappy = x + 0.1 * rng.normal(size=x.shape)
    gappy[100:110] = np.nan
    forced, u = (
        solved(lambda t, s: [s[1], np.sin(t) - s[0] ** 3 - s[1]], [2, 0]),
        np.sin(t)[:, None],
    )
    animals = solved(lambda _, s: s * [1.5 - s[1], s[0] - 3], [5, 1])
    many = rng.normal(size=(200, 10))
    rates = (np.roll(many, -1, 1) - np.roll(many, 2, 1)) * np.roll(many, 1, 1) - many + 8
    positive = silas.SILASOptimizer(domain="nonnegative")
    plain = ps.SINDy().fit(animals, t=t)
    return {
        "bounded": (silas.BoundedSINDy(2).fit(gappy, 0.01, feature_names=["x", "y", "z"]), x, None),
        "driven": (silas.BoundedSINDy(3).fit(forced, t, u=u), forced, u),
        "driven-optimizer": (ps.SINDy(silas.SILASOptimizer()).fit(forced, t=t, u=u), forced, u),
        "nonnegative": (silas.BoundedSINDy(2, optimizer=positive).fit(animals, t), animals, None),
        "many-states": (silas.BoundedSINDy(2).fit(many, x_dot=rates), many, None),
        "made-bounded": (silas.make_bounded(plain, animals), animals, None),
    }


def models_with_forms():
    """Return the kinds that came with the third release, each with its readings."""
    rng, t = np.random.default_rng(0), np.arange(0, 12, 0.1)

    def read(field, start):
        x = solve_ivp(field, (0, 12), start, t_eval=t, rtol=1e-10, atol=1e-10).y.T
        return x + 0.002 * rng.normal(size=x.shape)

    swing = read(lambda _, s: [s[1], -2 * np.sin(s[0]) - 0.3 * s[1]], [2.5, 0])
    spring = read(lambda _, s: [s[1], -2 * s[0] - 0.3 * s[1]], [1, 0])
    uptake = read(lambda _, s: 0.2 - 1.5 * s / (2 + s), [8])
    positive = silas.SILASOptimizer(domain="nonnegative")
    tied = silas.SILASOptimizer(constraint_lhs=np.eye(1, 12, 2), constraint_rhs=[1.0])
    equations = {"x0": "x1", "x1": "-k*sin(x0) + ..."}
    models = {
        "functions": (silas.BoundedSINDy(1, functions=["sin(x0)"]), swing),
        "saturation": (
            silas.BoundedSINDy(1, functions=["x0 / (K + x0)"], optimizer=positive),
            uptake,
        ),
        "known": (silas.BoundedSINDy(1, known=equations), swing),
        "constrained": (ps.SINDy(tied), spring),
        "hidden": (silas.BoundedSINDy(1, hidden=1), spring[:, :1]),
    }
    return {name: (model.fit(x, t=0.1), x) for name, (model, x) in models.items()}


def plants():
    """Return the kinds that came with the fourth release, each with its readings and inputs."""
    rng = np.random.default_rng(0)
    u = np.repeat(rng.uniform(0.2, 1, 12), 20)[:, None]

    def lagged(values, rate):
        kept = np.exp(-0.1 * rate)
        return lfilter([0, 1 - kept], [1, -kept], values - values[0], axis=0) + values[0]

    def read(values):
        return values + 0.002 * rng.normal(size=values.shape)

    late = u[np.maximum(np.arange(len(u)) - 5, 0)]
    sensor = {"known": {"a": "p*(u0 - a)"}, "outputs": {"x0": "2*a + q*u0"}}
    everything = {"hidden": "auto", "delay": "auto", "outputs": "auto"}
    models = {
        "delay": (silas.BoundedSINDy(1, delay="auto"), lagged(late, 1)),
        "outputs": (silas.BoundedSINDy(1, **sensor), 2 * lagged(u, 1) + u / 2),
        "limits": (silas.BoundedSINDy(1, limits={"x0": (-1, 3)}), lagged(u, 1)),
        "root": (silas.BoundedSINDy(1, known={"x0": "u0 - c*sqrt(x0)"}), filling(u)),
        "linear-modes": (silas.BoundedSINDy(1, **everything), lagged(lagged(late, 1), 3) + u / 4),
    }
    return {name: (model.fit(y := read(x), 0.1, u=u), y, u) for name, (model, x) in models.items()}


def filling(u):
    t = 0.1 * np.arange(len(u))

    def rate(time, h):
        return u[min(int(10 * time), len(u) - 1)] - 0.5 * np.sqrt(h)

    return solve_ivp(rate, t[[0, -1]], [1.0], t_eval=t, max_step=0.02, rtol=1e-8).y.T


def figures_of_plant(model, y, u):
    """Return what a user reads off a plant's model, and its forecast from the first 200 rows."""
    coming = model.forecast(y[:200], 5, t=0.1, u=u[:200], u_ahead=u[200:205])
    return {
        "forecast": coming.states.tolist(),
        "delays": model.delays_,
        "constants": model.constants_,
        "limits": model.limits_ and {name: list(pair) for name, pair in model.limits_.items()},
        "run_error": model.report_.run_error,
    }


def ranges_of_a_quartic_set():
    """Return ranges that lean on a set which is no ellipsoid, since no program does better."""
    t = np.arange(0, 12, 0.05)

    def field(_, s):
        return [s[0] - s[0] ** 3 - s[1], s[0] - s[1] ** 3]

    x = solve_ivp(field, (0, 12), [0.2, 0.1], t_eval=t, rtol=1e-10, atol=1e-10).y.T
    model = silas.BoundedSINDy(3, optimizer=silas.SILASOptimizer(4)).fit(x, t)
    return silas.prove_ranges(model, lyapunov_degree=2)


def described(coming):
    return {
        "t": np.asarray(coming.t).tolist(),
        "states": coming.states.tolist(),
        "interval": np.array(coming.interval(0.9)).tolist(),
    }


def record(folder):
    folder.mkdir(parents=True, exist_ok=True)
    t = np.arange(0, 4, 0.01)
    x = solve_ivp(ps.utils.lorenz, (0, 4), [-8, 8, 27], t_eval=t, rtol=1e-10, atol=1e-10).y.T
    expected, saved = {"x": x.tolist(), "dt": 0.01}, {}
    for strategy in ("auto", "paper"):
        start = silas.LyapunovInitializer(kappa=1.0) if strategy == "paper" else None
        optimizer = silas.SILASOptimizer(strategy=strategy, initializer=start)
        model = ps.SINDy(optimizer, ps.PolynomialLibrary(3), ps.FiniteDifference(order=8))
        saved[f"model-{strategy}"] = model.fit(x, t=0.01, feature_names=["x", "y", "z"])
        optimizer.certificate_.save(folder / f"certificate-{strategy}.json")
        expected[strategy] = {
            "predictions": np.asarray(model.predict(x[::100])).tolist(),
            "attributes": sorted(vars(optimizer)),
            "candidates": [candidate.name for candidate in optimizer.report_.candidates],
            "error": optimizer.report_.chosen.error,
            "volume": optimizer.absorbing_set_.volume(),
        }
    saved["absorbing-set"] = saved["model-auto"].optimizer.absorbing_set_
    saved["initializer"] = silas.LyapunovInitializer().fit(x, np.gradient(x, 0.01, axis=0))
    saved["vector-field"] = silas.vector_field(saved["model-auto"])
    expected["initializer"] = saved["initializer"].lyapunov(x[::100]).tolist()
    expected["models"] = {}
    models, expected["forecasts"] = further_models(x), {}
    for name, (model, readings) in models_with_forms().items():
        models[name] = model, model.optimizer.report_.states[0], None
        saved[f"forecast-{name}"] = coming = silas.forecast(model, readings[:40], 3, t=0.1)
        expected["forecasts"][name] = described(coming) | {
            "readings": readings[:40].tolist(),
            "constants": getattr(model, "constants_", {}),
        }
    expected["plants"] = {}
    for name, (model, y, u) in plants().items():
        models[name] = model, model.report_.states[0], u
        expected["plants"][name] = figures_of_plant(model, y, u)
        saved[f"validation-{name}"] = model.validate(y, t=0.1, u=u)
    saved["ranges"] = silas.prove_ranges(models["delay"][0], ["x0**2"])
    saved["ranges-quartic"] = ranges_of_a_quartic_set()
    for name in ("ranges", "ranges-quartic"):
        saved[name].save(folder / f"{name}.json")
        expected[name] = dict(saved[name])
    for name, (model, states, u) in models.items():
        silas.save(model, folder / f"model-{name}.json")
        saved[f"model-{name}"], rows = model, slice(0, 150, 50)
        model.optimizer.certificate_.save(folder / f"certificate-{name}.json")
        u = None if u is None else u[rows]
        expected["models"][name] = {
            "x": states[rows].tolist(),
            "u": None if u is None else u.tolist(),
            "predictions": np.asarray(model.predict(states[rows], u)).tolist(),
            "run": silas.simulate(model, states[0], [0, 0.05, 0.1], u).tolist(),
            "attributes": sorted(vars(model)),
            "candidates": [candidate.name for candidate in model.optimizer.report_.candidates],
        }
    saved["vector-field-driven"] = silas.vector_field(saved["model-driven"], [0.5])
    saved["vector-field-limits"] = silas.vector_field(saved["model-limits"], [0.5])
    saved["library"] = saved["model-bounded"].feature_library
    for name, item in saved.items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(item, protocol=4))
    (folder / "expected.json").write_text(json.dumps(expected) + "\n")
    lines = [f"{json.dumps(key)}: {json.dumps(item)}" for key, item in public_interface().items()]
    (folder / "interface.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    record(Path(sys.argv[1]))
