"""The best account of the data that can be had before any model is bounded.

Derivatives that were supplied are trusted. Readings are differentiated where that is accurate, and
otherwise their states are estimated together with sparse equations.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import linalg

from .._data.differences import differentiate
from .._data.records import Records
from .._data.reduction import ReducedData, reduce_data
from .._data.samples import Library, Samples
from .._data.series import as_records, averaged, find_runs
from .._data.smoothing import Smoothed, smooth
from .._data.uncertainty import ReadingNoise, Uncertainty
from .._polynomials.frame import Frame
from .._polynomials.indices import Floats, count
from .._polynomials.operators import evaluate
from .._simulation.field import Field
from .estimate import EXACT, VISIBLE, Estimate
from .process_noise import accumulated_error
from .sparse import sparse_regressions
from .trajectory.estimates import ScaledFit, as_estimate, loosened, reading_box
from .trajectory.joint_fit import JointFit

_FOLDS = 5
_LEAST_SPREAD = 0.01  # in half-widths; a constant state has no scale
_MOST_TERMS = 500  # in a regression above degree 2
# Coefficients on offer to a trajectory fit, whose cost grows with their square.
_MOST_JOINT, _MOST_JOINT_QUADRATIC = 600, 1200
_WORST_DIFFERENCES = 0.03  # the relative error of differences from which they are not even tried
_NEGLIGIBLE_SHARE = (
    0.1  # their error, as a share of the residual, that no trajectory fit would repay
)
_ROUGH = 0.5  # a residual that changes by this share from sample to sample is noise
_FEWEST_TO_EXPLAIN = 50  # readings of a state, with which noise can be told from a wrong model
_PER_LAP, _MOST_THINNED = 10, 1000  # readings that a thinned record keeps

FrameOf = Callable[[Frame], Frame]


@dataclass(frozen=True, eq=False)
class FirstFit:
    """States with derivatives, their reduction, and sparse models of them.

    `track` holds the same states as trajectories, unless they are scattered. The sparse model has
    `explained` the data if it leaves nothing in them but noise. `noise` is each state's, if
    readings were given, and `denoised` are the states at those readings' times. `process_noise`
    is the variance that a trajectory fit has found each state to gain in unit time.
    """

    samples: Samples
    data: ReducedData
    track: Records | None
    sparse: Estimate
    other_sparse: Callable[[], Iterator[Estimate]]
    explained: bool
    noise: ReadingNoise | None = None
    denoised: Floats | None = None
    process_noise: Floats | float = 0.0

    def uncertainty(self, field: Floats, directions: Floats) -> Uncertainty:
        """Return the errors, in the user's units, of a model dz/dt = field of the track."""
        assert self.track is not None
        track, frame, n = self.track, self.data.frame, self.track.n
        noise, halves = self.noise or ReadingNoise.uniform(np.zeros(n)), np.diag(frame.axes)[:n]
        rates = Field.graded(field, n).value(frame.to_z(track.variables).T).T * halves
        misses = (self.samples.y[:, :n] - rates) * (self.samples.weights > 0)[:, None]
        own = accumulated_error(track, misses, 1 / self.data.rate)
        spreads = np.maximum(track.x.std(axis=0), _LEAST_SPREAD * halves)
        return Uncertainty(
            noise, np.maximum(own, self.process_noise), directions, spreads, self.data.rate
        )

    @property
    def is_ambiguous(self) -> bool:
        """Whether the states lie on a surface, of at most the sparse model's degree.

        Other equations then explain them just as well, and differ only beside that surface.
        """
        data = self.data.up_to(self.sparse.degree)
        halves = np.diag(data.frame.axes)[: data.library.n_states]
        noise = 0 if self.noise is None else np.mean(self.noise.typical / halves)
        return bool(linalg.svdvals(data.design)[-1] < max(noise, EXACT / 10) * data.root_weight)


