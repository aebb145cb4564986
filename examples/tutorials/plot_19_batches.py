"""
Batches
=======

Ten wells grow by one law, each at a rate of its own. Their readings are in one long table.
"""

import textwrap
import warnings

import numpy as np
import pandas as pd

from pysindy_silas import BoundedSINDy, plot_fit

rng, t = np.random.default_rng(0), np.linspace(0, 12, 25)


def well(name: str, rate: float) -> pd.DataFrame:
    density = 5 / (1 + 24 * np.exp(-rate * t)) + 0.05 * rng.normal(size=len(t))
    return pd.DataFrame({"well": name, "time": t, "x": density})


table = pd.concat([well(f"A{k}", rate) for k, rate in enumerate(np.linspace(0.5, 1.1, 10))])
known = {"x": "r*x*(1 - x/K)"}

# %%
# ``groups`` parts the table into records. With one rate for them all, the fit warns.

with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    BoundedSINDy(known=known).fit(table, groups="well")
print(textwrap.fill(str(caught[0].message), 90))

# %%
# Let the rate vary. The proof covers an interval that holds every well's.

model = BoundedSINDy(known=known, varying=["r"]).fit(table, groups="well")
model.print(precision=2)
print(model.constants_by_record_.T.round(2))
print(textwrap.fill(str(model.certificate_.verify(model)), 90))
plot_fit(model)

# %%
# A new well's first readings, and the other wells, give its rate. The band allows for what is open.

new = well("B1", 0.95)
coming = model.forecast(new[:5], 20)
print(coming.constants)
coming.plot()
print(model.validate(new))
