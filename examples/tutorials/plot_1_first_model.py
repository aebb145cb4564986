"""
A first bounded model
=====================

Put ``SILASOptimizer()`` where ``STLSQ()`` was. You get equations as before, and with them a proof
that no solution of those equations ever blows up.
"""

# %%
# The data
# --------
# Twenty time units of the Lorenz system.

import numpy as np
import pysindy as ps
from pysindy.utils import lorenz
from scipy.integrate import solve_ivp

from pysindy_silas import SILASOptimizer, plot_lyapunov, simulate

t = np.arange(0, 20, 0.005)
x = solve_ivp(lorenz, (0, 20), [-8, 8, 27], t_eval=t, rtol=1e-10, atol=1e-10).y.T

# %%
# The fit
# -------
# There is no threshold to tune. PySINDy's default library offers 30 coefficients, and the fit keeps
# the seven that Lorenz wrote down. It would keep the same seven of a library of any higher degree.

model = ps.SINDy(optimizer=SILASOptimizer())
model.fit(x, t=t, feature_names=["x", "y", "z"])
model.print()

# %%
# The proof
# ---------
# The certificate names a function v that grows in every direction, and that the model makes fall
# wherever it is above a level. ``verify`` checks this in exact arithmetic, for the very
# coefficients in the model.

certificate = model.optimizer.certificate_
certificate.print()
print(certificate.verify(model))

# %%
# Where v is at most that level is the *absorbing set*. Every solution approaches it, and none
# leaves it.

region = model.optimizer.absorbing_set_
ax = region.plot(data=x)

# %%
# Far from the data
# -----------------
# The proof holds everywhere, so it also covers starts that no data came near. ``simulate`` gives
# what ``model.simulate`` gives, much faster and for many starts at once.

starts = np.random.default_rng(0).normal(scale=500, size=(5, 3))
times = np.linspace(0, 6, 1200)
runs = simulate(model, starts, times, rtol=1e-8)
ax = plot_lyapunov(certificate, runs, times)
