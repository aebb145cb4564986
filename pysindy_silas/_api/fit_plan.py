"""From an optimizer's parameters to a fit that has passed the checker."""

import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np

from .._bounding.context import Limits
from .._data.precision import explain_lost_precision, require_precision
from .._data.readings import Readings
from .._data.samples import Library, Samples
from .._display.progress import Progress, progress_of
from .._errors import SILASWarning
from .._estimation.estimators import plain_samples
from .._estimation.forms.fits import fit_form
from .._fit.automatic import Judged, fit_automatically
from .._fit.hidden import HiddenStates, fit_hidden
from .._fit.knowing import fit_knowing
from .._fit.paper import fit_paper
from .._fit.report import Outcome
from .._fit.review import reviewed
from .._functions.form import Form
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
from .parameters import even_degree, make_frame, make_solver, one_of, positive, whole

_SLOW_STATES, _SLOW_READINGS = 20, 1_000_000  # from which a fit takes over a few seconds
_POSITIVE = ("alpha", "beta", "coercivity", "level_penalty")
_NONNEGATIVE = ("decay_penalty", "coefficient_penalty", "lyapunov_penalty")


@dataclass(frozen=True)
class FitPlan:
    """Checked parameters."""

    strategy: str
    limits: Limits
    state_scale: Any
    state_shift: Any
    progress: bool
    input_bounds: Any
    nonnegative: bool
    names: tuple[str, ...] = ()

    def covering(self, inputs: Floats, schema: Schema) -> "FitPlan":
        """Return the plan with its domain, given the training inputs, of shape (m, n_inputs)."""
        domain = make_domain(ordered_bounds(self.input_bounds, schema), inputs, self.nonnegative)
        return replace(self, limits=replace(self.limits, domain=domain), names=schema.states)

    def run(self, samples: Samples, readings: Readings | None, library: Library) -> Outcome:
        """Fit the readings or, with none or with the paper's strategy, the samples."""
        self._require_in_domain(samples, readings, library.n_states)
        with one_thread():
            if self.strategy == "paper":
                with explain_lost_precision(samples, min(library.degree, library.equation_degree)):
                    outcome = reviewed(self._paper(samples, library), readings or samples, library)
                    require_precision(outcome.history[-1], samples)
                return outcome
            with self._progress(samples) as progress:
                return self._automatic(samples, readings, library, progress).outcome

    def run_form(
        self,
        samples: Samples,
        readings: Readings | None,
        form: Form,
        library: Library | None,
        may_grow: bool,
    ) -> Outcome:
        """Fit a form. A `library` of monomials is its rival, unless something is known."""
        self._require_fit_for(form, samples, readings)
        with one_thread(), self._progress(samples) as progress:
            return self._of_form(samples, readings, form, library, may_grow, progress).outcome

    def run_hidden(
        self, readings: Readings, hidden: HiddenStates, measured: Form | Library | None
    ) -> tuple[Outcome, int]:
        """Fit hidden states, and return their number too. Given `measured` terms, it may be 0."""
        self._require_fit_for(hidden.forms[0], plain_samples(readings.connected), readings)

        def with_none(own: Readings) -> Judged:
            samples = plain_samples(own.connected)
            if isinstance(measured, Library):
                return self._automatic(samples, own, measured, Progress())
            assert measured is not None
            return self._of_form(samples, own, measured, None, True, Progress())

        def frame_of(box: Frame) -> Frame:
            return replace(self, state_scale=None, state_shift=None).frame_of(box)

        with one_thread(), progress_of(self.limits.solver.verbose, self.progress, True) as progress:
            rival = with_none if measured else None
            return fit_hidden(readings, hidden, rival, frame_of, self.limits, progress)

    def _require_fit_for(self, form: Form, samples: Samples, readings: Readings | None) -> None:
        if self.strategy == "paper" or samples.averages is not None:
            raise ValueError(
                'Functions, known terms, constraints and hidden states need strategy="auto", and '
                "no weak form. BoundedSINDy takes noisy readings as they are."
            )
        self._require_in_domain(samples, readings, form.n_states)
        if readings:
            require_unwrapped(form, readings.connected)

    def _of_form(
        self,
        samples: Samples,
        readings: Readings | None,
        form: Form,
        library: Library | None,
        may_grow: bool,
        progress: Progress,
    ) -> Judged:
        progress.begin("estimating")
        fit, rival = fit_form(samples, readings, form, self.frame_of), None
        if library and not form.is_knowing:
            rival = partial(self._automatic, samples, readings, library, Progress())
        return fit_knowing(fit, readings, rival, may_grow, self.limits, progress)

    def _automatic(
        self, samples: Samples, readings: Readings | None, library: Library, progress: Progress
    ) -> Judged:
        with explain_lost_precision(samples, min(library.degree, library.equation_degree)):
            best = fit_automatically(
                samples, readings, library, self.frame_of, self.limits, progress
            )
            require_precision(best.outcome.history[-1], samples)
        return best

    def _progress(self, samples: Samples) -> AbstractContextManager[Progress]:
        long = samples.x.shape[1] >= _SLOW_STATES or samples.x.size >= _SLOW_READINGS
        return progress_of(self.limits.solver.verbose, self.progress, long)

    def _require_in_domain(self, samples: Samples, readings: Readings | None, n: int) -> None:
        if self.nonnegative:
            states = samples.x[:, :n] if readings is None else readings.connected.x
            require_nonnegative(states, in_order=samples.averages is None, names=self.names)

    def frame_of(self, box: Frame) -> Frame:
        """Return the automatic strategy's coordinates, given the data's box."""
        frame = self._frame(box, Frame.shortened)
        _require_aligned(frame.axes, 'strategy="auto"')
        return frame

    def _frame(self, box: Frame, tidied: Callable[[Frame], Frame]) -> Frame:
        """Return the user's coordinates for the states, or else those of the box."""
        k = box.n - self.limits.domain.n_inputs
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
        limits = self.limits
        settings = replace(Settings(solver=limits.solver), **limits.chosen)
        degree = max(library.provable().degree, limits.start.model_degree or 1)
        require_size(library.n, degree, settings.lyapunov_degree, limits.solver, limits.max_size)
        frame = self._frame(samples.paper_frame(), lambda frame: frame)
        settings = replace(settings, restriction=Restriction(limits.domain, frame))
        if not library.mask.all():
            _require_aligned(frame.axes, "a library with missing terms")
        return fit_paper(samples, library, frame, settings, limits.start)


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
    strategy = one_of("strategy", params["strategy"], ("auto", "paper"))
    limits = Limits(
        chosen,
        _read_initializer(params["initializer"], chosen),
        make_solver(params["solver"], params["verbose"]),
        whole("max_size", params["max_size"]),
        None if n_jobs is None else int(n_jobs),
    )
    return FitPlan(
        strategy,
        limits,
        params["state_scale"],
        params["state_shift"],
        bool(params["progress"]),
        params["input_bounds"],
        is_nonnegative(params["domain"]),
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
