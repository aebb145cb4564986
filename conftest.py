"""Imitate another processor, on which every chaotic trajectory takes another path.

With ``SILAS_NUDGE=1e-9``, SciPy's integrators move each start by that much. This file is read
before any test, doctest, tutorial or study has imported them, and all make their data with them.
"""

import os
from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np
from scipy import integrate

NUDGE = float(os.environ.get("SILAS_NUDGE", "0"))


def nudged(integrator: Callable[..., Any], place: int) -> Callable[..., Any]:
    """Return the integrator with a nudge to the start, its argument at the given place."""

    @wraps(integrator)
    def run(*arguments: Any, **options: Any) -> Any:
        start = np.asarray(arguments[place], dtype=float)
        # An equal shift of all the states would keep a symmetry of some flows.
        start = start + NUDGE * np.cos(np.arange(len(start)) ** 2)
        return integrator(*arguments[:place], start, *arguments[place + 1 :], **options)

    return run


if NUDGE:
    integrate.solve_ivp = nudged(integrate.solve_ivp, 2)
    integrate.odeint = nudged(integrate.odeint, 1)
