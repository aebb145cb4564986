"""Which estimator gives the first fit.

Derivatives that were supplied are trusted. Readings are differentiated where that is accurate, and
otherwise their states are estimated together with sparse equations.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._data.differences import Differences
from .._data.readings import Readings
from .._data.records import Records
from .._data.reduction import ReducedData, reduce_data
from .._data.samples import Library, Samples
from .._data.series import as_records, averaged, behind_increments, find_runs
from .._data.smoothing import Smoothed
from .._data.uncertainty import ReadingNoise
from .._functions.form import Form
from .._functions.knowledge import MOST_OFFERS, MOST_QUADRATIC
from .._polynomials.frame import Frame
from .._polynomials.indices import Floats, Ints, count, monomials, position
from .._simulation.field import Field
from .defaults import CLEARLY, ENOUGH_ROWS, EXACT, FOLDS, MOST_COLUMNS, TIE, VISIBLE
from .estimate import Estimate
from .first_fit import FirstFit
from .forms.rates import Rates
from .members import regressions_within
from .sparse import sparse_regressions
from .trajectory.estimates import (
    as_estimate,
    at_other_prices,
    fit_trajectories,
    loosened,
    overstates_noise,
    reading_box,
    with_noise_of,
)
from .trajectory.faults import passes_noise_for_motion
from .trajectory.joint_fit import JointFit

_WORST_DIFFERENCES = 0.03  # the relative error of differences from which they are not even tried
_NEGLIGIBLE_SHARE = 0.1  # their error, over the residual, that no trajectory fit would repay
FEWEST_TO_EXPLAIN = 50  # readings of a state, with which noise can be told from a wrong model
FrameOf = Callable[[Frame], Frame]


@dataclass(frozen=True, eq=False)
class Estimator:
    """It fits a `form` or, with none, the library's monomials.

    `frame_of` turns the data's box into the working coordinates.
    """

    library: Library
    frame_of: FrameOf = Frame.shortened
    form: Form | None = None

    @classmethod
    def linear(cls, n_variables: int, n_states: int) -> "Estimator":
        return cls(Library(monomials(n_variables, 1), n_inputs=n_variables - n_states))

    def first_fit(self, samples: Samples, readings: Readings | None) -> FirstFit:
        """Return the first fit of the readings or, with none, of the samples."""
        narrowed = self._narrowed(samples)
        if readings is None:
            if (records := behind_increments(samples, self.library.n_states)) is None:
                return narrowed._from_supplied(samples)
            readings = Readings.of_records(records, None)
        return narrowed._from_readings(readings).held_against(readings)

    def _narrowed(self, samples: Samples) -> "Estimator":
        """Return it without the monomials that no regression takes, if its form has too many.

        A form's search couples the equations. A regression does not, and so affords many states.
        """
        if (form := self.form) is None or np.sum(form.function_powers == 0) <= MOST_QUADRATIC:
            return self
        data = reduce_data(samples, self.library, self.frame_of(samples.tight_frame()), FOLDS)
        degree = regression_degree(self.library)
        found = np.any([a.model.graded(degree) for a in _regressions(data, samples)], axis=0)
        plain = form.columns.is_monomial & (form.columns.exponents.sum(axis=1) <= degree)
        wanted = np.tile(~form.columns.is_monomial, (form.n_states, 1))
        wanted[:, plain] = found[: form.n_states, position(form.columns.take(plain).exponents)]
        kept = np.flatnonzero(abs(form.offers) @ wanted.ravel())
        return replace(self, form=replace(form, offers=form.offers[kept]))

    def _from_readings(self, readings: Readings) -> FirstFit:
        plain, records = None, readings.connected
        if differences := _usable_differences(readings):
            plain = self.plain_fit(readings)
            least = EXACT if plain.sparse.is_readable else _NEGLIGIBLE_SHARE * _WORST_DIFFERENCES
            are_enough = differences.error <= max(least, _NEGLIGIBLE_SHARE * plain.sparse.error)
            if plain.sparse.explains or are_enough:
                return plain
        if form := self.form or self._joint_form():
            guesses = plain.sparse.members[:1] if plain else ()
            fit = fit_trajectories(records, readings.spline, form, guesses)
            if fit.field.form is not form:
                raise ValueError(
                    "The known equations are too far from the readings for a fit to start. Check "
                    "their powers and units, or let a constant stand for a number."
                )
            if not passes_noise_for_motion(fit, records, readings.spline):
                return self.of_trajectory_fit(fit, records, readings.spline)
        return plain or self.plain_fit(readings)

    def at_lower_degrees(self, readings: Readings, first_fit: FirstFit) -> Iterator[Estimate]:
        """Yield the trajectory fits that quadratic and cubic libraries would have begun with.

        A poor fit of a higher degree has bent the states, and no regression on those finds them.
        """
        records, n = readings.connected, self.library.n_states
        for degree in range(2, min(first_fit.sparse.degree, 4)):
            form = Form.of_monomials(self.library.up_to(degree).exponents, n)
            fit = fit_trajectories(records, readings.spline, form)
            if not passes_noise_for_motion(fit, records, readings.spline):
                rates = Rates.of(first_fit.samples, n, fit.field.scales)
                yield as_estimate(f"sparse of degree {degree}", fit, first_fit.data, rates)

    def _joint_form(self) -> Form | None:
        """Return the form of a trajectory fit, whose cost grows with the square of its offers."""
        highest, n = regression_degree(self.library), self.library.n_states
        for degree in range(highest, min(highest, 2) - 1, -1):
            exponents = self.library.up_to(degree).exponents
            if n * len(exponents) <= (MOST_OFFERS if degree > 2 else MOST_QUADRATIC):
                return Form.of_monomials(exponents, n)
        return None

    def plain_fit(self, readings: Readings) -> FirstFit:
        """Return a regression on states and derivatives that lean on no model."""
        samples, track, noise = _plain_view(readings)
        return replace(self._regressed(samples, track), noise=noise, denoised=track.x)

    def _regressed(
        self, samples: Samples, track: Records | None, box: Frame | None = None
    ) -> FirstFit:
        data = reduce_data(
            samples, self.library, self.frame_of(box or samples.tight_frame()), FOLDS
        )
        found = (
            regressions_within(self.form, data, samples)
            if self.form
            else _regressions(data, samples)
        )
        sparse = next(found)
        explains = sparse.error <= CLEARLY * EXACT and sparse.is_readable
        return FirstFit(samples, data, track, replace(sparse, explains=explains), lambda: found)

    def of_trajectory_fit(self, fit: JointFit, records: Records, spline: Smoothed) -> FirstFit:
        """Return the states, the noise and the model that a trajectory fit has found."""
        (track, samples), n, scales = _unscaled(fit), records.n, fit.field.scales
        denoised = track.interpolate(track.x, records.t, records.piece_of, degree=5)
        # Between coarse readings, the states may peak well beyond the initial spline.
        box = reading_box(records, spline, track.x if spline.is_coarse else None)
        unexplained = np.linalg.norm(fit.rates - fit.field.value(fit.states, fit.mesh.nodes.u))
        unsure = max(fit.relative_uncertainty, CLEARLY * EXACT) * np.linalg.norm(fit.rates)
        explains = bool(unexplained <= unsure and fit.n_readings >= FEWEST_TO_EXPLAIN * n)
        explains &= records.n_measured < n or fit.relative_uncertainty < 2 * VISIBLE
        explains &= not overstates_noise(spline, fit).any()
        noisy = fit if explains else with_noise_of(spline, fit)
        if not explains and records.n_measured == n:  # only the model holds hidden states in place
            track, samples = _unscaled(loosened(noisy))
            if noisy is not fit:  # whose states have followed the noise
                denoised = track.interpolate(track.x, records.t, records.piece_of, degree=5)
        data = reduce_data(samples, self.library, self.frame_of(box), FOLDS)
        sparse = as_estimate("sparse", fit, data, rates := Rates.of(samples, n, scales))
        return FirstFit(
            samples,
            data,
            track,
            replace(sparse, explains=explains and sparse.is_readable),
            partial(at_other_prices, fit, data, rates),
            ReadingNoise.of(fit.states * scales[:n], noisy.errors.noise * scales[:n] ** 2),
            denoised,
            fit.errors.process_noise * scales[:n] ** 2,
            fit.determinant is not None,
        )

    def _from_supplied(self, samples: Samples) -> FirstFit:
        n, box = self.library.n_states, samples.tight_frame()
        runs = find_runs(samples.leading(n), self.frame_of(box).leading(n))
        first_fit = self._regressed(samples, as_records(samples, runs, n))
        if (records := first_fit.track) is None or not is_rough(samples, first_fit.sparse):
            return first_fit
        # Noise in the derivatives hides weak terms. Averages over time obey the same equations.
        if not (first_fit.sparse.explains or self.form) and (
            means := averaged(samples, runs, self.library, 1 / first_fit.data.rate)
        ):
            smoother = self._regressed(means, None, box)
            if TIE * smoother.sparse.error < first_fit.sparse.error:
                first_fit = replace(smoother, samples=samples)
        # Forecasts from noisy states, at steps that had to be guessed, would say little.
        readings, steps = Readings.of_records(records, None), np.diff(records.t)
        is_timed = np.allclose(steps, samples.step or 0, atol=0) and not np.ptp(samples.weights)
        if first_fit.sparse.explains or not is_timed or len(readings.rows) < len(records.t):
            return replace(first_fit, track=None)
        _, track, noise = _plain_view(readings)
        return replace(first_fit, track=track, noise=noise, readings=records)


def regression_degree(library: Library) -> int:
    """Return the highest degree at which equations are sought."""
    degrees = range(1, int(min(library.degree, library.equation_degree)) + 1)
    return max(d for d in degrees if d <= 2 or count(library.n, d) <= MOST_COLUMNS)


def _regressions(data: ReducedData, samples: Samples) -> Iterator[Estimate]:
    size = max(2, round(samples.independent_share * np.count_nonzero(samples.weights)))
    return iter(sparse_regressions(data, regression_degree(data.library), size))


def plain_samples(readings: Readings) -> Samples:
    """Return states and derivatives that lean on no model."""
    return _plain_view(readings)[0]


def _usable_differences(readings: Readings) -> Differences | None:
    differences = readings.differences
    return differences if differences and differences.error < _WORST_DIFFERENCES else None


def _plain_view(readings: Readings) -> tuple[Samples, Records, ReadingNoise]:
    if differences := _usable_differences(readings):
        return differences.samples, readings.connected, ReadingNoise.uniform(differences.noise)
    track, spline = replace(readings.connected, x=readings.spline.states), readings.spline
    return _samples_of(track, spline.slopes), track, ReadingNoise.of(track.x, spline.variances)


def _samples_of(track: Records, rates: Floats) -> Samples:
    return Samples(track.variables, np.hstack([rates, 0 * track.u]), np.ones(len(rates)))


def _unscaled(fit: JointFit) -> tuple[Records, Samples]:
    n, nodes, scales = fit.field.n, fit.mesh.nodes, fit.field.scales
    track = replace(nodes, x=fit.states * scales[:n], u=nodes.u * scales[n:])
    return track, _samples_of(track, fit.rates * scales[:n])


def rate_misses(
    samples: Samples, rows: Ints | slice, frame: Frame, field: Field
) -> tuple[Floats, Floats]:
    """Return some samples' dz/dt, and by how much a model of it misses them."""
    rates = (samples.y[rows] @ frame.inverse.T)[:, : field.n]
    return rates, field.value(frame.to_z(samples.x[rows]).T).T - rates


def is_rough(samples: Samples, estimate: Estimate) -> bool:
    """Whether a model's residual jumps from one sample to the next, as noise does."""
    misses = rate_misses(samples, slice(ENOUGH_ROWS), estimate.data.frame, estimate.runnable)[1]
    # Medians keep a few sharp events, or the seams between trajectories, from passing for noise.
    changes = np.median(np.linalg.norm(np.diff(misses, axis=0), axis=1))
    return bool(CLEARLY * changes > np.median(np.linalg.norm(misses, axis=1)) > 0)
