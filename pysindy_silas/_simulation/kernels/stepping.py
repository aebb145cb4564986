"""Steps of the size and the kind that a run needs, which end at every break of its inputs."""

from math import inf, isfinite, sqrt

from ..._polynomials.indices import Floats
from .compiling import called, inlined, inner, keep_small, kernel
from .evaluation import jacobian, rate, set_inputs
from .steps import Run, explicit_step, stiff_step

# The places in `Run.control`, which starts as zeros. That at LIMIT counts from one, and has the
# sign of the side at which a state first met a limit.
STEP, STIFF, PIECE, UNCHECKED, LIMIT, PATIENCE = range(6)

_CHECK_EVERY, _LONGEST_PATIENCE = 20, 1000  # steps
_SAFETY, _SHRINK, _GROW = 0.85, 0.1, 6.0  # factors on the step
_POWER_ITERATIONS = 8
_BEYOND = 1e-7  # of the limits' width; a state that is less far out has only been rounded there


@kernel
def integrate(run: Run, times: Floats, increments: Floats, states: Floats) -> int:
    """Set the states at rising times, and return how many were reached.

    Any `increments` are added to the state, one on each side of every stretch between two times.
    """
    keep_small()
    for row in range(len(times)):
        if row > 0:
            _add_increment(run.x, increments, row - 1, 0)
            if not advance(run, times[row - 1], times[row]):
                return row
            _add_increment(run.x, increments, row - 1, 1)
        _raise_to_lowest(run.x, run.table.lowest)
        if len(run.outputs):
            set_outputs(run, times[row])
        for i in range(len(run.x)):
            states[row, i] = run.x[i]
    return len(times)


@inner
def _add_increment(x: Floats, increments: Floats, stretch: int, side: int) -> None:
    keep_small()
    if len(increments):
        for i in range(len(x)):
            x[i] += increments[stretch, side, i]


@called
def set_outputs(run: Run, time: float) -> None:
    """Set y = g(x, u). At a jump of an input, that is its later value."""
    keep_small()
    n, piece = len(run.x), int(run.control[PIECE])
    while run.signal.breaks[piece + 1] <= time:
        piece += 1
    for i in range(n):
        run.values[1 + i] = run.x[i]
    set_inputs(run.signal, piece, max(time - run.signal.breaks[piece], 0), n, run.values)
    rate(run.table, run.sensing, run.values, run.rates[0])
    for k in range(len(run.outputs)):
        run.x[run.outputs[k]] = run.rates[0, run.outputs[k]]


@inner
def _raise_to_lowest(x: Floats, lowest: Floats) -> bool:
    """Undo what noise or a step's error did to leave the domain. Return whether any did."""
    keep_small()
    raised = False
    for i in range(len(lowest)):
        if x[i] < lowest[i]:
            x[i], raised = lowest[i], True
    return raised


@inner
def advance(run: Run, start: float, end: float) -> bool:
    """Move the state on in time, and return whether it got there."""
    keep_small()
    breaks, budget = run.signal.breaks, run.method.max_steps
    piece = int(run.control[PIECE])
    _raise_to_lowest(run.x, run.table.lowest)
    while start < end and budget >= 0:
        while breaks[piece + 1] <= start:
            piece += 1
        until = min(end, breaks[piece + 1])
        budget = _cross(run, piece, start - breaks[piece], until - start, budget)
        start = until
    run.control[PIECE] = piece
    return budget >= 0


