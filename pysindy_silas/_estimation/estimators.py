"""Which estimator gives the first fit.

Derivatives that were supplied are trusted. Readings are differentiated where that is accurate, and
otherwise their states are estimated together with sparse equations.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from .._data.differences import Differences, differentiate
from .._data.readings import Readings
from .._data.records import Records
from .._data.reduction import reduce_data
from .._data.samples import Library, Samples
from .._data.series import as_records, averaged, behind_increments, find_runs
from .._data.smoothing import Smoothed, smooth
from .._data.uncertainty import ReadingNoise
from .._polynomials.frame import Frame
from .._polynomials.indices import Floats, Ints, count
from .._simulation.field import Field
from .estimate import EXACT
from .first_fit import FirstFit
from .ridge import full_model
from .sparse import sparse_regressions
from .trajectory.estimates import ScaledFit, as_estimate, loosened, reading_box
from .trajectory.faults import passes_noise_for_motion
from .trajectory.joint_fit import JointFit, Model

_ROUGH = 0.5  # a residual that changes by this share from sample to sample is noise
FOLDS = 5
_MOST_TERMS = 500  # in a regression above degree 2
# Coefficients on offer to a trajectory fit, whose cost grows with their square.
_MOST_JOINT, _MOST_JOINT_QUADRATIC = 600, 1200
_WORST_DIFFERENCES = 0.03  # the relative error of differences from which they are not even tried
_NEGLIGIBLE_SHARE = 0.1  # their error, over the residual, that no trajectory fit would repay
FEWEST_TO_EXPLAIN = 50  # readings of a state, with which noise can be told from a wrong model
FrameOf = Callable[[Frame], Frame]


def fit_first(
    samples: Samples, readings: Readings | None, library: Library, frame_of: FrameOf
) -> FirstFit:
    """Return the first fit of the readings or, with none, of the samples.

    `frame_of` turns the data's box into the working coordinates.
    """
    if readings is None:
        if (records := behind_increments(samples, library.n_states)) is None:
            return _from_supplied(samples, library, frame_of(samples.tight_frame()))
        readings = Readings.of_records(records, None)
    return _from_readings(readings.connected, library, frame_of).held_against(readings)


def _from_readings(records: Records, library: Library, frame_of: FrameOf) -> FirstFit:
    first_fit = None
    if differences := usable_differences(records):
        frame = frame_of(differences.samples.tight_frame())
        first_fit = with_differences(
            regressed(differences.samples, records, library, frame), differences
        )
        sparse = first_fit.sparse
        if first_fit.explained or are_enough(differences, sparse.error, sparse.is_readable):
            return first_fit
    if degree := _joint_degree(library, records.n):
        return _from_trajectories(records, smooth(records), library, degree, frame_of)
    return first_fit or plain_fit(records, library, frame_of)


def usable_differences(records: Records) -> Differences | None:
    differences = differentiate(records)
    return differences if differences and differences.error < _WORST_DIFFERENCES else None


def with_differences(first_fit: FirstFit, differences: Differences) -> FirstFit:
    assert first_fit.track is not None
    noise = ReadingNoise.uniform(differences.noise)
    return replace(first_fit, noise=noise, denoised=first_fit.track.x)


def are_enough(differences: Differences, error: float, is_readable: bool) -> bool:
    """Whether no trajectory fit would improve on a regression with this relative residual."""
    allowed = EXACT if is_readable else _NEGLIGIBLE_SHARE * _WORST_DIFFERENCES
    return differences.error <= max(allowed, _NEGLIGIBLE_SHARE * error)


def plain_fit(records: Records, library: Library, frame_of: FrameOf) -> FirstFit:
    """Return a regression on states and derivatives that lean on no model."""
    samples, track, noise = _plain_view(records)
    fit = regressed(samples, track, library, frame_of(samples.tight_frame()))
    return replace(fit, noise=noise, denoised=track.x)


def samples_of(track: Records, rates: Floats) -> Samples:
    return Samples(track.variables, np.hstack([rates, 0 * track.u]), np.ones(len(rates)))


def plain_samples(records: Records) -> Samples:
    """Return states and derivatives that lean on no model."""
    return _plain_view(records)[0]


def _plain_view(records: Records) -> tuple[Samples, Records, ReadingNoise]:
    if differences := usable_differences(records):
        return differences.samples, records, ReadingNoise.uniform(differences.noise)
    spline = smooth(records)
    track = replace(records, x=spline.states)
    return samples_of(track, spline.slopes), track, ReadingNoise.of(track.x, spline.variances)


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


def regressed(samples: Samples, track: Records | None, library: Library, frame: Frame) -> FirstFit:
    data = reduce_data(samples, library, frame, FOLDS)
    size = max(2, round(samples.independent_share * np.count_nonzero(samples.weights)))
    sparse, *others = sparse_regressions(data, regression_degree(library), size)
    exact = sparse.error <= 2 * EXACT and sparse.is_readable
    return FirstFit(samples, data, track, sparse, lambda: iter(others), exact)


def _from_trajectories(
    records: Records, initial_spline: Smoothed, library: Library, degree: int, frame_of: FrameOf
) -> FirstFit:
    found = ScaledFit.of(records, initial_spline, library.up_to(degree))
    if passes_noise_for_motion(found.fit, found.scales, records, initial_spline):
        return plain_fit(records, library, frame_of)
    first_fit = of_trajectory_fit(
        found.fit, found.scales, records, initial_spline, library, frame_of
    )
    data = first_fit.data
    sparse = as_estimate("sparse", found.fit, found.scales, data)
    return replace(
        first_fit,
        sparse=sparse,
        other_sparse=partial(found.at_other_prices, data),
        explained=first_fit.explained and sparse.is_readable,
    )


def of_trajectory_fit(
    fit: JointFit[Model],
    scales: Floats,
    records: Records,
    initial_spline: Smoothed,
    library: Library,
    frame_of: FrameOf,
) -> FirstFit:
    """Return the states and the noise that a fit has found, with a linear model for now."""
    (track, samples), n = _unscaled(fit, scales), records.n
    denoised = track.interpolate(track.x, records.t, records.piece_of, degree=5)
    # Between coarse readings, the states may peak well beyond the initial spline.
    box = reading_box(records, initial_spline, track.x if initial_spline.is_coarse else None)
    unexplained = np.linalg.norm(fit.rates - fit.field.value(fit.states, fit.mesh.nodes.u))
    unsure = max(fit.relative_uncertainty, 2 * EXACT) * np.linalg.norm(fit.rates)
    explained = bool(unexplained <= unsure and fit.n_readings >= FEWEST_TO_EXPLAIN * n)
    if not explained and records.n_measured == n:  # only the model holds hidden states in place
        track, samples = _unscaled(loosened(fit), scales)
    data = reduce_data(samples, library, frame_of(box), FOLDS)
    return FirstFit(
        samples,
        data,
        track,
        full_model(data, 1),
        lambda: iter(()),
        explained,
        ReadingNoise.of(fit.states * scales[:n], fit.errors.noise * scales[:n] ** 2),
        denoised,
        fit.errors.process_noise * scales[:n] ** 2,
        fit.determinant is not None,
    )


def _unscaled(fit: JointFit[Model], scales: Floats) -> tuple[Records, Samples]:
    n, nodes = fit.field.n, fit.mesh.nodes
    track = replace(nodes, x=fit.states * scales[:n], u=nodes.u * scales[n:])
    return track, samples_of(track, fit.rates * scales[:n])


def _from_supplied(samples: Samples, library: Library, frame: Frame) -> FirstFit:
    runs = find_runs(samples.leading(library.n_states), frame.leading(library.n_states))
    first_fit = regressed(samples, as_records(samples, runs, library.n_states), library, frame)
    if (readings := first_fit.track) is None or not is_rough(
        samples, Field.graded(first_fit.sparse.field, library.n_states), frame
    ):
        return first_fit
    # Noise in the derivatives hides weak terms. Averages over time obey the same equations.
    if not first_fit.explained and (
        means := averaged(samples, runs, library, 1 / first_fit.data.rate)
    ):
        smoother = regressed(means, None, library, frame)
        if smoother.sparse.error < 0.9 * first_fit.sparse.error:
            first_fit = replace(smoother, samples=samples)
    # Forecasts from noisy states, at steps that had to be guessed, would say little.
    timed = np.allclose(np.diff(readings.t), samples.step or 0, atol=0) and not np.ptp(
        samples.weights
    )
    if first_fit.explained or not timed or len(readings.connected()[1]) < len(readings.t):
        return replace(first_fit, track=None)
    _, track, noise = _plain_view(readings)
    return replace(first_fit, track=track, noise=noise, readings=readings)


def rate_misses(
    samples: Samples, rows: Ints | slice, frame: Frame, field: Field
) -> tuple[Floats, Floats]:
    """Return some samples' dz/dt, and by how much a model of it misses them."""
    rates = (samples.y[rows] @ frame.inverse.T)[:, : field.n]
    return rates, field.value(frame.to_z(samples.x[rows]).T).T - rates


def is_rough(samples: Samples, field: Field, frame: Frame) -> bool:
    """Whether a model's residual jumps from one sample to the next, as noise does."""
    misses = rate_misses(samples, slice(5000), frame, field)[1]
    # Medians keep a few sharp events, or the seams between trajectories, from passing for noise.
    changes = np.median(np.linalg.norm(np.diff(misses, axis=0), axis=1))
    return bool(changes > _ROUGH * np.median(np.linalg.norm(misses, axis=1)) > 0)
