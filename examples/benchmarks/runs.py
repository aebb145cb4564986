"""The speed and accuracy of compiled runs, and the time to compile."""

import os
import subprocess
import sys
import tempfile
from typing import Any

import numpy as np
from scipy.integrate import odeint, solve_ivp

from examples.common import systems
from examples.common.running import command_line, publish, remembered, table_by_figure, timed
from pysindy_silas import simulate, vector_field

FIRST_FIT = """
import time, numpy as np
from pysindy_silas import BoundedSINDy
t, seconds = np.linspace(0, 5, 50), []
for _ in range(2):
    began = time.perf_counter()
    BoundedSINDy(1).fit(np.exp(-t), t).forecast(np.exp(-t), 5, t=t)
    seconds.append(time.perf_counter() - began)
print(seconds[0] - seconds[1])
"""


def printed(script: str, *arguments: Any, **options: Any) -> float:
    return float(
        subprocess.check_output([sys.executable, "-c", script, *map(str, arguments)], **options)
    )


def speed(duration: float) -> dict[str, float]:
    model, start = systems.model_of(systems.lorenz, 3, 2), [-8, 8, 27]
    t, f = np.arange(0, duration, 0.01), vector_field(model)
    ours = min(timed(simulate, model, start, t)[1] for _ in range(5))
    scipys = timed(odeint, f, start, t, tfirst=True, rtol=1e-12, atol=1e-12)[1]
    return {
        "times faster than model.simulate": timed(model.simulate, start, t)[1] / ours,
        "times faster than odeint on the compiled field": scipys / ours,
    }


def agreement(tolerances: list[float]) -> dict[str, float]:
    """Return the largest miss from SciPy's tightest solution, over the tolerance."""
    x = systems.trajectory(systems.rossler, [1, 1, 0], 0.02, 2500, skip=50)
    model, t, figures = systems.fit_silas(x, 0.02, 7), np.linspace(0, 1, 5), {}
    f = vector_field(model)
    for far, method in ((1, "DOP853"), (1e3, "Radau"), (1e6, "Radau")):
        options = {"rtol": 1e-13, "atol": 1e-13} | ({"jac": f.jacobian} if far > 1 else {})
        exact = solve_ivp(f, (0, 1), far * np.array([5.0, -5, 1]), method, t, **options).y.T
        figures[f"{method}, {far:g} times as far out"] = max(
            float(
                np.max(abs(simulate(model, exact[0], t, rtol=a, atol=a) - exact) / (1 + abs(exact)))
            )
            / a
            for a in tolerances
        )
    return figures


def compiling() -> dict[str, float]:
    with tempfile.TemporaryDirectory() as cache:
        env = os.environ | {"NUMBA_CACHE_DIR": cache}
        return {
            f"seconds, {when} process": printed(FIRST_FIT, env=env) for when in ("first", "later")
        }


def main(arguments: list[str] | None = None) -> dict[str, dict[str, float]]:
    args = command_line(__doc__, "runs").parse_args(arguments)
    cases: dict[str, Any] = {"Lorenz": (speed, 0.1 if args.small else 10)}
    if not args.small:
        cases |= {
            "miss over tolerance": (agreement, [1e-5, 1e-8, 1e-11]),
            "compiling": (compiling,),
        }
    results = {name: remembered(args.out / f"{name}.json", *case) for name, case in cases.items()}
    publish(table_by_figure(results), args.out / "table.md")
    return results


if __name__ == "__main__":
    main()
