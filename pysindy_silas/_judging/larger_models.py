"""Whether a larger kind of model is worth a search, and whether its best is worth taking."""

from typing import NamedTuple

import numpy as np

from .._estimation.defaults import LARGE_MISS, TIE, VISIBLE
from .._estimation.estimators import is_rough
from .._polynomials.indices import Floats
from .checks import is_sound, lead_of_arx, symptom
from .judge import CrossValidation
from .rates import has_all_states
from .trials import by_lead

_NEAR_ENOUGH = 0.01  # standard deviations, by which a run may miss more than a linear model's


class Comparison(NamedTuple):
    """The typical misses of two models' held-out forecasts, in standard deviations."""

    larger: float
    smaller: float

    @property
    def is_clear(self) -> bool:
        """The larger model was the best of many, which flatters it by about one tie."""
        return TIE**2 * self.larger < self.smaller


def is_lacking(validation: CrossValidation) -> bool:
    """Whether a model leaves something that a larger one might explain."""
    if validation.judge.trials is None or is_sound(validation):
        return False
    if validation.judge.other_inputs:
        is_off = validation.trials.excess(validation.run_error) > VISIBLE
        return bool(is_off or _is_outrun(validation) or lead_of_arx(validation))
    # No run follows random forcing, so there a memory shows only in what ARX can foretell.
    first_fit = validation.judge.first_fit
    is_forced = first_fit.is_forced and is_rough(first_fit.samples, first_fit.sparse)
    is_calm = not is_forced and validation.trials.floor < LARGE_MISS
    return bool(lead_of_arx(validation, TIE) or (is_calm and symptom(validation)))


def lacks_memory(validation: CrossValidation) -> bool:
    """Whether it is lacking, and more terms in the same states would not be the remedy.

    Linear modes can learn any one cycle by heart, and are then wrong from other starts. Under
    inputs they cannot, so there a lost run, or a linear one that is better, is evidence enough.
    """
    if not is_lacking(validation):
        return False
    is_lost = validation.trials.excess(validation.run_error) > LARGE_MISS
    if validation.judge.other_inputs and (is_lost or _is_outrun(validation)):
        return True
    return not has_all_states(validation.judge.first_fit)


def _is_outrun(validation: CrossValidation) -> bool:
    return bool(validation.run_error > TIE * np.hypot(validation.judge.arx.run_error, _NEAR_ENOUGH))


def compared(larger: CrossValidation, smaller: CrossValidation) -> Comparison:
    """Compare the models of two fits of one record, at the smaller one's leads and in its units."""
    trials, theirs = smaller.trials, by_lead(smaller.misses)
    ours = by_lead(larger.misses) * np.exp(np.mean(np.log(_units(larger) / _units(smaller))))
    is_read = ~np.isnan(ours)
    ours = np.interp(np.log(trials.leads), np.log(larger.trials.leads[is_read]), ours[is_read])
    counts = np.sum(~np.isnan(smaller.misses), axis=0)
    return Comparison(*trials.typical(np.array([ours, theirs]), counts).tolist())


def _units(validation: CrossValidation) -> Floats:
    """Return the spread of each measured column, by which its misses were divided."""
    replay, frame = validation.trials.replay, validation.judge.first_fit.data.frame
    n = replay.readings.n_measured
    return np.asarray(replay.spreads[:n] * np.diag(frame.axes)[:n])
