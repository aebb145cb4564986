"""The objective of prediction errors: how well a model's filter foretells each next reading.

It takes any form, with outputs and with channels to fit. A filter with a high gain has few local
minima, and as the model gets better the likelihood lowers that gain.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._data.records import Records, spreads_of
from ..._data.reduction import training_rows
from ..._data.uncertainty import ReadingNoise, Uncertainty
from ..._polynomials.indices import Floats, Ints, Mask
from ..._simulation.channels import InputChannels
from ..._simulation.field import Field
from ..._simulation.forecasting import Forecaster, Innovations
from ..._simulation.integration import method
from ..._simulation.kernels.evaluation import Signal
from ..defaults import (
    DIFFERENCE,
    EXACT,
    FEW_ROWS,
    FEW_STEPS,
    FOLDS,
    NEGLIGIBLE,
    SIGNIFICANT,
    TOLERANT,
)
from ..descent import Likelihood, determined_sums
from ..forms.errors import directions_of, with_terms
from ..forms.field import FormField
from ..forms.rates import Rates

_ACCURACY, _MOST_STEPS = 1e-8, 300  # of a run that is differenced, and between two readings
_FILTER_GAINS = np.log([EXACT, 3.0])


@dataclass(frozen=True, eq=False)
class Predictions:
    """A `field` in the user's units, on `records` whose inputs are as logged, as is the `signal`.

    `fitted` marks the delays, and in its further rows the feedthrough, that are weights.
    `starts` are the likely first states of the trajectories. `spreads` and `noise` are standard
    deviations of each state and of its readings, and `filter_gain` is about the filter's gain.
    """

    records: Records
    signal: Signal
    field: FormField
    channels: InputChannels
    fitted: Mask
    starts: Floats
    spreads: Floats
    noise: Floats
    stop: Ints
    filter_gain: float = 0.3

    @property
    def process_noise(self) -> Floats:
        """The variance that each state gains in unit time."""
        share = np.mean((self.noise / self.spreads)[: self.records.n_measured])
        variances = (self.filter_gain * share * self.spreads) ** 2 / self.records.step
        return np.where(self.field.form.is_state, variances, 0)

    @cached_property
    def forecaster(self) -> Forecaster:
        field = Field.of_model(self.field.model())
        rate = 0.1 / self.records.step  # for one linearization in a step, unless that is long
        return self._forecaster(field, np.zeros((0, *field.terms[1].shape)), rate)

    def _forecaster(self, field: Field, directions: Floats, rate: float) -> Forecaster:
        noise = ReadingNoise.uniform(TOLERANT * self.noise)
        errors = Uncertainty(
            noise, TOLERANT**2 * self.process_noise, directions, self.spreads, rate
        )
        how = method(_ACCURACY, _ACCURACY * self.spreads.min(), _MOST_STEPS)
        signal = self.channels.acting(self.records, self.signal)
        return Forecaster(field.within(self.field.form.lowest[: field.n]), errors, signal, how)

    @cached_property
    def _readings(self) -> Floats:
        return self.records.x - self.channels.response(self.records.u, self.records.n)

    def _filtered(
        self, rows: slice, start: Floats, doubt: float, forecaster: Forecaster | None = None
    ) -> Innovations:
        covariance = np.diag(TOLERANT * doubt * self.spreads) ** 2
        t, readings = self.records.t[rows], self._readings[rows]
        return (forecaster or self.forecaster).innovations(
            start, covariance, t, readings, self.stop
        )

    def _through_records(self, forecaster: Forecaster) -> Innovations:
        pairs = zip(self.records.pieces, self.starts, strict=True)
        parts = [self._filtered(rows, start, 1.0, forecaster) for rows, start in pairs]
        return Innovations(*map(np.concatenate, zip(*parts, strict=True)))

    def _weighted(self, values: Floats, variances: Floats, rows: slice) -> Floats:
        """Return misses or their slopes by column, as the likelihood counts them.

        It favours a sure filter.
        """
        n = self.records.n_measured
        read = ~np.isnan(self.records.x[rows].T[:n])
        logs = np.where(read, np.log(variances.T[:n]), 0) / 2
        typical = logs.sum(axis=1, keepdims=True) / np.maximum(read.sum(axis=1, keepdims=True), 1)
        factors = np.exp(typical - logs) / self.spreads[:n, None]
        return np.where(read, values.T[..., :n, :] * factors, 0)

    def _standardized(self, found: Innovations, rows: slice) -> Floats:
        """Return misses whose squares, by column, give the likelihood. None is ever exact."""
        misses = self._weighted(found.misses, found.variances, rows)
        return np.column_stack([misses, np.full(len(misses), EXACT * np.sqrt(misses.shape[1]))])

    @cached_property
    def _passes(self) -> Innovations:
        return self._through_records(self.forecaster)

    def _sensitivities(self, units: Floats) -> Floats:
        """Return the misses' derivatives by the field's weights, from one pass of the filter."""
        steps = DIFFERENCE * units[: len(self.field.weights)]  # too small to change its gains
        *changes, shifted = directions_of(self.field, np.diag(steps))
        model = with_terms(self.field.model(), shifted)
        field, directions = Field.with_changes(model, np.concatenate(changes, axis=2))
        slopes = field.jacobian(np.append(self.starts[0], self.records.u[0]))
        slopes[field.outputs] = 0
        fastest = np.abs(np.linalg.eigvals(np.nan_to_num(slopes, posinf=0, neginf=0))).max()
        rate = np.clip(fastest / 2, 0.1 / self.records.step, 1 / self.records.step)
        found = self._through_records(self._forecaster(field, directions, float(rate)))
        slopes = self._weighted(-found.slopes / steps, found.variances, slice(None))
        return np.pad(slopes, ((0, 0), (0, 0), (0, 1)))

    @cached_property
    def misses(self) -> Floats:
        if self.field.breaks_signs or not np.isfinite([*self.weights, *self.spreads]).all():
            return np.full((self.records.n_measured, len(self.records.t) + 1), np.nan)
        return self._standardized(self._passes, slice(None))

    @cached_property
    def deviance(self) -> float:
        return self.likelihood.deviance(self.misses)

    @property
    def weights(self) -> Floats:
        channels = np.vstack([self.channels.delays, self.channels.feedthrough])[self.fitted]
        return np.concatenate([self.field.weights, channels, [np.log(self.filter_gain)]])

    def with_weights(self, weights: Floats) -> "Predictions":
        size = len(self.field.weights)
        values = np.vstack([self.channels.delays, self.channels.feedthrough])
        values[self.fitted] = weights[size:-1]
        channels = replace(self.channels, delays=values[0], feedthrough=values[1:])
        field = self.field.with_weights(weights[:size])
        return replace(self, field=field, channels=channels, filter_gain=float(np.exp(weights[-1])))

    @cached_property
    def _least_units(self) -> Floats:
        """The size at which each weight of the field moves a state by its spread in 100 steps."""
        records, field = self.records, self.field
        points = np.hstack([np.nan_to_num(self._passes.path), records.u]) / field.scales
        rates = Rates.along(points, 0 * points[:, : field.n]).thinned(FEW_ROWS)
        spreads = np.where(field.form.is_state, self.spreads, records.step * self.spreads)
        rates = replace(rates, levels=spreads / field.scales[: field.n])
        sizes = np.linalg.norm(rates.triangle(field.tangents)[:, :-1], axis=0)
        sizes = np.where(sizes > 0, sizes, np.inf) / np.sqrt(len(rates.points))
        # A constant inside a function has no such size, and goes by its own.
        is_inside = np.pad(field.form.holders.sum(axis=0)[field.free], (len(field.terms), 0))
        return np.asarray((is_inside == 0) / (100 * records.step * sizes) + 1e-300)

    @cached_property
    def likelihood(self) -> Likelihood:
        records, field, size = self.records, self.field, len(self.field.weights)
        # The channels' units and bounds, laid out as `fitted` is.
        by_column = np.append(1, self.spreads[: len(self.fitted) - 1])
        sizes = np.outer(by_column, 1 / spreads_of(records.u))
        channels = np.array([sizes, sizes * -np.inf, sizes * np.inf])
        longest = np.max(records.logged.ends - records.logged.t)
        channels[:, 0] = np.array([[records.step], [0], [longest]])
        others, lower, upper = np.column_stack([channels[:, self.fitted], [1, *_FILTER_GAINS]])

        def units(weights: Floats) -> Floats:
            sizes = np.maximum(np.abs(weights[:size]), self._least_units)
            return np.append(np.where(field.is_log, 1, sizes), others)

        bounds = np.append(np.full(size, -np.inf), lower), np.append(np.full(size, np.inf), upper)
        counts = np.sum(~np.isnan(records.x), axis=0)[: records.n_measured]
        return Likelihood(lambda a: self.with_weights(a).misses, counts, units, bounds)

    @cached_property
    def quick_likelihood(self) -> Likelihood:
        """The same with the filter's own sensitivities, which are good to about a percent.

        That steers a descent. Differences still give the errors, and show what is undetermined.
        """
        units = self.likelihood.units
        return replace(
            self.likelihood, sensitivities=lambda a: self.with_weights(a)._sensitivities(units(a))
        )

    @np.errstate(all="ignore")
    def refined(self, most_steps: int) -> "Predictions":
        """Return the fit after a descent, with the spreads and the noise that it then shows."""
        fit = self.with_weights(self.quick_likelihood.maximized(self.weights, most_steps))
        if fit.deviance == np.inf:
            return fit
        misses, variances, path, _ = fit._passes
        n, hidden = self.records.n_measured, path[len(path) // 20 :]
        shown = np.maximum(hidden.std(axis=0), NEGLIGIBLE * np.abs(hidden).max(axis=0))
        spreads = np.append(self.spreads[:n], np.where(shown > 0, shown, self.spreads)[n:])
        sizes = TOLERANT * np.sqrt(np.nanmean((misses**2 / variances)[:, :n], axis=0))
        noise = np.maximum(self.noise * np.pad(sizes, (0, len(shown) - n)), EXACT**2 * spreads)
        return replace(fit, spreads=spreads, noise=noise)

    @np.errstate(all="ignore")
    def with_likeliest_starts(self) -> "Predictions":
        """Return the fit with the starts that the first readings of each trajectory show."""

        def likeliest(piece: slice, start: Floats) -> Floats:
            rows = slice(piece.start, min(piece.stop, piece.start + FEW_ROWS))
            counts = np.sum(~np.isnan(self.records.x[rows]), axis=0)[: self.records.n_measured]
            # The filter's first corrections give the guess, from which a descent needs few steps.
            guess = self._filtered(rows, start, 1.0).path[0]
            likelihood = Likelihood(
                lambda x: self._standardized(self._filtered(rows, x, 0.0), rows),
                np.maximum(counts, 1),
                lambda _: self.spreads,
                (self.field.form.lowest[: len(start)], np.inf),
            )
            return likelihood.maximized(guess, 2 * FEW_STEPS)

        return replace(
            self, starts=np.array(list(map(likeliest, self.records.pieces, self.starts)))
        )

    def states(self) -> Floats:
        """Return the filter's path, which takes the starts for exact."""
        pairs = zip(self.records.pieces, self.starts, strict=True)
        paths = np.vstack([self._filtered(rows, start, 0.0).path for rows, start in pairs])
        return np.where(np.isnan(paths), self._passes.path, paths)

    @cached_property
    def covariance_root(self) -> Floats:
        return self.likelihood.covariance_root(self.weights)

    @cached_property
    def _linearized(self) -> tuple[Floats, Floats]:
        return self.likelihood.linearized(self.weights)

    @property
    def tangents(self) -> Floats:
        """The misses' derivatives by the field's weights."""
        return self._linearized[0][:, : len(self.field.weights)]

    @property
    def run_error(self) -> float:
        """The RMS by which its runs from the starts miss, in standard deviations."""
        pairs = zip(self.starts, self.records.pieces, strict=True)
        runs = np.vstack(
            [self.forecaster.run(x, self.records.t[rows], self.stop) for x, rows in pairs]
        )
        misses = (np.where(np.isnan(runs), np.inf, runs) - self._readings) / self.spreads
        return float(np.sqrt(np.nanmean(misses**2)))

    def _channels_with_errors(self) -> InputChannels:
        errors, places = np.zeros(self.fitted.shape), slice(len(self.field.weights), -1)
        errors[self.fitted] = np.linalg.norm(self.covariance_root, axis=1)[places]
        return replace(self.channels, delay_errors=errors[0], feedthrough_errors=errors[1:])

    @np.errstate(all="ignore")
    def with_significant_channels(self) -> "Predictions":
        """Return the fit with the channels' standard errors, and zero where that may be chance."""
        if self.deviance == np.inf:
            return self
        found = self._channels_with_errors()
        values = np.vstack([found.delays, found.feedthrough])
        errors = np.vstack([found.delay_errors, found.feedthrough_errors])
        is_chance = self.fitted & (np.abs(values) < SIGNIFICANT * errors)
        if not is_chance.any():
            return replace(self, channels=found)
        channels = replace(
            found,
            delays=found.delays * ~is_chance[0],
            feedthrough=found.feedthrough * ~is_chance[1:],
        )
        fit = replace(self, channels=channels, fitted=self.fitted & ~is_chance).refined(FEW_STEPS)
        channels = fit._channels_with_errors()
        errors = np.where(is_chance[0], found.delay_errors, channels.delay_errors)
        return replace(fit, channels=replace(channels, delay_errors=errors))

    @cached_property
    def determined(self) -> Floats:
        """The part of the field's `covariance_root` that keeps it within its own size."""
        size = len(self.field.weights)
        root, units = self.covariance_root[:size], self.likelihood.units(self.weights)[:size]
        return root @ determined_sums(root, units)

    def held_out(self) -> list[FormField]:
        """Return the field without each stretch of the record, to first order. Channels stay."""
        slopes, misses, fields = self.tangents @ self.determined, self._linearized[1], []
        for rows in training_rows(len(self.records.t), FOLDS):
            kept = np.resize(np.append(rows, True), len(misses))  # each column ends in a floor
            gram = slopes[kept].T @ slopes[kept] + NEGLIGIBLE * np.eye(slopes.shape[1])
            step = self.determined @ np.linalg.solve(gram, misses[kept] @ slopes[kept])
            fields.append(self.field.with_weights(self.field.weights - step))
        return fields
