"""Trajectories as the user gave them, beside the connected pieces that are fitted."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._polynomials.indices import Floats, Ints
from .differences import Differences, differentiate
from .inputs import with_jumps_resolved
from .records import Records
from .smoothing import Smoothed, smooth


@dataclass(frozen=True, eq=False)
class Readings:
    """`whole` has one piece for each trajectory, and `times` are the user's own.

    Its last columns are `hidden`, if that is not zero, and hold no readings. It `is_partial` if
    some states are taken to be missing, with columns or without.
    """

    whole: Records
    times: list[Floats]
    hidden: int = 0
    is_partial: bool = False

    @classmethod
    def of_records(cls, records: Records, times: list[Floats] | None) -> "Readings":
        elapsed = [records.t[piece] - records.t[piece.start] for piece in records.pieces]
        known = times and list(map(len, times)) == list(map(len, elapsed))
        return cls(records, [each.copy() for each in times] if times and known else elapsed)

    @cached_property
    def _connected(self) -> tuple[Records, Ints]:
        measured = replace(self.whole, x=self.whole.x[:, : self.whole.n - self.hidden])
        records, rows = with_jumps_resolved(measured, self.is_partial).connected()
        return records.with_hidden(self.hidden), rows

    @cached_property
    def differences(self) -> Differences | None:
        return differentiate(self.connected)

    @cached_property
    def spline(self) -> Smoothed:
        return smooth(self.connected)

    def with_hidden(self, k: int) -> "Readings":
        return Readings(self.whole.with_hidden(k), self.times, k, is_partial=True)

    def head(self, size: int) -> "Readings":
        if size >= len(self.whole.t):
            return self
        first_rows = Readings.of_records(self.whole.head(size), None)
        return replace(first_rows, is_partial=self.is_partial)

    @property
    def connected(self) -> Records:
        return self._connected[0]

    @property
    def rows(self) -> Ints:
        """The rows of the whole that the connected pieces hold."""
        return self._connected[1]

    def by_trajectory(self, values: Floats) -> list[Floats]:
        return [values[piece].copy() for piece in self.whole.pieces]

    def restored(self, values: Floats) -> list[Floats]:
        """Return states of the connected pieces by logged trajectory, with NaN in rows left out.

        A lead-in has its readings, and otherwise the first state that was estimated.
        """
        fitted, logged = self.whole, self.whole.with_lead_in or self.whole
        full = np.full((len(logged.t), values.shape[1]), np.nan)
        rows = np.searchsorted(logged.t, fitted.t)
        full[rows[self.rows]] = values
        for first in rows[fitted.first] if fitted.with_lead_in else ():
            early = slice(logged.pieces[logged.piece_of[first]].start, first)
            full[early] = full[first]
            read = logged.x[early]
            full[early, : logged.n] = np.where(np.isnan(read), full[first, : logged.n], read)
        return [full[piece].copy() for piece in logged.pieces]
