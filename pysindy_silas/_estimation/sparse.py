"""Sparse regression on derivatives, in the user's monomials, with no threshold to tune.

Each equation gets the terms that minimize log(residual) + a price per term. Both parts are free of
units, so the same terms are found however the states and time are scaled.
"""

from itertools import chain

import numpy as np

from .._data.reduction import ReducedData
from .._polynomials.indices import Floats, Ints, position
from .defaults import EXACT, MOST_COLUMNS
from .estimate import Estimate
from .forms.search import PENALTIES
from .subsets import Terms, beam, drop_one_by_one, greedy, independent

TERM_PRICE = 0.1  # a term must cut the residual by about this share
_DEGREE_PRICE = 0.2  # and so much more if it raises the equation's degree
_MOST_GREEDY = 40
_ROOM = 0.5  # of the greedy residual; if all columns leave more, no subset is much better
_MOST_BEAMED, _BEAMED_TERMS = 60, 4  # columns on offer, and terms, for a wider search


def sparse_regressions(whole: ReducedData, degree: int, n_samples: int) -> list[Estimate]:
    """Return the distinct sparse models at each price, the usual one first."""
    data = whole.up_to(degree)
    n, places = data.frame.n, position(data.library.exponents)
    monomials_in_z = data.frame.polynomials_to_z(data.library.degree)[:, places]
    theta = data.coordinates(monomials_in_z.T).T
    columns = data.design @ theta
    sizes = np.linalg.norm(columns, axis=0)
    sizes[sizes == 0] = np.inf
    folds = [(fold[:, :-n] @ (theta / sizes), fold[:, -n:]) for fold in data.folds]

    def fitted(j: int, terms: list[int]) -> Floats:
        """Return the weights from all the data, and then without each fold."""
        parts = [np.column_stack([design[:, terms], targets[:, j]]) for design, targets in folds]
        stacks = [np.vstack(parts[:k] + parts[k + 1 :]) for k in (len(parts), *range(len(parts)))]
        return np.array([np.linalg.lstsq(rows[:, :-1], rows[:, -1])[0] for rows in stacks])

    degrees = data.library.exponents.sum(axis=1)
    columns /= sizes
    chosen = [_select(columns, target, degrees, n_samples) for target in data.targets.T]
    estimates: dict[tuple[Terms, ...], Estimate] = {}
    for name, supports in zip(PENALTIES, zip(*chosen, strict=True), strict=True):
        if supports not in estimates:
            rows = np.zeros((len(folds) + 1, n, len(monomials_in_z)))
            for j, terms in enumerate(map(list, supports)):
                rows[:, j, places[terms]] = data.frame.axes[j, j] * fitted(j, terms) / sizes[terms]
            estimates[supports] = Estimate.of_rows(name, whole, rows)
    return list(estimates.values())


def _select(columns: Floats, target: Floats, degrees: Ints, m: int) -> list[Terms]:
    """Return one equation's terms at each price, given unit columns in graded order."""
    size, penalties = float(np.linalg.norm(target)), np.array(list(PENALTIES.values()))
    if not size:
        return [()] * len(penalties)

    def scores(residual: float, terms: list[int]) -> Floats:
        # With few samples, a term must also beat what the best of many idle ones would achieve.
        chance = np.log(m * len(degrees)) / max(m - len(terms), 1)
        complexity = np.maximum(penalties * TERM_PRICE, chance) * len(terms)
        complexity += penalties * _DEGREE_PRICE * degrees[terms].max(initial=0)
        return np.log(residual / size + EXACT) + complexity + 1e-3 * degrees[terms].sum()

    best: list[Terms] = [()] * len(penalties)
    lowest, least = scores(size, []), size
    for degree in np.unique(degrees):
        offered, before = columns[:, : np.sum(degrees <= degree)], lowest[0]
        start = greedy(offered, target, min(m // 2, _MOST_GREEDY))
        path = list(drop_one_by_one(offered, target, start))
        paths = [iter(path)]
        # The columns are triangular, so all of them together leave only the target's last rows.
        room = np.linalg.norm(target[offered.shape[1] :]) < _ROOM * (path[0][0] if path else size)
        if offered.shape[1] <= (MOST_COLUMNS if room else _MOST_BEAMED):
            paths.append(drop_one_by_one(offered, target, independent(offered)))
        if offered.shape[1] <= _MOST_BEAMED:
            paths.append(beam(offered, target, _BEAMED_TERMS))
        for residual, terms in chain(*paths):
            if len(terms) <= max(1, m // 2):
                values = scores(residual, terms)
                for k in np.flatnonzero(values < lowest):
                    lowest[k], best[k] = values[k], tuple(sorted(terms))
                    least = least if k else residual
        if least < EXACT * size * (0.1 if lowest[0] < before else 1):
            break
    return best