@inlined
def _cross(run: Run, piece: int, since: float, span: float, budget: int) -> int:
    """Cross part of one piece of the inputs. Return the steps that are left, or -1 on failure."""
    method, control, x, n = run.method, run.control, run.x, len(run.x)
    # Time counts from here, because the first steps from a far start are too short to move a clock.
    elapsed, has_rate = 0.0, False
    while elapsed < span:
        if budget <= 0 or run.stop[0]:
            return -1
        control[UNCHECKED] += 1
        check = control[UNCHECKED] > _CHECK_EVERY + control[PATIENCE]
        if not has_rate or check or control[STIFF]:
            for i in range(n):
                run.values[1 + i] = x[i]
            set_inputs(run.signal, piece, since + elapsed, n, run.values)
            rate(run.table, run.coefficients, run.values, run.rates[0])
            if check or control[STIFF]:
                jacobian(run.table, run.coefficients, run.values, run.jacobian)
        if not control[STEP]:
            control[STEP] = min(span, _first_step(x, run.rates[0], method.atol))
        elif check:
            reach = min(control[STEP], span) * _fastest_rate(run.jacobian, run.changes)
            _choose_method(control, reach, method.stability)

        error, h = inf, 0.0
        while not error <= 1:  # each refusal shrinks the step, down to the limit below
            h = min(control[STEP], span - elapsed)
            if control[STIFF]:
                error, order = stiff_step(run, piece, since + elapsed, h), method.columns
            else:
                error, order = explicit_step(run, piece, since + elapsed, h), method.order
            factor = _SAFETY * (error + 1e-30) ** (-1 / order) if isfinite(error) else _SHRINK
            # A step that was cut short says nothing against the longer one.
            if not (error <= 1 and h < control[STEP] < factor * control[STEP]):
                control[STEP] = h * min(max(factor, _SHRINK), _GROW)
            if not control[STEP] > 1e-300:
                return -1

        elapsed = span if h == span - elapsed else elapsed + h
        for i in range(n):
            x[i], run.rates[0, i] = run.trial[i], run.rates[len(method.nodes) - 1, i]
            if not abs(x[i]) < method.reach:
                return -1
        if run.table.limits.shape[1] and not control[LIMIT]:
            control[LIMIT] = _limit_met(run.table.limits, x)
        if isfinite(method.reach):  # the run is being judged
            for i in range(run.table.limits.shape[1]):
                if not run.table.limits[3, i] <= x[i] <= run.table.limits[4, i]:
                    return -1
        raised = _raise_to_lowest(x, run.table.lowest)
        budget, has_rate = budget - 1, not (raised or control[STIFF])
    return budget


@inner
def _limit_met(limits: Floats, x: Floats) -> float:
    keep_small()
    for i in range(limits.shape[1]):
        slack = _BEYOND * (limits[1, i] - limits[0, i])
        if x[i] < limits[0, i] - slack:
            return -1.0 - i
        if x[i] > limits[1, i] + slack:
            return 1.0 + i
    return 0.0


@called
def _first_step(x: Floats, rates: Floats, atol: float) -> float:
    """Return the time in which the state changes by a hundredth."""
    keep_small()
    size, speed = atol, 1e-300
    for i in range(len(x)):
        size, speed = max(size, abs(x[i])), max(speed, abs(rates[i]))
    return 0.01 * size / speed


@called
def _choose_method(control: Floats, reach: float, stability: float) -> None:
    """Try stiff steps once stability may be the limit, and keep them while they are far longer.

    `reach` is the step times the fastest rate.
    """
    stiff = reach > (2 * stability if control[STIFF] else 1.0)
    if control[STIFF]:
        wait = 2 * control[PATIENCE] + _CHECK_EVERY
        control[PATIENCE] = 0.0 if stiff else min(wait, _LONGEST_PATIENCE)
    # A trial of stiff steps is short, however long the wait for it was.
    control[UNCHECKED] = control[PATIENCE] if stiff else 0.0
    control[STIFF] = stiff


@called
def _fastest_rate(slopes: Floats, vectors: Floats) -> float:
    """Estimate the spectral radius, by the mean growth of a vector under the matrix."""
    keep_small()
    n, growth = len(slopes), 1.0
    for i in range(n):
        vectors[0, i] = 1 / (1.5 + i)
    for _ in range(_POWER_ITERATIONS):
        size = 1e-300
        for i in range(n):
            total = 0.0
            for j in range(n):
                total += slopes[i, j] * vectors[0, j]
            vectors[1, i] = total
            size += total**2
        for i in range(n):
            vectors[0, i] = vectors[1, i] / sqrt(size)
        growth *= size ** (0.5 / _POWER_ITERATIONS)
    return growth
