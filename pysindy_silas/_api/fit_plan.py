"""From an optimizer's parameters to a fit that has passed the checker."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._bounding.context import FitSettings
from .._data.inputs import with_margin
from .._data.precision import explain_lost_precision, require_precision
from .._data.samples import Library, Samples
from .._display.progress import progress_of
from .._errors import SILASWarning
from .._fit.automatic import fit_automatically
from .._fit.outcome import Outcome
from .._fit.paper import fit_paper
from .._fit.problem import Problem
from .._fit.review import reviewed
from .._functions.model import Model
from .._lyapunov.restriction import Restriction
from .._lyapunov.settings import Settings, StartSettings
from .._lyapunov.size import require_size
from .._polynomials.frame import Frame
from .._polynomials.indices import Floats
from .._sos.threads import one_thread
from .._tables.schema import Schema
from .domains import is_nonnegative, make_domain, ordered_bounds, require_nonnegative
from .forms import require_unwrapped
from .initializer import LyapunovInitializer, start_settings
from .parameters import (
    even_degree,
    flag,
    job_count,
    make_frame,
    make_solver,
    one_of,
    positive,
    whole,
)

_SLOW_STATES, _SLOW_READINGS = 20, 1_000_000  # from which a fit takes over a few seconds
_POSITIVE = ("alpha", "beta", "coercivity", "level_penalty")
_NONNEGATIVE = ("decay_penalty", "coefficient_penalty", "lyapunov_penalty")


@dataclass(frozen=True)
class FitPlan:
    """Checked parameters.

    `recorded_inputs` has their least and greatest values, if the bounds were chosen around those.
    A fit that nobody asked for says which `search` it is.
    """

    strategy: str
    settings: FitSettings
    state_scale: Any
    state_shift: Any
    progress: bool
    input_bounds: Any
    nonnegative: bool
    within_library: bool
    names: tuple[str, ...] = ()
    input_names: tuple[str, ...] = ()
    recorded_inputs: Floats | None = None
    search: str = ""

    def covering(self, inputs: Floats, schema: Schema, may_widen: bool = True) -> "FitPlan":
        """Return the plan with its domain, given the training inputs, of shape (m, n_inputs).

        Within a library, a margin could cost a model its terms, and so there is none.
        """
        bounds, recorded = ordered_bounds(self.input_bounds, schema), None
        if bounds is None and inputs.size:
            recorded = np.array([inputs.min(axis=0), inputs.max(axis=0)])
            bounds = with_margin(*recorded) if may_widen and not self.within_library else recorded
        settings = replace(
            self.settings, domain=make_domain(bounds, inputs.shape[1], self.nonnegative)
        )
        named = replace(self, names=schema.states, input_names=schema.inputs)
        return replace(named, settings=settings, recorded_inputs=recorded)

    def run(self, problem: Problem, fit: Callable[[Problem], Outcome] | None = None) -> Outcome:
        """Fit a problem by the strategy, or by another `fit`. The paper's takes no readings."""
        samples, readings, library = problem.samples, problem.readings, problem.library
        self.require_fit_for(problem)
        degree = min(library.degree, library.equation_degree) if library else 1
        # Trial models overflow as a matter of course, and are judged by what comes out.
        with one_thread(), explain_lost_precision(samples, degree), np.errstate(all="ignore"):
            if self.strategy == "auto":
                outcome = self._automatic(problem, fit or fit_automatically)
            else:
                assert library is not None
                outcome = self._paper(samples, library)
                outcome = reviewed(outcome, readings or samples, library.degree)
        model = Model(outcome.columns, outcome.history[-1], ("",) * outcome.columns.n_variables)
        if not model.has_functions and len(model.names) == samples.x.shape[1]:
            require_precision(model.graded(model.degree), samples)
        return self.noted(outcome)

    def noted(self, outcome: Outcome) -> Outcome:
        """Return an outcome whose report has the inputs' own range, for `prove_ranges`."""
        report = replace(outcome.report, _recorded_inputs=self.recorded_inputs)
        return replace(outcome, report=report)

    def _automatic(self, problem: Problem, fit: Callable[[Problem], Outcome]) -> Outcome:
        x, forms = problem.samples.x, problem.hidden
        is_long = bool(forms) or x.shape[1] >= _SLOW_STATES or x.size >= _SLOW_READINGS
        # The user's coordinates say nothing of hidden states.
        plan = replace(self, state_scale=None, state_shift=None) if forms else self
        with progress_of(self.settings.solver.verbose, self.progress, is_long) as progress:
            progress.name(self.search)
            named = replace(problem, input_names=self.input_names)
            return fit(replace(named, frame_of=plan.frame_of, progress=progress))

    def require_fit_for(self, problem: Problem) -> None:
        samples, readings = problem.samples, problem.readings
        form = problem.hidden[0] if problem.hidden else problem.form
        if form and (self.strategy == "paper" or samples.averages is not None):
            raise ValueError(
                'Functions, known terms, constraints and hidden states need strategy="auto", and '
                "no weak form. BoundedSINDy takes noisy readings as they are."
            )
        if problem.settings.limits and self.strategy == "paper":
            raise ValueError(
                'limits= needs strategy="auto": the paper bounds a model by its terms.'
            )
        if self.nonnegative:
            states = readings.connected.x if readings else samples.x[:, : len(self.names)]
            require_nonnegative(states, in_order=samples.averages is None, names=self.names)
        if form and readings:
            require_unwrapped(form, readings.connected)

    def frame_of(self, box: Frame) -> Frame:
        """Return the automatic strategy's coordinates, given the data's box."""
        frame = self._frame(box, Frame.shortened)
        _require_aligned(frame.axes, 'strategy="auto"')
        return frame

    def _frame(self, box: Frame, tidied: Callable[[Frame], Frame]) -> Frame:
        """Return the user's coordinates for the states, or else those of the box."""
        k = box.n - self.settings.domain.n_inputs
        default = tidied(box.about_origin(k) if self.nonnegative else box)
        states = make_frame(self.state_scale, self.state_shift, default.leading(k))
        if self.nonnegative and (
            states.centre.any() or np.any(states.axes != np.diag(np.abs(np.diag(states.axes))))
        ):
            raise ValueError(
                'With domain="nonnegative", the working coordinates keep the origin and the axes. '
                "Drop state_shift, and pass a positive state_scale for each state."
            )
        return states.followed_by(Frame(default.axes[k:, k:], default.centre[k:]))

    def _paper(self, samples: Samples, library: Library) -> Outcome:
        settings = self.settings
        program = replace(Settings(solver=settings.solver), **settings.chosen)
        degree = max(library.provable().degree, settings.start.model_degree or 1)
        require_size(library.n, degree, program.lyapunov_degree, settings.solver, settings.max_size)
        frame = self._frame(samples.paper_frame(), lambda frame: frame)
        program = replace(program, restriction=Restriction(settings.domain, frame))
        if not library.mask.all():
            _require_aligned(frame.axes, "a library with missing terms")
        return fit_paper(samples, library, frame, program, settings.start)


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
    n_jobs = job_count(params["n_jobs"])
    chosen: dict[str, Any] = {
        name: positive(name, params[name], allow_zero=name in _NONNEGATIVE)
        for name in _POSITIVE + _NONNEGATIVE
        if params[name] is not None
    }
    if params["max_iter"] is not None:
        chosen["max_iter"] = whole("max_iter", params["max_iter"])
    if not (isinstance(params["lyapunov_degree"], str) and params["lyapunov_degree"] == "auto"):
        chosen["lyapunov_degree"] = even_degree(params["lyapunov_degree"])
    strategy = one_of("strategy", params["strategy"], ("auto", "paper"))
    settings = FitSettings(
        chosen,
        _read_initializer(params["initializer"], chosen),
        make_solver(params["solver"], params["verbose"]),
        whole("max_size", params["max_size"]),
        n_jobs,
    )
    return FitPlan(
        strategy,
        settings,
        params["state_scale"],
        params["state_shift"],
        bool(params["progress"]),
        params["input_bounds"],
        is_nonnegative(params["domain"]),
        flag("within_library", params["within_library"]) or strategy == "paper",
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
