"""
Populations and epidemics
=========================

Populations, concentrations and case counts cannot be negative, and their equations often blow up
if they are. For these, ask for a proof only where the states make sense.
"""

# %%
# A proof for every start
# -----------------------
# With a negative number of predators, Lotka and Volterra's prey grow without limit. To bound them
# from *every* start, the fit must add a high power to each equation.

import numpy as np
import pysindy as ps
import sympy
from scipy.integrate import solve_ivp

from pysindy_silas import SILASOptimizer, certify, plot_fit


def predation(_: float, s: np.ndarray) -> list[float]:
    return [s[0] * (1.5 - s[1]), s[1] * (s[0] - 3)]


t, names = np.arange(0, 10, 0.02), ["prey", "predators"]
x = solve_ivp(predation, (0, 10), [5, 1], t_eval=t, rtol=1e-10, atol=1e-10).y.T

everywhere = ps.SINDy(SILASOptimizer()).fit(x, t=t, feature_names=names)
print(everywhere.optimizer.certificate_)

# %%
# The nonnegative domain
# ----------------------
# With ``domain="nonnegative"``, the proof says that states which start nonnegative stay so, and
# stay bounded. Noise may still push a reading below zero.

noisy = x + 0.1 * np.random.default_rng(0).normal(size=x.shape)
model = ps.SINDy(SILASOptimizer(domain="nonnegative")).fit(noisy, t=t, feature_names=names)
model.print(precision=2)
axes = plot_fit(model)

# %%
# Each equation has gained one tiny term, a trace of crowding. Without it every cycle would go on
# for ever, however large, and no one set could absorb them all. Being tiny, it makes a very large
# set.

print(model.optimizer.certificate_)

# %%
# Equations that you already have
# -------------------------------
# ``certify`` takes the same argument, and changes nothing in the equations. In the SIR model any
# number of people can end up recovered, so there is no absorbing set either. The proof is then a
# quantity that never grows.

s, i, r = sympy.symbols("S I R")
sir = {s: -0.3 * s * i, i: 0.3 * s * i - 0.1 * i, r: 0.1 * i}
print(certify(sir, domain="nonnegative").verify(sir))
