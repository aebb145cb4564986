"""How sure a driven model's runs are under inputs that the record does not hold.

Its user will drive it otherwise than the experiment did. So the recorded inputs are put in other
orders, and the model is held against others that fit the record as well.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from .._data.inputs import with_margin
from .._estimation.defaults import ENOUGH_ROWS, FEW_ROWS, VISIBLE
from .._estimation.descent import least_squares
from .._polynomials.bases import monomial_values
from .._polynomials.frame import Frame
from .._polynomials.indices import Floats, Ints, monomials
from .._simulation.field import Field
from .._simulation.integration import in_threads, new_run, states_of
from .._simulation.long_run import trial_method
from .._simulation.replay import Replay
from .._simulation.signals import logged

FAR = 3.0  # in standard deviations; a run that is farther off, or blows up, counts as this
# Shares of the inputs' margin: just beyond the record, and so little that any model is linear.
_STRETCH, _SLIGHT = 0.4, 0.04


@dataclass(frozen=True, eq=False)
class OtherInputs:
    """Each of the `orders` has inputs for the first rows of the record."""

    replay: Replay
    orders: list[Floats]

    @classmethod
    def of(cls, replay: Replay) -> "OtherInputs | None":
        """Shift each input of all the trajectories by its own amount, forwards or reversed."""
        u, rng = replay.readings.u, np.random.default_rng(0)
        if not np.ptp(u, axis=0).any():
            return None
        shifted = ([np.roll(a[:: (-1) ** k], rng.integers(len(u))) for a in u.T] for k in (0, 1))
        return cls(replay, [np.column_stack(columns)[:ENOUGH_ROWS] for columns in shifted])

    def uncertainty(
        self, field: Field, held_out: Sequence[Field], starts: Sequence[Floats] = ()
    ) -> float:
        """Return the jackknife's standard error of the measured states' runs.

        Models with hidden states of their own come with their `starts`.
        """
        models = zip([field, *held_out], starts or [self._start] * (1 + len(held_out)), strict=True)
        runs = self._runs([(*model, u) for model, u in product(models, self.orders)])
        whole, *others = np.split(runs, 1 + len(held_out))
        return float(np.sqrt(len(held_out) - 1)) * _gap(whole, np.array(others))

    def ambiguity(self, field: Field, degree: int) -> float:
        """Return how far the runs move, if an input gives way to a term that mimics it on record.

        Inputs that move together have such terms, and so does one that takes two values only.
        """
        u, probe = self.replay.readings.u, np.mean(self.orders, axis=0)
        u, lowest, probes = u[:: len(u) // ENOUGH_ROWS + 1], u.min(axis=0), [probe]
        for j, powers in product(np.flatnonzero(np.ptp(u, axis=0)), monomials(u.shape[1], degree)):
            terms = np.array([0 * powers, powers])
            weights, left = least_squares(monomial_values(u - lowest, terms), u[:, j])
            is_itself = powers[j] == powers.sum() == 1
            # Each mimic costs a run, and those of the lowest degrees come first.
            if (
                left.std() < VISIBLE * u[:, j].std()
                and not is_itself
                and len(probes) <= 4 * (j + 1)
            ):
                probes.append(probe.copy())
                probes[-1][:, j] = monomial_values(probe - lowest, terms) @ weights
        if len(probes) == 1:
            return 0.0
        recorded, *others = self._runs([(field, self._start, each) for each in probes])
        return max(_gap(recorded, each) for each in others)

    def runs_away(self, field: Field, frame: Frame) -> bool:
        """Whether stretching the inputs into their margin, on either side, moves a run very far.

        A state that integrates an input moves far too, but in proportion to a slight stretch.
        """
        u, n = self.replay.readings.u, field.n
        lowest, highest, centre = u.min(axis=0), u.max(axis=0), frame.centre[n:]
        halves = np.diag(frame.axes)[n:]
        wider = np.array(with_margin(centre + halves * lowest, centre + halves * highest))
        below, above = (wider - centre) / halves
        u = u[:ENOUGH_ROWS]
        heights = (u - lowest) / np.where(highest > lowest, highest - lowest, 1)
        stretches = [(below - lowest) * (1 - heights), (above - highest) * heights]
        probes = [u, *(u + share * each for share in (_STRETCH, _SLIGHT) for each in stretches)]
        recorded, *others = self._runs([(field, self._start, each) for each in probes])
        moves = np.nan_to_num([np.abs(each - recorded).max() for each in others], nan=np.inf)
        full, slight = np.split(moves, 2)
        return bool(np.any(full > FAR * (1 + slight * _STRETCH / _SLIGHT)) or np.isinf(full).any())

    @property
    def _start(self) -> Floats:
        return np.asarray(self.replay.track.x[0])

    def _runs(self, tasks: list[tuple[Field, Floats, Floats]]) -> Floats:
        """Return the measured states of models from starts under inputs, over their spreads."""
        readings, t = self.replay.readings, self.replay.readings.t[:ENOUGH_ROWS]
        times = np.linspace(t[0], t[-1], FEW_ROWS // 4)

        def run(task: tuple[Field, Floats, Floats], stop: Ints) -> Floats:
            model, x, u = task
            signal = logged(t, u, self.replay.track.held)
            # A state that integrates an input may rightly go far beyond the data.
            how = trial_method(model.n)._replace(reach=np.inf)
            states = states_of(
                new_run(model, model.coefficients, signal, how, x, t[0], stop), times
            )
            return states[:, : readings.n_measured] / self.replay.spreads[: readings.n_measured]

        return np.array(in_threads(run, tasks))


@np.errstate(over="ignore")
def _gap(run: Floats, others: Floats) -> float:
    return float(np.sqrt(np.fmin(np.square(others - run), FAR**2).mean()))
