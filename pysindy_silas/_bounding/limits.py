"""The way that turns a model back at limits. It adds no term, and needs no solver."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from .._data.noise import noise_reach
from .._errors import CertificationError
from .._functions.defined import around
from .._functions.equations import Equations
from .._functions.expressions import as_words
from .._functions.intervals import Functions, box_of
from .._functions.kinds import Function
from .._functions.limits import Limits
from .._functions.model import Model
from .._polynomials.frame import Frame
from .._polynomials.indices import Floats, Mask
from .._proof.limits import LimitsProof, limits_flaw, rate_bounds
from .._proof.statement import Domain

_USUAL_WIDTH = 3.0  # times the data's
_LEAST_SLACK = 0.01  # of the data's width, even where they have no noise
_MARGIN = 2.0**-8  # of the limits' width, on each side: so the set is about 1% wider


@dataclass(frozen=True)
class WantedLimits:
    """Limits are `width` times as far apart as the data, but for the sides that are `given`.

    Those are listed by side, lower first, and state. With no width, the others are the package's
    to choose.
    """

    width: float | None
    given: Mapping[tuple[int, int], float]

    def free_sides(self, n_states: int) -> Mask:
        """Return which limits are the package's to choose, with shape (2, states)."""
        is_free = np.full((2, n_states), self.width is None)
        for side, k in self.given:
            is_free[side, k : k + 1] = False
        return is_free

    def box(self, points: Floats, domain: Domain) -> Floats:
        """Return the lower and upper limits of the states, and then the bounds of the inputs."""
        n = points.shape[1] - domain.n_inputs
        data = Frame.box(np.nanmin(points[:, :n], axis=0), np.nanmax(points[:, :n], axis=0))
        box = data.centre + (self.width or _USUAL_WIDTH) * np.outer([-1, 1], np.diag(data.axes))
        for (side, k), value in self.given.items():
            box[side, k : k + 1] = value
        box = np.maximum(box, 0) if domain.nonnegative else box
        return np.hstack([box, np.array([domain.lower, domain.upper], float)])

    def around(self, model: Model, points: Floats, domain: Domain) -> Floats:
        """Return the box within which a model's functions are finite, or raise."""
        wanted, n = self.box(points, domain), model.n_states
        functions = model.equations().functions if model.has_functions else ()
        box = around(functions, points, slack(points[:, :n]), wanted) if functions else wanted
        if isinstance(box, Function):
            words = as_words(box.tree(len(model.names)), model.names)
            raise CertificationError(f"{words} has a pole or no value among the data")
        if any(box[side, k] != wanted[side, k] for side, k in self.given if k < n):
            raise CertificationError("a function is not finite within the limits that were given")
        return box


def slack(states: Floats) -> Floats:
    """Return how far a reading may lie beyond where a model is defined."""
    widths = np.nanmax(states, axis=0) - np.nanmin(states, axis=0)
    return _LEAST_SLACK * widths + np.array(list(map(noise_reach, states.T)))


def prove_limited(equations: Equations, domain: Domain, may_speed_up: bool = False) -> LimitsProof:
    """Return the proof for equations with limits, whose rate there may have to be raised."""
    assert equations.limits is not None
    lower, upper, rate = equations.limits
    box = box_of([*lower, *domain.lower], [*upper, *domain.upper])
    if (bounds := rate_bounds(equations, box, Functions(equations.n_states))) is None:
        raise CertificationError("a function is not finite within the limits")
    margins = _MARGIN * np.subtract(upper, lower)
    try:
        # The spare hundredth leaves room for any other checker's rounding.
        pushes = np.array([1.01 * float(max(map(abs, bounds.of(f)))) for f in equations.terms])
        if may_speed_up:
            rate = 2.0 ** int(np.ceil(np.log2(max(np.max(pushes / margins), rate))))
    except (OverflowError, ValueError):
        raise CertificationError("its rates overflow within the limits") from None
    equations = replace(equations, limits=Limits(lower, upper, rate))
    margins = np.maximum(margins, pushes / rate)
    if flaw := limits_flaw(proof := LimitsProof(equations, domain, tuple(margins.tolist()))):
        raise CertificationError(flaw)
    return proof
