"""Leaving out each record's first dead time, even where that dead time has yet to be found."""

from dataclasses import replace

import numpy as np

from .._data.lead_in import after_lead_in, is_step_test
from .._estimation.estimators import plain_samples
from .._polynomials.indices import Floats
from .channels import vetoed
from .linear import LinearProposer
from .problem import Problem

_MIMIC_MARGIN = 2.0  # times a delay that a mode may be mimicking
_SPARE_STEPS = 1  # by which a dead time may still grow, once its lead-in is left out


def past_lead_in(problem: Problem) -> LinearProposer:
    """Return the proposer of a problem, less the rows in which unlogged inputs act.

    A dead time that is open is first sought in the whole record, where the search takes the
    lead-in's misses for noise.
    """
    channels, logged = problem.open_channels, problem.logged
    if channels is None or logged is None:
        return LinearProposer(problem)
    linear = LinearProposer(_without_lead_in(problem, channels.given.delays))
    if not channels.fits_delay.any():
        return linear
    step, searched = logged.whole.step, linear
    # A fast mode can mimic a delay, and its free start then takes up the lead-in as well.
    mimicked = np.minimum(
        _MIMIC_MARGIN * linear.fit.mimicked_delays, linear.fit.record.longest / 20
    )
    mimicked = np.where(channels.fits_delay, step * mimicked, 0)
    if mimicked.any() and (later := _without_lead_in(problem, mimicked)) is not problem:
        searched = LinearProposer(later, guess=linear.fit)
    found = vetoed(searched).delays
    is_long = channels.fits_delay & (found > max(step, channels.given.delays.max()))
    if not is_long.any():
        return linear
    later = _without_lead_in(problem, found + _SPARE_STEPS * step * is_long)
    return linear if later is problem else LinearProposer(later, guess=searched.fit)


def _without_lead_in(problem: Problem, delays: Floats) -> Problem:
    assert problem.logged is not None
    if not delays.any() or is_step_test(problem.logged.whole, delays):
        return problem
    later = after_lead_in(problem.logged, delays.max())
    return replace(problem, logged=later, readings=later, samples=plain_samples(later))
