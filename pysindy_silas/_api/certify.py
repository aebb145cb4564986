"""Proofs for models that are already known."""

from collections.abc import Sequence
from typing import Any

from .._display.printing import names_for
from .._errors import CertificationError
from .._lyapunov.certification import certify_field
from .._lyapunov.settings import Settings
from .._lyapunov.size import require_size
from .._polynomials.exact import field_degree
from .._pysindy.models import field_of
from .._sos.threads import one_thread
from .certificate import Certificate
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
) -> Certificate:
    """Prove that all solutions of a known polynomial ODE are bounded.

    The model is not changed in any digit. The search is for a small absorbing set and, failing
    that, for a quantity that is conserved or never grows, which gives a certificate with c = 0.

    Parameters
    ----------
    model_or_equations : pysindy.SINDy, dict or sequence
        A fitted polynomial model from any optimizer, a dict from SymPy symbols to their
        derivatives, or a list of derivatives.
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
    settings = Settings(degree, beta=1e14, solver=make_solver(solver, verbose))
    field, names = field_of(model_or_equations, variables)
    model_degree = max(1, field_degree(field))
    require_size(len(field), model_degree, degree, settings.solver, whole("max_size", max_size))
    try:
        with one_thread():
            proof = certify_field(field, alpha, settings)
    except CertificationError as error:
        raise CertificationError(
            f"No certificate of degree {degree} was found: {error}. That leaves open whether the "
            f"solutions are bounded. Try lyapunov_degree={degree + 2}, or fit the data with "
            "SILASOptimizer, which finds a nearby model that has a certificate."
        ) from error
    return Certificate(proof, names_for(len(field), names))
