"""Proofs for models that are already known."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from .._bounding.limits import prove_limited
from .._data.regime import Regime
from .._errors import CertificationError, ProblemTooLargeError
from .._functions.equations import Equations
from .._functions.lowering import require_bounded_parts, require_floats
from .._lyapunov.certification import certify_field
from .._lyapunov.lifting import lift
from .._lyapunov.restriction import Restriction
from .._lyapunov.settings import Settings
from .._lyapunov.size import HIGHEST_DEGREE, MOST_STATES, is_affordable, problem_size, require_size
from .._lyapunov.structured_certification import certify_structured
from .._polynomials.exact import Exact, field_degree
from .._polynomials.indices import count
from .._proof.domination import prove_dominated
from .._proof.statement import Domain, Proof
from .._pysindy.models import equations_of, is_model
from .._sos.threads import one_thread
from .._tables.names import names_for
from .._tables.schema import Schema
from .certificate import Certificate
from .domains import (
    input_bounds_of,
    is_nonnegative,
    lowest_values,
    make_domain,
    ordered_bounds,
    require_inflows,
)
from .parameters import DEFAULT_MAX_SIZE, even_degree, make_solver, positive, whole

_QUICK = 100  # the size of a program that is worth a smaller set, once there is a proof


def certify(
    model_or_equations: Any,
    lyapunov_degree: int = 2,
    *,
    variables: Sequence[Any] | None = None,
    alpha: float | None = None,
    solver: str = "auto",
    max_size: int = DEFAULT_MAX_SIZE,
    verbose: bool = False,
    input_bounds: Any = None,
    domain: str = "all",
) -> Certificate:
    """Prove that all solutions of a known ODE are bounded.

    The model is not changed in any digit, and its coefficients are held against its own
    ``predict``. The search is for a small absorbing set and, failing
    that, for a quantity that is conserved or never grows, which gives a certificate with c = 0.

    Parameters
    ----------
    model_or_equations : pysindy.SINDy, dict or sequence
        A fitted model from any optimizer, a dict from SymPy symbols to their derivatives, or a
        list of derivatives. They may hold the functions that `BoundedSINDy` takes.
    lyapunov_degree : int
        Even. Degree 2 gives an ellipsoid; 4 proves more models, with smaller sets, more slowly.
    variables : sequence of sympy.Symbol, optional
        The states of a list of derivatives. By default its symbols, sorted by name.
    alpha : float, optional
        The time scale of the Lyapunov inequality. By default it is searched for.
    solver : str
        ``"auto"``, ``"builtin"`` or the name of a cvxpy solver.
    max_size : int
        The largest side of a dense matrix that the solver may factor.
    verbose : bool
        Whether to print each solve.
    input_bounds : (lower, upper), optional
        The inputs to cover, however they vary: numbers, or one for each input. Among SymPy
        equations, the inputs are the symbols that have no equation, sorted by name, or those that
        follow the states in `variables`. A model from this package has bounds of its own.
    domain : {"all", "nonnegative"}
        The starts to cover. With ``"nonnegative"``, no state may be able to turn negative.

    Returns
    -------
    Certificate

    Raises
    ------
    CertificationError
        If no certificate of this degree was found. The model may still be bounded.

    Examples
    --------
    >>> import sympy
    >>> from pysindy_silas import certify
    >>> x, y = sympy.symbols("x y")
    >>> certify({x: y, y: -x}).c
    Fraction(0, 1)
    """
    degree = even_degree(lyapunov_degree)
    alpha = None if alpha is None else positive("alpha", alpha)
    engine, limit = make_solver(solver, verbose), whole("max_size", max_size)
    equations, names, covered = read_model(model_or_equations, variables, input_bounds, domain)
    n = equations.n_states
    if equations.limits:
        return Certificate(prove_limited(equations, covered), names)
    if equations.functions:
        for tree in equations.trees():
            require_bounded_parts(tree, names, list(lowest_values(covered, n) >= 0))
    require_inflows(equations, covered, names)
    field, covered = lift(equations, covered)
    settings = Settings(degree, beta=1e14, solver=engine, restriction=Restriction(covered))
    prove = _prove_lifted if equations.functions else _prove
    try:
        with one_thread():
            proof = prove(field, alpha, settings, limit)
    except CertificationError as error:
        nearby = ", or call make_bounded, which finds a nearby model that has a certificate"
        raise CertificationError(
            f"No certificate of degree {degree} was found: {error}. That leaves open whether the "
            f"solutions are bounded. Try lyapunov_degree={degree + 2}"
            f"{nearby if is_model(model_or_equations) else ''}."
        ) from error
    return Certificate(proof, names)


def read_model(
    source: Any, variables: Any, input_bounds: Any, domain: str
) -> tuple[Equations, tuple[str, ...], Domain]:
    """Return the exact equations of a model or of SymPy's, their names, and what to cover."""
    _require_low_powers(source)
    equations, given = equations_of(source, variables, driven=input_bounds is not None)
    require_floats((a for f in equations.terms for a in f.values()), "An equation")
    n, n_inputs = equations.n_states, equations.n_variables - equations.n_states
    names = names_for(equations.n_variables, given, n_inputs)
    bounds = ordered_bounds(input_bounds, Schema(names[:n], names[n:]))
    if bounds is None and 0 < n_inputs == len(equations.free_inputs([False] * len(names))):
        bounds = input_bounds_of(source) or (-1, 1)  # which then cover any others
    return equations, names, _domain(source, bounds, n_inputs, is_nonnegative(domain))


