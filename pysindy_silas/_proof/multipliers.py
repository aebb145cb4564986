"""From a solver's multipliers to exact ones."""

from collections.abc import Sequence
from fractions import Fraction
from itertools import combinations_with_replacement
from math import prod

import numpy as np

from .._polynomials import exact
from .._polynomials.exact import Exact, Exponent
from .._polynomials.frame import Frame
from .._sos.gram import Gram
from .checker import expanded, limits_of
from .statement import Domain, Multiplier, Squares


def round_multipliers(
    slack: Exact,
    main: Gram,
    parts: Sequence[tuple[tuple[int, ...], Gram]],
    domain: Domain,
    frame: Frame,
) -> tuple[Exact, tuple[Multiplier, ...]]:
    """Return exact multipliers, and what they leave of the slack for the `main` sum of squares.

    On the orthant the frame has the user's origin, so a multiplier of states alone has entries
    that each make one term. The entry with the most room takes that term's error.
    """
    if not parts:
        return slack, ()
    limits = limits_of(domain, exact.affine_map(frame.axes, frame.centre))
    blocks = [((), main), *parts]
    factors = [prod((limits[k] for k in which), start=limits[0] ** 0) for which, _ in blocks]
    entries = [[list(map(Fraction, row)) for row in gram.matrix.tolist()] for _, gram in blocks]

    def squares(k: int) -> Squares:
        rows = (tuple(row[i:]) for i, row in enumerate(entries[k]))
        return Squares(tuple(map(tuple, blocks[k][1].basis.exponents.tolist())), tuple(rows))

    def left_by(first: int) -> Exact:
        made = (factors[k] * expanded(squares(k), frame.n)[0] for k in range(first, len(blocks)))
        return slack - sum(made)

    if domain.nonnegative:
        errors = exact.to_terms(left_by(0))
        roomiest = _roomiest([gram for _, gram in blocks], factors)
        for term in errors.keys() & roomiest.keys():
            _, k, i, j = roomiest[term]
            weight = exact.fraction(factors[k].leading_coefficient()) * (1 if i == j else 2)
            entries[k][i][j] += errors[term] / weight
    return left_by(1), tuple(
        Multiplier(which, squares(k + 1)) for k, (which, _) in enumerate(parts)
    )


def _roomiest(
    grams: list[Gram], factors: list[Exact]
) -> dict[Exponent, tuple[float, int, int, int]]:
    """Return, for each term, (room, block, row, column) of the entry that can best change it."""
    best: dict[Exponent, tuple[float, int, int, int]] = {}
    for k, (gram, factor) in enumerate(zip(grams, factors, strict=True)):
        if len(factor) == 1:
            ((shift, weight),) = exact.to_terms(factor).items()
            exponents, sizes = gram.basis.exponents, np.sqrt(np.abs(np.diag(gram.matrix)))
            for i, j in combinations_with_replacement(range(len(sizes)), 2):
                term = tuple((exponents[i] + exponents[j] + shift).tolist())
                option = float(weight) * float(sizes[i] * sizes[j]), k, i, j
                best[term] = max(best.get(term, option), option)
    return best
