"""First values for a form's constants, from the data alone.

A constant matters where its term balances the others in its function: K in s / (K + s) where it is
as large as s. So values are drawn that strike that balance at random samples. They are screened by
a regression beside polynomials of a few degrees, and each degree's best is a start. A frequency in
the sine of an input is also drawn from the spectrum, since a record may hold any number of cycles.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..._functions.expressions import Tree, evaluate, leaves, negative, number, subtrees
from ..._functions.form import Form
from ..._polynomials.bases import monomial_values
from ..._polynomials.indices import Floats, Ints, Mask
from ..defaults import FEW_ROWS
from .field import FormField
from .rates import Rates
from .spectrum import frequencies

_HIGHEST_DEGREE = 3
_DRAWS = 100  # for each of up to four constants that share functions
_SPREADS = 0.2, 20.0  # of a function's argument over the data
_RESTARTS = 12  # of constants in known coefficients, whose units nothing tells
_LIMITS = ("min", "max", "clip")


@np.errstate(all="ignore")
def starts(form: Form, scales: Floats, rates: Rates) -> list[FormField]:
    """Return fields with all the terms up to each of a few degrees, and the best constants."""
    every, rates, blank = rates, rates.thinned(FEW_ROWS), FormField.blank(form, scales)
    highest = int(np.clip(form.degrees.max(initial=1), 1, _HIGHEST_DEGREE))
    found = []
    offered = [form.degrees <= d for d in range(1 if form.holders.any() else highest, highest + 1)]
    if form.holders.any():
        # Beside polynomials, a gentle curve has too little left to explain for its shape to show.
        offered.append(form.is_own_decay | (form.degrees * form.function_powers == 1))
    for each in offered:
        terms = np.flatnonzero(each & (form.function_powers <= 1))
        field = replace(blank, terms=tuple(terms.tolist()), amounts=np.zeros(len(terms)))
        field = _balanced(replace(field, theta=_screened(field, rates, every)), rates)
        field = _with_known_coefficients(field, rates)
        found.append(rates.levelled(field).search(form).refined(field).field)
    return found


def with_prefactor_signs(form: Form, scales: Floats, rates: Rates) -> Form:
    """Return the form with the sign that the data prefer for each prefactor.

    Those are then fitted by their logarithms, in which k exp(-E / T) has a straight valley.
    """
    rates, free = rates.thinned(FEW_ROWS), [j for j in _prefactors(form) if not form.signs[j]]

    def error(signed: Form) -> float:
        errors = [rates.error(each) for each in starts(signed, scales, rates)]
        return float(np.nan_to_num(errors, nan=np.inf).min())

    form = replace(form, signs=np.where(np.isin(np.arange(len(form.signs)), free), 1, form.signs))
    for j in free:
        flipped = np.where(np.arange(len(form.signs)) == j, -1, form.signs)
        form = min(form, replace(form, signs=flipped), key=error)
    return form


def _prefactors(form: Form) -> dict[int, int]:
    """Return the constants that multiply an exponential of other constants, each with its place."""
    grows = [
        any(a[0] == "exp" and leaves(a, "name") for a in subtrees(tree))
        for tree in form.columns.functions
    ]
    is_steep = form.columns.exponents[:, len(form.names) :] @ np.array(grows, int) > 0
    found: dict[int, int] = {}
    for place, tree in sorted(form.known.items(), key=lambda a: len(leaves(a[1], "name"))):
        held = [form.constants.index(name) for name in leaves(tree, "name")]
        held = [j for j in held if not form.holders[:, j].any()]
        if held and is_steep[place % len(is_steep)] and found.keys().isdisjoint(held):
            found[held[0]] = place
    return found


def _balanced(field: FormField, rates: Rates) -> FormField:
    """Return the field in which each signed prefactor's term is as large as its rate."""
    form, theta = field.form, field.theta.copy()
    for j, place in ((j, place) for j, place in _prefactors(form).items() if form.signs[j]):
        i, k = divmod(place, len(form.columns))
        values = form.columns.values(form.inside(rates.points * field.scales), field.constants)
        size = np.abs(field.coefficients[i, k] * values[:, k]).mean() / field.scales[i]
        theta[j] += np.nan_to_num(np.log(rates.sizes[i] / size), posinf=0, neginf=0)
    return replace(field, theta=theta)


