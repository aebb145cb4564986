"""What each column of a PySINDy library computes, read by calling it on a recording object."""

from collections.abc import Callable
from itertools import product as pairs
from numbers import Real
from typing import Any, NoReturn

import numpy as np
import pysindy as ps
from pysindy.feature_library.base import ConcatLibrary, TensoredLibrary

from .._functions.expressions import Tree, monomial, negative, number, product
from .._functions.parsing import applied
from .._functions.refusals import refusal

_ARITHMETIC: dict[str, Callable[..., Tree]] = {
    "add": lambda a, b: ("+", a, b),
    "subtract": lambda a, b: ("+", a, negative(b)),
    "multiply": product,
    "divide": lambda a, b: ("/", a, b),
    "power": lambda a, b: ("^", a, b),
    "float_power": lambda a, b: ("^", a, b),
    "negative": negative,
    "positive": lambda a: a,
    "square": lambda a: ("^", a, number(2)),
    "reciprocal": lambda a: ("/", number(1), a),
}
_COMPARISONS = ("greater", "greater_equal", "less", "less_equal", "equal", "not_equal", "where")


class _Recorder(np.lib.mixins.NDArrayOperatorsMixin):
    """Stands for a column of numbers, and notes what NumPy is asked to do with it."""

    def __init__(self, tree: Tree) -> None:
        self.tree = tree

    def __array_ufunc__(self, ufunc: Any, method: str, *operands: Any, **options: Any) -> Any:
        return _recorded(ufunc.__name__ if method == "__call__" else method, operands)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if constant := {"ones_like": number(1), "zeros_like": number(0)}.get(function.__name__):
            return _Recorder(constant)
        if function is np.clip:
            return _clipped(*args, **kwargs)
        return _recorded(function.__name__, [*args, *kwargs.values()])

    def __bool__(self) -> NoReturn:
        raise TypeError("it branches on a value")

    def clip(self, *limits: Any, **named: Any) -> Any:
        return _clipped(self, *limits, **named)


def _clipped(
    a: Any, a_min: Any = None, a_max: Any = None, out: None = None, min: Any = None, max: Any = None
) -> _Recorder:
    """Record np.clip, whose limits have two names each, and may be absent or infinite."""
    sides = {
        name: limit
        for name, limits, far in (("max", (a_min, min), -np.inf), ("min", (a_max, max), np.inf))
        for limit in limits
        if isinstance(limit, _Recorder) or not (limit is None or np.all(limit == far))
    }
    name = "clip" if len(sides) == 2 else next(iter(sides), "positive")
    return _recorded(name, [a, *sides.values()])


def _recorded(name: str, operands: Any) -> _Recorder:
    name = {"fmax": "max", "fmin": "min"}.get(name, name)
    trees = list(map(_tree_of, operands))
    tree = _ARITHMETIC[name](*trees) if name in _ARITHMETIC else applied(name, trees)
    if tree is None:
        raise refusal(f"The library's {name}", "sign" if name in _COMPARISONS else name)
    return _Recorder(tree)


def _tree_of(value: Any) -> Tree:
    if isinstance(value, _Recorder):
        return value.tree
    if not isinstance(value := np.asarray(value)[()], Real) or not np.isfinite(float(value)):
        raise TypeError("it uses something other than a finite number")
    return number(float(value))


def traced(library: Any, x: list[Tree]) -> list[Tree]:
    """Return a fitted library's columns, given the trees of its inputs."""
    if isinstance(library, ps.PolynomialLibrary):
        return [monomial(x, row) for row in library.powers_]
    if isinstance(library, ps.FourierLibrary):
        kinds = [kind for kind in ("sin", "cos") if getattr(library, f"include_{kind}")]
        frequencies = range(1, library.n_frequencies + 1)
        return [(kind, product(number(k), a)) for k, a, kind in pairs(frequencies, x, kinds)]
    if isinstance(library, ps.CustomLibrary):
        bias = [number(1)] if library.include_bias else []
        return bias + [
            _called(f, [x[j] for j in chosen])
            for f in library.functions
            for chosen in library._combinations(
                len(x), f.__code__.co_argcount, library.interaction_only
            )
        ]
    if isinstance(library, ConcatLibrary):
        return [tree for part in library.libraries for tree in traced(part, x)]
    if not isinstance(library, TensoredLibrary | ps.GeneralizedLibrary):
        raise ValueError(
            f"SILAS cannot read what the columns of a {type(library).__name__} compute. Use "
            "PolynomialLibrary, FourierLibrary or CustomLibrary, or sums and products of those."
        )
    inputs = [[x[j] for j in dict.fromkeys(row)] for row in library.inputs_per_library]
    if isinstance(library, TensoredLibrary):
        return [product(*each) for each in pairs(*map(traced, library.libraries, inputs))]
    return [
        tree
        for k, part in enumerate(library.libraries_full_)
        if k >= len(inputs) or k not in library.exclude_libraries
        for tree in traced(part, inputs[k] if k < len(inputs) else x)
    ]


def _called(function: Any, operands: list[Tree]) -> Tree:
    try:
        return _tree_of(function(*map(_Recorder, operands)))
    except (TypeError, AttributeError) as error:
        raise ValueError(
            f"SILAS cannot read what the library's function {function.__name__} computes: {error}. "
            "Write it with arithmetic and NumPy's functions, such as np.sin and np.clip."
        ) from error
