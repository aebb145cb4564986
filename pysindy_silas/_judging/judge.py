"""The one score by which models are compared.

It is the typical miss of forecasts, in standard deviations of the readings, by fits that have not
seen the stretch from which they forecast. Leads count for as long as any of the models says
something. The score is raised if a long run escapes or, where the data recur, settles farther from
them than chance would. Where they do not recur, it is multiplied by the root of the miss of those
fits' whole runs. It is raised too for a plant that runs away under inputs just beyond the record's.
Scattered samples admit only forecasts of no length: the residual.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._estimation.defaults import CLEARLY, EXACT, LARGE_MISS, NEGLIGIBLE, USELESS, VISIBLE
from .._estimation.estimate import Estimate
from .._estimation.first_fit import FirstFit
from .._polynomials.indices import Floats
from .._simulation.field import Field
from .._simulation.scaled import field_in
from .arx import Arx
from .attractor import FULL_CHARGE, Attractor, recurs
from .other_inputs import FAR, OtherInputs
from .records import RecordComparison
from .trials import Trials, by_lead


@dataclass(frozen=True, eq=False)
class Judge:
    """The tests that the data allow. Scattered samples allow none of them."""

    first_fit: FirstFit
    trials: Trials | None = None
    attractor: Attractor | None = None
    other_inputs: OtherInputs | None = None

    @classmethod
    def of(cls, first_fit: FirstFit, like: "Judge | None" = None) -> "Judge":
        """Return a first fit's judge. One that is `like` another takes over its tests."""
        replay, data = first_fit.replay, first_fit.data
        if replay is None:
            return cls(first_fit)
        n, many = replay.track.n, data.library.regime.uses_structure
        noise = first_fit.reading_noise.in_units(
            data.frame.centre[:n], np.diag(data.frame.axes)[:n]
        )
        if like and like.trials:  # misses have one unit, whatever feedthrough was taken off
            k, theirs = replay.readings.n_measured, like.trials.replay.spreads
            ratios = np.diag(like.first_fit.data.frame.axes)[:k] / np.diag(data.frame.axes)[:k]
            replay = replace(replay, spreads=np.append(theirs[:k] * ratios, replay.spreads[k:]))
        trials = Trials(replay, noise, like.trials.origins if like and like.trials else ())
        is_recurrent = like.attractor is not None if like else recurs(replay.track)
        attractor = Attractor.of(replay.track, many) if is_recurrent else None
        return cls(first_fit, trials if trials.origins else None, attractor, OtherInputs.of(replay))

    @cached_property
    def arx(self) -> Arx:
        assert self.trials is not None
        return Arx(self.trials)

    def scores(self, validations: Sequence["CrossValidation"]) -> Floats:
        charges = [each.charge if each.is_final else 1.0 for each in validations]
        runaways = [FULL_CHARGE if each.runs_away else 1.0 for each in validations]
        return self.forecast_errors(validations) * charges * runaways

    def forecast_errors(self, validations: Sequence["CrossValidation"]) -> Floats:
        """Return each one's typical miss, over the leads at which any still says something."""
        if (trials := self.trials) is None:
            return np.hypot([each.estimate.validation_error for each in validations], 3 * EXACT)
        misses = np.array([by_lead(each.misses) for each in validations])
        return trials.typical(misses, np.sum(~np.isnan(validations[0].misses), axis=0))