def fit_first(
    samples: Samples, records: Records | None, library: Library, frame_of: FrameOf
) -> FirstFit:
    """Return the first fit of the readings or, with none, of the samples.

    `frame_of` turns the data's box into the working coordinates.
    """
    if records is None:
        return _from_supplied(samples, library, frame_of(samples.tight_frame()))
    return _with_thinned_fit(_from_readings(records, library, frame_of), records, library)


def _from_readings(records: Records, library: Library, frame_of: FrameOf) -> FirstFit:
    differences, first_fit = differentiate(records), None
    if differences and differences.error < _WORST_DIFFERENCES:
        frame = frame_of(differences.samples.tight_frame())
        first_fit = _regressed(differences.samples, records, library, frame)
        first_fit = replace(
            first_fit, noise=ReadingNoise.uniform(differences.noise), denoised=records.x
        )
        allowed = EXACT if first_fit.sparse.is_readable else _NEGLIGIBLE_SHARE * _WORST_DIFFERENCES
        accurate = differences.error <= max(allowed, _NEGLIGIBLE_SHARE * first_fit.sparse.error)
        if accurate or first_fit.explained:
            return first_fit
    if degree := _joint_degree(library, records.n):
        return _from_trajectories(records, smooth(records), library, degree, frame_of)
    if first_fit:
        return first_fit
    initial_spline = smooth(records)
    track = replace(records, x=initial_spline.states)
    smoothed = samples_of(track, initial_spline.slopes)
    first_fit = _regressed(smoothed, track, library, frame_of(smoothed.tight_frame()))
    return replace(
        first_fit, noise=ReadingNoise.of(track.x, initial_spline.variances), denoised=track.x
    )


def samples_of(track: Records, rates: Floats) -> Samples:
    return Samples(track.variables, np.hstack([rates, 0 * track.u]), np.ones(len(rates)))


def plain_samples(records: Records) -> Samples:
    """Return states and derivatives that lean on no model."""
    if (differences := differentiate(records)) and differences.error < _WORST_DIFFERENCES:
        return differences.samples
    initial_spline = smooth(records)
    return samples_of(replace(records, x=initial_spline.states), initial_spline.slopes)


def regression_degree(library: Library) -> int:
    """Return the highest degree at which equations are sought."""
    degrees = range(1, int(min(library.degree, library.equation_degree)) + 1)
    return max(d for d in degrees if d <= 2 or count(library.n, d) <= _MOST_TERMS)


def _joint_degree(library: Library, n_states: int) -> int:
    """Return the highest degree that a trajectory fit can afford, or 0 with too many states."""
    highest = regression_degree(library)
    for degree in range(highest, min(highest, 2) - 1, -1):
        size = n_states * len(library.up_to(degree).exponents)
        if size <= (_MOST_JOINT if degree > 2 else _MOST_JOINT_QUADRATIC):
            return degree
    return 0


def _regressed(samples: Samples, track: Records | None, library: Library, frame: Frame) -> FirstFit:
    data = reduce_data(samples, library, frame, _FOLDS)
    size = max(2, round(samples.independent_share * np.count_nonzero(samples.weights)))
    sparse, *others = sparse_regressions(data, regression_degree(library), size)
    exact = sparse.error <= 2 * EXACT and sparse.is_readable
    return FirstFit(samples, data, track, sparse, lambda: iter(others), exact)


def _from_supplied(samples: Samples, library: Library, frame: Frame) -> FirstFit:
    runs = find_runs(samples.leading(library.n_states), frame.leading(library.n_states))
    first_fit = _regressed(samples, as_records(samples, runs, library.n_states), library, frame)
    if not runs or not is_rough(samples, first_fit.sparse.field, frame):
        return first_fit
    # Noise in the derivatives hides weak terms. Averages over time obey the same equations.
    duration = 1 / first_fit.data.rate
    if not first_fit.explained and (means := averaged(samples, runs, library, duration)):
        smoother = _regressed(means, None, library, frame)
        if smoother.sparse.error < 0.9 * first_fit.sparse.error:
            return replace(smoother, samples=samples)
    # Forecasts from noisy states, at steps that had to be guessed, would say little.
    return replace(first_fit, track=None)


