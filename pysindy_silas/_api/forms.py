"""From a library, functions, known equations and constraints to the form that a fit searches."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from .._data.records import Records
from .._errors import ProblemTooLargeError
from .._functions.columns import Columns
from .._functions.expressions import leaves, number, subtrees
from .._functions.form import Form
from .._functions.knowledge import Knowledge
from .._functions.model import Model
from .._functions.ties import solutions
from .._polynomials.indices import Floats
from .._proof.statement import Domain
from .._tables.schema import Schema
from .._text import shown
from .domains import lowest_values, require_bounded_terms
from .parameters import one_of

MOST_LIBRARY_FUNCTIONS = 1000
_NEARLY = 0.85  # of a whole turn


def form_of(
    columns: Columns,
    schema: Schema,
    domain: Domain,
    params: dict[str, Any],
    knowledge: Knowledge | None = None,
    has_limits: bool = False,
) -> Form | None:
    """Return the form, given an optimizer's parameters, or None if any polynomial will do."""
    names, n = schema.states + schema.inputs, len(schema.states)
    lowest, constraints = lowest_values(domain, n), _constraints(params, n, len(columns))
    if len(columns.functions) > MOST_LIBRARY_FUNCTIONS:
        raise ProblemTooLargeError(
            f"The library has {len(columns.functions):,} functions, and the limit is "
            f"{MOST_LIBRARY_FUNCTIONS:,}. Use fewer, such as fewer frequencies."
        )
    if knowledge and (knowledge.functions or knowledge.equations):
        if constraints:
            raise ValueError(
                "constraint_lhs is laid out for the library alone, and functions= or known= adds "
                "terms to that. Write the constraints in known=, or the functions as a library."
            )
        return knowledge.form(columns, names, n, lowest)
    if not (constraints or columns.functions):
        return None
    if not has_limits:
        require_bounded_terms(Model(columns, np.ones((n, len(columns))), names), domain)
    size = n * len(columns)
    free = np.zeros(size), sparse.eye_array(size, format="csr")
    particular, offers = solutions(*constraints) if constraints else free
    known = {k: number(particular[k]) for k in np.flatnonzero(particular).tolist()}
    return Form(names, n, columns, offers, known, (), np.zeros(0), lowest)


def _constraints(params: dict[str, Any], n: int, width: int) -> tuple[Floats, Floats] | None:
    """Return the equalities, with the coefficients listed equation by equation."""
    order = one_of("constraint_order", params["constraint_order"], ("target", "feature"))
    given = params["constraint_lhs"], params["constraint_rhs"]
    if given[0] is None and given[1] is None:
        return None
    usage = (
        f"Pass constraint_lhs with a row for each equality and {n * width} columns, for {n} "
        f"equation(s) of {width} terms, and constraint_rhs with a finite number for each row."
    )
    try:
        lhs, rhs = (np.array(a.toarray() if sparse.issparse(a) else a, float) for a in given)
    except (TypeError, ValueError) as error:
        raise ValueError(f"The constraints are no arrays of numbers. {usage}") from error
    lhs, rhs = np.atleast_2d(lhs), rhs.ravel()
    if lhs.shape != (len(rhs), n * width) or not np.isfinite(lhs.sum() + rhs.sum()):
        shapes = " and ".join("None" if a is None else str(np.shape(a)) for a in given)
        raise ValueError(f"The constraints have the shapes {shapes}, or are not finite. {usage}")
    if order == "feature":
        lhs = lhs.reshape(len(lhs), width, n).transpose(0, 2, 1).reshape(lhs.shape)
    return (lhs, rhs) if len(rhs) else None


def require_unwrapped(form: Form, records: Records) -> None:
    """Raise ValueError if a state in a sine or cosine was logged within one turn."""
    parts = (part for function in form.columns.functions for part in subtrees(function))
    periodic = {i for a in parts if a[0] in ("sin", "cos") for i in leaves(a, "variable")}
    for i in sorted(periodic & {*range(records.n)}):
        pieces = [x[~np.isnan(x)] for x in (records.x[rows, i] for rows in records.pieces)]
        steps = np.abs(np.concatenate([np.diff(x) for x in pieces]))
        jumps, span = steps[steps > np.pi], np.ptp(np.concatenate(pieces)) if len(steps) else 0
        if len(jumps) and _NEARLY < np.median(jumps) / math.tau <= span / math.tau < 1 / _NEARLY:
            raise ValueError(
                f"The angle {shown(form.names[i])} jumps by whole turns, which no equation can "
                "follow. Pass its readings through np.unwrap."
            )
