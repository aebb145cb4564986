"""A sum of modes as state equations, whose first states are the measured columns."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from ..._functions.columns import Columns
from ..._functions.model import Model
from ..._polynomials.indices import Floats, Ints
from ..._simulation.kernels.modes import Complexes
from ..defaults import EXACT
from .modal import ModalFit


class _Modes(NamedTuple):
    """Real states w, with w' = a w + b (1, u, u^2, ...) + noise, and the columns c w + `offsets`.

    `noise_gains` has a column for each white noise, and `paths` a row for each time.
    """

    a: Floats
    b: Floats
    c: Floats
    offsets: Floats
    noise_gains: Floats
    paths: Floats


@dataclass(frozen=True, eq=False)
class ModalRealization:
    """Each measured column takes the place of one state of the modes. The others are hidden.

    The readings of the `fit` have lost any feedthrough.
    """

    fit: ModalFit

    @cached_property
    def noise(self) -> Floats:
        """The standard deviation of each column's white noise."""
        n = len(self.fit.solved)
        return np.array([_filtered(self.fit, i)[0] for i in range(n)]) * self.fit.record.spreads[:n]

    @cached_property
    def _real_modes(self) -> _Modes:
        return _modes(self.fit, self._has_spares)

    @cached_property
    def _has_spares(self) -> bool:
        """Whether the columns need more states than the modes have, as two like sensors do."""
        modes = _modes(self.fit, False)
        sizes = np.linalg.svd(modes.c * modes.paths.std(axis=0), compute_uv=False)
        return bool(np.sum(sizes > EXACT) < len(modes.c))

    @cached_property
    def _hidden(self) -> tuple[Ints, Floats]:
        """The states that stay, with the signed spread that each is divided by."""
        modes = self._real_modes
        spreads = np.maximum(modes.paths.std(axis=0), EXACT**2)
        kept = np.sort(linalg.qr(modes.c * spreads, pivoting=True)[2][len(modes.c) :])
        return kept, (np.where(modes.c[0] < 0, -1, 1) * spreads)[kept]

    def _to_states(self, modes: _Modes) -> tuple[Floats, Floats]:
        """Return the matrix and the offsets that give the user's states.

        Hidden ones have one level in every fit, although that of a slow mode is all but open.
        """
        (kept, spreads), record, n = self._hidden, self.fit.record, len(modes.c)
        hidden = np.eye(len(modes.a))[kept] / spreads[:, None]
        levels = record.centre[:n] + record.spreads[:n] * modes.offsets
        matrix = np.vstack([record.spreads[:n, None] * modes.c, hidden])
        means = self._real_modes.paths.mean(axis=0) + np.median(
            modes.paths - self._real_modes.paths, axis=0
        )
        return matrix, np.append(levels, -hidden @ means)

    @cached_property
    def states(self) -> Floats:
        matrix, offsets = self._to_states(self._real_modes)
        return np.asarray(self._real_modes.paths @ matrix.T + offsets)

    @cached_property
    def process_covariance(self) -> Floats:
        """The covariance that the states gain in unit time."""
        root = self._to_states(self._real_modes)[0] @ self._real_modes.noise_gains
        return np.asarray(root @ root.T / self.fit.record.step)

    def model(self, fit: ModalFit) -> Model:
        """Return the equations of any fit with the same modes, in these coordinates."""
        modes, record = _modes(fit, self._has_spares), self.fit.record
        (matrix, offsets), n, k = self._to_states(modes), len(modes.a), len(fit.paths)
        a = np.linalg.solve(matrix.T, (matrix @ modes.a).T).T
        # What rounding leaves of an exact zero would be printed as a term.
        spreads = np.linalg.norm(matrix * np.maximum(modes.paths.std(axis=0), EXACT**2), axis=1)
        a *= np.abs(a) * spreads > 1e-12 * np.abs(a * spreads).max(axis=1, keepdims=True)
        b, eye = matrix @ modes.b, np.eye(n + k, dtype=np.int64)
        b[np.abs(b) < 1e-9 * (np.abs(matrix) @ np.abs(modes.b))] = 0
        powers = b[:, 1:].reshape(n, k, fit.degree).transpose(1, 0, 2) @ _expansions(fit)
        constant = b[:, 0] - a @ offsets + powers[..., 0].sum(axis=0)
        rows = np.column_stack([constant, a, powers[..., 1:].transpose(1, 2, 0).reshape(n, -1)])
        exponents = np.vstack([0 * eye[:1], eye, *(p * eye[n:] for p in range(2, fit.degree + 1))])
        return Model(Columns(exponents), rows / record.step, ("",) * (n + k))


