"""The one criterion by which models are compared.

A model's score is how far its forecasts miss stretches that were held out of its fit, combined with
how far its own longer runs miss the data. A charge is added if long runs escape or, where the data
recur, settle farther from them than chance would. All is in standard deviations of the states.
Scattered samples admit only forecasts of no length: the residual.
"""

from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from .._estimation.estimate import EXACT, Estimate
from .._estimation.first_fit import FirstFit
from .._polynomials.indices import Floats, padded
from .attractor import Attractor
from .forecasts import Forecasts

_TIE = 0.15  # misses within this share are more than the data can tell apart
_NEGLIGIBLE = 1e-3  # a miss that nobody would trade a term for
_LAPS = 6, 24  # the horizons of held-out forecasts, and of long runs
_TOLERANCES = 1e-7, 1e-6  # of their integration
_MOST_NUDGE = 0.02  # in half-widths; the noise by which the starts of long runs are moved
_COUNTED_SHARE = 0.93  # the share of the long runs that count
_LEAST_MISS = (
    0.5  # forecasts are not expected to miss by less than this share of an excess residual
)
_USELESS = 0.9  # a relative error
_FOLLOWING = 3.0, 0.02  # a multiple of the noise, plus a miss that an exact model of chaos can have


class Stage(IntEnum):
    """How far a verdict has come. Each stage costs more, and as a rule only raises the score."""

    RESIDUAL = 0
    FORECAST = 1
    LONG = 2
    FINAL = 3


@dataclass(frozen=True, eq=False)
class Verdict:
    """The `score` of a field that was made from an estimate, and what it is made of.

    `miss` is the forecasts' typical miss, and `lap_miss` that after about one lap.
    """

    estimate: Estimate
    field: Floats
    stage: Stage
    score: float
    miss: float = float("nan")
    lap_miss: float = float("nan")
    escapes: float = 0.0
    distance: float = float("nan")
    charge: float = 0.0

    @property
    def tie(self) -> float:
        """The highest score that counts as no worse. A large charge does not widen the margin."""
        return self.score + _TIE * (self.score - self.charge)


@dataclass(frozen=True, eq=False)
class Judge:
    """`floor` is the score of a perfect model: the noise, or a negligible miss.

    A `lap` is the time in which the states would go once round, at their typical speed.
    """

    forecasts: Forecasts | None
    long_runs: Forecasts | None
    attractor: Attractor | None
    floor: float
    lap: float

    @classmethod
    def of(cls, first_fit: FirstFit) -> "Judge":
        track, frame, rate = first_fit.track, first_fit.data.frame, first_fit.data.rate
        regime = first_fit.data.library.regime
        if track is None:
            return cls(None, None, None, 3 * EXACT, 1 / rate)
        z = frame.to_z(track.variables)
        track = replace(track, x=z[:, : track.n], u=z[:, track.n :])
        noise = (
            0
            if first_fit.noise is None
            else first_fit.noise.typical / np.diag(frame.axes)[: track.n]
        )
        spreads = np.maximum(np.hypot(track.x.std(axis=0), noise), 0.01)  # a constant has no scale
        floor = np.hypot(_NEGLIGIBLE, np.sqrt(np.mean((noise / spreads) ** 2)))
        lap = float(2 * np.pi * np.linalg.norm(spreads) / rate)
        short = Forecasts.by_stretch(
            track, _LAPS[0] * lap, spreads, len(first_fit.data.folds), regime
        )
        long = Forecasts.all_over(
            track, _LAPS[1] * lap, spreads, np.minimum(noise, _MOST_NUDGE), regime
        )
        return cls(short, long, Attractor.of(track, regime), float(floor), lap)

    @property
    def spans_a_lap(self) -> bool:
        return self.forecasts is not None and self.forecasts.leads[-1] >= self.lap

    def open(self, estimate: Estimate, field: Floats, error: float, least: float) -> Verdict:
        """Begin to judge an estimate's own field, or a bounded one that was made from it.

        `error` is its held-out residual. The `least` of any model may be noise, which runs ignore.
        """
        stage = Stage.RESIDUAL if self.forecasts else Stage.FINAL
        least_miss = _LEAST_MISS * np.sqrt(max(error**2 - least**2, 0)) if self.forecasts else error
        return Verdict(estimate, field, stage, float(np.hypot(least_miss, self.floor)))

    def advance(self, verdict: Verdict) -> Verdict:
        """Take a verdict to its next stage."""
        if self.forecasts is None or verdict.stage is Stage.FINAL:
            return verdict
        if verdict.stage is Stage.RESIDUAL:
            return self._forecast(self.forecasts, verdict)
        if verdict.stage is Stage.FORECAST:
            return self._run_long(verdict)
        return self._settle(verdict)

    def goes_astray(self, verdict: Verdict) -> bool:
        """Whether long runs escape, or settle farther from the data than chance would."""
        elsewhere = self.attractor is not None and verdict.distance > self.attractor.tolerance
        return verdict.stage is Stage.FINAL and (verdict.escapes > 0 or elsewhere)

    def follows(self, verdict: Verdict) -> bool:
        """Whether the forecasts are about as good as the noise allows."""
        return verdict.score <= _FOLLOWING[0] * self.floor + _FOLLOWING[1]

    def _forecast(self, held_out: Forecasts, verdict: Verdict) -> Verdict:
        # Whatever bounding has changed, it is taken to change in the held-out fits too.
        estimate = verdict.estimate
        parts = estimate.held_out, verdict.field, -estimate.field
        size = max(part.shape[-1] for part in parts)
        squares, _ = held_out.run(
            np.asarray(sum(padded(part, size) for part in parts)), _TOLERANCES[0]
        )
        misses = np.sqrt(np.ma.filled(squares.mean(axis=-1), np.nan))
        lap = misses[: max(1, np.searchsorted(held_out.leads, self.lap))]
        late = float(np.nanmedian(lap[~np.isnan(lap).all(axis=1)][-1]))
        score = _typical(np.hypot(misses, self.floor))
        return Verdict(estimate, verdict.field, Stage.FORECAST, score, _typical(misses), late)

    def _run_long(self, verdict: Verdict) -> Verdict:
        assert self.long_runs is not None
        squares, escapes = self.long_runs.run(verdict.field[None], _TOLERANCES[1])
        # The worst few start where any model is lost, such as on an unstable equilibrium.
        runs = np.sort(np.ma.compressed(squares.mean(axis=0)))
        miss = max(np.sqrt(np.mean(runs[: round(_COUNTED_SHARE * len(runs))])), verdict.score)
        charge = np.sqrt(escapes)
        # Many neutral oscillators can mimic the statistics of chaos, and yet explain nothing of it.
        charge += self.long_runs.regime.has_weak_modes and verdict.estimate.error > _USELESS
        score = float(np.sqrt(verdict.score * miss) + charge)
        stage = Stage.LONG if self.attractor else Stage.FINAL
        return replace(verdict, stage=stage, score=score, escapes=escapes, charge=float(charge))

    def _settle(self, verdict: Verdict) -> Verdict:
        assert self.attractor is not None
        distances = np.array(self.attractor.distances(verdict.field))
        more = float(np.clip(distances - self.attractor.tolerance, 0, 1).mean())
        verdict = replace(verdict, score=verdict.score + more, charge=verdict.charge + more)
        return replace(verdict, stage=Stage.FINAL, distance=float(distances.max()))


def _typical(misses: Floats) -> float:
    """Return the geometric mean, which lets every lead count although errors grow along a run."""
    return float(np.exp(np.nanmean(np.log(misses + 1e-12))))
