"""The two functions that rigs most often need: a drive that saturates, and dry friction."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..._data.inputs import count_levels
from ..._data.samples import Samples
from ..._polynomials.bases import monomial_values
from ..._polynomials.indices import Floats, count, monomials
from ..defaults import ENOUGH_ROWS, MOST_COLUMNS, TIE
from ..descent import least_squares

_FEWEST_LEVELS = 5  # of an input, to place the corner of its saturation
_CORNERS = np.linspace(0.15, 0.85, 15)  # as shares of a range
_WIDTHS = 0.003, 0.01, 0.03, 0.1  # of friction's turn, as shares of the largest speed
_MOST_FUNCTIONS = 3


class _Offer(NamedTuple):
    """A function of a variable as a template for its text, and its values on the samples."""

    variable: int
    template: str
    values: Floats


def promising_functions(samples: Samples, n_states: int, names: Sequence[str]) -> list[str]:
    """Return those that, beside linear terms, fit the rates better than any cubic does."""
    rows = np.flatnonzero(samples.weights)[:: len(samples.x) // (2 * ENOUGH_ROWS) + 1]
    points, rates = samples.x[rows], samples.y[rows, :n_states]
    if count(len(names), 3) > min(MOST_COLUMNS, len(rows) / 10):
        return []

    def miss(degree: int, offers: Sequence[_Offer]) -> float:
        powers = monomial_values(points - points.mean(axis=0), monomials(len(names), degree))
        left = least_squares(np.column_stack([powers, *(a.values for a in offers)]), rates)[1]
        return float(np.exp(np.mean(np.log(left.std(axis=0) + 1e-300))))

    offers, chosen = list(_offers(points, n_states)), list[_Offer]()
    for _ in range(_MOST_FUNCTIONS):
        best = min(offers, key=lambda offer: miss(1, [*chosen, offer]), default=None)
        if best is None or TIE * miss(1, [*chosen, best]) > miss(1, chosen):
            break
        chosen.append(best)
        offers = [offer for offer in offers if offer.variable != best.variable]
    if not chosen or TIE * miss(1, chosen) > miss(3, []):
        return []
    constants = (name for k in range(len(names) + len(chosen)) if (name := f"K{k}") not in names)
    return [a.template.format(repr(names[a.variable]), next(constants)) for a in chosen]


def _offers(points: Floats, n_states: int) -> Iterator[_Offer]:
    for k, values in enumerate(points.T):
        lowest, highest, size = values.min(), values.max(), np.abs(values).max()
        takes_both_signs = lowest < 0 < highest
        if k < n_states:
            for width in _WIDTHS if takes_both_signs else ():
                yield _Offer(k, "tanh({}/{})", np.tanh(values / (width * size)))
        elif count_levels(values) >= _FEWEST_LEVELS:
            for share in _CORNERS:
                corner = lowest + share * (highest - lowest)
                yield _Offer(k, "min({}, {})", np.minimum(values, corner))
                yield _Offer(k, "max({}, {})", np.maximum(values, corner))
                if takes_both_signs:
                    yield _Offer(k, "clip({}/{}, -1, 1)", np.clip(values / (share * size), -1, 1))
