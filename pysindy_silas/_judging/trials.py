"""Forecasts from many points of a record, held against the raw readings that follow."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from .._data.records import Records
from .._data.uncertainty import ReadingNoise, Uncertainty
from .._estimation.defaults import CLEARLY, ENOUGH_ROWS, LARGE_MISS, NEGLIGIBLE, USELESS
from .._estimation.descent import least_squares
from .._polynomials.directions import directions
from .._polynomials.indices import Floats, Ints
from .._simulation.field import Field
from .._simulation.forecasting import Forecaster
from .._simulation.integration import in_threads
from .._simulation.long_run import trial_method
from .._simulation.replay import Replay

_ORIGINS = 24  # forecasts along the record; a quarter as many more start trajectories
_PER_OCTAVE = 6  # readings that are compared, between one lead and twice that
_FEWEST_LAPS = 16  # that every forecast may last; half of them may last twice as long, and so on
_LONGEST_PAST = 200  # readings from which the present state is estimated
_ROWS_PER_STATE = 10  # with fewer, readings keep linear relations by chance
_FAR_BEYOND = 30.0  # times the readings' spread in some direction
_NUDGE = 1e-6  # a model that follows the data only from exactly on them follows nothing


@dataclass(frozen=True, eq=False)
class Origin:
    """A forecast from one row, and the later `rows`, of which each lies in one of the `octaves`."""

    row: int
    rows: Ints
    octaves: Ints


@dataclass(frozen=True, eq=False)
class Trials:
    """The forecasts that every candidate must make. Misses are RMS, in standard deviations.

    Models with other hidden states each have their own trials, and then `shared` origins.
    """

    replay: Replay
    noise: ReadingNoise
    shared: Sequence[Origin] = ()

    @cached_property
    def floor(self) -> float:
        """The miss of a perfect model."""
        shares = (self.noise.typical / self.replay.spreads)[: self.replay.readings.n_measured]
        return float(np.sqrt(np.mean(shares**2)))

    @property
    def useless(self) -> float:
        """The miss from which a forecast says nothing, and at which all misses are capped."""
        return float(np.sqrt(self.floor**2 + USELESS**2 * max(1 - self.floor**2, NEGLIGIBLE)))

    @cached_property
    def leads(self) -> Floats:
        """The lead at which each octave ends."""
        readings = self.replay.readings
        longest = float(np.max(readings.ends - readings.t))
        return longest / 2.0 ** np.arange(int(np.log2(longest / readings.step)), -1, -1)

    @cached_property
    def origins(self) -> list[Origin]:
        """They are spread half by time and half by distance, so that brief events count too."""
        readings, track = self.replay.readings, self.replay.track
        moves = np.linalg.norm(np.diff(track.x, axis=0), axis=1) * ~track.first[1:]
        progress = np.append(0, np.cumsum(moves / (moves.sum() or 1) + 1 / len(moves)))
        times = np.interp(np.linspace(0, 2, _ORIGINS, endpoint=False), progress, track.t)
        # A forecast needs a reading of every state before it, and another row after it.
        read = ~np.isnan(readings.x[:, : readings.n_measured])
        seen = np.cumsum(read, axis=0)
        before = (seen - read)[readings.first][readings.piece_of]
        ready = np.flatnonzero(np.all(seen > before, axis=1) & (readings.t < readings.ends))
        if self.shared or not len(ready):
            return [origin for origin in self.shared if origin.row in ready]
        starts = readings.t[readings.first]
        times = np.append(times, starts[:: 4 * len(starts) // _ORIGINS + 1])
        rows = ready[np.minimum(np.searchsorted(readings.t[ready], times), len(ready) - 1)]
        return [
            self._origin(row, k & -k or np.inf) for k, row in enumerate(np.unique(rows).tolist())
        ]

    def _origin(self, row: int, share: float) -> Origin:
        readings, now = self.replay.readings, self.replay.readings.t[row]
        end = min(
            readings.ends[row], now + share * max(_FEWEST_LAPS * self.replay.lap, self.leads[0])
        )
        edges = np.searchsorted(
            readings.t, np.minimum(now + np.append(0, self.leads), end), "right"
        )
        groups = [
            np.unique(np.linspace(first, stop - 1, _PER_OCTAVE).astype(int))[: stop - first]
            for first, stop in pairwise(edges)
        ]
        return Origin(
            row, np.concatenate(groups), np.repeat(range(len(groups)), list(map(len, groups)))
        )

    def misses(self, fields: Sequence[Field], process_noise: Floats) -> Floats:
        """Return the misses by origin and octave, with NaN where there is no reading.

        Of several fields, each forecasts from its own stretch of the record.
        """
        readings, n = self.replay.readings, self.replay.readings.n
        models = [self._forecaster(field, process_noise) for field in fields]
        stretches = self.replay.stretch_at(readings.t[[a.row for a in self.origins]], len(fields))
        past, nudges = self._past_needed(process_noise), _NUDGE * directions(n, 64)

        def forecast(k: int, stop: Ints) -> Floats:
            origin, model = self.origins[k], models[stretches[k]]
            rows = self._past(origin.row, past)
            x = (
                model.present(readings.t[rows], readings.x[rows], readings.u[rows], stop).x
                + nudges[k]
            )
            return self._followed(model, x, origin, stop)

        return self.misses_of(in_threads(forecast, range(len(self.origins))))

    def misses_of(self, runs: Sequence[Floats]) -> Floats:
        """Return the same for any forecasts of the origins' rows."""
        readings = self.replay.readings
        result = np.full((len(runs), len(self.leads)), np.nan)
        for row, origin, run in zip(result, self.origins, runs, strict=True):
            firsts = np.flatnonzero(np.diff(origin.octaves, prepend=-1))
            row[origin.octaves[firsts]] = self._miss(run, readings.x[origin.rows], firsts)
        return np.minimum(result, self.useless)

    def excess(self, miss: Floats | float) -> Floats:
        """Return the part of a miss that is not the readings' own noise."""
        return np.sqrt(np.maximum(np.square(miss) - self.floor**2, 0))

    def typical(self, misses: Floats, counts: Ints) -> Floats:
        """Return each row's typical miss, over the leads at which any row still says something.

        `counts` has the number of forecasts that reach each lead.
        """
        is_telling = self.excess(np.fmin.reduce(misses)) < USELESS * self.excess(self.useless)
        # Long leads are few among octaves, and most of what a user's run consists of.
        weights = np.sqrt(self.leads) * counts
        last = max(np.flatnonzero(is_telling).max(initial=-1) + 1, np.argmax(weights > 0))
        weights[last + 1 :] = 0
        # In a geometric mean every lead counts, although misses grow along a forecast.
        # Where records end at rest, and their noise with them, a miss far below its usual size
        # would outweigh all that went before.
        least = self.floor / CLEARLY
        logs = np.log(np.hypot(np.fmax(misses, least), NEGLIGIBLE))
        return np.asarray(np.exp(logs @ weights / weights.sum()))

    def horizon(self, misses: Floats) -> float:
        """Return the lead at which the typical miss gets large, or infinity if it never does."""
        if self.floor > USELESS:
            return 0.0
        excess = self.excess(by_lead(misses))
        # An octave's readings lie around three quarters of its last lead.
        leads, excess = (np.append(0, a[~np.isnan(excess)]) for a in (0.75 * self.leads, excess))
        if not (first := int(np.argmax(excess > LARGE_MISS))):
            return np.inf
        around = slice(first - 1, first + 1)
        return float(np.interp(LARGE_MISS, excess[around], leads[around]))

    def whole_runs(self, fields: Sequence[Field], nudge: float = 0.0) -> tuple[Floats, Floats]:
        """Return runs from the first state of each trajectory, and the readings at their times.

        Of several fields, each gives the part of its own run that lies in its stretch.
        """
        first, rows = self._first_states
        return self._runs(fields, first.x + nudge * directions(first.n, 2)[0], rows)

    @cached_property
    def _first_states(self) -> tuple[Records, Ints]:
        """Those of the trajectories, and their rows among the readings."""
        track = self.replay.track
        first = track.take(np.flatnonzero(np.diff(self.replay.trajectory_at(track.t), prepend=-1)))
        return first, np.searchsorted(self.replay.readings.t, first.t)

    def miss_as_new_records(self, field: Field) -> float:
        """Return the miss of runs whose hidden starts follow from the other trajectories."""
        (first, rows), n = self._first_states, self.replay.readings.n_measured
        seen = np.column_stack([np.ones(len(rows)), first.x[:, :n], first.u])
        starts = first.x.copy()
        seen = seen if len(rows) > 2 * seen.shape[1] else seen[:, :1]
        for k, start in enumerate(starts):
            others = (np.delete(each, k, axis=0) for each in (seen, first.x[:, n:]))
            start[n:] = seen[k] @ least_squares(*others)[0]
        return self.run_error(*self._runs([field], starts, rows))

    def miss_from_readings(self, field: Field) -> float:
        """Return the miss of runs from those first readings that are complete, or else NaN."""
        readings = self.replay.readings
        firsts = np.flatnonzero(readings.first & ~np.isnan(readings.x).any(axis=1))
        starts = np.maximum(readings.x[firsts], self._lowest)
        return self.run_error(*self._runs([field], starts, firsts)) if len(firsts) else np.nan

    def _runs(self, fields: Sequence[Field], starts: Floats, firsts: Ints) -> tuple[Floats, Floats]:
        readings, parts, every = self.replay.readings, [], len(firsts) // _ORIGINS + 1
        models = [self._forecaster(field, np.zeros(readings.n)) for field in fields]
        for x, first in zip(starts[::every], firsts[::every].tolist(), strict=True):
            last = readings.pieces[readings.piece_of[first]].stop
            rows = np.arange(first, last, (last - first) // ENOUGH_ROWS + 1)
            stretches = self.replay.stretch_at(readings.t[rows], len(fields))
            parts += [
                (models[k], x, rows[stretches <= k], rows[stretches == k])
                for k in np.unique(stretches)
            ]

        def run(part: tuple[Forecaster, Floats, Ints, Ints], stop: Ints) -> Floats:
            model, x, rows, compared = part
            return model.run(x, readings.t[rows], stop)[-len(compared) :]

        return np.vstack(in_threads(run, parts)), readings.x[np.concatenate([a[-1] for a in parts])]

    def is_sensitive(self, field: Field, run: Floats) -> bool:
        """Whether a model's whole runs part from others whose starts the readings cannot tell."""
        beside, _ = self.whole_runs([field], max(self.floor, NEGLIGIBLE) / 3)
        return self.run_error(run, beside) > LARGE_MISS

    def breaks_linear_relation(self, run: Floats, readings: Floats) -> bool:
        """Whether a run leaves a linear relation that the readings keep, as repeated sensors do.

        Equations can be exact on such a relation and unstable beside it, which is no chaos.
        """
        n = self.replay.readings.n_measured
        rows = ~np.isnan(readings[:, :n]).any(axis=1)
        if rows.sum() < _ROWS_PER_STATE * n:
            return False
        middle, spreads = readings[rows, :n].mean(axis=0), self.replay.spreads[:n]
        kept, moved = ((each[rows, :n] - middle) / spreads for each in (readings, run))
        axes = np.linalg.eigh(kept.T @ kept)[1]
        sizes, moves = (np.sqrt(np.mean((each @ axes) ** 2, axis=0)) for each in (kept, moved))
        return bool(np.any(moves > _FAR_BEYOND * np.maximum(sizes, NEGLIGIBLE)))

    def run_error(self, run: Floats, readings: Floats) -> float:
        """Return a run's miss, which is infinite if it has escaped."""
        return float(self._miss(run, readings, np.array([0]))[0])

    def _forecaster(self, model: Field, process_noise: Floats) -> Forecaster:
        replay = self.replay
        exact = np.zeros((0, *model.terms[1].shape))
        errors = Uncertainty(self.noise, process_noise, exact, replay.spreads, replay.rate)
        # Noise does not move a start out of the data's box, below which a population is negative.
        how = trial_method(model.n)
        return Forecaster(model, errors, replay.signal, how, self._lowest, replay.visited)

    @cached_property
    def _lowest(self) -> Floats:
        return self.replay.track.x.min(axis=0)

    def _past_needed(self, process_noise: Floats) -> int:
        """Return how many readings still say something about the present state."""
        if self.replay.visited:
            return _LONGEST_PAST
        variances = self.noise.typical**2
        process_noise = process_noise if process_noise.ndim == 1 else np.diag(process_noise)
        remembered = 4 * np.sqrt(variances / (process_noise * self.replay.readings.step + 1e-300))
        enough = variances / (NEGLIGIBLE * self.replay.spreads) ** 2
        return int(np.clip(np.minimum(remembered, enough).max(), 1, _LONGEST_PAST))

    def _past(self, row: int, size: int) -> slice:
        """Return so many rows up to one, or as many more as hold a reading of every state."""
        readings = self.replay.readings
        first = readings.pieces[readings.piece_of[row]].start
        read = ~np.isnan(readings.x[first : row + 1, : readings.n_measured])
        needed = 1 + int(read[::-1].argmax(axis=0).max())
        return slice(max(first, row + 1 - max(size, needed)), row + 1)

    def _followed(self, model: Forecaster, x: Floats, origin: Origin, stop: Ints) -> Floats:
        """Return the forecast, which is given up once it has been useless for a lap or more."""
        readings, done = self.replay.readings, 0
        t, run = readings.t[[origin.row, *origin.rows]], np.full((len(origin.rows), len(x)), np.nan)
        checked = np.flatnonzero(self.leads > 2 * self.replay.lap)
        for end in np.unique([*np.searchsorted(origin.octaves, checked, "right"), len(run)]):
            run[done:end] = model.run(run[done - 1] if done else x, t[done : end + 1], stop)[1:]
            last, done = slice(max(end - _PER_OCTAVE, 0), end), end
            if end and self.run_error(run[last], readings.x[origin.rows[last]]) > 1:
                break
        return run

    def _miss(self, run: Floats, readings: Floats, firsts: Ints) -> Floats:
        """Return the miss in each group of rows, given the first row of each."""
        seen = ~np.isnan(readings)
        squares = np.where(np.isnan(run), np.inf, ((run - readings) / self.replay.spreads) ** 2)
        sums, counts = (np.add.reduceat(np.where(seen, a, 0), firsts) for a in (squares, 1))
        totals = counts.sum(axis=1)
        return np.sqrt(sums.sum(axis=1) / np.where(totals, totals, np.nan))


def by_lead(misses: Floats) -> Floats:
    """Return the mean of the origins' misses in each octave, or NaN if it holds no reading."""
    counts = np.sum(~np.isnan(misses), axis=0)
    return np.asarray(np.nansum(misses, axis=0) / np.where(counts, counts, np.nan))
