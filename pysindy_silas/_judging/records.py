"""Whether several records follow the same equations.

Each is given coefficients of its own, to first order. What that gains is Chow's statistic.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from .._data.records import Records, spreads_of
from .._data.uncertainty import Uncertainty
from .._estimation.batches.law import Law
from .._estimation.batches.record import PRESENT, RecordFit, linearizing
from .._estimation.defaults import CLEARLY, FEW_ROWS, VISIBLE
from .._estimation.descent import least_squares
from .._estimation.estimate import Estimate
from .._estimation.first_fit import FirstFit
from .._polynomials.indices import Floats, Ints, padded
from .._simulation.field import Field
from .._simulation.forecasting import Forecaster
from .._simulation.integration import in_threads, method
from .._simulation.signals import logged

_FEW_TERMS = 12  # up to which all quadratic terms are freed
_MOST_TERMS = 40  # with more, a record's own coefficients could follow anything
_ACCURACY, _MOST_STEPS = 1e-7, 300  # of a run, and between two readings
_FEW = 0.25  # the largest share of the records that can be unusual
FEWEST_TO_COMPARE = round(1 / _FEW)
_UNUSUAL = 50.0  # times the others' median gain; one normal spread gives that once in a million
_CONTRARY = 10.0  # the same, for the part of a record that lies near the others
_MOST_UNUSUAL = 10
_NEAR = 0.15  # half-widths from another record, within which that has shown what the system does


@dataclass(frozen=True, eq=False)
class RecordComparison:
    """A model on the records of its first fit, in the user's units."""

    first_fit: FirstFit
    estimate: Estimate

    @property
    def _readings(self) -> Records:
        records = self.first_fit.readings or self.first_fit.track
        assert records is not None
        return records

    @property
    def is_possible(self) -> bool:
        if self.first_fit.track is None or not 0 < self.estimate.n_terms <= _MOST_TERMS:
            return False
        return len(self._readings.pieces) > 1

    @cached_property
    def _spreads(self) -> Floats:
        """Of the readings, and of any hidden states."""
        assert self.first_fit.track is not None
        n, spreads = self._readings.n_measured, spreads_of(self.first_fit.track.x)
        return np.append(spreads_of(self._readings.x[:, :n]), spreads[n:])

    def _forecaster(self, process_noise: Floats) -> Forecaster:
        model, records, first_fit = self.estimate.model, self._readings, self.first_fit
        assert first_fit.track is not None and first_fit.replay is not None
        chosen = padded((self.estimate.unconfined or model).coefficients, len(model.columns)) != 0
        # Records that differ can cost a fit the very terms in which they do.
        wider = chosen | (model.columns.is_monomial & (model.columns.exponents.sum(axis=1) <= 2))
        rows = np.median([piece.stop - piece.start for piece in records.pieces])
        if records.n_measured == records.n and wider.sum() <= min(_FEW_TERMS, rows / 4):
            chosen = wider
        changes = np.zeros((np.count_nonzero(chosen), *chosen.shape))
        changes[np.arange(len(changes)), *np.nonzero(chosen)] = 1
        present = np.where(chosen & (model.coefficients == 0), PRESENT, model.coefficients)
        field, directions = Field.with_changes(replace(model, coefficients=present), changes)
        noise, rate = first_fit.reading_noise, first_fit.replay.rate
        signal = records.acting or logged(
            records.t, records.u, records.first | first_fit.track.held
        )
        errors = Uncertainty(noise, process_noise, directions, self._spreads, rate)
        how = method(_ACCURACY, _ACCURACY * self._spreads.min(), _MOST_STEPS)
        return linearizing(Forecaster(field, errors, signal, how))

    def _fits(self, process_noise: Floats) -> list[RecordFit | None]:
        """Return each record's first rows, from its denoised start, unless it has none."""
        records, track, model = (
            self._readings,
            self.first_fit.track,
            self._forecaster(process_noise),
        )
        assert track is not None
        variances = model.errors.variances(np.nan_to_num(records.x))
        law = Law(track.x.mean(axis=0), self._spreads, np.zeros(track.n))

        def fitted(piece: slice, stop: Ints) -> RecordFit | None:
            first = int(np.searchsorted(track.t, records.t[piece.start]))
            if first == len(track.t) or track.t[first] >= records.ends[piece.start]:
                return None
            row = int(np.searchsorted(records.t, track.t[first]))
            rows = slice(row, min(piece.stop, row + 2 * FEW_ROWS))
            parts = records.t[rows], records.x[rows], variances[rows], track.x[first], stop
            fit = RecordFit(model, law, *parts)
            return fit if fit.cost < np.inf else None

        return in_threads(fitted, records.pieces)

    def _in_spreads(self, fit: RecordFit) -> Floats:
        """Return a run's rows in standard deviations of the readings, whatever their noise."""
        spreads = np.broadcast_to(self._spreads, fit.readings.shape)[fit.is_read]
        return np.asarray(fit.rows / (fit.held_weights * spreads)[:, None])

    @cached_property
    def _runs(self) -> list[RecordFit | None]:
        return self._fits(np.zeros(self._readings.n))

    @cached_property
    def misses(self) -> tuple[float, float] | None:
        """The runs' misses with shared coefficients and with their own, if that is far less."""
        n = self._readings.n
        tables = [_from_any_start(self._in_spreads(fit), n) for fit in self._runs if fit]
        tables = [rows for rows in tables if len(rows) >= 2 * (n + rows.shape[1])]
        if len(tables) < 2:
            return None
        size, n_terms = sum(map(len, tables)) - n * len(tables), tables[0].shape[1] - 1
        shared = _left(np.vstack(tables)) / (size - n_terms)
        apart = sum(map(_left, tables)) / (size - n_terms * len(tables))
        if shared > CLEARLY * apart and shared - apart > VISIBLE**2:
            return float(np.sqrt(shared)), float(np.sqrt(apart))
        return None

    def unusual(self) -> list[int]:
        """Return the few records that contradict the others, where those have been too."""
        frame, n = self.estimate.data.frame, self._readings.n
        halves = np.diag(frame.axes)[:n]
        in_z = self.first_fit.process_noise_of(self.estimate.runnable)
        fits = self._fits(in_z * (halves**2 if in_z.ndim == 1 else np.outer(halves, halves)))
        tables = {k: _from_any_start(fit.rows, n) for k, fit in enumerate(fits) if fit}
        usual, found = list(tables), []
        gains = _gains(tables, usual) if tables else {}
        for _ in range(min(int(_FEW * len(tables)), _MOST_UNUSUAL)):
            usual.remove(max(usual, key=gains.__getitem__))
            others = sorted(tables.keys() - {*usual})
            gains = _gains(tables, usual)
            chance = np.median([gains[k] for k in usual]) + 1
            if min(gains[k] for k in others) > _UNUSUAL * chance:
                inside = _gains(tables | {k: self._within(fits[k], usual) for k in others}, usual)
                found = [k for k in others if inside[k] > _CONTRARY * chance]
        return [k for k in found if self._is_visibly_off(self._runs[k])]

    def _is_visibly_off(self, run: RecordFit | None) -> bool:
        if run is None:
            return True
        rows = _from_any_start(self._in_spreads(run), self._readings.n)
        return bool(rows[:, -1] @ rows[:, -1] - _left(rows) > VISIBLE**2 * len(rows))

    def _within(self, fit: RecordFit | None, usual: list[int]) -> Floats:
        """Return a record's rows, wherever a usual one has had about the same states and inputs."""
        records, replay = self._readings, self.first_fit.replay
        assert fit is not None and replay is not None
        track = replay.track
        variables = np.hstack([track.x[:, : records.n_measured], track.u])
        seen = variables[np.isin(replay.trajectory_at(track.t), usual)]
        points = np.column_stack([np.interp(fit.t, track.t, column) for column in variables.T])
        is_inside = KDTree(seen).query(points, p=np.inf)[0] < _NEAR
        # A miss that was made outside lasts, so each stretch inside has its own start.
        stretch = np.broadcast_to((np.cumsum(~is_inside) + 1)[:, None], fit.is_read.shape)
        stretch = np.where(is_inside[:, None], stretch, 0)[fit.is_read]
        parts = [fit.rows[stretch == k] for k in np.unique(stretch[stretch > 0])]
        return np.vstack(
            [fit.rows[:0, records.n :], *(_from_any_start(a, records.n) for a in parts)]
        )


def _from_any_start(rows: Floats, n: int) -> Floats:
    """Return the slopes by the coefficients and the misses, less what a start can make up for."""
    return least_squares(rows[:, :n], rows[:, n:])[1]


def _left(rows: Floats) -> float:
    """Return the squares that a regression leaves of the last column."""
    return float(np.sum(least_squares(rows[:, :-1], rows[:, -1])[1] ** 2))


def _gains(tables: dict[int, Floats], usual: list[int]) -> dict[int, float]:
    """Return what each record's own coefficients gain on the usual ones', over its noise."""
    rows = np.vstack([tables[k] for k in usual])
    change, gains = least_squares(rows[:, :-1], rows[:, -1])[0], dict.fromkeys(tables, 0.0)
    for k, table in tables.items():
        if len(table) > 2 * table.shape[1]:
            left, total = _left(table), np.sum((table[:, -1] - table[:, :-1] @ change) ** 2)
            gains[k] = (total - left) / (left / (len(table) - table.shape[1]) + 1e-300)
    return gains
