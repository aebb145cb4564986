"""Why a model is poor. A cause is named only if a test on the data points to it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from .._data.reduction import reduce_data
from .._data.samples import Library, Samples
from .._estimation.estimate import EXACT, VISIBLE
from .._estimation.estimators import is_rough, rate_misses
from .._estimation.ridge import ridge_regressions
from .._polynomials.indices import Ints, count, monomials
from .judge import Judge, Verdict
from .more_states import gap_to_more_states
from .quality import UNSURE, horizon, is_beyond_chance
from .trials import LARGE_MISS

_NOISY = 0.4  # noise over the readings' standard deviation
_CLEARLY = 2.0  # the factor on a held-out error that counts as evidence
_MOST_ROWS, _MOST_TERMS = 2000, 500
_NEAR, _FEWEST_PAIRS = 0.1, 10  # in half-widths, between states that count as the same
_UNLIKE = 0.5  # the share of a residual that such states must disagree on
_MORE_STATES = 'Pass hidden="auto" to BoundedSINDy, or a larger hidden=, or add a measurement.'


@dataclass(frozen=True, eq=False)
class Causes:
    """The tests for one model. Its equations were sought up to the `degree`, if at all."""

    judge: Judge
    verdict: Verdict
    degree: int | None

    def likeliest(self) -> str:
        first_fit, trials = self.judge.first_fit, self.judge.trials
        if self.gap_to_more_states is not None:
            return (
                "The cause is a missing state, such as a sensor's lag, since a linear model with "
                f"more states follows the record far better. {_MORE_STATES}"
            )
        # Neither kicks nor noise would yield to a higher degree, but its lack can pass for them.
        if remedy := self.higher_degree:
            return remedy
        if self._is_shaken:
            return (
                "The cause is random forcing: the readings get kicks that nothing before them "
                "foretells. No run can follow those, though the equations may be right. See "
                "report_.forcing, and use forecast, whose bands allow for it."
            )
        if trials and trials.floor > _NOISY:
            return (
                f"The cause is noise, which is {min(trials.floor, 1):.0%} of the readings' spread: "
                "record more samples, or average repeated runs."
            )
        if self._recurs_differently:
            if first_fit.track is None:
                return (
                    "The same states have different derivatives, so the cause is noise in those, "
                    "or a missing state. Pass whole trajectories, without x_dot, to tell which."
                )
            return (
                "The cause is a missing state, since the same states recur with different "
                f"derivatives. {_MORE_STATES}"
            )
        if self._is_short:
            return (
                "The record is too short to decide: fits to different parts of it disagree. Record "
                "for longer, or from other starts and with other inputs."
            )
        return (
            "The cause is unknown: no test points to noise, forcing, a missing state or the degree."
        )

    @cached_property
    def gap_to_more_states(self) -> float | None:
        return gap_to_more_states(self.judge, self.verdict)

    @cached_property
    def higher_degree(self) -> str | None:
        """The remedy, if a regression of a higher degree has a clearly lower held-out error."""
        if self.degree is None:
            return None
        first_fit = self.judge.first_fit
        samples, frame, library = first_fit.samples, first_fit.data.frame, first_fit.data.library
        degrees = [
            d for d in range(self.degree, self.degree + 3) if count(frame.n, d) <= _MOST_TERMS
        ]
        if len(degrees) < 2 or samples.averages is not None:
            return None
        rows = self._rows
        some = Samples(samples.x[rows], samples.y[rows], samples.weights[rows])
        larger = Library(monomials(frame.n, degrees[-1]), n_inputs=library.n_inputs)
        data = reduce_data(some, larger, frame, len(first_fit.data.folds))
        own, *errors = (ridge_regressions(data, d, some.x, 0)[0].validation_error for d in degrees)
        if self.verdict.entrant.field.functions:
            own = min(own, self.verdict.entrant.residual)
        for degree, error in zip(degrees[1:], errors, strict=True):
            if _CLEARLY * error < own and own > 10 * EXACT:
                return (
                    f"The cause is too low a degree: try degree={degree}, at which a regression's "
                    f"held-out error falls from {own:.2g} to {error:.2g}."
                )
        return None

    @cached_property
    def _rows(self) -> Ints:
        weights = self.judge.first_fit.samples.weights
        return np.flatnonzero(weights)[:: len(weights) // _MOST_ROWS + 1]

    @property
    def _is_shaken(self) -> bool:
        """Whether the forcing that the fit has found is enough to end the forecasts so soon."""
        first_fit, trials = self.judge.first_fit, self.judge.trials
        if trials is None or not first_fit.is_shaken:
            return False
        if is_beyond_chance(self.judge, self.verdict):  # although that run had the kicks too
            return False
        growth, step = (
            np.mean(first_fit.forcing / trials.replay.spreads**2),
            trials.replay.readings.step,
        )
        # If one step forgets the state, the kicks could be anything that the sampling has missed.
        reach = horizon(self.judge, self.verdict)
        return bool(
            growth * step < _NOISY and LARGE_MISS / _CLEARLY < np.sqrt(growth * reach) < np.inf
        )

    @property
    def _recurs_differently(self) -> bool:
        """Whether the residual differs between visits to one state, so that no field removes it."""
        first_fit, field = self.judge.first_fit, self.verdict.entrant.field
        samples, frame, rows = first_fit.samples, first_fit.data.frame, self._rows
        if first_fit.track is not None and is_rough(samples, field, frame):
            return False
        z = frame.to_z(samples.x[rows])
        rates, misses = rate_misses(samples, rows, frame, field)
        if np.linalg.norm(misses) < VISIBLE * np.linalg.norm(rates):
            return False
        pairs = KDTree(z).query_pairs(_NEAR, output_type="ndarray")
        # A neighbour on the same visit agrees whatever is missing.
        path = np.append(0, np.cumsum(np.linalg.norm(np.diff(z, axis=0), axis=1)))
        pairs = pairs[path[pairs[:, 1]] - path[pairs[:, 0]] > 10 * _NEAR]
        own, other = misses[pairs.T]
        if len(pairs) < _FEWEST_PAIRS:
            return False
        # Noise survives smoothing, in about the same share of the rates as of the readings.
        share = self.judge.trials.floor if self.judge.trials else 0
        by_noise = 2 * (_CLEARLY * share) ** 2 * np.mean(rates**2)
        return bool(
            np.mean((own - other) ** 2) > max(_UNLIKE * np.mean(own**2 + other**2), by_noise)
        )

    @property
    def _is_short(self) -> bool:
        entrant = self.verdict.entrant
        unsure = self.verdict.run_uncertainty > UNSURE
        return unsure or entrant.residual > _CLEARLY * entrant.error + VISIBLE
