"""The fit of all records at once, by the linearization of Lindstrom and Bates (1990).

Each record's values are one more block in the least squares, which is eliminated record by record.
So the work grows only in proportion to their number.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._data.noise import variance_law
from ..._data.records import Records
from ..._data.uncertainty import ReadingNoise, Uncertainty
from ..._polynomials.indices import Floats, Ints, Mask
from ..._simulation.forecasting import Forecaster
from ..._simulation.integration import method
from ..._simulation.kernels.evaluation import Signal
from ..._simulation.varying import with_constants_as_states
from ..defaults import DIFFERENCE, FEW_STEPS, NEGLIGIBLE
from ..descent import descended, least_squares
from ..forms.errors import directions_of, with_terms
from ..forms.field import FormField
from .law import Law
from .record import SETTLED, RecordFit, linearizing, step_sizes

_ACCURACY, _MOST_STEPS = 1e-8, 300  # of a run, and between two readings
_LEAST_NOISE = 1e-6  # of a state's spread, which is well above the error of a run
_SPREAD_ROUNDS = 4  # of the spreads' update, on one linearization
_WIDEST = 2.0  # of a spread, over that of the values, or over half a unit
_FINER = 20.0
_MOST_INFLATION = 1e4  # of a standard error, over what it would be if all else were known
VAGUE = 100.0  # units, within which a weight that the data leave open is taken to be


@dataclass(frozen=True, eq=False)
class Family:
    """A `field` whose last inputs are the varying constants, which the `signal` lacks.

    `spreads` are the sizes of the states and of those constants, and `noise` that of the readings
    of each. `filter_gain` is about the gain that the process noise gives a filter, and errors are
    linearized anew in a fifth of 1 / `rate`.
    """

    field: FormField
    signal: Signal
    spreads: Floats
    noise: Floats
    step: float
    rate: float
    filter_gain: float

    @property
    def process_noise(self) -> Floats:
        """The variance that each state and constant gains in unit time."""
        share = np.mean((self.noise / self.spreads)[self.noise > 0])
        is_state = np.pad(self.field.form.is_state, (0, len(self.spreads) - self.field.n))
        return np.where(is_state, (self.filter_gain * share * self.spreads) ** 2 / self.step, 0.0)

    @cached_property
    def model(self) -> Forecaster:
        """The filter, with a direction for each of the field's weights."""
        field, n_varying = self.field, len(self.spreads) - self.field.n
        changes, shifts, terms = directions_of(field, DIFFERENCE * np.eye(len(field.weights)))
        directions = np.concatenate([changes, shifts], axis=2) / DIFFERENCE
        model = with_terms(field.model(), terms)
        compiled, directions = with_constants_as_states(model, directions, n_varying)
        lowest = np.append(field.form.lowest[: field.n], np.full(n_varying, -np.inf))
        noise = ReadingNoise.uniform(self.noise)
        errors = Uncertainty(noise, self.process_noise, directions, self.spreads, self.rate)
        how = method(_ACCURACY, _ACCURACY * self.spreads[: field.n].min(), _MOST_STEPS)
        return linearizing(Forecaster(compiled.within(lowest), errors, self.signal, how))


class Errors(NamedTuple):
    """The `root` of the covariance of the law's mean, and then of the field's weights.

    `values` has each record's standard errors, and `deviations` those of its values less the mean.
    `typical` is how the average record's values change with each column of the root.
    """

    root: Floats
    values: Floats
    deviations: Floats
    typical: Floats


