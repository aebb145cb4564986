"""The objective of runs: their misses over ever greater lengths.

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
from .._polynomials.indices import Floats, Ints
from .._simulation.field import Field
from .._simulation.forecasting import Forecaster
from .._simulation.integration import in_threads, new_run, states_of
from .._simulation.long_run import trial_method
from .._simulation.replay import Replay
from .defaults import CLEARLY, ENOUGH_ROWS, LARGE_MISS, USELESS, VISIBLE
from .descent import descended, least_squares

MOST_TERMS = 300  # each needs a derivative along every run
_READINGS_PER_TERM = 4
_SHORTEST = 0.25  # the first runs' length, in laps
_MOST_LAPS, _MOST_RUNS = 40, 24  # in all the runs of one length
_SETTLED = 0.02  # the share of the cost that a step must gain
_STEPS_PER_LENGTH = 6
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

    def step_problem(self, metric: Floats, damping: float) -> tuple[Floats, Floats]:
        """Return a step's design and target. Undamped, doubling the field costs the whole miss."""
        design = np.vstack(
            [self.slopes / np.sqrt(len(self.misses)), (1 + damping) * self.miss * metric]
        )
        return design, np.append(-self.misses / np.sqrt(len(self.misses)), np.zeros(len(metric)))

    def held_out(self, replay: Replay, metric: Floats, start: Floats, others: Floats) -> Floats:
        """Return how the weights would differ without each stretch of the record, to first order.

        The fit began at `start` from its present weights, and those without a stretch begin at
        the `others`. In whatever their own runs do not decide, they stay there.
        """
        design, target = self.step_problem(metric, 0)
        size, times = len(self.misses), replay.track.t[np.concatenate(self.rows)]
        stretches = replay.stretch_at(times, len(others)).repeat(replay.track.n)

        def ending(offset: Floats, without: int) -> Floats:
            kept, moved = np.append(stretches != without, np.ones(len(metric), bool)), target.copy()
            moved[:size] -= design[:size] @ offset
            return offset + least_squares(design[kept], moved[kept])[0]

        return np.array([ending(each, k) for k, each in enumerate(others)]) - ending(start, -1)


@dataclass(frozen=True, eq=False)
class Runs(Generic[Model]):
    """The fit of models that are `linearized` as a field in z, and its change by each weight.

    `step` proposes the next model at a given damping, or None if it has none. `error` gives a
    model's residual on the rates.
    """

    replay: Replay
    linearized: Callable[[Model], tuple[Field, Floats]]
    step: Callable[[RunFit[Model], float], Model | None]
    error: Callable[[Model], float]

    @np.errstate(all="ignore")
    def fitted(self, model: Model) -> RunFit[Model] | None:
        """Return the fit to the longest runs that the model can be made to follow, if any."""
        ladder, found = list(ever_longer(self.replay)), None
        # Mending a drift costs the rates little. Past this, other equations mimic the runs.
        allowed = max(CLEARLY * self.error(model), VISIBLE)
        for rung, rows in enumerate(ladder):
            if rung + 1 < len(ladder) and self._miss(model, ladder[rung + 1]) < LARGE_MISS:
                continue
            # Long runs are few, and could be met at the cost of all other starts, unless inputs
            # keep driving them to new states.
            lengths = [rows] if self.replay.track.u.size else ladder[rung::-2]
            fit = self._run(model, list(chain(*lengths)))
            fit = descended(
                fit, self._stepped, lambda a: 2 * np.log(a.miss), _SETTLED, _STEPS_PER_LENGTH
            )
            if not (self._miss(fit.model, rows) < USELESS and self.error(fit.model) <= allowed):
                break
            model, found = fit.model, fit
        return found

    def _miss(self, model: Model, rows: list[Ints]) -> float:
        return miss_of(self.linearized(model)[0], self.replay, rows)

    def _stepped(self, fit: RunFit[Model], damping: float) -> RunFit[Model] | None:
        model = self.step(fit, 4 * damping)
        return None if model is None else self._run(model, fit.rows)

    def _run(self, model: Model, rows: list[Ints]) -> RunFit[Model]:
        (field, changes), replay, track = self.linearized(model), self.replay, self.replay.track
        errors = Uncertainty.of_coefficients(changes, replay.spreads, replay.rate)
        runner = Forecaster(field, errors, replay.signal, trial_method(track.n))
        runs = in_threads(
            lambda stretch, stop: runner.linearized_run(
                track.x[stretch[0]], track.t[stretch], stop
            ),
            rows,
        )
        states, slopes = (np.concatenate(parts) for parts in zip(*runs, strict=True))
        misses = (states - track.x[np.concatenate(rows)]) / replay.spreads
        slopes = slopes / replay.spreads[:, None]
        # A run that has escaped counts as far off, and says nothing of where to go.
        failed = ~np.isfinite(misses + slopes.sum(axis=-1))
        misses[failed], slopes[failed] = 1 / LARGE_MISS, 0
        return RunFit(model, rows, misses.ravel(), slopes.reshape(-1, len(changes)))


def can_determine(track: Records, n_terms: int) -> bool:
    """Whether a record has enough readings for so many terms to be fitted to its runs."""
    return 0 < n_terms < min(track.x.size / _READINGS_PER_TERM, MOST_TERMS)


def step_metric(changes: Floats) -> Floats:
    """Return the triangle that damps steps, given how each weight changes the field on the data.

    A change that cancels there can still make runs unstable, so each term's counts a little.
    """
    return triangulate(np.vstack([changes, _UNSEEN * np.diag(np.linalg.norm(changes, axis=0))]))


def miss_of(field: Field, replay: Replay, rows: list[Ints]) -> float:
    """Return the RMS miss of a field's runs, each through some rows of the track."""
    track = replay.track

    def misses(stretch: Ints, stop: Ints) -> Floats:
        start = replay.signal, trial_method(track.n), track.x[stretch[0]], track.t[stretch[0]]
        run = states_of(new_run(field, field.coefficients, *start, stop), track.t[stretch])
        return np.nan_to_num((run - track.x[stretch]) / replay.spreads, nan=np.inf, posinf=np.inf)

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
        stride = 2 * np.sum(stops - starts) // ENOUGH_ROWS + 1
        yield [np.arange(*pair, stride) for pair in zip(starts, stops, strict=True)]
