"""Linear and dense models of a driven plant with hidden states, from several stable starts."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..._polynomials.indices import Floats, Ints, count
from ..._simulation.integration import in_threads
from ..._simulation.replay import Replay
from ..defaults import ENOUGH_ROWS, FEW_ROUNDS, FOLDS
from .guesses import fading
from .whole_runs import WholeRuns

_LAGS, _LAG = 10, 0.3  # of the past and the future, and their spacing in the states' time scale
SPREAD = 0.4  # of a hidden state, which then fills about the same box as a measured one
_RIDGES = (30.0, 3.0, 0.3, 0.03)
_MOST_WEIGHTS = 150


@dataclass(frozen=True, eq=False)
class Validated:
    """A fit, the same without each stretch of the record, and those fits' `miss` there."""

    fit: WholeRuns
    held_out: list[WholeRuns]
    miss: float


@np.errstate(all="ignore")
def dense_fits(replay: Replay, k: int, degree: int, paths: Floats | None = None) -> list[Validated]:
    """Return the best linear model with k hidden states, and the dense ones that grow out of it.

    Given the `paths` of a linear model's hidden states, only dense ones grow, out of that.
    """
    rows = np.arange(len(replay.readings.t))[:: (len(replay.readings.t) - 1) // ENOUGH_ROWS + 1]
    replay = replace(replay, readings=replay.readings.take(rows))
    n, size = replay.track.n + k, replay.track.variables.shape[1] + k
    degree = max(
        d
        for d in (1, min(degree, 2), min(degree, 3))
        if d == 1 or n * count(size, d) <= _MOST_WEIGHTS
    )

    def linear(hidden: Floats, stop: Ints) -> tuple[WholeRuns, float]:
        fit, cost = _regressed(replay, hidden).minimized(stop)
        return _standardized(fit, stop), cost

    def grown(fit: WholeRuns, stop: Ints) -> tuple[WholeRuns, float]:
        return fit.at_degree(degree, _RIDGES[1]).minimized(stop)

    def freed(fit: WholeRuns, stop: Ints) -> tuple[WholeRuns, float]:
        return replace(fit, is_confined=False).stabilized().minimized(stop)

    guesses = list(_guesses(replay, k)) if paths is None else [paths] * (degree > 1)
    fits = _best_first(in_threads(linear, guesses))
    found = [
        _validated(_in_folds(a)) for a in _best_first(in_threads(freed, fits * (paths is None)))[:1]
    ]
    for best in _best_first(in_threads(grown, fits))[:1] if degree > 1 else ():
        path = [_validated(_in_folds(best))]
        for ridge, start in zip(_RIDGES, (0, 0, 2, 3), strict=True):
            folds = path[start].fit, *path[start].held_out
            path.append(_validated([replace(each, ridge=ridge) for each in folds]))
        found += path[1:]
    return found


def _in_folds(fit: WholeRuns) -> list[WholeRuns]:
    return [fit, *(fit.without(fold, FOLDS) for fold in range(FOLDS))]


def _validated(fits: list[WholeRuns]) -> Validated:
    def minimized(fit: WholeRuns, stop: Ints) -> tuple[WholeRuns, Floats]:
        fit = fit.minimized(stop)[0]
        return fit, np.where(fit.kept, 0, fit.misses(fit.states(stop)))

    (whole, *others), misses = zip(*in_threads(minimized, fits), strict=True)
    return Validated(whole, others, whole.rms(np.sum(misses, axis=0)))


def _best_first(fits: list[tuple[WholeRuns, float]]) -> list[WholeRuns]:
    return [fit for fit, cost in sorted(fits, key=lambda each: each[1]) if cost < np.inf]


def _guesses(replay: Replay, k: int) -> Iterator[Floats]:
    """Yield paths of hidden states: what in the past foretells the most, and fading memories."""
    track, rng = replay.track, np.random.default_rng(0)
    spacing = max(_LAG / replay.rate, track.step)

    def at(lags: range, values: Floats) -> Floats:
        return np.column_stack(
            [np.interp(track.t + j * spacing, track.t, a) for j in lags for a in values.T]
        )

    past, future = at(range(0, -_LAGS, -1), track.variables), range(1, _LAGS)
    columns = np.column_stack([past, at(future, track.u), np.ones(len(past))])
    foretold = past @ np.linalg.lstsq(columns, at(future, track.x), 1e-4)[0][: past.shape[1]]
    yield np.linalg.svd(_new_part(track.x, foretold), full_matrices=False)[0][:, :k]
    for _ in range(FEW_ROUNDS):
        paths = track.variables - track.variables.mean(axis=0)
        for decay in replay.rate * np.exp(rng.normal(size=k)):
            source = paths / (paths.std(axis=0) + 1e-300) @ rng.normal(size=(paths.shape[1], 1))
            paths = np.hstack([paths, fading(track, source, decay)])
        yield paths[:, -k:]


def _new_part(known: Floats, values: Floats) -> Floats:
    known = np.column_stack([known, np.ones(len(known))])
    return values - known @ np.linalg.lstsq(known, values)[0]


def _whitening(measured: Floats, hidden: Floats) -> Floats:
    """Return the map of (z, 1) that makes each hidden state unrelated to those before it."""
    n, states = measured.shape[1], np.hstack([measured, hidden])
    covariance = np.atleast_2d(np.cov(states.T)) + 1e-9 * np.diag(states.var(axis=0) + 1e-9)
    rows = SPREAD * np.linalg.inv(np.linalg.cholesky(covariance))[n:]
    affine = np.eye(states.shape[1] + 1)
    affine[n:-1] = np.column_stack([rows, -rows @ states.mean(axis=0)])
    return affine


def _regressed(replay: Replay, hidden: Floats) -> WholeRuns:
    """Return the linear model of some paths, by the trapezoid rule, and made stable."""
    track, affine = replay.track, _whitening(replay.track.x, hidden)
    states = np.hstack([track.x, hidden]) @ affine[:-1, :-1].T + affine[:-1, -1]
    n, left = states.shape[1], np.flatnonzero(~track.first[1:])
    terms = np.column_stack([np.ones(len(states)), states, track.u])
    rates = (states[left + 1] - states[left]) / np.diff(track.t)[left, None]
    rows = np.linalg.lstsq((terms[left] + terms[left + 1]) / 2, rates, 1e-6)[0].T
    firsts = np.searchsorted(track.t, replay.readings.t[replay.readings.first])
    starts = states[np.minimum(firsts, len(states) - 1)]
    return WholeRuns(replay, n, 1, 0.0, np.append(rows, starts)).stabilized()


def _standardized(fit: WholeRuns, stop: Ints) -> WholeRuns:
    """Return a linear fit in whitened coordinates, in which a ridge treats all states alike."""
    states, n = fit.states(stop), fit.n
    if not np.isfinite(states).all():
        return fit
    affine = _whitening(*np.hsplit(states, [fit.replay.track.n]))
    order, rows = np.r_[1 : n + 1, 0], affine[:n, :n] @ fit.coefficients
    rows[:, order] = rows[:, order] @ np.linalg.inv(affine)
    return fit.with_parts(rows, fit.starts @ affine[:n, :n].T + affine[:n, n])
