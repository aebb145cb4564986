"""One record's likeliest start and constants, given their law and the rest of the model."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._polynomials.indices import Floats, Ints, Mask
from ..._simulation.forecasting import Forecaster, Innovations, Present
from ..defaults import OUTLYING, TOLERANT
from ..descent import descended
from .law import Law

SETTLED = 0.05  # in twice the log-likelihood
PRESENT = 1e-100  # a coefficient that changes nothing, and yet has its term evaluated
_UNFELT = 1e-30  # times the sensitivities, so that they do not change the filter's gains
_MOST_STEPS = 20


def linearizing(forecaster: Forecaster) -> Forecaster:
    """Return the filter that `RecordFit` takes, given one whose constants are states.

    It passes over no reading, and has a direction for each state before the model's.
    """
    errors, n = forecaster.errors, forecaster.field.n
    directions = np.pad(_UNFELT * errors.directions, ((n, 0), (0, 0), (0, 0)))
    process_noise = TOLERANT**2 * errors.process_noise
    errors = replace(errors, process_noise=process_noise, directions=directions)
    return replace(forecaster, errors=errors)


def step_sizes(gradient: Floats, units: Floats, damping: float) -> Floats:
    """Return the price of a step, by which what the data leave open moves only a few units."""
    return np.asarray(np.sqrt((0.1 + damping) * (1 + np.abs(gradient * units))) / units)


@dataclass(frozen=True, eq=False)
class RecordFit:
    """The `readings` have a column for each state and constant, and so do their `variances`.

    Outliers have an `inflation` of those. A descent holds the `weights` of the misses, which are
    otherwise the filter's.
    """

    model: Forecaster
    law: Law
    t: Floats
    readings: Floats
    variances: Floats
    values: Floats
    stop: Ints
    inflation: Floats | float = 1.0
    weights: Floats | None = None

    @cached_property
    def is_read(self) -> Mask:
        return ~np.isnan(self.readings)

    @cached_property
    def _pass(self) -> tuple[Innovations, Present]:
        """A start below zero, where states are nonnegative, goes on to first order from zero."""
        n, wanted = len(self.values), self.law.natural(self.values)
        lowest = self.model.field.table.lowest
        start = np.maximum(wanted, lowest) if len(lowest) else wanted
        sensitivity = np.zeros((n, len(self.model.errors.directions)))
        sensitivity[:, :n] = np.diag(_UNFELT * self.law.slopes(self.values))
        begun = Present(start, np.zeros((n, n)), sensitivity)
        variances = TOLERANT**2 * self.variances * self.inflation
        found, last = self.model.followed(begun, self.t, self.readings, variances, self.stop)
        slopes = found.slopes / _UNFELT
        misses = found.misses - slopes[..., :n] @ (wanted - start)
        return (
            Innovations(misses, found.variances / TOLERANT**2, found.path, slopes),
            Present(last.x, last.covariance / TOLERANT**2, last.sensitivity / _UNFELT),
        )

    @property
    def innovations(self) -> Innovations:
        return self._pass[0]

    @property
    def last(self) -> Present:
        """The state at the last time, with its derivatives by the values and the directions."""
        return self._pass[1]

    @cached_property
    def held_weights(self) -> Floats:
        if self.weights is not None:
            return self.weights
        return np.asarray(self.innovations.variances[self.is_read] ** -0.5)

    @cached_property
    def rows(self) -> Floats:
        """The predictions' derivatives by the values and the directions, and then their misses."""
        found = self.innovations
        rows = np.column_stack([found.slopes[self.is_read], found.misses[self.is_read]])
        return rows * self.held_weights[:, None]

    @cached_property
    def cost(self) -> float:
        """The squares of the misses and of the values' deviations, in their standard deviations."""
        if not np.isfinite(np.sum(self.rows**2) + self.innovations.path.sum()):
            return np.inf
        return float(np.sum(self.rows[:, -1] ** 2)) + self.law.cost(self.values)

    def under(self, law: Law) -> "RecordFit":
        """Return the fit with another mean or other spreads, which leave its run as it is."""
        fit = replace(self, law=law)
        vars(fit)["_pass"] = self._pass
        return fit

    def triangle(self, damping: float | None = None) -> Floats:
        """Return the factor of the least squares for a step, whose target is the last column.

        The unknowns are the values, the law's mean, and the model's directions. The values occur
        only in the first rows, so the others are this record's share in the rest.
        """
        n, law = len(self.values), self.law
        prior = np.zeros((n, n + self.rows.shape[1]))
        prior[:, :n], prior[:, n : 2 * n] = np.diag(1 / law.spreads), np.diag(-1 / law.spreads)
        prior[:, -1] = (law.mean - self.values) / law.spreads
        rows = np.vstack([np.insert(self.rows, [n] * n, 0.0, axis=1), prior])
        if damping is not None:
            sizes = step_sizes(rows[:, -1] @ rows[:, :n], self.units, damping)
            rows = np.vstack([rows, sizes[:, None] * np.eye(n, rows.shape[1])])
        return np.asarray(np.linalg.qr(rows, "r"))

    @property
    def units(self) -> Floats:
        sizes = np.maximum(self.model.errors.spreads, np.abs(self.values))
        return np.where(self.law.signs, 1.0, sizes)

    @property
    def deviance(self) -> float:
        """Minus twice the log-likelihood, with the values integrated out by Laplace's method."""
        if self.cost == np.inf:
            return np.inf
        sharpening = np.abs(np.diag(self.triangle())[: len(self.values)]) * self.law.spreads
        return float(self.cost + 2 * np.log(sharpening).sum() - 2 * np.log(self.held_weights).sum())

    def refined(self) -> "RecordFit":
        n = len(self.values)

        def stepped(fit: RecordFit, damping: float) -> RecordFit | None:
            triangle = fit.triangle(damping)[:n]
            if triangle[:, -1] @ triangle[:, -1] < SETTLED:
                return None
            step = np.linalg.solve(triangle[:, :n], triangle[:, -1]) / (1 + damping)
            return replace(fit, values=fit.values + step, weights=fit.held_weights)

        return descended(self, stepped, lambda fit: fit.cost, SETTLED, _MOST_STEPS)

    def reweighted(self, variances: Floats) -> "RecordFit":
        """Return the fit with new variances of the readings, and with its outliers marked."""
        found = self.innovations
        total = found.variances - self.variances * self.inflation + variances
        inflation = np.fmax(1, found.misses**2 / (OUTLYING**2 * np.fmax(total, variances)))
        return replace(self, variances=variances, inflation=inflation, weights=None)

    @property
    def predictions(self) -> Floats:
        """What the filter expected of each reading, and elsewhere its path."""
        found = self.innovations
        return np.where(self.is_read, self.readings - found.misses, found.path)
