"""The score by which terms are chosen: how well they fit, plus a price for each."""

from dataclasses import dataclass

import numpy as np

from ..._functions.form import Form
from ..._polynomials.indices import Floats, Ints, Mask

_FEWEST_INDEPENDENT = 60  # readings of a state; a term that cuts its residual by 10% always pays
_MOST_TERMS = 15  # an equation, on average


@dataclass(frozen=True)
class Score:
    """Minus twice the log-likelihood of a cost, on `size` readings of n states.

    So many consecutive readings are worth one as the `memory` says. Costs well under the `floor`
    all count alike.
    """

    n: int
    size: int
    memory: float
    floor: float

    @property
    def independent(self) -> float:
        return min(self.size, max(self.size / self.memory, _FEWEST_INDEPENDENT * self.n))

    @property
    def base_price(self) -> float:
        """What any term costs, as in the Bayesian information criterion."""
        return float(np.log(self.independent))

    @property
    def most_terms(self) -> int:
        return min(_MOST_TERMS * self.n, self.size // 2)

    def __call__(self, cost: Floats | float, count: int) -> Floats:
        # Few readings flatter a fit with many terms, as in the corrected Akaike criterion.
        flattery = 2 * count**2 / max(self.size - count - 1, 0.1)
        return self.independent * np.log(cost + self.floor) + flattery

    def prices(self, form: Form) -> Floats:
        """Return each offer's. Monomials cost what they would with no functions, and win a tie."""
        plain, is_decay = form.function_powers == 0, form.is_own_decay
        prices = self._of_kinds(form.degrees, is_decay) + form.function_powers
        prices[plain] = self._of_kinds(form.degrees[plain], is_decay[plain])
        return prices + self.base_price

    def _of_kinds(self, degrees: Ints, is_own: Mask) -> Floats:
        # One of many terms of its kind fits by chance more easily than one of few. A state's own
        # growth or decay is a kind of its own, and a constant counts with the other linear terms.
        degrees = np.maximum(degrees, 1)
        crowds = np.maximum(np.bincount(degrees)[degrees] / self.n, 1)
        return np.where(is_own, 0, 2 * np.log(crowds) + degrees)
