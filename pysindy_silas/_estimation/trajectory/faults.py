"""Trajectory fits that reach a low cost by a fault of the method, and say nothing of the system."""

import numpy as np

from ..._data.records import Records
from ..._data.smoothing import Smoothed
from ..defaults import CLEARLY
from .joint_fit import JointFit

_FASTEST = 10.0  # the rate of a mode, over that of the readings, at which no reading shows it


def outruns_readings(fit: JointFit) -> bool:
    """Whether the model mostly has a mode that is far too fast for the readings to show."""
    slopes = fit.field.jacobian(fit.states, fit.mesh.nodes.u)
    return bool(np.median(np.abs(slopes).max(axis=(1, 2))) * fit.mesh.source.step >= _FASTEST)


def passes_noise_for_motion(fit: JointFit, records: Records, spline: Smoothed) -> bool:
    """Whether such a mode rings with the noise. In a stiff system it would mostly be at rest."""
    rates = fit.mesh.nodes.interpolate(fit.rates, records.t, records.piece_of, degree=1)
    fitted, shown = (
        np.median(np.linalg.norm(each, axis=1))
        for each in (rates, spline.slopes / fit.field.scales[: records.n])
    )
    return outruns_readings(fit) and bool(fitted > CLEARLY * shown)
