"""Sparse coefficients, fitted with a path near the data that obeys them ever more strictly.

Short runs from exactly on the data can be met by a model that repels from them, and a fit to runs
then stays with it. A path that is free to move finds the model that attracts.
"""

from dataclasses import replace

import numpy as np

from ..._data.records import Records
from ..estimate import Estimate
from ..runs import can_determine
from .estimates import as_estimate, scaled_field
from .joint_fit import Errors, JointFit
from .mesh import Mesh

_HORIZONS = (1.0, 10.0, 100.0)  # in the data's time scale, for which the model is trusted
_STEPS = 4  # of Gauss-Newton, at each
_MISS = 0.03  # in half-widths; only its ratio to the process noise matters
_LONGEST_MOVE = 0.125  # in half-widths, between nodes, at which the integration rule is accurate
_FEWEST_NODES, _MOST_NODES = 100, 10_000


@np.errstate(all="ignore")
def fitted_to_paths(estimate: Estimate, track: Records) -> Estimate | None:
    """Return a sparse model with its terms refitted, given a track with no inputs."""
    scales = np.diag(estimate.data.frame.axes)
    field, track = scaled_field(estimate, scales), replace(track, x=track.x / scales)
    speeds = np.linalg.norm(field.value(track.x, track.u), axis=1)
    stride = _LONGEST_MOVE / (np.quantile(speeds, 0.99) * track.step + 1e-300)
    rows = np.arange(0, len(speeds), int(np.clip(stride, 1, len(speeds) // _FEWEST_NODES + 1)))
    nodes = track.take(rows).connected()[0]
    if not can_determine(nodes, len(field.weights)) or len(rows) > _MOST_NODES:
        return None
    ones, none = np.ones_like(nodes.x), np.zeros(track.n)
    mesh = Mesh(nodes, ones, track)
    errors = Errors(_MISS**2 * ones, none, ones, np.zeros((len(mesh.left), track.n)), none)
    fit = JointFit(mesh, field, nodes.x, errors)
    for horizon in _HORIZONS:
        process_noise = none + (_MISS / horizon) ** 2 * np.mean(speeds**2) * nodes.step
        fit = replace(fit, errors=replace(errors, process_noise=process_noise)).converged(_STEPS)
    if fit.cost == np.inf:
        return None
    name = f"{estimate.name}, fitted to paths"
    result = as_estimate(name, fit, scales, estimate.data)
    # Its misses are no white noise, so the held-out fits tell its standard errors better.
    return replace(result, error_directions=None, has_seen_runs=True)
