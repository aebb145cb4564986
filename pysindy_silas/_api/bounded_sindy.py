"""The model class, for what an optimizer cannot see or do."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pysindy as ps
from numpy.typing import ArrayLike
from sklearn.metrics import r2_score
from sklearn.utils.validation import check_is_fitted

from .._bounding.confining_terms import with_confining_powers
from .._data.readings import Readings
from .._data.samples import Library, Samples
from .._estimation.first_fit import plain_samples
from .._polynomials.indices import Floats, Ints, count, monomials, position
from .._pysindy.arrays import Layout
from .._pysindy.library import MonomialLibrary, is_weak, library_exponents, require_linear_terms
from .._strategies.preparation import require_feasible
from .._strategies.report import Outcome
from .._tables.matrices import usable_rows
from .._tables.names import names_for
from .._tables.trajectories import (
    checked_readings,
    column_names,
    read_inputs,
    read_tables,
    read_times,
)
from .fit_plan import plan_fit
from .optimizer import SILASOptimizer
from .parameters import forget_fit, whole
from .results import keep_outcome
from .simulation import simulate

_MOST_COLUMNS = 10_000
_FITTED = ("certificate_", "absorbing_set_", "report_")


class BoundedSINDy(ps.SINDy):
    """A SINDy model that fits raw readings, and comes with a proof that it never blows up.

    It takes noisy, unevenly spaced and incomplete records, and adds whichever higher powers are
    needed to confine the equations that it finds.

    Parameters
    ----------
    degree : int
        The highest degree of the equations. Confining terms may go above it.
    optimizer : SILASOptimizer, optional
        Holds the settings. As in PySINDy, it is fitted in place.
    feature_library : pysindy library, optional
        The monomials that the equations may use, in place of all those up to `degree`. It is only
        read. After `fit`, the attribute of this name also has the confining powers.

    Attributes
    ----------
    certificate_ : Certificate
    absorbing_set_ : AbsorbingSet
    report_ : FitReport
        With the noise, the standard errors and the denoised states. All three attributes are
        also on ``model.optimizer``.

    Examples
    --------
    >>> import numpy as np
    >>> from pysindy_silas import BoundedSINDy
    >>> t = np.linspace(0, 10, 200)
    >>> x = 1 / (1 + 99 * np.exp(-t)) + 0.001 * np.random.default_rng(0).normal(size=200)
    >>> x[50:60] = np.nan
    >>> model = BoundedSINDy(degree=2).fit(x, t)
    >>> model.print(precision=2)
    (x0)' =  1.00 x0 + -1.00 x0^2
    >>> bool(model.certificate_.verify(model))
    True
    """

    def __init__(
        self,
        degree: int = 3,
        *,
        optimizer: SILASOptimizer | None = None,
        feature_library: Any = None,
    ) -> None:
        self.degree = degree
        self.optimizer = optimizer
        self.feature_library = feature_library

    # PySINDy reads the fitted parts from these two attributes, and scikit-learn the parameters.
    @property
    def optimizer(self) -> Any:
        """The optimizer that was given or, after `fit`, the one that holds the results."""
        return vars(self).get("optimizer_", vars(self)["optimizer"])

    @optimizer.setter
    def optimizer(self, value: Any) -> None:
        self.__dict__["optimizer"] = value

    @property
    def feature_library(self) -> Any:
        """The library that was given or, after `fit`, that of the model's columns."""
        fitted = vars(self).get("exponents_")
        return vars(self)["feature_library"] if fitted is None else MonomialLibrary(fitted)

    @feature_library.setter
    def feature_library(self, value: Any) -> None:
        self.__dict__["feature_library"] = value

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the parameters as they were set."""
        params = {name: vars(self)[name] for name in ("degree", "feature_library", "optimizer")}
        for name, value in list(params.items()) if deep else ():
            if hasattr(value, "get_params"):
                params |= {f"{name}__{key}": item for key, item in value.get_params().items()}
        return params

    def set_params(self, **params: Any) -> "BoundedSINDy":
        """Set parameters. Those of the optimizer can be set even if none was given."""
        nested = any(name.startswith("optimizer__") for name in params)
        if nested and params.get("optimizer", vars(self)["optimizer"]) is None:
            params["optimizer"] = SILASOptimizer()
        super().set_params(**params)
        return self

    def fit(
        self,
        x: Any,
        t: Any = None,
        x_dot: Any = None,
        u: Any = None,
        feature_names: Sequence[str] | None = None,
    ) -> "BoundedSINDy":
        """Fit a bounded model and prove it so.

        Parameters
        ----------
        x : array or DataFrame of shape (n_samples, n_states), or a list of them
            The readings, with NaN for a missing cell. A DataFrame's columns name the states.
        t : float, array of shape (n_samples,), or a list of them, optional
            The time step, or the times. By default a DataFrame's index. Dates count in seconds.
        x_dot : like `x`, optional
            Derivatives. If given they are trusted, and rows with a NaN are skipped.
        u : array or DataFrame of shape (n_samples, n_inputs), or a list of them, optional
            Inputs, which are interpolated between their samples.
        feature_names : sequence of str, optional
            Of the states, and then the inputs.

        Raises
        ------
        CertificationError
            If no model could be proved bounded.
        ValueError
            If the data, the library or a parameter cannot work, or the problem is too large.
        """
        forget_fit(self)
        optimizer = self._blank_optimizer()
        plan = plan_fit(optimizer.get_params(deep=False))
        states = read_tables(x, "states")
        n, inputs = states[0].shape[1], read_inputs(u, list(map(len, states)))
        k = inputs[0].shape[1]
        if feature_names is None:
            defaults = names_for(n + k, None, k)
            own = column_names(u) if u is not None and k == len(column_names(u) or ()) else None
            feature_names = [*(column_names(x) or defaults[:n]), *(own or defaults[n:])]
        names, exponents = names_for(n + k, feature_names, k), self._equation_terms(n, k)
        library = Library(Layout.of(exponents).exponents, n_inputs=k)
        plan = plan.covering(np.vstack(inputs))
        if plan.strategy == "auto":
            require_feasible(library, plan.limits)
            library = with_confining_powers(library)
        samples, readings = _observations(x, states, inputs, t, x_dot, names)
        outcome = plan.run(samples, readings.connected if readings else None, library)
        return self._adopt(optimizer, outcome, exponents, names, readings)

    def _blank_optimizer(self) -> SILASOptimizer:
        optimizer = SILASOptimizer() if self.optimizer is None else self.optimizer
        if not isinstance(optimizer, SILASOptimizer):
            raise ValueError(
                f"optimizer={optimizer!r} is not valid: pass a SILASOptimizer. To bound a model "
                "from another optimizer, fit it with ps.SINDy and call make_bounded."
            )
        forget_fit(optimizer)
        return optimizer

    def _equation_terms(self, n_states: int, n_inputs: int) -> Ints:
        n = n_states + n_inputs
        if (library := self.feature_library) is None:
            # Among many states, no strategy reaches the higher degrees, whose columns are legion.
            degrees = range(1, whole("degree", self.degree) + 1)
            return monomials(n, max(d for d in degrees if d <= 2 or count(n, d) <= _MOST_COLUMNS))
        if is_weak(library):
            raise ValueError(
                "BoundedSINDy fits the readings themselves, and needs no weak form. Pass the "
                "WeakPDELibrary's polynomial library alone."
            )
        exponents = library_exponents(library, n)
        if exponents.shape[1] != n:
            raise ValueError(
                f"feature_library was fitted to {exponents.shape[1]} variables, and the data have "
                f"{n}. Pass a new library."
            )
        require_linear_terms(exponents, n_states)
        return exponents

    def _adopt(
        self,
        optimizer: SILASOptimizer,
        outcome: Outcome,
        exponents: Ints,
        names: tuple[str, ...],
        readings: Readings | None,
    ) -> "BoundedSINDy":
        """Become the model of an outcome, with columns for the terms that it has added."""
        used = np.array(sorted({e for terms in outcome.proof.field for e in terms}), dtype=np.int64)
        added = Layout.of(used.reshape(-1, exponents.shape[1])).exponents
        exponents = np.vstack([exponents, added[~np.isin(position(added), position(exponents))]])
        keep_outcome(optimizer, outcome, Layout.of(exponents), names, readings)
        self.optimizer_, self.exponents_ = optimizer, exponents
        self.n_output_features_, self.n_features_in_ = exponents.shape
        self.n_control_features_ = len(names) - len(outcome.proof.field)
        self.feature_names = self.feature_names_ = list(names)  # PySINDy's name for it has changed
        for name in _FITTED:
            setattr(self, name, getattr(optimizer, name))
        return self

    def score(
        self,
        x: Any,
        t: Any = None,
        x_dot: Any = None,
        u: Any = None,
        metric: Any = r2_score,
        **options: Any,
    ) -> float:
        """Return how well the model predicts derivatives: by default R^2, so that higher is better.

        The arguments are those of `fit`. Without `x_dot`, the derivatives are those of a spline
        through the readings, which smooths them if they are noisy.
        """
        check_is_fitted(self)
        states = read_tables(x, "states", self._state_names(x))
        n, inputs = states[0].shape[1], read_inputs(u, list(map(len, states)))
        samples, _ = _observations(x, states, inputs, t, x_dot, self.feature_names_)
        points, rates = samples.x[samples.weights > 0], samples.y[samples.weights > 0, :n]
        predicted = self.predict(points[:, :n], None if u is None else points[:, n:])
        return float(metric(rates, np.asarray(predicted), **options))

    def predict(self, x: Any, u: Any = None) -> Any:
        """Return the derivatives at states of shape (n_samples, n_states), or at a list of them."""
        check_is_fitted(self)
        if names := self._state_names(x):
            tables = read_tables(x, "states", names)
            x = tables if isinstance(x, Sequence) else tables[0]
        return super().predict(x, u)

    def _state_names(self, x: Any) -> list[str] | None:
        """Return the fitted states' names, if they are those of a DataFrame's columns."""
        names = self.feature_names_[: self.n_features_in_ - self.n_control_features_]
        return names if sorted(column_names(x) or []) == sorted(names) else None

    def simulate(
        self,
        x0: ArrayLike,
        t: ArrayLike,
        u: Any = None,
        integrator: str = "solve_ivp",
        interpolator: Any = None,
        integrator_kws: dict[str, Any] | None = None,
        interpolator_kws: dict[str, Any] | None = None,
        **limits: Any,
    ) -> Floats:
        """Integrate the model with `pysindy_silas.simulate`, which takes the further keywords.

        Of PySINDy's ``integrator_kws``, the tolerances apply. The integrator is always LSODA.
        """
        check_is_fitted(self)
        tolerances = {k: a for k, a in (integrator_kws or {}).items() if k in ("rtol", "atol")}
        if interpolator is not None and u is not None and not callable(u):
            u = interpolator(t, u, **(interpolator_kws or {}))
        return simulate(self, x0, t, u, **tolerances | limits)


def _observations(
    x: Any, states: list[Floats], inputs: list[Floats], t: Any, x_dot: Any, names: Sequence[str]
) -> tuple[Samples, Readings | None]:
    """Return states with derivatives, and the readings if the derivatives are only estimates."""
    if x_dot is None:
        readings = checked_readings(read_times(t, x, list(map(len, states))), states, inputs, names)
        return plain_samples(readings.connected), readings
    points, rates = np.vstack(states), np.vstack(read_tables(x_dot, "derivatives"))
    if points.shape[1] != rates.shape[1]:
        raise ValueError(
            f"x has {points.shape[1]} columns and x_dot {rates.shape[1]}. Pass one for each state."
        )
    weights, usable = usable_rows(points, rates, None)
    points, rates = (
        np.hstack([points, np.vstack(inputs)]),
        np.hstack([rates, 0 * np.vstack(inputs)]),
    )
    return Samples(points[usable], rates[usable], weights[usable]), None
