"""How the kernels are compiled, and kept for later processes."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.extending import lower_builtin, type_callable

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, for vector instructions. Infinities and NaN keep their meaning.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"reassoc", "contract"}}
# Counting references to the arrays would cost more than the arithmetic, and no kernel makes one.
_OPTIONS |= {"_nrt": False, "no_cfunc_wrapper": True}
_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))


def keep_small() -> None:
    """Have the calling function optimized for size, which takes a fraction of the time to compile.

    Its loops are then neither unrolled nor vectorized. Those of its `inner` callees still are.
    """


@type_callable(keep_small)
def _type_keep_small(_context: Any) -> Any:
    return lambda: numba.none


@lower_builtin(keep_small)
def _lower_keep_small(context: Any, builder: Any, *_call: Any) -> Any:
    builder.function.attributes.add("optsize")
    return context.get_dummy_value()


def inner(function: Function) -> Function:
    """Compile a function that only other kernels call, each of which gets a copy."""
    return cast(
        Function, numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)
    )


def called(function: Function) -> Function:
    """Compile a function that other kernels seldom need, and so call where it stands."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """Compile a function within its one caller, since each level of calls is compiled anew."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))


class _Cache(FunctionCache):
    """Numba's cache, for which a damaged file or a full disk only costs a compilation."""

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return super().load_overload(*arguments)
        except Exception:  # a damaged pickle can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):  # it reads the index too, which may be past mending
            super().save_overload(*arguments)


def kernel(function: Function) -> Function:
    """Compile, on first use, a function that Python calls. It lets other threads run."""
    # Numba's cache goes by this name, and would not notice a change to a callee in another file.
    function.__qualname__ += "_" + hashlib.sha256(_SOURCES).hexdigest()[:8]
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    with suppress(RuntimeError):  # neither the package's folder nor the user's cache can be written
        compiled._cache = _Cache(function)
    return cast(Function, compiled)
