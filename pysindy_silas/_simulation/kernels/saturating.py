"""The predictions of x' = L z + W tanh(V z), where z = (1, x, u), with their exact sensitivities.

The sensitivities are carried through the classical Runge-Kutta steps that the state takes.
"""

from math import ceil, exp, isnan
from typing import NamedTuple

from ..._polynomials.indices import Floats
from .compiling import inlined, kernel
from .evaluation import Signal, set_inputs


class Weights(NamedTuple):
    """`outer` is [L W], and `inner` is V. A reading is its state plus `feedthrough` @ u.

    Each reading's miss, times the `gain`, corrects the state. Sensitivities list the weights in
    this order, and then the start.
    """

    outer: Floats
    inner: Floats
    feedthrough: Floats
    gain: Floats


class Room(NamedTuple):
    """Each of `state`, `stage`, `rate` and `total` has a row for each state.

    A row holds the value, and then any sensitivities. `values` has z and then the units.
    """

    state: Floats
    stage: Floats
    rate: Floats
    total: Floats
    values: Floats


@kernel
def predict(
    weights: Weights,
    signal: Signal,
    longest_step: float,
    times: Floats,
    readings: Floats,
    logged_inputs: Floats,
    room: Room,
    path: Floats,
    misses: Floats,
) -> None:
    """Set the `path` and the `misses` of one trajectory, which starts at the room's state.

    The misses have a row like the state's for each reading. It stays zero where there is none.
    """
    state, piece = room.state, 0
    for row in range(len(times)):
        now = times[max(row - 1, 0)]
        while now < times[row]:  # each pass reaches the next break, or the end
            while signal.breaks[piece + 1] <= now:
                piece += 1
            until = min(times[row], signal.breaks[piece + 1])
            parts = ceil((until - now) / longest_step)
            h = (until - now) / parts
            for part in range(parts):
                _step(weights, signal, piece, now + part * h - signal.breaks[piece], h, room)
            now = until
        for i in range(len(state)):
            path[row, i] = state[i, 0]
        _compare(weights, state, readings[row], logged_inputs[row], misses[row])


@inlined
def _compare(weights: Weights, state: Floats, readings: Floats, u: Floats, misses: Floats) -> None:
    """Set the misses of one row of readings, and correct the state by them."""
    width, n_read = state.shape[1], len(readings)
    first_feedthrough = 1 + weights.outer.size + weights.inner.size
    first_gain = first_feedthrough + weights.feedthrough.size
    for j in range(n_read):
        if isnan(readings[j]):
            continue
        for k in range(width):
            misses[j, k] = state[j, k]
        misses[j, 0] -= readings[j]
        for k in range(len(u)):
            misses[j, 0] += weights.feedthrough[j, k] * u[k]
            if width > 1:
                misses[j, first_feedthrough + j * len(u) + k] += u[k]
    for i in range(len(state)):
        for j in range(n_read):
            gain = weights.gain[i, j]
            for k in range(width if gain else 0):
                state[i, k] -= gain * misses[j, k]
            if width > 1:
                state[i, first_gain + i * n_read + j] -= misses[j, 0]


@inlined
def _step(weights: Weights, signal: Signal, piece: int, since: float, h: float, room: Room) -> None:
    state, stage, rate, total, values = room
    n, width = state.shape
    for i in range(n):
        for k in range(width):
            stage[i, k] = state[i, k]
        for k in range(width):
            total[i, k] = state[i, k]
    for node, share, next_node in ((0.0, 1, 0.5), (0.5, 2, 0.5), (0.5, 2, 1.0), (1.0, 1, 0.0)):
        set_inputs(signal, piece, since + node * h, n, values)
        _set_rate(weights.outer, weights.inner, stage, values, rate)
        for i in range(n):
            for k in range(width):
                total[i, k] += share * h / 6 * rate[i, k]
            for k in range(width):
                stage[i, k] = state[i, k] + next_node * h * rate[i, k]
    for i in range(n):
        for k in range(width):
            state[i, k] = total[i, k]


@inlined
def _set_rate(outer: Floats, inner: Floats, state: Floats, values: Floats, rate: Floats) -> None:
    (n, width), (n_units, size) = state.shape, inner.shape
    for i in range(n):
        values[1 + i] = state[i, 0]
    for unit in range(n_units):
        argument = 0.0
        for k in range(size):
            argument += inner[unit, k] * values[k]
        values[size + unit] = 1 - 2 / (1 + exp(2 * argument))  # tanh, at half the cost
    for i in range(n):
        if width > 1:
            _set_sensitivities(outer, inner, state, values, i, rate[i])
        value = 0.0
        for k in range(len(values)):
            value += outer[i, k] * values[k]
        rate[i, 0] = value


@inlined
def _set_sensitivities(
    outer: Floats, inner: Floats, state: Floats, values: Floats, i: int, out: Floats
) -> None:
    """Set the derivatives of one state's rate: through the states, and by its own weights."""
    (n, width), (n_units, size) = state.shape, inner.shape
    for k in range(width):
        out[k] = 0.0
    for j in range(n):
        slope = outer[i, 1 + j]
        for unit in range(n_units):
            slope += outer[i, size + unit] * (1 - values[size + unit] ** 2) * inner[unit, 1 + j]
        for k in range(width):
            out[k] += slope * state[j, k]
    by_outer, by_inner = out[1 + i * len(values) :], out[1 + outer.size :]
    for k in range(len(values)):
        by_outer[k] += values[k]
    for unit in range(n_units):
        steepness, by_unit = (
            outer[i, size + unit] * (1 - values[size + unit] ** 2),
            by_inner[unit * size :],
        )
        for k in range(size):
            by_unit[k] += steepness * values[k]
