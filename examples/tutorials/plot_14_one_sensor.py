"""
From one signal to equations
============================

Most experiments measure only some of the states. The fit finds out how many more there are, and
learns equations for all of them.
"""

# %%
# One noisy voltage
# -----------------
# FitzHugh and Nagumo's neuron has a voltage, and a slow recovery that no probe can read.

import numpy as np
from scipy.integrate import solve_ivp

from pysindy_silas import BoundedSINDy, plot_fit


def neuron(_: float, s: np.ndarray) -> list[float]:
    v, w = s
    return [v - v**3 / 3 - w + 0.5, 0.08 * (v + 0.7 - 0.8 * w)]


t = np.arange(0, 260, 0.2)
v, w = solve_ivp(neuron, (0, 260), [0, 0], t_eval=t, rtol=1e-9).y
readings = v + 0.03 * np.random.default_rng(0).normal(size=len(t))

model = BoundedSINDy()
model.fit(readings[:900], t[:900], feature_names=["v"])
model.print()
axes = plot_fit(model)

# %%
# What the hidden state is
# ------------------------
# The readings fix a hidden state only up to a change of coordinates: any multiple of ``w``, plus a
# constant or a multiple of ``v``, would do as well. The fit picks one that makes the equations
# short, and scales it so that it enters them with the weight 1. Its path is in the report.

hidden = model.report_.states[0][:, 1]
print("h0 = {:.2f} w + {:.2f}".format(*np.polyfit(w[:900], hidden, 1)))

# %%
# The proof
# ---------
# It covers both states, from any start.

print(model.certificate_.verify(model))
ax = model.absorbing_set_.plot(data=model.report_.states[0])

# %%
# A forecast
# ----------
# ``simulate`` can only guess the hidden state from a single voltage. ``forecast`` works it out from
# the readings so far. These readings are new to the model.

forecast = model.forecast(readings[900:1000], t[1000:], t=t[900:1000])
print(f"It misses the true voltage by {np.std(forecast.states[:, 0] - v[1000:]):.3f}.")
axes = forecast.plot()
