"""
From a log to predictive control
================================

A model is often wanted for a controller. This one is fitted to a log, handed to CasADi, and then
steers the plant that made the log. It needs ``pip install "pysindy-silas[casadi]"``.
"""

# %%
# The plant and its log
# ---------------------
# A heater warms a plate, which warms a sample. The plate loses heat ever faster as it gets hot.
# Both are read every 5 s, in degrees above the room.

import casadi
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

from pysindy_silas import BoundedSINDy

rng, dt = np.random.default_rng(0), 5.0


def plant(state: np.ndarray, power: float) -> np.ndarray:
    """Return the true state one step later."""

    def rates(_: float, x: np.ndarray) -> list[float]:
        return [0.03 * power - 0.01 * x[0] - 0.0004 * x[0] ** 2, (x[0] - x[1]) / 40]

    return solve_ivp(rates, (0, dt), state, rtol=1e-8).y[:, -1]


def read(state: np.ndarray) -> np.ndarray:
    return state + 0.1 * rng.normal(size=2)


state, rows = np.zeros(2), []
for k, power in enumerate(np.repeat(rng.uniform(0, 100, 25), 20)):
    rows.append([k * dt, *read(state), power])
    state = plant(state, power)
log = pd.DataFrame(rows, columns=["time", "plate", "sample", "power"])

# %%
# The model
# ---------

model = BoundedSINDy(2).fit(log, t="time", u="power")
print(model.summary())

# %%
# The controller
# --------------
# The export is source text, which defines ``f``, ``g``, ``x_rest`` and ``u_rest``. Far from the
# data, the confining terms make the model stiff, and an explicit step may overflow while the solver
# searches there. So the states are unknowns too, tied by the implicit midpoint rule.

exec(model.export("casadi"), exported := {})
f, g, horizon = exported["f"], exported["g"], 25

problem = casadi.Opti()
x, u = problem.variable(2, horizon + 1), problem.variable(1, horizon)
now, goal = problem.parameter(2), problem.parameter()
problem.subject_to([x[:, 0] == now, problem.bounded(0, u, 100)])
cost = 0.002 * casadi.sumsqr(casadi.diff(u, 1, 1))
for k in range(horizon):
    problem.subject_to(x[:, k + 1] == x[:, k] + dt * f((x[:, k] + x[:, k + 1]) / 2, u[k]))
    cost += (g(x[:, k + 1], u[k])[1] - goal) ** 2
problem.minimize(cost)
problem.set_initial(x, casadi.repmat(exported["x_rest"], 1, horizon + 1))
problem.solver("ipopt", {"print_time": False, "expand": True}, {"print_level": 0, "sb": "yes"})

# %%
# The closed loop
# ---------------
# Each step plans from the latest readings, and applies the plan's first input to the true plant.

state, rows = np.zeros(2), []
for k, wanted in enumerate(np.repeat([50.0, 30.0], 50)):
    problem.set_value(now, read(state))
    problem.set_value(goal, wanted)
    power = problem.solve().value(u[0])
    rows.append([k * dt, wanted, *state, power])
    state = plant(state, power)

loop = pd.DataFrame(rows, columns=["time", "goal", "plate", "sample", "power"]).set_index("time")
settled = loop.groupby("goal").tail(10)
print(f"The sample settles within {(settled['sample'] - settled['goal']).abs().max():.2f} degrees.")
figure, axes = plt.subplots(2, sharex=True, layout="constrained")
loop[["goal", "plate", "sample"]].plot(ax=axes[0], style=["k--", "-", "-"], ylabel="degrees")
loop["power"].plot(ax=axes[1], drawstyle="steps-post", ylabel="power")
