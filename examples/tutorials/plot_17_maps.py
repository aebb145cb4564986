"""
A map and its bifurcations
==========================

Inside ``ps.DiscreteSINDy``, the optimizer learns a map. This is the logistic map,
x[k+1] = r x[k] (1 - x[k]), with its parameter r as an input, as in PySINDy's own example.
"""

# %%
# Noisy records at a few values of r
# ----------------------------------

import matplotlib.pyplot as plt
import numpy as np
import pysindy as ps

from pysindy_silas import SILASOptimizer, prove_ranges

rng, rates = np.random.default_rng(0), np.array([2.6, 3.0, 3.3, 3.5, 3.7, 3.9])
orbits = np.full((200, len(rates)), 0.2)
for k in range(199):
    orbits[k + 1] = rates * orbits[k] * (1 - orbits[k])
readings = orbits + 0.01 * rng.normal(size=orbits.shape)

x = [column[:, None] for column in readings.T]
u = [np.full((200, 1), r) for r in rates]
model = ps.DiscreteSINDy(SILASOptimizer(), ps.PolynomialLibrary(4))
model.fit(x, t=1, u=u, feature_names=["x", "r"])
model.print()

# %%
# The diagram
# -----------
# The model fills in the values of r that it never saw. ``predict`` steps all of them at once.

r = np.linspace(2.6, 3.9, 800)[:, None]
states = [np.full_like(r, 0.3)]
for _ in range(400):
    states.append(np.asarray(model.predict(states[-1], u=r)))

figure, axes = plt.subplots(layout="constrained")
axes.plot(r, np.hstack(states[250:]), ",", color="black", alpha=0.3)
axes.plot(rates, readings[100:].T, ".", color="tab:blue", markersize=3)
axes.set(xlabel="r", ylabel="x", title="The model's diagram, and the readings in blue")

# %%
# Limits are imposed
# ------------------
# From x = 2, the logistic map overflows within a dozen steps. The model is cut to limits around the
# data, and within them it is exactly its printed equation.

print(model.simulate([2.0], 20, u=np.full((20, 1), 3.9))[-3:].ravel())
print(model.optimizer.absorbing_set_)
print(model.optimizer.certificate_.verify(model))

# %%
# Ranges are proved
# -----------------
# From starts like the data's, the limits never act, even if r changes at every step.

ranges = prove_ranges(model)
print(ranges)
print(ranges.verify(model))

# %%
# :doc:`../maps` has the exact claims.
