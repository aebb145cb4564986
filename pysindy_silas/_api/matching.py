"""Whether a model, or a set of equations, is the one that a certificate is about."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from .._display.printing import digits
from .._polynomials import exact
from .._proof.statement import Proof
from .._pysindy.models import field_of, is_model, schema_of
from .._text import shown


def mismatch(proof: Proof, names: Sequence[str], model: Any, variables: Any) -> str | None:
    """Return how the model differs from the certified one, or None if it does not."""
    n = len(proof.field)
    try:
        polynomials, own = field_of(model, variables, driven=len(names) > n, names=names)
    except ValueError as error:
        if not is_model(model):
            raise
        return f"the model is not a fitted polynomial ODE: {error}"
    field, k = list(map(exact.to_terms, polynomials)), polynomials[0].context().nvars()
    if (len(field), k) != (n, len(names)):
        return (
            f"the model has {len(field)} states and {k - len(field)} inputs, and the certificate "
            f"{n} and {len(names) - n}"
        )
    if is_model(model):
        # A model's variables have an order, which holds unless a name stands in another's place.
        schema = schema_of(model)
        own = [*schema.states, *schema.inputs]
        by_name = any(a != b and a in names for a, b in zip(own, names, strict=True))
    else:
        by_name = bool(set(own or ()) & set(names)) and tuple(own or ()) != tuple(names)
    if own and by_name:
        if set(own[:n]) != set(names[:n]) or set(own) != set(names):
            return f"the equations are in {own}, and the certificate is in {list(names)}"
        order = [own.index(name) for name in names]
        field = [{tuple(e[i] for i in order): a for e, a in field[j].items()} for j in order[:n]]
    for name, held, proved in zip(names, field, proof.field, strict=False):
        for exponent in {**held, **proved} if held != proved else ():
            if held.get(exponent) != proved.get(exponent):
                found, wanted = (digits(f.get(exponent, Fraction(0)), 17) for f in (held, proved))
                return (
                    f"the model is not the certified one: in ({shown(name)})' the coefficient with "
                    f"exponents {exponent} is {found}, not {wanted}. If the model was edited, "
                    "thresholded or ensembled, call certify(model) or make_bounded for a new proof"
                )
    return None
