"""An extended Kalman filter that allows for uncertain coefficients, without changing them.

The state's error is e + S w. Here e has the `covariance`, w is standard normal and moves the
coefficients along some `directions`, and S is the `sensitivity`. This is Schmidt's filter.
"""

from math import ceil, isnan, log2
from typing import NamedTuple

from ..._polynomials.indices import Floats, Ints
from .compiling import inlined, inner, keep_small, kernel
from .evaluation import jacobian, set_inputs
from .stepping import PIECE, advance, set_outputs
from .steps import Run

_OUTLYING = 4.0  # standard deviations, beyond which a reading is passed over
_LOST = 3  # such readings of a state in a row, at which the estimate is at fault instead
_MOST_PARTS = 2000.0  # of the time between two readings
_SERIES_TERMS, _SERIES_REACH = 3, 0.25  # of the exponential, and the norm up to which they serve


class Filter(NamedTuple):
    """`process_noise` is a covariance in unit time. The last four fields are room to work in.

    If `innovations` has rows, each reading's miss is set there, then its variance, and then in any
    further places the sensitivity of its prediction.
    """

    process_noise: Floats
    innovations: Floats
    directions: Floats
    longest_step: float
    covariance: Floats
    sensitivity: Floats
    outliers: Ints
    gain: Floats
    transition: Floats
    product: Floats


@kernel
def filter_readings(
    run: Run, state: Filter, times: Floats, readings: Floats, variances: Floats, history: Floats
) -> int:
    """Take in readings, of which some may be NaN. Return how many rows the run got through.

    If `history` has rows, each gets the state, and in any further columns the sensitivity.
    """
    keep_small()
    for row in range(len(times)):
        if row and not _predict(run, state, times[row - 1], times[row]):
            return row
        if len(run.outputs):
            _observe(run, state, times[row])
        for j in range(len(run.x)):
            if not isnan(readings[row, j]):
                if len(state.innovations):
                    state.innovations[row, j, 0] = readings[row, j] - run.x[j]
                    state.innovations[row, j, 1] = state.covariance[j, j] + variances[row, j]
                    for k in range(state.innovations.shape[2] - 2):
                        state.innovations[row, j, 2 + k] = state.sensitivity[j, k]
                _correct(run.x, state, j, readings[row, j], variances[row, j])
        if len(history):
            for j in range(len(run.x)):
                history[row, j, 0] = run.x[j]
                for k in range(history.shape[2] - 1):
                    history[row, j, 1 + k] = state.sensitivity[j, k]
    return len(times)


@inlined
def _observe(run: Run, state: Filter, time: float) -> None:
    """Give each output its value, and the error that the states' and the coefficients' give it."""
    set_outputs(run, time)
    jacobian(run.table, run.sensing, run.values, run.jacobian)
    n = len(run.x)
    for i in range(n):
        for j in range(n):
            state.transition[i, j] = 1.0 if i == j else 0.0
    for k in range(len(run.outputs)):
        for j in range(n):
            state.transition[run.outputs[k], j] = run.jacobian[run.outputs[k], j]
    _propagate(state)
    for k in range(len(run.outputs)):
        _add_sensitivity(state.directions, run.values, run.outputs[k], 1.0, state.sensitivity)


@inlined
def _predict(run: Run, state: Filter, start: float, end: float) -> bool:
    n, parts = len(run.x), max(ceil(min((end - start) / state.longest_step, _MOST_PARTS)), 1)
    h = (end - start) / parts
    for part in range(parts):
        for i in range(n):
            state.gain[i] = run.x[i]
        until = end if part == parts - 1 else start + (part + 1) * h
        if not advance(run, start + part * h, until):
            return False
        # The error moves by the model's linearization at the middle of the step.
        for i in range(n):
            run.values[1 + i] = (state.gain[i] + run.x[i]) / 2
        piece = int(run.control[PIECE])
        set_inputs(
            run.signal, piece, max(until - h / 2 - run.signal.breaks[piece], 0), n, run.values
        )
        jacobian(run.table, run.coefficients, run.values, run.jacobian)
        _exponential(run.jacobian, h, state.transition, state.product)
        _disturb(state, run.values, h / 2)
        _propagate(state)
        _disturb(state, run.values, h / 2)
    return True


