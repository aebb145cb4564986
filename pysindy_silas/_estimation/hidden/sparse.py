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
from ..trajectory.faults import outruns_readings
from ..trajectory.joint_fit import JointFit
from ..trajectory.term_choice import STEPS
from .coordinates import Recoordination, in_standard_units
from .guesses import Paths

_GUESS_ERROR = 0.03  # in half-widths
_GUESSED_ROUNDS, _HIDDEN_ROUNDS, _LAST_ROUNDS = 2, 5, 3
_SHORTENINGS = 2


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
        fit = alternation.settled(fit, terms, _HIDDEN_ROUNDS)[0]
        if not is_plausible(fit):
            return None
        fit = _polished(alternation, fit)
        for _ in range(_SHORTENINGS if form.unitless else 0):
            if (shorter := _shortened(alternation, fit)) is None:
                break
            fit = shorter
        if not np.array_equal(form.lowest, self.form.lowest):
            if (fit := _nonnegative(fit, self.form)).cost == np.inf:
                return None
            alternation = replace(alternation, choice=FormChoice(self.form))
            fit = alternation.settled(fit, fit.field.terms, _LAST_ROUNDS)[0]
        fit = alternation.finished(fit, fit.field.terms)[0]
        return in_standard_units(fit) if is_plausible(fit) else None


def _polished(alternation: Alternation[FormField], fit: JointFit[FormField]) -> JointFit[FormField]:
    """Return the fit with its last terms. With no process noise, it needs no determinant."""
    if is_disturbed(fit, alternation.rate):
        return fit
    return alternation.settled(replace(fit, determinant=None), fit.field.terms, _LAST_ROUNDS)[0]


def _shortened(
    alternation: Alternation[FormField], fit: JointFit[FormField]
) -> JointFit[FormField] | None:
    """Return the fit in other coordinates, if the choice of terms then keeps fewer.

    That choice is a descent. It starts with the small terms, which may be true, and then without.
    """
    change, free = Recoordination(fit), fit.field.form.unitless
    affine, same = change.shortest(free), np.eye(fit.field.n + 1)
    if np.array_equal(affine, same):
        return None
    for pruned in (False, True):
        if (other := change.applied(change.of_unit_width(affine, free), pruned)).cost < np.inf:
            other = alternation.settled(other, other.field.terms, _LAST_ROUNDS)[0]
            if other.cost < np.inf and change.price(other.field) < change.price(fit.field):
                return other
    return None


def _nonnegative(fit: JointFit[FormField], form: Form) -> JointFit[FormField]:
    """Return the fit with each unitless state turned, or even shifted, to be nonnegative."""
    affine = np.eye(fit.field.n + 1)
    for j in form.unitless:
        affine[j, j] = np.copysign(1, fit.states[:, j].mean())
        lowest = np.min(affine[j, j] * fit.states[:, j])
        affine[j, -1] = -lowest * (lowest < -_GUESS_ERROR)
    fit = Recoordination(fit).applied(affine)
    return replace(fit, field=replace(fit.field, form=form))


def is_plausible(fit: JointFit[FormField]) -> bool:
    """Whether a fit stands, with few terms, and has not found a way to pass noise for motion."""
    is_short = len(fit.field.terms) <= FEW_TERMS * fit.field.n
    return fit.cost < np.inf and is_short and not outruns_readings(fit)