def _require_low_powers(source: Any) -> None:
    """Raise before SymPy multiplies out a huge power."""
    given = source.values() if isinstance(source, Mapping) else source
    for equation in given if np.iterable(given) else [given]:
        if hasattr(equation, "atoms"):
            from sympy import Pow

            if any(a.exp.is_Integer and a.exp > HIGHEST_DEGREE for a in equation.atoms(Pow)):
                raise ProblemTooLargeError(
                    f"An equation has a power over the limit of {HIGHEST_DEGREE}. Use a lower one."
                )


def _domain(source: Any, bounds: Any, n_inputs: int, nonnegative: bool) -> Domain:
    if bounds is None and n_inputs:
        bounds = input_bounds_of(source)
        if bounds is None:
            raise ValueError(
                f"The model has {n_inputs} input(s), and no proof can cover inputs of any size. "
                "Pass input_bounds=(lower, upper)."
            )
    return make_domain(bounds, n_inputs, nonnegative)


def _prove_lifted(
    field: list[Exact], alpha: float | None, settings: Settings, max_size: int
) -> Proof:
    """Use the general program or, where that is slow or fails, any powers that dominate."""
    domain = settings.restriction.domain
    try:
        rough = prove_dominated(field, np.ones(len(field)), domain)
    except CertificationError:
        return _prove(field, alpha, settings, max_size)
    sizes = len(field) + domain.n_inputs, field_degree(field) if field else 0
    if field and is_affordable(*sizes, settings.lyapunov_degree, settings.solver, max_size, _QUICK):
        with suppress(CertificationError):
            return _prove(field, alpha, settings, max_size)
    return rough


def _prove(field: list[Exact], alpha: float | None, settings: Settings, max_size: int) -> Proof:
    """Use the structure of a model of many states, and otherwise the general program."""
    field = [*field, *[0 * field[0]] * settings.restriction.n_inputs]
    n, degree = len(field), max(1, field_degree(field))
    sizes = n, degree, settings.lyapunov_degree, settings.solver
    plain = settings.restriction.domain.is_everywhere and settings.lyapunov_degree == 2
    if (
        plain
        and degree <= 3
        and Regime.of(n).uses_structure
        and n <= MOST_STATES[min(degree, 2)]
        and count(n, min(degree, 2)) <= max_size
    ):
        try:
            return certify_structured(field, alpha)
        except CertificationError:
            if problem_size(*sizes) > max_size:
                raise
    require_size(*sizes, max_size)
    return certify_field(field, alpha, settings)
