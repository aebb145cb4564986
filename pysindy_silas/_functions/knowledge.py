"""From the functions and the equations that a user writes, to the form that a fit searches."""

import difflib
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import islice, product
from typing import Any

import numpy as np
from scipy import sparse

from .._errors import ProblemTooLargeError, SILASWarning
from .._polynomials.indices import Floats, Mask, count, monomials
from .columns import Columns, Factors, expanded, product_of
from .expressions import Tree, as_words, evaluate, is_longer, leaves, subtrees
from .form import Form, generic_values
from .lowering import Unbounded, require_bounded
from .parsing import parse, without_backticks

# Coefficients on offer, above degree 2 and up to it. A search's cost grows with their cube.
MOST_OFFERS, MOST_QUADRATIC, _MOST_LINEAR = 600, 1200, 5000
_MOST_FUNCTIONS, _MOST_KNOWN = 300, 10_000  # the latter are terms
_MOST_CONSTANTS, _MOST_TOGETHER = 200, 100  # in all, and in one expression
_MOST_PARTS = 500  # of a function or a coefficient, which a fit evaluates at every step
_PROBES = 24  # random points, at which expressions that agree are taken to be the same


@dataclass(frozen=True)
class Knowledge:
    """The `functions` on offer, the known parts of `equations`, and those that are whole."""

    functions: tuple[Tree, ...]
    equations: Mapping[int, Tree]
    closed: frozenset[int]

    @classmethod
    def read(cls, functions: Any, known: Any, names: Sequence[str], n_states: int) -> "Knowledge":
        functions = () if functions is None else functions
        if isinstance(functions, str | Mapping) or not np.iterable(functions):
            raise TypeError(f"functions={functions!r} is not valid: pass a list, as ['sin(x)'].")
        functions = list(islice(functions, _MOST_FUNCTIONS + 1))
        _require_at_most(_MOST_FUNCTIONS, len(functions), "functions")
        trees = [parse(each, names)[0] for each in functions]
        for tree in trees:
            if not leaves(tree, "variable"):
                raise ValueError(
                    f"The function {as_words(tree, names)} holds no state or input."
                    f"{suggestion(leaves(tree, 'name'), names)} Those are called {list(names)}: "
                    "pass feature_names to fit, or a table, to call them otherwise."
                )
        equations, closed = {}, set()
        for name, source in equations_by_name(known).items():
            if name not in names[:n_states]:
                raise ValueError(
                    f"known has an equation for {name!r}, which is no state."
                    f"{suggestion([name], names[:n_states])} The states are {names[:n_states]}."
                )
            equations[i := names.index(name)], goes_on = parse(source, names, may_go_on=True)
            closed |= set() if goes_on else {i}
        every = [*trees, *equations.values()]
        constants = [leaves(tree, "name") for tree in every]
        together = max(map(len, constants), default=0)
        _require_at_most(_MOST_TOGETHER, together, "constants in one expression")
        _require_at_most(_MOST_CONSTANTS, len(set().union(*constants)), "constants")
        _warn_of_typos(every, names)
        return cls(tuple(dict.fromkeys(trees)), equations, frozenset(closed))

    def form(self, library: Columns, names: tuple[str, ...], n: int, lowest: Floats) -> Form:
        """Return the form whose terms are the library's, those with functions, and known ones."""
        trees = [*self.functions, *self.equations.values(), *library.functions]
        constants = constants_in(trees)
        signs, needs_limits = constant_signs(trees, constants, names, lowest >= 0)
        offered = _affordable(library, self.functions, max(n - len(self.closed), 1)).factors()
        terms = {i: expanded(tree) for i, tree in self.equations.items()}
        rows = {tuple(sorted(each)): None for each in offered}
        size, rows = len(rows), rows | {factors: None for f in terms.values() for factors in f}
        columns, places = Columns.of_factors(list(rows), len(names)), list(rows)
        known = {
            i * len(columns) + places.index(factors): a
            for i, f in terms.items()
            for factors, a in f.items()
        }
        values = columns.values(
            _probes((lowest >= 0) | needs_limits), generic_values(constants, signs)
        )
        values = np.nan_to_num(values, posinf=0, neginf=0)
        values /= np.linalg.norm(values, axis=0) + 1e-300
        free = np.tile(np.arange(len(columns)) < size, (n, 1))
        free[list(self.closed)] = False
        for i, k in (divmod(place, len(columns)) for place in known):
            # A term that is known cannot be added to under another name.
            free[i] &= np.abs(values[:, k] @ values) < 1 - 1e-12
        offers = sparse.eye_array(free.size, format="csr")[np.flatnonzero(free)]
        form = Form(names, n, columns, offers, known, constants, signs, lowest)
        return form.with_inflow_signs()


