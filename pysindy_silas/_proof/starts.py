"""The search for a start that ranges cover, which shows that their claim is not empty."""

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize
from scipy.stats import qmc

from .._polynomials.bases import monomial_values
from .._polynomials.indices import Floats
from .ranges import RangesProof, absorbing_flaw, start_flaw
from .regions import find_enclosure, lyapunov_of

_SAMPLES, _MOST_EVALUATIONS = 1024, 2000
_DIGITS = 2, 4, 17  # the shortest start that is covered is the easiest to read


@np.errstate(all="ignore")
def shortfall(proof: RangesProof, x: Floats) -> Floats:
    """Return how far starts, shape (..., states), are from being covered: at most 0 if so."""
    lower, upper = np.array(proof.box)
    z, parts = (2 * x - lower - upper) / (upper - lower), [np.full(x.shape[:-1], -np.inf)]
    for side in proof.sides:
        powers = np.array(list(side.v), np.int64).reshape(-1, proof.equations.width)
        values = monomial_values(z, powers[:, : len(lower)]) @ np.array([*side.v.values()], float)
        parts.append((values - side.level) / (float(sum(map(abs, side.v.values()))) or 1))
    if proof.sides:
        parts.append(np.max(np.maximum(lower - x, x - upper) / (upper - lower), axis=-1))
    if (absorbing := proof.absorbing) is not None:
        level = float(absorbing.b / absorbing.c)
        parts.append((lyapunov_of(absorbing)(x) - level) / (abs(level) or 1))
        if absorbing.domain.nonnegative:
            parts.append(np.where(np.all(x >= 0, axis=-1), -np.inf, np.inf))
    return np.asarray(np.nan_to_num(np.max(parts, axis=0), nan=np.inf))


def covered_start(proof: RangesProof, guesses: Floats | None = None) -> tuple[float, ...] | None:
    """Return a start that is covered exactly: near the best guess, or anywhere in the box."""
    if guesses is None:
        lower, upper = np.array(proof.box)
        guesses = lower + (upper - lower) * qmc.Sobol(len(lower), rng=0).random(_SAMPLES)
    best = guesses[np.argmin(shortfall(proof, guesses))]
    if shortfall(proof, best) >= 0:
        options = {"maxfev": _MOST_EVALUATIONS}
        with np.errstate(all="ignore"):
            best = minimize(
                lambda x: shortfall(proof, x), best, method="Nelder-Mead", options=options
            ).x
    for digits in _DIGITS:
        start = tuple(float(f"{a:.{digits}g}") + 0.0 for a in best)
        if np.isfinite(start).all() and start_flaw(proof, start) is None:
            return start
    return None


def completed(proof: RangesProof, max_cost: float) -> RangesProof:
    """Return ranges of version 4 with the start and the enclosure that their file lacks."""
    if proof.start is not None or absorbing_flaw(proof, max_cost):
        return proof
    return replace(proof, start=covered_start(proof), enclosure=find_enclosure(proof.absorbing))
