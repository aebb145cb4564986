"""
How far can it go?
==================

The absorbing set answers for *every* start, however absurd, and so it can be far wider than the
data. There are two ways to a claim that you can use: prove ranges, or impose limits.
"""

# %%
# A heater
# --------
# The power switches between 0 and 100, and a sensor follows the heater with a lag.

import numpy as np
from scipy.integrate import odeint

from pysindy_silas import BoundedSINDy

rng, t = np.random.default_rng(0), 4.0 * np.arange(2000)
power = np.repeat(rng.uniform(0, 100, 40), 50)


def heating(x: np.ndarray, time: float) -> tuple[float, float]:
    gain = 0.0035 * power[min(int(time / 4), 1999)]
    return (20 - x[0]) / 180 + gain - 2e-5 * (x[0] - 20) ** 2, (x[0] - x[1]) / 20


x = odeint(heating, [20, 20], t, hmax=2) + 0.1 * rng.normal(size=(2000, 2))
names = ["heater", "sensor", "power"]
model = BoundedSINDy(degree=2).fit(x, t, u=power, feature_names=names)
print(model.absorbing_set_)
print(f"That is {model.report_.set_width:.0f} times as wide as the data.")

# %%
# Ranges are proved
# -----------------
# Ask a narrower question: from starts like the record's, and however the power switches within its
# bounds, how hot can it get? The model stays as it is. Any polynomial of the states can be asked
# about too.

ranges = model.prove_ranges({"gap": "heater - sensor"})
print(ranges)
print(ranges.verify(model))

# %%
# The upper end is above every reading, and rightly: the record never held full power for long.

full = np.full(500, power.max())
run = model.simulate(x[100], t[:500], u=full)
print(f"Readings reach {x.max():.1f}, and a run at full power {run.max():.1f}.")
axes = ranges.plot(data=x, trajectories=run)

# %%
# ``covers`` says whether the ranges hold from some other start.

print(ranges.covers([[45, 44], [200, 20]]))

# %%
# Limits are imposed
# ------------------
# Limits change the model. Within them it is exactly its equations, and beyond them it is turned
# back. So they say nothing about how far the *system* goes, but they need no confining term, and
# work at any size.

limits = {"heater": (0, 100), "sensor": (0, 100)}
limited = BoundedSINDy(degree=2, limits=limits).fit(x, t, u=power, feature_names=names)
limited.print()
print(limited.certificate_.verify(limited))

# %%
# Any function
# ------------
# A square root, a logarithm or an exponential has no global bound. A model with one gets limits by
# itself, cut to where the function has a value. Here a tank drains by Torricelli's law.

inflow = power / 125 + 0.2
level = odeint(lambda h, s: inflow[min(int(4 * s), 1999)] - h**0.5 / 2, [1], t / 16, hmax=0.1)
level += 0.01 * rng.normal(size=level.shape)
tank = BoundedSINDy(known={"h": "u - c*h**p"}).fit(
    level, t / 16, u=inflow, feature_names=["h", "u"]
)
tank.print()
print(tank.prove_ranges())

# %%
# :doc:`../ranges` has the exact claims, and says when no ranges can be found.
