"""
A reduced-order model of a PDE
==============================

Project a field onto a few modes, learn an ODE for their amplitudes, and be sure that it stays
bounded for ever. The PDE is the bursting reaction-diffusion system of the SILAS paper,

.. math::

    r_t = D r_{\\xi\\xi} + 100 (s - r^2 - r^3), \\qquad s_t = D s_{\\xi\\xi} - r + 0.01,

with :math:`r = -2` and :math:`s = -4` at :math:`\\xi = \\pm 1`.
"""

# %%
# Snapshots
# ---------
# Chebyshev collocation turns the PDE into a stiff ODE for the inner points.

# sphinx_gallery_thumbnail_number = 2
import matplotlib.pyplot as plt
import numpy as np
import pysindy as ps
from numpy.polynomial import chebyshev
from scipy.integrate import odeint

from pysindy_silas import SILASOptimizer, plot_candidates, simulate

size, dt, inner = 56, 0.01, slice(1, -1)
points = chebyshev.chebpts2(size)
to_series = np.linalg.inv(chebyshev.chebvander(points, size - 1))
diffusion = 0.1289228 * chebyshev.chebval(points, chebyshev.chebder(to_series, 2)).T[inner, inner]
weights = chebyshev.chebval(1, chebyshev.chebint(to_series, lbnd=-1))[inner]


def pde(state: np.ndarray, _: float) -> np.ndarray:
    r, s = state.reshape(2, -1)
    reaction = 100 * (s - r**2 - r**3)
    return np.concatenate([diffusion @ (r + 2) + reaction, diffusion @ (s + 4) - r + 0.01])


times = np.append(0, 100 + dt * np.arange(12_000))
snapshots = odeint(pde, np.repeat([-2.0, -4.0], size - 2), times, rtol=1e-9, mxstep=10**6)[1:]
past, future = snapshots[:8000], snapshots[8000:]

# %%
# Modes
# -----
# The proper orthogonal decomposition, weighted so that its modes are orthonormal as functions.

mean, root = past.mean(axis=0), np.sqrt(np.tile(weights, 2))
modes = np.linalg.svd((past - mean) * root, full_matrices=False)[2][:5]
amplitudes = (past - mean) * root @ modes.T

# %%
# The model
# ---------
# No sparse equations stand behind these amplitudes, so the optimizer turns to dense ones. A small
# residual does not make the right attractor, so it judges its finalists by simulating them.
# The last two columns say how far their forecasts miss, and how far their long runs settle from the
# data.

model = ps.SINDy(SILASOptimizer(), ps.PolynomialLibrary(3), ps.FiniteDifference(order=8))
model.fit(amplitudes, t=dt)
print(model.optimizer.report_)
ax = plot_candidates(model.optimizer.report_)

# %%
# The forecast
# ------------
# From the end of the training data, the five amplitudes rebuild the field.

t = dt * np.arange(len(future))
run = simulate(model, (future[0] - mean) * root @ modes.T, t, rtol=1e-8)
forecast = mean + run @ modes / root

figure, axes = plt.subplots(2, sharex=True, figsize=(8, 4), layout="constrained")
for ax, field, name in zip(axes, (future, forecast), ("PDE", "five modes"), strict=True):
    r = (field - mean)[::4, : size - 2].T
    image = ax.pcolormesh(t[::4], points[inner], r, cmap="RdBu_r", vmin=-0.4, vmax=0.4)
    ax.set(title=name, ylabel="position", ylim=(-0.6, 0.6))
axes[1].set_xlabel("time after the training data")
bar = figure.colorbar(image, ax=axes, label="r less its mean")
