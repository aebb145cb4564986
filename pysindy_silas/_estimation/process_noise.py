"""How fast a model's own errors make its runs uncertain."""

import numpy as np

from .._data.records import Records
from .._polynomials.indices import Floats


def accumulated_error(track: Records, misses: Floats, duration: float) -> Floats:
    """Return the variance in unit time of white noise that moves each state as the misses do.

    `misses` are errors of the rates along the track. Unlike noise they keep their sign for a while,
    so they are summed over stretches of the given duration.
    """
    steps, since = track.steps, track.t - track.beginnings
    starts = np.flatnonzero(track.first | (np.diff(since // duration, prepend=0) != 0))
    sums = np.add.reduceat(misses * steps[:, None], starts)
    return np.sum(sums**2, axis=0) / steps.sum()
