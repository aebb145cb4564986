"""A record in standard units: time counts in steps, and each column in standard deviations."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ..._data.inputs import has_rough_input
from ..._data.records import Records, spreads_of
from ..._polynomials.indices import Floats, Mask
from ..._simulation.kernels.evaluation import Signal
from ..._simulation.kernels.modes import Complexes, Disturbance, Drive, respond, whiten
from ..._simulation.signals import delayed, sampled, steps_of
from ..defaults import WORK_ENTRIES

HIGHEST_INPUT_POWER = 3
FASTEST = 4.0  # rate of decay that readings can show, over their step

NoiseModes = Sequence[tuple[complex, complex]]  # each a pole with a size


@dataclass(frozen=True, eq=False)
class StandardRecord:
    """The `records` have the inputs as logged. `centre` and `spreads` are of all their columns."""

    records: Records
    step: float
    centre: Floats
    spreads: Floats

    @classmethod
    def of(cls, records: Records) -> "StandardRecord":
        table = records.variables
        return cls(records, records.step, np.nanmean(table, axis=0), spreads_of(table))

    @cached_property
    def t(self) -> Floats:
        return self.records.t / self.step

    @property
    def _table(self) -> Floats:
        return np.asarray((self.records.variables - self.centre) / self.spreads)

    @cached_property
    def y(self) -> Floats:
        return self._table[:, : self.records.n].copy()

    @cached_property
    def u(self) -> Floats:
        return self._table[:, self.records.n :].copy()

    @cached_property
    def read(self) -> Mask:
        return ~np.isnan(self.y)

    @cached_property
    def ages(self) -> Floats:
        """The time since each row's trajectory began."""
        return np.asarray(self.t - self.t[self.records.first][self.records.piece_of])

    @cached_property
    def steps(self) -> Floats:
        return np.diff(self.t, prepend=0) * ~self.records.first

    @cached_property
    def longest(self) -> float:
        return float(self.ages.max())

    @cached_property
    def longest_logged(self) -> float:
        """The same with the lead-in, which sets how long a delay can be."""
        return float(np.max(self.records.logged.ends - self.records.logged.t) / self.step)

    @cached_property
    def shortest(self) -> float:
        """The step that sets the fastest mode which the readings can show."""
        return float(np.quantile(self.steps[self.steps > 0], 0.1))

    @cached_property
    def grid(self) -> Floats:
        """Even times, one step apart unless long gaps would make them too many."""
        return np.linspace(self.t[0], self.t[-1], min(round(np.ptp(self.t)), 4 * len(self.t)) + 1)

    @cached_property
    def on_grid(self) -> Floats:
        """The readings, and then the inputs."""
        pairs = ((self.t[a == a], a[a == a]) for a in self._table.T)
        return np.column_stack([np.interp(self.grid, *pair) for pair in pairs])

    @cached_property
    def _logged(self) -> tuple[Floats, Floats, Mask]:
        """The times and the inputs with any lead-in, and the rows up to which each is held."""
        logged, n = self.records.logged, self.records.n
        u = (logged.u - self.centre[n:]) / self.spreads[n:]
        return logged.t / self.step, u, steps_of(u, logged.first | has_rough_input(logged))

    @cached_property
    def _firsts(self) -> Floats:
        return np.asarray(self.records.logged.t[self.records.logged.first] / self.step)

    @cached_property
    def acting(self) -> Callable[[tuple[float, ...]], Signal]:
        """The inputs as they act after some delays."""
        signal = sampled(*self._logged)
        return lru_cache(4)(lambda delays: delayed(signal, np.array(delays), self._firsts))

    @cached_property
    def _powers(self) -> list[Signal]:
        t, u, steps = self._logged
        powers = u[..., None] ** np.arange(1, HIGHEST_INPUT_POWER + 1)
        return [sampled(t, powers[:, j], steps[:, j]) for j in range(u.shape[1])]

    @cached_property
    def _drive(self) -> Callable[[int, float], Drive]:
        @lru_cache(max(WORK_ENTRIES // (30 * len(self.t)), 2 * self.u.shape[1]))
        def drive(j: int, delay: float) -> Drive:
            starts = self._firsts
            breaks, pieces, _ = delayed(
                self._powers[j], np.full(HIGHEST_INPUT_POWER, delay), starts
            )
            lengths, kinds = np.unique(np.diff(breaks[:-1]).round(9), return_inverse=True)
            rows = np.searchsorted(breaks, self.t)
            return Drive(pieces, lengths, kinds, np.isin(breaks, starts), rows)

        return drive

    def responses(
        self, poles: Sequence[complex], j: int, delay: float, nonlinearity: tuple[float, ...]
    ) -> Complexes:
        """Return each pole's response to input j plus `nonlinearity` times its higher powers."""
        drive = self._drive(j, delay)
        drive = drive._replace(
            pieces=drive.pieces[..., : 1 + len(nonlinearity)] @ np.append(1, nonlinearity)
        )
        result = np.zeros((len(poles), len(self.t)), complex)
        respond(np.array(poles, complex), drive, np.zeros((len(drive.lengths), 5), complex), result)
        return result

    def gain(self, pole: complex) -> float:
        """Return the factor that gives a mode's response about the size of its input."""
        return max(-pole.real, 1 / self.longest)

    @cached_property
    def columns(self) -> Callable[[complex, int, float, tuple[float, ...]], Floats]:
        """A mode's response, and its fading from the start of each trajectory, as real rows."""

        @lru_cache(WORK_ENTRIES // (4 * len(self.t)) + 1)
        def columns(pole: complex, j: int, delay: float, nonlinearity: tuple[float, ...]) -> Floats:
            response = self.gain(pole) * self.responses([pole], j, delay, nonlinearity)[0]
            rows = np.array([response, np.exp(pole * self.ages)])
            # With a complex weight c, a mode z adds the real part of c z to a reading.
            return np.stack([rows.real, -rows.imag][: 1 + bool(pole.imag)], axis=1)

        return columns

    def whitened(
        self, table: Floats, read: Mask, modes: NoiseModes
    ) -> tuple[Floats, float, Complexes]:
        """Return a table's innovations under noise in modes.

        Then come the geometric mean of their deviations, and the modes' paths if the table has
        only one column.
        """
        if not modes:
            return table * read[:, None], 1.0, np.zeros((len(table), 0), complex)
        poles, settled = _stationary(modes)
        n, table = len(poles), np.array(table, order="C")
        room = (np.zeros(shape, complex) for shape in ((n, n), (n, table.shape[1]), n, n))
        path = np.zeros((len(table) if table.shape[1] == 1 else 0, n), complex)
        noise = Disturbance(poles, settled, *room)
        logs = whiten(noise, self.steps, np.ascontiguousarray(read), table, path)
        return table, float(np.exp(logs / 2 / max(read.sum(), 1))), path

    def noise_paths(self, values: Floats, read: Mask, modes: NoiseModes) -> Complexes:
        """Return each mode's filtered path, from the start that all the values make likeliest.

        A filter alone starts at zero, and so would the run of a season that never fades.
        """
        if not modes:
            return np.zeros((0, len(values)), complex)
        (poles, settled), records = _stationary(modes), self.records
        fading = np.exp(np.outer(self.ages, poles))
        table = self.whitened(np.column_stack([fading.view(float), values]), read, modes)[0]
        echoes = np.add.reduceat(table[:, :-1] * table[:, -1:], np.flatnonzero(records.first))
        begun = fading * (echoes.view(complex).conj() @ settled.T)[records.piece_of]
        paths = begun + self.whitened((values - begun.sum(axis=1).real)[:, None], read, modes)[2]
        return np.asarray((paths * np.where(poles.imag > 0, 2, 1)).T[: len(modes)])


def _stationary(modes: NoiseModes) -> tuple[Complexes, Complexes]:
    """Return the poles, followed by their conjugates, and the covariance that they settle at."""
    poles, sizes = np.array(modes, complex).T
    is_pair = poles.imag > 0
    noise_gains = sizes * np.sqrt(-2 * poles.real) / (1 + is_pair)
    poles, noise_gains = (np.append(a, a[is_pair].conj()) for a in (poles, noise_gains))
    return poles, -np.outer(noise_gains, noise_gains.conj()) / np.add.outer(poles, poles.conj())
