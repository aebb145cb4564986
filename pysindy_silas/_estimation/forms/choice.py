"""The choice of a form's terms and constants within a trajectory fit."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._functions.form import Form
from ..subsets import Terms
from ..trajectory.joint_fit import JointFit
from ..trajectory.term_choice import RIVALS, STEPS, Score, cost_beside
from .field import FormField
from .search import FormSearch


@dataclass(frozen=True, eq=False)
class FormChoice:
    form: Form
    penalty: float = 1.0

    def search(self, fit: JointFit[FormField]) -> FormSearch:
        return FormSearch(self.form, fit.triangle, Score.of(fit), self.penalty)

    def improved(self, fit: JointFit[FormField], terms: Terms) -> tuple[JointFit[FormField], Terms]:
        """Choose on the linearized problem, refit the best few in full, and keep the best."""
        best = self.best_of(fit, self.search(fit).settled(fit.field, 1))
        return best, best.field.terms

    def restarted(
        self, fit: JointFit[FormField], starts: Sequence[FormField]
    ) -> JointFit[FormField]:
        """Return the best fit that descents from other constants lead to, or else the same."""
        search = self.search(fit)
        return self.best_of(
            fit, search.best_first(a for s in starts for a in search.settled(s)[:2])
        )

    @np.errstate(all="ignore")  # a poor rival may overflow, and then loses
    def best_of(self, fit: JointFit[FormField], fields: list[FormField]) -> JointFit[FormField]:
        search = self.search(fit)
        rivals = [fit.with_field(field).converged(STEPS) for field in fields[:RIVALS]]
        # A first fit has the field of no form, and only lends its states.
        rivals += [fit] * (fit.field.form is self.form)
        best = min(rivals, key=lambda rival: search.value(rival.field, cost_beside(rival, fit)))
        return best if best.cost < np.inf else fit
