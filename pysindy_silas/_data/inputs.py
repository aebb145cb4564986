"""What inputs do: between their samples, over a record, and in the next one."""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from .._polynomials.indices import Floats, Mask
from .noise import affine_residuals
from .records import Records

# A jump is so many times the changes around it, and so large a share of the input's range.
_SUDDEN, _NEIGHBOURS, _SIZEABLE = 10.0, 21, 0.02
_FEWEST_BETWEEN = 10  # samples from one jump to the next, on average, for a cut to cost little
_LAGS, _ERRATIC = 4, 0.3  # the share of an input's spread that its last values must leave open
_SIGNIFICANT = 30.0  # in twice the log-likelihood
_MOST_STEPS = 5000  # enough to tell
_MARGIN = 0.5  # of an input's range, by which a later record may pass it on either side
_BINS, _RARE = 20, 0.005  # across an input's range; one with a smaller share of rows is no level


def with_margin(lowest: Floats, highest: Floats) -> tuple[Floats, Floats]:
    """Return bounds around the inputs' ranges. An input that has kept its sign still does."""
    margin = _MARGIN * (highest - lowest)
    lower = np.maximum(lowest - margin, np.where(lowest >= 0, 0, -np.inf))
    return lower, np.minimum(highest + margin, np.where(highest <= 0, 0, np.inf))


def count_levels(values: Floats) -> int:
    """Return how many clearly different values an input has dwelt at."""
    shares = np.histogram((values - values.min()) / (np.ptp(values) or 1), _BINS)[0] / len(values)
    return max(int(np.sum(shares > _RARE)), min(len(np.unique(values)), 2))


def with_jumps_resolved(records: Records, is_partial: bool = False) -> Records:
    """Return the records cut at rare jumps of an input, or marked as held if it jumps all the time.

    A cut needs no guess of when, within its step, the input jumped. If the record `is_partial`,
    a missing state would pass for the delay that holding makes, so the inputs alone must tell.
    """
    if not records.u.size or records.first.all():
        return records
    jumps = rare_jumps(records.u, records.first)
    if records.held or records.acting is not None:  # that was decided for the inputs as logged
        held = records.held
    else:
        held = has_rough_input(records) if is_partial else not jumps.any() and _is_held(records)
    return replace(records, first=records.first | jumps, held=held)


def has_rough_input(records: Records) -> bool:
    """Whether some input's samples, away from its rare jumps, do not follow from those on both
    sides, as a spline assumes."""
    if records.held or len(records.t) < _FEWEST_BETWEEN * _LAGS:
        return records.held
    for u in records.u.T:
        cuts = records.first | rare_jumps(u[:, None], records.first)
        windows, cut = (sliding_window_view(a[:_MOST_STEPS], 2 * _LAGS + 1) for a in (u, cuts))
        whole = windows[~cut[:, 1:].any(axis=1)]
        if len(whole) > 4 * _LAGS:
            miss = _misses(np.delete(whole, _LAGS, axis=1), whole[:, [_LAGS]])[0]
            if miss * whole[:, _LAGS].std() > _ERRATIC / 2 * windows.std() > 0:
                return True
    return False


def rare_jumps(u: Floats, first: Mask | None = None) -> Mask:
    """Return the rows at which some input has jumped since the row before, if they are few."""
    changes = np.abs(np.diff(u, axis=0)) * (1 if first is None else ~first[1:, None])
    usual = ndimage.median_filter(changes, (_NEIGHBOURS, 1), mode="reflect")
    least = np.maximum(_SUDDEN * usual, _SIZEABLE * np.ptp(u, axis=0))
    jumps = np.append(False, np.any(changes > least, axis=1))
    return jumps & (jumps.sum() <= max(len(jumps) / _FEWEST_BETWEEN, 1))


def _is_held(records: Records) -> bool:
    """Whether erratic inputs explain each step better by their last sample than by a spline."""
    complete = ~np.isnan(records.x.sum(axis=1))
    left = np.flatnonzero(~records.first[1:] & complete[:-1] & complete[1:])[:_MOST_STEPS]
    if len(left) < _FEWEST_BETWEEN * _LAGS or not any(map(_is_erratic, records.u[left].T)):
        return False
    steps = np.diff(records.t)[left]
    slopes = np.diff(records.x, axis=0)[left] / steps[:, None]
    states = (records.x[left] + records.x[left + 1]) / 2
    middles = records.interpolate(records.u, records.t[left] + steps / 2, records.piece_of[left])
    held, smooth = (_misses(np.hstack([states, u]), slopes) for u in (records.u[left], middles))
    return bool(2 * len(left) * np.sum(np.log(smooth / held)) > _SIGNIFICANT)


def _is_erratic(values: Floats) -> bool:
    windows = sliding_window_view(values, _LAGS + 1)
    return bool(np.ptp(values) and _misses(windows[:, :-1], windows[:, -1:])[0] > _ERRATIC)


def _misses(variables: Floats, targets: Floats) -> Floats:
    """Return the share of each target's spread that an affine function leaves."""
    left = affine_residuals(variables, targets)
    return np.asarray(left.std(axis=0) / (targets.std(axis=0) + 1e-300) + 1e-12)
