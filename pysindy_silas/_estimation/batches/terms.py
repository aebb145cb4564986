"""The choice of terms among records whose constants differ."""

from dataclasses import replace

import numpy as np

from ..defaults import FEW_TERMS
from ..subsets import Terms
from .mixed import MixedFit
from .record import PRESENT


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
    field = fit.family.field.with_terms(terms, PRESENT)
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
    field = fit.family.field
    if (full := _with_terms(fit, tuple(range(field.form.offers.shape[0])))).cost == np.inf:
        return field.terms
    rows = full.shared_rows(full.triangles)
    return field.with_likeliest_offer(rows[:, :-1], len(fit.law.mean), rows[:, -1])
