"""How well a map follows its readings, and the warnings for one that is bounded and yet poor."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from .._data.records import Records, spreads_of
from .._estimation.defaults import CLEARLY, ENOUGH_ROWS, LARGE_MISS, TIE, USELESS
from .._estimation.trajectory.alternation import is_disturbed
from .._estimation.trajectory.joint_fit import JointFit
from .._estimation.trajectory.term_choice import search_on
from .._functions.model import Model
from .._polynomials.indices import Floats, Ints, Mask
from .._simulation.orbits import meets_limits, orbits

_RUNS, _STEPS = 32, 1000  # that are made from within the record
_LEAST_MISFIT = 0.02  # standard deviations; a library that misses by less is a good approximation
_PREDICTABLE = 0.3  # the correlation of neighbours' misses, from which those are no noise
_CHANCE = 4.0  # standard errors
_TIED = 4.0  # a difference in twice the log-likelihood that is no evidence
_UNSURE = 0.2  # standard deviations, by which models that fit equally well may differ
_AROUND = 1.25  # times the data's width, within which they are compared
_UNDETERMINED = "The data do not determine the map"
_MORE_DATA = "Add trajectories from other starts, or vary any inputs more."


@dataclass(frozen=True, eq=False)
class MapValidation:
    """The `model` is that of the `fit`, with limits. Misses are RMS, in standard deviations."""

    model: Model
    fit: JointFit
    readings: Records

    @cached_property
    def _scales(self) -> Floats:
        return self.fit.field.scales[: self.readings.n]

    @cached_property
    def _spreads(self) -> Floats:
        return spreads_of(self.readings.x)

    def _size(self, misses: Floats) -> float:
        return float(np.sqrt(np.mean((misses / self._spreads) ** 2)))

    @cached_property
    def states(self) -> Floats:
        return self.fit.states * self._scales

    @cached_property
    def noise(self) -> Floats:
        return np.sqrt(self.fit.reading_variance) * self._scales

    @cached_property
    def forcing(self) -> Floats | None:
        if not is_disturbed(self.fit, rate=1.0):
            return None
        return np.sqrt(self.fit.errors.process_noise) * self._scales

    @cached_property
    def noise_share(self) -> float:
        return self._size(self.noise)

    def _runs(self, starts: Floats, rows: Ints, steps: int) -> tuple[Floats, Floats, Mask]:
        """Return runs from some of the rows, the readings at their steps, and which steps have any.

        Past a trajectory's end, its inputs repeat.
        """
        readings = self.readings
        rows = rows[np.unique(np.linspace(0, len(rows) - 1, _RUNS).astype(int))]
        lengths = (readings.ends - readings.t)[rows].astype(int)
        leads = np.arange(steps)[:, None]
        acting = rows + leads % lengths
        runs = orbits(self.model, starts[rows], readings.u[acting])
        return runs, readings.x[acting + 1], leads < lengths

    @cached_property
    def _whole_runs(self) -> tuple[Floats, Floats, Mask]:
        return self._runs(self.states, np.flatnonzero(self.readings.first), _STEPS)

    @cached_property
    def run_error(self) -> float:
        runs, readings, is_read = self._whole_runs
        if meets_limits(self.model, runs[is_read]).any():
            return np.inf
        return self._size((runs - readings)[is_read])

    @cached_property
    def horizon(self) -> float:
        """The steps for which forecasts from raw readings miss by little more than the noise."""
        longest = min(int(np.max(self.readings.ends - self.readings.t)), _STEPS)
        runs, readings, is_read = self._runs(self.readings.x, self.fit.mesh.left, longest)
        squares = np.mean(((runs - readings) / self._spreads) ** 2, axis=2)
        misses = np.sum(np.sqrt(squares), axis=1, where=is_read) / np.maximum(is_read.sum(1), 1)
        # The reading that starts a forecast is as noisy as the one that it is held against.
        (lost,) = np.nonzero(misses**2 > LARGE_MISS**2 + 2 * self.noise_share**2)
        if self.noise_share > USELESS:
            return 0.0
        return float(lost[0]) if len(lost) else np.inf

    @cached_property
    def _unexplained(self) -> Floats:
        """What both kinds of noise add to a reading in one step."""
        return np.hypot(self.noise, 0 if self.forcing is None else self.forcing)

    def warning(self) -> str | None:
        """Return what is poor about the model, if anything."""
        # Readings that the fit has set aside as outliers are not explained either.
        ends = self.fit.mesh.left + 1
        misses = (self.readings.x - self.states)[ends] + self.fit.defects.values * self._scales
        share = max(self._size(self._unexplained), self._size(misses))
        if share > USELESS:
            return (
                f"The model explains little of the data: {min(share, 1) ** 2:.0%} of their "
                "variance is left unexplained."
            )
        found = [self._misfit(), self._lost_run(), self._short_cycle() or self._ambiguity()]
        return " ".join(filter(None, found)) or None

    def _misfit(self) -> str | None:
        """Return how far the equations are off, if steps from like readings have like misses."""
        readings, left = self.readings, self.fit.mesh.left
        steps = np.arange(len(left))[:: len(left) // ENOUGH_ROWS + 1]
        rows, misses = left[steps], self.fit.innovations[steps]
        now = readings.variables / spreads_of(readings.variables)
        before = now[np.where(readings.first[rows], rows, rows - 1)]
        sizes = self._unexplained / self._spreads
        rounding = self.fit.errors.rounding * self._scales / self._spreads
        is_visible = sizes > np.maximum(_LEAST_MISFIT, CLEARLY * rounding)
        least = max(_PREDICTABLE, _CHANCE / np.sqrt(len(rows)))
        for points in (now[rows], np.hstack([now[rows], before])):
            pairs = KDTree(points).query(points, 2)[1]
            # Among equal points, a point need not come first as its own neighbour.
            nearest = np.where(pairs[:, 0] == np.arange(len(rows)), pairs[:, 1], pairs[:, 0])
            is_alike = np.sum(misses * misses[nearest], axis=0) > least * np.sum(misses**2, axis=0)
            if np.any(is_off := is_visible & is_alike):
                return (
                    f"The equations miss by {sizes[is_off].max():.2g} standard deviations a step, "
                    "and that is no noise: like states have like misses. Try a library with more "
                    "terms, or add a state, such as an earlier reading."
                )
        return None

    def _lost_run(self) -> str | None:
        """Return how the runs fail, unless they lose the record only as those of chaos do."""
        runs, readings, is_read = self._whole_runs
        if meets_limits(self.model, runs).any():
            return (
                "A long run of the model reaches the limits, and is held back there by those and "
                "not by its equations."
            )
        # With no forcing, the denoised record is itself a run of the model.
        if self.forcing is None or self.run_error**2 < LARGE_MISS**2 + self.noise_share**2:
            return None
        run_values, read = runs[is_read], readings[is_read]
        spread = np.sqrt(np.maximum(read.var(axis=0) - self.noise**2, 0))
        gaps = np.hypot(
            run_values.mean(axis=0) - read.mean(axis=0), run_values.std(axis=0) - spread
        )
        if (distance := self._size(gaps)) < LARGE_MISS + CLEARLY / np.sqrt(len(run_values)):
            return None
        return (
            "The model's runs do not follow the data: they differ in mean and spread by "
            f"{distance:.2g} standard deviations. The fit has found random forcing, which no run "
            "has: see report_.forcing."
        )

    def _short_cycle(self) -> str | None:
        """Return the period of a record that visits no more states than an equation has terms."""
        readings = self.readings
        terms = max(np.count_nonzero(self.model.coefficients, axis=1).max(), 1)
        for period in range(1, terms // len(readings.pieces) + 1):
            phases = [
                readings.x[piece][phase::period]
                for piece in readings.pieces
                for phase in range(min(period, piece.stop - piece.start))
            ]
            scatter = np.vstack([states - states.mean(axis=0) for states in phases])
            if self._size(scatter) < TIE * self._size(self._unexplained):
                return f"{_UNDETERMINED}: they only repeat with a period of {period}. {_MORE_DATA}"
        return None

    def _ambiguity(self) -> str | None:
        """Return how far other models, as short and as good a fit, differ around the data."""
        field, n = self.fit.field, self.readings.n
        search = search_on(self.fit, field.form)
        tie, candidates = search.score(self.fit.cost, 0) + _TIED, []
        for baseline, cost in search.settled(field, 1):
            if baseline.terms == field.terms or len(baseline.terms) > len(field.terms):
                continue
            if search.score(min(cost, self.fit.with_field(baseline).cost), 0) < tie:
                candidates.append(baseline)
        candidates += [
            field.with_weights(field.weights + each) for each in self.fit.covariance_root.T
        ]
        lower, upper = np.quantile(self.readings.variables / field.scales, [0, 1], axis=0)
        # A state that never moves has a half-width of one too, and an input that never does none.
        halves = np.append(np.full(n, _AROUND), (upper - lower)[n:] / 2)
        offsets = np.random.default_rng(0).uniform(-1, 1, (ENOUGH_ROWS // 4, len(halves)))
        x, u = np.hsplit((lower + upper) / 2 + halves * offsets, [n])
        fitted = field.value(x, u)
        gaps = [self._size((each.value(x, u) - fitted) * self._scales) for each in candidates]
        if not (gap := max(gaps, default=0.0)) > _UNSURE:
            return None
        return (
            f"{_UNDETERMINED}: others that fit as well differ by {gap:.2g} standard deviations "
            f"around them. {_MORE_DATA}"
        )
