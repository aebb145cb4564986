"""An estimate's weights, refitted so that its runs stay near the states."""

from dataclasses import replace

import numpy as np

from .._data.samples import Samples
from .._polynomials.indices import Floats
from .._simulation.field import Field
from .._simulation.replay import Replay
from .._simulation.scaled import changes_in
from .defaults import ENOUGH_ROWS, LARGE_MISS
from .descent import least_squares
from .estimate import Estimate
from .forms.errors import directions_of, with_terms
from .forms.field import FormField
from .forms.rates import Rates
from .members import members_of, refitted
from .runs import RunFit, Runs, can_determine, ever_longer, miss_of, step_metric


@np.errstate(all="ignore")
def fitted_to_runs(estimate: Estimate, replay: Replay, samples: Samples) -> Estimate | None:
    """Return a model with its terms refitted to the longest runs that it can be made to follow."""
    start, *others = members_of(estimate)
    if not (others and can_determine(replay.track, len(start.weights))):
        return None
    rates = Rates.of(samples, start.n, start.scales).thinned(ENOUGH_ROWS)
    rates = replace(
        rates, levels=np.full(start.n, np.linalg.norm(rates.sizes) * len(rates.points) ** 0.5)
    )
    if not np.isfinite(metric := step_metric(rates.triangle(start.tangents)[:, :-1])).all():
        return None

    def linearized(field: FormField) -> tuple[Field, Floats]:
        *changes, trees = directions_of(field, np.eye(len(field.weights)))
        model = with_terms(field.model(), trees)
        return changes_in(estimate.data.frame, model, np.concatenate(changes, axis=2))

    def stepped(fit: RunFit[FormField], damping: float) -> FormField:
        step = least_squares(*fit.step_problem(metric, damping))[0]
        return fit.model.with_weights(fit.model.weights + step)

    if (fit := Runs(replay, linearized, stepped, rates.error).fitted(start)) is None:
        return None
    offsets = np.array([each.weights for each in (start, *others)]) - fit.model.weights
    held_out = fit.model.weights + fit.held_out(replay, metric, offsets[0], offsets[1:])
    return refitted(estimate, "runs", fit.model, held_out, samples)


def best_runner(estimates: list[Estimate], replay: Replay) -> Estimate | None:
    """Return the estimate whose longest runs miss least, if they come near enough to build on."""
    *_, rows = ever_longer(replay)
    misses = [miss_of(estimate.runnable, replay, rows) for estimate in estimates]
    return estimates[np.argmin(misses)] if min(misses, default=np.inf) < LARGE_MISS else None
