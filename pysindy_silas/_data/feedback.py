"""Whether a controller has set an input from the readings, as it does in a closed loop.

Such an input carries the plant's disturbances. A fit that explains those by the input finds the
controller, inverted, in place of the plant.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._polynomials.indices import Floats, Ints
from .records import Records, spreads_of

_MOST_LAGS, _ROWS_PER_WEIGHT, _MOST_ROWS = 16, 10, 4000
_SMOOTH = 0.02  # of a column's spread: a smaller surprise may be the mere curvature of a signal
_FORETOLD, _SIGNIFICANT = 0.05, 6.0  # the share of the surprise that readings foretell, and its F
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
    records = logged.take(np.arange(min(len(logged.t), _MOST_ROWS)))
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
    surprises = _left(past_inputs, u[rows])
    innovations = _left(past, table[rows])
    by_pid = _left(_pid_terms(records, y, rows), u[rows])
    # Where the readings hold no surprise, there is no disturbance for an input to carry.
    is_disturbed = innovations[:, :n].std(axis=0).max() > _SMOOTH
    inputs, unexcited = [], []
    for j, surprise in enumerate(surprises.T):
        own = innovations[:, n + j]
        foretold = 1 - (own.var() + _SMOOTH**2) / (surprise.var() + _SMOOTH**2)
        # This is Granger's test.
        f_ratio = foretold / (1 - foretold) * (len(rows) - past.shape[1]) / (lags * n)
        is_foretold = foretold > _FORETOLD and f_ratio > _SIGNIFICANT
        is_answer = any(_follows_but_for_jumps(own, each) for each in innovations.T[:n])
        if is_disturbed and (is_foretold or is_answer):
            inputs.append(j)
        if by_pid[:, j].std() < min(_PID_MISS, surprise.std() / 4) and surprise.std() > _SMOOTH:
            unexcited.append(j)
    return Feedback(tuple(inputs), tuple(unexcited))


def _lagged(table: Floats, rows: Ints, lags: range) -> Floats:
    return np.hstack([table[rows - lag] for lag in lags])


def _left(columns: Floats, targets: Floats) -> Floats:
    """Return what an affine function of some columns leaves of the targets."""
    columns, targets = columns - columns.mean(axis=0), targets - targets.mean(axis=0)
    return np.asarray(targets - columns @ np.linalg.lstsq(columns, targets)[0])


def _pid_terms(records: Records, y: Floats, rows: Ints) -> Floats:
    """Return the columns whose sum is any PID controller's output, at a constant setpoint."""
    integrals = np.cumsum(np.nan_to_num(y), axis=0)[rows]
    starts = records.piece_of[rows, None] == np.unique(records.piece_of[rows])
    return np.column_stack([_lagged(y, rows, range(_PID_LAGS)), integrals, rows, starts])


def _follows_but_for_jumps(u: Floats, y: Floats) -> bool:
    """Whether an input's small surprises go with a reading's, and its large ones do not.

    A reading that responded at once would answer both alike. So it is the input that responds, and
    the large ones are steps of a setpoint.
    """
    is_jump = np.abs(u) > _JUMP * np.median(np.abs(u))
    if is_jump.sum() < _FEWEST_JUMPS or min(u[~is_jump].std(), y[~is_jump].std()) < _SMOOTH:
        return False
    small, large = (u[rows] @ y[rows] / (u[rows] @ u[rows]) for rows in (~is_jump, is_jump))
    correlation = np.corrcoef(u[~is_jump], y[~is_jump])[0, 1]
    return bool(abs(correlation) > _FOLLOWING and abs(large) < _UNANSWERED * abs(small))
