"""Sparse equations with hidden states: a trajectory fit in which some columns have no readings."""

from dataclasses import dataclass, replace

import numpy as np

from ..._data.records import Records
from ..._data.smoothing import Smoothed
from ..._functions.form import Form
from ..._polynomials.indices import Floats
from ..defaults import FEW_ROUNDS, FEW_TERMS
from ..forms.field import FormField
from ..forms.rates import Rates
from ..forms.starts import starts
from ..trajectory.alternation import Alternation, is_disturbed
from ..trajectory.faults import outruns_readings
from ..trajectory.joint_fit import JointFit
from ..trajectory.term_choice import restarted, without_known_terms
from .coordinates import Recoordination, in_standard_units
from .guesses import Paths

_GUESS_ERROR = 0.03  # in half-widths
_FIRST_ROUNDS = 5  # once the guesses no longer count as readings
_ROUGH_ROUNDS = 2  # of a stage that the next one corrects


@dataclass(frozen=True, eq=False)
class HiddenSearch:
    """The measured `records` and their `spline` are scaled."""

    records: Records
    spline: Smoothed

    def begun(
        self, guesses: Floats, slopes: Floats, field: FormField
    ) -> tuple[Alternation, JointFit]:
        """Return the fit in which guesses at the hidden states are taken for readings."""
        records = replace(self.records, x=np.hstack([self.records.x, guesses]))
        spline = self.spline.followed_by(guesses, slopes, _GUESS_ERROR)
        return Alternation.starting(records, spline, field)

    def hidden(self, fit: JointFit) -> JointFit:
        """Return the fit without those readings.

        Without the likelihood's determinant, a hidden state would come to carry the noise.
        """
        fit = replace(fit, mesh=fit.mesh.hiding(self.records.n))
        return fit.with_determinant().converged() if fit.cost < np.inf else fit

    @np.errstate(all="ignore")
    def fitted(self, form: Form, paths: Paths, scales: Floats) -> JointFit | None:
        """Return the fit that a set of guesses leads to, unless it breaks down."""
        try:
            return self._fitted(form, paths, scales)
        except np.linalg.LinAlgError:
            return None

    def _fitted(self, signed: Form, paths: Paths, scales: Floats) -> JointFit | None:
        form, track, n = signed, paths.track, self.records.n
        if form.unitless:  # their sign is not known before their coordinates are
            lowest = np.append(np.full(track.n, -np.inf), form.lowest[track.n :])
            form = replace(form, lowest=lowest)
        first = starts(form, scales, Rates.along(track.variables, paths.slopes))
        nothing = without_known_terms(first[0])
        alternation, fit = self.begun(track.x[:, n:], paths.slopes[:, n:], nothing)
        fit = self.hidden(alternation.settled(restarted(fit, first), _ROUGH_ROUNDS))
        if fit.cost == np.inf or fit.field.form is not form:
            return None
        if not is_plausible(fit := alternation.settled(fit, _FIRST_ROUNDS)):
            return None
        if not is_disturbed(fit, alternation.rate):  # so it needs no determinant
            fit = alternation.settled(replace(fit, determinant=None), FEW_ROUNDS)
        for _ in range(_ROUGH_ROUNDS if form.unitless else 0):
            if (shorter := _shortened(alternation, fit)) is None:
                break
            fit = shorter
        if not np.array_equal(form.lowest, signed.lowest):
            if (fit := _nonnegative(fit, signed)).cost == np.inf:
                return None
            fit = alternation.settled(fit, FEW_ROUNDS)
        fit = alternation.finished(fit)
        return in_standard_units(fit) if is_plausible(fit) else None


def _shortened(alternation: Alternation, fit: JointFit) -> JointFit | None:
    """Return the fit in other coordinates, if the choice of terms then keeps fewer.

    That choice is a descent. It starts with the small terms, which may be true, and then without.
    """
    change, free = Recoordination(fit), fit.field.form.unitless
    affine, same = change.shortest(free), np.eye(fit.field.n + 1)
    if np.array_equal(affine, same):
        return None
    for pruned in (False, True):
        if (other := change.applied(change.of_unit_width(affine, free), pruned)).cost < np.inf:
            other = alternation.settled(other, FEW_ROUNDS)
            if other.cost < np.inf and change.price(other.field) < change.price(fit.field):
                return other
    return None


def _nonnegative(fit: JointFit, form: Form) -> JointFit:
    """Return the fit with each unitless state turned, or even shifted, to be nonnegative."""
    affine = np.eye(fit.field.n + 1)
    for j in form.unitless:
        affine[j, j] = np.copysign(1, fit.states[:, j].mean())
        lowest = np.min(affine[j, j] * fit.states[:, j])
        affine[j, -1] = -lowest * (lowest < -_GUESS_ERROR)
    fit = Recoordination(fit).applied(affine)
    return replace(fit, field=replace(fit.field, form=form))


def is_plausible(fit: JointFit) -> bool:
    """Whether a fit stands, with few terms, and has not found a way to pass noise for motion."""
    is_short = len(fit.field.terms) <= FEW_TERMS * fit.field.n
    return fit.cost < np.inf and is_short and not outruns_readings(fit)
