"""What can be wrong with what the user took to be known, and with the constants."""

from collections.abc import Mapping

import numpy as np

from .._estimation.forms.errors import contradicted
from .._estimation.forms.fits import FormEstimate
from .._estimation.forms.rates import Rates
from .._text import shown
from .judge import Judge

_COSTLY = 0.001  # a relative change of the field, beyond the model's own error


def what_is_amiss(judge: Judge, estimate: FormEstimate, change: float) -> str | None:
    """Return a fault that is worth a warning by itself, given the `change` that bounding made."""
    field, first_fit = estimate.field, judge.first_fit
    names = [shown(name) for name in field.form.names]
    rates = Rates.of(first_fit.samples, field.n, field.scales)
    faults = []
    if equations := contradicted(estimate, rates):
        which = " and ".join(f"({names[i]})'" for i in equations)
        faults.append(
            f"The data contradict what was given as known: other terms fit {which} clearly "
            "better. Check what was given, or leave more of it free."
        )
    if not estimate.is_dense and change > estimate.validation_error + _COSTLY:
        faults.append(
            f"Boundedness changed the field by {change:.2g} of its size, known and constrained "
            "terms included, because the library has no room for a confining term. Use "
            "BoundedSINDy, which adds its own."
        )
    return " ".join(faults) or None


def undetermined_constants(errors: Mapping[str, float]) -> list[str]:
    names = ", ".join(shown(name) for name, error in errors.items() if error == np.inf)
    message = (
        f"The data do not determine the constant(s) {names}: other values give the same model. "
        "Fix one of them, or write their combination as one constant."
    )
    return [message] * bool(names)
