"""From an optimizer's parameters to a fit that has passed the checker."""

import warnings
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np

from .._data.precision import explain_lost_precision, require_precision
from .._data.samples import Library, Samples
from .._errors import SILASWarning
from .._lyapunov.settings import Settings, StartSettings
from .._lyapunov.size import require_size
from .._sos.solver import Solver
from .._sos.threads import one_thread
from .._strategies.automatic import fit_automatically
from .._strategies.paper import fit_paper
from .._strategies.preparation import prepare
from .._strategies.report import Outcome
from .initializer import LyapunovInitializer, start_settings
from .parameters import even_degree, make_frame, make_solver, one_of, positive, whole

_POSITIVE = ("alpha", "beta", "coercivity", "level_penalty")
_NONNEGATIVE = ("decay_penalty", "coefficient_penalty", "lyapunov_penalty")


@dataclass(frozen=True)
class FitPlan:
    """Checked parameters. `chosen` holds the settings that the user has fixed."""

    strategy: str
    chosen: dict[str, Any]
    start: StartSettings
    solver: Solver
    max_size: int
    n_jobs: int | None
    state_scale: Any
    state_shift: Any

    def run(self, samples: Samples, library: Library) -> Outcome:
        with one_thread(), explain_lost_precision(samples, library.degree):
            strategy = self._paper if self.strategy == "paper" else self._automatic
            outcome = strategy(samples, library)
            require_precision(outcome.proof.coefficients(), samples)
        return outcome

    def _paper(self, samples: Samples, library: Library) -> Outcome:
        settings = replace(Settings(solver=self.solver), **self.chosen)
        degree = max(library.provable().degree, self.start.model_degree or 1)
        require_size(library.n, degree, settings.lyapunov_degree, self.solver, self.max_size)
        frame = make_frame(self.state_scale, self.state_shift, samples.paper_frame())
        if not library.mask.all():
            _require_aligned(frame.axes, "a library with missing terms")
        return fit_paper(samples, library, frame, settings, self.start)

    def _automatic(self, samples: Samples, library: Library) -> Outcome:
        frame = make_frame(self.state_scale, self.state_shift, samples.tight_frame().shortened())
        _require_aligned(frame.axes, 'strategy="auto"')
        prepared = prepare(samples, library, frame, self.chosen, self.solver, self.max_size)
        return fit_automatically(*prepared, samples, self.start, self.n_jobs, self.solver.say)


def plan_fit(params: dict[str, Any]) -> FitPlan:
    """Check every parameter, before any data are touched."""
    if params["unbias"]:
        raise ValueError(
            "unbias=True refits the coefficients after the proof is made, which would void it. "
            'Leave unbias=False: strategy="auto" already returns unbiased sparse coefficients.'
        )
    if params["normalize_columns"]:
        message = (
            "normalize_columns=True is unnecessary and ignored: SILAS scales the states itself."
        )
        warnings.warn(message, SILASWarning, stacklevel=3)
    n_jobs = params["n_jobs"]
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or not n_jobs):
        raise ValueError(
            f"n_jobs={n_jobs!r} is not valid: pass None, a count, or -1 for all cores."
        )

    chosen: dict[str, Any] = {
        name: positive(name, params[name], allow_zero=name in _NONNEGATIVE)
        for name in _POSITIVE + _NONNEGATIVE
        if params[name] is not None
    }
    if params["max_iter"] is not None:
        chosen["max_iter"] = whole("max_iter", params["max_iter"])
    if not (isinstance(params["lyapunov_degree"], str) and params["lyapunov_degree"] == "auto"):
        chosen["lyapunov_degree"] = even_degree(params["lyapunov_degree"])
    return FitPlan(
        one_of("strategy", params["strategy"], ("auto", "paper")),
        chosen,
        _read_initializer(params["initializer"], chosen),
        make_solver(params["solver"], params["verbose"]),
        whole("max_size", params["max_size"]),
        None if n_jobs is None else int(n_jobs),
        params["state_scale"],
        params["state_shift"],
    )


def _read_initializer(initializer: Any, chosen: dict[str, Any]) -> StartSettings:
    """Return the initializer's settings, and add its Lyapunov degree to `chosen`."""
    if initializer is None:
        return StartSettings()
    if not isinstance(initializer, LyapunovInitializer):
        raise ValueError(f"initializer={initializer!r} is not valid: pass a LyapunovInitializer.")
    if initializer.state_scale is not None or initializer.state_shift is not None:
        raise ValueError(
            "The initializer has coordinates of its own, but it must share the optimizer's. "
            "Set state_scale and state_shift on SILASOptimizer."
        )
    if initializer.lyapunov_degree is not None:
        degree = even_degree(initializer.lyapunov_degree)
        if chosen.setdefault("lyapunov_degree", degree) != degree:
            raise ValueError(
                f"The initializer has lyapunov_degree={degree} and the optimizer "
                f"{chosen['lyapunov_degree']}, but they describe the same v. Set only one."
            )
    return start_settings(initializer)


def _require_aligned(axes: np.ndarray, what: str) -> None:
    if np.count_nonzero(axes) > len(axes):
        raise ValueError(
            f"state_scale mixes the states, which would fill in the zeros of {what}. Pass one "
            'scale for each state, or use strategy="paper" with a full PolynomialLibrary.'
        )
