"""The search for a form's terms and constants together, on a linear least-squares problem.

For given constants, the terms' amounts follow by linear least squares. The constants then take
damped Gauss-Newton steps on what that leaves, which is Golub and Pereyra's variable projection.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._functions.form import Form
from ..._polynomials.indices import Floats, Mask
from ..subsets import SubsetSearch, Terms
from ..trajectory.changes import Changes
from ..trajectory.term_choice import RIVALS, Score, prices_of
from .field import FormField

_MOST_STEPS, _MOST_ROUNDS, _MOST_BANS = 30, 6, 8
_SETTLED = 0.05  # the gain in the score below which constants stop moving
_LONGEST_STEP = 1.5  # of a constant's logarithm


@dataclass(frozen=True, eq=False)
class FormSearch:
    """`triangle` reduces the problem for any changes. Each price is multiplied by the `penalty`."""

    form: Form
    triangle: Callable[[Changes], Floats]
    score: Score
    penalty: float = 1.0

    @cached_property
    def _prices(self) -> Floats:
        form, n = self.form, self.form.n_states
        plain, own = form.function_powers == 0, form.is_own_decay
        prices = prices_of(n, form.degrees, own) + form.function_powers
        # Monomials cost what they would with no functions on offer, and so win a tie.
        prices[plain] = prices_of(n, form.degrees[plain], own[plain])
        return self.penalty * (prices + self.score.base_price)

    def value(self, field: FormField, cost: Floats | float) -> float:
        """Return the score with the prices of the terms, and of the constants that they bring."""
        if not np.isfinite(cost) or _against_signs(self.form, field.terms, field.amounts).any():
            return np.inf
        price = self._prices[list(field.terms)].sum()
        price += self.penalty * self.score.base_price * len(field.free)
        return float(self.score(np.array(cost), len(field.weights)) + price)

    def _reduced(self, changes: Changes) -> Floats | None:
        """Return the triangle of changes that end in the known part, which joins the target."""
        triangle = self.triangle(changes)
        triangle[:, -2] = triangle[:, -1] - triangle[:, -2]
        return triangle[:, :-1] if np.isfinite(np.sum(triangle**2)) else None

    def solved(self, field: FormField) -> tuple[FormField, float]:
        """Return the field with the best amounts for its constants, and its cost."""
        if (triangle := self._reduced(field.changes(None, [], known=True))) is None:
            return replace(field, amounts=np.zeros(len(field.terms))), np.inf
        amounts, left = _least_squares(triangle[:, :-1], triangle[:, -1])
        return replace(field, amounts=amounts), float(left @ left)

    @np.errstate(all="ignore")
    def refined(self, field: FormField) -> tuple[FormField, float]:
        """Return the field with the best amounts and constants for its terms, and its cost."""
        (field, cost), size, damping = self.solved(field), len(field.terms), 1e-6
        rest = None
        for _ in range(_MOST_STEPS if len(field.free) and cost < np.inf else 0):
            if rest is None:
                triangle = self._reduced(field.changes(None, field.free.tolist(), known=True))
                if triangle is None:
                    break
                rest = _least_squares(triangle[:, :size], triangle[:, size:])[1]
            sizes = np.linalg.norm(rest[:, :-1], axis=0)
            rows = np.vstack([rest[:, :-1], np.sqrt(damping) * np.diag(sizes)])
            step, left = _least_squares(rows, np.append(rest[:, -1], 0 * sizes))
            if self.score(np.array(cost), 0) - self.score(left @ left, 0) < _SETTLED:
                break
            step /= max(np.abs(step * self.form.signs[field.free]).max() / _LONGEST_STEP, 1)
            trial, own = self.solved(field.with_weights(field.weights + np.pad(step, (size, 0))))
            if own < cost:
                field, cost, damping, rest = trial, own, damping / 10, None
            else:
                damping = max(10 * damping, 0.1)
        return field, cost

    @np.errstate(all="ignore")
    def neighbours(self, field: FormField) -> list[FormField]:
        """Return promising sets of terms: with the constants as they are, and with those moving."""
        form, free = self.form, field.free.tolist()
        if not (size := form.offers.shape[0]):
            return []
        if (triangle := self._reduced(field.changes(form.offers, free, known=True))) is None:
            return []
        found: dict[Terms, None] = {}
        lengths = np.linalg.norm(triangle[:, :size], axis=0)
        offered = np.column_stack(
            [triangle[:, :size] / np.where(lengths, lengths, np.inf), triangle[:, -1]]
        )
        for moving in dict.fromkeys([tuple(form.in_coefficients[free]), (True,) * len(free)]):
            tangents = triangle[:, size:-1][:, list(moving)]
            found |= dict.fromkeys(self._ranked(_least_squares(tangents, offered)[1], field.terms))
        return [replace(field, terms=terms) for terms in found if terms != field.terms]

    def _ranked(self, triangle: Floats, start: Terms) -> list[Terms]:
        """Return the best sets of terms under which no state can turn negative."""
        form, lengths = self.form, np.linalg.norm(triangle[:, :-1], axis=0)
        allowed = ~form.forbidden_signs.all(axis=0) & (lengths > 1e-9)
        kept: list[Terms] = []
        for _ in range(_MOST_BANS):
            columns = triangle[:, :-1] / np.where(allowed, lengths, np.inf)
            search = SubsetSearch(columns, triangle[:, -1], self._prices, self.score)
            begun = tuple(k for k in start if allowed[k])
            ranked = search.best(np.maximum(form.degrees, 1), begun, self.score.most_terms)[:RIVALS]
            faults = [
                _against_signs(form, each, _least_squares(columns[:, each], triangle[:, -1])[0])
                for each in ranked
            ]
            kept += [terms for terms, own in zip(ranked, faults, strict=True) if not own.any()]
            if not faults[0].any():
                break
            allowed[np.array(ranked[0])[faults[0]]] = False
        return kept or [()]

    def settled(self, field: FormField, most_rounds: int = _MOST_ROUNDS) -> list[FormField]:
        """Return the fields that a descent from one has passed, the best first."""
        seen: dict[Terms, tuple[float, FormField]] = {}

        def visit(others: Iterable[FormField]) -> FormField:
            for other in others:
                if other.terms not in seen:
                    other, cost = self.refined(other)
                    seen[other.terms] = self.value(other, cost), other
            return min(seen.values(), key=lambda each: each[0])[1]

        best = visit([field])
        for _ in range(most_rounds):
            before, best = best, visit(self.neighbours(best))
            if best is before:
                break
        return [field for _, field in sorted(seen.values(), key=lambda each: each[0])]

    def best_first(self, fields: Iterable[FormField]) -> list[FormField]:
        """Return the best field of each set of terms, in order."""
        ranked = sorted(fields, key=lambda field: self.value(*self.solved(field)))
        best: dict[Terms, FormField] = {}
        for field in ranked:
            best.setdefault(field.terms, field)
        return list(best.values())


def _against_signs(form: Form, terms: Terms, amounts: Floats) -> Mask:
    return form.forbidden_signs[(amounts < 0).astype(int), list(terms)]


def _least_squares(columns: Floats, targets: Floats) -> tuple[Floats, Floats]:
    """Return the weights, and what they leave of the targets."""
    sizes = np.linalg.norm(columns, axis=0) + 1e-300
    weights = np.linalg.lstsq(columns / sizes, targets, rcond=1e-12)[0]
    return (weights.T / sizes).T, targets - columns / sizes @ weights
