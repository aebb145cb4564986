"""From `input_bounds` and `domain` to the domain that a proof is to cover."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from .._data.noise import noise_reach
from .._errors import CertificationError
from .._functions.equations import Equations
from .._functions.lowering import require_bounded
from .._functions.model import Model
from .._lyapunov.lifting import lift
from .._polynomials.indices import Floats
from .._proof.checker import sign_flaw
from .._proof.statement import Domain
from .._tables.schema import Schema
from .._tables.table import is_labelled
from .parameters import one_of

_PLAINLY = 0.05  # negative by more than this share of the state's size, beyond the noise


def is_nonnegative(domain: Any) -> bool:
    return bool(one_of("domain", domain, ("all", "nonnegative")) == "nonnegative")


def read_bounds(bounds: Any, n_inputs: int) -> tuple[Floats, Floats]:
    """Return (lower, upper), each with one number for each input."""
    if not n_inputs:
        raise ValueError(
            f"input_bounds={bounds!r} is given, but there are no inputs. Leave it out, or fit the "
            "model with u=."
        )
    try:
        lower, upper = (np.broadcast_to(np.asarray(a, dtype=float), n_inputs) for a in bounds)
        if np.isfinite([lower, upper]).all() and np.all(lower <= upper):
            return lower, upper
    except (TypeError, ValueError):
        pass
    raise ValueError(
        f"input_bounds={bounds!r} is not valid: pass (lower, upper), each a finite number or one "
        f"for each of the {n_inputs} input(s), with lower <= upper."
    )


def ordered_bounds(bounds: Any, schema: Schema) -> Any:
    """Return (lower, upper) in the inputs' order, if either has their names."""
    if not (isinstance(bounds, tuple | list) and any(map(is_labelled, bounds))):
        return bounds
    return tuple(map(schema.input_values, bounds))


def make_domain(bounds: Any, n_inputs: int, nonnegative: bool) -> Domain:
    """Return the domain. There are no `bounds` only where there are no inputs."""
    lower, upper = np.zeros((2, 0)) if bounds is None else read_bounds(bounds, n_inputs)
    return Domain(
        tuple(map(Fraction, lower.tolist())), tuple(map(Fraction, upper.tolist())), nonnegative
    )


def require_nonnegative(x: Floats, in_order: bool, names: Sequence[str] = ()) -> None:
    """Raise ValueError if some state is more negative than noise or an outlier would make it."""
    for i, column in enumerate(x.T):
        column = column[~np.isnan(column)]
        noise, lowest = noise_reach(column) if in_order else 0.0, np.quantile(column, 0.01)
        if -lowest > _PLAINLY * np.abs(column).max() + noise:
            raise ValueError(
                f'domain="nonnegative", but state {names[i] if names else i!r} goes down to '
                f'{column.min():.3g}, which is more than noise. Leave domain="all", or shift that '
                "state to make it nonnegative."
            )


def require_inflows(equations: Equations, domain: Domain, names: Sequence[str]) -> None:
    """Raise CertificationError if given equations may leave the domain, which no search mends."""
    if domain.nonnegative and (flaw := sign_flaw(*lift(equations, domain), names)):
        raise CertificationError(
            f'With domain="nonnegative", {flaw}. Leave domain="all", or fit a model that keeps the '
            'signs, with SILASOptimizer(domain="nonnegative").'
        )


def lowest_values(domain: Domain, n_states: int) -> Floats:
    """Return the lower bound of each state and input."""
    return np.array([0 if domain.nonnegative else -np.inf] * n_states + [*domain.lower], float)


def require_bounded_terms(model: Model, domain: Domain) -> None:
    """Raise ValueError, with its name, if a function that a model uses has no bound."""
    nonnegative = list(lowest_values(domain, model.n_states) >= 0)
    used_functions = model.coefficients.any(axis=0) & ~model.columns.is_monomial
    for tree in model.columns.take(used_functions).trees():
        require_bounded(tree, model.names, nonnegative)
