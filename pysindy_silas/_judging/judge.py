"""The one score by which models are compared.

It is the typical miss of forecasts, in standard deviations of the readings, by fits that have not
seen the stretch from which they forecast. Leads count for as long as any of the models says
something. The score is raised if a long run escapes or, where the data recur, settles farther from
them than chance would. Where they do not recur, it is multiplied by the root of the whole run's
miss. Scattered samples admit only forecasts of no length: the residual.
"""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from .._estimation.estimate import EXACT, Estimate
from .._estimation.first_fit import FirstFit
from .._estimation.ridge import full_model
from .._polynomials.indices import Floats, padded
from .._simulation.field import Field
from .attractor import FULL_CHARGE, Attractor
from .other_inputs import OtherInputs
from .trials import LARGE_MISS, NEGLIGIBLE, Trials

TIE = 1.15  # scores within this factor are more than the data can tell apart
_TELLING = 0.8  # of the useless miss; a typical one below this still says something


class Stage(IntEnum):
    """How far a verdict has come. The long run costs more, so it comes last."""

    FORECAST = 1
    FINAL = 2


@dataclass(frozen=True, eq=False)
class Entrant:
    """A model of dz/dt, and the same fitted without each stretch of the data in turn.

    `error` is its relative residual, and `residual` the held-out one. If it `is_explanation`, it
    leaves nothing in the data but noise, so that its terms are trusted. If it `is_full`, it has
    all the terms of its degree, and its held-out fits were made afresh.
    """

    field: Field
    held_out: Sequence[Field]
    degree: int
    error: float
    residual: float
    is_explanation: bool = False
    is_full: bool = False


@dataclass(frozen=True, eq=False)
class Verdict:
    """How a model has done.

    `misses` are as `Trials` gives them. `run_error` is the miss of the whole run, and `charge` the
    factor on the score for what long runs do. If it `is_sensitive`, the run misses by much, but
    so do the model's own runs from nearby starts.
    """

    entrant: Entrant
    stage: Stage
    misses: Floats | None = None
    run_error: float = float("nan")
    distance: float = float("nan")
    charge: float = 1.0
    run_uncertainty: float = 0.0
    is_sensitive: bool = False


