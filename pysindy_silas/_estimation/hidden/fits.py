"""Models with hidden states, each as a first fit with its own states and noise."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs

from ..._data.readings import Readings
from ..._data.samples import Library
from ..._functions.form import Form
from ..._polynomials.frame import Frame
from ..._polynomials.indices import Floats, monomials
from ..estimators import Estimator, FrameOf
from ..first_fit import FirstFit
from ..forms.field import FormField
from ..trajectory.alternation import is_forced
from ..trajectory.estimates import reading_box, scaled
from ..trajectory.joint_fit import JointFit
from .closed import ClosedRuns
from .guesses import Paths, guessed
from .named import placed
from .sparse import HiddenSearch


@dataclass(frozen=True, eq=False)
class PartlyMeasured:
    """The readings of the measured states. `frame_of` turns a box into working coordinates."""

    readings: Readings
    frame_of: FrameOf

    @cached_property
    def plain(self) -> FirstFit:
        """The smoothed readings, with a linear model that has no hidden state."""
        linear = Estimator.linear(self.readings.whole.variables.shape[1], self.readings.whole.n)
        return linear.plain_fit(self.readings).held_against(self.readings)

    @cached_property
    def _scales(self) -> Floats:
        return np.diag(reading_box(self.readings.connected, self.readings.spline).axes)

    @cached_property
    def _search(self) -> HiddenSearch:
        return HiddenSearch(*scaled(self.readings.connected, self.readings.spline, self._scales))

    def _with_hidden(self, scales: Floats) -> Floats:
        return np.insert(self._scales, self.readings.whole.n, scales)

    def sparse(
        self, form: Form, n_starts: int, n_jobs: int | None, denoised: Floats | None = None
    ) -> Iterator[FirstFit]:
        """Yield the fits from several guesses, the likeliest first."""
        hidden, search = range(self.readings.whole.n, form.n_states), self._search
        named = [j for j in hidden if j not in form.unitless]
        degree = int(form.columns.exponents.sum(axis=1).max())
        measured, n = Paths.of(search.records, search.spline, degree), hidden.start
        if denoised is not None:
            measured = measured.sharpened(denoised[:, :n] / self._scales[:n])
        elif not form.offers.nnz and (fit := self._from_runs(form, measured)):
            yield self._first_fit(fit)
        sets = guessed(measured, len(hidden), n_starts)
        scales, parallel = self._with_hidden(np.ones(len(hidden))), Parallel(n_jobs)
        starts = [(paths, scales) for paths in sets]
        if named:
            found = parallel(delayed(placed)(paths, form, scales, named) for paths in sets)
            starts = [each[1:] for each in sorted(found, key=lambda each: each[0])]
        size, fitted = effective_n_jobs(n_jobs), delayed(search.fitted)
        for first in range(0, len(starts), size):
            fits = parallel(fitted(form, *each) for each in starts[first : first + size])
            yield from (self._first_fit(fit) for fit in fits if fit)

    def _from_runs(self, form: Form, measured: Paths) -> JointFit | None:
        """Return the fit of closed equations that begins at their own runs, if those are found."""
        rows = self.readings.whole.take(self.readings.rows)
        smoothed = replace(rows, x=self.readings.spline.states)
        if (hidden := ClosedRuns(form, smoothed).hidden_paths()) is None:
            return None
        scales = np.diag(Frame.box(hidden.min(axis=0), hidden.max(axis=0)).axes)
        paths = measured.followed_by(hidden / scales)
        return self._search.fitted(form, paths, self._with_hidden(scales))

    @np.errstate(all="ignore")
    def along(self, field: FormField, guesses: Floats, earlier: FirstFit) -> FirstFit:
        """Return a field's fit to these readings, given guesses at the hidden states.

        Its terms stay, and their weights are refitted. An `earlier` fit has found the noise.
        """
        n, records = self.readings.whole.n, self.readings.connected
        field = replace(field, scales=self._with_hidden(field.scales[n : field.n]))
        guesses = guesses / field.scales[n : field.n]
        alternation, fit = self._search.begun(guesses, records.slopes(guesses), field)
        squares, noise = field.scales[: field.n] ** 2, fit.errors.noise.copy()
        noise[:, :n] = (earlier.reading_noise.typical**2 / squares)[:n]
        errors = replace(fit.errors, noise=noise, process_noise=earlier.process_noise / squares)
        # A filter's guesses are jagged, and the weights settle before the states do.
        fit = self._search.hidden(replace(fit, errors=errors)).smoothed()
        return self._first_fit(alternation.relearned(fit))

    def _first_fit(self, fit: JointFit) -> FirstFit:
        n, field, size = self.readings.whole.n, fit.field, len(fit.field.scales)
        records = self.readings.with_hidden(field.n - n).connected
        hidden = fit.states[:, n:] * field.scales[n : field.n]
        hidden = fit.mesh.nodes.interpolate(hidden, records.t, records.piece_of)
        # Quadratic terms may have to be nudged until they cancel, and their misfit shows the cost.
        library = Library(monomials(size, 2), n_inputs=size - field.n)
        spline = self.readings.spline.followed_by(hidden, 0 * hidden, 0.0)
        found = Estimator(library, self.frame_of).of_trajectory_fit(fit, records, spline)
        noise = found.reading_noise
        noise = replace(noise, variances=noise.variances * (np.arange(field.n) < n))
        # A poor model takes good readings for outliers, and all are to be judged on the same ones.
        assert self.plain.readings is not None
        readings = self.plain.readings.with_hidden(field.n - n)
        return replace(
            found, noise=noise, is_forced=is_forced(fit, found.data.rate), readings=readings
        )
