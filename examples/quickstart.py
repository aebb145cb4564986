"""Fit the Lorenz system, print its equations and certificate, and draw its absorbing set."""

import numpy as np
import pysindy as ps
from pysindy.utils import lorenz
from scipy.integrate import solve_ivp

from pysindy_silas import SILASOptimizer

t = np.arange(0, 20, 0.005)
x = solve_ivp(lorenz, (0, 20), [-8, 8, 27], t_eval=t, rtol=1e-10, atol=1e-10).y.T

model = ps.SINDy(
    optimizer=SILASOptimizer(),
    feature_library=ps.PolynomialLibrary(degree=3),
    differentiation_method=ps.FiniteDifference(order=8),
)
model.fit(x, t=t, feature_names=["x", "y", "z"])
model.print()

certificate = model.optimizer.certificate_
print()
certificate.print()
print(certificate.verify(model))

ax = model.optimizer.absorbing_set_.plot(data=x)
ax.figure.savefig("absorbing_set.png", dpi=120)
print("Saved absorbing_set.png")
