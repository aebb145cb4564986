"""
My SINDy model blows up
=======================

A model can fit its data almost perfectly and still run off to infinity. This page finds out why,
with ``certify``, and cures it.
"""

# %%
# The symptom
# -----------
# The data follow Rössler's attractor, and STLSQ finds the right equations.

import textwrap

import matplotlib.pyplot as plt
import numpy as np
import pysindy as ps
from pysindy.utils import rossler
from scipy.integrate import solve_ivp

from pysindy_silas import CertificationError, SimulationError, certify, make_bounded, simulate

t = np.arange(0, 100, 0.02)
x = solve_ivp(rossler, (0, 100), [-5, 3, 0.02], t_eval=t, rtol=1e-10, atol=1e-10).y.T
derivative, names = ps.FiniteDifference(order=8), ["x", "y", "z"]

plain = ps.SINDy(ps.STLSQ(threshold=0.05), ps.PolynomialLibrary(2), derivative)
plain.fit(x, t=t, feature_names=names).print()

# %%
# Yet from a start a little way off, the solution escapes.

start = [15, 0, -5]
try:
    simulate(plain, start, t, max_steps=5000)
except SimulationError as error:
    print(textwrap.fill(str(error), 90))

# %%
# The diagnosis
# -------------
# ``certify`` looks for a proof of boundedness for a model from any optimizer. If it finds one, the
# trouble is the integrator's. Here it finds none. Alone that proves nothing, but it agrees with
# the run above: the model itself is at fault, and a smaller time step will not help.

for degree in (2, 4):
    try:
        certify(plain, lyapunov_degree=degree)
    except CertificationError as error:
        print(textwrap.fill(str(error), 90), end="\n\n")

# %%
# The cure
# --------
# Nothing in the data says what happens far away, so a model is free to turn back there.
# ``make_bounded`` keeps the model's terms, and gives each equation one more, such as
# :math:`-10^{-15} x^7`, that is negligible on the data and wins far from them.

bounded = make_bounded(plain, x)
bounded.print()

# %%
# The added terms are too small for ``print`` to show. The certificate shows them, and says how
# much they change the field.

bounded.certificate_.print(precision=3)

# %%
# Do not round them away: the proof needs them. To take the model to another program, copy this
# text, which has every term and every digit.

print(bounded.certificate_.to_text())

# %%
# From the same start, the solution now stays within the absorbing set, and on the data the model
# is unchanged. What it does in between is arbitrary: bounded does not mean right.

_, (near, far) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
near.plot(*x[:, :2].T, color="0.7", linewidth=2, label="data")
near.plot(*simulate(bounded, x[0], t)[:, :2].T, "tab:orange", linewidth=0.6, label="model")
near.set(xlabel="x", ylabel="y", title="from the data's start")
near.legend()
run = simulate(bounded, start, t, rtol=1e-8, max_steps=10**7)
bounded.absorbing_set_.plot(far, data=x, trajectories=run, states=(0, 2))
title = far.set_title("from the start that blew up")
