"""Whether a controller has set an input from the readings, as it does in a closed loop.

Such an input carries the plant's disturbances. A fit that explains those by the input finds the
controller, inverted, in place of the plant.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._polynomials.indices import Floats, Ints, Mask
from .noise import affine_residuals
from .records import Records, spreads_of

_MOST_LAGS, _ROWS_PER_WEIGHT, _MOST_ROWS = 16, 10, 4000
_STRETCHES = 10  # of the record, each of which is held out in turn
_SMOOTH = 0.02  # of a column's spread: a smaller surprise may be the mere curvature of a signal
_FORETOLD = 0.03  # the share of an input's surprise that the readings must foretell
_JUMP, _FEWEST_JUMPS = 7.5, 3  # times the median surprise
_FOLLOWING, _UNANSWERED = 0.6, 0.25  # a correlation, and a ratio of slopes
_PID_LAGS, _PID_MISS = 4, 0.05  # of a law that gives the input, in steps and in its spread


class Feedback(NamedTuple):
    """The `inputs` that respond to the readings, and `unexcited` ones that do nothing else."""

    inputs: tuple[int, ...] = ()
    unexcited: tuple[int, ...] = ()

    def warning(self, names: Sequence[str]) -> str | None:
        """Return that the record cannot determine the plant, if it cannot."""
        if not self.unexcited:
            return None
        return (
            f"The input {names[self.unexcited[0]]!r} follows from the readings, as it does under "
            "feedback at a constant setpoint. If a controller set it, this record cannot tell the "
            "plant from that controller, and the model may be the controller's inverse. Log a "
            "record in which the setpoint moves, or a test signal is added to the input."
        )

    def remark(self, names: Sequence[str]) -> str | None:
        """Return why a run of even the true plant would miss the record."""
        if not self.inputs:
            return None
        return (
            f"The input {names[self.inputs[0]]!r} responds to the readings, as under feedback. "
            "Even the true plant's run then misses the record, by the disturbances that the "
            "controller has answered."
        )


def find_feedback(logged: Records) -> Feedback:
    n, k = logged.n, logged.u.shape[1]
    records = logged.head(_MOST_ROWS)
    lags = min(_MOST_LAGS, len(records.t) // (_ROWS_PER_WEIGHT * (n + k)))
    if not k or lags < _PID_LAGS:
        return Feedback()
    table = records.variables
    table = (table - np.nanmean(table, axis=0)) / spreads_of(table)
    y, u = table[:, :n], table[:, n:]
    ages = np.arange(len(y)) - np.flatnonzero(records.first)[records.piece_of]
    rows = np.flatnonzero(ages >= lags)
    rows = rows[~np.isnan(_lagged(y, rows, range(lags + 1))).any(axis=1)]
    if len(rows) < _ROWS_PER_WEIGHT * (n + k) * lags / 2:
        return Feedback()
    past_inputs, past = (_lagged(each, rows, range(1, lags + 1)) for each in (u, table))
    surprises = affine_residuals(past_inputs, u[rows])
    innovations, held_out = affine_residuals(past, table[rows]), _held_out(past, u[rows])
    by_pid = affine_residuals(_pid_terms(y, rows), u[rows])
    # Where the readings hold no surprise, there is no disturbance for an input to carry.
    is_disturbed = innovations[:, :n].std(axis=0).max() > _SMOOTH
    inputs, unexcited = [], []
    for j, surprise in enumerate(surprises.T):
        # Readings can foretell planned steps too, by remembering earlier ones.
        if np.median(np.abs(np.diff(u[:, j]))) < _SMOOTH / 2:
            continue
        of_input = innovations[:, n + j]
        # This is Granger's test, on held-out rows, since a few jumps make most of the surprise.
        left = (held_out[:, j].var() + _SMOOTH**2) / (surprise.var() + _SMOOTH**2)
        is_answer = any(_follows_but_for_jumps(of_input, a) for a in innovations.T[:n])
        if is_disturbed and (left < 1 - _FORETOLD or is_answer):
            inputs.append(j)
        # Clean readings also give away an input that has just acted, but a planned one jumps.
        is_noise = surprise.std() > _SMOOTH and _jumps(surprise).sum() < _FEWEST_JUMPS
        if is_noise and by_pid[:, j].std() < min(_PID_MISS, surprise.std() / 5):
            unexcited.append(j)
    return Feedback(tuple(inputs), tuple(unexcited))


def _lagged(table: Floats, rows: Ints, lags: range) -> Floats:
    return np.hstack([table[rows - lag] for lag in lags])


def _held_out(columns: Floats, targets: Floats) -> Floats:
    """Return the misses of affine regressions, each on the rows outside one stretch."""
    columns, misses = np.column_stack([np.ones(len(columns)), columns]), []
    gram, moments = columns.T @ columns, columns.T @ targets
    for rows in np.array_split(np.arange(len(columns)), _STRETCHES):
        x, y = columns[rows], targets[rows]
        misses.append(y - x @ np.linalg.lstsq(gram - x.T @ x, moments - x.T @ y, rcond=1e-12)[0])
    return np.vstack(misses)


def _pid_terms(y: Floats, rows: Ints) -> Floats:
    """Return the columns whose sum is any PID controller's output, at a constant setpoint."""
    integrals = np.cumsum(np.nan_to_num(y), axis=0)[rows]
    return np.column_stack([_lagged(y, rows, range(_PID_LAGS)), integrals, rows])


def _jumps(surprises: Floats) -> Mask:
    return np.asarray(np.abs(surprises) > _JUMP * np.median(np.abs(surprises)))


def _follows_but_for_jumps(u: Floats, y: Floats) -> bool:
    """Whether an input's small surprises go with a reading's, and its large ones do not.

    A reading that responded at once would answer both alike. So it is the input that responds, and
    the large ones are steps of a setpoint.
    """
    is_jump = _jumps(u)
    if is_jump.sum() < _FEWEST_JUMPS or min(u[~is_jump].std(), y[~is_jump].std()) < _SMOOTH:
        return False
    small, large = (u[rows] @ y[rows] / (u[rows] @ u[rows]) for rows in (~is_jump, is_jump))
    correlation = np.corrcoef(u[~is_jump], y[~is_jump])[0, 1]
    return bool(abs(correlation) > _FOLLOWING and abs(large) < _UNANSWERED * abs(small))
