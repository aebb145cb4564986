"""
Sines and saturations
=====================

A polynomial can mimic a sine or a saturation on the data, and fails beyond them. Offer the function
itself, and the fit decides whether to use it.
"""

# %%
# A pendulum
# ----------
# It is released near the top, and swings. Each function is one more variable that terms may use.

import numpy as np
import pysindy as ps
from matplotlib import pyplot
from scipy.integrate import solve_ivp

from pysindy_silas import BoundedSINDy, SILASOptimizer

rng, t = np.random.default_rng(0), np.arange(0, 10, 0.02)


def pendulum(_: float, s: np.ndarray) -> list[float]:
    return [s[1], -9.81 * np.sin(s[0]) - 0.2 * s[1]]


x = solve_ivp(pendulum, (0, 10), [2.8, 0], t_eval=t, rtol=1e-9).y.T
x += 0.01 * x.std(axis=0) * rng.normal(size=x.shape)

model = BoundedSINDy(degree=2, functions=["sin(a)", "cos(a)"])
model.fit(x, t, feature_names=["a", "w"])
print(model.certificate_)

# %%
# The proof knows only that a sine lies between -1 and 1. Since ``a`` appears nowhere else, it is an
# *angle*: it may turn for ever, and only ``w`` is confined. So the model can go over the top, which
# the record never did.

truth = solve_ivp(pendulum, (0, 10), [0, 12], t_eval=t, rtol=1e-9).y.T
pyplot.plot(*x.T, ".", color="0.6", markersize=3, label="readings")
pyplot.plot(*truth.T, "k", linewidth=3, alpha=0.25, label="the pendulum, from a new start")
pyplot.plot(*model.simulate([0, 12], t).T, label="the model's run")
pyplot.gca().set(xlabel="a", ylabel="w")
legend = pyplot.legend()

# %%
# PySINDy's own libraries work too.

library = ps.PolynomialLibrary(2) + ps.FourierLibrary()
ps.SINDy(SILASOptimizer(), library).fit(x, t=t, feature_names=["a", "w"]).print(precision=2)

# %%
# Constants inside a function
# ---------------------------
# Biomass ``b`` feeds on a substrate ``s``, at a rate that saturates. ``K`` is no state, so it is a
# constant to fit, and needs no start value. The quotient is bounded only while ``s`` is not
# negative, so the proof is asked to cover just that.


def reactor(_: float, state: np.ndarray) -> list[float]:
    s, b = state
    return [-2 * b * s / (0.7 + s), b * s / (0.7 + s) - 0.1 * b]


runs = [solve_ivp(reactor, (0, 10), x0, t_eval=t, rtol=1e-9).y.T for x0 in ([5, 0.1], [2, 0.4])]
runs = [run + 0.01 * rng.normal(size=run.shape) for run in runs]

optimizer = SILASOptimizer(domain="nonnegative")
model = BoundedSINDy(degree=2, functions=["s / (K + s)"], optimizer=optimizer)
model.fit(runs, t=[t, t], feature_names=["s", "b"]).print(precision=2)
print(f"K = {model.constants_['K']:.3f} +- {model.report_.constant_errors['K']:.3f}")
print(model.certificate_.verify(model))

# %%
# :doc:`../functions` lists all the functions, and :doc:`plot_16_how_far` has one with no bound.
