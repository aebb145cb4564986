"""The choice of a plant's order, of its units, and of the ridge on those."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._data.noise import memory
from ..._data.reduction import training_rows
from ..defaults import FOLDS, SIGNIFICANT, TIE
from .objective import SaturatingFit
from .starts import Subspace, whitened, with_lag, with_units

_PATIENCE = 2  # orders that may gain nothing, since a resonance takes two states
_LINEAR_STEPS, _HELD_OUT_STEPS, _GAIN_STEPS = 12, 8, 8
_FIRST_GAINS = 0.0, 0.5  # beside a slow mode, no gain at all is a local minimum
_UNITS = 6
_IS_GENTLE = False, False, True, True, False, True  # by draw of the units' directions
_FEWEST_DRAWS, _DRAWN_ROWS = 2, 3500  # a short record affords more
_LATE_SHARE = 0.25  # of the record, which chooses among the fits
_FIRST_STEPS, _LATER_STEPS = 12, 20
_HOPELESS = 100.0  # a start's mean squared miss
_OTHER_RIDGES = 10.0, 0.1  # factors on the best fit's own
_ALIKE = 1.05  # the factor on a miss that one more state, or a search for units, is not worth


class Validated(NamedTuple):
    """A fit, and the same without each stretch of the record."""

    fit: SaturatingFit
    held_out: list[SaturatingFit]

    @property
    def miss(self) -> float:
        """The RMS miss of the held-out fits, each on its own stretch."""
        squares = sum(np.sum(each.misses[~np.asarray(each.kept)] ** 2) for each in self.held_out)
        return float(np.nan_to_num(np.sqrt(squares / self.fit.record.read.sum()), nan=np.inf))


def linear_fits(subspace: Subspace, orders: range) -> list[SaturatingFit]:
    """Return a linear fit of each order, until more states stop paying.

    Each descends from the subspace model, or from the order below with one more lag.
    """
    fits: list[SaturatingFit] = []
    for n in range(subspace.record.records.n, orders.stop):
        starts = [with_lag(fits[-1])] if fits else []
        starts += filter(None, [subspace.start(n)])
        fit = min((each.refined(_LINEAR_STEPS) for each in starts), key=_cost, default=None)
        if fit is None or fit.cost == np.inf:
            break
        fits.append(whitened(fit))
        if n >= max(simplest(fits).n_states + _PATIENCE, orders.start):
            break
    return [each for each in fits if each.n_states in orders]


def simplest(fits: Sequence[SaturatingFit]) -> SaturatingFit:
    """Return the best fit by Schwarz's criterion, in which correlated misses count for less."""
    best = min(fits, key=_cost)
    worth = 1 / np.mean([memory(column) for column in best.misses.T])
    price = max(np.log(worth * best.record.read.sum()), 1)
    return min(fits, key=lambda fit: worth * fit.deviance + price * free_weights(fit))


def best_order(fits: Sequence[SaturatingFit]) -> Validated:
    """Return the smallest linear fit whose held-out runs are about as good as any."""
    found = [validated(each) for each in fits if each.n_states <= simplest(fits).n_states]
    least = min(each.miss for each in found)
    best = next(each for each in found if each.miss <= _ALIKE * least)
    fit = without_idle_delays(best.fit)
    return best if fit is best.fit else validated(fit)


def without_idle_delays(fit: SaturatingFit) -> SaturatingFit:
    """Return the fit with no delay that chance could explain, or its other weights make up for."""
    for j in np.flatnonzero(fit.free.delays):
        if fit.delays[j] < max(SIGNIFICANT * fit.channel_errors()[0, j], 1):
            is_other = np.arange(len(fit.delays)) != j
            without = replace(fit, delays=np.where(is_other, fit.delays, 0))
            without = without.with_freedom(delays=fit.free.delays & is_other)
            without = without.refined(_LINEAR_STEPS)
            fit = without if without.deviance < fit.deviance + SIGNIFICANT**2 else fit
    return fit


