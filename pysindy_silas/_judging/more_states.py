"""Evidence that a driven model lacks a state: a linear model with more of them does far better."""

import numpy as np

from .._estimation.hidden.dense import MOST_WEIGHTS, dense_fits
from .judge import Judge, Verdict
from .quality import close_miss
from .trials import NEGLIGIBLE

_CLEARLY = 2.0  # the factor on a run's miss that counts as evidence


def gap_to_more_states(judge: Judge, verdict: Verdict) -> float | None:
    """Return how far its runs under other inputs are from the model's, if there is such a model.

    It has a hidden state for each measured one, and must win on readings that it has not seen.
    Unless it leaves little but noise it may be as wrong, and then the gap counts as zero.
    """
    trials, other_inputs, own = judge.trials, judge.other_inputs, verdict.entrant
    if trials is None or other_inputs is None or own.is_explanation or trials.replay.visited:
        return None
    replay, n = trials.replay, trials.replay.track.n
    n_weights = 2 * n * (1 + 2 * n + replay.track.u.shape[1] + len(replay.readings.pieces))
    needed = min(verdict.run_error, 1) / _CLEARLY
    if n_weights > MOST_WEIGHTS or not needed > max(trials.floor, 10 * NEGLIGIBLE):
        return None
    try:
        better = [each for each in dense_fits(replay, n, 1) if each.miss < needed]
    except np.linalg.LinAlgError:
        return None
    if not better:
        return None
    if better[0].miss > close_miss(trials):
        return 0.0
    rival = better[0].fit
    return other_inputs.gap(own.field, [rival.field], [replay.track.x[0], rival.starts[0]])
