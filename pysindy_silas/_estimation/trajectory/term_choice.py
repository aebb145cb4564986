"""The choice of terms within a trajectory fit: on its linearization, and then in full."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._functions.form import Form
from ..forms.field import FormField
from ..forms.score import Score
from ..forms.search import CANDIDATES, FormSearch, Solved
from .joint_fit import JointFit

FINEST_MISS = 1e-5  # in half-widths; no term is added to explain less than this


def search_on(fit: JointFit, form: Form) -> FormSearch:
    floor = fit.n_readings * (FINEST_MISS / fit.level.max()) ** 2
    return FormSearch(form, fit.triangle, Score(fit.field.n, fit.n_readings, fit.memory, floor))


def improved(fit: JointFit, search: FormSearch | None = None) -> JointFit:
    """Return the fit with the best of the terms that are near its own."""
    search = search or search_on(fit, fit.field.form)
    found = search.settled(fit.field, 1)
    unchanged = next(k for k, each in enumerate(found) if each.field.terms == fit.field.terms)
    # Terms that lose on the linearization are not worth a fit. Its constants may have moved far.
    return _best_of(fit, search, found[: unchanged + bool(len(fit.field.free))])


def restarted(fit: JointFit, starts: Sequence[FormField]) -> JointFit:
    """Return the best fit that descents from other constants lead to, or else the same."""
    search = search_on(fit, starts[0].form)
    return _best_of(
        fit, search, search.best_first(a for s in starts for a in search.settled(s)[:2])
    )


@np.errstate(all="ignore")  # a poor candidate may overflow, and then loses
def _best_of(fit: JointFit, search: FormSearch, found: list[Solved]) -> JointFit:
    def value(trial: JointFit) -> float:
        # Of the determinant, only its change counts.
        return search.value(trial.field, max(trial.deviance - (fit.deviance - fit.cost), 0))

    candidates = [fit.with_field(each.field).converged() for each in found[: CANDIDATES // 2]]
    # A first fit has the field of no form, and only lends its states.
    best = min([*candidates, fit] if fit.field.form is search.form else candidates, key=value)
    return best if best.cost < np.inf else fit


def without_known_terms(field: FormField) -> FormField:
    """Return a field of zero, for a first fit."""
    return FormField(replace(field.form, known={}), field.scales, field.theta)
