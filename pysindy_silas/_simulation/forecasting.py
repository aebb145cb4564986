"""From readings to the present state, and from there to a run and to its likely errors."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.stats import norm, qmc

from .._data.uncertainty import Uncertainty
from .._polynomials.indices import Floats, Ints, Mask
from .field import Field
from .integration import Limit, in_threads, limits_met, new_run, states_of
from .kernels.evaluation import Signal
from .kernels.kalman import Filter, filter_readings
from .kernels.steps import Method, Run
from .visited import START_ODDS, Visited

_TURN = 0.2  # of the time scale: the longest step of an error's linearization, or of process noise
_FIRST_READINGS = 3  # their median is the first guess, which one outlier cannot move
_MEMBERS = 512
_MOST_INCREMENTS = 20_000  # in one run, beyond one for each of its times


@dataclass(frozen=True, eq=False)
class Present:
    """The estimate of a state. Its error is as `kernels.kalman` describes.

    Where it `is_lognormal`, the error is in proportion, and keeps the sign.
    """

    x: Floats
    covariance: Floats
    sensitivity: Floats
    is_lognormal: Mask | bool = False

    def moved(self, error: Floats) -> Floats:
        shares = np.divide(error, self.x, out=np.zeros_like(error), where=self.is_lognormal)
        return np.where(self.is_lognormal, self.x * np.exp(shares), self.x + error)


class Innovations(NamedTuple):
    """The `misses` of a filter's predictions, their `variances`, and its `path`.

    `slopes` are the predictions' derivatives by the directions, with the filter's gains held.
    All are NaN from where the run fails, and all but the path where there is no reading.
    """

    misses: Floats
    variances: Floats
    path: Floats
    slopes: Floats


@dataclass(frozen=True, eq=False)
class LeadIn:
    """Until the time `end`, inputs act that were never logged.

    The filter takes them for more `process_noise`. If the readings end sooner, each run of a band
    has one of the `signals`, which guess at them.
    """

    end: float
    process_noise: Floats
    signals: Sequence[Signal] = ()


@dataclass(frozen=True, eq=False)
class Forecaster:
    """A model with its errors and its inputs. No state starts below the `lowest` value.

    One with hidden states starts its filter from those that it has `visited`.
    In a `lead_in`, the signal is only a guess.
    """

    field: Field
    errors: Uncertainty
    signal: Signal
    how: Method
    lowest: Floats | float = -np.inf
    visited: Visited | None = None
    lead_in: LeadIn | None = None

    @cached_property
    def _directions(self) -> Floats:
        return self.field.arranged(self.errors.directions)

    def present(self, t: Floats, readings: Floats, inputs: Floats, stop: Ints) -> Present:
        """Return the state at the last time, given at least one reading of each measured state."""
        return self.filtered(t, readings, inputs, stop)[0]

    def filtered(
        self, t: Floats, readings: Floats, inputs: Floats, stop: Ints
    ) -> tuple[Present, Floats]:
        """Return the present and, if there are hidden states, the estimates at all the times."""
        t, readings, begun = np.array(t, float), np.array(readings, float, order="C"), 0
        variances, paths, failures = np.ascontiguousarray(self.errors.variances(readings)), [], 0
        while True:  # each pass gets through one row at least
            rest = t[begun:], readings[begun:], variances[begun:]
            starts, covariance = self.first_guesses(t, readings, inputs, begun)
            passes = [self._pass(x, covariance, rest, stop) for x in starts]
            passes += [] if begun else self._as_a_start(starts[0], covariance, rest, stop)
            _, done, present, path = min(passes, key=lambda each: (-each[1], each[0]))
            # If the model's run fails, the filter starts afresh from the next reading. Where it
            # keeps failing at once, it skips ever more readings, since each start is a search.
            failures = failures + 1 if done == 1 and self.visited else 0
            skipped = max(min(2**failures // 2 - 1, len(t) - 1 - begun - done), 0)
            begun += done + skipped
            paths += [path, path[-1:].repeat(skipped, axis=0)]
            if begun == len(t) or stop[0]:
                return present, np.vstack(paths)

    def _as_a_start(
        self, guess: Floats, covariance: Floats, data: tuple[Floats, Floats, Floats], stop: Ints
    ) -> list[tuple[float, int, Present, Floats]]:
        """Return the pass with hidden states that start like the training records', if they may."""
        visited, (_, readings, variances) = self.visited, data
        if not (visited and visited.is_like_start(readings[0], variances[0])):
            return []
        if (law := visited.hidden_starts()) is None:
            return []
        x, covariance, n = guess.copy(), covariance.copy(), visited.measured
        x[:n] = np.where(np.isnan(readings[0, :n]), x[:n], readings[0, :n])
        x[n:], covariance[n:, n:] = law
        misfit, done, present, path = self._pass(np.maximum(x, self.lowest), covariance, data, stop)
        return [(misfit - START_ODDS, done, present, path)]

    def first_guesses(
        self, t: Floats, readings: Floats, inputs: Floats, row: int = 0
    ) -> tuple[Floats, Floats]:
        """Return a few likely states at a row, and a covariance that is wide enough for each."""
        covariance = np.diag(self.errors.spreads**2)
        if not self.visited:
            return _first_guess(readings, row)[None], covariance
        n = self.visited.measured
        starts, covariance[n:, n:] = self.visited.guesses(t[row:], readings[row:], inputs[row:])
        return starts, covariance

    def _pass(
        self, x: Floats, covariance: Floats, data: tuple[Floats, Floats, Floats], stop: Ints
    ) -> tuple[float, int, Present, Floats]:
        """Return a filter's misfit, the rows that it got through, its last state and its path."""
        t, readings, variances = data
        run, state = self._run(x, t[0], stop), self._filter(covariance.copy())
        history = np.zeros((len(t) * bool(self.visited), len(x), 1))
        if self.lead_in is None:
            done = filter_readings(run, state, *data, history)
        else:
            done = _filter_from_lead_in(self.lead_in, run, state, data, history)
        path = history[:done, :, 0]
        misfit = np.nansum((path - readings[: len(path)]) ** 2 / variances[: len(path)])
        present = Present(np.maximum(run.x, self.lowest), state.covariance, state.sensitivity)
        return float(misfit), done, present, path

    def run(self, x: Floats, t: Floats, stop: Ints) -> Floats:
        """Return the states at the times, which are NaN from where the run fails."""
        return self.run_and_limits(x, t, stop)[0]

    def run_and_limits(self, x: Floats, t: Floats, stop: Ints) -> tuple[Floats, list[Limit]]:
        """Return the same, and any limit that the run has met."""
        run = self._run(x, t[0], stop)
        return states_of(run, t), limits_met(run)

    def innovations(
        self, x: Floats, covariance: Floats, t: Floats, readings: Floats, stop: Ints
    ) -> Innovations:
        """Return what a filter from a given start makes of each reading."""
        start = Present(x, covariance, np.zeros((len(x), len(self._directions))))
        variances = self.errors.variances(np.nan_to_num(readings))
        return self.followed(start, t, readings, variances, stop)[0]

    def followed(
        self, start: Present, t: Floats, readings: Floats, variances: Floats, stop: Ints
    ) -> tuple[Innovations, Present]:
        """Return the same for readings of known variances, and the state at the last time."""
        found = np.full((*readings.shape, 2 + len(self._directions)), np.nan)
        path = np.full((*readings.shape, 1), np.nan)
        state = self._filter(start.covariance.copy())._replace(innovations=found)
        state.sensitivity[:] = start.sensitivity
        run = self._run(start.x, t[0], stop)
        t, readings, variances = (np.array(a, float, order="C") for a in (t, readings, variances))
        filter_readings(run, state, t, readings, variances, path)
        return (
            Innovations(found[..., 0], found[..., 1], path[..., 0], found[..., 2:]),
            Present(np.maximum(run.x, self.lowest), state.covariance, state.sensitivity),
        )

    def linearized_run(
        self, x: Floats, t: Floats, stop: Ints, sensitivity: Floats | float = 0.0
    ) -> tuple[Floats, Floats]:
        """Return `run`, and its derivatives by the directions, of shape (times, n, directions).

        The start's own derivatives are its `sensitivity`.
        """
        n, unread = len(x), np.full((len(t), len(x)), np.nan)
        history = np.full((len(t), n, 1 + len(self._directions)), np.nan)
        run, state = self._run(x, t[0], stop), self._filter(np.zeros((n, n)))
        state.sensitivity[:] = sensitivity
        filter_readings(run, state, np.array(t, float), unread, unread, history)
        return history[..., 0], history[..., 1:]

    def ensemble(self, present: Present, t: Floats) -> Floats:
        """Return readings that might follow the present, of shape (members, times after t[0], n).

        Each member has its own start, coefficients, process noise and error of reading.
        """
        n, errors = len(present.x), self.errors
        longest = max(_TURN / errors.rate, (t[-1] - t[0]) / _MOST_INCREMENTS)
        rows = np.append(0, np.cumsum(np.ceil(np.diff(t) / longest).astype(int)))
        times = np.interp(np.arange(rows[-1] + 1), rows, t)
        increment_sizes = np.sqrt(np.diff(times)[:, None, None] / 2)
        root, process_covariance = (
            _root(a, errors.spreads) for a in (present.covariance, errors.process_covariance)
        )
        draws = norm.ppf(qmc.Sobol(2 * n + len(self._directions), rng=0).random(_MEMBERS))
        signals = (self.lead_in and self.lead_in.signals) or [self.signal]

        def member(k: int, stop: Ints) -> Floats:
            reading, start, shared = np.split(draws[k], [n, 2 * n])
            x = np.maximum(present.moved(root @ start + present.sensitivity @ shared), self.lowest)
            coefficients = self.field.coefficients + np.tensordot(shared, self._directions, 1)
            increments = increment_sizes * np.random.default_rng(k).normal(
                size=(len(increment_sizes), 2, n)
            )
            signal = signals[k % len(signals)]
            run = new_run(self.field, coefficients, signal, self.how, x, t[0], stop)
            states = states_of(run, times, increments @ process_covariance.T)[rows[1:]]
            return states + reading * np.sqrt(errors.variances(states))

        return np.array(in_threads(member, range(_MEMBERS)))

    def _run(self, x: Floats, t: float, stop: Ints) -> Run:
        return new_run(self.field, self.field.coefficients, self.signal, self.how, x, t, stop)

    def _filter(self, covariance: Floats) -> Filter:
        n, size = len(covariance), len(self._directions)
        longest = float(_TURN / self.errors.rate)
        model = self.errors.process_covariance, np.zeros((0, 0, 0)), self._directions, longest
        room = np.zeros(n), np.zeros((n, n)), np.zeros((n, max(n, size)))
        return Filter(*model, covariance, np.zeros((n, size)), np.zeros(n, np.int64), *room)


