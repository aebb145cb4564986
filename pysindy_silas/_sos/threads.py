"""Control of the BLAS thread pools.

NumPy and SciPy each bring a pool, and two busy pools are slower than one thread. So all work runs
on one thread, except that SciPy's pool gets its threads back for very large factorizations.
"""

import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from itertools import repeat
from pathlib import Path
from typing import Any

from threadpoolctl import ThreadpoolController


class _Limit:
    """The pools belong to the process, so the first fit in limits them and the last restores."""

    lock = threading.Lock()
    holders = 0
    originals: Sequence[int] = ()


@cache
def _pools() -> list[Any]:
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


def _set_threads(counts: Iterable[int]) -> None:
    for pool, threads in zip(_pools(), counts, strict=False):
        pool.set_num_threads(threads)


@contextmanager
def one_thread() -> Iterator[None]:
    with _Limit.lock:
        if not _Limit.holders:
            _Limit.originals = [pool.num_threads for pool in _pools()]
            _set_threads(repeat(1))
        _Limit.holders += 1
    try:
        yield
    finally:
        with _Limit.lock:
            _Limit.holders -= 1
            if not _Limit.holders:
                _set_threads(_Limit.originals)


@contextmanager
def scipy_threads() -> Iterator[None]:
    """Give every pool but NumPy's own as many threads as the caller had allowed."""
    with one_thread():
        numpys = [Path(pool.filepath).parent.name == "numpy.libs" for pool in _pools()]
        _set_threads(
            1 if is_numpys else k for is_numpys, k in zip(numpys, _Limit.originals, strict=True)
        )
        try:
            yield
        finally:
            _set_threads(repeat(1))
