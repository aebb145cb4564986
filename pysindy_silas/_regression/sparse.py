"""Sparse regression in the user's monomials, with no threshold to tune.

Each equation gets the terms that minimize log(residual) + a price per term. Both parts are free of
units, so the same terms are found however the states and time are scaled.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import linalg

from .._data.reduction import ReducedData
from .._polynomials.indices import Floats, Ints, count, position
from .ridge import Regression, pooled_error, splits

EXACT = 1e-4  # relative residuals below this are taken for the error of differentiation
_TERM_PRICE = 0.1  # a term must cut the residual by about this share
_DEGREE_PRICE = 0.2  # and so much more if it raises the equation's degree
_DEPENDENT = 1e-9  # the sine of the angle under which a column adds nothing to others


def sparse_regression(views: Sequence[ReducedData], n_samples: int) -> tuple[Regression, float]:
    """Return the sparse model of the first view, and the least error of its terms in any view.

    The views differ in their estimates of the derivatives. Any of them may supply the terms.
    """
    data = views[0]
    n, places = data.frame.n, position(data.library.exponents)
    degrees = data.library.exponents.sum(axis=1)
    monomials_in_z = data.frame.polynomials_to_z(data.library.degree)[:, places]
    theta = data.coordinates(monomials_in_z.T).T
    sizes = np.linalg.norm(data.design @ theta, axis=0)
    theta /= np.where(sizes, sizes, np.inf)

    def fitted(triangle: Floats, j: int, terms: Ints) -> Floats:
        return np.linalg.lstsq(triangle[:, :-n] @ theta[:, terms], triangle[:, j - n])[0]

    coefficients = np.zeros((n, len(monomials_in_z)))
    pairs = splits(data)
    held_out, least = np.zeros((len(pairs), n)), np.zeros(n)
    for j in range(n):
        choices = [_select(v.design @ theta, v.targets[:, j], degrees, n_samples) for v in views]
        _, least[j], terms = min(choices, key=lambda choice: choice[0])
        weights = fitted(data.triangle, j, terms)
        coefficients[j, places[terms]] = data.frame.axes[j, j] * weights / sizes[terms]
        for k, (training, held) in enumerate(pairs):
            predicted = held[:, :-n] @ theta[:, terms] @ fitted(training, j, terms)
            held_out[k, j] = np.linalg.norm(predicted - held[:, j - n])

    degree = int(degrees[coefficients[:, places].any(axis=0)].max(initial=0))
    coefficients = coefficients[:, : count(n, degree)]
    field = data.frame.field_to_z(coefficients)
    validation = float(pooled_error(np.linalg.norm(held_out, axis=1), data))
    regression = Regression(field, degree, data.misfit(field), validation, coefficients)
    return regression, float(np.linalg.norm(least) / (np.linalg.norm(data.targets) or 1))


def _select(columns: Floats, target: Floats, degrees: Ints, m: int) -> tuple[float, float, Ints]:
    """Return (score, residual, terms) for one equation, given unit columns in graded order."""
    size = float(np.linalg.norm(target))
    if not size:
        return 0.0, 0.0, np.arange(0)

    def score(residual: float, terms: list[int]) -> float:
        if len(terms) > max(1, m // 2):
            return np.inf
        # With few samples, a term must also beat what the best of many idle ones would achieve.
        price = max(_TERM_PRICE, np.log(m * len(degrees)) / max(m - len(terms), 1))
        complexity = price * len(terms) + _DEGREE_PRICE * degrees[terms].max(initial=0)
        return float(np.log(residual / size + EXACT) + complexity + 1e-3 * degrees[terms].sum())

    best: tuple[float, float, list[int]] = score(size, []), size, []
    for degree in np.unique(degrees):
        offered, before = columns[:, degrees <= degree], best[0]
        greedy = _add_greedily(offered, target, min(m // 2, 40))
        for start in (greedy, _independent(offered)):
            for residual, terms in _drop_one_by_one(offered, target, start):
                if (value := score(residual, terms)) < best[0]:
                    best = value, residual, terms
        if best[1] < EXACT * size * (0.1 if best[0] < before else 1):
            break
    return best[0], best[1], np.array(sorted(best[2]), dtype=np.int64)


def _add_greedily(columns: Floats, target: Floats, most: int) -> list[int]:
    """Return the columns that orthogonal least squares picks, one at a time."""
    rest, residual, chosen = columns.copy(), target.copy(), []
    for _ in range(min(most, columns.shape[1])):
        norms = np.linalg.norm(rest, axis=0)
        gains = np.abs(residual @ rest) / np.where(norms > _DEPENDENT, norms, np.inf)
        if gains.max() <= _DEPENDENT * np.linalg.norm(target):
            break
        chosen.append(int(np.argmax(gains >= (1 - 1e-9) * gains.max())))
        unit = rest[:, chosen[-1]] / norms[chosen[-1]]
        rest -= np.outer(unit, unit @ rest)
        residual -= unit * (unit @ residual)
    return chosen


def _independent(columns: Floats) -> list[int]:
    """Return the columns that are not combinations of earlier ones."""
    rest, chosen = columns.T.copy(), []
    for k, column in enumerate(rest):
        if (norm := np.linalg.norm(column)) > _DEPENDENT:
            chosen.append(k)
            rest[k + 1 :] -= np.outer(rest[k + 1 :] @ column, column / norm**2)
    return chosen


def _drop_one_by_one(
    columns: Floats, target: Floats, terms: list[int]
) -> Iterator[tuple[float, list[int]]]:
    """Yield (residual, terms) as the least useful term is dropped, again and again."""
    if not terms:
        return
    orthogonal, triangle = np.linalg.qr(columns[:, terms])
    inverse = linalg.solve_triangular(triangle, np.eye(len(terms)))
    projection = orthogonal.T @ target
    residual = float(np.linalg.norm(target - orthogonal @ projection))
    while terms:
        yield residual, terms
        norms = np.linalg.norm(inverse, axis=1)
        losses = np.abs(inverse @ projection) / norms
        k = int(np.argmin(losses))
        residual, unit = float(np.hypot(residual, losses[k])), inverse[k] / norms[k]
        inverse = np.delete(inverse, k, axis=0)
        inverse -= np.outer(inverse @ unit, unit)
        terms = terms[:k] + terms[k + 1 :]
