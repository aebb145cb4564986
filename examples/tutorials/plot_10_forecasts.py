"""
Forecasts with error bars
=========================

``simulate`` wants an exact state, and you have noisy readings. ``forecast`` works out the present
state from all the readings so far, runs on from there, and says how far off it may be.
"""

# %%
# A model, and more readings
# --------------------------
# The model is fitted to the first 15 time units of Lorenz, read with 5% noise.

import numpy as np
from pysindy.utils import lorenz
from scipy.integrate import solve_ivp

from pysindy_silas import BoundedSINDy

dt, rng = 0.01, np.random.default_rng(0)
t = dt * np.arange(4000)
truth = solve_ivp(lorenz, (0, 40), [-8, 8, 27], t_eval=t, rtol=1e-10, atol=1e-10).y.T
readings = truth + 0.05 * truth.std(axis=0) * rng.normal(size=truth.shape)

model = BoundedSINDy(degree=2).fit(readings[:1500], t=dt, feature_names=["x", "y", "z"])
print(model.report_)

# %%
# The report's first lines say how far ahead to trust it.
#
# One forecast
# ------------
# The band should hold nine readings in ten. It starts as wide as the noise, and opens when chaos
# has made the errors of the state and of the coefficients matter.

coming = model.forecast(readings[:2000], ahead=1200, t=dt)
axes = coming.plot()
for ax, later in zip(axes, readings[2000:3200].T, strict=True):
    ax.plot(coming.t, later, "k.", markersize=1)

# %%
# Many forecasts
# --------------
# One forecast proves little, so here are twenty, each beside a run from the last reading.

covered, ours, plain = [], [], []
for now in range(2000, 4000, 100):
    coming, later = model.forecast(readings[:now], ahead=100, t=dt), slice(now, now + 100)
    lower, upper = coming.interval(0.9)
    covered.append((lower <= readings[later]) & (readings[later] <= upper))
    ours.append(np.std(coming.states - truth[later]))
    plain.append(np.std(model.simulate(readings[now - 1], t[:101])[1:] - truth[later]))
print(f"within the 90% band: {np.mean(covered):.0%}")
print(f"typical miss: {np.median(ours):.2f}, and from the last reading {np.median(plain):.2f}")

# %%
# Gaps and outliers
# -----------------
# The readings need not be complete. Here two sensors have failed, and the third has just spiked.
# For a model with inputs, pass ``u=`` for the past and ``u_ahead=`` for the future.

flawed = readings[:2000].copy()
flawed[1800:, 1:] = np.nan
flawed[-1, 0] += 40
axes = model.forecast(flawed, ahead=200, t=dt).plot()
