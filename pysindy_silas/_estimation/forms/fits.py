"""A form fitted to accurate derivatives, or to trajectories, as `estimators` fits polynomials."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from ..._data.readings import Readings
from ..._data.records import Records
from ..._data.reduction import fold_edges
from ..._data.samples import Library, Samples
from ..._data.series import behind_increments
from ..._data.smoothing import smooth
from ..._functions.form import Form
from ..._functions.model import Model
from ..._polynomials.indices import Floats, monomials
from ..estimate import EXACT, FEW_TERMS
from ..estimators import (
    FOLDS,
    FrameOf,
    are_enough,
    fit_first,
    of_trajectory_fit,
    plain_fit,
    regressed,
    samples_of,
    usable_differences,
    with_differences,
)
from ..first_fit import FirstFit
from ..sparse import PENALTIES
from ..trajectory.alternation import Alternation
from ..trajectory.changes import relative_uncertainty
from ..trajectory.estimates import held_out_weights, reading_box, scaled
from ..trajectory.faults import passes_noise_for_motion
from ..trajectory.joint_fit import JointFit, pseudo_inverse
from .choice import FormChoice
from .field import FormField
from .rates import Rates
from .search import FormSearch
from .starts import starts

_SEARCHED_ROWS = 1000
_LEVELLINGS = 3


@dataclass(frozen=True, eq=False)
class FormEstimate:
    """A field, and the same without each stretch of the data in turn.

    The products of the columns of `covariance_root` sum to the covariance of the field's weights.
    The errors are relative residuals. `search` is on the problem that the field solves. A dense
    model has none, and its form's known part is its confinement.
    """

    name: str
    field: FormField
    held_out: list[FormField]
    covariance_root: Floats
    error: float
    validation_error: float
    search: FormSearch | None

    @property
    def is_dense(self) -> bool:
        return self.search is None

    def unconfined(self) -> Model:
        field = self.field
        return (
            replace(field, form=replace(field.form, known={})) if self.is_dense else field
        ).model()

    @property
    def n_terms(self) -> int:
        return int(np.count_nonzero(self.field.coefficients))

    @property
    def is_readable(self) -> bool:
        return len(self.field.terms) <= FEW_TERMS * self.field.n


@dataclass(frozen=True, eq=False)
class FormFit:
    """The states and their noise, the sparse estimate, and rivals for when that explains little."""

    first_fit: FirstFit
    sparse: FormEstimate
    rivals: Callable[[], Iterator[FormEstimate]]


def fit_form(samples: Samples, readings: Readings | None, form: Form, frame_of: FrameOf) -> FormFit:
    """Return the fit of the readings or, with none, of the samples."""
    n = form.n_states
    linear = Library(monomials(len(form.names), 1), n_inputs=len(form.names) - n)
    if readings is None:
        if (records := behind_increments(samples, n)) is None:
            return _from_rates(fit_first(samples, None, linear, frame_of), form)
        readings = Readings.of_records(records, None)
    records, found = readings.connected, None
    if differences := usable_differences(records):
        frame = frame_of(differences.samples.tight_frame())
        plain = regressed(differences.samples, records, linear, frame)
        found = _from_rates(with_differences(plain, differences), form)
        error, is_readable = found.sparse.error, found.sparse.is_readable
        if not (found.first_fit.explained or are_enough(differences, error, is_readable)):
            found = _from_trajectories(records, form, linear, frame_of, [found.sparse.field])
    found = found or _from_trajectories(records, form, linear, frame_of, [])
    return replace(found, first_fit=found.first_fit.held_against(readings))


def _from_rates(plain: FirstFit, form: Form) -> FormFit:
    scales = np.diag(plain.samples.tight_frame().axes)
    rates = Rates.of(plain.samples, form.n_states, scales)
    some, fields = rates.thinned(_SEARCHED_ROWS), starts(form, scales, rates)
    best = min(fields, key=some.error)
    for _ in range(_LEVELLINGS):
        some, before = some.levelled(best), best.terms
        search = FormSearch(form, some.triangle, some.score)
        best = search.best_first(search.settled(each)[0] for each in fields)[0]
        fields = [best]
        if best.terms == before:
            break
    sparse = _of_rates("sparse", best, rates)

    def rivals() -> Iterator[FormEstimate]:
        seen = {best.terms}
        for name, penalty in list(PENALTIES.items())[1:]:
            if (other := replace(search, penalty=penalty).settled(best)[0]).terms not in seen:
                seen.add(other.terms)
                yield _of_rates(name, other, rates)
        yield from _full(best, rates)

    explained = sparse.error <= 2 * EXACT and sparse.is_readable
    return FormFit(replace(plain, explained=explained), sparse, rivals)


def _full(field: FormField, rates: Rates) -> Iterator[FormEstimate]:
    """Yield the model with every term, where knowledge keeps dense polynomials from competing."""
    form, size = field.form, field.form.offers.shape[0]
    if form.is_knowing and len(field.terms) < size < rates.rates.size / 4:
        full = _of_rates("all terms", replace(field, terms=tuple(range(size))), rates)
        yield from [full] * (
            FormSearch(form, rates.triangle, rates.score).value(full.field, 1) < np.inf
        )


def _of_rates(name: str, field: FormField, rates: Rates) -> FormEstimate:
    def search_on(own: Rates) -> FormSearch:
        return FormSearch(field.form, own.triangle, own.score)

    rates = rates.levelled(search_on(rates).solved(field)[0])
    field, cost = search_on(rates).refined(field)
    held_out, misses, size = [], [], len(rates.points)
    for start, stop in pairwise(fold_edges(size, FOLDS)):
        held_out.append(search_on(rates.take(np.r_[:start, stop:size])).refined(field)[0])
        misses.append(rates.take(slice(start, stop)).misses(held_out[-1]))
    root = pseudo_inverse(rates.triangle(field.tangents)[: len(field.weights), :-1])
    root *= np.sqrt(rates.memory * cost / max(rates.rates.size - len(root), 1))
    error = rates.error(field)
    validation = max(
        error, float(np.linalg.norm(np.vstack(misses)) / np.linalg.norm(rates.sizes) / size**0.5)
    )
    return FormEstimate(
        name, field, held_out, root, error, validation, search_on(rates.thinned(_SEARCHED_ROWS))
    )


def _from_trajectories(
    records: Records, form: Form, linear: Library, frame_of: FrameOf, guesses: list[FormField]
) -> FormFit:
    spline, choice = smooth(records), FormChoice(form)
    scales = np.diag(reading_box(records, spline).axes)
    smoothed = samples_of(replace(records, x=spline.states), spline.slopes)
    first = starts(form, scales, Rates.of(smoothed, records.n, scales))
    first += [replace(each, scales=scales) for each in guesses]
    nothing = FormField(replace(form, known={}), scales, first[0].theta)
    alternation, fit = Alternation.starting(*scaled(records, spline, scales), choice, nothing)
    fit = choice.restarted(fit, first)
    fit, terms = alternation.settled(fit, fit.field.terms)
    if form.holders.any():
        # The noise is known by now, and with it which start is the best.
        points, ones = np.hstack([fit.states, fit.mesh.nodes.u]), np.ones(len(fit.states))
        again = starts(form, scales, Rates(points, fit.rates, ones, np.ones(records.n)))
        fit = choice.restarted(fit, first + again)
        if fit.field.terms != terms:
            fit, terms = alternation.settled(fit, fit.field.terms)
    if fit.field.form is not form:
        raise ValueError(
            "The known equations are too far from the readings for a fit to start. Check "
            "their powers and units, or let a constant stand for a number."
        )
    fit, terms = alternation.finished(fit, terms)
    if passes_noise_for_motion(fit, scales, records, spline):
        return as_form_fit(fit, plain_fit(records, linear, frame_of))
    return as_form_fit(fit, of_trajectory_fit(fit, scales, records, spline, linear, frame_of))


def as_form_fit(fit: JointFit[FormField], first_fit: FirstFit) -> FormFit:
    """Return the estimates of a trajectory fit, given the states that it has found."""
    field = fit.field
    rates = Rates.of(first_fit.samples, field.n, field.scales)
    sparse = _of_trajectories("sparse", fit, rates)
    explained = first_fit.explained and sparse.is_readable
    return FormFit(replace(first_fit, explained=explained), sparse, partial(_rivals, fit, rates))


def _rivals(fit: JointFit[FormField], rates: Rates) -> Iterator[FormEstimate]:
    seen = {fit.field.terms}
    for name, penalty in list(PENALTIES.items())[1:]:
        other, terms = FormChoice(fit.field.form, penalty).improved(fit, fit.field.terms)
        if terms not in seen:
            seen.add(terms)
            yield _of_trajectories(name, other, rates)
    yield from _full(fit.field, rates)


def _of_trajectories(name: str, fit: JointFit[FormField], rates: Rates) -> FormEstimate:
    field, root = fit.field, fit.covariance_root
    held_out = list(map(field.with_weights, held_out_weights(fit, FOLDS)))
    # The states were fitted with the model, so its residual on them hides how unsure it is.
    error, unsure = rates.error(field), relative_uncertainty(field, root, rates.points)
    search = FormChoice(field.form).search(fit)
    return FormEstimate(name, field, held_out, root, error, float(np.hypot(error, unsure)), search)
