"""
A proved model with 30 modes
============================

Quadratic models of many POD modes are the ones that blow up most. This page goes from snapshots of
the chaotic Kuramoto-Sivashinsky equation,

.. math::

    u_t = -u u_x - u_{xx} - u_{xxxx},

to a model of 30 modes that provably cannot.
"""

# %%
# Snapshots
# ---------
# A spectral method on a periodic interval of length 44.

import warnings

import matplotlib.pyplot as plt
import numpy as np
import pysindy as ps
from scipy.integrate import odeint

from pysindy_silas import BoundedSINDy, SimulationError, simulate

length, points, dt = 44.0, 96, 0.25
k = 2 * np.pi * np.fft.rfftfreq(points, length / points)
spectra = np.fft.rfft(np.eye(points))
slope, growth = np.fft.irfft(1j * k * spectra).T, np.fft.irfft((k**2 - k**4) * spectra).T

ripples = 0.1 * np.random.default_rng(0).normal(size=points)
fields = odeint(
    lambda u, _: growth @ u - slope @ u**2 / 2,
    ripples - ripples.mean(),
    dt * np.arange(7500),
    Dfun=lambda u, _: growth - slope * u,
    mxstep=10**5,
)
past, future = np.split(fields[500:], [6000])

# %%
# Modes
# -----

mean = past.mean(axis=0)
modes = np.linalg.svd(past - mean, full_matrices=False)[2][:30]
amplitudes, start = (past - mean) @ modes.T, (future[0] - mean) @ modes.T

# %%
# Without a constraint
# --------------------
# Least squares fits the 14,880 coefficients well. Nothing keeps its quadratic terms from making
# energy, though, so a run from far outside the data may escape. Which ones do is a matter of
# chance, so here are twenty.

t = dt * np.arange(len(future))
with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # the features are nearly dependent
    plain = ps.SINDy(
        ps.STLSQ(0, alpha=1e-3, unbias=False, max_iter=1), None, ps.FiniteDifference(8)
    )
    plain.fit(amplitudes, t=dt)

far_starts, escaped = 100 * np.random.default_rng(1).normal(size=(20, 30)) * amplitudes.std(), 0
for far_start in far_starts:
    try:
        simulate(plain, far_start, t[:8], rtol=1e-4, max_steps=2000)
    except SimulationError:
        escaped += 1
print(f"The unconstrained model blows up from {escaped} of 20 starts.")

# %%
# The proved model
# ----------------
# There is nothing to choose. With this many states, the fit makes the quadratic terms conserve the
# energy exactly, as advection does, and picks the ridge whose forecasts are best. A tiny cubic term
# in each equation then gives the proof.

model = BoundedSINDy(degree=2).fit(amplitudes, t=dt)
print(model.report_)
print(model.certificate_.verify(model))

# %%
# If the model must stay quadratic, pass ``optimizer=SILASOptimizer(within_library=True)``. That
# changes the quadratic terms until the energy about one far point decays, as in trapping SINDy.
# That sacrifices the weakest mode, so take a few more modes than you need.
#
# The radius says that the absorbing set is far larger than the data: the proof rules out a blow-up,
# and does not promise that runs stay close. They come back, as a simulation shows.

far = simulate(model, far_starts, t[:600], rtol=1e-3)
print(f"late energy of the same runs, over the data's: {far[:, 400:].var() / amplitudes.var():.2f}")

forecast = mean + simulate(model, start, t, rtol=1e-6) @ modes
figure, axes = plt.subplots(2, sharex=True, figsize=(8, 4), layout="constrained")
for ax, field, name in zip(axes, (future, forecast), ("PDE", "30 modes"), strict=True):
    image = ax.imshow(
        field.T, "RdBu_r", vmin=-3, vmax=3, aspect="auto", extent=(0, t[-1], 0, length)
    )
    ax.set(title=name, ylabel="position")
axes[1].set_xlabel("time after the training data")
bar = figure.colorbar(image, ax=axes, label="u")