def _filtered(fit: ModalFit, i: int) -> tuple[float, Complexes]:
    """Return the deviation of a column's white noise, and the paths of its noise modes."""
    rest, read, modes = np.nan_to_num(fit.rest(i)), fit.read[i], fit.noise_in(i)
    size = np.linalg.norm(fit.record.whitened(rest[:, None], read, modes)[0])
    return float(size / np.sqrt(max(read.sum(), 1))), fit.record.noise_paths(rest, read, modes)


def _modes(fit: ModalFit, has_spares: bool) -> _Modes:
    """Return a fit's modes as real states: two for each that turns."""
    record, n, width = fit.record, len(fit.solved), 1 + len(fit.paths) * fit.degree
    parts, unmoved, quiet = list(_driven(fit)), np.zeros(width), np.zeros(n)
    for i, column in enumerate(np.eye(n)):
        deviation, paths = _filtered(fit, i)
        for (pole, size), path in zip(fit.noise_in(i), paths, strict=True):
            noise_gains = column * deviation * size * np.sqrt(-2 * pole.real)
            parts.append((pole, np.concatenate([unmoved, column, noise_gains, path])))
        spare = np.concatenate([unmoved, column, quiet, 0 * record.t])
        if has_spares:
            parts.append((complex(-1 / record.shortest), spare))
    blocks, rows = [np.zeros((0, 0))], [np.zeros((0, width + 2 * n + len(record.t)))]
    for pole, row in parts:
        size = 1 + bool(pole.imag)
        blocks.append(np.array([[pole.real, -pole.imag], [pole.imag, pole.real]])[:size, :size])
        rows.append(np.array([row.real, row.imag])[:size])
    b, c, noise_gains, states = np.hsplit(np.vstack(rows), np.cumsum([width, n, n]))
    offsets = np.array([each.weights[-1] for each in fit.solved])
    return _Modes(linalg.block_diag(*blocks), b, c.T, offsets, noise_gains, states.T)


def _driven(fit: ModalFit) -> Iterator[tuple[complex, Complexes]]:
    """Yield each driven mode's pole, with its b, conjugate c, noise gains and path end to end."""
    record, place = fit.record, 0
    weights, starts = (np.array([each[k] for each in fit.solved]) for k in (0, 1))
    for mode in fit.driven:
        places, place = slice(place, place + mode.n_states), place + mode.n_states
        unit, path = np.array([1, 1j][: mode.n_states]), fit.paths[mode.source]
        c, drive = weights[:, places] @ unit, np.zeros((len(fit.paths), fit.degree))
        drive[mode.source, : 1 + len(path.nonlinearity)] = record.gain(mode.pole) * np.append(
            1, path.nonlinearity
        )
        response, fading = unit.conj() @ record.columns(
            mode.pole, mode.source, path.delay, path.nonlinearity
        )
        start = c.conj() @ (starts[..., places] @ unit) / (np.vdot(c, c) + EXACT**2)
        states = response + start[record.records.piece_of] * fading
        yield mode.pole, np.concatenate([[0], drive.ravel(), c.conj(), 0 * c, states])


def _expansions(fit: ModalFit) -> Floats:
    """Return each power of each standardized input, as a row of the input's own powers."""
    n, (p, q) = len(fit.solved), np.ogrid[1 : fit.degree + 1, : fit.degree + 1]
    centre, spreads = (a[n:, None, None] for a in (fit.record.centre, fit.record.spreads))
    return np.asarray(special.binom(p, q) * (-centre) ** np.maximum(p - q, 0) / spreads**p)
