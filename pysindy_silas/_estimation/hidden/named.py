"""The scale and offset of a hidden state that the user's own equations hold.

A guess has the right shape at best. So it is stretched and shifted until those equations fit it.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice, permutations

import numpy as np
from scipy.optimize import minimize

from ..._functions.form import Form
from ..._polynomials.indices import Floats
from ..defaults import FEW_ROWS, NEGLIGIBLE
from ..forms.field import FormField
from ..forms.rates import Rates
from .guesses import Paths

_TRIALS = 45  # for each named state: at random, and then by the simplex method
_MOST_ORDERS = 6  # of the guesses among the states
_EXACT_ENOUGH = 0.02  # the relative residual below which a guess's own error decides


@np.errstate(all="ignore")
def placed(
    paths: Paths, form: Form, scales: Floats, named: Sequence[int]
) -> tuple[float, Paths, Floats]:
    """Return a cost, the paths and the scales, in the best order and place for the named states."""
    n, k, rng = paths.track.n - len(paths.kinds), len(named), np.random.default_rng(0)
    # Free of their signs, constants that are only coefficients are found in one step.
    form = replace(form, signs=form.signs * form.holders.any(axis=0))
    terms = tuple(np.flatnonzero(form.function_powers <= 1).tolist())
    blank = FormField(form, scales, 1.0 - np.abs(form.signs), terms, np.zeros(len(terms)))
    columns, lowest = list(named), form.lowest[list(named)]

    def moved(order: Sequence[int], signs: Floats, place: Floats) -> tuple[Paths, Floats]:
        x, slopes = (a[:, [*range(n), *order]] for a in (paths.track.x, paths.slopes))
        units = scales.copy()
        units[columns], slopes[:, columns] = np.exp(place[:k]), signs * slopes[:, columns]
        x[:, columns] *= signs
        x[:, columns] += np.maximum(np.sinh(place[k:]), lowest - x[:, columns].min(axis=0))
        return replace(paths, track=replace(paths.track, x=x), slopes=slopes), units

    def cost(place: Floats, order: Sequence[int], signs: Floats) -> float:
        moved_paths, units = moved(order, signs, place)
        rates = replace(
            Rates.along(moved_paths.track.variables, moved_paths.slopes).thinned(FEW_ROWS),
            memory=1.0,
        )
        field = rates.search(form).refined(replace(blank, scales=units)).field
        misses = np.mean((rates.misses(field) / rates.sizes) ** 2, axis=0)
        # Where the equations leave them open, the scale is drawn to one and the offset to zero.
        total = np.sum(np.log(misses + _EXACT_ENOUGH**2)) + NEGLIGIBLE * place @ place
        return float(np.nan_to_num(total, nan=np.inf))

    # A guess may be a measured state's rate, or something as large as that state, or near one.
    sizes = np.log([*(scales[:n] * paths.slopes[:, :n].std(axis=0) * 2 + 1e-300), *scales[:n], 1])
    orders, draws = list(islice(permutations(range(n, paths.track.n)), _MOST_ORDERS)), []
    for _ in range(_TRIALS * k):
        logs = rng.choice(sizes, k) + rng.normal(size=k) * rng.choice([0.3, 2], k)
        offsets = rng.normal(size=k) * rng.choice([0, 2], k)
        signs = rng.choice([-1.0, 1.0], k)
        draws.append((np.append(logs, offsets), orders[rng.integers(len(orders))], signs))
    place, order, signs = min(draws, key=lambda draw: cost(*draw))
    simplex = place + np.vstack([0 * place, np.eye(2 * k) / 2])
    options = {"maxfev": _TRIALS * k, "initial_simplex": simplex}
    best = minimize(cost, place, (order, signs), "Nelder-Mead", options=options)
    return float(best.fun), *moved(order, signs, best.x)
