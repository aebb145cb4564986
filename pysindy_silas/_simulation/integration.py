"""LSODA with a budget of steps, and with no warning when a solution blows up.

Silencing SciPy's warning would change the process's filters, which is not safe among threads. So
the integration is stopped from within, before SciPy sees a failure.
"""

from bisect import bisect
from collections.abc import Callable
from math import isfinite

import numpy as np
from scipy.integrate import ODEintWarning, odeint

from .._polynomials.indices import Floats

_FINEST = 3e-14  # LSODA refuses a tolerance within a hundred roundings
_MOST_REPEATS = 1000
_MOST_RETREATS = 9  # LSODA gives up when the tenth try at a step fails
_NO_LIMIT = 2**31 - 1


class _AbandonedError(Exception):
    pass


def integrate(
    rate: Callable[[Floats, float], Floats],
    start: Floats,
    times: Floats,
    rtol: float,
    atol: float,
    max_steps: int,
    jacobian: Callable[[Floats, float], Floats] | None = None,
    band: int | None = None,
    longest_step: float = 0.0,
) -> Floats:
    """Return the states at the times, or all NaN if they blow up or need too many steps.

    `max_steps` holds between two of the times.
    `band` says that no state depends on one that stands more places than this from it.
    """
    if len(times) == 1:
        return start[None]
    sign = 1.0 if times[-1] > times[0] else -1.0
    marks = [*(sign * times).tolist(), np.inf]
    last, target, steps, repeats, retreats = float(times[0]), marks[1], 0, 0, 0

    def guarded(x: Floats, t: float) -> Floats:
        nonlocal last, target, steps, repeats, retreats
        result = rate(x, t)
        if t != last:
            retreats = retreats + 1 if sign * t < sign * last else 0
            last, steps, repeats = t, steps + 1, 0
            if sign * t >= target:
                target, steps = marks[bisect(marks, sign * t)], 0
        repeats += 1
        # Near a blow-up, steps become too short to move the time at all.
        stuck = repeats > _MOST_REPEATS + 10 * len(x) or retreats >= _MOST_RETREATS
        if stuck or steps > max_steps or not isfinite(result.dot(result)):
            raise _AbandonedError
        return result

    options = {"atol": atol, "mxstep": _NO_LIMIT, "ml": band, "mu": band}
    options |= {"rtol": max(rtol, _FINEST), "hmax": longest_step}
    try:
        with np.errstate(all="ignore"):
            states, info = odeint(guarded, start, times, Dfun=jacobian, full_output=True, **options)
        if info["message"] == "Integration successful.":
            return states
    except (_AbandonedError, ODEintWarning):  # the caller's filters may make a warning an error
        pass
    return np.full((len(times), len(start)), np.nan)
