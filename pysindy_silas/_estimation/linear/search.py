"""The choice of a linear model's modes and input channels, by one change at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import signal

from ..._data.inputs import count_levels
from ..._polynomials.indices import Floats
from ..._simulation.channels import OpenChannels
from ..defaults import DEPENDENT, FEW_STEPS, MOST_STEPS
from .modal import ModalFit, Mode, Path
from .record import HIGHEST_INPUT_POWER, StandardRecord

_DAMPINGS = 0.05, 0.2, 0.6  # of the resonances on offer: the rate of decay over that of turning
_EVERY_DELAY, _DELAY_RATIO = 32, 1.08  # steps up to which all are tried, and their spacing after
_LONGEST_DELAY = 0.3  # of the record
_BEFORE_ECHO = 5  # steps by which a delay may fall short of the strongest echo
_MOST_SMALLER = 3  # of the fits that lack something, which are refined


@dataclass(frozen=True, eq=False)
class ModalSearch:
    """An input nonlinearity may have up to a `degree`."""

    record: StandardRecord
    channels: OpenChannels
    degree: int
    most_states: int

    @np.errstate(all="ignore")
    def best(self, guess: ModalFit | None = None) -> ModalFit:
        """Return the fit that no change improves. The most promising one is refined first.

        The search begins with no mode, or at a `guess` from much the same record.
        """
        paths = (Path(delay / self.record.step) for delay in self.channels.given.delays)
        fit = ModalFit(self.record, tuple(paths))
        if guess is not None:
            unconstrained = tuple(path._replace(is_gentle=False) for path in guess.paths)
            fit = replace(guess, record=self.record, paths=unconstrained, offset=True).refined(
                FEW_STEPS
            )
        for _ in range(2 * self.most_states):
            changes = [*self._smaller(fit), *self._larger(fit)]
            changes = sorted((a for a in changes if a.n_states <= self.most_states), key=_score)
            refined = (each.refined(FEW_STEPS) for each in changes)
            if (better := next((a for a in refined if a.score < fit.score - 1), None)) is None:
                break
            fit = better.refined(FEW_STEPS)
        return _constrained(fit.refined(MOST_STEPS))

    def _smaller(self, fit: ModalFit) -> Iterator[ModalFit]:
        """Yield the best fits that lack a mode, and those with a simpler path."""
        fewer = [replace(fit, noise=tuple(a for a in fit.noise if a is not b)) for b in fit.noise]
        for mode in fit.driven:
            others = tuple(each for each in fit.driven if each is not mode)
            fewer.append(_tidied(replace(fit, driven=others)))
            if mode.pole.imag:
                fewer.append(_less_one_state(fit, mode))
        for j, path in enumerate(fit.paths):
            options = [
                path._replace(nonlinearity=path.nonlinearity[:-1]),
                path._replace(feedthrough=False),
            ]
            if path.fits_delay:
                options.append(path._replace(delay=0.0, fits_delay=False))
            fewer += [_with_path(fit, j, each) for each in options if each != path]
        yield from sorted(fewer, key=_score)[:_MOST_SMALLER]

    def _larger(self, fit: ModalFit) -> Iterator[ModalFit]:
        for j in np.flatnonzero(np.ptp(self.record.u, axis=0)).tolist():
            path, is_used = fit.paths[j], any(mode.source == j for mode in fit.driven)
            if self.channels.fits_feedthrough and not path.feedthrough:
                yield _with_path(fit, j, path._replace(feedthrough=True))
            shown = count_levels(self.record.u[:, j]) - 1  # through k levels, k powers are too many
            if is_used and 1 + len(path.nonlinearity) < min(
                self.degree, HIGHEST_INPUT_POWER, shown
            ):
                yield _with_path(
                    fit, j, path._replace(nonlinearity=(*path.nonlinearity, 0.0))
                ).refined(1)
            if is_used and self.channels.fits_delay[j]:
                yield from self._other_delays(fit, j)
                yield from self._delay_for_mode(fit, j)
            delays = (
                self._delays(j) if self.channels.fits_delay[j] and not is_used else [path.delay]
            )
            yield from self._with_mode(fit, j, delays)
        for i in range(self.record.records.n):
            yield from self._with_noise(fit, i)
            # Noise that was found beside a poorer model may be far too loud for a descent to mend.
            if (others := tuple(a for a in fit.noise if a.source != i)) != fit.noise:
                yield from self._with_noise(replace(fit, noise=others), i)

    def _other_delays(self, fit: ModalFit, j: int) -> Iterator[ModalFit]:
        """Yield the best other delays, shorter and longer: a ringing mode makes several fit."""
        path = fit.paths[j]
        others = [
            _with_path(fit, j, path._replace(delay=delay, fits_delay=True))
            for delay in self._delays(j)
            if abs(delay - path.delay) > 0.75 and delay < 2 * path.delay + _EVERY_DELAY
        ]
        for sign in (1, -1):
            side = [each for each in others if sign * (each.paths[j].delay - path.delay) > 0]
            yield from sorted(side, key=_score)[:1]
        if not path.fits_delay:
            yield _with_path(fit, j, path._replace(delay=0.3, fits_delay=True))

    def _delay_for_mode(self, fit: ModalFit, j: int) -> Iterator[ModalFit]:
        """Yield fits with a delay in place of one state of a fast mode."""
        if mimic := fit.mimic(j):
            yield from self._other_delays(_less_one_state(fit, mimic), j)

    def _delays(self, j: int) -> list[float]:
        """Return delays to try: a grid, and those at which the readings echo the input most."""
        longest, grid = _LONGEST_DELAY * self.record.longest_logged, self.record.grid
        far = _EVERY_DELAY * _DELAY_RATIO ** np.arange(
            np.log(max(longest / _EVERY_DELAY, 1)) / np.log(_DELAY_RATIO)
        )
        changes = np.diff(self.record.on_grid, axis=0)
        echoes = sum(
            signal.correlate(y, changes[:, self.record.records.n + j])[len(y) - 1 :] ** 2
            for y in changes.T[: self.record.records.n]
        )
        peak = (grid[1] - grid[0]) * np.argmax(np.where(grid[:-1] - grid[0] < longest, echoes, 0))
        found = np.unique(np.r_[:_EVERY_DELAY, far, peak - np.arange(_BEFORE_ECHO)].round())
        return list(found[(found >= 0) & (found <= longest)].tolist())

    def _poles(self, dampings: Sequence[float]) -> tuple[list[complex], list[complex]]:
        """Return real poles and resonances on offer. The sharper those are, the closer they lie."""
        slowest, fastest = 1 / self.record.longest, 2.5 / self.record.shortest

        def rates(first: float, ratio: float) -> Floats:
            return np.exp(
                np.arange(np.log(fastest), np.log(min(first, fastest / 2)), -np.log(ratio))
            )

        pairs = [a * (1j - z) for z in dampings for a in rates(2 * slowest / z, 1 + 2 * z)]
        return (-rates(slowest / 2, 2) + 0j).tolist(), pairs

    def _with_mode(self, fit: ModalFit, j: int, delays: list[float]) -> Iterator[ModalFit]:
        """Yield the fit with the real mode, and with the resonance, that explain most."""
        reals, pairs = self._poles(_DAMPINGS[len(delays) > 1 :])
        poles, bases = [*reals, *pairs], [_basis(each.table[:, :-1]) for each in fit.solved]
        gains = np.zeros((len(delays), len(poles)))
        for row, delay in zip(gains, delays, strict=True):
            responses = self.record.responses(poles, j, delay, fit.paths[j].nonlinearity)
            table = np.ascontiguousarray(responses.T).view(float)
            for i, (solved, basis) in enumerate(zip(fit.solved, bases, strict=True)):
                columns = self.record.whitened(table, fit.read[i], fit.noise_in(i))[0]
                share = _explained(columns, basis, solved.misses[: len(columns)])
                row -= fit.read[i].sum() * np.log1p(-share)
        for part in (slice(len(reals)), slice(len(reals), None)):
            k, best = np.unravel_index(np.argmax(gains[:, part]), gains[:, part].shape)
            path = fit.paths[j]
            if len(delays) > 1:
                path = path._replace(delay=delays[k], fits_delay=delays[k] > 0)
            mode = Mode(poles[part][best], j)
            yield replace(_with_path(fit, j, path), driven=(*fit.driven, mode))

    def _with_noise(self, fit: ModalFit, i: int) -> Iterator[ModalFit]:
        """Yield the same for noise in one column, while all other weights stay."""
        rest, others = np.nan_to_num(fit.rest(i))[:, None], fit.noise_in(i)
        loudest = max((abs(size) for _, size in others), default=0)

        def cost(mode: tuple[complex, complex]) -> float:
            misses, deviation, _ = self.record.whitened(rest, fit.read[i], [*others, mode])
            return float(deviation * np.linalg.norm(misses))

        sizes = [loudest * a for a in (-0.3, 0.3)] + [1.0] if others else [0.3, 1.0, 5.0, 30.0]
        for poles in self._poles(_DAMPINGS[1:2]):
            pole, size = min(((a, complex(b)) for a in poles for b in sizes), key=cost)
            yield replace(fit, noise=(*fit.noise, Mode(pole, i, size)))


def _score(fit: ModalFit) -> float:
    return fit.score


def _constrained(fit: ModalFit) -> ModalFit:
    """Return the fit without the zeros and the offset that it has no evidence for.

    A fast zero can stand in for part of a delay, and an offset for a slow disturbance's mean.
    """
    for j, path in enumerate(fit.paths):
        if path.fits_delay and sum(mode.n_states for mode in fit.driven if mode.source == j) > 1:
            gentle = _with_path(fit, j, path._replace(is_gentle=True))
            fit = min(fit, gentle.refined(MOST_STEPS), key=_score)
    if fit.driven and fit.noise:
        fit = min(fit, replace(fit, offset=False).refined(FEW_STEPS), key=_score)
    return fit


def _less_one_state(fit: ModalFit, mode: Mode) -> ModalFit:
    """Return the fit without a lag, or with a lag in place of a resonance."""
    driven = [each for each in fit.driven if each is not mode]
    if mode.pole.imag:
        driven.append(Mode(-abs(mode.pole) + 0j, mode.source))
    return replace(fit, driven=tuple(driven))


def _with_path(fit: ModalFit, j: int, path: Path) -> ModalFit:
    return replace(fit, paths=(*fit.paths[:j], path, *fit.paths[j + 1 :]))


def _tidied(fit: ModalFit) -> ModalFit:
    """Return the fit with no fitted delay or nonlinearity for an input that drives nothing."""
    for j, path in enumerate(fit.paths):
        if all(mode.source != j for mode in fit.driven):
            delay = 0.0 if path.fits_delay else path.delay
            fit = _with_path(fit, j, Path(delay, feedthrough=path.feedthrough))
    return fit


def _basis(table: Floats) -> Floats:
    vectors, sizes, _ = np.linalg.svd(table / (np.linalg.norm(table, axis=0) + 1e-300), False)
    return np.asarray(vectors[:, sizes > DEPENDENT])


def _explained(columns: Floats, basis: Floats, misses: Floats) -> Floats:
    """Return the share of the misses' square that each pair of columns explains beyond a basis."""
    known, dots = basis.T @ columns, misses @ columns
    squares = np.einsum("ij,ij->j", columns, columns)
    squares = (1 + 1e-7) * squares - np.sum(known**2, axis=0) + 1e-300
    mixed = np.einsum("ij,ij->j", columns[:, ::2], columns[:, 1::2])
    slope = (mixed - np.sum(known[:, ::2] * known[:, 1::2], axis=0)) / squares[::2]
    second = (dots[1::2] - slope * dots[::2]) ** 2 / (squares[1::2] - slope**2 * squares[::2])
    share = (dots[::2] ** 2 / squares[::2] + second) / (misses @ misses + 1e-300)
    return np.clip(np.nan_to_num(share), 0, 1 - DEPENDENT)