@dataclass(frozen=True, eq=False)
class MixedFit:
    """The `records` have a column for each state, and a piece for each of the `fits`.

    `fits_spread` marks the spreads of the law that are estimated.
    """

    records: Records
    family: Family
    fits: Sequence[RecordFit]
    fits_spread: Mask

    @classmethod
    def of(
        cls, records: Records, family: Family, law: Law, values: Floats, stop: Ints
    ) -> "MixedFit":
        readings = records.with_hidden(len(law.mean) - records.n).x
        variances = np.tile(family.noise**2, (len(readings), 1))
        fits = [
            RecordFit(family.model, law, records.t[rows], readings[rows], variances[rows], a, stop)
            for rows, a in zip(records.pieces, values, strict=True)
        ]
        return cls(records, family, fits, np.zeros(len(law.mean), bool))

    @property
    def law(self) -> Law:
        return self.fits[0].law

    @property
    def values(self) -> Floats:
        return np.array([fit.values for fit in self.fits])

    @cached_property
    def cost(self) -> float:
        return np.inf if self.family.field.breaks_signs else sum(fit.cost for fit in self.fits)

    @cached_property
    def deviance(self) -> float:
        return np.inf if self.cost == np.inf else sum(fit.deviance for fit in self.fits)

    @property
    def n_readings(self) -> int:
        return int(np.sum(~np.isnan(self.records.x)))

    def with_family(self, family: Family) -> "MixedFit":
        fits = [replace(fit, model=family.model, weights=None) for fit in self.fits]
        return replace(self, family=family, fits=fits)

    def under(self, law: Law) -> "MixedFit":
        return replace(self, fits=[fit.under(law) for fit in self.fits])

    @cached_property
    def sizes(self) -> Floats:
        """The norm of the predictions' derivatives by the law's mean, and by each weight."""
        return np.sqrt(sum(np.sum(fit.rows[:, :-1] ** 2, axis=0) for fit in self.fits)) + 1e-300

    @cached_property
    def units(self) -> Floats:
        """For the same: its size, or else the change that moves the predictions by the noise."""
        field, n = self.family.field, len(self.law.mean)
        felt = np.minimum(np.sqrt(self.n_readings) / self.sizes[n:], 1e100)
        weights = np.where(field.is_log, 1.0, np.maximum(np.abs(field.weights), felt))
        return np.append(np.mean([fit.units for fit in self.fits], axis=0), weights)

    def shared_rows(self, triangles: Sequence[Floats]) -> Floats:
        """Return the least squares for the law's mean and the weights alone."""
        n = len(self.law.mean)
        return np.vstack([each[n:, n:] for each in triangles])

    def _stepped(self, damping: float) -> "MixedFit | None":
        n, triangles = len(self.law.mean), [fit.triangle(damping) for fit in self.fits]
        rows = self.shared_rows(triangles)
        sizes = step_sizes(rows[:, -1] @ rows[:, :-1], self.units, damping)
        damped = np.vstack([rows, sizes[:, None] * np.eye(len(sizes), len(sizes) + 1)])
        factor = np.asarray(np.linalg.qr(damped, "r"))[: len(sizes)]
        if factor[:, -1] @ factor[:, -1] < SETTLED:
            return None
        step = np.linalg.solve(factor[:, :-1], factor[:, -1])
        share, field = 1 / (1 + damping), self.family.field
        family = replace(self.family, field=field.with_weights(field.weights + share * step[n:]))
        law, fits = replace(self.law, mean=self.law.mean + share * step[:n]), []
        for fit, triangle in zip(self.fits, triangles, strict=True):
            move = np.linalg.solve(triangle[:n, :n], triangle[:n, -1] - triangle[:n, n:-1] @ step)
            moved = replace(fit, values=fit.values + share * move, weights=fit.held_weights)
            fits.append(replace(moved, model=family.model, law=law))
        # A valley that bends is followed further if each record finds its own way back into it.
        return replace(self, family=family, fits=[fit.refined() for fit in fits])

    def refined(self) -> "MixedFit":
        """Return the fit after a descent, with the noise and the spreads as they are."""
        fit = replace(self, fits=[each.refined() for each in self.fits])
        return descended(fit, MixedFit._stepped, lambda each: each.cost, SETTLED, 2 * FEW_STEPS)

    @cached_property
    def triangles(self) -> list[Floats]:
        return [fit.triangle() for fit in self.fits]

    @cached_property
    def errors(self) -> Errors:
        n, triangles = len(self.law.mean), self.triangles
        vague = np.diag(1 / (VAGUE * self.units))
        root = np.linalg.inv(
            np.linalg.qr(np.vstack([self.shared_rows(triangles)[:, :-1], vague]), "r")
        )
        inverses = np.linalg.inv([each[:n, :n] for each in triangles])
        shared = -inverses @ np.array([each[:n, n:-1] for each in triangles]) @ root
        alone = np.sum(inverses**2, axis=2)
        return Errors(
            root,
            np.sqrt(alone + np.sum(shared**2, axis=2)),
            np.sqrt(alone + np.sum((shared - root[:n]) ** 2, axis=2)),
            shared.mean(axis=0),
        )

    @property
    def freedom(self) -> Floats:
        """How many of the records' deviations the readings show, for each kind of value."""
        return np.asarray(np.sum(1 - (self.errors.deviations / self.law.spreads) ** 2, axis=0))

    def with_spreads(self) -> "MixedFit":
        """Return the fit with its law nearer to that of restricted maximum likelihood.

        The update is Fellner and Schall's, with half a deviation added at the size of its error,
        so that a spread which the readings cannot show does not fall to zero.
        """
        fit = self
        for _ in range(_SPREAD_ROUNDS if self.fits_spread.any() else 0):
            law, n, rows = fit.law, len(fit.law.mean), fit.shared_rows(fit.triangles)
            shift = least_squares(rows[:, :n], rows[:, -1])[0]
            tops = np.array([each[:n] for each in fit.triangles])
            targets = tops[..., -1] - tops[..., n : 2 * n] @ shift
            values = fit.values + np.linalg.solve(tops[..., :n], targets[..., None])[..., 0]
            squares = np.sum((values - law.mean - shift) ** 2, axis=0)
            squares += np.mean(fit.errors.deviations**2, axis=0) / 2
            spreads = np.sqrt(squares / np.maximum(fit.freedom, NEGLIGIBLE))
            # One that the readings hardly show is kept from running away.
            widest = _WIDEST * np.maximum(fit.units[:n] / 2, values.std(axis=0))
            spreads = np.where(fit.fits_spread, np.minimum(spreads, widest), law.spreads)
            fit = fit.under(replace(law, mean=law.mean + shift, spreads=spreads))
        return fit

    @property
    def is_hidden(self) -> Mask:
        """Which of the values are starts of hidden states."""
        places = np.arange(len(self.law.mean))
        return (self.records.n_measured <= places) & (places < self.records.n)

    def with_law_of_starts(self) -> "MixedFit":
        fit = replace(self, fits_spread=self.fits_spread | self.is_hidden)
        return fit.with_spreads().with_spreads()

    @cached_property
    def is_undetermined(self) -> Mask:
        """Whether others can make up for the mean of each constant, or for each weight."""
        # The slopes' own errors would pass for information, so their steps are made shorter.
        fine = self.with_family(replace(self.family, rate=_FINER * self.family.rate))
        errors = np.linalg.norm((fine if fine.cost < np.inf else self).errors.root, axis=1)
        # A mean is unsure by the records' spread, however exact their readings are.
        errors -= np.pad(self.law.spreads, (0, len(errors) - len(self.law.spreads)))
        is_open = (errors > VAGUE / 10 * self.units) | (errors * self.sizes > _MOST_INFLATION)
        is_open[: self.records.n] = False
        return np.asarray(is_open)

    @cached_property
    def predictions(self) -> Floats:
        return np.vstack([fit.predictions for fit in self.fits])

    @cached_property
    def variances(self) -> Floats:
        """Those of the readings that the misses show, which may grow with the readings."""
        misses, totals = (np.vstack([fit.innovations[k] for fit in self.fits]) for k in (0, 1))
        squares = misses**2 / totals * np.vstack([fit.variances for fit in self.fits])
        spent = self.freedom.sum() + len(self.units)
        share = max(1 - spent / self.n_readings, 0.1)
        result = np.zeros_like(misses)
        for j in range(self.records.n_measured):
            is_read, signal = ~np.isnan(squares[:, j]), self.predictions[:, j]
            law = variance_law(signal, squares[is_read, j], signal[is_read])
            level = np.mean(squares[is_read, j] / law[is_read]) / share
            result[:, j] = np.maximum(level * law, (_LEAST_NOISE * self.family.spreads[j]) ** 2)
        return result

    def with_noise(self) -> "MixedFit":
        """Return the fit with the noise that it shows, and with the sizes of its hidden states."""
        n, spreads = self.records.n_measured, self.family.spreads.copy()
        hidden = self.predictions[:, n : self.records.n]
        sizes = np.maximum(hidden.std(axis=0), NEGLIGIBLE * np.abs(hidden).max(axis=0))
        spreads[n : self.records.n] = np.where(sizes > 0, sizes, spreads[n : self.records.n])
        family = replace(self.family, spreads=spreads, noise=np.sqrt(self.variances.mean(axis=0)))
        pairs = zip(self.fits, self.records.pieces, strict=True)
        fits = [fit.reweighted(self.variances[rows]) for fit, rows in pairs]
        return replace(self, fits=fits).with_family(family)
