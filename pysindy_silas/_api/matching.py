"""Whether a model, or a set of equations, is the one that a certificate is about."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from .._display.claims import left_side
from .._display.printing import digits
from .._functions.equations import Equations
from .._functions.expressions import substituted, variable
from .._functions.limits import Limits
from .._functions.lowering import lowered
from .._pysindy.maps import map_equations
from .._pysindy.models import equations_of, is_model, schema_of


def mismatch(certified: Equations, names: Sequence[str], model: Any, variables: Any) -> str | None:
    """Return how the model differs from the certified one, or None if it does not."""
    n = certified.n_states
    remedy = "fit it again" if certified.is_map else "call certify(model) or make_bounded"
    try:
        if certified.is_map:
            equations, theirs = map_equations(model)
        else:
            equations, theirs = equations_of(model, variables, driven=len(names) > n, names=names)
    except ValueError as error:
        if certified.is_map:
            return f"the proof is about a map, and does not cover the model: {error}"
        if not is_model(model):
            raise
        return f"the model is no fitted ODE of the kind that a proof can cover: {error}"
    field, k = list(equations.terms), equations.n_variables
    if (len(field), k) != (n, len(names)):
        return (
            f"the model has {len(field)} states and {k - len(field)} inputs, and the certificate "
            f"{n} and {len(names) - n}"
        )
    if is_model(model):
        # A model's variables have an order, which holds unless a name stands in another's place.
        schema = schema_of(model)
        theirs = [*schema.states, *schema.inputs]
        by_name = any(a != b and a in names for a, b in zip(theirs, names, strict=True))
    else:
        by_name = bool(set(theirs or ()) & set(names)) and tuple(theirs or ()) != tuple(names)
    order = list(range(k))
    if theirs and by_name:
        if set(theirs[:n]) != set(names[:n]) or set(theirs) != set(names):
            return f"the equations are in {theirs}, and the certificate is in {list(names)}"
        order = [theirs.index(name) for name in names]
    limits = equations.limits
    if limits:
        limits = Limits.of(
            np.take(limits.lower, order[:n]), np.take(limits.upper, order[:n]), limits.rate
        )
    if limits != certified.limits:
        return "the model's limits are not the certified ones, or only one of the two has any"
    if equations.functions or certified.functions:
        equations = _rewritten(equations, order, names)
        certified = _rewritten(certified, range(k), names)
        if equations.functions != certified.functions:
            return (
                "the model's functions, or the constants in them, are not the certified ones. "
                f"{remedy.capitalize()} for a new proof"
            )
        field = list(equations.terms)
    elif order != list(range(k)):
        field = [{tuple(e[i] for i in order): a for e, a in field[j].items()} for j in order[:n]]
    for name, held, proved in zip(names, field, certified.terms, strict=False):
        for exponent in {**held, **proved} if held != proved else ():
            if held.get(exponent) != proved.get(exponent):
                found, wanted = (digits(f.get(exponent, Fraction(0)), 17) for f in (held, proved))
                return (
                    f"the model is not the certified one: in {left_side(name, certified)} the "
                    f"coefficient with exponents {exponent} is {found}, not {wanted}. If the model "
                    f"was edited, thresholded or ensembled, {remedy} for a new proof"
                )
    return None


def _rewritten(equations: Equations, order: Sequence[int], names: Sequence[str]) -> Equations:
    """Return the equations in their standard form, with the variables in a new order."""
    places = {variable(old): variable(new) for new, old in enumerate(order)}
    trees = equations.trees()
    return lowered([substituted(trees[j], places) for j in order[: len(trees)]], names)