def _with_known_coefficients(field: FormField, rates: Rates) -> FormField:
    """The functions keep their constants meanwhile: beside a coefficient that is far too small, a
    step would take those anywhere."""
    form, rng, is_outside = field.form, np.random.default_rng(0), ~field.form.holders.any(axis=0)
    frozen = replace(field, form=replace(form, columns=form.columns.at(field.constants)))
    tries = [(search := rates.search(frozen.form)).refined(frozen)]
    for _ in range(0 if _is_linear(field, np.asarray(is_outside)) else _RESTARTS):
        logs = rng.normal(size=len(field.theta)) * np.abs(np.log(field.scales)).max(initial=2)
        theta = np.where(is_outside, np.where(form.signs, logs, np.exp(logs)), field.theta)
        tries.append(search.refined(replace(frozen, theta=theta)))
    best = min(tries, key=lambda each: each.cost).field
    return replace(field, theta=np.where(is_outside, best.theta, field.theta))


def _is_linear(field: FormField, constants: Mask) -> bool:
    """Whether the known coefficients are linear in some constants, so that one start is enough."""
    step = constants * np.random.default_rng(0).uniform(1, 2, len(constants))
    a, b, c = (replace(field, theta=field.theta + k * step).coefficients for k in range(3))
    return bool(np.allclose(a + c, 2 * b))


def _screened(field: FormField, rates: Rates, every: Rates) -> Floats:
    """Return theta with the best draw for each group of constants that share functions."""
    form, theta, rng = field.form, field.theta.copy(), np.random.default_rng(0)
    used = np.zeros(form.offers.shape[1], bool)
    used[[*form.offers[list(field.terms)].indices, *form.known]] = True
    used, points = used.reshape(field.n, -1), form.inside(rates.points * field.scales)
    inside = np.flatnonzero(form.holders.any(axis=0))
    labels = connected_components(form.holders[:, inside].T @ form.holders[:, inside])[1]
    groups = [inside[labels == label] for label in np.unique(labels)]
    held = form.columns.exponents[:, len(form.names) :] @ form.holders > 0
    placed = np.zeros(len(theta), bool)
    for group in groups * min(len(groups), 2):
        draws = np.vstack([_drawn(replace(field, theta=theta), group, points, every, rng), theta])
        placed[group] = True
        in_group, absent = held[:, group].any(axis=1), held[:, ~placed].any(axis=1)
        values = _values(form, draws, points, np.flatnonzero(used.any(axis=0) & in_group))
        others = form.columns.values(points, replace(field, theta=theta).constants)
        costs = np.zeros(len(draws))
        for row, target, size in zip(used, rates.rates.T, rates.sizes, strict=True):
            if (row & in_group).any():
                mine = values[..., (row & ~absent)[used.any(axis=0) & in_group]]
                left = _residuals(others[:, row & ~in_group & ~absent], mine, target)
                costs += np.log(left + len(target) * (1e-6 * size) ** 2)
        theta = draws[np.argmin(np.nan_to_num(costs, nan=np.inf))]
    return theta


def _constants(form: Form, draws: Floats) -> dict[str, Floats]:
    values = np.where(form.signs, form.signs * np.exp(draws * np.abs(form.signs)), draws)
    return dict(zip(form.constants, values.T[..., None], strict=True))


def _values(form: Form, draws: Floats, points: Floats, which: Ints) -> Floats:
    """Return some columns for each draw of theta, shape (draws, points, columns)."""
    columns, constants = form.columns.take(which), _constants(form, draws)
    parts = [*points.T, *(evaluate(each, points.T, constants) for each in columns.functions)]
    extended = np.stack([np.broadcast_to(a, (len(draws), len(points))) for a in parts], axis=-1)
    return monomial_values(extended, columns.exponents)