def constants_in(trees: Sequence[Tree]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(name for tree in trees for name in leaves(tree, "name")))


def _require_at_most(limit: int, size: int, what: str) -> None:
    if size > limit:
        raise ProblemTooLargeError(
            f"functions= and known= have more {what} than the limit of {limit:,}. Pass fewer. "
            'Polynomial terms need not be listed: "+ ..." lets the fit find them.'
        )


def _require_modest(equations: Sequence[dict[Factors, Tree]], names: Sequence[str]) -> None:
    """Raise unless a fit can afford some expressions that have been multiplied out."""
    _require_at_most(_MOST_KNOWN, sum(map(len, equations)), "terms, once multiplied out,")
    for factors, coefficient in (term for f in equations for term in f.items()):
        if any(is_longer(each, _MOST_PARTS) for each in (coefficient, *factors)):
            term = as_words(product_of(factors), names)[:60]
            raise ProblemTooLargeError(
                f"The term in {term} has a function or a coefficient of over {_MOST_PARTS} names, "
                "numbers and operations, once like terms are collected. Simplify it."
            )


def equations_by_name(known: Any) -> dict[str, Any]:
    if not isinstance(known, Mapping | None):
        raise TypeError(
            f"known={known!r} is not valid: pass equations by state, as {{'v': '-p + ...'}}."
        )
    return {without_backticks(name): source for name, source in (known or {}).items()}


def constant_signs(
    trees: Sequence[Tree], constants: tuple[str, ...], names: Sequence[str], nonnegative: Mask
) -> tuple[Floats, bool]:
    """Return the sign that each constant must have or may be given, or zero if either can matter.

    Then comes whether some tree has no bound under any signs.
    """

    def is_bounded(tree: Tree, signs: Floats, domain: Mask) -> bool:
        try:
            require_bounded(tree, names, list(domain), generic_values(constants, signs))
        except Unbounded:
            return False
        except ProblemTooLargeError:  # which no sign can mend
            raise
        except ValueError:
            if np.all(signs > 0) and not leaves(tree, "name"):
                raise
            return False
        return True

    def flipped(j: int) -> Floats:
        return np.where(np.arange(len(signs)) == j, -signs, signs)

    def settles(tree: Tree, domain: Mask) -> bool:
        # A constant may have to be negative, as a is in exp(a x**2).
        flips = map(flipped, [-1, *map(constants.index, leaves(tree, "name"))])
        if (found := next((a for a in flips if is_bounded(tree, a, domain)), None)) is not None:
            signs[:], bounded[tree] = found, domain
        return found is not None

    signs, fixed = np.ones(len(constants)), np.zeros(len(constants), bool)
    bounded: dict[Tree, Mask] = {}
    unbounded = [tree for tree in trees if not settles(tree, nonnegative)]
    _require_modest(terms := list(map(expanded, trees)), names)
    functions = dict.fromkeys(each for f in terms for factors in f for each in factors)
    # Within limits, a quotient such as s / (K + s) still means a positive K.
    for part in (a for tree in unbounded for f in expanded(tree) for a in f if a[0] == "/"):
        settles(part, np.ones(len(names), bool))
    points = list(_probes(nonnegative | bool(unbounded)).T)
    for (j, name), (tree, domain) in product(enumerate(constants), bounded.items()):
        fixed[j] |= name in leaves(tree, "name") and not is_bounded(tree, flipped(j), domain)
    for j, name in enumerate(constants):
        values = generic_values(constants, signs)
        holding = [tree for tree in trees if name in leaves(tree, "name")]
        # Where either sign gives the same terms, as in tanh(x / K), it is taken to be positive.
        with np.errstate(all="ignore"):
            sizes = [
                [np.abs(evaluate(tree, points, values | {name: a})) for tree in holding]
                for a in (values[name], -values[name])
            ]
        inside = any(name in leaves(tree, "name") for tree in functions)
        fixed[j] |= inside and all(map(np.allclose, *sizes))
    return signs * fixed, bool(unbounded)


