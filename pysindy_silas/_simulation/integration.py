"""Runs of a field: many at once on all cores, and in a way that Ctrl-C can stop."""

import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from threading import Thread
from typing import Any, NamedTuple, TypeVar

import numpy as np
from joblib import cpu_count
from scipy.integrate import DOP853, RK45

from .._polynomials.indices import Floats, Ints
from .field import Field
from .kernels.evaluation import Signal
from .kernels.stepping import LIMIT, PATIENCE, PIECE, integrate
from .kernels.steps import Method, Run

Task = TypeVar("Task")
Result = TypeVar("Result")

_FINEST = 3e-14  # a finer tolerance would be lost in rounding error
_TIGHT = 1e-7  # the tolerance below which methods of a high order are the faster
_POLL = 0.05  # seconds; on Windows, a wait with no end cannot be interrupted
_NO_INCREMENTS = np.zeros((0, 2, 0))


class Limit(NamedTuple):
    """One of a state's limits: its lower `side`, 0, or its upper one, 1."""

    state: int
    side: int


def method(rtol: float, atol: float, max_steps: int, reach: float = np.inf) -> Method:
    """Return how to integrate. A run fails if a state's size gets to `reach`."""
    limits = max(float(rtol), _FINEST), float(atol), min(max_steps, 2**62), float(reach)
    return Method(*_tableau(rtol < _TIGHT), *limits)


@cache
def _tableau(tight: bool) -> tuple[Floats, Floats, Floats, int, float, int]:
    """Return Dormand and Prince's pair of order 8 or 5, with SciPy's coefficients."""
    pair = DOP853 if tight else RK45
    stages = np.zeros((pair.n_stages + 1, pair.n_stages))
    stages[:-1, : pair.A.shape[1]], stages[-1] = pair.A, pair.B
    errors = np.array([pair.E5, pair.E3 / 10] if tight else [pair.E, 0 * pair.E])
    return stages, np.append(pair.C, 1), errors, pair.order, *((6.1, 7) if tight else (3.3, 4))


def new_run(
    field: Field, coefficients: Floats, signal: Signal, how: Method, x: Floats, t: float, stop: Ints
) -> Run:
    """Return a run that stands at x at the time t. The coefficients are in the table's order."""
    n, control = field.n, np.zeros(PATIENCE + 1)
    control[PIECE] = max(int(signal.breaks.searchsorted(t, "right")) - 1, 0)
    rows = np.zeros((len(how.nodes), n)), np.zeros((how.columns, n))
    room = np.zeros(n), np.ones(field.n_monomials), *rows, np.zeros((n, n)), np.zeros((n, n))
    rates = coefficients
    if len(field.outputs):
        rates = coefficients.copy()
        rates[field.outputs] = 0
    model = field.resolved(how.atol), rates, field.outputs, coefficients, signal
    return Run(*model, how, stop, np.array(x, float), *room, np.zeros(n, np.int64), control)


def states_of(run: Run, times: Floats, increments: Floats = _NO_INCREMENTS) -> Floats:
    """Return the states at rising times, which are NaN from where the run fails."""
    states = np.full((len(times), len(run.x)), np.nan)
    integrate(run, np.array(times, float), increments, states)
    return states


def run_from(field: Field, starts: Floats, times: Floats, signal: Signal, how: Method) -> Floats:
    """Return the run from each start, shape (starts, times, n). Some may lie outside the domain."""
    return runs_and_limits(field, starts, times, signal, how)[0]


def limits_met(run: Run) -> list[Limit]:
    """Return the first limit that a run has been turned back at, if there is one."""
    code = int(run.control[LIMIT])
    return [Limit(abs(code) - 1, int(code > 0))] if code else []


def runs_and_limits(
    field: Field, starts: Floats, times: Floats, signal: Signal, how: Method
) -> tuple[Floats, list[Limit]]:
    """Return what `run_from` does, and the limits that those runs have met."""
    lowest = field.table.lowest

    def run(start: Floats, stop: Ints) -> tuple[Floats, list[Limit]]:
        running = field.within(-np.inf) if len(lowest) and np.any(start < lowest) else field
        begun = new_run(running, field.coefficients, signal, how, start, times[0], stop)
        return states_of(begun, times), limits_met(begun)

    found = in_threads(run, list(starts))
    runs = np.reshape([states for states, _ in found], (len(starts), len(times), field.n))
    return runs, [limit for _, limits in found for limit in limits]


def in_threads(work: Callable[[Task, Ints], Result], tasks: Sequence[Task]) -> list[Result]:
    """Return work(task, stop) for each task.

    Compiled loops do not see Ctrl-C. So they run in other threads, and this one sets `stop`.
    """
    stop, queue = np.zeros(1, np.int64), iter(range(len(tasks)))
    results: list[Any] = [None] * len(tasks)
    failures: list[BaseException] = []

    # A run that overflows is a result, which NaN reports. A new thread has NumPy's own settings.
    @np.errstate(all="ignore")
    def serve() -> None:
        try:
            for k in queue:
                if not stop[0]:
                    results[k] = work(tasks[k], stop)
        except BaseException as error:
            failures.append(error)
            stop[0] = 1

    # Plain threads, since an executor takes no work once the main thread has ended.
    workers = [Thread(target=serve) for _ in range(min(len(tasks), _cores()))]
    try:
        with suppress(RuntimeError):  # some Pythons then start no thread either
            for worker in workers:
                worker.start()
        for worker in workers:
            while worker.is_alive():
                worker.join(_POLL)
        serve()  # whatever no thread has taken
    finally:
        stop[0] = 1
        for worker in filter(Thread.is_alive, workers):
            worker.join()
    if failures:
        raise failures[0]
    return results


def interruptibly(work: Callable[[Ints], Result]) -> Result:
    """Return work(stop), likewise."""
    return in_threads(lambda _, stop: work(stop), [None])[0]


@cache
def _cores() -> int:
    """Return the cores to use. joblib's workers are given a smaller share, in this variable."""
    share = os.environ.get("NUMBA_NUM_THREADS", "")
    return int(share) if share.isdigit() else int(cpu_count())
