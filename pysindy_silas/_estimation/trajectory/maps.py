"""The trajectory fit of a map, in which a step from x0 to x1 has the defect x1 - f(x0).

Noise in x0 biases a regression of x1 on x0. It does not bias this fit, whose states are unknowns.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._data.noise import rounding_error
from ..._data.records import Records
from ..._functions.form import Form
from ..._polynomials.frame import Frame
from ..._polynomials.indices import Floats
from ..defaults import FEW_ROUNDS
from ..forms.changes import Changes
from ..forms.field import FormField
from .alternation import Alternation
from .collocation import Defects
from .determinant import LogDeterminant
from .joint_fit import Errors, JointFit
from .mesh import Mesh
from .term_choice import FINEST_MISS, improved, search_on

_PROBES = 16  # random vectors that estimate the determinant's gradient
_ALTERNATION = Alternation(rate=1.0, most_nodes=0)  # time is counted in steps, which have no parts
_MAGNIFIED = 3.0  # times a regression's misses from raw readings, which the true map's stay under
_EXACT_VARIANCE = 1e-14  # in squared half-widths: that of readings which are taken to be exact


class MapDefects(Defects):
    def __init__(self, mesh: Mesh, field: FormField, x: Floats) -> None:
        self._mesh, self._field, self._x = mesh, field, x
        starts, inputs = x[mesh.left], mesh.nodes.u[mesh.left]
        self.middles = starts  # where f is taken
        self.points = np.hstack([starts, inputs])
        self.values = x[mesh.left + 1] - field.value(starts, inputs)
        self.by_start = -field.jacobian(starts, inputs)
        self.by_end = np.broadcast_to(np.eye(field.n), self.by_start.shape)

    def by_changes(self, changes: Changes, steps: slice = slice(None)) -> Floats:
        values, equations = changes.values(self.points[steps]), changes.equations
        result = np.zeros((len(equations), len(values), self._field.n))
        result[np.arange(len(equations)), :, equations] = -values.T[changes.places]
        return changes.mixed(result)

    def truncation(self) -> Floats:
        return np.zeros_like(self.values)


@dataclass(frozen=True, eq=False)
class MapFit(JointFit):
    @cached_property
    def defects(self) -> MapDefects:
        return MapDefects(self.mesh, self.field, self.states)

    def with_determinant(self) -> "MapFit":
        shape = _PROBES, *self.defects.values.shape
        forces = self.whitening.forces(np.random.default_rng(1).choice([-1.0, 1.0], shape))
        moves = (self.variances * self.defects.pulled_back(forces))[:, self.mesh.left]
        weights = -2 * np.einsum("pki,pkj->kij", forces, moves) / _PROBES
        return replace(self, determinant=LogDeterminant(self.defects.points, weights))


def misses_from_readings(fit: JointFit) -> Floats:
    """Return by how much a step from each raw reading misses the next, shape (steps, n)."""
    nodes, left = fit.mesh.nodes, fit.mesh.left
    return nodes.x[left + 1] - fit.field.value(nodes.x[left], nodes.u[left])


def fit_map(records: Records, form: Form) -> JointFit:
    """Return a form's sparse map, with the states behind the readings and both kinds of noise."""
    n, variables = records.n, records.variables
    scales = np.diag(Frame.box(variables.min(axis=0), variables.max(axis=0)).axes)
    nodes, blank = records.divided(scales), FormField.blank(form, scales)
    regression = improved(_at_readings(nodes, blank, np.full(n, _EXACT_VARIANCE), np.ones(n)))
    squares = np.mean(regression.defects.values**2, axis=0) + _EXACT_VARIANCE
    # A step magnifies the readings' noise, so that gets the smaller share of the misses.
    start = _at_readings(nodes, regression.field, squares / 5, squares / 2).smoothed()
    if np.abs(regression.defects.values).max() < FINEST_MISS / 10:
        return _pruned(start)  # the readings have no noise to allow for
    fit = _ALTERNATION.finished(_ALTERNATION.settled(_ALTERNATION.relearned(start)))
    fitted, least = (np.abs(misses_from_readings(each)).mean(axis=0) for each in (fit, regression))
    if np.any(fitted > _MAGNIFIED * least + FINEST_MISS):
        # Huge slopes lower the cost by magnifying the noise. The determinant charges for that.
        fit = _ALTERNATION.settled(_ALTERNATION.relearned(start.with_determinant()))
    return _pruned(fit)


def _at_readings(nodes: Records, field: FormField, noise: Floats, forcing: Floats) -> MapFit:
    """Return the fit whose states are the readings, given each state's two variances."""
    ones = np.ones_like(nodes.x)
    mesh = Mesh(nodes, ones, nodes)
    errors = Errors(
        noise=noise * ones,
        process_noise=forcing,
        inflation=ones,
        truncation=np.zeros((len(mesh.left), nodes.n)),
        rounding=np.array(list(map(rounding_error, nodes.x.T))),
    )
    return MapFit(mesh, field, nodes.x, errors)


def _pruned(fit: JointFit) -> JointFit:
    """Return the fit without terms that only follow the noise, as they can on a short cycle.

    The states then scatter with that noise, so the linearization is against dropping them.
    """
    for _ in range(FEW_ROUNDS):
        search, size = search_on(fit, fit.field.form), len(fit.field.terms)
        shorter = [a.field for a in search.settled(fit.field, 1) if len(a.field.terms) < size]
        candidates = [fit, *(fit.with_field(field).smoothed() for field in shorter)]
        values = [search.value(each.field, each.cost) for each in candidates]
        if (best := candidates[np.argmin(values)]) is fit:
            break
        fit = _ALTERNATION.relearned(best)
    return fit
