"""Limits that nobody has set must hold what the model reaches, under any inputs within bounds."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from .._functions.defined import grown
from .._functions.limits import Limits
from .._functions.model import Model
from .._polynomials.indices import Floats
from .._proof.statement import Domain
from .._simulation.field import Field
from .._simulation.integration import method, run_from
from .._simulation.kernels.evaluation import Signal
from .._simulation.signals import constant, sampled
from .limits import WantedLimits

_FARTHEST = 1e3  # times the limits' width; a run that gets so far is taken to escape
_LONGEST = 1e6  # of the data's time scale, by when a run has settled if it ever will
_TIMES, _STEPS_BETWEEN = 1000, 100
_HOLDS = 2, 20  # times for which an input stays at one bound
_MOST_CORNERS, _MOST_STARTS = 16, 3
_SPARE = 0.1  # of the width that runs reach, on each side


@np.errstate(all="ignore")
def holding_runs(
    model: Model, wanted: WantedLimits, points: Floats, domain: Domain, rate: float
) -> Model:
    """Return the model with each limit that is the package's choice moved beyond its runs.

    They start at some of the `points`. A run that escapes moves none, since no limit holds it.
    """
    assert model.limits is not None
    n, usual = model.n_states, np.array(model.limits[:2])
    if not (is_free := wanted.free_sides(n)).any():
        return model
    bounds, outwards = np.array([domain.lower, domain.upper], float), np.array([[-1], [1]])
    functions = model.equations().functions if model.has_functions else ()

    def towards(box: Floats) -> Limits:
        box = np.where(is_free, np.maximum(box, 0) if domain.nonnegative else box, usual)
        box = grown(functions, np.hstack([usual, bounds]), np.hstack([box, bounds]), n)
        return Limits.of(box[0, :n], box[1, :n], rate)

    widths = usual[1] - usual[0]
    widest = towards(usual + _FARTHEST * outwards * widths)
    field, edges = Field.of_model(replace(model, limits=widest)), np.array(widest[:2])
    starts = points[np.linspace(0, len(points) - 1, _MOST_STARTS).astype(int), :n]
    how, reached = method(1e-6, 1e-9 * widths.min(), _STEPS_BETWEEN), [starts]
    for t, signal in _trials(bounds, rate):
        for run in run_from(field, model.limits.cut(starts), t, signal, how):
            run = run[~np.isnan(run).any(axis=1)]
            ends = np.array([run.min(axis=0), run.max(axis=0)])
            # Zero is where a tank is empty, or a population is gone.
            if not np.any((outwards * (ends - edges) >= 0) & is_free & (edges != 0)):
                reached.append(ends)
    ends = np.quantile(np.vstack(reached), [0, 1], axis=0)
    ends += _SPARE * outwards * (ends[1] - ends[0])
    return replace(model, limits=towards(np.where(outwards * (ends - usual) > 0, ends, usual)))


def _trials(bounds: Floats, rate: float) -> Iterator[tuple[Floats, Signal]]:
    """Yield times with inputs: those that stay at their bounds, and those that switch between."""
    rng, size = np.random.default_rng(0), bounds.shape[1]
    corners = rng.random((_MOST_CORNERS, size)) < 0.5
    if 2**size <= _MOST_CORNERS:
        corners = np.array(list(product((False, True), repeat=size)), bool).reshape(2**size, size)
    settling = np.append(0, np.geomspace(0.1, _LONGEST, _TIMES)) / rate
    for is_high in corners:
        yield settling, constant(np.where(is_high, bounds[1], bounds[0]))
    if not size:
        return
    t = np.arange(_TIMES) / rate / 2
    for hold in _HOLDS:
        is_high = (rng.random((_TIMES, size)) < 0.5).repeat(hold, axis=0)[:_TIMES]
        yield t, sampled(t, np.where(is_high, bounds[1], bounds[0]), np.ones(_TIMES, bool))
