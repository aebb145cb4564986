"""
Noisy and incomplete data
=========================

Differences of noisy readings are mostly noise. So SILAS does not regress on them. It estimates the
true states and the equations together, and learns the size of the noise as it goes.
"""

# %%
# Heavy noise
# -----------
# Ten time units of the Lorenz system, with noise of 20% in each state.

import numpy as np
import pandas as pd
import pysindy as ps
from pysindy.utils import lorenz
from scipy.integrate import solve_ivp

from pysindy_silas import BoundedSINDy, SILASOptimizer, make_bounded, plot_fit

rng, t, names = np.random.default_rng(0), np.arange(0, 10, 0.01), ["x", "y", "z"]
clean = solve_ivp(lorenz, (0, 10), [-8, 8, 27], t_eval=t, rtol=1e-10, atol=1e-10).y.T
noisy = clean + 0.2 * clean.std(axis=0) * rng.normal(size=clean.shape)

plain = ps.SINDy(ps.STLSQ(0.2), differentiation_method=ps.SmoothedFiniteDifference())
plain.fit(noisy, t=t, feature_names=names).print(precision=2)

# %%
# Only the optimizer changes. It recovers the readings from the differences that PySINDy hands it,
# so the differentiation method no longer matters.

model = ps.SINDy(SILASOptimizer()).fit(noisy, t=t, feature_names=names)
model.print(precision=2)
print(model.optimizer.certificate_.verify(model))

# %%
# What the fit found
# ------------------
# The report has the noise in each state, and a standard error for each coefficient.

report = model.optimizer.report_
print("noise found:", report.noise.round(2), "true:", (0.2 * clean.std(axis=0)).round(2))
for term, value, error in zip(
    model.get_feature_names(), model.coefficients()[1], report.standard_errors[1], strict=True
):
    if value:
        print(f"in y', the coefficient of {term} is {value:.2f} +- {error:.2f}")

# %%
# It also has the denoised states, as ``report.states``. ``plot_fit`` draws them over the readings,
# with one run of the model from the first state. In a chaotic system that run must leave the data
# in the end, however good the equations are.

axes = plot_fit(model)

# %%
# Gaps, outliers and uneven times
# -------------------------------
# ``ps.SINDy`` refuses missing readings before any optimizer sees them. ``BoundedSINDy`` is a SINDy
# model that takes them as NaN. Given a DataFrame, it reads the names from the columns and the times
# from the index.

table = pd.DataFrame(clean + 0.3 * rng.normal(size=clean.shape), index=t, columns=names)
table = table.mask(rng.random(table.shape) < 0.2)  # a fifth of the cells are missing
table.iloc[400:500] = np.nan  # nothing was recorded for a while
table.iloc[::97, 0] += 30  # one sensor spikes
table = table[rng.random(len(table)) < 0.7]  # and the times are uneven

model = BoundedSINDy(degree=2).fit(table)
model.print(precision=2)
axes = plot_fit(model)

# %%
# Ensembles and the weak form
# ---------------------------
# If you have already tuned another answer to noise, ``make_bounded`` gives its model a proof. That
# is also the way to bag. An ensemble of ``SILASOptimizer`` itself would get shuffled rows, from
# which it can neither denoise nor forecast. A proof does not make a model good: with this much
# noise the bagged one is poor, and ``make_bounded`` says so.

ensemble = ps.EnsembleOptimizer(ps.STLSQ(0.2), bagging=True)
bagged = ps.SINDy(ensemble, differentiation_method=ps.SmoothedFiniteDifference())
bounded = make_bounded(bagged.fit(noisy, t=t), noisy)
print(bounded.certificate_.verify(bounded))
print(f"change of the field: {bounded.report_.confinement:.0e}")
