"""Models of a form as estimates, and any polynomial estimate as models of a form."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from .._data.reduction import ReducedData, fold_edges
from .._data.samples import Samples
from .._functions.form import Form
from .._polynomials.indices import Floats
from .defaults import ENOUGH_ROWS, FEW_ROUNDS, FOLDS
from .descent import pseudo_inverse
from .estimate import Estimate, jackknife
from .forms.errors import constants_of
from .forms.field import FormField
from .forms.rates import Rates
from .forms.search import PENALTIES, FormSearch
from .forms.starts import starts


def estimate_of(
    name: str,
    members: Sequence[FormField],
    root: Floats,
    search: FormSearch | None,
    data: ReducedData,
    rates: Rates,
    doubt: float = 0.0,
) -> Estimate:
    """Return the estimate of a field, which its held-out fits follow.

    `doubt` is the share of the rates by which it may be wrong, unseen in its residual.
    """
    field, held_out = members[0].tidied(), [each.model() for each in members[1:]]
    blank = Estimate(name, data, field.model(), held_out)
    error = data.misfit(blank.field) if blank.is_polynomial else rates.error(field)
    tangents = search.triangle(field.tangents)[:, :-1] if search and len(field.free) else None
    return replace(
        blank,
        error=error,
        validation_error=float(np.hypot(error, doubt)),
        members=members,
        covariance_root=root,
        search=search,
        constants=constants_of(field, root, tangents),
    )


def members_of(estimate: Estimate) -> Sequence[FormField]:
    """Return an estimate's own members, or else those of the form that its columns make."""
    if estimate.members:
        return estimate.members
    model, scales = estimate.model, np.diag(estimate.data.frame.axes)
    form = Form.of_monomials(model.columns.exponents, model.n_states)
    terms = model.coefficients != 0
    field = replace(FormField.blank(form, scales), terms=tuple(np.flatnonzero(terms).tolist()))
    return [replace(field, amounts=a.coefficients[terms]) for a in (model, *estimate.held_out)]


def refitted(
    estimate: Estimate, objective: str, field: FormField, held_out: Floats, samples: Samples
) -> Estimate | None:
    """Return an estimate with the weights that another objective gave, unless their signs fail.

    Its misses are no white noise, so the held-out weights tell its standard errors.
    """
    if field.breaks_signs or not np.isfinite(held_out).all():
        return None
    members = [field, *map(field.with_weights, held_out)]
    rates = Rates.of(samples, field.n, field.scales)
    name, root = f"{estimate.name}, fitted to {objective}", jackknife(held_out).T
    doubt = np.sqrt(max(estimate.validation_error**2 - estimate.error**2, 0))
    found = estimate_of(name, members, root, estimate.search, estimate.data, rates, doubt)
    prior = {key: getattr(estimate, key) for key in ("is_sparse", "ridge", "contraction")}
    return replace(found, **prior)


def regressions_within(form: Form, data: ReducedData, samples: Samples) -> Iterator[Estimate]:
    """Yield a form's distinct models at each price of a term, the usual one first."""
    scales = np.diag(samples.tight_frame().axes)
    rates = Rates.of(samples, form.n_states, scales)
    some, fields = rates.thinned(ENOUGH_ROWS // 2), starts(form, scales, rates)
    best = min(fields, key=some.error)
    for _ in range(FEW_ROUNDS):
        some, before = some.levelled(best), best.terms
        search = some.search(form)
        fields = [best := search.best_first(search.settled(each)[0] for each in fields)[0].field]
        if best.terms == before:
            break
    yield _regressed("sparse", best, data, rates)
    seen = {best.terms}
    for name, penalty in list(PENALTIES.items())[1:]:
        if (other := replace(search, penalty=penalty).settled(best)[0].field).terms not in seen:
            seen.add(other.terms)
            yield _regressed(name, other, data, rates)


def _regressed(name: str, field: FormField, data: ReducedData, rates: Rates) -> Estimate:
    form, size = field.form, len(rates.points)
    rates = rates.levelled(rates.search(form).solved(field).field)
    field, cost = rates.search(form).refined(field)
    members, changes = [field], []
    for start, stop in pairwise(fold_edges(size, FOLDS)):
        members.append(rates.take(np.r_[:start, stop:size]).search(form).refined(field).field)
        held = rates.take(slice(start, stop))
        changes.append(np.sum(held.misses(members[-1]) ** 2 - held.misses(field) ** 2))
    root = pseudo_inverse(rates.triangle(field.tangents)[: len(field.weights), :-1])
    root *= np.sqrt(rates.memory * cost / max(rates.rates.size - len(root), 1))
    doubt = np.sqrt(max(sum(changes), 0) / size) / np.linalg.norm(rates.sizes)
    return estimate_of(
        name, members, root, rates.thinned(ENOUGH_ROWS).search(form), data, rates, doubt
    )
