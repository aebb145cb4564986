"""
From a logger's file to a proved model
======================================

A file can go into ``fit`` as it was saved. Name the columns that hold the time and the inputs, and
all the others are states.
"""

# %%
# The file
# --------
# A heater warms a plate, which warms a sample. This stands in for your logger. It has left one cell
# blank, and written -999 while a sensor was unplugged.

import tempfile
import textwrap
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lsim

from pysindy_silas import BoundedSINDy, load, plot_fit, read_table

rng, seconds = np.random.default_rng(0), 2.0 * np.arange(900)
power = np.repeat(rng.uniform(0, 40, 18).round(), 50)
heating = [[-0.03, 0.01], [0.01, -0.015]], [[0.02], [0]], np.eye(2), np.zeros((2, 1))
degrees = 20 + lsim(heating, power, seconds, interp=False)[1] + 0.05 * rng.normal(size=(900, 2))
degrees[300, 0], degrees[400:420, 1] = np.nan, -999
stamps = pd.Timestamp("2025-03-01 09:00") + pd.to_timedelta(seconds, "s")
columns = {"Time": stamps, "heater": power, "plate": degrees[:, 0], "sample": degrees[:, 1]}
text = pd.DataFrame(columns).to_csv(
    header=False, index=False, sep=";", decimal=",", float_format="%.2f"
)
head = "Time;heater;plate;sample\n;W;°C;°C"
folder = Path(tempfile.mkdtemp())
(folder / "log.csv").write_text(f"Rig 2, morning run\n{head}\n{text}", "utf-8")
print((folder / "log.csv").read_text("utf-8")[:170])

# %%
# The fit
# -------
# The separator, the decimal comma and the row of units are worked out from the file. Dates count in
# seconds. The error code is found, named and left out.

with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    BoundedSINDy(degree=2).fit(folder / "log.csv", t="Time", u="heater")
print(textwrap.fill(str(caught[0].message), 90))

# %%
# To change the table first, or to pass an option such as ``date_format``, read it yourself. Here
# the last third is kept back. The units label the report and the plots.

table = read_table(folder / "log.csv").replace(-999, np.nan)
model = BoundedSINDy(degree=2).fit(table.iloc[:600], t="Time", u="heater")
model.print(precision=4)
print(model.report_)
print(model.certificate_.verify(model))
axes = plot_fit(model)

# %%
# A record that it has not seen
# -----------------------------

check = model.validate(table.iloc[600:])
print(check)
axes = check.plot()

# %%
# Using it
# --------
# From here on, columns are matched by name, in whatever order they come, and the model remembers
# which were the time and the input. What if the heater stayed at 10 for five more minutes?

coming = model.forecast(table, ahead=150, u_ahead={"heater": 10})
print(coming.states.tail(2).round(2))

# %%
# Keeping it
# ----------
# The file holds the proof, which ``load`` checks. The C function has every digit.

model.save(folder / "heater.json")
model = load(folder / "heater.json")
print(model.equilibria({"heater": 10})[0].x.round(1))
print(model.export("c"))
