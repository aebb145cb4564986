"""The warnings for a model that is proved bounded and yet poor. They answer three questions.

1. Does it forecast unseen readings as well as the noise allows, or as a linear baseline does?
2. Does a long run stay where the data are?
3. Would other models that fit as well answer otherwise?

No check claims a cause. One names a remedy if a fit that it has tried did better.
"""

from typing import NamedTuple

import numpy as np

from .._estimation.defaults import CLEARLY, LARGE_MISS, NEGLIGIBLE, USELESS, VISIBLE
from .._estimation.estimators import FEWEST_TO_EXPLAIN, is_rough
from .._text import shown
from .judge import CrossValidation
from .rates import higher_degree, relative_error
from .trials import by_lead

_UNSURE = 0.25  # a standard error of runs under other inputs, at which they may well miss by 0.5
_FOLLOWING = 3.0, 0.02  # a multiple of the noise, plus a miss that an exact model of chaos can have
_SLOW_DRIFT = 5  # laps for which forecasts hold, if the period is right to 1%
_LARGE_RESIDUAL = 0.5  # of the rates
_BY_RECORD = (
    "Unless the equations lack a term, name the constants that differ in BoundedSINDy's known= and "
    "varying=, or pass what sets the records apart as an input."
)


class Options(NamedTuple):
    """What a warning may still advise.

    The equations could use terms up to the `degree` that was asked for, and beyond it unless they
    are closed. `more_states` is the argument that would add hidden states, if there is one. Only a
    model that `holds_record` has denoised states, and can forecast.
    """

    degree: float = 0
    more_states: str | None = 'hidden="auto"'
    holds_record: bool = False


def warnings_of(validation: CrossValidation, degree: int, options: Options) -> list[str]:
    """Return what is poor about a model whose equations were sought up to a degree, if anything."""
    found, first_fit = symptom(validation), validation.judge.first_fit
    # The rates of a filter's states are the model's own, and so cannot tell against it.
    is_filtered = first_fit.process_covariance is not None
    error = 0.0 if is_filtered else relative_error(first_fit, validation.estimate)
    is_off = not is_filtered and (found or error > VISIBLE)
    remedies = [higher_degree(validation, degree, options.degree) if is_off else None]
    if not found and (remedies[0] or (error > CLEARLY * VISIBLE and _has_exact_rates(validation))):
        found = f"The equations miss the rates by {error:.0%}."
    if validation.judge.trials:
        remedies.append(_behind_arx(validation, options))
        found = (
            found or _fragile_start(validation, options) or _ambiguous_inputs(validation, degree)
        )
    if validation.judge.first_fit.is_forced and found:
        advice = ", and use forecast, whose bands allow for it" if options.holds_record else ""
        remedies.append(
            "The fit has found random forcing, which no run can follow: see report_.forcing"
            f"{advice}."
        )
    if validation.differences:
        found = " ".join(filter(None, [found, validation.differences, _BY_RECORD]))
    found = found or _too_few_readings(validation)
    return list(
        filter(None, [" ".join(filter(None, [found, *remedies])), _undetermined(validation)])
    )


def is_sound(validation: CrossValidation) -> bool:
    """Whether a model leaves only noise, in the rates and in forecasts of up to a lap."""
    if not validation.estimate.explains or symptom(validation) or validation.runs_away:
        return False
    if (trials := validation.judge.trials) is None:
        return True
    if validation.differences:
        return False
    misses = by_lead(validation.misses)[_within_lap(validation)]
    if np.any(misses > _FOLLOWING[0] * trials.floor + _FOLLOWING[1]):
        return False
    arx = validation.judge.arx
    # Short forecasts start from the readings, and so can hide a wrong response or a slow growth.
    if validation.run_error > max(CLEARLY * arx.run_error, _FOLLOWING[1]):
        return False
    # Nothing foretells noise. What ARX does foretell is the model's error, taken for noise.
    return not np.any(CLEARLY * by_lead(arx.misses)[:1] < trials.floor)


def symptom(validation: CrossValidation) -> str | None:
    """Return what the model's own forecasts and runs show to be poor."""
    little = "The model explains little of the data:"
    residual = validation.estimate.validation_error
    if (trials := validation.judge.trials) is None:
        is_large = residual > _LARGE_RESIDUAL
        return f"{little} its relative error is {residual:.2g}." if is_large else None
    if trials.floor > USELESS:
        return f"{little} {min(trials.floor, 1) ** 2:.0%} of their variance is left unexplained."
    if validation.distance == np.inf:
        return "The model's runs do not follow the data: a long run leaves their region."
    if trials.excess(validation.run_error) > LARGE_MISS:
        fault = _lost_record(validation)
        return fault and f"The model's runs do not follow the data: {fault}."
    return _uncertain(validation.run_uncertainty, "fits to different parts of it disagree")


