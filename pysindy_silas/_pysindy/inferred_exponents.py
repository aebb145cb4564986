"""The exponents of a feature matrix, recovered from its numbers alone."""

import numpy as np

from .._polynomials.bases import monomial_values
from .._polynomials.indices import Floats, Ints, count, monomials

_ROWS = 200
_MOST_MONOMIALS = 50_000
_REMEDY = (
    "Use polynomial features of the states alone, and if they are weak-form integrals or in an "
    "unusual order, pass their library as SILASOptimizer(feature_library=...)."
)


def infer_exponents(features: Floats, n: int, precision: float) -> Ints:
    """Return the columns' exponents. The states are taken to stand in the equations' order."""
    rows = features[:: len(features) // _ROWS + 1].astype(float)
    # A standard library is recognized whole, which also settles constant and repeated states.
    for layout in _standard_layouts(n, rows.shape[1]):
        first = int(not layout[0].any())
        if _matches(rows, monomial_values(rows[:, first : first + n], layout), precision).all():
            return layout

    states = _generators(rows, precision)
    if len(states) != n:
        raise ValueError(
            f"{n} equation(s) but {len(states)} input variables, counting every feature that is "
            "no product of others: SILAS fits all equations at once, and knows of inputs only "
            f"as u= to ps.SINDy. {_REMEDY}"
        )
    degree = max(d for d in range(1, 13) if d == 1 or count(n, d) <= _MOST_MONOMIALS)
    candidates = monomials(n, degree)
    with np.errstate(over="ignore", invalid="ignore"):
        values = monomial_values(rows[:, states], candidates)
        found = [np.flatnonzero(_matches(column[:, None], values, precision)) for column in rows.T]
    for k, matches in enumerate(found):
        if len(matches) != 1:
            problem = "matches several monomials" if len(matches) else "is not a monomial"
            raise ValueError(f"Feature {k} {problem} of the states in columns {states}. {_REMEDY}")
    return candidates[np.concatenate(found)]


def _standard_layouts(n: int, width: int) -> list[Ints]:
    layouts = []
    for degree in range(1, width + 1):
        if count(n, degree) > _MOST_MONOMIALS:
            break
        full = monomials(n, degree)
        order, highest = full.sum(axis=1), full.max(axis=1)
        for layout in (full, full[highest == order], full[highest <= 1]):
            layouts += [layout[k:] for k in (0, 1) if len(layout) - k == width]
        if n * degree >= width and degree >= n:
            break
    return layouts


def _generators(rows: Floats, precision: float) -> list[int]:
    """Return the columns that are neither constant, repeated, nor products of two others."""
    varying = np.flatnonzero(~_matches(rows, np.ones((len(rows), 1)), precision))
    few = rows[:: len(rows) // 12 + 1, varying]
    composite = np.zeros(len(varying), dtype=bool)
    for k, factor in enumerate(few.T):
        products = (factor[:, None] * few[:, k:])[:, None, :]
        composite |= _matches(few[:, :, None], products, precision).any(axis=1)
        composite[k + 1 :] |= _matches(few[:, k + 1 :], factor[:, None], precision)
    return varying[~composite].tolist()


def _matches(left: Floats, right: Floats, precision: float) -> np.ndarray:
    return np.all(np.abs(left - right) <= precision * np.abs(left), axis=0)
