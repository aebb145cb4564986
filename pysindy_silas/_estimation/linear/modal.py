"""A sum of modes, each driven by one delayed input or by noise: a Box-Jenkins model.

Given the poles, the readings are linear in all other weights, which least squares then give.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval

from ..._polynomials.indices import Floats, Mask
from ..._simulation.channels import InputChannels
from ..defaults import DEPENDENT, NEGLIGIBLE, ROUNDING
from ..descent import Likelihood, pseudo_inverse
from .record import FASTEST, StandardRecord

_SLOWEST = 0.01  # rate of decay, over the record's length
_LOUDEST = 1e3  # noise in a mode, over that of a reading
# Priors on a mode's start, and on its part in a reading, in that one's standard deviations. Without
# them, modes that are nearly alike would grow huge and cancel.
_START_RIDGE, _LARGEST_PART = 1e-4, 1.5
_MIMIC_DAMPING = 0.3  # the rate of decay over that of turning, from which a mode hardly rings
_PRICE = 1.3  # of a weight, over Schwarz's, since the search has had many to choose from


class Mode(NamedTuple):
    """It is driven by the input `source`, or else is noise of some `size` in that column."""

    pole: complex
    source: int
    size: complex = 0j

    @property
    def n_states(self) -> int:
        return 1 + bool(self.pole.imag)


class Path(NamedTuple):
    """How an input gets in: after a `delay`, through a `nonlinearity`, and by `feedthrough`.

    If it `is_gentle`, the modes' first slopes cancel, as they do for lags in a chain.
    """

    delay: float = 0.0
    fits_delay: bool = False
    nonlinearity: tuple[float, ...] = ()
    feedthrough: bool = False
    is_gentle: bool = False


class Solved(NamedTuple):
    """One column's `weights`, those of the modes' `starts` by trajectory, and what they leave.

    The `table` is whitened, and has lost what the starts explain.
    """

    weights: Floats
    starts: Floats
    misses: Floats
    table: Floats


@dataclass(frozen=True, eq=False)
class ModalFit:
    """Only the `kept` rows count. With no `offset`, zero inputs give zero readings at rest."""

    record: StandardRecord
    paths: tuple[Path, ...]
    driven: tuple[Mode, ...] = ()
    noise: tuple[Mode, ...] = ()
    kept: Mask | bool = True
    offset: bool = True

    @property
    def n_states(self) -> int:
        return sum(mode.n_states for mode in (*self.driven, *self.noise))

    @property
    def degree(self) -> int:
        return 1 + max((len(path.nonlinearity) for path in self.paths), default=0)

    def mimic(self, j: int) -> Mode | None:
        """Return the fastest of an input's three or more states, if it may be mimicking a delay."""
        modes = [mode for mode in self.driven if mode.source == j]
        if sum(mode.n_states for mode in modes) < 3:
            return None
        fastest = max(modes, key=lambda mode: abs(mode.pole))
        return fastest if -fastest.pole.real > _MIMIC_DAMPING * fastest.pole.imag else None

    @property
    def mimicked_delays(self) -> Floats:
        """For each input with no delay, about that which such a mode would stand for, or zero."""
        mimics = (None if path.delay else self.mimic(j) for j, path in enumerate(self.paths))
        return np.array([np.pi / abs(mode.pole) if mode else 0.0 for mode in mimics])

    @cached_property
    def _columns(self) -> tuple[Floats, Floats]:
        """As rows: the responses with the direct inputs and the offset, and the starts' fading."""
        record, paths = self.record, self.paths
        by_mode = [
            record.columns(a, j, paths[j].delay, paths[j].nonlinearity) for a, j, _ in self.driven
        ]
        responses, fading = np.concatenate([np.zeros((2, 0, len(record.t))), *by_mode], axis=1)
        feedthrough = record.u.T[[j for j, path in enumerate(paths) if path.feedthrough]]
        return np.vstack([responses, feedthrough, np.ones(len(record.t))]), fading

    @cached_property
    def _constraints(self) -> tuple[Floats, Floats]:
        """Rows whose products with a column's weights are fixed, and those products by column."""
        record, n, size = self.record, self.record.records.n, len(self._columns[0])
        rows, values = [], []
        for j in (j for j, path in enumerate(self.paths) if path.is_gentle):
            slopes = (record.gain(a.pole) if a.source == j else 0.0 for a in self.driven)
            rows.append(self._by_weight(slopes))
            values.append(np.zeros(n))
        if not self.offset:
            readings, inputs = np.split(-record.centre / record.spreads, [n])
            drives = [
                polyval(u, [0, 1, *a.nonlinearity]) for u, a in zip(inputs, self.paths, strict=True)
            ]
            rest = self._by_weight(
                -record.gain(a.pole) * drives[a.source] / a.pole for a in self.driven
            )
            at_once = [*inputs[[path.feedthrough for path in self.paths]], 1]
            rest[-len(at_once) :] = at_once
            rows.append(rest)
            values.append(readings)
        return np.reshape(rows, (-1, size)), np.reshape(values, (-1, n))

    def _by_weight(self, by_mode: Iterable[complex]) -> Floats:
        """Return what each weight of a column takes of a value of each driven mode."""
        pairs = zip(by_mode, self.driven, strict=True)
        row = [part for a, mode in pairs for part in (a.real, -a.imag)[: mode.n_states]]
        return np.pad(row, (0, len(self._columns[0]) - len(row)))

    @cached_property
    def read(self) -> Mask:
        return np.asarray(self.record.read.T & self.kept)

    def noise_in(self, i: int) -> list[tuple[complex, complex]]:
        return [(mode.pole, mode.size) for mode in self.noise if mode.source == i]

    @cached_property
    def solved(self) -> list[Solved]:
        return list(map(self._solved, range(self.record.records.n)))

    def _solved(self, i: int) -> Solved:
        (columns, fading), record, read = self._columns, self.record, self.read[i]
        table = np.vstack([fading, columns, np.where(read, record.y[:, i], 0)]).T
        table, deviation, _ = record.whitened(table, read, self.noise_in(i))
        fading, table = np.hsplit(deviation * table, [len(fading)])
        shares = []
        for rows in record.records.pieces:
            part = fading[rows].T
            shares.append(_solved(part @ part.T, part @ table[rows], _START_RIDGE))
            table[rows] -= part.T @ shares[-1]
        gram, ridges = table.T @ table, DEPENDENT * np.ones(len(columns))
        weights = _solved(gram[:-1, :-1], gram[:-1, -1], ridges)
        variance = max(gram[-1, -1] - weights @ gram[:-1, -1], 0) / len(table)
        ridges += (variance + NEGLIGIBLE**2) * columns.var(axis=1) / _LARGEST_PART**2
        weights = _solved(gram[:-1, :-1], gram[:-1, -1], ridges)
        fixed, values = self._constraints
        if len(fixed):
            moves = _solved(gram[:-1, :-1], fixed.T, ridges)
            weights -= moves @ np.linalg.lstsq(fixed @ moves, fixed @ weights - values[:, i])[0]
        signed = np.append(-weights, 1)
        # Misses below the last entry are not worth another mode.
        parts = table @ signed, np.sqrt(ridges) * weights, [NEGLIGIBLE / 3 * np.sqrt(len(table))]
        return Solved(weights, np.array(shares) @ signed, np.concatenate(parts), table)

    def rest(self, i: int) -> Floats:
        """Return what the run leaves of a column's readings, which is NaN where there are none."""
        (columns, fading), solved = self._columns, self.solved[i]
        begun = np.sum(solved.starts[self.record.records.piece_of].T * fading, axis=0)
        return np.asarray(self.record.y[:, i] - solved.weights @ columns - begun)

    @cached_property
    def misses(self) -> Floats:
        return np.array([each.misses for each in self.solved])

    @cached_property
    def _weights(self) -> Floats:
        """Each weight that is not solved for, with its bounds and its unit."""
        record = self.record
        rows: list[tuple[float, ...]] = []
        slowest, fastest = np.log([_SLOWEST / record.longest, FASTEST / record.shortest])
        for pole, _, size in (*self.driven, *self.noise):
            rows.append((np.log(-pole.real), slowest, fastest, 1))
            if pole.imag:
                turning = slowest, np.log(np.pi / record.shortest), min(-pole.real / pole.imag, 1)
                rows.append((np.log(pole.imag), *turning))
            parts = (size.real, size.imag)[: bool(size) + bool(size and pole.imag)]
            rows += [(a, -_LOUDEST, _LOUDEST, max(abs(size), 0.1)) for a in parts]
        rows += [
            (a, -np.inf, np.inf, 0.3 + abs(a)) for path in self.paths for a in path.nonlinearity
        ]
        rows += [(a.delay, 0, record.longest_logged, 1) for a in self.paths if a.fits_delay]
        return np.reshape(rows, (-1, 4)).T

    def _with_weights(self, weights: Floats) -> "ModalFit":
        values = iter(weights.tolist())

        def mode(old: Mode) -> Mode:
            pole = complex(-np.exp(next(values)), old.pole.imag and np.exp(next(values)))
            size = old.size and (complex(next(values), old.pole.imag and next(values)) or 1e-9)
            return Mode(pole, old.source, size)

        driven, noise = (tuple(map(mode, each)) for each in (self.driven, self.noise))
        paths = [
            a._replace(nonlinearity=tuple(next(values) for _ in a.nonlinearity)) for a in self.paths
        ]
        paths = [a._replace(delay=next(values)) if a.fits_delay else a for a in paths]
        return replace(self, paths=tuple(paths), driven=driven, noise=noise)

    @cached_property
    def _likelihood(self) -> Likelihood:
        return Likelihood(
            lambda weights: self._with_weights(weights).misses,
            np.maximum(self.read.sum(axis=1), 1.0),
            lambda weights: self._with_weights(weights)._weights[3],
            (self._weights[1], self._weights[2]),
        )

    def refined(self, most_steps: int) -> "ModalFit":
        return self._with_weights(self._likelihood.maximized(self._weights[0], most_steps))

    @cached_property
    def score(self) -> float:
        """Minus twice the log-likelihood, with a price on each weight. A start costs less."""
        size, starts = self.read.sum(), sum(each.starts.size for each in self.solved)
        weights = self._weights.shape[1] + sum(len(each.weights) for each in self.solved)
        weights -= self._constraints[1].size
        # Where weights are nearly as many as readings, the misses flatter a model.
        room = max(1 - (weights + starts) / size, DEPENDENT)
        price = (_PRICE * np.log(size) * weights + 2 * starts) / room
        return float(self._likelihood.deviance(self.misses) + price)

    @property
    def run_error(self) -> float:
        """The RMS by which the driven modes alone miss the readings, in standard deviations."""
        rests = list(map(self.rest, range(self.record.records.n)))
        return float(np.sqrt(np.nanmean(np.square(rests))))

    @property
    def typical_miss(self) -> float:
        """The logarithm of its predictions' miss, in the mean of the columns."""
        return self._likelihood.typical(self.misses)

    def channels(self) -> InputChannels:
        """Return the delays and the feedthrough in the user's units, with standard errors."""
        record, n = self.record, self.record.records.n
        feedthrough = np.array([path.feedthrough for path in self.paths], bool)
        places = slice(-1 - feedthrough.sum(), -1)

        def values(weights: Floats) -> Floats:
            fit, gains = self._with_weights(weights), np.zeros((n, len(feedthrough)))
            gains[:, feedthrough] = [each.weights[places] for each in fit.solved]
            return np.vstack([[path.delay for path in fit.paths], gains])

        weights, found = self._weights[0], values(self._weights[0])
        changes = NEGLIGIBLE * self._likelihood.covariance_root(weights).T
        variances = sum((values(weights + a) - found) ** 2 for a in changes) / NEGLIGIBLE**2
        variances += np.zeros(found.shape)
        for row, each, read in zip(variances[1:], self.solved, self.read, strict=True):
            spread = np.sum(pseudo_inverse(each.table[:, :-1])[places] ** 2, axis=1)
            row[feedthrough] += spread * np.sum(each.misses**2) / read.sum()
        units = np.outer(np.append(1, record.spreads[:n]), 1 / record.spreads[n:])
        units[0] = record.step
        found, errors = found * units, np.sqrt(variances) * units
        return InputChannels(found[0], found[1:], errors[0], errors[1:])


def _solved(gram: Floats, targets: Floats, ridges: Floats | float) -> Floats:
    return np.asarray(np.linalg.solve(gram + np.diag(ridges + ROUNDING * np.diag(gram)), targets))