def free_weights(fit: SaturatingFit) -> int:
    """Return the number of weights, less those that a change of the hidden states would undo."""
    outer, inner, _, gain = fit.weights
    n_hidden = fit.n_states - gain.shape[1]
    size = outer.size + inner.size - n_hidden * (fit.n_states + 1)
    return int(size + np.count_nonzero(gain))


def saturating_fit(linear: Sequence[SaturatingFit]) -> SaturatingFit | None:
    """Return the best model that units make of some linear fits, unless they add little.

    The search does not see the end of the record, whose misses choose among its fits.
    """
    if not (linear := [each for each in linear if each.variances.max() < _HOPELESS]):
        return None
    rng, size = np.random.default_rng(0), len(linear[0].record.t)
    linear = [replace(each, kept=np.arange(size) < (1 - _LATE_SHARE) * size) for each in linear]
    floor = min(_doubt(each.refined(_LINEAR_STEPS)) for each in linear)
    kinds = _IS_GENTLE[: max(_DRAWN_ROWS // size, _FEWEST_DRAWS)]
    fits = [with_units(a, _UNITS, kind, rng) for kind in kinds for a in linear]
    best, *others = sorted((each.refined(_FIRST_STEPS) for each in fits), key=_doubt)
    if not _ALIKE * _doubt(best) < floor:
        return None

    # The best two go on, and the best with fewer states.
    smaller = [each for each in others[1:] if each.n_states < best.n_states] or others[1:]
    fits = [each.refined(_LATER_STEPS) for each in (best, others[0], *smaller[:1])]
    best = min(fits, key=_doubt)
    fits += [replace(best, ridge=a * best.ridge).refined(_LATER_STEPS) for a in _OTHER_RIDGES]
    least = min(map(_doubt, fits))
    tied = [each for each in fits if _doubt(each) <= TIE * least]
    best = min(tied, key=lambda each: (each.n_states, _doubt(each)))
    if not TIE * least < floor:
        return None
    whole = replace(best, kept=True).refined(_LATER_STEPS)
    if whole.halvings > best.halvings:
        whole = whole.refined(_LATER_STEPS)
    return without_idle_delays(whole)


def _doubt(fit: SaturatingFit) -> float:
    """Return the RMS miss of all the rows, among which those that were held out count half."""
    read, is_held_out = fit.record.read, ~np.asarray(fit.kept)
    unseen = np.sum(fit.misses[is_held_out] ** 2) / max(read[is_held_out].sum(), 1)
    return float(np.nan_to_num(np.sqrt((unseen + fit.variances.mean()) / 2), nan=np.inf))


def validated(fit: SaturatingFit) -> Validated:
    # The judge takes the channels as given. A linear fit that stability holds back would not move.
    none = np.zeros(len(fit.delays), bool)
    start = fit.with_freedom(delays=none, feedthrough=none, instability=not fit.n_units)
    folds = training_rows(len(fit.record.t), FOLDS)
    return Validated(fit, [replace(start, kept=rows).refined(_HELD_OUT_STEPS) for rows in folds])


def with_noise_model(fit: SaturatingFit) -> SaturatingFit:
    """Return a fit with the gain that foretells what its run leaves, unless that is white."""
    if fit.free.gain:
        return fit
    free, unit = fit.with_freedom(equations=False, gain=True), np.eye(*fit.weights.gain.shape)
    starts = (replace(free, weights=free.weights._replace(gain=a * unit)) for a in _FIRST_GAINS)
    filtered = min((each.refined(_GAIN_STEPS) for each in starts), key=_cost)
    price = np.log(fit.record.read.sum()) * (1 + fit.weights.gain.size)
    return filtered if filtered.cost + price < fit.cost else fit


def _cost(fit: SaturatingFit) -> float:
    return fit.cost
