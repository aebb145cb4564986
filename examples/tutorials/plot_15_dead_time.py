"""
A plant with a dead time
========================

Where something must travel, as water does along a pipe, an input acts late. No ODE in the present
input describes that. The fit finds the delay with the equations.
"""

# %%
# A heater at the far end of a pipe
# ---------------------------------
# The water takes 37 s to reach a tank, whose temperature is read every 5 s.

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
# The fit
# -------
# The delay need be no whole number of steps. The true equation is
# ``T' = (20 - T + 0.4 power) / 60``.

model = BoundedSINDy().fit(**record)
model.print()
axes = plot_fit(model)

# %%
# The report says why it added one. ``delay=37`` would set it, and ``delay=0`` rule it out.

print(model.report_.additions)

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
# A sensor that responds at once
# ------------------------------
# This one picks up a little of the heater's current.

record["x"] = record["x"] + 0.02 * record["u"]
BoundedSINDy().fit(**record).print()
