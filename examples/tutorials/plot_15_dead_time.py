"""
A plant with a dead time
========================

Where something must travel, as water does along a pipe, an input acts late. No ODE in the present
input describes that. Ask for the delay, and the fit finds it with the equations.
"""

# %%
# A heater at the far end of a pipe
# ---------------------------------
# The water takes 37 s to reach a tank, whose temperature is read every 5 s.

import warnings

import numpy as np
from scipy.signal import lsim

from pysindy_silas import BoundedSINDy, plot_fit

rng, seconds = np.random.default_rng(0), np.arange(5000.0)
power = np.repeat(rng.uniform(0, 100, 50), 100)
arriving = np.concatenate([np.full(37, power[0]), power[:-37]])
warming = lsim(([0.4], [60, 1]), arriving, seconds, interp=False)[1]
t, u, temperature = seconds[::5], power[::5], 20 + warming[::5] + 0.1 * rng.normal(size=1000)
record = {"x": temperature[:800], "t": t[:800], "u": u[:800], "feature_names": ["T", "power"]}

# %%
# Without a delay
# ---------------
# The model is poor, and the fit says what would help.

with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    BoundedSINDy(degree=1).fit(**record)
print(caught[0].message)

# %%
# With one
# --------
# The delay need be no whole number of steps. The true equation is
# ``T' = (20 - T + 0.4 power) / 60``.

model = BoundedSINDy(degree=1, delay="auto").fit(**record)
model.print()
axes = plot_fit(model)

# %%
# The proof
# ---------
# A delayed input keeps to the same bounds, so the proof holds whatever the delay is.

print(model.certificate_.verify(model))

# %%
# A forecast
# ----------
# Pass the inputs as they were logged. Those that are still in the pipe come from the past readings.

past, later = slice(700, 800), slice(800, None)
forecast = model.forecast(temperature[past], t[later], t=t[past], u=u[past], u_ahead=u[later])
print(f"It misses by {np.std(forecast.states[:, 0] - temperature[later]):.2f} degrees.")
axes = forecast.plot()

# %%
# When you know nothing of the plant
# ----------------------------------
# Leave the number of states open too, and let a sensor respond to an input at once. This one
# picks up a little of the heater's current.

record["x"] = record["x"] + 0.02 * record["u"]
BoundedSINDy(degree=2, hidden="auto", delay="auto", outputs="auto").fit(**record).print()
