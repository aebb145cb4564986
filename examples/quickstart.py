"""Fit noisy Rössler data, print the equations and their certificate, and draw the absorbing set.

Rössler's own equations have solutions that escape, and so has any plain SINDy model of them.
"""

import numpy as np
import pysindy as ps
from pysindy.utils import rossler
from scipy.integrate import solve_ivp

from pysindy_silas import SILASOptimizer

t = np.arange(0, 100, 0.02)
x = solve_ivp(rossler, (0, 100), [-5, 3, 0.02], t_eval=t, rtol=1e-10, atol=1e-10).y.T
x += 0.05 * x.std(axis=0) * np.random.default_rng(0).normal(size=x.shape)

model = ps.SINDy(optimizer=SILASOptimizer())
model.fit(x, t=t, feature_names=["x", "y", "z"])
model.print()

certificate = model.optimizer.certificate_
print(certificate.verify(model))
print()
certificate.print()

ax = model.optimizer.absorbing_set_.plot(data=x)
ax.figure.savefig("absorbing_set.png", dpi=120)
print("Saved absorbing_set.png")
