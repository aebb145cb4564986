"""
Inputs and parameters
=====================

Fit with ``u=``, as you would with any optimizer. The proof then covers every input signal that
stays within bounds, however fast it varies or jumps.
"""

# %%
# A forced oscillator
# -------------------
# Duffing's oscillator, driven by two tones, and read with 2% noise.

import textwrap
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pysindy as ps
from scipy.integrate import solve_ivp

from pysindy_silas import SILASOptimizer, plot_lyapunov, simulate, vector_field


def tones(t: np.ndarray) -> np.ndarray:
    return 0.5 * np.cos(1.2 * t) + 0.2 * np.sin(0.7 * t)


def duffing(t: float, s: np.ndarray) -> list[float]:
    return [s[1], s[0] - 0.3 * s[1] - s[0] ** 3 + tones(t)]


t = np.arange(0, 60, 0.02)
x = solve_ivp(duffing, (0, 60), [1, 0], t_eval=t, rtol=1e-10, atol=1e-10).y.T
x += 0.02 * x.std(axis=0) * np.random.default_rng(0).normal(size=x.shape)

# %%
# By default the bounds leave a margin around the training inputs. Give ``input_bounds`` if you know
# how hard the model will be driven. Wider bounds give a larger absorbing set.

model = ps.SINDy(SILASOptimizer(input_bounds=(-1, 1)), ps.PolynomialLibrary(3))
model.fit(x, t=t, u=tones(t), feature_names=["x", "y", "u"]).print()
certificate = model.optimizer.certificate_
print(textwrap.fill(str(certificate.verify(model)), 90))

# %%
# The worst that an input can do
# ------------------------------
# An input that jumps between its bounds, and starts far from the data. v stays under its bound.


def bang_bang(t: float) -> float:
    return np.sign(np.sin(2 * t))


starts, times = [[10, 0], [0, 50], [-20, 20]], np.linspace(0, 40, 2000)
ax = plot_lyapunov(certificate, simulate(model, starts, times, bang_bang, rtol=1e-6), times)

# %%
# Beyond the bounds the model still runs, but nothing is proved, and ``simulate`` says so.

with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    simulate(model, [1, 0], times, lambda t: 3 * np.sin(t), rtol=1e-6)
print(textwrap.fill(str(caught[0].message), 90))

# %%
# ``vector_field`` gives a function for SciPy. The same one serves as the update function of
# python-control's ``nlsys``.

f = vector_field(model)
print(solve_ivp(f, (0, 5), [1, 0], args=(tones,), rtol=1e-8).y[:, -1].round(2), x[250].round(2))

# %%
# A parameter as an input
# -----------------------
# A parameter is an input that stays constant. Four runs of the Hopf normal form give a model for
# all the values between, on both sides of the bifurcation.


def hopf(_: float, s: np.ndarray, mu: float) -> np.ndarray:
    return (mu - s @ s) * s + [-s[1], s[0]]


t, values = np.arange(0, 30, 0.02), [-0.3, -0.1, 0.2, 0.5]
runs = [solve_ivp(hopf, (0, 30), [1, 0], t_eval=t, args=(mu,), rtol=1e-10).y.T for mu in values]
family = ps.SINDy(SILASOptimizer(), ps.PolynomialLibrary(3))
family.fit(runs, t=0.02, u=[np.full(len(t), mu) for mu in values], feature_names=["x", "y", "mu"])
family.print()

between = np.linspace(-0.3, 0.5, 17)
radii = [np.linalg.norm(simulate(family, [1, 0], [0, 500], mu, rtol=1e-6)[-1]) for mu in between]
_, ax = plt.subplots(figsize=(6, 3), layout="constrained")
fine = np.linspace(-0.3, 0.5, 400)
ax.plot(fine, np.sqrt(np.maximum(fine, 0)), color="0.6", label="true")
ax.plot(between, radii, "o", color="tab:orange", label="model")
ax.set(xlabel="mu", ylabel="radius of the attractor")
legend = ax.legend()
