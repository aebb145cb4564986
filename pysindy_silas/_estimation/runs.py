"""The misses of runs of ever greater length, and their descent by Gauss-Newton steps.

Where a model is only approximate, the coefficients that fit its rates best let its runs drift, as a
frequency that is slightly off does. Short runs come first, since long ones have many minima.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Generic, TypeVar

import numpy as np

from .._data.records import Records
from .._data.reduction import triangulate
from .._data.uncertainty import Uncertainty
from .._polynomials.indices import Floats, Ints, degree_of, monomials
from .._simulation.field import Field
from .._simulation.forecasting import Forecaster
from .._simulation.integration import in_threads, new_run, states_of
from .._simulation.long_run import trial_method
from .._simulation.replay import Replay

MOST_TERMS = 300  # each needs a derivative along every run
# Misses in standard deviations: one that needs no shorter runs first, and one that ends the fit.
NEAR, _LOST = 0.3, 0.7

_READINGS_PER_TERM = 4
_SHORTEST = 0.25  # the first runs' length, in laps
_MOST_LAPS, _MOST_RUNS, _MOST_ROWS = 40, 24, 1000  # in all the runs of one length
_MOST_STEPS, _SETTLED = 12, 0.02  # Gauss-Newton steps, and the share of the cost that one must gain
_UNSEEN = 0.01  # the weight on a term's own change, beside that on the field's

Model = TypeVar("Model")


@dataclass(frozen=True, eq=False)
class RunFit(Generic[Model]):
    """A model, and its runs through some `rows` of the track.

    The `misses` are in standard deviations, and `slopes` are their derivatives by the weights.
    """

    model: Model
    rows: list[Ints]
    misses: Floats
    slopes: Floats

    @property
    def miss(self) -> float:
        return float(np.sqrt(np.mean(self.misses**2)))


@dataclass(frozen=True, eq=False)
class Descent(Generic[Model]):
    """The fit of models whose field, in z, is `weights_of(model) @ terms`.

    `step` proposes the next model at a given damping, or None if it has none.
    """

    replay: Replay
    terms: Floats
    weights_of: Callable[[Model], Floats]
    step: Callable[[RunFit[Model], float], Model | None]

    @np.errstate(all="ignore")
    def starting_at(
        self, model: Model, admits: Callable[[Model], bool] = lambda _: True
    ) -> RunFit[Model] | None:
        """Return the fit to the longest runs that an admissible model can follow, if any."""
        ladder, found, rung = list(ever_longer(self.replay)), None, 0
        while rung < len(ladder):
            while rung + 1 < len(ladder) and self._miss(model, ladder[rung + 1]) < NEAR:
                rung += 1
            # Long runs are few, and could be met at the cost of all other starts, unless inputs
            # keep driving them to new states.
            lengths = [ladder[rung]] if self.replay.track.u.size else ladder[rung::-2]
            fit = self._minimized(self._run(model, list(chain(*lengths))))
            if self._miss(fit.model, ladder[rung]) > _LOST or not admits(fit.model):
                break
            model, found, rung = fit.model, fit, rung + 1
        return found

    def _miss(self, model: Model, rows: list[Ints]) -> float:
        return miss_of(np.tensordot(self.weights_of(model), self.terms, 1), self.replay, rows)

    def _minimized(self, fit: RunFit[Model]) -> RunFit[Model]:
        """Return the fit after some steps of Levenberg and Marquardt."""
        damping = 0.0
        for _ in range(_MOST_STEPS):
            if (model := self.step(fit, damping)) is None:
                break
            trial = self._run(model, fit.rows)
            gain = 1 - (trial.misses @ trial.misses) / (fit.misses @ fit.misses)
            damping = damping / 4 if gain > 0 else max(4 * damping, 4.0)
            if gain > 0:
                fit = trial
            if abs(gain) < _SETTLED:
                break
        return fit

    def _run(self, model: Model, rows: list[Ints]) -> RunFit[Model]:
        replay, track = self.replay, self.replay.track
        terms, (n, size) = self.terms[:, : track.n], self.terms.shape[1:]
        field = Field(
            monomials(n, degree_of(n, size)),
            np.tensordot(self.weights_of(model), terms, 1),
            np.abs(terms).sum((0, 1)),
        )
        errors = Uncertainty.of_coefficients(terms, replay.spreads, replay.rate)
        runner = Forecaster(field, errors, replay.signal, trial_method(track.n))
        runs = in_threads(
            lambda own, stop: runner.linearized_run(track.x[own[0]], track.t[own], stop), rows
        )
        states, slopes = (np.concatenate(parts) for parts in zip(*runs, strict=True))
        misses = (states - track.x[np.concatenate(rows)]) / replay.spreads
        slopes = slopes / replay.spreads[:, None]
        # A run that has escaped counts as far off, and says nothing of where to go.
        failed = ~np.isfinite(misses + slopes.sum(axis=-1))
        misses[failed], slopes[failed] = 1 / _LOST**4, 0
        return RunFit(model, rows, misses.ravel(), slopes.reshape(-1, len(terms)))


def can_determine(track: Records, n_terms: int) -> bool:
    """Whether a record has enough readings for so many terms to be fitted to its runs."""
    return 0 < n_terms < track.x.size / _READINGS_PER_TERM


def step_metric(changes: Floats) -> Floats:
    """Return the triangle that damps steps, given how each weight changes the field on the data.

    A change that cancels there can still make runs unstable, so each term's counts a little.
    """
    return triangulate(np.vstack([changes, _UNSEEN * np.diag(np.linalg.norm(changes, axis=0))]))


def step_problem(
    slopes: Floats, misses: Floats, metric: Floats, damping: float
) -> tuple[Floats, Floats]:
    """Return a step's design and target. Undamped, doubling the field costs the present miss."""
    design = np.vstack([slopes, (1 + damping) * np.linalg.norm(misses) * metric])
    return design, np.append(-misses, np.zeros(len(metric)))


