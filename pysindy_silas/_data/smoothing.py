"""The initial spline through noisy readings, with no model, the noise about it, and outliers."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, ndimage, sparse
from scipy.interpolate import BSpline

from .._polynomials.indices import Floats, Mask
from .noise import rounding_error, variance_law
from .records import Records

_FINEST, _COARSENING = 1.5, 1.4  # readings for each of a spline's coefficients
_RESOLVED = 2.5  # the same, from which residuals are taken to show how the noise grows
_MOST_UNEQUAL = 1e4  # the ratio of two readings' weights
_PASSES = 4
_OUTLYING, _NEIGHBOURS = 7.0, 15  # in median residuals, which is 4.7 standard deviations
_WILD = 3.0  # times the distance from the median within which nine readings in ten lie
_LONG_PIECE = 30  # shorter pieces get cubic splines, whose ends swing less than quintic ones'
_STIFFNESS = 1e-6  # carries a spline across missing cells


@dataclass(frozen=True, eq=False)
class Smoothed:
    """States, slopes and the readings' variances, each shaped like the readings.

    `trusted` marks the readings that are present and no outliers. `spacing` is the number of
    rows in which the liveliest state does one new thing.
    """

    states: Floats
    slopes: Floats
    variances: Floats
    trusted: Mask
    rounding: Floats
    spacing: float

    @property
    def is_coarse(self) -> bool:
        """Whether some state is barely resolved, so that a lone extreme may be a real peak."""
        return self.spacing <= _RESOLVED

    def followed_by(self, states: Floats, slopes: Floats, error: float) -> "Smoothed":
        """Return the spline with further states, as if those had been read with some error."""
        return Smoothed(
            np.hstack([self.states, states]),
            np.hstack([self.slopes, slopes]),
            np.hstack([self.variances, np.full(states.shape, error**2)]),
            np.hstack([self.trusted, np.ones(states.shape, bool)]),
            np.append(self.rounding, np.full(states.shape[1], error)),
            self.spacing,
        )

    def scaled(self, factors: Floats) -> "Smoothed":
        return replace(
            self,
            states=self.states * factors,
            slopes=self.slopes * factors,
            variances=self.variances * factors**2,
            rounding=self.rounding * factors,
        )


def smooth(records: Records) -> Smoothed:
    rounding = np.array([rounding_error(column) for column in records.x.T])
    columns = [_smooth_state(records, *each) for each in zip(records.x.T, rounding, strict=True)]
    states, slopes, variances, trusted, spacings = (
        np.array(a).T for a in zip(*columns, strict=True)
    )
    return Smoothed(states, slopes, variances, trusted, rounding, float(spacings.min()))


def _smooth_state(
    records: Records, readings: Floats, rounding: float
) -> tuple[Floats, Floats, Floats, Mask, float]:
    """Alternate between the spline, and the readings' weights."""
    present, extremes = ~np.isnan(readings), np.abs(readings - np.nanmedian(readings))
    # A wild reading would drag a fine spline along, so the first one is fitted without such.
    trusted = extremes <= _WILD * (np.nanquantile(extremes, 0.9) or np.inf)
    law = np.ones(len(readings))
    for _ in range(_PASSES):
        spline, level, spacing = _best_spline(records, readings, trusted / law, rounding)
        states, variances = spline(records.t), np.maximum(level * law, rounding**2)
        misses = np.abs(readings - states)[present] / np.sqrt(law[present])
        # A sharp event leaves a cluster of large residuals, and an outlier stands alone.
        usual = np.maximum(ndimage.median_filter(misses, _NEIGHBOURS), np.median(misses))
        kept = present.copy()
        kept[present] = misses <= _OUTLYING * np.maximum(usual, rounding / 2)
        new_law = variance_law(states, (readings - states)[kept] ** 2, states[kept])
        # What the finest splines leave is as likely to be sharp signal, which must not be ignored.
        new_law = np.maximum(new_law, new_law.max() / _MOST_UNEQUAL) if spacing > _RESOLVED else law
        if np.array_equal(kept, trusted) and np.allclose(new_law, law, rtol=0.3):
            break
        trusted, law = kept, new_law
    return states, spline(records.t, 1), variances, trusted, spacing


def _best_spline(
    records: Records, readings: Floats, weights: Floats, rounding: float
) -> tuple[BSpline, float, float]:
    """Return the spline that cross-validates best, the variance about it, and its spacing."""
    size, found = int(np.count_nonzero(weights)), []
    # Once the spacing passes the number of readings, each piece has a single polynomial.
    for spacing in _FINEST * _COARSENING ** np.arange(1 + np.log(size + 1) / np.log(_COARSENING)):
        spline = _spline(records, readings, weights, spacing)
        squares = float(np.nansum(weights * (readings - spline(records.t)) ** 2))
        free = max(size - len(spline.c), 0.5)
        # Following the steps of rounded readings is no gain.
        level = max(squares / free, rounding**2)
        found.append((level * size / free, spline, level, spacing * len(readings) / size))
        coarsest = len(spline.c) == len(records.pieces) * (spline.k + 1)
        if coarsest or found[-1][0] > 10 * min(each[0] for each in found):
            break
    return min(found[::-1], key=lambda each: each[0])[1:]


def _spline(records: Records, readings: Floats, weights: Floats, spacing: float) -> BSpline:
    """Return a least-squares spline with one coefficient for every `spacing` readings."""
    seen, clock = weights > 0, records.t
    counts = np.bincount(records.piece_of[seen], minlength=len(records.pieces))
    degree = 5 if np.median(counts) >= _LONG_PIECE else 3
    inner = np.maximum(np.round(counts / spacing).astype(int) - degree - 1, 0)
    piece = np.repeat(np.arange(len(counts)), inner)
    rank = np.arange(len(piece)) - (np.cumsum(inner) - inner)[piece] + 1
    # Interior knots keep clear of the ends, as they do in an interpolating spline.
    shares = (rank + (degree - 1) / 4) / (inner[piece] + (degree + 1) / 2)
    places = (np.cumsum(counts) - counts)[piece] + shares * (counts[piece] - 1)
    ends = np.append(clock[records.first], clock[-1] + records.step)
    interior = np.interp(places, np.arange(counts.sum()), clock[seen])
    knots = np.sort(np.append(np.repeat(ends, degree + 1), interior))

    design = BSpline.design_matrix(clock[seen], knots, degree)
    weighted = design.T * (weights[seen] / np.median(weights[seen]))
    size = design.shape[1]
    changes = sparse.eye_array(size - 1, size, k=1) - sparse.eye_array(size - 1, size)
    normal = weighted @ design + _STIFFNESS * changes.T @ changes
    bands = [np.pad(normal.diagonal(k), (0, k)) for k in range(degree + 1)]
    return BSpline(
        knots, linalg.solveh_banded(bands, weighted @ readings[seen], lower=True), degree
    )
