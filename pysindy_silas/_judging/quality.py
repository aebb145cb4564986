"""How good a model is, in the figures that its user is shown, and whether they are poor."""

from typing import Any

import numpy as np

from .._estimation.estimate import SLOWEST
from .._estimation.estimators import rate_misses
from .._estimation.first_fit import FirstFit
from .._simulation.field import Field
from .judge import Entrant, Judge, Verdict
from .trials import LARGE_MISS, Trials

UNSURE = 0.25  # a standard error of runs under other inputs, at which they may well miss by 0.5
_FOLLOWING = 3.0, 0.02  # a multiple of the noise, plus a miss that an exact model of chaos can have
_CLEARLY = 2.0  # the factor on a score that casts doubt on terms which explain the data
_SLOW_DRIFT = 5  # laps for which forecasts hold, if the period is right to 1%
_MOST_ROWS = 5000
_MOSTLY_NOISE = 0.8  # noise over the readings' standard deviation
_LARGE_RESIDUAL = 0.5  # of the derivatives


def figures_of(judge: Judge, verdict: Verdict, linear: Verdict) -> dict[str, Any]:
    """Return the report's figures for a model, beside those of a linear one."""
    if judge.trials is None:
        return {}
    return {
        "run_error": verdict.run_error,
        "horizon": horizon(judge, verdict),
        "noise_share": judge.trials.floor,
        "linear_run_error": linear.run_error,
        "linear_horizon": horizon(judge, linear),
    }


def horizon(judge: Judge, verdict: Verdict) -> float:
    """Return the lead at which the typical forecast's miss gets large, or infinity if none does."""
    assert judge.trials is not None
    misses = judge.excess(judge.by_lead(verdict))
    # An octave's readings lie around three quarters of its last lead.
    leads, misses = 0.75 * judge.trials.leads[~np.isnan(misses)], misses[~np.isnan(misses)]
    if not np.any(misses > LARGE_MISS):
        return np.inf
    first = int(np.argmax(misses > LARGE_MISS))
    around = slice(first, first + 2)
    return float(np.interp(LARGE_MISS, np.append(0, misses)[around], np.append(0, leads)[around]))


def leaves_no_doubt(judge: Judge, verdict: Verdict, linear: Verdict) -> bool:
    """Whether a model does about as well as the noise allows, so that it needs no other rival."""
    own, baseline = judge.scores([verdict, linear])
    return own <= _CLEARLY * baseline and follows_closely(judge, verdict)


def follows_closely(judge: Judge, verdict: Verdict) -> bool:
    """Whether nothing is amiss, and forecasts of up to a lap miss by little more than the noise."""
    if symptom(judge, verdict):
        return False
    if (trials := judge.trials) is None:
        return True
    misses = judge.by_lead(verdict)[trials.leads <= max(trials.replay.lap, trials.leads[0])]
    return not np.any(misses > close_miss(trials))


def close_miss(trials: Trials) -> float:
    """Return the largest miss that is little more than the noise."""
    return _FOLLOWING[0] * trials.floor + _FOLLOWING[1]


def symptom(judge: Judge, verdict: Verdict) -> str | None:
    """Return what is poor about a model, if anything is."""
    little = "The model explains little of the data:"
    if (trials := judge.trials) is None:
        poor = verdict.entrant.residual > _LARGE_RESIDUAL
        return f"{little} its relative error is {verdict.entrant.residual:.2g}." if poor else None
    if trials.floor > _MOSTLY_NOISE:
        return f"{little} {min(trials.floor, 1) ** 2:.0%} of their variance is left as noise."
    if fault := _run_fault(judge, verdict):
        return f"The model's runs do not follow the data: {fault}."
    if verdict.run_uncertainty > UNSURE and judge.excess(verdict.run_error) <= LARGE_MISS:
        return (
            "The model follows this record, but its runs under other inputs are uncertain by "
            f"{verdict.run_uncertainty:.2g} standard deviations."
        )
    return None


def _run_fault(judge: Judge, verdict: Verdict) -> str | None:
    """Return how the run fails, unless it loses the record only as the best model's would."""
    trials, attractor, entrant = judge.trials, judge.attractor, verdict.entrant
    assert trials is not None
    if np.isinf(verdict.distance):
        return "a long run leaves their region"
    if judge.excess(verdict.run_error) <= LARGE_MISS:
        return None
    reach, lap = horizon(judge, verdict), trials.replay.lap
    missed = f"its run misses the record by {verdict.run_error:.2g} standard deviations"
    soon = f"{missed}, and its forecasts hold for only {reach:.2g} units of time"
    far = "a long run settles {:.2g} standard deviations from them".format
    # Exact equations too can magnify the noise in their start.
    if verdict.is_sensitive and entrant.is_explanation and reach >= lap:
        return None
    if reach == np.inf:
        return f"{missed}, although forecasts from later states hold"
    if verdict.is_sensitive and trials.replay.track.variables.shape[1] > 2:  # no chaos in a plane
        if reach < lap and not (_is_accurate(judge, entrant) and (attractor or reach > lap / 2)):
            return soon
        return far(verdict.distance) if is_beyond_chance(judge, verdict) else None
    if attractor is None or reach < _SLOW_DRIFT * lap:
        return soon
    # A drift of phase leaves nothing to chance, and the user's run gets no kicks.
    distance = attractor.distance(entrant.field, forcing=0.0, chaotic=False)
    return far(distance) if distance > LARGE_MISS else None


def is_beyond_chance(judge: Judge, verdict: Verdict) -> bool:
    """Whether an approximate model's long run, shaken as the data are, is clearly unlike them."""
    if judge.attractor is None or verdict.entrant.is_explanation:
        return False
    return bool(verdict.distance > np.hypot(judge.attractor.tolerance, LARGE_MISS))


def _is_accurate(judge: Judge, entrant: Entrant) -> bool:
    """Whether a model's rates excuse forecasts of chaos that fail within a lap."""
    assert judge.trials is not None
    if judge.trials.replay.visited:  # hidden states were fitted to the model, so it has their rates
        return False
    return not relative_error(judge.first_fit, entrant.field) > _LARGE_RESIDUAL / 2


def relative_error(first_fit: FirstFit, field: Field) -> float:
    """Return the error of a model's rates, relative to the rates.

    It is the larger of the RMS one and the mean of each sample's own, in which slow stretches
    count in full. Among weak modes, the states count by their energy.
    """
    samples, data = first_fit.samples, first_fit.data
    if samples.averages is not None:
        graded = np.pad(field.terms[1], ((0, data.library.n_inputs), (0, 0)))
        return data.misfit(graded) if graded.shape[1] <= len(data.basis) else float("nan")
    rows = np.flatnonzero(samples.weights)[:: len(samples.x) // _MOST_ROWS + 1]
    rates, misses = rate_misses(samples, rows, data.frame, field)
    units = np.diag(data.frame.axes)[: field.n] if data.library.regime.has_weak_modes else 1
    miss, speed = (np.linalg.norm(each * units, axis=1) for each in (misses, rates))
    typical = np.sqrt(np.mean(speed**2)) or 1
    return float(
        max(
            np.sqrt(np.mean(miss**2)) / typical,
            np.mean(miss / np.maximum(speed, SLOWEST * typical)),
        )
    )
