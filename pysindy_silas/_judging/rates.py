"""The checks on a model's rates: against a higher degree, and against a freer model."""

import numpy as np

from .._data.reduction import reduce_data
from .._data.samples import Library, Samples
from .._estimation.defaults import (
    CLEARLY,
    ENOUGH_ROWS,
    EXACT,
    FOLDS,
    MOST_COLUMNS,
    SLOWEST,
    VISIBLE,
)
from .._estimation.estimate import Estimate
from .._estimation.estimators import rate_misses
from .._estimation.first_fit import FirstFit
from .._estimation.forms.errors import contradicted
from .._estimation.forms.rates import Rates
from .._estimation.ridge import ridge_regressions
from .._functions.columns import Columns
from .._functions.expressions import as_words
from .._functions.form import Form
from .._polynomials.indices import Ints, count, monomials
from .._text import shown
from .judge import CrossValidation

_TOLERABLE = 0.005  # a relative change that needs no warning, of the field or of a known term
_FLEXIBLE = 5  # a degree at which a regression follows any smooth field


def _some_rows(samples: Samples) -> Ints:
    return np.flatnonzero(samples.weights)[:: len(samples.x) // ENOUGH_ROWS + 1]


def relative_error(first_fit: FirstFit, estimate: Estimate) -> float:
    """Return the error of a model's rates, relative to the rates.

    It is the larger of the RMS one and the mean of each sample's own, in which slow stretches
    count in full. Many states are taken for modes, and count by their energy.
    """
    samples, data, field = first_fit.samples, first_fit.data, estimate.runnable
    if samples.averages is not None:
        return estimate.error
    rates, misses = rate_misses(samples, _some_rows(samples), data.frame, field)
    units = np.diag(data.frame.axes)[: field.n] if data.library.regime.uses_structure else 1
    miss, speed = (np.linalg.norm(each * units, axis=1) for each in (misses, rates))
    typical = np.sqrt(np.mean(speed**2)) or 1
    by_sample = np.mean(miss / np.maximum(speed, SLOWEST * typical))
    return float(max(np.sqrt(np.mean(miss**2)) / typical, by_sample))


def higher_degree(validation: CrossValidation, degree: int, asked: float) -> str | None:
    """Return the remedy, if a regression of a higher degree has a clearly lower held-out error.

    A degree up to the one that was `asked` for is none.
    """
    first_fit = validation.judge.first_fit
    degrees = _affordable(first_fit, range(degree, degree + 3))
    if len(degrees) < 2 or first_fit.samples.averages is not None:
        return None
    present, *errors = _regression_errors(first_fit, degrees)
    present = min(present, validation.estimate.validation_error)
    for higher, error in zip(degrees[1:], errors, strict=True):
        if CLEARLY * error < present and present > 10 * EXACT:
            remedy = f": try degree={higher}" if higher > asked else ""
            return (
                f"A regression with more terms has a held-out error of {error:.2g}, and not "
                f"{present:.2g}{remedy}."
            )
    return None


def has_all_states(first_fit: FirstFit) -> bool:
    """Whether the rates are some function of the measured states, if not one of those on offer."""
    degrees = _affordable(first_fit, range(1, _FLEXIBLE + 1, 2))
    return min(_regression_errors(first_fit, degrees)) < CLEARLY * VISIBLE


def _affordable(first_fit: FirstFit, degrees: range) -> list[int]:
    return [d for d in degrees if count(first_fit.data.frame.n, d) <= MOST_COLUMNS]


def _regression_errors(first_fit: FirstFit, degrees: list[int]) -> list[float]:
    """Return the held-out errors of regressions with all the terms up to each degree."""
    samples, frame, rows = first_fit.samples, first_fit.data.frame, _some_rows(first_fit.samples)
    some = Samples(samples.x[rows], samples.y[rows], samples.weights[rows])
    larger = Library(monomials(frame.n, degrees[-1]), n_inputs=first_fit.data.library.n_inputs)
    data = reduce_data(some, larger, frame, FOLDS)
    return [ridge_regressions(data, d, some.x, 0)[0].validation_error for d in degrees]


def contradiction(validation: CrossValidation, form: Form) -> str | None:
    """Return the known equations that other terms fit clearly better, if the runs show it too."""
    first_fit, trials = validation.judge.first_fit, validation.judge.trials
    if trials and validation.run_error < VISIBLE:
        return None
    if not (form.is_knowing and first_fit.sparse.members and first_fit.sparse.search):
        return None
    field = first_fit.sparse.members[0]
    rates = Rates.of(first_fit.samples, field.n, field.scales)
    found = contradicted(field, first_fit.sparse.search, form, rates)
    if not (which := " and ".join(f"({shown(form.names[i])})'" for i in found)):
        return None
    return (
        f"The data contradict what was given as known: other terms fit {which} clearly better. "
        "Check what was given, or leave more of it free."
    )


def moved_knowledge(before: Estimate, after: Estimate, form: Form) -> str | None:
    """Return the known or constrained coefficient that confinement has moved most, if by much."""
    degree, n = before.model.degree, form.n_states
    old, new = (each.model.graded(degree)[:n] for each in (before, after))
    shares = np.abs(new - old) / np.where(old, np.abs(old), np.inf) * form.fixed_monomials(degree)
    if not (form.is_knowing and shares.max() > _TOLERABLE):
        return None
    i, k = np.unravel_index(np.argmax(shares), shares.shape)
    term = as_words(Columns(monomials(len(form.names), degree)).trees()[k], form.names)
    return (
        f"Boundedness changed the known or constrained coefficient of {term} in "
        f"({shown(form.names[i])})' from {old[i, k]:.3g} to {new[i, k]:.3g}."
    )


def cost_of_boundedness(first_fit: FirstFit, free: Estimate, bounded: Estimate) -> str | None:
    """Return what bounding has cost, if that is much, given the best unconstrained model."""
    if bounded.model.limits:  # limits change no term
        return None
    before, after = (relative_error(first_fit, each) for each in (free, bounded))
    # An approximation has less to lose than exact equations have.
    if after <= max(
        CLEARLY * before, before + _TOLERABLE * (1 if first_fit.sparse.explains else 4)
    ):
        return None
    return f"Boundedness raised the relative error from {before:.2g} to {after:.2g}."
