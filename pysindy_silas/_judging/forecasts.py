"""Short runs from many starts at once, held against the trajectories that they should follow."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from .._data.records import Records
from .._data.reduction import fold_edges
from .._data.regime import Regime
from .._polynomials.directions import directions
from .._polynomials.indices import Floats, Ints, Mask
from .._simulation.field import Field
from .._simulation.integration import in_threads, method, new_run, states_of
from .._simulation.long_run import escape_radius
from .._simulation.signals import sampled

_STARTS, _LEADS = 6, 12  # in each stretch, and along each run
_FAR_APART = 30
_NUDGE = 1e-6  # a model that follows the data only from exactly on them follows nothing
_LOST = 1.0  # in standard deviations; a forecast this far off is no better than the mean
_MOST_STEPS = 5000  # between two leads; it stops a model that spins ever faster


@dataclass(frozen=True, eq=False)
class Forecasts:
    """Starts on a track in z, as `rows` of shape (stretches, starts).

    The true states have the shape (leads, stretches, starts, n), and count where they are `known`.
    Starts are moved by about the `noise`.
    """

    track: Records
    rows: Ints
    leads: Floats
    truth: Floats
    known: Mask
    spreads: Floats
    regime: Regime
    noise: Floats | float = 0.0

    @classmethod
    def by_stretch(
        cls, track: Records, horizon: float, spreads: Floats, n_stretches: int, regime: Regime
    ) -> "Forecasts":
        """Start at even times within each of the stretches that fits hold out."""
        stretches = pairwise(fold_edges(len(track.t), n_stretches))
        rows = np.array([np.linspace(*edges, _STARTS, endpoint=False) for edges in stretches], int)
        return cls._from_rows(track, rows, horizon, spreads, regime)

    @classmethod
    def all_over(
        cls, track: Records, horizon: float, spreads: Floats, noise: Floats | float, regime: Regime
    ) -> "Forecasts":
        """Start from states that lie far apart, so that where the data linger counts no more.

        Denoised states suit the model that denoised them, so the noise is put back.
        """
        left = track.ends - track.t
        offered = np.flatnonzero(left >= min(horizon, left.max()) / 4)
        points, rows = track.variables[offered], [0]
        distances = np.full(len(points), np.inf)
        for _ in range(_FAR_APART - 1):
            distances = np.minimum(distances, np.linalg.norm(points - points[rows[-1]], axis=1))
            rows.append(int(np.argmax(distances)))
        forecasts = cls._from_rows(track, np.sort(offered[rows])[None], horizon, spreads, regime)
        return replace(forecasts, noise=noise)

    @classmethod
    def _from_rows(
        cls, track: Records, rows: Ints, horizon: float, spreads: Floats, regime: Regime
    ) -> "Forecasts":
        ends = track.ends
        horizon = min(horizon, 0.9 * float(np.max(ends - track.t)))
        # Leads crowd towards the start, where a forecast of chaos still says something.
        leads = horizon * np.linspace(0, 1, _LEADS + 1) ** 3
        rows = np.maximum(rows - (ends[rows] == track.t[rows]), 0)
        times = track.t[rows][..., None] + leads
        known = times <= ends[rows][..., None]
        known[~known[..., 1]] = False
        pieces = np.broadcast_to(track.piece_of[rows][..., None], times.shape)
        truth = np.zeros((*times.shape, track.n))
        truth[known] = track.interpolate(track.x, times[known], pieces[known], degree=5)
        truth[..., 0, :] = track.x[rows]
        return cls(
            track, rows, leads, np.moveaxis(truth, 2, 0), np.moveaxis(known, 2, 0), spreads, regime
        )

    def run(self, fields: Floats, tolerance: float) -> tuple[Floats, float]:
        """Return the squared misses, and the share of the runs that leave the data's region.

        Stretch k is run with fields[k]. The misses are in standard deviations, have the shape
        (leads, stretches, starts), and are masked where no true state is known.
        """
        runs = self._runs(fields, tolerance)
        # Among many states, some defeat every model, so the typical one counts.
        pooled = np.median if self.regime.has_weak_modes else np.mean
        squares = pooled(np.fmin(((runs - self.truth) / self.spreads) ** 2, _LOST**2), axis=-1)
        outside = ~(np.abs(runs).max(axis=-1) < escape_radius(runs.shape[-1])) & self.known
        return np.ma.array(squares, mask=~self.known)[1:], float(outside.any(axis=0).mean())

    def _runs(self, fields: Floats, tolerance: float) -> Floats:
        folds, starts, n = self.truth.shape[1:]
        track, models = self.track, [Field.graded(field, n) for field in fields]
        signal = sampled(track.t, track.u, track.first | track.held)
        how = method(tolerance, tolerance, _MOST_STEPS, escape_radius(n))
        rays = directions(n, 32)[np.arange(folds * starts) % 32]
        start = self.truth[0].reshape(-1, n) + self.noise * np.sqrt(n) * rays
        # Noise is kept within the data's box, since just beyond it a population may be negative.
        start = np.clip(start, track.x.min(axis=0), track.x.max(axis=0)) + _NUDGE * rays

        def run(k: int, stop: Ints) -> Floats:
            model, times = models[k // starts], track.t[self.rows.flat[k]] + self.leads
            begun = new_run(model, model.coefficients, signal, how, start[k], times[0], stop)
            return states_of(begun, times)

        runs = np.array(in_threads(run, range(len(start))))
        return runs.transpose(1, 0, 2).reshape(self.truth.shape)
