"""
Moving from trapping SINDy
==========================

Trapping SINDy seeks a quadratic model whose nonlinearity conserves energy, with a ball that traps
all solutions. SILAS contains that case, as degree 2 with a quadratic v, and goes beyond it.

==================================== ===================================================
``TrappingSR3``                      ``SILASOptimizer``
==================================== ===================================================
``_n_tgts``, ``_include_bias``       read from the library
``eta``, ``alpha_m``, ``gamma``      nothing to set
``reg_weight_lam``                   nothing to set: terms are chosen from the data
``mod_matrix``, to define the energy learned, as v
``PWeigs_history_[-1]`` all negative ``certificate_.verify(model)``, or ``fit`` raises
``m_history_[-1]``                   ``absorbing_set_.center``
==================================== ===================================================
"""

# %%
# The same problem, twice
# -----------------------
# This is the mean-field model of a cylinder wake, from the trapping SINDy paper.

import textwrap
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pysindy as ps
from pysindy.utils import meanfield
from scipy.integrate import solve_ivp

from pysindy_silas import CertificationError, SILASOptimizer, certify, make_bounded

t = np.arange(0, 200, 0.05)
x = solve_ivp(meanfield, (0, 200), [0.3, -0.2, 0.4], t_eval=t, rtol=1e-10, atol=1e-10).y.T
derivative = ps.FiniteDifference(order=8)

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # it announces each default that it takes
    optimizer = ps.TrappingSR3(
        _n_tgts=3,
        _include_bias=True,
        eta=1e5,
        gamma=-1,
        max_iter=1000,
        reg_weight_lam=0,
        m0=np.array([0, 0, 1.0]),
    )
    trapping = ps.SINDy(optimizer, ps.PolynomialLibrary(2), derivative).fit(x, t=t)
trapping.print()
print("largest eigenvalue:", optimizer.PWeigs_history_[-1].max().real)

# %%
# A trapping region exists if that eigenvalue is negative and the quadratic terms cancel exactly.
# In floating point they cancel only nearly, and what is left wins far enough out. So there is
# seldom a proof for the coefficients as they stand.

try:
    print(certify(trapping).verify(trapping))
except CertificationError as error:
    print(textwrap.fill(str(error), 90))

# %%
# ``make_bounded`` moves such a model's coefficients, in their last digits, until they do cancel.

repaired = make_bounded(trapping, x)
print(repaired.certificate_.verify(repaired))
print(f"change of the field: {repaired.report_.confinement:.0e}")

# %%
# A fit with SILAS rounds its coefficients in that way from the start. ``within_library=True`` keeps
# its model quadratic, as trapping's is. By default, equations that need it get a tiny higher power.

silas = ps.SINDy(SILASOptimizer(within_library=True), differentiation_method=derivative)
silas.fit(x, t=t)
silas.print()
print(silas.optimizer.certificate_.verify(silas))
print("centre:", silas.optimizer.absorbing_set_.center.round(3))

# %%
# Beyond quadratic models
# -----------------------
# Without the third state, the wake obeys a cubic amplitude equation, which trapping SINDy cannot
# express. For SILAS only the library changes.

slow = x[400:, :2]
cubic = ps.SINDy(SILASOptimizer(), ps.PolynomialLibrary(3), derivative).fit(slow, t=0.05)
cubic.print()

_, (left, right) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
silas.optimizer.absorbing_set_.plot(left, data=x, states=(0, 2)).set_title("three states, degree 2")
title = cubic.optimizer.absorbing_set_.plot(right, data=slow).set_title("two states, degree 3")

# %%
# Trapping SINDy remains the tool for a quadratic model that must conserve one given energy. The
# :doc:`comparison </comparison>` has the figures, and the cases where it wins.