def _probes(nonnegative: Mask) -> Floats:
    points = np.random.default_rng(0).normal(size=(_PROBES, len(nonnegative)))
    return np.where(nonnegative, np.abs(points), points)


def _affordable(library: Columns, functions: tuple[Tree, ...], n_equations: int) -> Columns:
    """Return the library with products of the functions, less the highest kinds if too many."""
    n, degree = library.n_variables, int(library.exponents.sum(axis=1).max())
    width = n + len(functions)
    highest = max(d for d in range(1, max(degree, 1) + 1) if d == 1 or count(width, d) <= 10_000)
    more = Columns(monomials(width, highest), functions)
    columns = Columns.of_factors(library.factors() + more.take(~more.is_monomial).factors(), n)
    degrees, powers = (columns.exponents[:, k:].sum(axis=1) for k in (0, n))
    kept = degrees <= 1
    if kept.sum() * n_equations > _MOST_LINEAR:
        raise ProblemTooLargeError(
            f"{n_equations} equations of {kept.sum()} terms are too many to search, with functions "
            "or known terms. Use fewer states or fewer functions."
        )
    kept |= (degrees == 2) & (powers == 0)  # if those are many, a regression screens them
    # The products of two functions are the last that a model is likely to need.
    for power, d in sorted({*zip(powers, degrees, strict=True)}, key=lambda a: (sum(a), a[0])):
        wider = kept | (degrees == d) & (powers == power)
        if wider.sum() * n_equations <= (MOST_OFFERS if d > 2 else MOST_QUADRATIC):
            kept = wider
    return columns.take(np.flatnonzero(kept)[np.argsort(degrees[kept], kind="stable")])


def suggestion(unknown: Sequence[str], names: Sequence[str], likeness: float = 0.6) -> str:
    lower = {name.lower(): name for name in names}
    for word in unknown:
        if near := difflib.get_close_matches(word.lower(), list(lower), 1, likeness):
            return f" Did you mean {lower[near[0]]!r} for {word!r}?"
    return ""


def _warn_of_typos(trees: Sequence[Tree], names: Sequence[str]) -> None:
    """Warn of a constant that stands alone in a function, or is spelt nearly as a variable is."""
    alone = [
        part[1][1]
        for tree in trees
        for part in subtrees(tree)
        if len(part) == 2 and isinstance(part[1], tuple) and part[1][0] == "name"
    ]
    for word in dict.fromkeys(name for tree in trees for name in leaves(tree, "name")):
        misspelt = any(
            len(name) > 3 and not word.startswith(name + "_") and _is_near(word, name)
            for name in names
        )
        if misspelt or word in alone:
            warnings.warn(
                f"{word!r} is no state or input, so it is taken for a constant to fit."
                f"{suggestion([word], names)}",
                SILASWarning,
                stacklevel=5,
            )


def _is_near(word: str, name: str) -> bool:
    numbered = word.rstrip("0123456789") == name
    return not numbered and difflib.SequenceMatcher(None, word.lower(), name.lower()).ratio() >= 0.8