@dataclass(frozen=True, eq=False)
class CrossValidation:
    """How an estimate does. Each figure is measured when it is first asked for.

    One that differs negligibly from another is `like` that, and takes its held-out figures.
    """

    judge: Judge
    estimate: Estimate
    like: "CrossValidation | None" = None

    @property
    def trials(self) -> Trials:
        assert self.judge.trials is not None
        return self.judge.trials

    @cached_property
    def _held_out(self) -> list[Field]:
        fields = [field_in(self.estimate.data.frame, each) for each in self.estimate.held_out]
        return fields or [self.estimate.runnable]

    @cached_property
    def misses(self) -> Floats:
        """Those of the trials, by origin and octave."""
        if self.like:
            return self.like.misses
        process_noise = self.judge.first_fit.process_noise_of(self.estimate.runnable)
        return self.trials.misses(self._held_out, process_noise)

    @cached_property
    def _whole_runs(self) -> tuple[Floats, Floats]:
        return self.trials.whole_runs([self.estimate.runnable])

    @cached_property
    def run_error(self) -> float:
        """The miss of the model's own run, which is infinite if that escapes."""
        return self.trials.run_error(*self._whole_runs)

    @cached_property
    def _unseen_run_error(self) -> float:
        if self.like:
            return self.like._unseen_run_error
        return self.trials.run_error(*self.trials.whole_runs(self._held_out))

    @cached_property
    def is_sensitive(self) -> bool:
        """Whether the model's runs from starts that the readings cannot tell apart soon part."""
        return self.trials.is_sensitive(self.estimate.runnable, self._whole_runs[0])

    @cached_property
    def run_uncertainty(self) -> float:
        """The standard error of its runs under other inputs."""
        if self.like:
            return self.like.run_uncertainty
        if self.judge.other_inputs is None or len(self._held_out) < 2:
            return 0.0
        return self.judge.other_inputs.uncertainty(self.estimate.runnable, self._held_out)

    @cached_property
    def distance(self) -> float:
        """How far a long run settles from the data: NaN if they do not recur."""
        judge, trials = self.judge, self.judge.trials
        if trials is None:
            return np.nan
        if self.run_error == np.inf or trials.breaks_linear_relation(*self._whole_runs):
            return np.inf
        if judge.attractor is None:
            return np.nan
        is_chaotic = np.nanmax(by_lead(self.misses)) > USELESS * trials.useless
        return judge.attractor.distance(self.estimate.runnable, judge.first_fit.forcing, is_chaotic)

    @cached_property
    def charge(self) -> float:
        """The factor on the score for what long runs do."""
        if self.judge.trials is None:
            return 1.0
        if self.distance == np.inf:
            return FULL_CHARGE
        if (attractor := self.judge.attractor) is None:
            # Where no stretch is like another, fits that lack one tell only half of the story.
            farthest = FAR if self.judge.other_inputs else 1  # as for their disagreement
            misses = np.clip([self.run_error, self._unseen_run_error], 10 * NEGLIGIBLE, farthest)
            return float(np.hypot(np.sqrt(misses.prod()), self.run_uncertainty) ** 0.5)
        # A short record does not show all of an attractor, so exact equations are let off. So is
        # a filter's model, whose process noise was fitted to give it the data's spread.
        is_let_off = self.estimate.explains or self.judge.first_fit.process_covariance is not None
        return 1.0 if is_let_off else attractor.charge(self.distance)

    @cached_property
    def runs_away(self) -> bool:
        """Whether inputs a little beyond the record's send it far off, out of all proportion."""
        other_inputs, frame = self.judge.other_inputs, self.estimate.data.frame
        if other_inputs is None:
            return False
        # Exact equations may well ignite. Hidden states make it far easier to seem exact.
        readings = other_inputs.replay.readings
        if self.estimate.explains and readings.n_measured == readings.n:
            return False
        if self.estimate.is_polynomial and self.estimate.degree <= 1:
            return False
        return other_inputs.runs_away(self.estimate.runnable, frame)

    @cached_property
    def differences(self) -> str | None:
        """That the records differ, in words, if they do and its runs show it."""
        comparison = RecordComparison(self.judge.first_fit, self.estimate)
        if not (self.judge.trials and comparison.is_possible and self.run_error > VISIBLE):
            return None
        if (misses := comparison.misses) is None:
            return None
        return (
            f"The records differ: runs miss them by {misses[0]:.2g} standard deviations with "
            f"shared coefficients, and by {misses[1]:.2g} with each one's own."
        )

    @property
    def is_final(self) -> bool:
        """Whether its score holds the charge, which waits where long runs cost most."""
        return self.judge.attractor is None or "charge" in vars(self)

    @property
    def is_astray(self) -> bool:
        return bool(
            self.charge > FULL_CHARGE / 2 or (self.charge > 1 and self.distance > LARGE_MISS)
        )

    def runs_worse_than(self, other: "CrossValidation") -> bool:
        """Whether its run is visibly worse than that of a model which has seen the same data."""
        if (trials := self.judge.trials) is None:
            return False
        miss, baseline = (trials.excess(each.run_error) for each in (self, other))
        return bool(miss > max(CLEARLY * baseline, VISIBLE))
