"""Proofs for models that are already known."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._bounding.context import FitSettings
from .._bounding.ways import prove_given
from .._errors import CertificationError, ProblemTooLargeError
from .._functions.equations import Equations
from .._functions.lowering import require_bounded, require_floats
from .._lyapunov.settings import StartSettings
from .._lyapunov.size import HIGHEST_DEGREE
from .._proof.statement import Domain
from .._pysindy.models import equations_of, is_model
from .._sos.threads import one_thread
from .._tables.names import names_for
from .._tables.schema import Schema
from .certificate import Certificate
from .domains import is_nonnegative, lowest_values, make_domain, ordered_bounds, require_inflows
from .fitted import certificate_of
from .parameters import DEFAULT_MAX_SIZE, even_degree, make_solver, positive, whole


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
    chosen: dict[str, float] = {"lyapunov_degree": degree}
    if alpha is not None:
        chosen["alpha"] = positive("alpha", alpha)
    engine, limit = make_solver(solver, verbose), whole("max_size", max_size)
    equations, names, covered = read_model(model_or_equations, variables, input_bounds, domain)
    settings = FitSettings(chosen, StartSettings(), engine, limit, None, covered)
    if equations.limits:
        return Certificate(prove_given(equations, settings), names)
    if equations.functions:
        nonnegative = list(lowest_values(covered, equations.n_states) >= 0)
        for tree in equations.trees():
            for term in tree[1:] if tree[0] == "+" else [tree]:  # so that an error names the term
                require_bounded(term, names, nonnegative)
    require_inflows(equations, covered, names)
    try:
        with one_thread():
            return Certificate(prove_given(equations, settings), names)
    except CertificationError as error:
        nearby = ", or call make_bounded, which finds a nearby model that has a certificate"
        raise CertificationError(
            f"No certificate of degree {degree} was found: {error}. That leaves open whether the "
            f"solutions are bounded. Try lyapunov_degree={degree + 2}"
            f"{nearby if is_model(model_or_equations) else ''}."
        ) from error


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
    nonnegative = is_nonnegative(domain)
    if bounds is None and n_inputs and (certificate := certificate_of(source)):
        bounds = certificate.input_bounds
    if bounds is None and n_inputs:
        if len(equations.free_inputs([False] * len(names))) < n_inputs:
            raise ValueError(
                f"The model has {n_inputs} input(s), and no proof can cover inputs of any size. "
                "Pass input_bounds=(lower, upper)."
            )
        bounds = -1, 1  # which then cover any others
    return equations, names, make_domain(bounds, n_inputs, nonnegative)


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