def miss_of(field: Floats, replay: Replay, rows: list[Ints]) -> float:
    """Return the RMS miss of a field's runs, each through some rows of the track."""
    track, model = replay.track, Field.graded(field, replay.track.n)

    def misses(own: Ints, stop: Ints) -> Floats:
        start = replay.signal, trial_method(track.n), track.x[own[0]], track.t[own[0]]
        run = states_of(new_run(model, model.coefficients, *start, stop), track.t[own])
        return np.nan_to_num((run - track.x[own]) / replay.spreads, nan=np.inf, posinf=np.inf)

    return float(np.sqrt(np.mean(np.vstack(in_threads(misses, rows)) ** 2)))


def ever_longer(replay: Replay) -> Iterator[list[Ints]]:
    """Yield the track's rows for each of many short runs, and at last for whole trajectories."""
    t, trajectory = replay.track.t, replay.trajectory_at(replay.track.t)
    firsts, ends = (np.searchsorted(trajectory, trajectory, side) for side in ("left", "right"))
    longest = float(np.max(t[ends - 1] - t[firsts]))
    shortest = max(_SHORTEST * replay.lap, 2 * replay.track.step)
    doublings = np.ceil(np.log2(max(min(longest, _MOST_LAPS * replay.lap) / shortest, 1)))
    for length in shortest * 2 ** np.arange(doublings + 1):
        # Runs overlap by half, so that each stretch is seen early in one and late in another.
        slots = (t - t[firsts]) // (min(length, longest) / 2)
        starts = np.flatnonzero((np.diff(slots, prepend=-1) != 0) | (firsts == np.arange(len(t))))
        starts = starts[ends[starts] > starts + 1]
        most = int(np.clip(_MOST_LAPS * replay.lap / min(length, longest), 1, _MOST_RUNS))
        starts = starts[np.unique(np.linspace(0, len(starts) - 1, most).round().astype(int))]
        stops = np.clip(np.searchsorted(t, t[starts] + length, "right"), starts + 2, ends[starts])
        stride = np.sum(stops - starts) // _MOST_ROWS + 1
        yield [np.arange(*pair, stride) for pair in zip(starts, stops, strict=True)]
