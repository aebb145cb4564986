"""A guess at hidden paths for closed equations: least squares on their runs, from many starts.

The readings' shape says little of a hidden state that only the user's equations define. Those
equations can be run instead. Many runs take each Runge-Kutta step together, on a coarse grid.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from ..._data.records import Records, spreads_of
from ..._functions.expressions import evaluate
from ..._functions.form import Form
from ..._polynomials.indices import Floats
from ..defaults import DIFFERENCE, LARGE_MISS

_STEPS = 80  # of each run
_MOST_TRAJECTORIES = 40  # each adds its start to a dense least-squares problem
_DRAWS, _REFINED, _DESCENT_STEPS = 600, 10, 25
_SCATTER = 1.5  # of the logarithm of a drawn value, about a size that the data suggest
_ESCAPED = 10.0  # the miss that counts for a run which is farther off, in standard deviations
_LONGEST_MOVE = 1.0  # of a value in one step, relative to its size


@dataclass(frozen=True, eq=False)
class ClosedRuns:
    """The `smoothed` measured states, in the user's units, with a piece for each trajectory.

    A set of values has the constants, and then each trajectory's start.
    """

    form: Form
    smoothed: Records

    @np.errstate(all="ignore")
    def hidden_paths(self) -> Floats | None:
        """Return the hidden states at each row, unless no run follows the readings."""
        if len(self.smoothed.pieces) > _MOST_TRAJECTORIES:
            return None
        values = self._drawn()
        costs = self._costs(values)
        if costs.min() > (_ESCAPED / 2) ** 2:  # as for equations too stiff for the grid
            return None
        values = values[np.argsort(costs)[:_REFINED]]
        damping = np.ones(len(values))
        for _ in range(_DESCENT_STEPS):
            values, damping = self._stepped(values, damping)
        costs = self._costs(values)
        if not costs.min() < LARGE_MISS**2:
            return None
        run = self._runs(values[[np.argmin(costs)]]).reshape(-1, self.form.n_states)
        hidden = run.T[self.smoothed.n :]
        columns = [np.interp(self.smoothed.t, self._times.ravel(), path) for path in hidden]
        return np.column_stack(columns) if np.isfinite(columns).all() else None

    @cached_property
    def _times(self) -> Floats:
        """The grid, of shape (trajectories, steps + 1)."""
        firsts = self.smoothed.first
        return np.linspace(self.smoothed.t[firsts], self.smoothed.ends[firsts], _STEPS + 1, axis=1)

    @cached_property
    def _targets(self) -> Floats:
        """The measured states on the grid, and then the inputs."""
        columns = [np.interp(self._times, self.smoothed.t, a) for a in self.smoothed.variables.T]
        return np.stack(columns, axis=-1)

    @cached_property
    def _signs(self) -> Floats:
        """The sign that each value must keep, or zero."""
        n = self.form.n_states
        is_positive = (self.form.lowest[:n] >= 0) & (np.arange(n) >= self.smoothed.n)
        return np.append(self.form.signs, np.tile(is_positive, len(self._times)))

    def _drawn(self) -> Floats:
        """Return values at random: a constant may be a rate, an amount, or a rate by amount."""
        form, rng, n = self.form, np.random.default_rng(0), self.smoothed.n
        amounts = np.append(np.abs(self._targets).max(axis=(0, 1)) + 1e-300, 1)
        rate = 5 / np.ptp(self._times, axis=1).mean()

        def around(sizes: Floats, signs: Floats) -> Floats:
            shape = _DRAWS, len(signs)
            either = rng.choice([1, 1, 1, -1], shape)  # people write constants to be positive
            drawn = rng.choice(sizes, shape) * np.exp(_SCATTER * rng.normal(size=shape))
            return np.asarray(drawn * np.where(signs, signs, either))

        sizes = np.concatenate([amounts, rate / amounts, np.full(len(amounts), rate)])
        constants, first = around(sizes, form.signs), len(form.signs)
        starts = np.zeros((_DRAWS, len(self._times), form.n_states))
        starts[..., :n] = self._targets[:, 0, :n]
        hidden_signs = self._signs[first + n : first + form.n_states]
        starts[..., n:] = around(np.append(amounts, amounts / 100), hidden_signs)[:, None]
        return np.hstack([constants, starts.reshape(_DRAWS, -1)])

    def _runs(self, values: Floats) -> Floats:
        """Return runs of shape (values, trajectories, steps + 1, states)."""
        form, first = self.form, len(self.form.constants)
        constants = dict(zip(form.constants, values.T[:first, :, None], strict=True))
        coefficients = {place: evaluate(tree, (), constants) for place, tree in form.known.items()}
        trees, inputs = form.columns.trees(), self._targets[..., self.smoothed.n :]

        def rates(x: Floats, u: Floats) -> Floats:
            points = np.concatenate([x, np.broadcast_to(u, (len(x), *u.shape))], axis=-1)
            variables = np.moveaxis(form.inside(np.maximum(points, form.lowest)), -1, 0)
            result, columns = np.zeros_like(x), {}
            for place, coefficient in coefficients.items():
                i, k = divmod(place, len(trees))
                if k not in columns:
                    columns[k] = evaluate(trees[k], variables, constants)
                result[..., i] += coefficient * columns[k]
            return result

        x = values[:, first:].reshape(len(values), len(self._times), form.n_states)
        path, h = [x], np.diff(self._times[:, :2])
        for k in range(_STEPS):
            middle = (inputs[:, k] + inputs[:, k + 1]) / 2
            a = rates(x, inputs[:, k])
            b = rates(x + h / 2 * a, middle)
            c = rates(x + h / 2 * b, middle)
            d = rates(x + h * c, inputs[:, k + 1])
            path.append(x := x + h / 6 * (a + 2 * b + 2 * c + d))
        return np.stack(path, axis=2)

    def _misses(self, values: Floats) -> Floats:
        """Return them in standard deviations, with a row for each set of values and trajectory."""
        n = self.smoothed.n
        misses = (self._runs(values)[..., :n] - self._targets[..., :n]) / spreads_of(
            self.smoothed.x
        )
        misses = np.clip(np.nan_to_num(misses, nan=_ESCAPED), -_ESCAPED, _ESCAPED)
        return np.asarray(misses.reshape(len(values), len(self._times), -1))

    def _costs(self, values: Floats) -> Floats:
        return np.asarray(np.mean(self._misses(values) ** 2, axis=(1, 2)))

    def _moved(self, values: Floats, moves: Floats) -> Floats:
        """Return values after moves that are relative to their sizes."""
        first, n = len(self.form.constants), self.form.n_states
        starts = np.abs(values[:, first:]).reshape(len(values), -1, n).max(axis=1)
        starts[:, : self.smoothed.n] = spreads_of(self.smoothed.x)
        units = np.hstack([np.abs(values[:, :first]), np.tile(starts, len(self._times))])
        return np.where(self._signs, values * np.exp(moves), values + units * moves)

    def _stepped(self, values: Floats, damping: Floats) -> tuple[Floats, Floats]:
        """Take one step of Levenberg and Marquardt from each set of values."""
        first, n, count = len(self.form.constants), self.form.n_states, len(self._times)
        # Trajectories do not share their starts, so one nudge of a state serves them all.
        nudges = linalg.block_diag(np.eye(first), np.tile(np.eye(n), count))
        nudged = [values, *(self._moved(values, DIFFERENCE * nudge) for nudge in nudges)]
        misses, *others = np.split(self._misses(np.vstack(nudged)), len(nudged))
        slopes = np.stack([(each - misses) / DIFFERENCE for each in others], axis=-1)
        moves = np.zeros_like(values)
        for move, miss, slope, factor in zip(moves, misses, slopes, damping, strict=True):
            by_starts = linalg.block_diag(*slope[..., first:])
            design = np.hstack([slope[..., :first].reshape(miss.size, first), by_starts])
            gram = design.T @ design + factor * (np.sum(miss**2) + DIFFERENCE) * np.eye(len(move))
            move[:] = np.linalg.lstsq(gram, -design.T @ miss.ravel())[0]
        trials = self._moved(values, np.clip(moves, -_LONGEST_MOVE, _LONGEST_MOVE))
        is_better = self._costs(trials) < np.mean(misses**2, axis=(1, 2))
        return np.where(is_better[:, None], trials, values), damping * np.where(is_better, 1 / 4, 8)
