"""The model class, for what an optimizer cannot see or do."""

import sys
from collections.abc import Collection, Sequence
from copy import copy
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
import pysindy as ps
from numpy.typing import ArrayLike
from sklearn.metrics import r2_score
from sklearn.utils import estimator_html_repr
from sklearn.utils.validation import check_is_fitted

from .._data.readings import Readings
from .._display.printing import as_text
from .._fit.outcome import Outcome
from .._functions.columns import Columns
from .._functions.limits import Limits
from .._io.migrations import model_state
from .._polynomials.indices import Floats
from .._pysindy.library import MonomialLibrary
from .._pysindy.models import model_terms, recorded_by_fit, schema_of
from .._tables.schema import Schema
from .._tables.trajectories import read_first
from .analysis import Equilibrium, equilibria, linearize
from .description import equation_lines, response_lines
from .export import export, to_control
from .fit_plan import plan_fit
from .fitted import FittedModel
from .forecast import forecast
from .model_terms import ModelTerms, one_library
from .optimizer import SILASOptimizer
from .parameters import forget_fit
from .prediction import predict, score
from .prove_ranges import prove_ranges
from .ranges import Ranges
from .reading import opened
from .results import grown, keep_outcome
from .saving import save
from .simulation import simulate
from .summary import Summary, summary
from .unusual import fit_usual_records
from .validation import Validation, validate
from .varying import varying_names

_TERMS = ("degree", "feature_library", "functions", "known", "hidden", "delay", "outputs", "limits")
_FITTED = ("certificate_", "absorbing_set_", "report_")


