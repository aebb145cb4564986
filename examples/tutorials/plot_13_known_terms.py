"""
What you already know
=====================

Mechanics gives you one equation, or a conservation law ties two together. Say so, and the data need
only settle the rest.
"""

# %%
# Some terms
# ----------
# Twenty noisy readings of a spring. The position's rate is the speed, and the stiffness has been
# measured. A closing ``...`` lets the fit add terms.

import textwrap
import warnings

import numpy as np
import pysindy as ps
from scipy.integrate import solve_ivp

from pysindy_silas import BoundedSINDy, SILASOptimizer, plot_fit

rng, t, names = np.random.default_rng(0), 0.3 * np.arange(20), ["p", "v"]
x = solve_ivp(lambda _, s: [s[1], -s[0] - 0.3 * s[1] - s[0] ** 3], (0, 6), [1.5, 0], t_eval=t).y.T
x += 0.05 * rng.normal(size=x.shape)

model = BoundedSINDy(known={"p": "v", "v": "-p + ..."}).fit(x, t, feature_names=names)
model.print(precision=2)

# %%
# What you give is kept exactly, even if it is wrong. Then the fit warns.

with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    BoundedSINDy(known={"p": "2*v"}).fit(x, t, feature_names=names)
print(textwrap.fill(str(caught[0].message), 90))

# %%
# Whole equations, with shared constants
# --------------------------------------
# A name that is no state is a constant to fit, and the same name is the same constant everywhere.
# This record of an epidemic ends before its peak.


def epidemic(_: float, s: np.ndarray) -> list[float]:
    return [-0.4 * s[0] * s[1], 0.4 * s[0] * s[1] - 0.1 * s[1], 0.1 * s[1]]


days = np.arange(16.0)
counts = solve_ivp(epidemic, (0, 16), [0.99, 0.01, 0], t_eval=days, rtol=1e-9).y.T
counts *= 1 + 0.02 * rng.normal(size=counts.shape)

sir = {"S": "-beta*S*I", "I": "beta*S*I - gamma*I", "R": "gamma*I"}
model = BoundedSINDy(known=sir, optimizer=SILASOptimizer(domain="nonnegative"))
model.fit(counts, days, feature_names=["S", "I", "R"])
for name, value in model.constants_.items():
    print(f"{name} = {value:.3f} +- {model.report_.constant_errors[name]:.3f}")
axes = model.forecast(counts, ahead=40, t=days).plot()

# %%
# Constraints, as for ``ConstrainedSR3``
# --------------------------------------
# The optimizer takes linear equalities on the coefficients, listed equation by equation. These say
# that the first equation is p' = v.

size = 10  # the terms of a cubic library in two states: 1, p, v, ...
optimizer = SILASOptimizer(constraint_lhs=np.eye(size, 2 * size), constraint_rhs=np.eye(size)[2])
model = ps.SINDy(optimizer, ps.PolynomialLibrary(3)).fit(x, t=t, feature_names=names)
model.print(precision=2)
axes = plot_fit(model)