@dataclass(frozen=True, eq=False)
class Judge:
    first_fit: FirstFit
    trials: Trials | None
    attractor: Attractor | None
    other_inputs: OtherInputs | None
    _of_full_models: dict[int, float] = dataclasses.field(default_factory=dict)

    @classmethod
    def of(cls, first_fit: FirstFit) -> "Judge":
        replay, data = first_fit.replay, first_fit.data
        if replay is None:
            return cls(first_fit, None, None, None)
        n, regime = replay.track.n, data.library.regime
        noise = first_fit.reading_noise.in_units(
            data.frame.centre[:n], np.diag(data.frame.axes)[:n]
        )
        trials = Trials(replay, noise, regime)
        return cls(
            first_fit,
            trials if trials.origins else None,
            Attractor.of(replay.track, regime),
            OtherInputs.of(replay),
        )

    def entrant(self, estimate: Estimate, field: Floats, residual: float) -> Entrant:
        """Return an estimate's own field, or a bounded one that was made from it, to be judged."""
        first_fit, held_out = self.first_fit, estimate.held_out
        if len(held_out):
            # Whatever bounding has changed, it is taken to change in the held-out fits too.
            parts = held_out, field, -estimate.field
            size = max(part.shape[-1] for part in parts)
            held_out = np.asarray(sum(padded(part, size) for part in parts))
        n = first_fit.data.library.n_states
        own, *others = (Field.graded(rows, n) for rows in (field, *held_out))
        explains = (
            first_fit.explained
            and estimate.name == first_fit.sparse.name
            and residual <= TIE * first_fit.sparse.validation_error + 10 * EXACT
        )
        return Entrant(own, others, estimate.degree, estimate.error, residual, explains)

    def forecast(self, entrant: Entrant) -> Verdict:
        """Begin to judge a model."""
        if self.trials is None:
            return Verdict(entrant, Stage.FINAL)
        process_noise = self.first_fit.process_noise_of(entrant.field)
        misses = self.trials.misses(entrant.held_out or [entrant.field], process_noise)
        verdict = Verdict(entrant, Stage.FORECAST, misses)
        if self.other_inputs and len(entrant.held_out) > 1:
            verdict = replace(verdict, run_uncertainty=self._run_uncertainty(entrant))
        return verdict if self.attractor else self.finished(verdict)

    def verdict(self, entrant: Entrant) -> Verdict:
        return self.finished(self.forecast(entrant))

    def of_linear_model(self) -> Verdict:
        return self.verdict(self.as_it_stands(self.first_fit.linear))

    def as_it_stands(self, estimate: Estimate) -> Entrant:
        return self.entrant(estimate, estimate.field, estimate.validation_error)

    def _run_uncertainty(self, entrant: Entrant) -> float:
        """Return how unsure the runs are under other inputs.

        Held-out fits do not show what choosing or shrinking terms on all the data has staked. So
        unless a model explains the data, it is as unsure as the one with all terms of its degree.
        """
        assert self.other_inputs is not None
        first_fit, known = self.first_fit, self._of_full_models
        own = self.other_inputs.uncertainty(entrant.field, entrant.held_out)
        if entrant.is_explanation or entrant.is_full:
            return own
        if (degree := max(entrant.degree, 1)) not in known:
            full = self.as_it_stands(
                first_fit.linear if degree == 1 else full_model(first_fit.data, degree)
            )
            known[degree] = self.other_inputs.uncertainty(full.field, full.held_out)
        return max(own, known[degree])

    def finished(self, verdict: Verdict) -> Verdict:
        """Add what the model's own long runs show."""
        if self.trials is None or verdict.stage is Stage.FINAL:
            return verdict
        field = verdict.entrant.field
        run, readings = self.trials.whole_runs(field)
        error = self.trials.run_error(run, readings)
        sensitive = LARGE_MISS < error < np.inf and self.trials.is_sensitive(field, run)
        verdict = replace(verdict, stage=Stage.FINAL, run_error=error, is_sensitive=sensitive)
        if np.isinf(error):
            return replace(verdict, charge=FULL_CHARGE, distance=np.inf)
        if self.attractor is None:
            # Where no stretch is like another, fits that lack one say only half of what there is.
            miss = np.linalg.norm([min(error, 1), verdict.run_uncertainty, NEGLIGIBLE])
            return replace(verdict, charge=float(miss**0.5))
        chaotic = np.nanmax(self.by_lead(verdict)) > _TELLING * self.trials.useless
        distance = self.attractor.distance(field, self.first_fit.forcing, chaotic)
        is_let_off = verdict.entrant.is_explanation and distance < np.inf
        charge = 1.0 if is_let_off else self.attractor.charge(distance)
        return replace(verdict, distance=distance, charge=charge)

    def scores(self, verdicts: Sequence[Verdict]) -> Floats:
        """Return each verdict's score, over the leads at which any of them still says something."""
        if self.trials is None:
            return np.hypot([verdict.entrant.residual for verdict in verdicts], 3 * EXACT)
        misses = np.array([self.by_lead(verdict) for verdict in verdicts])
        best = misses.min(axis=0)
        octaves = np.flatnonzero(self.excess(best) < _TELLING * self.excess(self.trials.useless))
        last = octaves.max(initial=-1) + 1
        # Long leads are few among octaves, and most of what a user's run consists of.
        weights = np.sqrt(self.trials.leads) * self._counts(verdicts[0])
        weights[max(last, np.argmax(weights > 0)) + 1 :] = 0
        # In a geometric mean every lead counts, although misses grow along a forecast.
        logs = np.log(np.hypot(np.nan_to_num(misses), NEGLIGIBLE))
        return np.exp(logs @ weights / weights.sum()) * [verdict.charge for verdict in verdicts]

    def by_lead(self, verdict: Verdict) -> Floats:
        """Return the mean miss in each octave, or NaN if it holds no reading."""
        assert verdict.misses is not None
        counts = self._counts(verdict)
        return np.nansum(verdict.misses, axis=0) / np.where(counts, counts, np.nan)

    def excess(self, miss: Floats | float) -> Floats:
        """Return the part of a miss that is not the readings' own noise."""
        assert self.trials is not None
        return np.sqrt(np.maximum(np.square(miss) - self.trials.floor**2, 0))

    @staticmethod
    def _counts(verdict: Verdict) -> Floats:
        assert verdict.misses is not None
        return np.sum(~np.isnan(verdict.misses), axis=0)
