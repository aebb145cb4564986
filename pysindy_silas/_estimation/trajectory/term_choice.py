"""Which monomials a trajectory fit takes, and the score by which any of its terms are chosen."""

from dataclasses import dataclass, field

import numpy as np

from ..._polynomials.indices import Floats, Ints, Mask
from ..subsets import SubsetSearch, Terms
from .changes import Changes
from .collocation import SparseField
from .joint_fit import JointFit, Model

RIVALS, STEPS = 4, 5  # sets of terms that are refitted in full, and their Gauss-Newton steps
FINEST_MISS = 1e-5  # in half-widths; no term is added to explain less than this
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

    @classmethod
    def of(cls, fit: JointFit[Model]) -> "Score":
        floor = fit.n_readings * (FINEST_MISS / fit.level.max()) ** 2
        return cls(fit.field.n, fit.n_readings, fit.memory, floor)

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

    def __call__(self, cost: Floats, count: int) -> Floats:
        # Few readings flatter a fit with many terms, as in the corrected Akaike criterion.
        flattery = 2 * count**2 / max(self.size - count - 1, 0.1)
        return self.independent * np.log(cost + self.floor) + flattery


def prices_of(n: int, degrees: Ints, is_own: Mask) -> Floats:
    """Return what each term costs beyond the base price, given which are a state's own decay."""
    # One of many terms of its kind fits by chance more easily than one of few. A state's own
    # growth or decay is a kind of its own, and a constant counts with the other linear terms.
    degrees = np.maximum(degrees, 1)
    return np.where(
        is_own, 0, 2 * np.log(np.maximum(np.bincount(degrees)[degrees] / n, 1)) + degrees
    )


def cost_beside(rival: JointFit[Model], fit: JointFit[Model]) -> Floats:
    """Return a rival's cost, with the determinant's change from the fit that it came from."""
    return np.array(max(rival.deviance - (fit.deviance - fit.cost), 0))


@dataclass(frozen=True, eq=False)
class TermChoice:
    """All the terms on offer: each monomial in each equation."""

    equations: Ints
    exponents: Ints
    prices: Floats
    _triangles: dict[JointFit[SparseField], Floats] = field(default_factory=dict)

    @classmethod
    def of(cls, n: int, exponents: Ints) -> "TermChoice":
        equations, terms = np.tile(np.arange(n), len(exponents)), np.repeat(exponents, n, axis=0)
        degrees = terms.sum(axis=1)
        own = (degrees == 1) & (terms[np.arange(len(terms)), equations] == 1)
        return cls(equations, terms, prices_of(n, degrees, own))

    def field_of(self, n: int, terms: Terms, weights: Floats) -> SparseField:
        return SparseField(n, self.equations[list(terms)], self.exponents[list(terms)], weights)

    @np.errstate(all="ignore")  # a poor rival may overflow, and then loses
    def improved(
        self, fit: JointFit[SparseField], terms: Terms, penalty: float = 1
    ) -> tuple[JointFit[SparseField], Terms]:
        """Choose terms on the linearized problem, refit the best few in full, and keep the best."""
        score = Score.of(fit)
        prices = penalty * (self.prices + score.base_price)
        if fit not in self._triangles:
            self._triangles.clear()
            self._triangles[fit] = fit.triangle(
                Changes.of_monomials(self.equations, self.exponents)
            )
        triangle = self._triangles[fit]
        lengths = np.linalg.norm(triangle[:, :-1], axis=0)
        columns = triangle[:, :-1] / np.where(lengths, lengths, np.inf)
        search = SubsetSearch(columns, triangle[:, -1], prices, score)
        rivals = {terms: fit}
        for other in search.best(self.exponents.sum(axis=1), terms, score.most_terms)[:RIVALS]:
            if other != terms:
                k = list(other)
                weights = np.linalg.lstsq(columns[:, k], triangle[:, -1])[0] / lengths[k]
                rivals[other] = fit.with_field(self.field_of(score.n, other, weights)).converged(
                    STEPS
                )
        best = min(
            rivals, key=lambda k: score(cost_beside(rivals[k], fit), len(k)) + prices[list(k)].sum()
        )
        return rivals[best], best
