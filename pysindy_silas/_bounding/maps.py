"""The limits of a map. A confining power would only make far states escape sooner."""

from dataclasses import replace

import numpy as np

from .._errors import CertificationError
from .._functions.defined import grown
from .._functions.limits import Limits
from .._functions.model import Model
from .._polynomials.indices import Floats
from .._proof.maps import MapProof, map_flaw
from .._proof.statement import Domain
from .._simulation.orbits import meets_limits, orbits
from .limits import WantedLimits

_STEPS = 400  # of each trial run
_HOLDS = np.repeat([1, 4, 16, _STEPS], [4, 4, 4, 20])  # steps between a run's switches of inputs
_FARTHEST = 100.0  # times the limits' width; a run that gets so far is taken to escape
_SPARE = 0.25  # of the width that runs reach, on each side
_OUTWARDS = np.array([[-1], [1]])


def limited_map(model: Model, points: Floats, domain: Domain) -> MapProof:
    """Return the proof for a map, with limits well around some states and inputs.

    They also hold its runs under inputs at their bounds. A run that escapes moves no limit.
    """
    n, usual = model.n_states, WantedLimits(None, {}).around(model, points, domain)
    functions = model.equations().functions

    def holding(ends: Floats) -> Model:
        box = usual.copy()
        lowest = np.maximum(ends[0], 0) if domain.nonnegative else ends[0]
        box[0, :n] = np.minimum(box[0, :n], lowest)
        box[1, :n] = np.maximum(box[1, :n], ends[1])
        box = grown(functions, usual, box, n)
        return replace(model, limits=Limits.of_map(box[0, :n], box[1, :n]))

    widest = holding(usual[:, :n] + _FARTHEST * _OUTWARDS * np.ptp(usual[:, :n], axis=0))
    starts = points[np.linspace(0, len(points) - 1, len(_HOLDS)).astype(int), :n]
    runs = orbits(widest, starts, _switching(usual[:, n:]))
    held = runs[:, ~meets_limits(widest, runs).any(axis=0)].reshape(-1, n)
    ends = np.quantile(np.vstack([starts, held]), [0, 1], axis=0)
    limited = holding(ends + _SPARE * _OUTWARDS * np.ptp(ends, axis=0))
    proof = MapProof.of(limited.equations(), domain)
    if flaw := map_flaw(proof):
        raise CertificationError(f"The map is not proved bounded: {flaw}. Use other functions.")
    return proof


def _switching(bounds: Floats) -> Floats:
    """Return inputs of shape (steps, runs, k), each of which is at one bound or the other."""
    is_high = np.random.default_rng(0).random((_STEPS, len(_HOLDS), bounds.shape[1])) < 0.5
    switches = np.arange(_STEPS)[:, None] // _HOLDS
    return np.where(is_high[switches, np.arange(len(_HOLDS))], bounds[1], bounds[0])
