"""The time and the memory that an action takes, on Linux."""

import multiprocessing
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from time import process_time
from typing import Any


def cost_of(action: Callable[..., Any], *arguments: Any) -> tuple[float, float]:
    """Return the processor's seconds, and by how many megabytes the memory grew at most."""
    # A process keeps its peak, so each action gets a new one.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
        return fresh.submit(_measured, action, *arguments).result()


def _measured(action: Callable[..., Any], *arguments: Any) -> tuple[float, float]:
    before, began = _megabytes("VmRSS"), process_time()
    action(*arguments)
    return process_time() - began, _megabytes("VmHWM") - before


def _megabytes(key: str) -> float:
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(key)) / 1e3
