"""Sparse coefficients, fitted with a path near the data that obeys them ever more strictly.

Short runs from exactly on the data can be met by a model that repels from them, and a fit to runs
then stays with it. A path that is free to move finds the model that attracts.
"""

from dataclasses import replace

import numpy as np

from ..._data.records import Records
from ..._data.samples import Samples
from ..defaults import ENOUGH_ROWS, FEW_ROWS, VISIBLE
from ..estimate import Estimate
from ..members import members_of, refitted
from ..runs import can_determine
from .estimates import held_out_weights
from .joint_fit import Errors, JointFit
from .mesh import Mesh

_HORIZONS = (1.0, 10.0, 100.0)  # in the data's time scale, for which the model is trusted
_LONGEST_MOVE = 0.125  # in half-widths, between nodes, at which the integration rule is accurate


@np.errstate(all="ignore")
def fitted_to_paths(estimate: Estimate, track: Records, samples: Samples) -> Estimate | None:
    """Return a sparse model with its terms refitted, given a track with no inputs."""
    field = members_of(estimate)[0]
    track = replace(track, x=track.x / field.scales)
    speeds = np.linalg.norm(field.value(track.x, track.u), axis=1)
    stride = _LONGEST_MOVE / (np.quantile(speeds, 0.99) * track.step + 1e-300)
    rows = np.arange(0, len(speeds), int(np.fmax(min(stride, len(speeds) / FEW_ROWS + 1), 1)))
    nodes = track.take(rows[:ENOUGH_ROWS]).connected()[0]
    if not can_determine(nodes, len(field.weights)):
        return None
    ones, none = np.ones_like(nodes.x), np.zeros(track.n)
    mesh = Mesh(nodes, ones, track)
    # Of the readings' supposed noise, only its ratio to the process noise matters.
    errors = Errors(VISIBLE**2 * ones, none, ones, np.zeros((len(mesh.left), track.n)), none)
    fit = JointFit(mesh, field, nodes.x, errors)
    for horizon in _HORIZONS:
        process_noise = none + (VISIBLE / horizon) ** 2 * np.mean(speeds**2) * nodes.step
        fit = replace(fit, errors=replace(errors, process_noise=process_noise)).converged()
    if fit.cost == np.inf:
        return None
    return refitted(estimate, "paths", fit.field, np.array(held_out_weights(fit)), samples)
