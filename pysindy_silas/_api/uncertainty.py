"""The errors that a fitted model has on record."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._data.records import Records
from .._data.uncertainty import ReadingNoise, Uncertainty
from .._estimation.forms.errors import with_terms
from .._estimation.process_noise import accumulated_error
from .._fit.report import FitReport
from .._functions.model import Model
from .._polynomials.indices import Floats
from .._pysindy.models import model_terms
from .._simulation.field import Field

_MOST_DIRECTIONS = 200
_FARTHEST_NOISE = 4.0  # standard deviations


def with_errors(model: Any, terms: Model) -> tuple[Field, Uncertainty]:
    """Return the field of a model's terms, and its errors, whose directions are laid out alike."""
    report = getattr(model.optimizer, "report_", None)
    if report is None or report.noise is None or report.states is None:
        raise ValueError(
            "The model has no estimate of the noise, and a forecast needs one. Fit BoundedSINDy "
            'or SILASOptimizer, with strategy="auto", to trajectories and without x_dot. To run '
            "this model from an exact state, call simulate."
        )
    saved = report._uncertainty
    errors = Uncertainty.from_arrays(saved) if saved else _from_earlier_release(model, report)
    directions = widened(errors.directions, len(terms.columns), report)
    field, directions = Field.with_changes(with_terms(terms, report._shifted_terms), directions)
    return field, replace(errors, directions=directions)


def widened(directions: Floats, width: int, report: FitReport) -> Floats:
    """Return the directions for a model of more columns, such as carried ones, that have no error.

    The report's shifted terms stay last.
    """
    known = directions.shape[2] - len(report._shifted_terms)
    return np.insert(directions, [known] * (width - known), 0.0, axis=2)


def least_readings(model: Any, errors: Uncertainty, readings: Floats) -> Floats:
    """Return how low each state of a nonnegative model can read: zero, unless noise went lower."""
    seen = np.vstack([readings, *(model.optimizer.report_.readings or ())])
    deviations = np.sqrt(errors.variances(np.zeros(seen.shape[1])))
    return np.where(np.any(seen < 0, axis=0), -_FARTHEST_NOISE * deviations, 0.0)


def _from_earlier_release(model: Any, report: FitReport) -> Uncertainty:
    """Work out the errors from the denoised states, with the coefficients' taken as independent."""
    assert report.times and report.states and report.noise is not None
    track = Records.join(report.times, report.states, report.inputs or ()).connected()[0]
    slopes = track.interpolate(track.x, track.t, track.piece_of, degree=5, derivative=1)
    spreads = np.maximum(track.x.std(axis=0), report.noise) + np.finfo(float).eps
    rate = float(np.linalg.norm(slopes.std(axis=0) / spreads)) or 1 / track.t[-1]
    misses = slopes - Field.of_model(model_terms(model)).value(track.variables.T).T
    sizes = np.nan_to_num(np.asarray(report.standard_errors))
    places = np.argwhere(sizes)[:_MOST_DIRECTIONS]
    directions = np.zeros((len(places), *sizes.shape))
    directions[np.arange(len(places)), *places.T] = sizes[*places.T]
    process_noise = accumulated_error(track, misses, 1 / rate)
    return Uncertainty(ReadingNoise.uniform(report.noise), process_noise, directions, spreads, rate)
