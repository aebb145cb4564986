"""The choice of terms among records whose constants differ."""

from dataclasses import replace

import numpy as np

from ..defaults import FEW_TERMS
from ..descent import least_squares
from ..subsets import Terms
from .mixed import MixedFit
from .record import PRESENT

_NEW_ENOUGH = 1e-4  # of an offer's column: with less left beside the others, it repeats them


def score(fit: MixedFit) -> float:
    return fit.deviance + _price(fit) * len(fit.family.field.terms)


def _price(fit: MixedFit) -> float:
    return float(2 * np.log(fit.n_readings))


def with_best_terms(fit: MixedFit) -> MixedFit:
    """Return the fit in which no term is worth adding, dropping or swapping, at Schwarz's price."""
    field = fit.family.field
    if not field.form.offers.shape[0] or fit.cost == np.inf:
        return fit
    fit = min(fit, _pruned(fit), key=score)
    for _ in range(FEW_TERMS * field.n):
        longer = _with_terms(fit, _with_likeliest_offer(fit)).refined()
        best = min(longer, _pruned(longer), key=score)
        if not score(best) < score(fit) - 1:
            break
        fit = best.with_spreads()
    return fit


def _with_terms(fit: MixedFit, terms: Terms) -> MixedFit:
    field = fit.family.field
    amounts = dict(zip(field.terms, field.amounts, strict=True))
    field = replace(field, terms=terms, amounts=np.array([amounts.get(k, PRESENT) for k in terms]))
    return fit.with_family(replace(fit.family, field=field))


def _pruned(fit: MixedFit) -> MixedFit:
    """Return the fit without the terms that, to first order, are not worth their price."""
    for _ in fit.family.field.terms if fit.cost < np.inf else ():
        field, n = fit.family.field, len(fit.law.mean)
        errors = np.linalg.norm(fit.errors.root[n : n + len(field.terms)], axis=1)
        worth = (field.amounts / errors) ** 2
        if worth.min() > _price(fit):
            break
        shorter = _with_terms(fit, tuple(np.delete(field.terms, worth.argmin()).tolist()))
        if (shorter := shorter.refined()).cost == np.inf:
            break
        fit = shorter
    return fit


def _with_likeliest_offer(fit: MixedFit) -> Terms:
    """Return the terms with one more: that which would gain most, to first order."""
    field, n = fit.family.field, len(fit.law.mean)
    every = tuple(range(field.form.offers.shape[0]))
    full = _with_terms(fit, every)
    if full.cost == np.inf:
        return field.terms
    rows = full.shared_rows(full.triangles)
    offered, misses = rows[:, n : n + len(every)], rows[:, -1]
    used = np.r_[:n, n + np.array(field.terms, np.int64), n + len(every) : rows.shape[1] - 1]
    new = least_squares(rows[:, used], offered)[1]
    sizes = np.linalg.norm(new, axis=0) + _NEW_ENOUGH * np.linalg.norm(offered, axis=0) + 1e-300
    pulls = misses @ new / sizes
    pulls[field.form.against_signs(every, pulls)] = 0
    return tuple(sorted({*field.terms, int(np.argmax(np.abs(pulls)))}))
