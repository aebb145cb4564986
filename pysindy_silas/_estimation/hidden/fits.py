"""Models with hidden states, each as a fitted form with its own states and noise."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs
from scipy import sparse

from ..._data.readings import Readings
from ..._data.samples import Library
from ..._data.smoothing import Smoothed, smooth
from ..._functions.columns import Columns
from ..._functions.expressions import number
from ..._functions.form import Form
from ..._polynomials.frame import Frame
from ..._polynomials.indices import Floats, count, monomials, padded, position
from ..._simulation.integration import in_threads
from ..estimators import FrameOf, of_trajectory_fit, plain_fit
from ..first_fit import FirstFit
from ..forms.field import FormField
from ..forms.fits import FormEstimate, FormFit, as_form_fit
from ..forms.rates import Rates
from ..trajectory.alternation import is_shaken
from ..trajectory.estimates import reading_box, scaled
from ..trajectory.joint_fit import JointFit
from .dense import SPREAD, Validated
from .guesses import Paths, guessed
from .named import placed
from .sparse import HiddenSearch
from .whole_runs import CONFINING_POWER

_NAMED_STARTS = 3
_NOISE_ROUNDS = 4


@dataclass(frozen=True, eq=False)
class PartlyMeasured:
    """The readings of the measured states. `frame_of` turns a box into working coordinates."""

    readings: Readings
    frame_of: FrameOf

    @cached_property
    def plain(self) -> FirstFit:
        """The smoothed readings, with a linear model that has no hidden state."""
        records = self.readings.connected
        linear = Library(monomials(records.variables.shape[1], 1), n_inputs=records.u.shape[1])
        return plain_fit(records, linear, Frame.shortened).held_against(self.readings)

    @cached_property
    def _spline(self) -> Smoothed:
        return smooth(self.readings.connected)

    @cached_property
    def _scales(self) -> Floats:
        return np.diag(reading_box(self.readings.connected, self._spline).axes)

    def _search(self, form: Form) -> HiddenSearch:
        return HiddenSearch(*scaled(self.readings.connected, self._spline, self._scales), form)

    def _with_hidden(self, scales: Floats) -> Floats:
        return np.insert(self._scales, self.readings.whole.n, scales)

    def sparse(
        self, form: Form, n_starts: int, n_jobs: int | None, denoised: Floats | None = None
    ) -> Iterator[FormFit]:
        """Yield the fits from several guesses, the likeliest first."""
        hidden, search = range(self.readings.whole.n, form.n_states), self._search(form)
        named = [j for j in hidden if j not in form.unitless]
        degree = int(form.columns.exponents.sum(axis=1).max())
        measured, n = Paths.of(search.records, search.spline, degree), hidden.start
        if denoised is not None:
            measured = measured.sharpened(denoised[:, :n] / self._scales[:n])
        sets = guessed(measured, len(hidden), n_starts)
        scales, parallel = self._with_hidden(np.ones(len(hidden))), Parallel(n_jobs)
        starts = [(paths, scales) for paths in sets]
        if named:
            found = parallel(delayed(placed)(paths, form, scales, named) for paths in sets)
            starts = [each[1:] for each in sorted(found, key=lambda each: each[0])[:_NAMED_STARTS]]
        size = effective_n_jobs(n_jobs)
        for first in range(0, len(starts), size):
            fits = parallel(delayed(search.fitted)(*each) for each in starts[first : first + size])
            yield from (as_form_fit(fit, self._first_fit(fit)) for fit in fits if fit)

    def dense(self, found: Validated, names: tuple[str, ...]) -> FormFit:
        """Return a fit to whole runs, which was made in the frame of the `plain` one."""
        fit, n, size = found.fit, self.readings.whole.n, len(names)
        frame = self.plain.data.frame
        ((states, root),) = in_threads(
            lambda _, stop: (fit.states(stop), fit.covariance_root(stop)), [None]
        )
        # A hidden state gets a spread of one, and the sign with which it raises the first state.
        units = np.copysign(1 / SPREAD, fit.coefficients[0, 1 + n : 1 + fit.n])
        axes, centre = (
            np.insert(np.diag(frame.axes), n, units),
            np.insert(frame.centre, n, 0 * units),
        )

        def in_x(rows: Floats) -> Floats:
            whole = np.pad(rows, ((0, size - fit.n), (0, 0)))
            return Frame(np.diag(1 / axes), -centre / axes).field_to_z(whole)[: fit.n]

        columns, known = Columns(fit.exponents), {}
        if fit.confinement:
            eye = np.eye(fit.n, size, dtype=np.int64)
            powers = range(fit.degree + 1, CONFINING_POWER + 1)
            columns = columns.followed_by(np.vstack([k * eye for k in powers]))
            rows = np.zeros((fit.n, count(size, CONFINING_POWER)))
            rows[range(fit.n), position(CONFINING_POWER * eye)] = -fit.confinement
            values = in_x(rows)[:, position(columns.exponents)].ravel()
            known = {k: number(values[k]) for k in np.flatnonzero(values).tolist()}
        free = np.flatnonzero(padded(np.ones_like(fit.coefficients), len(columns)))
        offers = sparse.eye_array(fit.n * len(columns), format="csr")[free]
        form = Form(names, fit.n, columns, offers, known, (), np.zeros(0), np.full(size, -np.inf))
        scales, terms = self._with_hidden(np.abs(units)), tuple(range(len(free)))
        field, *held_out = (
            FormField(form, scales, np.zeros(0), terms, in_x(each.coefficients).ravel())
            for each in (fit, *found.held_out)
        )
        root = np.array([in_x(each.reshape(fit.n, -1)).ravel() for each in root.T]).T
        t, own = fit.replay.readings.t, states[:, n:] * units
        guesses = np.column_stack([np.interp(self.readings.connected.t, t, a) for a in own.T])
        name = "linear" if fit.degree == 1 else f"dense, ridge {fit.ridge:g}"
        estimate = FormEstimate(f"{name}, fitted to runs", field, held_out, root, 0, 0, None)
        return self.along(estimate, guesses)

    @np.errstate(all="ignore")
    def along(
        self, estimate: FormEstimate, guesses: Floats, earlier: FirstFit | None = None
    ) -> FormFit:
        """Return a model with the states of these readings, given guesses at the hidden ones.

        A sparse model's weights are refitted too. An `earlier` fit has found the noise already.
        """
        field, n, records = estimate.field, self.readings.whole.n, self.readings.connected
        field = replace(field, scales=self._with_hidden(field.scales[n : field.n]))
        if estimate.is_dense:
            known = dict(enumerate(map(number, field.coefficients.ravel())))
            fixed = FormField(replace(field.form, known=known), field.scales, field.theta)
        search, guesses = self._search(field.form), guesses / field.scales[n : field.n]
        slopes = records.interpolate(guesses, records.t, records.piece_of, derivative=1)
        alternation, fit = search.begun(
            guesses, slopes, fixed if estimate.is_dense else field, field.form
        )
        if earlier:
            squares, noise = field.scales[: field.n] ** 2, fit.errors.noise.copy()
            noise[:, :n] = (earlier.reading_noise.typical**2 / squares)[:n]
            errors = replace(fit.errors, noise=noise, process_noise=earlier.process_noise / squares)
            fit = replace(fit, errors=errors)
        # A filter's guesses are jagged, and the weights settle before the states do.
        fit = search.hidden(fit).smoothed()
        for _ in range(1 if earlier else _NOISE_ROUNDS):
            fit = alternation.relearned(fit)
        if not estimate.is_dense:
            return replace(as_form_fit(fit, self._first_fit(fit)), rivals=lambda: iter(()))
        first_fit = replace(self._first_fit(fit), explained=False)
        error = Rates.of(first_fit.samples, field.n, field.scales).error(field)
        estimate = replace(estimate, field=field, error=error, validation_error=error)
        return FormFit(first_fit, estimate, lambda: iter(()))

    def _first_fit(self, fit: JointFit[FormField]) -> FirstFit:
        n, scales = self.readings.whole.n, fit.field.scales
        readings = self.readings.with_hidden(fit.field.n - n)
        records, size = readings.connected, len(scales)
        hidden = fit.states[:, n:] * scales[n : records.n]
        hidden = fit.mesh.nodes.interpolate(hidden, records.t, records.piece_of)
        linear = Library(monomials(size, 1), n_inputs=size - records.n)
        spline = self._spline.followed_by(hidden, 0 * hidden, 0.0)
        found = of_trajectory_fit(fit, scales, records, spline, linear, self.frame_of)
        noise = found.reading_noise
        noise = replace(noise, variances=noise.variances * (np.arange(records.n) < n))
        found = replace(found, noise=noise, is_shaken=is_shaken(fit, found.data.rate))
        # A poor model takes good readings for outliers, and all are to be judged on the same ones.
        assert self.plain.readings is not None
        return replace(found, readings=self.plain.readings.with_hidden(records.n - n))
