"""The lead-in of a record: its first dead time, in which inputs act that were never logged."""

from dataclasses import replace

import numpy as np

from .._polynomials.indices import Floats, Mask
from .readings import Readings
from .records import Records

_FEWEST_ROWS = 4  # after the lead-in, below which nothing can be fitted or judged
_SAME_TIME = 1e-6  # of a step
_AT_REST = 0.1  # the lead-in's standard deviation, over the readings' range


def is_lead_in(records: Records, dead_time: float) -> Mask:
    return np.asarray(records.t - records.beginnings < dead_time - _SAME_TIME * records.step)


def after_lead_in(readings: Readings, dead_time: float) -> Readings:
    """Return the readings from a dead time after each start, with all that was logged beside."""
    records = readings.whole
    if not (is_early := is_lead_in(records, dead_time)).any():
        return readings
    later = replace(records.take(np.flatnonzero(~is_early)), with_lead_in=records)
    if len(later.connected()[0].t) < _FEWEST_ROWS:
        raise ValueError(
            f"Only {len(later.t)} row(s) come after the dead time of {dead_time:.6g}. Until then "
            "inputs act that were never logged, so those readings cannot be used. Pass a longer "
            "record."
        )
    return Readings.of_records(later, None)


def is_step_test(records: Records, delays: Floats) -> bool:
    """Whether a plant is at rest in its lead-in, which alone shows it before its inputs move.

    Its inputs are then taken to have had their first values, since no gain is known without that.
    """
    is_early = is_lead_in(records, delays.max())
    if is_early.all() or np.isnan(records.x[is_early]).all(axis=0).any():
        return False
    ranges = np.nanmax(records.x, axis=0) - np.nanmin(records.x, axis=0)
    if np.any(np.nanstd(records.x[is_early], axis=0) > _AT_REST * ranges):
        return False
    for u, delay in zip(records.u.T, delays, strict=True):
        acting = np.interp(np.maximum(records.t - delay, records.beginnings), records.t, u)
        if 2 * np.sum(~is_early) * acting[~is_early].var() < len(acting) * acting.var():
            return True
    return False