@inner
def _propagate(state: Filter) -> None:
    keep_small()
    _transform(state.transition, state.sensitivity, state.product)
    for _ in range(2):
        _transform(state.transition, state.covariance, state.product)
        _transpose(state.covariance)


@inner
def _disturb(state: Filter, values: Floats, h: float) -> None:
    """Add what the process noise and the coefficients' errors do in the time h."""
    keep_small()
    for i in range(len(state.covariance)):
        for j in range(len(state.covariance)):
            state.covariance[i, j] += h * state.process_noise[i, j]
        _add_sensitivity(state.directions, values, i, h, state.sensitivity)


@inner
def _add_sensitivity(directions: Floats, values: Floats, i: int, h: float, out: Floats) -> None:
    """Add h times the derivative of equation i along each direction of the coefficients."""
    for k in range(len(directions)):
        total = 0.0
        for term in range(directions.shape[2]):
            total += directions[k, i, term] * values[term]
        out[i, k] += h * total


@inner
def _correct(x: Floats, state: Filter, j: int, reading: float, variance: float) -> None:
    keep_small()
    covariance, sensitivity, gain, n = state.covariance, state.sensitivity, state.gain, len(x)
    for i in range(n):
        gain[i] = covariance[i, j]
        for k in range(sensitivity.shape[1]):
            gain[i] += sensitivity[i, k] * sensitivity[j, k]
    miss = reading - x[j]
    outlying = miss**2 > _OUTLYING**2 * (gain[j] + variance)
    state.outliers[j] = state.outliers[j] + 1 if outlying else 0
    if outlying:
        if state.outliers[j] < _LOST:
            return
        covariance[j, j] += miss**2
        gain[j] += miss**2

    total, row = gain[j] + variance, state.product[0]
    given_coefficients = covariance[j, j] + variance  # the miss's variance, were they exact
    for i in range(n):
        gain[i], row[i] = gain[i] / total, covariance[i, j]
        x[i] += gain[i] * miss
    for i in range(n):
        for k in range(n):  # Joseph's form, which holds for any gain
            covariance[i, k] += gain[i] * (gain[k] * given_coefficients - row[k]) - row[i] * gain[k]
        covariance[i, i] = abs(covariance[i, i])  # a very exact reading leaves rounding error
    for k in range(sensitivity.shape[1]):
        seen = sensitivity[j, k]
        for i in range(n):
            sensitivity[i, k] -= gain[i] * seen


@inner
def _exponential(slopes: Floats, h: float, out: Floats, product: Floats) -> None:
    """Set exp(h J), by a short series for a fraction of h and then by squaring."""
    keep_small()
    n, norm = len(slopes), _SERIES_REACH
    for i in range(n):
        total = 0.0
        for j in range(n):
            total += abs(h * slopes[i, j])
            out[i, j] = 1.0 if i == j else 0.0
        norm = max(norm, total)
    squarings = ceil(log2(min(norm, 1e30) / _SERIES_REACH))
    for term in range(_SERIES_TERMS, 0, -1):
        _transform(slopes, out, product)
        scale = h / (term * 2.0**squarings)
        for i in range(n):
            for j in range(n):
                out[i, j] *= scale
            out[i, i] += 1.0
    for _ in range(squarings):
        _transform(out, out, product)


@inner
def _transform(matrix: Floats, target: Floats, product: Floats) -> None:
    """Replace the target by the matrix times it."""
    rows, columns = target.shape
    for i in range(rows):
        for j in range(columns):
            product[i, j] = 0.0
        for k in range(rows):
            entry = matrix[i, k]
            for j in range(columns):
                product[i, j] += entry * target[k, j]
    for i in range(rows):
        for j in range(columns):
            target[i, j] = product[i, j]


@inner
def _transpose(matrix: Floats) -> None:
    keep_small()
    for i in range(len(matrix)):
        for j in range(i):
            matrix[i, j], matrix[j, i] = matrix[j, i], matrix[i, j]
