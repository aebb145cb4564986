"""A fit in standard units as a model in the user's, with its channels and its noise."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._data.records import Records
from ..._data.uncertainty import ReadingNoise
from ..._functions.columns import Columns
from ..._functions.expressions import Tree, number, product, variable
from ..._functions.form import Form
from ..._functions.model import Model
from ..._polynomials.indices import Floats, monomials
from ..._simulation.channels import InputChannels
from ..defaults import NEGLIGIBLE
from ..descent import least_squares
from ..estimate import jackknife
from ..forms.field import FormField
from .objective import SaturatingFit
from .search import Validated
from .starts import first_readings

_LEAST_WHITE = 0.05  # of a prediction's variance, which is taken for the reading's own noise


@dataclass(frozen=True, eq=False)
class PlantRealization:
    """A `validated` fit of the first rows of the `records`, and the same with a `noise_model`."""

    validated: Validated
    noise_model: SaturatingFit
    records: Records

    @property
    def _fit(self) -> SaturatingFit:
        return self.validated.fit

    @cached_property
    def channels(self) -> InputChannels:
        fit = self._fit
        readings, inputs = np.split(fit.record.spreads, [self.records.n])
        units = np.vstack([np.full(len(inputs), fit.record.step), np.outer(readings, 1 / inputs)])
        values = units * np.vstack([fit.delays, fit.weights.feedthrough])
        errors = units * fit.channel_errors()
        return InputChannels(values[0], values[1:], errors[0], errors[1:])

    @cached_property
    def _units(self) -> tuple[Floats, Floats]:
        """The centre and the spread of each state and input. Hidden states keep their own."""
        record, n = self._fit.record, self.records.n
        centre = record.centre.copy()
        centre[:n] -= self.channels.feedthrough @ centre[n:]
        hidden = np.ones(self._fit.n_states - n)
        return np.insert(centre, n, 0 * hidden), np.insert(record.spreads, n, hidden)

    def model(self, fit: SaturatingFit) -> Model:
        (centre, spreads), (outer, inner, *_) = self._units, fit.weights
        to_standard = np.diag(np.append(1, 1 / spreads))
        to_standard[1:, 0] = -centre / spreads
        linear, by_unit = np.hsplit(outer, [len(to_standard)])
        rows = np.hstack([linear @ to_standard, by_unit]) * spreads[: fit.n_states, None]
        units = tuple(map(_unit, inner @ to_standard))
        columns = Columns(monomials(len(centre) + len(units), 1), units)
        return Model(columns, rows / fit.record.step, ("",) * len(centre))

    @cached_property
    def states(self) -> Floats:
        """At every row of the records, as the readings before it predict them."""
        fit, n = self.noise_model, self._fit.n_states
        record = replace(fit.record, records=self.records)
        starts = first_readings(record, n)
        starts[: len(fit.starts)] = fit.starts
        centre, spreads = self._units
        return np.asarray(
            centre[:n] + spreads[:n] * replace(fit, record=record, starts=starts).path
        )

    @cached_property
    def noise(self) -> tuple[ReadingNoise, Floats]:
        """That of the readings, and the covariance that states gain in unit time."""
        fit, n = self.noise_model, self.records.n
        spreads, gain = self._units[1][: fit.n_states], fit.weights.gain
        white = np.clip(1 - np.diag(gain), _LEAST_WHITE, 1) * fit.variances
        corrections = fit.misses @ gain.T * spreads
        duration = fit.record.steps.sum() * fit.record.step
        deviations = np.pad(np.sqrt(white) * spreads[:n], (0, fit.n_states - n))
        return ReadingNoise.uniform(deviations), corrections.T @ corrections / duration

    def field_and_errors(self, points: Floats) -> tuple[FormField, Floats]:
        """Return the model in its own form, and a root of its coefficients' covariance.

        Held-out fits have other units, so each stands as the nearest sum of these at the points.
        """
        model, held_out = self.model(self._fit), []
        columns = model.columns.values(points)
        sizes = np.diag(NEGLIGIBLE * np.sqrt(len(points)) * columns.std(axis=0))
        for each in map(self.model, self.validated.held_out):
            change = each.columns.values(points) @ each.coefficients.T
            change -= columns @ model.coefficients.T
            targets = np.pad(change, ((0, len(sizes)), (0, 0)))
            held_out.append(least_squares(np.vstack([columns, sizes]), targets)[0].T.ravel())
        plain = Form.of_monomials(model.columns.exponents, model.n_states)
        lowest = np.full(len(model.names), -np.inf)
        form = replace(plain, names=tuple(model.names), columns=model.columns, lowest=lowest)
        terms, amounts = tuple(range(model.coefficients.size)), model.coefficients.ravel()
        field = FormField(form, self._units[1], np.zeros(0), terms, amounts)
        return field, jackknife(np.array(held_out)).T


def _unit(row: Floats) -> Tree:
    terms = (product(number(a), variable(k)) for k, a in enumerate(row[1:].tolist()))
    return "tanh", ("+", number(float(row[0])), *terms)
