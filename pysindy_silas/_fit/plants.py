"""The proposer of a driven plant's black boxes: a subspace model, and one with tanh units."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from .._data.records import Records
from .._estimation.defaults import ENOUGH_ROWS, VISIBLE
from .._estimation.estimators import FEWEST_TO_EXPLAIN
from .._estimation.first_fit import FirstFit
from .._estimation.linear.record import StandardRecord
from .._estimation.saturating.objective import Freedom, SaturatingFit
from .._estimation.saturating.realization import PlantRealization
from .._estimation.saturating.search import (
    Validated,
    best_order,
    linear_fits,
    saturating_fit,
    simplest,
    validated,
    with_noise_model,
)
from .._estimation.saturating.starts import Subspace, without_gain
from .._simulation.channels import InputChannels
from .contest import Contest
from .linear import MOST_SUBSPACE_COLUMNS, LinearProposer, enter_filtered

SUBSPACE, SATURATING = "linear subspace model", "saturating black box"
MOST_SUBSPACE_STATES = 10  # the cost of a step grows with their fourth power
_MOST_HIDDEN = 3  # states beside tanh units, unless more were asked for
_SAME_POLE = 0.5  # of its size, by which noise may have moved a pole from its twin
_LONGEST_GAP = 50  # steps
_FEWEST_READINGS = 100  # that can tell tanh units from chance


@dataclass(frozen=True, eq=False)
class PlantProposer:
    """Its fits begin with the `channels` that a model without hidden states would take."""

    linear: LinearProposer
    channels: InputChannels

    @property
    def applies(self) -> bool:
        """Whether the plant is driven, and may have any equations."""
        records, problem = self.linear.head, self.linear.problem
        is_driven = bool(np.ptp(records.u, axis=0).any())
        is_left_to_modes = problem.has_floor and records.n > MOST_SUBSPACE_COLUMNS
        return is_driven and problem.black_box_degree > 0 and not is_left_to_modes

    @cached_property
    def _record(self) -> StandardRecord:
        return StandardRecord.of(_cut_at_gaps(self.linear.head))

    @property
    def _orders(self) -> range:
        problem = self.linear.problem
        if problem.has_floor:
            return range(self.linear.head.n, MOST_SUBSPACE_STATES + 1)
        return range(problem.hidden[0].n_states, problem.hidden[-1].n_states + 1)

    def _linear_fits(self, gain: bool, orders: range) -> list[SaturatingFit]:
        opened, channels = self.linear.open_channels, self.channels
        fits_delay = opened.fits_delay & (channels.delays > 0)
        free = Freedom(fits_delay, np.asarray(channels.feedthrough.any(axis=0)), gain=gain)
        subspace = Subspace(self._record, channels.delays / self._record.step, free)
        return linear_fits(subspace, orders)

    @cached_property
    def _runs(self) -> list[SaturatingFit]:
        """The linear fits to the output error."""
        return self._linear_fits(False, self._orders)

    def _saturating(self) -> SaturatingFit | None:
        """Units grow out of linear fits to the output error, and of those to prediction errors.

        A strong nonlinearity hides a resonance from the first, and slow modes from the second.
        """
        record, opened = self._record, self.linear.open_channels
        if not self.linear.problem.may_saturate or record.read.sum() < _FEWEST_READINGS:
            return None
        if self._orders.start > MOST_SUBSPACE_STATES:
            return None
        usual = record.records.n + _MOST_HIDDEN
        top = max(self._orders.start, min(self._orders[-1], usual))
        bases = _around_simplest(self._runs, top, below=1)
        predictors = self._linear_fits(True, range(self._orders.start, top + 1))
        bases += map(without_gain, _around_simplest(predictors, top, below=0))
        feedthrough = np.full(len(opened.fits_delay), opened.fits_feedthrough)
        # A linear fit's delay of under a step mostly makes up for what it lacks.
        is_long = self.channels.delays >= record.step
        for k, base in enumerate(bases):
            delays = np.where(base.free.delays & ~is_long, 0, base.delays)
            freedom = {"feedthrough": feedthrough, "delays": base.free.delays & is_long}
            bases[k] = replace(base, delays=delays).with_freedom(**freedom)
        return saturating_fit(bases)

    def propose(self, contest: Contest) -> None:
        if contest.is_settled:
            return self._propose_fewer_states(contest)
        if self._runs:
            self._enter(contest, SUBSPACE, best_order(self._runs))
        if not contest.is_settled and (fit := self._saturating()):
            self._enter(contest, SATURATING, validated(fit))

    def _propose_fewer_states(self, contest: Contest) -> None:
        """A mode has one input, so a sound sum of modes may repeat a pole for each."""
        fit = self.linear.fit
        poles = [mode.pole for mode in fit.driven]
        if any(abs(a - b) < _SAME_POLE * abs(a) for a, b in combinations(poles, 2)):
            orders = range(self._orders.start, min(self._orders.stop, fit.n_states))
            if fits := self._linear_fits(False, orders):
                self._enter(contest, SUBSPACE, best_order(fits))

    def _enter(self, contest: Contest, name: str, fits: Validated) -> None:
        fit = fits.fit
        found = PlantRealization(fits, with_noise_model(fit), _cut_at_gaps(self.linear.records))
        if not np.isfinite(found.states).all() or found.validated.miss == np.inf:
            return
        channels = self.linear.open_channels.filled(found.channels)
        errors = np.where(fit.free.delays, channels.delay_errors, self.channels.delay_errors)
        problem = self.linear.problem.with_channels(replace(channels, delay_errors=errors))
        assert problem.readings is not None
        readings = problem.readings.with_hidden(fit.n_states - self.linear.head.n)
        model, *held_out = map(found.model, [fit, *found.validated.held_out])
        points = np.hstack([found.states, readings.whole.u])
        field, root = found.field_and_errors(points[:: len(points) // ENOUGH_ROWS + 1])
        is_white = not found.noise_model.weights.gain.any()
        has_room = fit.record.read.sum() >= FEWEST_TO_EXPLAIN * fit.n_states
        # A black box that leaves only noise may still lose to readable equations.
        explains = bool(is_white and has_room and not fit.n_units)
        details = {"held_out": held_out, "is_sparse": False, "explains": explains}
        details |= {"members": [field], "covariance_root": root}
        first = FirstFit.of_filter(readings, found.states, problem.frame_of, name, model, **details)
        first_fit = replace(first, is_forced=not is_white and fit.variances.mean() > VISIBLE**2)
        enter_filtered(contest, problem, first_fit.with_noise(*found.noise))


def _cut_at_gaps(records: Records) -> Records:
    """Return the records with a new start after each gap that would take too long to cross."""
    return replace(records, first=records.first | (records.steps > _LONGEST_GAP * records.step))


def _around_simplest(fits: list[SaturatingFit], top: int, below: int) -> list[SaturatingFit]:
    """Return the fits from some states `below` the best to one above it, and up to the `top`."""
    if not fits:
        return []
    highest = min(simplest(fits).n_states + 1, top)
    return [each for each in fits if highest - 1 - below <= each.n_states <= highest]