def is_rough(samples: Samples, field: Floats, frame: Frame) -> bool:
    """Whether a model's residual jumps from one sample to the next, as noise does."""
    x, y = samples.x[:5000], samples.y[:5000]
    misses = evaluate(field, frame.to_z(x)) - y @ frame.inverse.T
    # Medians keep a few sharp events, or the seams between trajectories, from passing for noise.
    changes = np.median(np.linalg.norm(np.diff(misses, axis=0), axis=1))
    return bool(changes > _ROUGH * np.median(np.linalg.norm(misses, axis=1)) > 0)


def _from_trajectories(
    records: Records, initial_spline: Smoothed, library: Library, degree: int, frame_of: FrameOf
) -> FirstFit:
    found = ScaledFit.of(records, initial_spline, library.up_to(degree))
    fit, scales, n = found.fit, found.scales, records.n
    track, samples = _unscaled(fit, scales)
    denoised = track.interpolate(track.x, records.t, records.piece_of, degree=5)
    # Between coarse readings, the states may peak well beyond the initial spline.
    box = reading_box(records, initial_spline, track.x if initial_spline.is_coarse else None)
    unexplained = np.linalg.norm(fit.rates - fit.field.value(fit.states, fit.mesh.nodes.u))
    unsure = max(fit.relative_uncertainty, 2 * EXACT) * np.linalg.norm(fit.rates)
    explained = bool(unexplained <= unsure and fit.n_readings >= _FEWEST_TO_EXPLAIN * n)
    if not explained:
        track, samples = _unscaled(loosened(fit), scales)
    data = reduce_data(samples, library, frame_of(box), _FOLDS)
    noise = ReadingNoise.of(fit.states * scales[:n], fit.errors.noise * scales[:n] ** 2)
    sparse = as_estimate("sparse", fit, scales, data)
    others = partial(found.at_other_prices, data)
    return FirstFit(
        samples,
        data,
        track,
        sparse,
        others,
        explained and sparse.is_readable,
        noise,
        denoised,
        fit.errors.process_noise * scales[:n] ** 2,
    )


def _unscaled(fit: JointFit, scales: Floats) -> tuple[Records, Samples]:
    n, nodes = fit.field.n, fit.mesh.nodes
    track = replace(nodes, x=fit.states * scales[:n], u=nodes.u * scales[n:])
    return track, samples_of(track, fit.rates * scales[:n])


def _with_thinned_fit(first_fit: FirstFit, records: Records, library: Library) -> FirstFit:
    """Offer one more sparse model, of every few readings, if much is left unexplained.

    Noise that a sensor or a filter has smoothed passes for dynamics, except in readings far apart.
    """
    data, degree = first_fit.data, _joint_degree(library, records.n)
    if first_fit.explained or first_fit.sparse.error < VISIBLE or records.held or not degree:
        return first_fit
    # The model's speed, unlike that of the readings, is free of noise.
    z = data.frame.to_z(first_fit.samples.x[:: len(first_fit.samples.x) // _MOST_THINNED + 1])
    speed = np.sqrt(np.mean(evaluate(first_fit.sparse.field, z) ** 2) * z.shape[1])
    lap = 2 * np.pi * np.linalg.norm(z[:, : records.n].std(axis=0)) / (speed or data.rate)
    stride = int(min(lap / _PER_LAP / records.step, len(records.t) / _FEWEST_TO_EXPLAIN))
    if stride < 2:
        return first_fit

    def others() -> Iterator[Estimate]:
        yield from first_fit.other_sparse()
        thinned = records.take(np.arange(0, len(records.t), stride)[:_MOST_THINNED]).connected()[0]
        if np.all(np.sum(~np.isnan(thinned.x), axis=0) >= _FEWEST_TO_EXPLAIN / 2):
            found = ScaledFit.of(thinned, smooth(thinned), library.up_to(degree))
            yield as_estimate("sparse, from fewer readings", found.fit, found.scales, data)

    return replace(first_fit, other_sparse=others)
