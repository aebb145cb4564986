"""Sparse equations with hidden states: a trajectory fit in which some columns have no readings."""

from dataclasses import dataclass, replace

import numpy as np

from ..._data.records import Records
from ..._data.smoothing import Smoothed
from ..._functions.form import Form
from ..._polynomials.indices import Floats
from ..estimate import FEW_TERMS
from ..forms.choice import FormChoice
from ..forms.field import FormField
from ..forms.rates import Rates
from ..forms.starts import starts
from ..trajectory.alternation import Alternation, is_disturbed
from ..trajectory.joint_fit import JointFit
from ..trajectory.term_choice import STEPS
from .coordinates import Recoordination, in_standard_units
from .guesses import Paths

_GUESS_ERROR = 0.03  # in half-widths
_GUESSED_ROUNDS, _HIDDEN_ROUNDS, _LAST_ROUNDS = 2, 8, 3
_SHORTENINGS = 2
_FASTEST = 10.0  # the rate of a mode, over that of the readings, at which no reading shows it


@dataclass(frozen=True, eq=False)
class HiddenSearch:
    """The measured `records` and their `spline` are scaled."""

    records: Records
    spline: Smoothed
    form: Form

    def begun(
        self, guesses: Floats, slopes: Floats, field: FormField, form: Form
    ) -> tuple[Alternation[FormField], JointFit[FormField]]:
        """Return the fit in which guesses at the hidden states are taken for readings."""
        records = replace(self.records, x=np.hstack([self.records.x, guesses]))
        spline = self.spline.followed_by(guesses, slopes, _GUESS_ERROR)
        return Alternation.starting(records, spline, FormChoice(form), field)

    def hidden(self, fit: JointFit[FormField]) -> JointFit[FormField]:
        """Return the fit without those readings.

        Without the likelihood's determinant, a hidden state would come to carry the noise.
        """
        fit = replace(fit, mesh=fit.mesh.hiding(self.records.n))
        return fit.with_determinant().converged(STEPS) if fit.cost < np.inf else fit

    @np.errstate(all="ignore")
    def fitted(self, paths: Paths, scales: Floats) -> JointFit[FormField] | None:
        """Return the fit that a set of guesses leads to, unless it breaks down."""
        try:
            return self._fitted(paths, scales)
        except np.linalg.LinAlgError:
            return None

    def _fitted(self, paths: Paths, scales: Floats) -> JointFit[FormField] | None:
        form, track, n = self.form, paths.track, self.records.n
        if self.form.unitless:  # their sign is not known before their coordinates are
            form = replace(
                form, lowest=np.append(np.full(track.n, -np.inf), form.lowest[track.n :])
            )
        rates = Rates(track.variables, paths.slopes, np.ones(len(track.t)), np.ones(track.n))
        first = starts(form, scales, replace(rates, levels=rates.sizes))
        nothing = FormField(replace(form, known={}), scales, first[0].theta)
        alternation, fit = self.begun(track.x[:, n:], paths.slopes[:, n:], nothing, form)
        fit = FormChoice(form).restarted(fit, first)
        fit, terms = alternation.settled(fit, fit.field.terms, _GUESSED_ROUNDS)
        if (fit := self.hidden(fit)).cost == np.inf or fit.field.form is not form:
            return None
        fit, terms = alternation.settled(fit, terms, _HIDDEN_ROUNDS)
        if not is_plausible(fit):
            return None
        for _ in range(_SHORTENINGS if self.form.unitless else 0):
            if (shorter := self._shortened(fit)) is None:
                break
            fit, terms = alternation.settled(shorter, shorter.field.terms, _HIDDEN_ROUNDS)
        if not np.array_equal(form.lowest, self.form.lowest):
            alternation, fit = (
                replace(alternation, choice=FormChoice(self.form)),
                self._positive(fit),
            )
            if fit.cost == np.inf:
                return None
            fit, terms = alternation.settled(fit, fit.field.terms, _HIDDEN_ROUNDS)
        fit = self.finished(alternation, fit)
        return in_standard_units(fit) if is_plausible(fit) else None

    @staticmethod
    def finished(
        alternation: Alternation[FormField], fit: JointFit[FormField]
    ) -> JointFit[FormField]:
        """Return the fit with its last terms. With no process noise, it needs no determinant."""
        if not is_disturbed(fit, alternation.rate):
            fit = replace(fit, determinant=None)
            fit = alternation.settled(fit, fit.field.terms, _LAST_ROUNDS)[0]
        return alternation.finished(fit, fit.field.terms)[0]

    def _positive(self, fit: JointFit[FormField]) -> JointFit[FormField]:
        """Return the fit with each unitless state turned, or even shifted, to be nonnegative."""
        affine = np.eye(fit.field.n + 1)
        for j in self.form.unitless:
            affine[j, j] = np.copysign(1, fit.states[:, j].mean())
            lowest = np.min(affine[j, j] * fit.states[:, j])
            affine[j, -1] = -lowest * (lowest < -_GUESS_ERROR)
        fit = Recoordination(fit).applied(affine, smallest=1e-9)
        return self.hidden(replace(fit, field=replace(fit.field, form=self.form)))

    def _shortened(self, fit: JointFit[FormField]) -> JointFit[FormField] | None:
        """Return the fit in coordinates that need fewer terms, if it is as good there."""
        if fit.cost == np.inf:
            return None
        change, choice = Recoordination(fit), FormChoice(fit.field.form)
        affine = change.shortest(self.form.unitless)
        if np.array_equal(affine, np.eye(len(affine))):
            return None
        other = self.hidden(change.applied(change.of_unit_width(affine, self.form.unitless)))
        if other.cost < np.inf:
            other = choice.improved(other, other.field.terms)[0]
        value = choice.search(fit).value
        return other if value(other.field, other.cost) < value(fit.field, fit.cost) else None


def is_plausible(fit: JointFit[FormField]) -> bool:
    """Whether a fit stands, with few terms, and has not found a way to pass noise for motion."""
    if fit.cost == np.inf or len(fit.field.terms) > FEW_TERMS * fit.field.n:
        return False
    slopes = fit.field.jacobian(fit.states, fit.mesh.nodes.u)
    return bool(np.median(np.abs(slopes).max(axis=(1, 2))) * fit.mesh.source.step < _FASTEST)
