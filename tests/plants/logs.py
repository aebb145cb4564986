"""A plant whose answer is known in closed form."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from pysindy_silas import BoundedSINDy
from tests.truth import noisy


def lag_log(late=0, hold=20, seed=0, u=None):
    """Return 300 rows of y' = 2 u - y, at steps of 0.1, in which u acts so many rows late."""
    if u is None:
        u = np.random.default_rng(seed).uniform(0, 1, 300 // hold).repeat(hold)
    kept, acting = np.exp(-0.1), u[np.maximum(np.arange(300) - late, 0)]
    y = lfilter([0, 2 * (1 - kept)], [1, -kept], acting)
    return pd.DataFrame({"t": 0.1 * np.arange(300), "y": noisy(y, 0.01, seed), "u": u})


def fitted(table, **options):
    return BoundedSINDy(1, **options).fit(table, t="t", u="u")
