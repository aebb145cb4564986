"""How sure a driven model's runs are under inputs that the record does not hold.

Its user will drive it otherwise than the experiment did. So the recorded inputs are put in other
orders, and the model is held against the same one fitted without each stretch of the record.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from .._data.inputs import rare_jumps
from .._polynomials.indices import Floats, Ints
from .._simulation.field import Field
from .._simulation.integration import in_threads, new_run, states_of
from .._simulation.kernels.evaluation import Signal
from .._simulation.long_run import trial_method
from .._simulation.replay import Replay
from .._simulation.signals import sampled

_ORDERS, _MOST_ROWS, _COMPARED = 4, 2000, 50
_FAR = 3.0  # in standard deviations; a run that is farther off, or blows up, counts as this


@dataclass(frozen=True, eq=False)
class OtherInputs:
    replay: Replay
    times: Floats
    signals: list[Signal]

    @classmethod
    def of(cls, replay: Replay) -> "OtherInputs | None":
        """Shift each input of the first trajectory by its own amount, forwards or reversed."""
        readings, rng, signals = replay.readings, np.random.default_rng(0), []
        t, u = (each[readings.pieces[0]] for each in (readings.t, readings.u))
        if not np.ptp(u, axis=0).any():
            return None
        for k in range(_ORDERS):
            columns = [np.roll(column[:: (-1) ** k], rng.integers(len(t))) for column in u.T]
            other = np.column_stack(columns)[:_MOST_ROWS]
            signals.append(sampled(t[:_MOST_ROWS], other, rare_jumps(other) | replay.track.held))
        return cls(replay, np.linspace(t[0], t[:_MOST_ROWS][-1], _COMPARED), signals)

    def uncertainty(
        self, field: Field, held_out: Sequence[Field], starts: Sequence[Floats] = ()
    ) -> float:
        """Return the jackknife's standard error of the runs, in the units of `gap`."""
        return float(np.sqrt(len(held_out) - 1)) * self.gap(field, held_out, starts)

    def gap(self, field: Field, rivals: Sequence[Field], starts: Sequence[Floats] = ()) -> float:
        """Return the RMS difference of the measured states' runs, in standard deviations.

        Models with hidden states of their own come with their `starts`.
        """
        n, models = self.replay.readings.n_measured, [field, *rivals]
        starts = starts or [self.replay.track.x[0]] * len(models)
        # A state that integrates an input may rightly go far beyond the data.
        how = trial_method(field.n)._replace(reach=np.inf)

        def run(task: tuple[int, Signal], stop: Ints) -> Floats:
            k, signal = task
            start = starts[k], self.times[0]
            begun = new_run(models[k], models[k].coefficients, signal, how, *start, stop)
            return states_of(begun, self.times)[:, :n]

        runs = in_threads(run, list(product(range(len(models)), self.signals)))
        own, *others = np.reshape(runs, (len(models), -1, n)) / self.replay.spreads[:n]
        with np.errstate(over="ignore"):
            gaps = np.fmin(np.square(np.subtract(others, own)), _FAR**2)
        return float(np.sqrt(gaps.mean()))
