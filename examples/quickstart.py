"""Fit noisy Lorenz data, print the equations and their certificate, and draw the absorbing set."""

import numpy as np
import pysindy as ps
from pysindy.utils import lorenz
from scipy.integrate import solve_ivp

from pysindy_silas import SILASOptimizer

t = np.arange(0, 20, 0.005)
x = solve_ivp(lorenz, (0, 20), [-8, 8, 27], t_eval=t, rtol=1e-10, atol=1e-10).y.T
x += 0.05 * x.std(axis=0) * np.random.default_rng(0).normal(size=x.shape)

model = ps.SINDy(optimizer=SILASOptimizer(), feature_library=ps.PolynomialLibrary(degree=3))
model.fit(x, t=t, feature_names=["x", "y", "z"])
model.print()

certificate = model.optimizer.certificate_
print()
certificate.print()
print(certificate.verify(model))

ax = model.optimizer.absorbing_set_.plot(data=x)
ax.figure.savefig("absorbing_set.png", dpi=120)
print("Saved absorbing_set.png")
