"""Checks of hyperparameters, and the objects that are made from them."""

import sys
from numbers import Integral, Real
from typing import Any

import numpy as np

from .._errors import ProblemTooLargeError
from .._polynomials.frame import Frame
from .._proof.parts import MAX_DEGREE
from .._sos.cvxpy_backend import require_solver
from .._sos.solver import Solver

# The paper's largest problem has a size of 8,008. Memory grows with the square of this.
DEFAULT_MAX_SIZE = 10_000
ABSURD_DEGREE = 1000  # far above any that a fit reaches, and still quick to count with


def positive(name: str, value: Any, allow_zero: bool = False) -> float:
    real = isinstance(value, Real) and not isinstance(value, bool)
    if not real or not (0 < value <= sys.float_info.max or (allow_zero and value == 0)):
        kind = "nonnegative" if allow_zero else "positive"
        raise ValueError(f"{name}={value!r} is not valid: pass a finite, {kind} number.")
    return float(value)


def whole(name: str, value: Any, most: float = np.inf) -> int:
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < 1:
        raise ValueError(f"{name}={value!r} is not valid: pass a whole number, 1 or more.")
    if int(value) > most:
        raise ProblemTooLargeError(f"{name} is over its limit of {most:,}. Pass a lower one.")
    return int(value)


def even_degree(value: Any) -> int:
    if not isinstance(value, Integral) or int(value) < 2 or int(value) % 2:
        raise ValueError(
            f"lyapunov_degree={value!r} is not valid: only a polynomial of even degree can grow in "
            "every direction. Pass 2, 4 or a higher even number."
        )
    return whole("lyapunov_degree", value, MAX_DEGREE)


def one_of(name: str, value: Any, options: tuple[Any, ...]) -> Any:
    if not any(isinstance(value, type(option)) and value == option for option in options):
        raise ValueError(f"{name}={value!r} is not valid: pass {' or '.join(map(repr, options))}.")
    return value


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name}={value!r} is not valid: pass True or False.")
    return bool(value)


def make_solver(name: Any, verbose: Any) -> Solver:
    if not isinstance(name, str):
        raise ValueError(
            f'solver={name!r} is not valid: pass "auto", "builtin" or the name of a cvxpy solver.'
        )
    if name.lower() in ("auto", "builtin"):
        return Solver(name.lower(), verbose=bool(verbose))
    require_solver(name.upper())
    return Solver(name.upper(), verbose=bool(verbose))


def make_frame(scale: Any, shift: Any, default: Frame) -> Frame:
    """Return the frame of z = scale x + shift. A scale with no shift means a shift of zero."""
    n = default.n
    if scale is None and shift is None:
        return default
    try:
        matrix = default.inverse if scale is None else np.asarray(scale, dtype=float)
        matrix = np.diag(np.broadcast_to(matrix, n)) if matrix.ndim < 2 else matrix
        vector = np.broadcast_to(np.asarray(0 if shift is None else shift, dtype=float), n)
        axes = np.linalg.inv(matrix)
        frame = Frame(axes, -axes @ vector)
        if (
            matrix.shape == (n, n)
            and np.isfinite([matrix, axes]).all()
            and np.isfinite(vector).all()
        ):
            return frame
    except (ValueError, TypeError):
        pass
    raise ValueError(
        f"state_scale={scale!r} and state_shift={shift!r} are no change of coordinates for {n} "
        f"states. Pass a non-zero number, {n} of them or an invertible {n} by {n} matrix as the "
        f"scale, and a number or {n} of them as the shift."
    )


def forget_fit(estimator: object) -> None:
    """Remove all that an earlier fit has learned, so that a failed one leaves nothing stale."""
    for name in [name for name in vars(estimator) if name.endswith("_")]:
        delattr(estimator, name)


def job_count(n_jobs: Any) -> int | None:
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or not n_jobs):
        raise ValueError(
            f"n_jobs={n_jobs!r} is not valid: pass None, a count, or -1 for all cores."
        )
    return None if n_jobs is None else int(n_jobs)
