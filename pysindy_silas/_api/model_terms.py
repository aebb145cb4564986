"""What `BoundedSINDy`'s parameters say of the equations, and the strategy that follows from it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pysindy as ps

from .._bounding.confining_terms import with_confining_powers
from .._bounding.room import Room
from .._data.readings import Readings
from .._data.samples import Library, Samples
from .._errors import ProblemTooLargeError
from .._estimation.estimators import plain_samples
from .._estimation.forms.rates import Rates
from .._estimation.forms.starts import with_prefactor_signs
from .._fit.outcome import Outcome
from .._fit.problem import Problem, require_feasible, require_few_states
from .._functions.columns import Columns, expanded
from .._functions.expressions import Tree, leaves
from .._functions.form import Form
from .._functions.knowledge import Knowledge, constant_signs, constants_in, equations_by_name
from .._functions.lowering import HIGHEST_POWER
from .._functions.parsing import parse
from .._judging.judge import CrossValidation
from .._model.state_space import without_outputs
from .._polynomials.indices import count, monomials
from .._pysindy.library import has_linear_terms, is_weak, library_columns, require_linear_terms
from .._simulation.channels import OpenChannels
from .._tables.matrices import usable_rows
from .._tables.schema import Schema
from .._tables.trajectories import Trajectories
from .channels import is_auto, output_names, read_channels, with_outputs
from .domains import lowest_values
from .fit_plan import FitPlan
from .forms import MOST_LIBRARY_FUNCTIONS, form_of
from .hidden import filled_up, hidden_forms, hidden_names
from .limits import read_limits, where_defined
from .parameters import ABSURD_DEGREE, whole
from .varying import fit_varying, require_constants, require_records

RULED_OUT: dict[str, Any] = {"functions": [], "hidden": 0, "delay": 0, "outputs": {}}
_MOST_COLUMNS = 10_000
_MOST_LISTED = 200_000  # terms of a library, which PySINDy lists one by one


class Fitted(NamedTuple):
    """`columns` are those on offer, to which bounding may have added. `schema` has any outputs."""

    outcome: Outcome
    columns: Columns
    schema: Schema
    readings: Readings | None

    @property
    def validation(self) -> CrossValidation:
        assert self.outcome.validation is not None
        return self.outcome.validation


@dataclass(frozen=True, eq=False)
class ModelTerms:
    """The model's own parameters, and the `settings` of its optimizer.

    Those that the user has left `undecided` have the values of one of the fits that decide them.
    """

    degree: Any
    feature_library: Any
    functions: Any
    known: Any
    hidden: Any
    delay: Any
    outputs: Any
    limits: Any
    settings: dict[str, Any]
    varying: tuple[str, ...] = ()
    undecided: frozenset[str] = frozenset()

    def without_searches(self) -> "ModelTerms":
        """Return the terms in which whatever was left unset is ruled out."""
        return replace(self, **{a: off for a, off in RULED_OUT.items() if getattr(self, a) is None})

    def may_search(self, schema: Schema) -> bool:
        is_unset = [name for name in RULED_OUT if getattr(self, name) is None]
        return bool(
            is_unset if schema.inputs else "hidden" in is_unset and not self.fixes_states(schema)
        )

    def fit(self, plan: FitPlan, data: Trajectories) -> Fitted:
        schema, inputs = data.schema, np.vstack(data.inputs)
        outputs = output_names(self.outputs, self.known, schema)
        options = [schema.with_hidden(a) for a in hidden_names(self.hidden, self.known, schema)]
        plan = plan.covering(inputs, schema)
        if self._needs_limits(options[-1], plan) and self._has_function_of_input(options[-1]):
            plan = plan.covering(inputs, schema, may_widen=False)  # it may have no value beyond
        first, (samples, readings) = options[0], observations(data)
        channels = self._channels(plan, schema, readings)
        if self.varying:
            self._refuse_beside_varying(plan, channels, readings, options)
            require_constants(self.varying, constants_in(self._expressions(first)))
            require_records(data)
        states = tuple(name for name in options[-1].states if name not in outputs)
        measured = np.vstack(data.states)[:, ~np.isin(schema.states, outputs)]
        limits = read_limits(self.limits, states, measured)
        if self.limits is not None or self._needs_limits(options[-1], plan):
            self._refuse_search_settings(plan)
            plan = replace(plan, settings=replace(plan.settings, limits=limits))
        form, library = (None, None) if first.hidden or outputs else self._offered(first, plan)
        problem = Problem(samples, readings, plan.settings, library, form, open_channels=channels)
        degree = int(self._columns(first).exponents.sum(axis=1).max())
        problem = replace(problem, degree=degree, searches_hidden=is_auto(self.hidden))
        problem = replace(problem, undecided=self.undecided)
        if self.settings["within_library"]:
            if outputs or options[-1].hidden:
                raise ValueError(
                    "within_library=True does not go with hidden states or with expressions in "
                    "outputs=, whose models bring their own terms. Leave it False."
                )
            problem = replace(problem, room=Room(form.columns if form else self._columns(first)))
        if outputs:
            return self._with_outputs(plan, problem, first, outputs)
        if options[-1].hidden:
            problem = self._with_hidden(
                problem, [each for each in options if each.hidden], self._knowledge, self._columns
            )
        if self.varying:
            return self._with_varying(plan, problem, first)
        outcome = plan.run(_where_defined(problem))
        k, named = len(outcome.history[-1]) - len(schema.states), first.states[len(schema.states) :]
        schema = schema.with_hidden(filled_up(named, k, schema.states + schema.inputs))
        # A linear model of many states would be lost among all the columns of a higher degree.
        terms = replace(self, degree=1) if k > options[-1].hidden else self
        return Fitted(outcome, terms._columns(schema), schema, readings)

    def _with_varying(self, plan: FitPlan, problem: Problem, schema: Schema) -> Fitted:
        outcome, schema, readings = fit_varying(plan, _where_defined(problem), schema, self.varying)
        return Fitted(outcome, Columns(monomials(outcome.columns.n_variables, 1)), schema, readings)

    def _refuse_beside_varying(
        self,
        plan: FitPlan,
        channels: OpenChannels,
        readings: Readings | None,
        options: list[Schema],
    ) -> None:
        named = equations_by_name(self.known).keys() - {*options[0].measured.states}
        others = {
            "x_dot": readings is None,
            'delay= or outputs="auto"': channels.is_used,
            "hidden states that known= does not name": options[-1].hidden > len(named),
            'within_library=True or strategy="paper"': plan.within_library,
        }
        for other in filter(others.get, others):
            raise ValueError(f"varying= does not go with {other}. Leave out one of the two.")

    def _refuse_search_settings(self, plan: FitPlan) -> None:
        """Raise if a setting steers the search for a Lyapunov function, which limits do without."""
        unused = [
            name for name in plan.settings.chosen if self.settings[name] not in (None, "auto")
        ]
        unused += ["initializer"] if self.settings["initializer"] is not None else []
        if unused and plan.strategy == "auto":
            cause = "limits=" if self.limits is not None else "a function that has no bound"
            raise ValueError(
                f"{' and '.join(unused)} would have no effect: with {cause}, the model is bounded "
                "by limits, and no Lyapunov function is sought. Leave that unset in SILASOptimizer."
            )

    def fixes_states(self, schema: Schema) -> bool:
        """Whether `known` has the whole equation of every measured state, or names a hidden one."""
        equations = equations_by_name(self.known)
        if equations.keys() - {*schema.states}:
            return True
        names = schema.states + schema.inputs
        is_open = [parse(a, names, may_go_on=True)[1] for a in equations.values()]
        return len(equations) == len(schema.states) and not any(is_open)

    def _needs_limits(self, schema: Schema, plan: FitPlan) -> bool:
        trees, names = self._expressions(schema), schema.states + schema.inputs
        signs = lowest_values(plan.settings.domain, len(schema.states)) >= 0
        return constant_signs(trees, constants_in(trees), names, signs)[1]

    def _has_function_of_input(self, schema: Schema) -> bool:
        terms = (factors for tree in self._expressions(schema) for factors in expanded(tree))
        functions = (each for factors in terms for each in factors if each[0] != "variable")
        return any(k >= len(schema.states) for a in functions for k in leaves(a, "variable"))

    def _expressions(self, schema: Schema) -> list[Tree]:
        knowledge, names = self._knowledge(schema), schema.states + schema.inputs
        trees = [*knowledge.functions, *knowledge.equations.values()]
        trees += (
            [parse(a, names, may_go_on=True)[0] for a in self.outputs.values()]
            if isinstance(self.outputs, Mapping)
            else []
        )
        trees += self._columns(schema).functions if self.feature_library is not None else ()
        return trees

    def _channels(self, plan: FitPlan, schema: Schema, readings: Readings | None) -> OpenChannels:
        longest = max(map(np.ptp, readings.times)) if readings else np.inf
        channels = read_channels(self.delay, self.outputs, schema, longest)
        if channels.is_used and (readings is None or plan.strategy == "paper"):
            raise ValueError(
                'delay= and outputs= work on the readings themselves, with strategy="auto". Pass '
                "no x_dot."
            )
        if channels.fits_feedthrough and plan.nonnegative:
            raise ValueError(
                'outputs="auto" does not go with domain="nonnegative": a reading less its direct '
                "response may be negative. Write the output as an expression, or drop one of them."
            )
        return channels

    def _with_outputs(
        self, plan: FitPlan, problem: Problem, schema: Schema, outputs: list[str]
    ) -> Fitted:
        """Fit the form in which each output has a row of its own, and no term holds it."""
        if is_auto(self.hidden) or self.feature_library is not None:
            raise ValueError(
                'Expressions in outputs= go with neither hidden="auto" nor a feature_library. Name '
                "the hidden states in known=, or pass their number, and use degree= and functions=."
            )
        rows = tuple(k for k, name in enumerate(schema.states) if name in outputs)
        knowledge = with_outputs(self._knowledge(schema), self.outputs, schema)
        exponents = self._columns(schema).exponents
        columns = Columns(exponents[~exponents[:, rows].any(axis=1)])
        problem = self._with_hidden(problem, [schema], lambda _: knowledge, lambda _: columns)
        problem = replace(problem, hidden=[replace(problem.hidden[0], outputs=rows)])
        if self.varying:
            return self._with_varying(plan, problem, schema)
        outcome = plan.run(_where_defined(problem))
        columns = self._columns(without_outputs(schema, outcome.outputs))
        return Fitted(outcome, columns, schema, problem.readings)

    def _with_hidden(
        self,
        problem: Problem,
        options: list[Schema],
        knowledge_of: Callable[[Schema], Knowledge],
        columns_of: Callable[[Schema], Columns],
    ) -> Problem:
        if problem.readings is None or self.settings["constraint_lhs"] is not None:
            raise ValueError(
                "Hidden states and outputs are found from the readings alone, and change the "
                "library's layout. Pass neither x_dot nor constraint_lhs: known= takes what is "
                "known."
            )
        n_readings = int(np.sum(~np.isnan(problem.readings.connected.x)))
        domain = problem.settings.domain
        # A black box could keep neither a library, nor known terms, nor signs.
        is_free = self.feature_library is None and not (self.known or domain.nonnegative)
        is_open = is_free and is_auto(self.hidden)
        forms = hidden_forms(options, knowledge_of, columns_of, domain, n_readings, is_open)
        is_free &= all(len(a.unitless) == b.hidden for a, b in zip(forms, options, strict=False))
        has_floor = is_free and is_open
        # The default degree is meant for sparse equations. An input's cube would extrapolate badly.
        degree = min(self._degree, 2) if "hidden" in self.undecided else self._degree
        may_have_functions = "functions" in self.undecided or bool(self.functions)
        return replace(
            problem,
            hidden=forms,
            black_box_degree=degree if is_free else 0,
            may_saturate=degree > 1 and may_have_functions,
            has_floor=has_floor,
        )

    @property
    def _degree(self) -> int:
        return min(whole("degree", self.degree, ABSURD_DEGREE), HIGHEST_POWER)

    def _knowledge(self, schema: Schema) -> Knowledge:
        names = schema.states + schema.inputs
        return Knowledge.read(self.functions, self.known, names, len(schema.states))

    def _offered(self, schema: Schema, plan: FitPlan) -> tuple[Form | None, Library | None]:
        """Return the form, if one is needed, and the monomials, if they would do by themselves."""
        columns = self._columns(schema)
        known, may_limit = self._knowledge(schema), plan.settings.limits is not None
        form = form_of(columns, schema, plan.settings.domain, self.settings, known, may_limit)
        library = Library(columns.monomials, n_inputs=len(schema.inputs))
        if form and not has_linear_terms(library.exponents, len(schema.states)):
            return form, None
        require_linear_terms(library.exponents, len(schema.states))
        if plan.strategy == "auto":
            require_feasible(library, plan.settings)
        if not (may_limit or plan.within_library):
            library = with_confining_powers(library)
        return form, library

    def _columns(self, schema: Schema) -> Columns:
        n = len(schema.states + schema.inputs)
        if (library := self.feature_library) is None:
            require_few_states(n, min(degree := self._degree, 2), self.limits is not None)
            # Among many states, no strategy reaches the higher degrees, whose columns are legion.
            top = max(d for d in range(1, degree + 1) if d <= 2 or count(n, d) <= _MOST_COLUMNS)
            return Columns(monomials(n, top))
        if is_weak(library):
            raise ValueError(
                "BoundedSINDy fits the readings themselves, and needs no weak form. Pass the "
                "WeakPDELibrary's polynomial library alone."
            )
        _require_few_terms(library, n)
        columns = library_columns(library, n)
        if columns.n_variables != n:
            raise ValueError(
                f"feature_library was fitted to {columns.n_variables} variables, and the data have "
                f"{n}. Pass a new library."
            )
        return columns


def one_library(given: Any, optimizer: Any, n_variables: int) -> Any:
    """Return the library that a model or its optimizer was given. Both must have the same terms."""
    other = optimizer.feature_library
    if given is None or other is None:
        return other if given is None else given
    for each in (given, other):
        _require_few_terms(each, n_variables)
    if len({tuple(library_columns(each, n_variables).factors()) for each in (given, other)}) > 1:
        raise ValueError(
            "SILASOptimizer(feature_library=...) has other terms than BoundedSINDy's own "
            "feature_library. Pass only one of them."
        )
    return given


def _where_defined(problem: Problem) -> Problem:
    if not problem.settings.limits:
        return problem
    points = problem.readings.whole.variables if problem.readings else problem.samples.x
    restricted = partial(where_defined, points=points, domain=problem.settings.domain)
    form, scales = problem.form, np.diag(problem.samples.tight_frame().axes)
    if form:
        rates = Rates.of(problem.samples, form.n_states, scales)
        form = with_prefactor_signs(restricted(form), scales, rates)
    return replace(problem, form=form, hidden=list(map(restricted, problem.hidden)))


def _require_few_terms(library: Any, n: int) -> None:
    """Raise before PySINDy lists the terms of a huge library."""
    for part in getattr(library, "libraries", ()):
        _require_few_terms(part, 1)  # a part may take only some of the variables
    if isinstance(library, ps.FourierLibrary):
        whole("The library's n_frequencies", library.n_frequencies, MOST_LIBRARY_FUNCTIONS)
    if isinstance(library, ps.PolynomialLibrary) and library.degree:
        degree = whole("The library's degree", library.degree, ABSURD_DEGREE)
        mixed = library.include_interaction and not library.interaction_only
        if mixed and count(n, degree) > _MOST_LISTED:
            raise ProblemTooLargeError(
                f"PolynomialLibrary(degree={degree}) has more terms in {n} variables than the "
                f"limit of {_MOST_LISTED:,}. Lower its degree."
            )


def observations(data: Trajectories) -> tuple[Samples, Readings | None]:
    """Return states with derivatives, and the readings if the derivatives are only estimates."""
    if data.rates is None:
        readings = data.readings()
        return plain_samples(readings), readings
    states, rates, inputs = map(np.vstack, (data.states, data.rates, data.inputs))
    weights, usable = usable_rows(states, rates, None)
    points, rates = np.hstack([states, inputs]), np.hstack([rates, 0 * inputs])
    return Samples(points[usable], rates[usable], weights[usable], step=data.schema.step), None