def _filter_from_lead_in(
    lead_in: LeadIn, run: Run, state: Filter, data: tuple[Floats, Floats, Floats], history: Floats
) -> int:
    """Take in readings as `filter_readings` does, with more process noise in the lead-in."""
    t, readings, variances = data
    last = min(int(np.searchsorted(t, lead_in.end)), len(t) - 1)
    early, later = slice(last + 1), slice(last, None)
    unsure = state._replace(process_noise=state.process_noise + lead_in.process_noise)
    done = filter_readings(run, unsure, t[early], readings[early], variances[early], history[early])
    if done <= last:
        return int(done)
    unread = readings[later].copy()
    unread[0] = np.nan  # it has been taken in
    return last + int(
        filter_readings(run, state, t[later], unread, variances[later], history[later])
    )


def limits_of(members: Floats, tail: float) -> Floats:
    """Return the lower and upper limits beyond each of which a share of an ensemble lies."""
    # A run with other coefficients has no proof. If it blows up, it may have gone either way.
    return np.array(
        [
            np.quantile(np.where(np.isnan(members), lost, members), share, 0, method="nearest")
            for share, lost in ((tail, -np.inf), (1 - tail, np.inf))
        ]
    )


def _root(covariance: Floats, spreads: Floats) -> Floats:
    values, vectors = np.linalg.eigh(covariance / np.outer(spreads, spreads))
    return np.asarray(spreads[:, None] * vectors * np.sqrt(np.maximum(values, 0)))


def _first_guess(readings: Floats, begun: int) -> Floats:
    """Return a state near the readings from a row on or, where none follow, near the last."""
    guess = []
    for column in readings.T:
        rows = np.flatnonzero(~np.isnan(column))
        near = rows[min(np.searchsorted(rows, begun), len(rows) - 1) :][:_FIRST_READINGS]
        guess.append(np.sort(column[near])[len(near) // 2] if len(near) % 2 else column[near[0]])
    return np.array(guess)
