"""A new record's constants and start, from its readings and from the law of the other records."""

from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from ..._polynomials.indices import Floats, Ints
from ..._simulation.forecasting import Forecaster, Present
from ..._simulation.visited import START_ODDS, Visited
from ..defaults import FEW_ROUNDS
from .law import Law, Population
from .mixed import VAGUE
from .record import RecordFit, linearizing

_FIRST_ROWS, _GROWTH = 10, 3  # ever more readings decide, since long runs have many minima


@dataclass(frozen=True, eq=False)
class NewRecords:
    """The `forecaster` has the varying constants as states, after the model's own.

    A model with hidden states has `visited` some.
    """

    forecaster: Forecaster
    population: Population
    visited: Visited | None

    def fitted(self, t: Floats, readings: Floats, guesses: Floats, stop: Ints) -> RecordFit | None:
        """Return the likeliest account of some readings, given `guesses` at their first state.

        Hidden states may start as in the other records, or else anywhere near a guess.
        """
        law, spreads = self.population.law, self.forecaster.errors.spreads
        visited, n = self.visited, guesses.shape[1]
        readings = np.pad(readings, ((0, 0), (0, len(law.mean) - n)), constant_values=np.nan)
        first = visited.measured if visited else n  # of the hidden states
        widths = np.concatenate([VAGUE * spreads[:first], spreads[first:n], law.spreads[n:]])
        options = [(Law(np.append(a, law.mean[n:]), widths, law.signs), 0.0) for a in guesses]
        variances = self.forecaster.errors.variances(readings[0])
        if visited and visited.is_like_start(readings[0], variances):
            mean = np.append(guesses[0, :first], law.mean[first:])
            widths = np.append(widths[:first], law.spreads[first:])
            options.append((Law(mean, widths, law.signs), START_ODDS))
        fits = [(self._under(each, t, readings, stop), bonus) for each, bonus in options]
        best = min(fits, key=lambda pair: pair[0].deviance - pair[1])[0]
        return best if best.cost < np.inf else None

    def _under(self, law: Law, t: Floats, readings: Floats, stop: Ints) -> RecordFit:
        model, errors = linearizing(self.forecaster), self.forecaster.errors
        values, growths = law.mean, np.log(max(len(t) / _FIRST_ROWS, 1)) / np.log(_GROWTH)
        for size in [*(_FIRST_ROWS * _GROWTH**k for k in range(ceil(growths))), len(t)]:
            variances = errors.variances(np.nan_to_num(readings[:size]))
            fit = RecordFit(model, law, t[:size], readings[:size], variances, values, stop)
            values = (fit := fit.refined()).values
        for _ in range(FEW_ROUNDS if fit.cost < np.inf else 0):
            fit = fit.reweighted(errors.variances(fit.predictions)).refined()
        return fit

    def start(self, fit: RecordFit) -> Present:
        law, n = fit.law, len(fit.values)
        slopes = np.pad(
            np.diag(law.slopes(fit.values)), ((0, 0), (0, self.population.shifts.shape[1]))
        )
        return self._with_errors(fit, Present(law.natural(fit.values), np.zeros((n, n)), slopes))

    def present(self, fit: RecordFit) -> Present:
        return self._with_errors(fit, fit.last)

    def _with_errors(self, fit: RecordFit, state: Present) -> Present:
        """Return a state with the errors of the values, by which it has its first derivatives."""
        n, top = len(fit.values), fit.triangle()[: len(fit.values)]
        root = state.sensitivity[:, :n] @ np.linalg.inv(top[:, :n])
        pulls = top[:, n : 2 * n] @ self.population.shifts + top[:, 2 * n : -1]
        return replace(
            state,
            x=np.maximum(state.x, self.forecaster.lowest),
            covariance=state.covariance + root @ root.T,
            sensitivity=state.sensitivity[:, n:] - root @ pulls,
            is_lognormal=fit.law.signs != 0,
        )
