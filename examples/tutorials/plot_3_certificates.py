"""
Reading, saving and checking a certificate
==========================================

A certificate stands on its own: anyone can check it, without the data and without a solver.
"""

# %%
# Reading
# -------
# This system, from the SILAS paper, is bounded, but no ellipsoid can show it. A quartic v can.

import tempfile
import textwrap
from pathlib import Path

import numpy as np
import pysindy as ps
import sympy

from pysindy_silas import Certificate, certify, simulate

x, y = sympy.symbols("x y")
equations = {x: x - y - x * y**2 + y**3, y: x + y - x**2 * y - x**3}
certificate = certify(equations, lyapunov_degree=4)
certificate.print(precision=3)

# %%
# The last line is the inequality :math:`b - c v - \alpha f \cdot \nabla v \ge 0`, divided by
# :math:`\alpha`. The printout is rounded. The numbers behind it are exact fractions, and
# ``to_sympy`` and ``to_latex`` hand them on. In a notebook, a certificate shows as mathematics.

print(certificate.alpha, certificate.b, certificate.c)
print(certificate.lyapunov_terms()[4, 0])

# %%
# The absorbing set
# -----------------
# The box is proved to enclose the set. ``entry_time`` says by when a solution is close to it.

region = certificate.absorbing_set
print("box:", *region.bounding_box())
print("area:", round(region.volume(), 2))
print(
    "from (100, 100), within 1% of the level by t =",
    region.entry_time([100, 100], 1.01 * region.level),
)

# %%
# To draw trajectories too, fit the same equations as a SINDy model.

points = np.random.default_rng(0).uniform(-2, 2, (200, 2))
rates = np.transpose(sympy.lambdify([x, y], list(equations.values()))(*points.T))
model = ps.SINDy(feature_library=ps.PolynomialLibrary(3)).fit(points, t=1, x_dot=rates)
runs = simulate(model, [[2.9, 2.9], [-3, 1], [0.1, 0]], np.linspace(0, 15, 3000), rtol=1e-8)
ax = region.plot(trajectories=runs)

# %%
# Saving and checking
# -------------------
# The file is JSON. From a shell, ``python -m pysindy_silas verify cubic.json`` checks it too.

with tempfile.TemporaryDirectory() as folder:
    certificate.save(Path(folder, "cubic.json"))
    loaded = Certificate.load(Path(folder, "cubic.json"))
print(loaded.verify(equations))

# %%
# A proof is about exact numbers. The fitted model agrees with the equations to about 15 digits,
# and that is not enough: it needs a certificate of its own.

print(textwrap.fill(str(loaded.verify(model)), 90))
print(certify(model, lyapunov_degree=4).verify(model))