class BoundedSINDy(ps.SINDy):
    """A SINDy model that fits raw readings, and comes with a proof that it never blows up.

    It takes noisy, unevenly spaced and incomplete records, and adds whichever higher powers are
    needed to confine the equations that it finds.

    Left unset, `functions`, `hidden`, `delay` and `outputs` are decided by the data. The fit adds
    them only if the plain equations are lacking, and held-out forecasts get clearly better.
    ``functions=[]``, ``hidden=0``, ``delay=0`` and ``outputs={}`` rule each out.

    Parameters
    ----------
    degree : int
        The highest degree of the equations. Confining terms may go above it.
    optimizer : SILASOptimizer, optional
        Holds the settings. As in PySINDy, it is fitted in place. The model keeps its own results
        even if another model then fits the same optimizer.
    feature_library : pysindy library, optional
        The terms that the equations may use, in place of all monomials up to `degree`. It is only
        read. After `fit`, the attribute of this name also has the confining powers.
    functions : list of str or SymPy expressions, optional
        Functions of the states and inputs, such as ``["sin(a - b)", "s / (K + s)"]``. Each is one
        more variable of degree 1 that terms may use. Any other name is a constant to fit. One with
        no bound, such as ``"sqrt(h)"``, gives the model `limits`.
    known : dict, optional
        Equations by state, such as ``{"p": "v", "v": "-k*sin(p) + ..."}``. A closing ``...`` lets
        the fit add terms. The same name is the same constant everywhere. A state that has no column
        is hidden, and keeps its name and scale.
    hidden : int or "auto", optional
        The number of states that no column measures. They follow the measured ones, as h0, h1 and
        so on. ``"auto"`` chooses by the forecasts: up to three in nonlinear equations, or a linear
        model of up to 20 states.
    delay : float, dict or "auto", optional
        The inputs' dead time in the unit of t, or each one's by name. ``"auto"`` fits it, and may
        stand for one input in a dict. Inputs from before a record are unknown, so its first dead
        time is not fitted. `simulate` and `forecast` take inputs as they were logged, and
        `predict` takes them as they act.
    outputs : dict or "auto", optional
        Columns that are no states, as expressions in the states and inputs, such as
        ``{"y": "r*a + s*b"}``, with constants as in `known`. With ``"auto"``, each measured column
        may also respond to the inputs at once.
    limits : float or dict, optional
        ``(lower, upper)`` by state, or how many times as far apart as the data they are, about
        their middle. Within them the model is exactly its equations, with no confining term, and
        beyond them it is turned back. A side that a dict leaves out gets three times, or as much
        more as holds the model's runs under any inputs within the bounds.
    input_bounds : (lower, upper), optional
        The inputs that the proof is to cover, as for `SILASOptimizer`.
    varying : list of str, optional
        Constants that differ by record. Each record's values are drawn towards the others', by a
        spread that the fit finds. They become the model's last inputs, and the proof covers an
        interval of each. Wherever ``u`` leaves one out, it has its typical value.

    Attributes
    ----------
    certificate_ : Certificate
    absorbing_set_ : AbsorbingSet
    report_ : FitReport
        With the noise, the standard errors and the denoised states. All three attributes are
        also on ``model.optimizer``.
    constants_ : dict
        The value of each constant in `functions`, `known` and `outputs`, or NaN if no chosen term
        holds it. A varying one has its typical value.
    constants_by_record_ : DataFrame
        The varying constants, with a row for each record's label.
    delays_ : dict
        Each input's dead time. ``report_.delay_errors`` has the standard errors of fitted ones.
    limits_ : dict or None
        Each state's ``(lower, upper)``, if the model has limits. Like `delays_`, it is read-only.

    Examples
    --------
    >>> import numpy as np
    >>> from pysindy_silas import BoundedSINDy
    >>> t = np.linspace(0, 10, 200)
    >>> x = 1 / (1 + 99 * np.exp(-t)) + 0.001 * np.random.default_rng(0).normal(size=200)
    >>> x[50:60] = np.nan
    >>> model = BoundedSINDy(degree=2).fit(x, t)
    >>> model.print(precision=2)
    (x0)' = 1 x0 - 1 x0^2
    Confining terms, which keep the model bounded:
      (x0)' += -1.8e-08 x0^7
    >>> bool(model.certificate_.verify(model))
    True
    """

    def __init__(
        self,
        degree: int = 3,
        *,
        optimizer: SILASOptimizer | None = None,
        feature_library: Any = None,
        functions: Any = None,
        known: Any = None,
        hidden: int | str | None = None,
        delay: Any = None,
        outputs: Any = None,
        limits: Any = None,
        input_bounds: Any = None,
        varying: Any = None,
    ) -> None:
        self.degree = degree
        self.optimizer = optimizer
        self.feature_library = feature_library
        self.functions = functions
        self.known = known
        self.hidden = hidden
        self.delay = delay
        self.outputs = outputs
        self.limits = limits
        self.input_bounds = input_bounds
        self.varying = varying

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(model_state(state, BoundedSINDy()))

    @property
    def _limits(self) -> Limits | None:
        return self.certificate_._proof.equations.limits

    # Both are read off what the model runs on, so that no edit can make the two differ.
    @property
    def limits_(self) -> dict[str, tuple[float, float]] | None:
        check_is_fitted(self)
        if self._limits is None:
            return None
        lower, upper, _ = self._limits
        return dict(zip(schema_of(self).states, zip(lower, upper, strict=True), strict=True))

    @property
    def delays_(self) -> dict[str, float]:
        check_is_fitted(self)
        delays = recorded_by_fit(self).channels.delays.tolist()
        return dict(zip(schema_of(self).logged.inputs, delays, strict=False))

    @property
    def constants_by_record_(self) -> pd.DataFrame:
        check_is_fitted(self)
        schema, report = schema_of(self), self.report_
        labels = pd.Index(report.labels, name=schema.group_column or "record")
        if not schema.varying:
            return pd.DataFrame(index=labels)
        values = [inputs[0, -len(schema.varying) :] for inputs in report.inputs]
        return pd.DataFrame(values, labels, schema.varying)

    # PySINDy reads the fitted parts from these two attributes, and scikit-learn the parameters.
    @property
    def optimizer(self) -> Any:
        """The optimizer that was given or, after `fit`, the one that holds the results."""
        given, fitted = vars(self)["optimizer"], vars(self).get("optimizer_")
        # Another model may since have fitted the one that was given.
        holds_ours = fitted is None or getattr(given, "certificate_", None) is fitted.certificate_
        return given if holds_ours else fitted

    @optimizer.setter
    def optimizer(self, value: Any) -> None:
        self.__dict__["optimizer"] = value
        if "optimizer_" in vars(self):
            self._settings_ = _settings(self.optimizer_)

    def _next_optimizer(self) -> Any:
        """Return the optimizer that was given, unless the model's own has had a setting changed."""
        fitted, at_fit = vars(self).get("optimizer_"), vars(self).get("_settings_")
        changed = fitted is not None and _settings(fitted) != (
            at_fit or _settings(SILASOptimizer())
        )
        return fitted if changed else vars(self)["optimizer"]

    @property
    def feature_library(self) -> Any:
        """The library that was given or, after `fit`, that of the model's columns."""
        if "exponents_" not in vars(self):
            return vars(self)["feature_library"]
        return MonomialLibrary(self.exponents_, self.functions_)

    @feature_library.setter
    def feature_library(self, value: Any) -> None:
        self.__dict__["feature_library"] = value

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the parameters as they were set."""
        params = {name: vars(self)[name] for name in (*_TERMS, "input_bounds", "varying")}
        params["optimizer"] = self._next_optimizer()
        for name, value in list(params.items()) if deep else ():
            if hasattr(value, "get_params"):
                params |= {f"{name}__{key}": item for key, item in value.get_params().items()}
        return params

    def set_params(self, **params: Any) -> "BoundedSINDy":
        """Set parameters. Those of the optimizer can be set even if none was given."""
        nested = any(name.startswith("optimizer__") for name in params)
        if nested and params.get("optimizer", self._next_optimizer()) is None:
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
        sample_weight: None = None,
        groups: Any = None,
    ) -> "BoundedSINDy":
        """Fit a bounded model and prove it so.

        Parameters
        ----------
        x : array or table of shape (n_samples, n_states), a file's path, or a list of them
            The readings, with NaN for a missing cell. The columns of a table from pandas, polars
            or xarray name the states, and every later argument is matched by those names.
        t : str, float, array of shape (n_samples,), or a list of them, optional
            The name of a column of `x`, the time step, or the times. By default the index or, if
            that only counts rows, the column with dates or a name such as time. Dates and
            durations count in seconds.
        x_dot : like `x`, optional
            Derivatives. If given they are trusted, and rows with a NaN are skipped.
        u : str, list of str, array or table of shape (n_samples, n_inputs), or a list of them
            Inputs, or the names of their columns in `x`. They are interpolated between samples.
        feature_names : sequence of str, optional
            Of the states, and then the inputs.
        sample_weight : None
            Weights are refused: readings are weighted by their noise, which the fit estimates.
        groups : str or array of shape (n_samples,), optional
            The name of a column, or labels by row, that part one long table into records.

        Raises
        ------
        CertificationError
            If no model could be proved bounded.
        ValueError
            If the data, the library or a parameter cannot work, or the problem is too large.
        """
        if sample_weight is not None:
            raise ValueError(
                "BoundedSINDy takes no sample_weight: it weights the readings by their noise. To "
                "leave one out, make it NaN. To weight derivatives, pass sample_weight to "
                "SILASOptimizer.fit, or to ps.SINDy(SILASOptimizer()).fit if your PySINDy takes it."
            )
        self.optimizer = self._next_optimizer()
        forget_fit(self)
        optimizer = self._blank_optimizer()
        settings = _with_bounds(optimizer.get_params(deep=False), self.input_bounds)
        plan = plan_fit(settings)
        data = read_first(opened(x, groups), t, u, x_dot, feature_names, groups).screened(
            is_for_fit=True
        )
        given = {name: vars(self)[name] for name in _TERMS}
        data = data.without_commands(may_drop=not _refers_to_columns(given, settings))
        n_variables = len(data.schema.states + data.schema.inputs)
        given["feature_library"] = one_library(given["feature_library"], optimizer, n_variables)
        terms = ModelTerms(**given, settings=settings, varying=varying_names(self.varying))
        return self._adopt(optimizer, *fit_usual_records(terms, plan, data))

    def _blank_optimizer(self) -> SILASOptimizer:
        optimizer = SILASOptimizer() if self.optimizer is None else self.optimizer
        if not isinstance(optimizer, SILASOptimizer):
            raise ValueError(
                f"optimizer={optimizer!r} is not valid: pass a SILASOptimizer. To bound a model "
                "from another optimizer, fit it with ps.SINDy and call make_bounded."
            )
        forget_fit(optimizer)
        return optimizer

    def _adopt(
        self,
        optimizer: SILASOptimizer,
        outcome: Outcome,
        columns: Columns,
        schema: Schema,
        readings: Readings | None,
    ) -> "BoundedSINDy":
        """Become the model of an outcome, with columns for the terms that it has added."""
        columns = grown(columns, outcome)
        keep_outcome(optimizer, outcome, columns, schema, readings)
        return self._become(optimizer, columns, outcome.constants)

    def _become(
        self, optimizer: SILASOptimizer, columns: Columns, constants: dict[str, float]
    ) -> "BoundedSINDy":
        schema = optimizer.report_._model.state_schema
        names = schema.states + schema.inputs
        self.optimizer_, self.constants_ = copy(optimizer), constants
        self.exponents_, self.functions_ = columns.exponents, columns.functions
        self._settings_ = _settings(optimizer)
        self.n_output_features_, self.n_features_in_ = len(columns), len(names)
        self.n_control_features_ = len(schema.inputs)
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
        through the readings, which smooths them if they are noisy. A filter then finds any hidden
        states.
        """
        check_is_fitted(self)
        return score(self, x, t, x_dot, u, metric, **options)

    def predict(self, x: Any, u: Any = None) -> Any:
        """Return the derivatives at states of shape (n_samples, n_states), or at a list of them.

        Columns that have names are matched by name. Given only the measured columns, it puts hidden
        states at their likeliest values, and returns the measured states' derivatives.
        """
        check_is_fitted(self)
        return predict(self, x, u)

    def equations(self, precision: int = 3) -> list[str]:
        """Return each equation's right-hand side, with all of its terms, the confining ones too.

        A coefficient is given to `precision` decimal places, or to as many significant digits if
        that is finer, so that none is rounded away.
        """
        check_is_fitted(self)
        model = model_terms(self).equations()
        return [
            as_text(f, self.feature_names, precision, None, model.functions, decimals=True)
            for f in model.terms
        ]

    def print(self, lhs: Any = None, precision: int = 3, **kwargs: Any) -> None:
        """Print the equations, and apart from them any confining terms, rounded as in `equations`.

        Further lines give any limits, outputs and delays, and a unit of time that `fit` has chosen.
        A linear model with hidden states first gives its gains, time constants and dead times.
        """
        check_is_fitted(self)
        fitted = FittedModel(self)
        for line in response_lines(fitted, precision) + equation_lines(fitted, precision, lhs):
            print(line, **kwargs)

    def summary(self) -> Summary:
        """Return its terms, responses, misses and claim, with `pysindy_silas.summary`."""
        return summary(self)

    def forecast(
        self,
        x: Any,
        ahead: Any,
        *,
        t: Any = None,
        u: Any = None,
        u_ahead: Any = None,
        groups: Any = None,
    ) -> Any:
        """Forecast from the readings so far, with `pysindy_silas.forecast`."""
        return forecast(self, x, ahead, t=t, u=u, u_ahead=u_ahead, groups=groups)

    def validate(self, x: Any, *, t: Any = None, u: Any = None, groups: Any = None) -> Validation:
        """Hold the model against a new record, with `pysindy_silas.validate`."""
        return validate(self, x, t=t, u=u, groups=groups)

    def equilibria(self, u: Any = None) -> list[Equilibrium]:
        """Return the states at which it rests, with `pysindy_silas.equilibria`."""
        return equilibria(self, u)

    def linearize(self, x: ArrayLike, u: Any = None) -> tuple[Floats, Floats, Floats, Floats]:
        """Return ``(A, B, C, D)`` at a point, with `pysindy_silas.linearize`."""
        return linearize(self, x, u)

    def prove_ranges(self, quantities: Any = None, **options: Any) -> Ranges:
        """Prove how far its states can go, with `pysindy_silas.prove_ranges`."""
        return prove_ranges(self, quantities, **options)

    def export(self, language: str) -> str:
        """Return the model as source text, with `pysindy_silas.export`."""
        return export(self, language)

    def to_control(self) -> Any:
        """Return a system of python-control, with `pysindy_silas.to_control`."""
        return to_control(self)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the model as JSON, with `pysindy_silas.save`."""
        save(self, path)

    def _repr_mimebundle_(self, **_: Any) -> dict[str, str]:
        return {"text/plain": repr(self), "text/html": self._repr_html_()}

    def _repr_html_(self) -> str:
        if "certificate_" not in vars(self):
            return str(estimator_html_repr(self))
        return summary(self)._repr_html_()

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

        Of PySINDy's ``integrator_kws``, the tolerances apply. The integrator is the package's own.
        """
        check_is_fitted(self)
        tolerances = {k: a for k, a in (integrator_kws or {}).items() if k in ("rtol", "atol")}
        if interpolator is not None and u is not None and not callable(u):
            schema = schema_of(self)
            t = schema.times(t)
            u = interpolator(t, schema.input_values(u), **(interpolator_kws or {}))
        return simulate(self, x0, t, u, **tolerances | limits)


def _with_bounds(settings: dict[str, Any], input_bounds: Any) -> dict[str, Any]:
    if input_bounds is None:
        return settings
    if settings["input_bounds"] is not None:
        raise ValueError("input_bounds is set on BoundedSINDy and on its optimizer. Set only one.")
    return settings | {"input_bounds": input_bounds}


def _refers_to_columns(terms: dict[str, Any], settings: dict[str, Any]) -> bool:
    """Whether some argument may name a column, or count on its place."""
    by_name = [terms[name] for name in ("functions", "known", "outputs", "limits")]
    by_place = [terms["feature_library"], settings["feature_library"], settings["constraint_lhs"]]
    by_place += [settings["state_scale"], settings["state_shift"]]
    has_names = any(
        isinstance(a, Collection) and not isinstance(a, str) and len(a) for a in by_name
    )
    return has_names or any(each is not None for each in by_place)


def _settings(optimizer: SILASOptimizer) -> str:
    with np.printoptions(threshold=sys.maxsize):
        return repr(optimizer.get_params(deep=False))
