"""Trajectory fits, from their start to their estimates: in the user's units, and held out."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..._data.records import Records
from ..._data.reduction import ReducedData, fold_edges
from ..._data.smoothing import Smoothed
from ..._functions.form import Form
from ..._polynomials.frame import Frame
from ..._polynomials.indices import Floats, Mask
from ..defaults import CLEARLY, FOLDS
from ..estimate import Estimate
from ..forms.field import FormField
from ..forms.rates import Rates
from ..forms.search import PENALTIES
from ..forms.starts import starts
from ..members import estimate_of
from .alternation import Alternation, is_white
from .joint_fit import JointFit
from .term_choice import improved, restarted, search_on, without_known_terms

_FAR_MORE = 4.0  # times the noise about a spline, which follows some of any noise that has a memory
_LOOSE = 0.25  # of the data's time scale, for which a loosened fit trusts its model


def fit_trajectories(
    records: Records, spline: Smoothed, form: Form, guesses: Sequence[FormField] = ()
) -> JointFit:
    """Return a form's sparse model with the states behind the readings, given any guesses at it."""
    scales = np.diag(reading_box(records, spline).axes)
    records, spline = scaled(records, spline, scales)
    if not (form.constants or form.known):
        alternation, fit = Alternation.starting(records, spline, FormField.blank(form, scales))
        return alternation.finished(alternation.settled(fit))
    first = starts(form, scales, Rates.along(np.hstack([spline.states, records.u]), spline.slopes))
    first += [replace(each, scales=scales) for each in guesses]
    alternation, fit = Alternation.starting(records, spline, without_known_terms(first[0]))
    fit = alternation.settled(restarted(fit, first))
    if form.holders.any():
        # The noise is known by now, and with it which start is the best.
        rates = Rates.along(np.hstack([fit.states, fit.mesh.nodes.u]), fit.rates)
        terms = fit.field.terms
        if (fit := restarted(fit, first + starts(form, scales, rates))).field.terms != terms:
            fit = alternation.settled(fit)
    return alternation.finished(fit)


def scaled(records: Records, initial_spline: Smoothed, scales: Floats) -> tuple[Records, Smoothed]:
    return records.divided(scales), initial_spline.scaled(1 / scales[: records.n])


def reading_box(records: Records, initial_spline: Smoothed, further: Floats | None = None) -> Frame:
    """Return the box of the inputs and the smoothed states with their noise, and of any further."""
    spread = np.sqrt(np.median(initial_spline.variances, axis=0))
    states = np.vstack([initial_spline.states, *([] if further is None else [further])])
    lower = np.append(states.min(axis=0) - spread, records.u.min(axis=0))
    return Frame.box(lower, np.append(states.max(axis=0) + spread, records.u.max(axis=0)))


def held_out_weights(fit: JointFit) -> list[Floats]:
    """Return the field's weights without each stretch of the record in turn."""
    edges = np.searchsorted(fit.mesh.left, fold_edges(len(fit.states), FOLDS))
    # Along a flat valley, a fit stops with a long step untaken. That is no effect of any stretch.
    steps = np.array([fit.weights_without(slice(*ends)) for ends in pairwise(edges)])
    steps, field = steps - fit.weights_without(slice(0)), fit.field
    # The step is linear in a constant. Taken in its logarithm, it would blow a tiny one up.
    steps = np.where(field.is_log & (steps > 0), np.log1p(np.abs(steps)), steps)
    return list(field.weights + steps)


def as_estimate(name: str, fit: JointFit, data: ReducedData, rates: Rates) -> Estimate:
    members = [fit.field, *map(fit.field.with_weights, held_out_weights(fit))]
    # The states were fitted with the model, so its residual on them hides how unsure it is.
    root = fit.covariance_root
    search = search_on(fit, fit.field.form)
    doubt = fit.relative_uncertainty
    return estimate_of(name, members, root, search, data, rates, doubt)


def at_other_prices(fit: JointFit, data: ReducedData, rates: Rates) -> Iterator[Estimate]:
    """Yield the distinct models that a higher or lower price of a term gives."""
    seen, search = {fit.field.terms}, search_on(fit, fit.field.form)
    for name, penalty in list(PENALTIES.items())[1:]:
        if (other := improved(fit, replace(search, penalty=penalty))).field.terms not in seen:
            seen.add(other.field.terms)
            yield as_estimate(name, other, data, rates)


def overstates_noise(spline: Smoothed, fit: JointFit) -> Mask:
    """Return the states whose noise is far more than a spline leaves, and so is a smooth misfit.

    Where records differ in size, that passes for noise in proportion to the readings.
    """
    shown = spline.variances.mean(axis=0) / fit.field.scales[: fit.field.n] ** 2
    is_far = fit.errors.noise.mean(axis=0) > _FAR_MORE**2 * shown
    return np.asarray(is_far & fit.mesh.seen.any(axis=0) & (not is_white(fit)))


def with_noise_of(spline: Smoothed, fit: JointFit) -> JointFit:
    """Return a fit with the spline's noise in place of its own, where its misfit has hidden that.

    A misfit is smooth. It passes for more process noise and less noise of the readings, or else
    for far more of the latter.
    """
    if is_white(fit):
        return fit
    shown = np.median(spline.variances, axis=0) / fit.field.scales[: fit.field.n] ** 2
    is_more = (shown > CLEARLY**2 * fit.errors.noise.mean(axis=0)) & (not spline.is_coarse)
    is_hidden = is_more | overstates_noise(spline, fit)
    errors = replace(fit.errors, noise=np.where(is_hidden, shown, fit.errors.noise))
    return replace(fit, errors=errors) if is_hidden.any() else fit


@np.errstate(all="ignore")
def loosened(fit: JointFit) -> JointFit:
    """Return states that follow the model only briefly, so that they can judge other models."""
    rate = np.sqrt(np.mean(fit.rates**2, axis=0)).max()
    process_noise = np.maximum(
        fit.errors.process_noise, fit.reading_variance * rate**2 * fit.mesh.nodes.step / _LOOSE**2
    )
    return replace(fit, errors=replace(fit.errors, process_noise=process_noise)).smoothed()
