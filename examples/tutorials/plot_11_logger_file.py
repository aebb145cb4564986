"""
From a logger's file to a proved model
======================================

A table can go into ``fit`` as it was saved. Name the columns that hold the time and the inputs, and
all the others are states.
"""

# %%
# The file
# --------
# A heater warms a plate, which warms a sample. This stands in for your logger. It has left one cell
# blank, and written -999 while a sensor was unplugged.

import io
import textwrap
import warnings

import numpy as np
import pandas as pd
from scipy.signal import lsim

from pysindy_silas import BoundedSINDy, plot_fit

rng, seconds = np.random.default_rng(0), 2.0 * np.arange(900)
power = np.repeat(rng.uniform(0, 40, 18).round(), 50)
heating = [[-0.03, 0.01], [0.01, -0.015]], [[0.02], [0]], np.eye(2), np.zeros((2, 1))
degrees = 20 + lsim(heating, power, seconds, interp=False)[1] + 0.05 * rng.normal(size=(900, 2))
degrees[300, 0], degrees[400:420, 1] = np.nan, -999
stamps = pd.Timestamp("2025-03-01 09:00") + pd.to_timedelta(seconds, "s")
columns = {"Time": stamps, "heater": power, "plate": degrees[:, 0], "sample": degrees[:, 1]}
text = pd.DataFrame(columns).to_csv(index=False, float_format="%.2f")
print(text[:150])

# %%
# The fit
# -------
# Dates count in seconds. The error code is found, named and left out.

table = pd.read_csv(io.StringIO(text))
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    BoundedSINDy(degree=2).fit(table, t="Time", u="heater")
print(textwrap.fill(str(caught[0].message), 90))

# %%
# It is better to say so when loading. That is also the place for a file's other habits, such as
# ``sep=";"``, ``decimal=","`` or ``skiprows=1``.

table = pd.read_csv(io.StringIO(text), na_values=[-999])
model = BoundedSINDy(degree=2).fit(table, t="Time", u="heater")
model.print(precision=4)
print(model.report_)
print(model.certificate_.verify(model))
axes = plot_fit(model)

# %%
# Using it
# --------
# From here on, columns are matched by name, in whatever order they come, and the model remembers
# which were the time and the input. What if the heater stayed at 10 for five more minutes?

coming = model.forecast(table, ahead=150, u_ahead={"heater": 10})
print(coming.states.tail(2).round(2))