def _residuals(shared: Floats, drawn: Floats, target: Floats) -> Floats:
    """Return the squared residual of a regression on the shared columns and each draw's own."""
    shared = np.nan_to_num(shared / np.linalg.norm(shared, axis=0))
    basis, sizes, _ = np.linalg.svd(shared, full_matrices=False)
    basis = basis[:, sizes > 1e-10]
    drawn = np.nan_to_num(drawn / np.linalg.norm(drawn, axis=1, keepdims=True), posinf=0, neginf=0)
    drawn, target = drawn - basis @ (basis.T @ drawn), target - basis @ (target @ basis)
    # The ridge keeps a function that is all but a polynomial from fitting with rounding error.
    gram = drawn.transpose(0, 2, 1) @ drawn + 1e-12 * np.eye(drawn.shape[-1])
    weights = np.linalg.solve(gram, (target @ drawn)[..., None])
    return np.sum((target - (drawn @ weights)[..., 0]) ** 2, axis=1)


def _drawn(
    field: FormField, group: Ints, points: Floats, every: Rates, rng: np.random.Generator
) -> Floats:
    """Return many values of theta, in which a group's constants strike their balances."""
    form, size = field.form, _DRAWS * min(len(group), 4)
    draws, at = np.tile(field.theta, (size, 1)), points[rng.integers(len(points), size=size)]
    low, high = np.log(_SPREADS)
    chances = {j: (rng.uniform(low, high, size), rng.normal(size=(2, size))) for j in group}
    # One constant's balance depends on the others, so each is struck again.
    for j in np.tile(group, min(len(group), 3)):
        name, (spread, (jitter, sign)) = form.constants[j], chances[j]
        holder, others, is_argument = _site(
            tree := form.columns.functions[form.holders[:, j].argmax()], name
        )
        term = partial(_term_values, _constants(form, draws), name)
        unit = form.signs[j] or 1.0
        one, two, rest = (
            term(a, b, at[:, None])[:, 0]
            for a, b in ((holder, unit), (holder, 2 * unit), (others, unit))
        )
        is_shift = not leaves(holder, "variable") and not form.signs[j]
        if is_argument and leaves(holder, "variable"):
            ratio = np.exp(spread) / term(holder, unit, points[None]).std(axis=1)
            if _is_frequency(tree, name, field.n):
                first = {key: a[:1] for key, a in _constants(form, draws).items()}
                along = _term_values(
                    first, name, holder, unit, (every.points * field.scales)[None]
                )[0]
                found = frequencies(along, every.rates, every.points[:, : field.n], jitter)
                ratio = np.where(
                    np.arange(size) % 4, found * along.std() * ratio / np.exp(spread), ratio
                )
                sign = np.ones(size)
        else:
            ratio = np.abs(rest / one) * np.exp(0 if is_shift else 1.5 * jitter)
        logs = np.log(ratio) / np.log2(np.abs(two / one))
        values = (
            logs if form.signs[j] else np.sign(-rest * one if is_shift else sign) * np.exp(logs)
        )
        draws[:, j] = np.where(np.isfinite(values), values, draws[:, j])
    return draws


def _is_frequency(function: Tree, name: str, n_states: int) -> bool:
    """Whether a constant is inside a sine or a cosine of the inputs alone."""
    waves = (a for a in subtrees(function) if a[0] in ("sin", "cos") and name in leaves(a, "name"))
    return any(min(leaves(each, "variable"), default=0) >= n_states for each in waves)


def _term_values(
    constants: dict[str, Floats], name: str, tree: Tree, value: float, points: Floats
) -> Floats:
    """Return a tree for each draw of the constants, of which one has a given value instead."""
    values = evaluate(tree, np.moveaxis(points, -1, 0), constants | {name: value})
    return np.broadcast_to(values, (len(constants[name]), points.shape[1]))


def _site(tree: Tree, name: str) -> tuple[Tree, Tree, bool]:
    """Return the innermost term that holds a constant and what balances it, and whether that term
    is part of the argument of a curve, whose spread matters more than its size."""
    site, is_argument = (tree, number(1), False), False
    while leaves(tree, "variable"):
        operation, *operands = tree
        holding = [each for each in operands if name in leaves(each, "name")]
        others = [each for each in operands if each not in holding]
        if operation == "+":
            site = ("+", *holding), ("+", *others) if others else number(1), is_argument
        elif operation in _LIMITS:
            limit = others[0] if others else number(1)
            site, is_argument = (holding[0], negative(limit), False), False
        elif len(operands) == 1 and operation != "*":
            site, is_argument = (holding[0], number(1), True), True
        tree = holding[-1]
    return site
