"""The inputs' channels: their delays, and their feedthrough to the readings."""

from dataclasses import dataclass, replace

import numpy as np

from .._data.inputs import has_rough_input
from .._data.readings import Readings
from .._data.records import Records
from .._polynomials.indices import Floats, Mask
from .kernels.evaluation import Signal
from .signals import delayed, logged, values_at


@dataclass(frozen=True, eq=False)
class InputChannels:
    """Inputs act on the states after their `delays`, and on the readings by `feedthrough` @ u.

    The latter takes the inputs as they were logged. What was given has an error of zero.
    """

    delays: Floats
    feedthrough: Floats
    delay_errors: Floats
    feedthrough_errors: Floats

    @classmethod
    def of(cls, delays: Floats, n_measured: int) -> "InputChannels":
        none = np.zeros((n_measured, len(delays)))
        return cls(delays, none, np.zeros(len(delays)), none)

    @property
    def is_plain(self) -> bool:
        return not (self.delays.any() or self.feedthrough.any())

    def response(self, u: Floats, n_columns: int) -> Floats:
        """Return what the logged inputs add at once to some columns, the measured ones first."""
        return u @ np.pad(self.feedthrough, ((0, n_columns - len(self.feedthrough)), (0, 0))).T

    def acting(self, records: Records, signal: Signal) -> Signal:
        """Return the inputs as they act, given the records' `logged_signal`."""
        return delayed(signal, self.delays, records.logged.t[records.logged.first])

    def applied(self, readings: Readings) -> Readings:
        """Return the readings of the states, with the inputs as they act."""
        records = self._less_response(readings.whole)
        if self.delays.any():
            held = has_rough_input(records.logged)
            signal = self.acting(records, logged_signal(records))
            u = _means(signal, records.t) if held else values_at(signal, records.t)
            records = replace(records, u=u, held=held, acting=signal)
        return replace(readings, whole=records)

    def _less_response(self, records: Records) -> Records:
        whole = records.with_lead_in and self._less_response(records.with_lead_in)
        x = records.x - self.response(records.u, records.n)
        return replace(records, x=x, with_lead_in=whole)


@dataclass(frozen=True, eq=False)
class OpenChannels:
    """The `given` channels, and whether each delay, and the feedthrough, is to be fitted."""

    given: InputChannels
    fits_delay: Mask
    fits_feedthrough: bool

    @classmethod
    def none(cls, records: Records) -> "OpenChannels":
        delays = np.zeros(records.u.shape[1])
        return cls(InputChannels.of(delays, records.n), delays != 0, False)

    @property
    def fitted(self) -> Mask:
        """The same as a table: a row for the delays, and one for each column's feedthrough."""
        return np.vstack(
            [self.fits_delay, np.full(self.given.feedthrough.shape, self.fits_feedthrough)]
        )

    @property
    def is_open(self) -> bool:
        return bool(self.fitted.any())

    @property
    def is_used(self) -> bool:
        return self.is_open or not self.given.is_plain

    def filled(self, found: InputChannels) -> InputChannels:
        """Return channels that were found, with each given delay exactly as it was given."""
        delays = np.where(self.fits_delay, np.abs(found.delays), self.given.delays)
        return replace(found, delays=delays)


def logged_signal(records: Records) -> Signal:
    """A dead time would pass for the delay that holding makes, so the inputs alone must tell."""
    log = records.logged
    return logged(log.t, log.u, log.first | has_rough_input(log))


def _means(signal: Signal, t: Floats) -> Floats:
    """Return the mean of held inputs from each time to the next."""
    breaks, values = signal.breaks[:-1], signal.pieces[:, -1]
    rows = np.searchsorted(breaks, t)
    areas = np.add.reduceat(values[: rows[-1]] * np.diff(breaks)[: rows[-1], None], rows[:-1])
    return np.clip(np.vstack([areas / np.diff(t)[:, None], values[rows[-1]]]), *signal.bounds)
