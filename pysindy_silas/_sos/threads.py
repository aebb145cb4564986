"""Control of the BLAS thread pools.

NumPy and SciPy each bring a pool, and two busy pools are slower than one thread. So all work runs
on one thread, except that SciPy's pool gets its threads back for very large factorizations.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


class _Limit:
    """The pools belong to the process, so the first fit in limits them and the last restores."""

    lock = threading.Lock()
    holders = 0
    limiter: Any = None
    original = 1


@cache
def _pools() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_thread() -> Iterator[None]:
    with _Limit.lock:
        if not _Limit.holders:
            _Limit.original = min((pool["num_threads"] for pool in _pools().info()), default=1)
            _Limit.limiter = _pools().limit(limits=1)
        _Limit.holders += 1
    try:
        yield
    finally:
        with _Limit.lock:
            _Limit.holders -= 1
            if not _Limit.holders:
                _Limit.limiter.restore_original_limits()


@contextmanager
def scipy_threads() -> Iterator[None]:
    """Let SciPy's pool alone use as many threads as the caller had allowed."""
    paths = [pool["filepath"] for pool in _pools().info()]
    scipy_paths = [path for path in paths if "numpy" not in path] or paths
    with one_thread(), _pools().select(filepath=scipy_paths).limit(limits=_Limit.original):
        yield
