"""A fitted model on a record that it has not seen: its run, band and errors of prediction."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._data.records import Records
from .._data.uncertainty import ReadingNoise
from .._estimation.defaults import ENOUGH_ROWS, FEW_STEPS, NEGLIGIBLE, TOLERANT
from .._estimation.descent import Likelihood
from .._polynomials.indices import Floats, Ints
from .._simulation.forecasting import Forecaster, Present, limits_of
from .._simulation.integration import Limit, in_threads

_DECIDING_ROWS = 10, 50, 250
_DRAWS = 8  # of the coefficients' errors


@dataclass(frozen=True, eq=False)
class Unseen:
    """The `records` have a column for each state, and have lost any feedthrough.

    Their starts are estimated, unless they are `known`.
    """

    forecaster: Forecaster
    records: Records
    known: Sequence[Present] = ()

    @cached_property
    def _filter(self) -> Forecaster:
        fitted = self.forecaster.errors
        floor = (NEGLIGIBLE**2 * fitted.spreads) ** 2
        noise = ReadingNoise(fitted.noise.levels, TOLERANT**2 * (fitted.noise.variances + floor))
        errors = replace(fitted, noise=noise, process_noise=TOLERANT**2 * fitted.process_noise)
        return replace(self.forecaster, errors=replace(errors, directions=fitted.directions[:0]))

    def _errors(
        self, model: Forecaster, x: Floats, rows: slice, stop: Ints
    ) -> tuple[Floats, Floats]:
        """Return the errors of prediction from an exact start, in deviations, and the path."""
        t, readings = self.records.t[rows], self.records.x[rows]
        found = model.innovations(x, np.zeros((len(x),) * 2), t, readings, stop)
        return TOLERANT * found.misses / np.sqrt(found.variances), found.path

    @np.errstate(all="ignore")
    def _start(self, piece: slice, stop: Ints) -> Present:
        """Return the likeliest first state. Ever more readings decide it, as chaos soon parts."""
        records = self.records
        record = records.t[piece], records.x[piece], records.u[piece]
        guesses = self.forecaster.first_guesses(*record)[0]
        for size in _DECIDING_ROWS:
            rows = slice(piece.start, min(piece.stop, piece.start + size + records.n))
            likelihood = self._likelihood(rows, guesses[0], stop)
            found = np.array([likelihood.maximized(x, 2 * FEW_STEPS) for x in guesses])
            guesses = found[[np.argmin([likelihood.deviance(likelihood.misses(x)) for x in found])]]
        root, size = likelihood.covariance_root(guesses[0]), len(self.forecaster.errors.directions)
        return Present(guesses[0], root @ root.T, np.zeros((records.n, size)))

    def _likelihood(self, rows: slice, guess: Floats, stop: Ints) -> Likelihood:
        read, spreads = ~np.isnan(self.records.x[rows]), self.forecaster.errors.spreads

        def misses(x: Floats) -> Floats:
            found = self._errors(self._filter, x, rows, stop)[0][read]
            # No start fits much better than the noise allows, or lies far from the guess.
            return np.concatenate([found, [np.sqrt(len(found)) / 4], (x - guess) / spreads / 3])[
                None
            ]

        bounds = self.forecaster.lowest, np.inf
        return Likelihood(misses, np.array([read.sum() + 1.0]), lambda _: spreads, bounds)

    @cached_property
    def starts(self) -> list[Present]:
        return list(self.known) or in_threads(self._start, self.records.pieces)

    def _by_piece(self, model: Forecaster) -> tuple[Floats, Floats]:
        pairs = list(zip(self.starts, self.records.pieces, strict=True))
        found = in_threads(lambda a, stop: self._errors(model, a[0].x, a[1], stop), pairs)
        return np.vstack([a[0] for a in found]), np.vstack([a[1] for a in found])

    @cached_property
    def predictions(self) -> tuple[Floats, Floats]:
        """The filter's errors, in their deviations, and its path."""
        return self._by_piece(self._filter)

    @cached_property
    def doubts(self) -> Floats:
        """The share of each column's squared errors that the coefficients' errors account for."""
        forecaster, rng, changes = self.forecaster, np.random.default_rng(0), []
        directions = forecaster.field.arranged(forecaster.errors.directions)
        for draw in NEGLIGIBLE * rng.normal(size=(_DRAWS, len(directions))):
            field = copy(forecaster.field)
            field.coefficients = field.coefficients + np.tensordot(draw, directions, 1)
            errors = self._by_piece(replace(self._filter, field=field))[0]
            changes.append(np.nansum((errors - self.predictions[0]) ** 2, axis=0) / NEGLIGIBLE**2)
        total = np.nansum(self.predictions[0] ** 2, axis=0) + 1e-300
        return np.asarray(np.mean(changes, axis=0) / total)

    @cached_property
    def run_and_limits(self) -> tuple[Floats, list[Limit]]:
        """The runs from the starts, end to end, and the limits that they have met."""
        pairs, t = list(zip(self.starts, self.records.pieces, strict=True)), self.records.t
        run = self.forecaster.run_and_limits
        found = in_threads(lambda a, stop: run(a[0].x, t[a[1]], stop), pairs)
        return np.vstack([a[0] for a in found]), [limit for a in found for limit in a[1]]

    def band(self, level: float) -> Floats:
        """Return the limits for the readings. They are NaN after the first few thousand rows."""
        result, tail = np.full((2, *self.records.x.shape), np.nan), (1 - level) / 2
        for start, piece in zip(self.starts, self.records.pieces, strict=True):
            if (last := min(piece.stop, 2 * ENOUGH_ROWS)) > piece.start + 1:
                members = self.forecaster.ensemble(start, self.records.t[piece.start : last])
                result[:, piece.start + 1 : last] = limits_of(members, tail)
        return result
