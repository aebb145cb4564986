"""The rounding of `lossless.py` for a quadratic model, in arrays, so that it suits many states."""

import numpy as np

from .._polynomials.exact import Exact
from .._polynomials.frame import Frame
from .._polynomials.indices import Floats, Mask
from .._polynomials.quadratic import Quadratic, cubic_classes, form_coefficients
from .lossless import FIELD_BITS, short_leading_form


def round_lossless(rows: Floats, form: Exact, support: Mask, frame: Frame) -> tuple[Floats, Exact]:
    """Return nearby coefficients in x, and a form near the given one which they conserve exactly.

    The change is centred on the frame, so that it stays small on data far from the origin.
    """
    n, field = frame.n, Quadratic.of(rows)
    units, integers, short = short_leading_form(form)
    upper = np.zeros((n, n), dtype=np.int64)
    upper[np.triu_indices(n)] = integers[n + 1 :]
    scale = np.outer(units, units) / units[:, None, None]
    tensor = field.tensor * scale
    grid = 2.0 ** (np.frexp(np.abs(tensor).max())[1] - FIELD_BITS + 1)
    if np.count_nonzero(upper) == n:
        whole = _cancel_term_by_term(form_coefficients(tensor) / grid, np.diag(upper))
    else:
        whole = _cancel_by_skew_matrices(tensor / grid, upper + upper.T)
    leading = whole * grid / scale[:, *np.triu_indices(n)]
    change = Quadratic.of(np.hstack([np.zeros((n, n + 1)), leading - field.rows[:, n + 1 :]]))
    lower = field.rows + change.substituted(np.eye(n), -frame.centre).rows
    return np.hstack([lower[:, : n + 1] * support[:, : n + 1], leading]), short


def _cancel_term_by_term(leading: Floats, weights: np.ndarray) -> np.ndarray:
    """For a diagonal energy, up to three coefficients make one cubic term. Zeros stay zero."""
    classes = cubic_classes(len(weights)).ravel()
    p, values = np.repeat(weights, leading.shape[1]), leading.ravel()
    movable = np.where(values != 0, p, 0.0)
    leak = np.bincount(classes, p * values) / np.maximum(np.bincount(classes, movable * p), 1)
    values = values - movable * leak[classes]
    # The largest coefficient of each class makes up for the others, which are rounded to suit it.
    order = np.lexsort((np.abs(values), classes))
    pivots = order[np.flatnonzero(np.diff(classes[order], append=-1))]
    multiples = np.round(values / p[pivots][classes]).astype(np.int64)
    multiples[pivots] = 0
    whole, totals = multiples * p[pivots][classes], np.zeros(len(pivots), dtype=np.int64)
    np.add.at(totals, classes, multiples * p)
    whole[pivots] = -totals
    return whole.reshape(leading.shape)


def _cancel_by_skew_matrices(tensor: Floats, hessian: np.ndarray) -> np.ndarray:
    """Write the terms as sum_k x_k S_k hessian x, and round the skew-symmetric S_k to integers."""
    inverse = np.linalg.inv(hessian)
    weighted = np.tensordot(hessian, tensor, 1).transpose(2, 0, 1)
    skew = inverse @ (weighted - weighted.transpose(0, 2, 1)) @ inverse * 2 / 3
    above = np.triu(np.round(skew).astype(np.int64), 1)
    # Partial sums may wrap around in int64, but the totals fit and so come out exact.
    terms = ((above - above.transpose(0, 2, 1)) @ hessian).transpose(1, 2, 0)
    rows, columns = np.triu_indices(len(hessian))
    return terms[:, rows, columns] + np.where(rows == columns, 0, terms[:, columns, rows])