def _lost_record(validation: CrossValidation) -> str | None:
    """Return how the run fails, unless it loses the record only as the best model's would."""
    trials, attractor, estimate = validation.trials, validation.judge.attractor, validation.estimate
    reach, lap = trials.horizon(validation.misses), trials.replay.lap
    missed = f"its run misses the record by {validation.run_error:.2g} standard deviations"
    soon = f"{missed}, and its forecasts hold for only {reach:.2g} units of time"
    far = "a long run settles {:.2g} standard deviations from them".format
    # Exact equations too can magnify the noise in their start.
    if estimate.explains and reach >= lap and validation.is_sensitive:
        return None
    if reach == np.inf:
        return f"{missed}, although forecasts from later states hold"
    has_room_for_chaos = trials.replay.track.variables.shape[1] > 2
    if has_room_for_chaos and validation.is_sensitive:
        # Hidden states were fitted to the model, so its rates are no excuse.
        first_fit = validation.judge.first_fit
        error = np.inf if trials.replay.visited else relative_error(first_fit, estimate)
        if reach < lap and not (error < _LARGE_RESIDUAL / 2 and (attractor or reach > lap / 2)):
            return soon
        chance = np.inf if estimate.explains or not attractor else attractor.tolerance
        return (
            far(validation.distance) if validation.distance > np.hypot(chance, LARGE_MISS) else None
        )
    if attractor is None or reach < _SLOW_DRIFT * lap:
        return soon
    # A drift of phase leaves nothing to chance, and the user's run has no process noise.
    distance = attractor.distance(estimate.runnable, forcing=0.0, chaotic=False)
    return far(distance) if distance > LARGE_MISS else None


def _within_lap(validation: CrossValidation) -> np.ndarray:
    return np.asarray(
        validation.trials.leads <= max(validation.trials.replay.lap, validation.trials.leads[0])
    )


def lead_of_arx(validation: CrossValidation, factor: float = CLEARLY) -> tuple[float, float] | None:
    """Return ARX's miss and the model's, within a lap, if the model's is some factor larger."""
    trials, of_model = validation.trials, by_lead(validation.misses)
    if not np.any(of_model[_within_lap(validation)] > CLEARLY * VISIBLE):
        return None
    # What ARX foretells is no noise, whatever the model takes it for.
    baseline = by_lead(validation.judge.arx.misses)
    noise = np.fmin(trials.floor, baseline[0])
    leads = _within_lap(validation) & (of_model**2 - noise**2 > (CLEARLY * VISIBLE) ** 2)
    if not (leads.any() and factor * baseline[leads].mean() < of_model[leads].mean()):
        return None
    return baseline[leads].mean(), of_model[leads].mean()


def _behind_arx(validation: CrossValidation, options: Options) -> str | None:
    if (misses := lead_of_arx(validation)) is None:
        return None
    (baseline, of_model), arx = misses, validation.judge.arx
    memory = max(each.order + each.delay for each in arx.outputs)
    remedy = f"pass {options.more_states} to BoundedSINDy, or " if options.more_states else ""
    return (
        f"A linear model (ARX) that remembers {memory} steps forecasts clearly better: it misses "
        f"by {baseline:.2g} standard deviations, and this one by {of_model:.2g}. To give the "
        f"model a memory too, {remedy}add a measurement."
    )


def _has_exact_rates(validation: CrossValidation) -> bool:
    """Whether a miss of the rates is the model's own, and its run tries only one orbit."""
    judge, first_fit = validation.judge, validation.judge.first_fit
    if not judge.trials or judge.trials.floor > NEGLIGIBLE or judge.other_inputs:
        return False
    return not (first_fit.is_forced or is_rough(first_fit.samples, validation.estimate))


def _fragile_start(validation: CrossValidation, options: Options) -> str | None:
    """Return how the user's run, from a reading, leaves the data that the fit's follows."""
    if validation.trials.excess(validation.run_error) > LARGE_MISS:
        return None
    # A run that is merely out of step misses by the root of 2.
    if not (miss := validation.trials.miss_from_readings(validation.estimate.runnable)) > 2:
        return None
    fault = f"misses by {miss:.2g} standard deviations" if miss < np.inf else "leaves their region"
    remedy = (
        "Start from report_.states, or use forecast."
        if options.holds_record
        else "Fit BoundedSINDy, which estimates that start."
    )
    return (
        "The model follows the data only from their denoised start: from the first reading, its "
        f"run {fault}. {remedy}"
    )


def _too_few_readings(validation: CrossValidation) -> str | None:
    if (trials := validation.judge.trials) is None or trials.floor < LARGE_MISS:
        return None
    readings = trials.replay.readings
    if (count := np.sum(~np.isnan(readings.x)) // readings.n_measured) >= FEWEST_TO_EXPLAIN:
        return None
    return (
        f"The fit takes a miss of {trials.floor:.2g} standard deviations for noise, and {count} "
        "readings are too few to tell that from a wrong model. Quite other equations may fit as "
        "well, so check its forecasts on a new record."
    )


def _ambiguous_inputs(validation: CrossValidation, degree: int) -> str | None:
    if (other_inputs := validation.judge.other_inputs) is None:
        return None
    # A function on offer can mimic a power.
    degree = 3 if validation.judge.first_fit.sparse.model.columns.functions else min(degree, 3)
    gap = other_inputs.ambiguity(validation.estimate.runnable, degree)
    return _uncertain(gap, "it has inputs that move together, or that take too few values")


def _uncertain(gap: float, evidence: str) -> str | None:
    if not gap > _UNSURE:
        return None
    return (
        "The model follows this record, but its runs under other inputs are uncertain by "
        f"{gap:.2g} standard deviations: {evidence}."
    )


def _undetermined(validation: CrossValidation) -> str | None:
    loose = [name for name, (_, error) in validation.estimate.constants.items() if error == np.inf]
    if not loose:
        return None
    return (
        f"The data do not determine the constant(s) {', '.join(map(shown, loose))}: other values "
        "give the same model. Fix one of them, or write their combination as one constant."
    )
