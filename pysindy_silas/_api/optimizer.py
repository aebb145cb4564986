"""The PySINDy optimizer."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pysindy.optimizers import BaseOptimizer
from sklearn.base import BaseEstimator

from .._bounding.confining_terms import with_confining_powers
from .._bounding.room import Room
from .._data.readings import Readings
from .._data.samples import Library
from .._errors import SILASWarning
from .._fit.problem import Problem, require_few_states
from .._io.migrations import optimizer_state
from .._polynomials.indices import Floats
from .._pysindy.arrays import read_arrays
from .._pysindy.caller import ENSEMBLE_ADVICE, find_caller, is_map, state_names
from .._pysindy.carried import StateColumns, carried_rates
from .._pysindy.library import has_linear_terms
from .._pysindy.maps import LimitedMap
from .._tables.matrices import as_matrix
from .._tables.names import names_for
from .._tables.schema import Schema
from .._tables.trajectories import Trajectories
from .certificate import Certificate
from .fit_plan import plan_fit
from .forms import form_of
from .initializer import LyapunovInitializer
from .maps import fit_as_map
from .parameters import DEFAULT_MAX_SIZE, forget_fit
from .results import keep_outcome


class SILASOptimizer(BaseOptimizer):
    """Learn an ODE together with an exact proof that its solutions are bounded.

    The library may hold monomials, and the functions that `BoundedSINDy` takes.
    ``fit`` returns a model whose certificate has passed the exact checker, or raises.

    Equations that are not bounded by themselves get tiny confining terms. If the library has no
    room for those, they are kept in `confining_coef_`. The model's ``print`` and ``coefficients``
    then show the equations alone. Its ``predict`` and ``simulate``, and the proof, have both.

    Inside ``ps.DiscreteSINDy`` it learns a map, which is bounded by limits that `predict` applies.
    The settings of a Lyapunov function and its solver, and `within_library`, are then refused.

    Parameters
    ----------
    lyapunov_degree : int or "auto"
        The even degree of the Lyapunov function v.
    strategy : {"auto", "paper"}
        ``"auto"`` takes the library's degree as an upper limit, looks for sparse equations, and
        chooses every unset hyperparameter from the data. ``"paper"`` is Algorithm 1 of Alcalde and
        Fantuzzi, at the library's degree, with their values (in brackets) for unset ones.
    alpha : float, optional
        The time scale in ``b - c v - alpha f . grad(v) >= 0`` [0.1].
    beta : float, optional
        The upper limit on b / c [1e6].
    max_iter : int, optional
        The most rounds of a model step and a Lyapunov step, the paper's K [1].
    initializer : LyapunovInitializer, optional
        The settings of the gEDMD start, such as kappa. It is read, not fitted.
    feature_library : pysindy library, optional
        The library that made the features. Needed only if the optimizer is fitted outside a
        ``ps.SINDy`` model, to features whose layout cannot be inferred, such as the weak form's.
    solver : str
        ``"builtin"``, the name of a cvxpy solver, or ``"auto"``: the built-in solver, with
        Clarabel as its fallback on small programs.
    n_jobs : int, optional
        How many candidates joblib runs at once. The result does not depend on it.
    verbose : bool
        Whether to print progress.
    decay_penalty : float, optional
        The weight of ``|c - 1|``, the paper's first epsilon [0.01]. With ``"auto"``, this and the
        next three weigh against the relative residual, and so have no units.
    coefficient_penalty : float, optional
        The weight of the 1-norm of the model's Chebyshev coefficients [0.01].
    level_penalty : float, optional
        The weight of b, which stands for the set's size [0.01].
    lyapunov_penalty : float, optional
        The weight of the 1-norm of v's Chebyshev coefficients [1e-6].
    state_scale : array-like, optional
        The scale of the working coordinates ``z = state_scale x + state_shift``: a number, one
        for each state or, with ``"paper"``, a matrix. By default z spans a box around the data.
    state_shift : array-like, optional
        Their shift: a number, or one for each state. Zero if only the scale is set.
    coercivity : float, optional
        The bound ``v >= coercivity |z|^2`` [0.01]. The paper's Lambda and mu are
        ``sqrt(coercivity)`` times the scale and the shift.
    max_size : int
        The largest side of a dense matrix that the solver may factor.
    unbias : bool
        Must be False: refitting the coefficients would void the proof.
    normalize_columns : bool
        Has no effect, and warns if True: the states are always scaled.
    input_bounds : (lower, upper), optional
        The inputs that the proof covers, however they vary: numbers, or one for each input. By
        default the range of the training inputs, and half as much again on either side.
    domain : {"all", "nonnegative"}
        The starts that the proof covers. With ``"nonnegative"``, it also shows that no state
        turns negative.
    progress : bool
        Whether a long fit shows a progress bar, in a terminal or a notebook.
    constraint_lhs : array of shape (n_constraints, n_states * n_features), optional
        With `constraint_rhs`, the equalities ``constraint_lhs @ coef_.ravel() == constraint_rhs``,
        as for PySINDy's ``ConstrainedSR3``. Only confining terms are exempt from them.
    constraint_rhs : array of shape (n_constraints,), optional
    constraint_order : {"target", "feature"}
        With ``"feature"``, the equalities are on ``coef_.T.ravel()``.
    within_library : bool
        If true, the model has the library's terms and no other, so that `coef_` alone is bounded.
        Equations that cannot be bounded so are refitted, with all of those terms.
        ``strategy="paper"`` always keeps to the library.

    Attributes
    ----------
    coef_ : ndarray of shape (n_states, n_features)
        The coefficients of the library's terms, in the user's coordinates.
    confining_coef_ : ndarray of shape (n_states, degree + 1), or None
        Confining terms that the library has no room for. Row i has the coefficients of 1, x_i,
        x_i^2 and so on, in equation i. `predict` adds them.
    certificate_ : Certificate
        The proof, for exactly these floats: those of `coef_` and `confining_coef_` together.
    absorbing_set_ : AbsorbingSet
    report_ : FitReport
        What was tried, what was chosen and why, and what boundedness cost.
    steps_ : list of Step
        The status and objective of every solve.
    history_ : list of ndarray
        The coefficients after each model step (``"paper"``), or the final ones (``"auto"``).
    ind_ : ndarray of shape (n_states, n_features)
        Which coefficients are not zero.

    Examples
    --------
    >>> import numpy as np
    >>> import pysindy as ps
    >>> from pysindy_silas import SILASOptimizer
    >>> x = np.linspace(-2, 2, 50)[:, None]
    >>> model = ps.SINDy(optimizer=SILASOptimizer())
    >>> model.fit(x, t=1.0, x_dot=x + x**2).print()
    (x0)' =  1.000 x0 +  1.000 x0^2
    >>> model.optimizer.confining_coef_.shape
    (1, 8)
    >>> bool(model.optimizer.certificate_.verify(model))
    True
    """

    coef_: Floats
    confining_coef_: Floats | None
    certificate_: Certificate

    # PySINDy's wrappers and scikit-learn's LinearRegression read these.
    copy_X = True
    fit_intercept = False
    initial_guess = None
    positive = False

    def __init__(
        self,
        lyapunov_degree: int | str = "auto",
        *,
        strategy: str = "auto",
        alpha: float | None = None,
        beta: float | None = None,
        max_iter: int | None = None,
        initializer: LyapunovInitializer | None = None,
        feature_library: Any = None,
        solver: str = "auto",
        n_jobs: int | None = None,
        verbose: bool = False,
        decay_penalty: float | None = None,
        coefficient_penalty: float | None = None,
        level_penalty: float | None = None,
        lyapunov_penalty: float | None = None,
        state_scale: ArrayLike | None = None,
        state_shift: ArrayLike | None = None,
        coercivity: float | None = None,
        max_size: int = DEFAULT_MAX_SIZE,
        unbias: bool = False,
        normalize_columns: bool = False,
        input_bounds: Any = None,
        domain: str = "all",
        progress: bool = True,
        constraint_lhs: ArrayLike | None = None,
        constraint_rhs: ArrayLike | None = None,
        constraint_order: str = "target",
        within_library: bool = False,
    ) -> None:
        self.lyapunov_degree = lyapunov_degree
        self.strategy = strategy
        self.alpha = alpha
        self.beta = beta
        self.max_iter = max_iter
        self.initializer = initializer
        self.feature_library = feature_library
        self.solver = solver
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.decay_penalty = decay_penalty
        self.coefficient_penalty = coefficient_penalty
        self.level_penalty = level_penalty
        self.lyapunov_penalty = lyapunov_penalty
        self.state_scale = state_scale
        self.state_shift = state_shift
        self.coercivity = coercivity
        self.max_size = max_size
        self.unbias = unbias
        self.normalize_columns = normalize_columns
        self.input_bounds = input_bounds
        self.domain = domain
        self.progress = progress
        self.constraint_lhs = constraint_lhs
        self.constraint_rhs = constraint_rhs
        self.constraint_order = constraint_order
        self.within_library = within_library

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(optimizer_state(state, SILASOptimizer()))

    @property
    def max_iter(self) -> Any:
        """The most rounds. If unset it reads as 1, because EnsembleOptimizer needs a number."""
        value = vars(self)["max_iter"]
        return 1 if value is None else value

    @max_iter.setter
    def max_iter(self, value: int | None) -> None:
        self.__dict__["max_iter"] = value

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the parameters as they were set."""
        return {**super().get_params(deep), "max_iter": vars(self)["max_iter"]}

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = False
        return tags

    def set_params(self, **params: Any) -> "SILASOptimizer":
        """Set parameters and return the optimizer, which PySINDy's own method does not."""
        BaseEstimator.set_params(self, **params)
        return self

    def fit(self, x_: ArrayLike, y: ArrayLike, sample_weight: Any = None) -> "SILASOptimizer":
        """Fit a bounded model and prove it so.

        Parameters
        ----------
        x_ : array of shape (n_samples, n_features)
            The library's features. Rows with a NaN, here or in `y`, are skipped. ``ps.SINDy``
            refuses NaN in the states before they get here; `BoundedSINDy` takes them.
        y : array of shape (n_samples, n_states)
            The states' time derivatives or, inside ``ps.DiscreteSINDy``, the next states.
        sample_weight : array of shape (n_samples,), optional

        Raises
        ------
        CertificationError
            If no model could be proved bounded.
        ValueError
            If the data, the library or a parameter cannot work, or the problem is too large.
        """
        # BaseOptimizer.fit is not called: it copies, rescales and refits, which would void a proof.
        forget_fit(self)
        params = self.get_params(deep=False)
        plan = plan_fit(params)
        caller = find_caller(self)
        if is_map(caller.model):
            fit_as_map(self, x_, y, plan, caller)
            return self
        require_few_states(n := as_matrix(y, "derivatives").shape[1], 1)
        arrays = read_arrays(x_, y, sample_weight, self.feature_library, caller)
        samples, columns, size = arrays.samples, arrays.columns, arrays.columns.n_variables
        names = names_for(size, caller.model and state_names(caller.model), size - n)
        schema, readings = Schema(names[:n], names[n:]), None
        if arrays.records:
            readings = _screened(Readings.of_records(arrays.records, caller.times), schema)
            schema = replace(schema, step=readings.whole.step)
        plan = plan.covering(samples.x[:, n:] if caller.inputs is None else caller.inputs, schema)
        library = Library(columns.monomials, n_inputs=size - n)
        form = form_of(columns, schema, plan.settings.domain, params)
        # A wrapper takes `coef_` alone for the model.
        is_wrapped = caller.model is not None and caller.model.optimizer is not self
        carrier = StateColumns({})
        if not (plan.within_library or is_wrapped or caller.ensemble):
            carrier = StateColumns.of(columns, n, arrays.is_weak)
        polynomials: Library | None = library
        if form and not has_linear_terms(library.exponents, size):
            polynomials = None
        elif carrier.places:
            polynomials = with_confining_powers(library)
        room = Room(columns, tuple(carrier.places))
        problem = Problem(samples, readings, plan.settings, polynomials, form, room)
        outcome = plan.run(replace(problem, degree=library.degree))
        if caller.ensemble is not None:
            warnings.warn(ENSEMBLE_ADVICE, SILASWarning, stacklevel=2)
        keep_outcome(self, outcome, columns, schema, readings)
        self._state_columns_ = tuple(carrier)
        return self

    def predict(self, X: ArrayLike) -> Floats:
        """Return the rates, with the confining terms, given the library's features.

        For a map it returns the next states, within the limits.
        """
        if (saved := getattr(self, "_map_", None)) is not None:
            return LimitedMap(*saved).next_states(X, self.coef_)
        rates = super().predict(X)
        if self.confining_coef_ is None:
            return rates
        return rates + carried_rates(self, np.asarray(X, float))

    def _reduce(self, x: Floats, y: Floats) -> None:
        self.fit(x, y)


def _screened(readings: Readings, schema: Schema) -> Readings:
    whole = readings.whole
    states, inputs = map(readings.by_trajectory, (whole.x, whole.u))
    data = Trajectories(schema, states, inputs, readings.times)
    return replace(
        readings, whole=replace(whole, x=np.vstack(data.screened(is_for_fit=True).states))
    )
