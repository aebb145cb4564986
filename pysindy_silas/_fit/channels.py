"""The dead times and the feedthrough that a fit works with, and the advice to fit them.

A linear model finds them. A nonlinear regression may veto a delay, and a model of the measured
states then refines both.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._data.readings import Readings
from .._data.records import Records, spreads_of
from .._estimation.defaults import (
    CLEARLY,
    ENOUGH_ROWS,
    FEW_ROUNDS,
    FEW_STEPS,
    MOST_COLUMNS,
    VISIBLE,
)
from .._estimation.descent import least_squares
from .._estimation.estimators import plain_samples
from .._estimation.first_fit import FirstFit
from .._estimation.members import members_of
from .._estimation.prediction.objective import Predictions
from .._judging.checks import is_sound
from .._judging.judge import CrossValidation
from .._polynomials.bases import monomial_values
from .._polynomials.indices import Ints, count, monomials
from .._simulation.channels import InputChannels, OpenChannels, logged_signal
from .._simulation.integration import in_threads
from .linear import LinearProposer
from .outcome import Outcome

_MOST_WEIGHTS = 60  # each costs a pass of the filter
_LAGS = 3  # of the regression that may veto a delay


class Tried(NamedTuple):
    """Channels, and by how much the run of a fit with them misses.

    That fit may have `hidden` states. It `is_linear` unless the measured states' own model has
    predicted better.
    """

    channels: InputChannels
    miss: float
    hidden: bool
    is_linear: bool = True


def best_channels(linear: LinearProposer) -> Tried:
    problem, fit = linear.problem, linear.fit
    found = Tried(vetoed(linear), fit.run_error, fit.n_states > linear.head.n)
    if not (problem.library or problem.form) or (problem.has_floor and not fit.noise):
        return found
    assert problem.logged is not None
    head = problem.logged.head(ENOUGH_ROWS)
    part, refined = replace(problem, logged=head, readings=head, samples=plain_samples(head)), found
    for _ in range(FEW_ROUNDS):
        first_fit, before = part.with_channels(refined.channels).first_fit(), refined.channels
        ((channels, miss, misses),) = in_threads(
            lambda a, stop: _refined(linear, *a, stop), [(first_fit, before)]
        )
        # Where states may be hidden, a model without them must first do as well as the linear one.
        if not misses < (fit.typical_miss if problem.hidden or problem.has_floor else np.inf):
            break
        refined = Tried(channels, miss, hidden=False, is_linear=False)
        is_near = np.allclose(channels.delays, before.delays, rtol=0, atol=linear.head.step / 4)
        if is_near and np.array_equal(channels.feedthrough != 0, before.feedthrough != 0):
            break
    return refined


def vetoed(linear: LinearProposer) -> InputChannels:
    """Return the linear model's channels, less each delay without which a regression does better.

    An input that acts only through products with others has no linear response to time.
    """
    channels, readings = linear.channels, Readings.of_records(linear.head, None)
    for j in np.flatnonzero(linear.open_channels.fits_delay & (channels.delays > linear.head.step)):
        is_other = np.arange(len(channels.delays)) != j
        errors = np.where(is_other, channels.delay_errors, np.nan)
        without = replace(
            channels, delays=np.where(is_other, channels.delays, 0), delay_errors=errors
        )
        channels = min(
            channels, without, key=lambda each: _regression_miss(each.applied(readings).whole)
        )
    return channels


def _regression_miss(records: Records) -> float:
    """Return what a polynomial of the last few readings and inputs leaves of the next reading."""
    t, table = records.t, records.variables.T
    table = np.column_stack([np.interp(t, t[a == a], a[a == a]) for a in table])
    # A jump that comes just after a sample acts within that step, and shows in the next sample.
    present = table[:, records.n :]
    past = np.hstack([present, *(np.roll(table, k + 1, axis=0) for k in range(_LAGS))])
    past = past[_LAGS:]
    degree = 2 if count(past.shape[1], 2) < min(MOST_COLUMNS, len(past) / 3) else 1
    columns = monomial_values(past - past.mean(axis=0), monomials(past.shape[1], degree))
    left = least_squares(columns, table[_LAGS:, : records.n])[1]
    return float(np.sum(np.log(np.sum(left**2, axis=0) + 1e-300)))


def _refined(
    linear: LinearProposer, first_fit: FirstFit, channels: InputChannels, stop: Ints
) -> tuple[InputChannels, float, float]:
    """Return the channels that suit a first fit, and the misses of its run and its predictions."""
    records = linear.head.head(ENOUGH_ROWS)
    field, track = members_of(first_fit.sparse)[0], first_fit.track
    if len(field.weights) > _MOST_WEIGHTS or track is None:
        return channels, np.inf, np.inf
    firsts = np.minimum(np.searchsorted(track.t, records.t[records.first]), len(track.t) - 1)
    spreads = spreads_of(records.x)
    noise = np.maximum(first_fit.reading_noise.typical, VISIBLE**2 * spreads)
    fitted = linear.open_channels.fitted & (np.ptp(records.u, axis=0) > 0)
    model = field, channels, fitted, track.x[firsts], spreads, noise
    fit = Predictions(records, logged_signal(records), *model, stop).refined(FEW_STEPS)
    if (fit := fit.refined(2 * FEW_STEPS).with_significant_channels()).deviance == np.inf:
        return channels, np.inf, np.inf
    return fit.channels, fit.run_error, fit.likelihood.typical(fit.misses)


def with_advice(outcome: Outcome, validation: CrossValidation, linear: LinearProposer) -> Outcome:
    """Return an outcome that tells the user, or a further fit, if open channels would help."""
    undecided = linear.problem.undecided
    if linear.problem.readings is None or "hidden" in undecided:
        return outcome
    advice = _advice(validation, linear)
    if undecided & {"delay", "outputs"}:
        return replace(outcome, channels_would_help=advice is not None)
    return outcome.advised([advice])


def _advice(validation: CrossValidation, linear: LinearProposer) -> str | None:
    """Return which arguments to pass, if a fit with more channels open does clearly better."""
    asked, problem, judge = linear.open_channels, linear.problem, validation.judge
    is_unset = ~asked.fits_delay & (asked.given.delays == 0)
    may_feed_through = not (
        problem.has_outputs or problem.settings.domain.nonnegative or problem.feedback.inputs
    )
    opened = OpenChannels(asked.given, asked.fits_delay | is_unset, may_feed_through)
    if not (judge.other_inputs and judge.trials and np.any(opened.fitted > asked.fitted)):
        return None
    if is_sound(validation) or validation.trials.excess(validation.run_error) < VISIBLE:
        return None
    linear = LinearProposer(replace(problem, open_channels=opened), linear)

    def news(channels: InputChannels) -> dict[str, str]:
        found, longest = {}, channels.delays[is_unset].max(initial=0)
        if longest >= linear.head.step:
            found['delay="auto"'] = f"a dead time of {longest:.3g}"
        if channels.feedthrough.any() and not asked.fits_feedthrough:
            found['outputs="auto"'] = "feedthrough of the inputs"
        return found

    if not news(linear.channels):
        return None
    alone = Tried(linear.channels, linear.fit.run_error, linear.fit.n_states > linear.head.n)
    # The user's own kind of model comes first, since it needs the fewest new arguments.
    for channels, miss, hidden, _ in (best_channels(linear), alone):
        if (found := news(channels)) and CLEARLY * miss < validation.run_error:
            if hidden and not problem.searches_hidden and not problem.has_outputs:
                found['hidden="auto"'] = "hidden states"
            return (
                f"A fit with {' and '.join(found.values())} misses the record by {miss:.2g} "
                f"standard deviations, and this one by {validation.run_error:.2g}: pass "
                f"{' and '.join(found)} to BoundedSINDy."
            )
    return None
