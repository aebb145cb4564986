"""
Noisy data
==========

Noise never weakens the proof, which is about the model. It does make the right terms harder to
find. Here are two ways to help.
"""

import numpy as np
import pysindy as ps
from pysindy.utils import lorenz
from scipy.integrate import solve_ivp

from pysindy_silas import SILASOptimizer, certify, simulate

t = np.arange(0, 20, 0.002)
clean = solve_ivp(lorenz, (0, 20), [-8, 8, 27], t_eval=t, rtol=1e-10, atol=1e-10).y.T
noisy = clean + 0.02 * clean.std(axis=0) * np.random.default_rng(0).normal(size=clean.shape)
names = ["x", "y", "z"]

# %%
# Smoothed differences
# --------------------
# The noise is 2% of each state's standard deviation, and differencing amplifies it. When the
# residual looks like noise, the optimizer also averages the equations over short stretches of
# time. For that, keep the samples in their order.

smoothed = ps.SINDy(SILASOptimizer(), ps.PolynomialLibrary(3), ps.SmoothedFiniteDifference())
smoothed.fit(noisy, t=t, feature_names=names).print()

# %%
# The weak form
# -------------
# PySINDy's weak library integrates against test functions, and never differentiates the data. It
# places its windows at random, so the last digits change from run to run.

library = ps.WeakPDELibrary(ps.PolynomialLibrary(2), spatiotemporal_grid=t, K=200, H_xt=0.2)
weak = ps.SINDy(SILASOptimizer(feature_library=library), library)
weak.fit(noisy, t=t, feature_names=names).print()
print(weak.optimizer.certificate_.verify(weak))

# %%
# ``model.simulate`` cannot integrate a weak-form model, but ``simulate`` can.

run = simulate(weak, clean[0], t, rtol=1e-8)
ax = weak.optimizer.absorbing_set_.plot(data=noisy[::5], trajectories=run, states=(0, 2))

# %%
# Ensembles
# ---------
# An ensemble takes the median of many fits, and a median of bounded models need not be bounded. So
# no member's certificate covers the result. ``certify`` gives it one, if it can.

ensemble = ps.EnsembleOptimizer(SILASOptimizer(), bagging=True, n_models=4)
bagged = ps.SINDy(ensemble, differentiation_method=ps.FiniteDifference(order=8)).fit(clean, t=t)
print(ensemble.opt.certificate_.verify(bagged))
print(certify(bagged).verify(bagged))
