"""The search for a form's terms and constants together, on a linear least-squares problem.

For given constants, the terms' amounts follow by linear least squares. The constants then take
damped Gauss-Newton steps on what that leaves, which is Golub and Pereyra's variable projection.
"""

import dataclasses
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from ..._functions.form import Form
from ..._polynomials.indices import Floats
from ..defaults import DEPENDENT, FEW_STEPS, MOST_STEPS
from ..descent import descended, least_squares
from ..subsets import SubsetSearch, Terms
from .changes import Changes
from .field import FormField
from .score import Score

# Multiples of the price of a term: the usual one, and others for the judge to hold against it.
PENALTIES = {"sparse": 1.0, "sparser": 3.0, "fuller": 0.3}
CANDIDATES = 4  # sets of terms that are refined, and of which half are fitted in full
SETTLED = 0.1  # a gain in twice the log-likelihood that is worth no further step
_LONGEST_STEP = 1.5  # of a constant's logarithm


class Solved(NamedTuple):
    field: FormField
    cost: float


@dataclass(frozen=True, eq=False)
class FormSearch:
    """`triangle` reduces the problem for any changes. Each price is multiplied by the `penalty`."""

    form: Form
    triangle: Callable[[Changes], Floats]
    score: Score
    penalty: float = 1.0
    _offered: dict[object, Floats | None] = dataclasses.field(default_factory=dict)

    @cached_property
    def _prices(self) -> Floats:
        return self.penalty * self.score.prices(self.form)

    def value(self, field: FormField, cost: float) -> float:
        """Return the score with the prices of the terms, and of the constants that they bring."""
        if not np.isfinite(cost) or field.breaks_signs:
            return np.inf
        price = self._prices[list(field.terms)].sum()
        price += self.penalty * self.score.base_price * len(field.free)
        return float(self.score(cost, len(field.weights)) + price)

    def _reduced(self, field: FormField, terms: Terms, free: list[int]) -> Floats | None:
        """Return the triangle of some terms and constants. The known part joins the target."""
        triangle = self.triangle(field.changes(terms, free, known=True))
        triangle[:, -2] = triangle[:, -1] - triangle[:, -2]
        return triangle[:, :-1] if np.isfinite(np.sum(triangle**2)) else None

    def _of_all(self, field: FormField) -> Floats | None:
        """Return that of all the offers, which serves any terms while the constants stay."""
        if (key := self._key(field)) not in self._offered:
            self._offered.clear()
            every = tuple(range(self.form.offers.shape[0]))
            self._offered[key] = self._reduced(field, every, field.free.tolist())
        return self._offered[key]

    def _key(self, field: FormField) -> object:
        return self.form, field.theta.tobytes(), field.free.tobytes()

    def solved(self, field: FormField) -> Solved:
        """Return the field with the best amounts for its constants, and its cost."""
        if (triangle := self._offered.get(self._key(field))) is not None:
            triangle = triangle[:, [*field.terms, -1]]
        elif (triangle := self._reduced(field, field.terms, [])) is None:
            return Solved(replace(field, amounts=np.zeros(len(field.terms))), np.inf)
        amounts, left = least_squares(triangle[:, :-1], triangle[:, -1])
        return Solved(replace(field, amounts=amounts), float(left @ left))

    @np.errstate(all="ignore")
    def refined(self, field: FormField) -> Solved:
        """Return the field with the best amounts and constants for its terms, and its cost."""
        size, free = len(field.terms), field.free.tolist()

        @cache
        def linearized(field: FormField) -> Floats | None:
            if (triangle := self._reduced(field, field.terms, free)) is None:
                return None
            return least_squares(triangle[:, :size], triangle[:, size:])[1]

        def stepped(point: Solved, damping: float) -> Solved | None:
            if (rest := linearized(point.field)) is None:
                return None
            sizes = np.linalg.norm(rest[:, :-1], axis=0)
            rows = np.vstack([rest[:, :-1], np.sqrt(damping / 10 + 1e-8) * np.diag(sizes)])
            step, left = least_squares(rows, np.append(rest[:, -1], 0 * sizes))
            if value(point) - self.score(left @ left, 0) < SETTLED / 2:
                return None
            step /= max(np.abs(step * self.form.signs[free]).max() / _LONGEST_STEP, 1)
            weights = point.field.weights + np.pad(step, (size, 0))
            return self.solved(point.field.with_weights(weights))

        def value(point: Solved) -> float:
            return float(self.score(point.cost, 0))

        return descended(self.solved(field), stepped, value, 0, MOST_STEPS if free else 0)

    @np.errstate(all="ignore")
    def neighbours(self, field: FormField) -> list[FormField]:
        """Return promising sets of terms: with the constants as they are, and with those moving."""
        form, free, size = self.form, field.free.tolist(), self.form.offers.shape[0]
        if not size or (triangle := self._of_all(field)) is None:
            return []
        found: dict[Terms, None] = {}
        lengths = np.linalg.norm(triangle[:, :size], axis=0)
        offered = np.column_stack(
            [triangle[:, :size] / np.where(lengths, lengths, np.inf), triangle[:, -1]]
        )
        for moving in dict.fromkeys([tuple(form.in_coefficients[free]), (True,) * len(free)]):
            tangents = triangle[:, size:-1][:, list(moving)]
            rest = least_squares(tangents, offered)[1] if any(moving) else offered
            found |= dict.fromkeys(self._ranked(rest, field.terms))
        return [replace(field, terms=terms) for terms in found if terms != field.terms]

    def _ranked(self, triangle: Floats, start: Terms) -> list[Terms]:
        """Return the best sets of terms under which no state can turn negative."""
        form, lengths = self.form, np.linalg.norm(triangle[:, :-1], axis=0)
        allowed = ~form.forbidden_signs.all(axis=0) & (lengths > DEPENDENT)
        kept: list[Terms] = []
        for _ in range(2 * FEW_STEPS):
            columns = triangle[:, :-1] / np.where(allowed, lengths, np.inf)
            search = SubsetSearch(columns, triangle[:, -1], self._prices, self.score)
            begun = tuple(k for k in start if allowed[k])
            ranked = search.best(np.maximum(form.degrees, 1), begun, self.score.most_terms)[
                :CANDIDATES
            ]
            faults = [
                form.against_signs(each, least_squares(columns[:, each], triangle[:, -1])[0])
                for each in ranked
            ]
            kept += [terms for terms, fault in zip(ranked, faults, strict=True) if not fault.any()]
            if not faults[0].any():
                break
            allowed[np.array(ranked[0])[faults[0]]] = False
        return kept or [()]

    @np.errstate(all="ignore")
    def settled(self, field: FormField, most_rounds: int = FEW_STEPS) -> list[Solved]:
        """Return the fields that a descent from one has passed, the best first."""
        seen: dict[Terms, tuple[float, Solved]] = {}

        def visit(others: Iterable[FormField]) -> FormField:
            for other in others:
                if other.terms not in seen:
                    found = self.refined(other)
                    seen[other.terms] = self.value(*found), found
            return min(seen.values(), key=lambda each: each[0])[1].field

        if not len(field.free):
            self._of_all(field)
        best = visit([field])
        for _ in range(most_rounds):
            before, best = best, visit(self.neighbours(best))
            if best is before:
                break
        return [found for _, found in sorted(seen.values(), key=lambda each: each[0])]

    def best_first(self, found: Iterable[Solved]) -> list[Solved]:
        """Return the best of each set of terms, in order."""
        best: dict[Terms, Solved] = {}
        for each in sorted(found, key=lambda each: self.value(*each)):
            best.setdefault(each.field.terms, each)
        return list(best.values())
