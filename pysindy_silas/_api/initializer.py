"""The estimator of a first Lyapunov function."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from .._data.samples import Samples
from .._geometry.sublevel import Sublevel
from .._lyapunov.gedmd import estimate_generator
from .._lyapunov.settings import Settings, StartSettings
from .._lyapunov.size import require_size
from .._lyapunov.start import find_start, lyapunov_basis
from .._lyapunov.steps import Step
from .._polynomials.indices import Floats
from .._proof.parts import MAX_DEGREE
from .._sos.threads import one_thread
from .._tables.matrices import as_matrix, usable_rows
from .._tables.table import is_labelled
from .._tables.trajectories import read_first
from .parameters import (
    DEFAULT_MAX_SIZE,
    even_degree,
    forget_fit,
    make_frame,
    make_solver,
    one_of,
    positive,
    whole,
)
from .sets import CandidateSet


class LyapunovInitializer(BaseEstimator):
    """A candidate Lyapunov function from data alone, by gEDMD and a sum-of-squares program.

    The candidate is not proved: no model stands behind it. As ``SILASOptimizer(initializer=...)``
    it supplies the first v, and the optimizer's coordinates, solver and limits apply.

    Parameters
    ----------
    lyapunov_degree : int, optional
        Even. By default the optimizer's, or 2 when used alone.
    model_degree : int, optional
        The degree of the ODE that gEDMD assumes. By default the model's, or 3 when used alone.
    alpha : float, optional
        The time scale of the Lyapunov inequality. By default the optimizer's, or 0.1.
    kappa : float
        The weight on missing the inequality, used if it cannot be met.
    weights : {"taper", "uniform"}
        The samples' weights in gEDMD. A taper suits one long series.
    ridge : float
        The regularization of gEDMD.
    state_scale, state_shift, coercivity, solver, max_size, verbose
        As in `SILASOptimizer`, and for use alone only.

    Attributes
    ----------
    candidate_set_ : CandidateSet
        The set {v <= b}, with v as its ``lyapunov`` method.
    penalized_ : bool
        Whether the inequality could not be met, so that the penalized problem gave the candidate.
    steps_ : list of Step

    Examples
    --------
    >>> import numpy as np
    >>> from pysindy_silas import LyapunovInitializer
    >>> x = np.linspace(-2, 2, 50)[:, None]
    >>> region = LyapunovInitializer().fit(x, x - x**3).candidate_set_
    >>> region.proved, bool(region.contains([1.0]))
    (False, True)
    """

    def __init__(
        self,
        lyapunov_degree: int | None = None,
        *,
        model_degree: int | None = None,
        alpha: float | None = None,
        kappa: float = 0.1,
        weights: str = "taper",
        ridge: float = 1e-8,
        state_scale: ArrayLike | None = None,
        state_shift: ArrayLike | None = None,
        coercivity: float = 0.01,
        solver: str = "auto",
        max_size: int = DEFAULT_MAX_SIZE,
        verbose: bool = False,
    ) -> None:
        self.lyapunov_degree = lyapunov_degree
        self.model_degree = model_degree
        self.alpha = alpha
        self.kappa = kappa
        self.weights = weights
        self.ridge = ridge
        self.state_scale = state_scale
        self.state_shift = state_shift
        self.coercivity = coercivity
        self.solver = solver
        self.max_size = max_size
        self.verbose = verbose

    def fit(
        self, x: ArrayLike, x_dot: ArrayLike, sample_weight: Any = None
    ) -> "LyapunovInitializer":
        """Find the candidate from states and derivatives, both of shape (n_samples, n_states)."""
        forget_fit(self)
        start = start_settings(self)
        degree = 2 if self.lyapunov_degree is None else even_degree(self.lyapunov_degree)
        settings = Settings(
            degree,
            alpha=start.alpha or Settings.alpha,
            coercivity=positive("coercivity", self.coercivity),
            solver=make_solver(self.solver, self.verbose),
        )
        data = read_first(
            x, None, None, x_dot if is_labelled(x_dot) else as_matrix(x_dot, "derivatives"), None
        )
        states, rates = np.vstack(data.states), np.vstack(data.rates or ())
        n, model_degree = states.shape[1], start.model_degree or 3
        require_size(n, model_degree, degree, settings.solver, whole("max_size", self.max_size))
        weights, usable = usable_rows(states, rates, sample_weight)
        samples = Samples(states[usable], rates[usable], weights[usable])
        frame = make_frame(self.state_scale, self.state_shift, samples.paper_frame())

        log: list[Step] = []
        with one_thread():
            generator = estimate_generator(samples, frame, model_degree, degree, start)
            found = find_start(generator, lyapunov_basis(n, degree), start.kappa, settings, n, log)
        region = Sublevel(n, found.v.coefficients, found.b)
        self.candidate_set_ = CandidateSet(region, frame, data.schema.states)
        self.penalized_ = found.penalized
        self.steps_ = log
        self.n_features_in_ = n
        return self

    def lyapunov(self, x: ArrayLike) -> Floats:
        """Return the candidate v at points of shape (..., n_states)."""
        check_is_fitted(self)
        return self.candidate_set_.lyapunov(x)


def start_settings(initializer: LyapunovInitializer) -> StartSettings:
    degree, alpha = initializer.model_degree, initializer.alpha
    return StartSettings(
        model_degree=None if degree is None else whole("model_degree", degree, MAX_DEGREE),
        alpha=None if alpha is None else positive("alpha", alpha),
        kappa=positive("kappa", initializer.kappa),
        taper=one_of("weights", initializer.weights, ("taper", "uniform")) == "taper",
        ridge=positive("ridge", initializer.ridge, allow_zero=True),
    )
