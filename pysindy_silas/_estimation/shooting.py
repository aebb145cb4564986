"""Coefficients refitted so that runs of ever greater length stay near the states.

Where a model is only approximate, the coefficients that fit its rates best let its runs drift, as a
frequency that is slightly off does. Here the runs' own misses are minimized, by Gauss-Newton steps.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from .._data.reduction import triangulate
from .._data.uncertainty import Uncertainty
from .._polynomials.indices import Floats, Ints, monomials
from .._simulation.field import Field
from .._simulation.forecasting import Forecaster
from .._simulation.integration import in_threads, new_run, states_of
from .._simulation.long_run import trial_method
from .._simulation.replay import Replay
from .estimate import Estimate

_SHORTEST, _LENGTHENING = 0.25, 4.0  # the first runs' length in laps, and the factor to the next
_MOST_LAPS, _MOST_RUNS, _MOST_ROWS = 40, 24, 1000  # in all the runs of one length
_MOST_STEPS, _SETTLED = 12, 0.02  # Gauss-Newton steps, and the share of the cost that one must gain
_UNSEEN = 0.01  # the weight on a term's own change, beside that on the field's
# Misses in standard deviations: one that needs no shorter runs first, and one that ends the fit.
_NEAR, _LOST = 0.3, 0.7


@dataclass(frozen=True, eq=False)
class _Runs:
    """Runs that start on the track, each through its `rows`, of the field `weights @ terms`."""

    replay: Replay
    terms: Floats
    exponents: Ints
    rows: list[Ints]

    def misses(self, weights: Floats) -> tuple[Floats, Floats]:
        """Return the misses in standard deviations, and their derivatives by the weights."""
        replay, track = self.replay, self.replay.track
        field = Field(
            self.exponents, np.tensordot(weights, self.terms, 1), np.abs(self.terms).sum((0, 1))
        )
        errors = Uncertainty.of_coefficients(self.terms, replay.spreads, replay.rate)
        model = Forecaster(field, errors, replay.signal, trial_method(track.n))
        runs = in_threads(
            lambda rows, stop: model.linearized_run(track.x[rows[0]], track.t[rows], stop),
            self.rows,
        )
        states, slopes = (np.concatenate(parts) for parts in zip(*runs, strict=True))
        misses = (states - track.x[np.concatenate(self.rows)]) / replay.spreads
        slopes = slopes / replay.spreads[:, None]
        # A run that has escaped counts as far off, and says nothing of where to go.
        failed = ~np.isfinite(misses + slopes.sum(axis=-1))
        misses[failed], slopes[failed] = 1 / _LOST**4, 0
        return misses.ravel(), slopes.reshape(-1, len(weights))


@np.errstate(all="ignore")
def fitted_to_runs(estimate: Estimate, replay: Replay) -> Estimate | None:
    """Return a model with its terms refitted to the longest runs that it can be made to follow."""
    data, n, coefficients = estimate.data, replay.track.n, estimate.in_x()
    places = np.nonzero(coefficients)
    units = np.zeros((len(places[0]), *coefficients.shape))
    units[np.arange(len(units)), *places] = coefficients[places]
    terms, exponents = data.frame.field_to_z(units), monomials(data.frame.n, estimate.degree)
    if not 0 < len(units) < replay.track.x.size / 4:
        return None
    # Steps are damped by how much they change the field on the data.
    metric = np.array([(data.design @ data.coordinates(term).T).ravel() for term in terms]).T
    # A change that cancels there can still make runs unstable, so each term's counts a little.
    metric = np.vstack([metric, _UNSEEN * np.diag(np.linalg.norm(metric, axis=0))])
    metric = triangulate(metric / (data.root_weight * data.rate))

    weights, found = np.ones(len(units)), None
    ladder = [_Runs(replay, terms[:, :n], exponents, rows) for rows in _ever_longer(replay)]
    followed = [
        k for k, runs in enumerate(ladder) if _miss(estimate.field, replay, runs.rows) < _NEAR
    ]
    for runs in ladder[max(followed, default=0) :]:
        trial, misses, slopes = _minimized(runs, weights, metric)
        if np.mean(misses**2) > _LOST**2:
            break
        weights, found = trial, (runs.rows, misses, slopes)
    if found is None:
        return None
    rows, misses, slopes = found
    stretches = replay.stretch_at(replay.track.t[np.concatenate(rows)], len(data.folds)).repeat(n)
    held_out = [
        weights
        + _step(slopes * kept[:, None], misses * kept, metric, 0)
        - _step(slopes, misses, metric, 0)
        for kept in stretches != np.arange(len(data.folds))[:, None]
    ]
    fits = np.tensordot([weights, *held_out], units, 1)
    result = Estimate.sparse(f"{estimate.name}, fitted to runs", data, fits[0], fits[1:])
    if estimate.is_sparse:
        return result
    # Damped steps leave a dense model much as it was, and so with the errors that it had.
    held_out = result.held_out + estimate.held_out - estimate.field
    error = max(result.validation_error, estimate.validation_error)
    return replace(
        estimate,
        name=result.name,
        field=result.field,
        held_out=held_out,
        error=result.error,
        validation_error=error,
    )


def best_runner(estimates: list[Estimate], replay: Replay) -> Estimate | None:
    """Return the estimate whose longest runs miss least, if they come near enough to build on."""
    *_, rows = _ever_longer(replay)
    misses = [_miss(estimate.field, replay, rows) for estimate in estimates]
    return estimates[np.argmin(misses)] if min(misses, default=np.inf) < _NEAR else None


def _miss(field: Floats, replay: Replay, rows: list[Ints]) -> float:
    track, model = replay.track, Field.graded(field, replay.track.n)

    def misses(own: Ints, stop: Ints) -> Floats:
        start = replay.signal, trial_method(track.n), track.x[own[0]], track.t[own[0]]
        run = states_of(new_run(model, model.coefficients, *start, stop), track.t[own])
        return np.nan_to_num((run - track.x[own]) / replay.spreads, nan=np.inf, posinf=np.inf)

    return float(np.sqrt(np.mean(np.vstack(in_threads(misses, rows)) ** 2)))


def _ever_longer(replay: Replay) -> Iterator[list[Ints]]:
    """Yield the track's rows for each of many short runs, and at last for whole trajectories."""
    t, trajectory = replay.track.t, replay.trajectory_at(replay.track.t)
    firsts, ends = (np.searchsorted(trajectory, trajectory, side) for side in ("left", "right"))
    longest = float(np.max(t[ends - 1] - t[firsts]))
    length = max(_SHORTEST * replay.lap, 2 * replay.track.step)
    while True:
        # Runs overlap by half, so that each stretch is seen early in one and late in another.
        slots = (t - t[firsts]) // (min(length, longest) / 2)
        starts = np.flatnonzero((np.diff(slots, prepend=-1) != 0) | (firsts == np.arange(len(t))))
        starts = starts[ends[starts] > starts + 1]
        most = int(np.clip(_MOST_LAPS * replay.lap / min(length, longest), 1, _MOST_RUNS))
        starts = starts[np.unique(np.linspace(0, len(starts) - 1, most).round().astype(int))]
        stops = np.clip(np.searchsorted(t, t[starts] + length, "right"), starts + 2, ends[starts])
        stride = np.sum(stops - starts) // _MOST_ROWS + 1
        yield [np.arange(*pair, stride) for pair in zip(starts, stops, strict=True)]
        if length >= min(longest, _MOST_LAPS * replay.lap):
            return
        length *= _LENGTHENING


def _minimized(runs: _Runs, weights: Floats, metric: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the weights, misses and slopes after some steps of Levenberg and Marquardt."""
    (misses, slopes), damping = runs.misses(weights), 0.0
    for _ in range(_MOST_STEPS):
        trial = weights + _step(slopes, misses, metric, damping)
        other, other_slopes = runs.misses(trial)
        gain = 1 - (other @ other) / (misses @ misses)
        damping = damping / 4 if gain > 0 else max(4 * damping, 4.0)
        if gain > 0:
            weights, misses, slopes = trial, other, other_slopes
        if abs(gain) < _SETTLED:
            break
    return weights, misses, slopes


def _step(slopes: Floats, misses: Floats, metric: Floats, damping: float) -> Floats:
    """Return the least-squares step. With no damping, doubling the field costs the present miss."""
    rows = np.vstack([slopes, (1 + damping) * np.linalg.norm(misses) * metric])
    sizes = np.linalg.norm(rows, axis=0) + 1e-300
    return -np.linalg.lstsq(rows / sizes, np.append(misses, np.zeros(len(metric))))[0] / sizes
