"""Inside ``ps.DiscreteSINDy``: the trajectories behind its rows, and the map that it runs."""

from typing import Any, NamedTuple

import numpy as np

from .._data.records import Records
from .._functions.columns import Columns
from .._functions.equations import Equations
from .._functions.expressions import Tree
from .._functions.limits import Limits
from .._functions.model import Model
from .._polynomials.indices import Floats, Ints
from .._tables.matrices import as_matrix, usable_rows
from .arrays import confirm_features, known_columns
from .caller import is_map, state_names
from .library import is_weak, library_columns
from .models import AGREEMENT, as_floats, schema_of


class LimitedMap(NamedTuple):
    """What `predict` needs beside the coefficients, in values that a pickle holds as they are.

    The `places` are the columns that hold the states and the inputs.
    """

    exponents: Ints
    functions: tuple[Tree, ...]
    places: Ints
    lower: Floats
    upper: Floats

    @property
    def columns(self) -> Columns:
        return Columns(self.exponents, self.functions)

    def next_states(self, features: Any, coefficients: Floats) -> Floats:
        """Return c(f(c(x), u)), given the library's columns at (x, u). Those may overflow."""
        features, n = np.asarray(features), len(self.lower)
        if features.ndim != 2 or features.shape[1] != len(self.exponents):
            raise ValueError(
                f"The features have shape {features.shape}. Pass a row of {len(self.exponents)} "
                "for each sample, from the library that the map was fitted with."
            )
        variables = features[:, self.places].astype(float)
        variables[:, :n] = np.clip(variables[:, :n], self.lower, self.upper)
        # A column that no equation uses may have no value within the limits.
        used = np.flatnonzero(coefficients.any(axis=0))
        values = self.columns.take(used).values(variables)
        return np.clip(values @ coefficients[:, used].T, self.lower, self.upper)


def variable_places(columns: Columns) -> Ints:
    places = columns.holding(np.eye(columns.n_variables, dtype=np.int64))[1]
    if places.max() >= len(columns):
        raise ValueError(
            "A map's library needs each state and input as a term by itself, since the optimizer "
            "reads them there to apply its limits. Add PolynomialLibrary(1) to the library."
        )
    return places


def read_steps(features: Any, targets: Any, library: Any, model: Any) -> tuple[Records, Columns]:
    """Return the readings and the library's columns. A row that starts where the last one ended
    continues its trajectory."""
    features, y = as_matrix(features, "features"), as_matrix(targets, "next states")
    if len(features) != len(y):
        raise ValueError(f"x has {len(features)} rows and x_next {len(y)}. Pass as many of each.")
    usable, n = usable_rows(features, y, None)[1], y.shape[1]
    source, columns = known_columns(
        library, model, features.shape[1], n + model.n_control_features_
    )
    if columns is None or is_weak(source):
        raise ValueError("A map needs a library of plain terms, and no weak form. Use another.")
    features, y = features[usable], y[usable].astype(float)
    variables = features[:, variable_places(columns)].astype(float)
    confirm_features(features, variables, columns)
    first = np.append(True, np.any(variables[1:, :n] != y[:-1], axis=1))
    last = np.flatnonzero(np.append(first[1:], True))
    rows = np.insert(variables, last + 1, np.hstack([y[last], variables[last, n:]]), axis=0)
    t = np.arange(len(rows), dtype=float)
    return Records(t, rows[:, :n], rows[:, n:], np.insert(first, last + 1, False), True), columns


def map_equations(model: Any) -> tuple[Equations, list[str] | None]:
    """Return the exact equations and limits of the map that a model runs, and its names."""
    if not is_map(model) or (saved := getattr(model.optimizer, "_map_", None)) is None:
        raise ValueError("it is no DiscreteSINDy model whose map SILASOptimizer has fitted")
    limited, schema = LimitedMap(*saved), schema_of(model)
    names, coefficients = schema.states + schema.inputs, as_floats(model.optimizer.coef_)
    if library_columns(model.feature_library, len(names)).factors() != limited.columns.factors():
        raise ValueError("its library is not the one that it was fitted with")
    if coefficients.shape != (len(limited.lower), len(limited.exponents)):
        raise ValueError("its coefficients are not one for each state and term")
    if not np.isfinite(coefficients).all() or np.any(model.optimizer.intercept_):
        raise ValueError("it has an intercept, or coefficients that are not finite")
    _require_same_steps(model, limited, coefficients)
    terms = Model(limited.columns, coefficients, names, Limits.of_map(limited.lower, limited.upper))
    return terms.equations(), state_names(model)


@np.errstate(all="ignore")
def _require_same_steps(model: Any, limited: LimitedMap, coefficients: Floats) -> None:
    """Hold the model's `predict`, which a subclass may have changed, against the limited map."""
    rng, n = np.random.default_rng(0), len(limited.lower)
    offsets = rng.normal(size=(32, n)) * np.geomspace(0.01, 10, 32)[:, None]
    x, u = (limited.lower + limited.upper) / 2 + offsets * (limited.upper - limited.lower), None
    if bounds := model.optimizer.certificate_.input_bounds:
        u = rng.uniform(bounds[0], bounds[1], (len(x), len(bounds[0])))
    features = limited.columns.values(x if u is None else np.hstack([x, u]))
    wanted = limited.next_states(features, coefficients)
    room = AGREEMENT * (np.abs(limited.lower) + np.abs(limited.upper))
    if not np.all(np.abs(np.asarray(model.predict(x, u=u)) - wanted) <= room):
        raise ValueError("its predict does not follow its coefficients and limits")
