"""What the data leave open about a form's model, and whether they contradict what was known."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ..._functions.columns import Columns
from ..._functions.expressions import Tree
from ..._functions.form import Form
from ..._functions.model import Model
from ..._polynomials.indices import Floats, Ints, padded
from ..defaults import MOST_COLUMNS, VISIBLE
from .field import FormField
from .rates import Rates
from .search import FormSearch

_SHIFTS = 1e-7, 1e-3  # of a constant, between which a difference is good for a derivative
_DECISIVE = 10.0  # a gain in the score, which is twice a log-likelihood


def constants_of(
    field: FormField, root: Floats, tangents: Floats | None, least: float = _SHIFTS[0]
) -> dict[str, tuple[float, float]]:
    """Return the constants that some term holds, each with its standard error.

    That is infinite if others can make up for the constant, to within the `least` share of its
    column among the `tangents` of the misses.
    """
    size = len(field.terms)
    errors = np.linalg.norm(root[size:], axis=1) * np.abs(field.by_theta[field.free])
    if tangents is not None:
        tangents = tangents / (np.linalg.norm(tangents, axis=0) + 1e-300)
        for k in range(size, tangents.shape[1]):
            others = np.delete(tangents, k, axis=1)
            left = tangents[:, k] - others @ np.linalg.lstsq(others, tangents[:, k], least)[0]
            errors[k - size] = errors[k - size] if np.linalg.norm(left) > least else np.inf
    names = [field.form.constants[j] for j in field.free]
    return {a: (float(field.constants[a]), b) for a, b in zip(names, errors.tolist(), strict=True)}


def directions_of(field: FormField, root: Floats) -> tuple[Floats, Floats, tuple[Tree, ...]]:
    """Return the coefficients' change by each column of `root`, a change of the weights.

    A constant inside a function changes it by the difference of two such functions. So the
    coefficients of some further terms follow, and those terms.
    """
    form, trees = field.form, []
    parts = [np.zeros((root.shape[1], field.n, 0))]
    for j, row in zip(field.free, root[len(field.terms) :], strict=True):
        holding = form.columns.exponents[:, len(form.names) :] @ form.holders[:, j] > 0
        used = holding & field.coefficients.any(axis=0)
        size = 1.0 if form.signs[j] else abs(field.theta[j]) or 1.0
        shift = size * np.clip(np.linalg.norm(row) / size, *_SHIFTS)
        moved = replace(field, theta=field.theta + shift * (np.arange(len(field.theta)) == j))
        for sign, each in ((1, moved), (-1, field)):
            trees += form.columns.take(used).at(each.constants).trees()
            parts.append(np.multiply.outer(sign * row / shift, field.coefficients[:, used]))
    changes = np.tensordot(root.T, field.coefficient_slopes(), 1)
    return changes, np.concatenate(parts, axis=2), tuple(trees)


def with_terms(model: Model, trees: tuple[Tree, ...]) -> Model:
    """Return the model with a column for each of those further terms."""
    if not trees:
        return model
    columns = Columns.of([*model.columns.trees(), *trees], len(model.names))
    return replace(model, columns=columns, coefficients=padded(model.coefficients, len(columns)))


def contradicted(field: FormField, search: FormSearch, form: Form, rates: Rates) -> Ints:
    """Return the equations that the data change clearly and visibly, once the form's are free."""
    places, offers = np.flatnonzero(form.fixed), field.form.offers
    degrees = form.columns.exponents.sum(axis=1)[places % len(form.columns)]
    places = places[np.argsort(degrees, kind="stable")[:MOST_COLUMNS]]
    freed = sparse.vstack([offers, sparse.eye_array(offers.shape[1], format="csr")[places]], "csr")
    search = replace(search, form=replace(field.form, offers=freed))
    as_known = search.refined(replace(field, form=search.form))
    free = search.settled(as_known.field)[0]
    is_new = max(free.field.terms, default=-1) >= offers.shape[0]
    if not is_new or search.value(*as_known) - search.value(*free) < _DECISIVE:
        return places[:0]
    changes = np.sqrt(
        np.mean((rates.misses(free.field) - rates.misses(as_known.field)) ** 2, axis=0)
    )
    return np.flatnonzero(changes > VISIBLE * rates.sizes)
