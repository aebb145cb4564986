"""One trial step: by an explicit Runge-Kutta pair, or by extrapolation for stiff stretches.

Both methods are described by Hairer and Wanner, Solving Ordinary Differential Equations I and II.
"""

from math import sqrt
from typing import NamedTuple

from ..._polynomials.indices import Floats, Ints
from .compiling import inner, keep_small
from .evaluation import MonomialProducts, Signal, rate, set_inputs


class Method(NamedTuple):
    """A Butcher tableau whose last stage is the step's end, and the limits of a run.

    `errors` has the weights of an error estimate, and of a cruder one that may temper it. Steps
    beyond `stability` over the fastest rate are unstable. A stiff step has `columns` as its order.
    """

    stages: Floats
    nodes: Floats
    errors: Floats
    order: int
    stability: float
    columns: int
    rtol: float
    atol: float
    max_steps: int
    reach: float


class Run(NamedTuple):
    """A model, the state `x` of its run, and room to work in. Another thread may set `stop`.

    The entries of x that are `outputs` have no rate. Their rows of `sensing` give their values.
    """

    table: MonomialProducts
    coefficients: Floats
    outputs: Ints
    sensing: Floats
    signal: Signal
    method: Method
    stop: Ints
    x: Floats
    trial: Floats
    values: Floats
    rates: Floats
    changes: Floats
    jacobian: Floats
    factors: Floats
    pivots: Ints
    control: Floats


@inner
def explicit_step(run: Run, piece: int, since: float, h: float) -> float:
    """Set the trial state, given rates[0]. Return its error, as a share of what is allowed."""
    method, x, rates, values, n = run.method, run.x, run.rates, run.values, len(run.x)
    for stage in range(1, len(method.nodes)):
        for i in range(n):
            total = 0.0
            for k in range(stage):
                total += method.stages[stage, k] * rates[k, i]
            values[1 + i] = x[i] + h * total
        set_inputs(run.signal, piece, since + h * method.nodes[stage], n, values)
        rate(run.table, run.coefficients, values, rates[stage])
    fine = crude = 0.0
    for i in range(n):
        run.trial[i], first, second = values[1 + i], 0.0, 0.0
        for k in range(len(method.nodes)):
            first += method.errors[0, k] * rates[k, i]
            second += method.errors[1, k] * rates[k, i]
        allowed = method.atol + method.rtol * max(abs(x[i]), abs(run.trial[i]))
        fine += (h * first / allowed) ** 2
        crude += (h * second / allowed) ** 2
    return fine / sqrt(n * (fine + crude) + 1e-300)


@inner
def stiff_step(run: Run, piece: int, since: float, h: float) -> float:
    """Do likewise, given the Jacobian: extrapolate from 1, 2, ... linearly implicit Euler steps."""
    keep_small()
    method, x, changes, n = run.method, run.x, run.changes, len(run.x)
    for column in range(method.columns):
        part = h / (column + 1)
        _factor(run.jacobian, part, run.factors, run.pivots)
        for i in range(n):
            changes[column, i] = 0.0
        for k in range(column + 1):
            for i in range(n):
                run.values[1 + i] = x[i] + changes[column, i]
            set_inputs(run.signal, piece, since + part * (k + 1), n, run.values)
            rate(run.table, run.coefficients, run.values, run.rates[1])
            _solve(run.factors, run.pivots, run.rates[1])
            for i in range(n):
                changes[column, i] += part * run.rates[1, i]
        for k in range(column - 1, -1, -1):
            for i in range(n):
                gap = changes[k + 1, i] - changes[k, i]
                changes[k, i] = changes[k + 1, i] + gap * (k + 1) / (column - k)
    total = 0.0
    for i in range(n):
        run.trial[i] = x[i] + changes[0, i]
        allowed = method.atol + method.rtol * max(abs(x[i]), abs(run.trial[i]))
        total += ((changes[0, i] - changes[1, i]) / allowed) ** 2
    return sqrt(total / n)


@inner
def _factor(slopes: Floats, h: float, factors: Floats, pivots: Ints) -> None:
    """Set the LU factors of I - h J, with partial pivoting."""
    n = len(slopes)
    for i in range(n):
        for j in range(n):
            factors[i, j] = -h * slopes[i, j]
        factors[i, i] += 1.0
    for k in range(n):
        best = k
        for i in range(k + 1, n):
            if abs(factors[i, k]) > abs(factors[best, k]):
                best = i
        pivots[k] = best
        for j in range(n):
            factors[k, j], factors[best, j] = factors[best, j], factors[k, j]
        for i in range(k + 1, n):
            multiple = factors[i, k] = factors[i, k] / factors[k, k]
            for j in range(k + 1, n):
                factors[i, j] -= multiple * factors[k, j]


@inner
def _solve(factors: Floats, pivots: Ints, vector: Floats) -> None:
    n = len(vector)
    for i in range(n):
        vector[i], vector[pivots[i]] = vector[pivots[i]], vector[i]
    for i in range(n):
        total = vector[i]
        for j in range(i):
            total -= factors[i, j] * vector[j]
        vector[i] = total
    for i in range(n - 1, -1, -1):
        total = vector[i]
        for j in range(i + 1, n):
            total -= factors[i, j] * vector[j]
        vector[i] = total / factors[i, i]
