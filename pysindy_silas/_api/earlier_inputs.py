"""What a plant's inputs may have been before a record began, judged by the training record."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._data.lead_in import is_lead_in
from .._data.records import Records, spreads_of
from .._polynomials.indices import Floats
from .._simulation.field import Field

_DRAWS = 64
_NEAREST_SHARE = 0.25  # of the training rows, whose inputs are most like the record's first


@dataclass(frozen=True, eq=False)
class EarlierInputs:
    """Stretches of the `training` inputs, each a dead time long, that lead up to the `first`."""

    training: Records
    delays: Floats
    first: Floats

    @cached_property
    def times(self) -> Floats:
        """When each sample was taken, counted from the record's start."""
        step = self.training.step
        return step * np.arange(-np.ceil(self.delays.max() / step), 0)

    @cached_property
    def draws(self) -> Floats:
        """The inputs, of shape (draws, times, inputs)."""
        t, u = self.training.t, self.training.u
        ends = np.flatnonzero(~is_lead_in(self.training, self.delays.max()))
        distances = np.linalg.norm((u[ends] - self.first) / spreads_of(u), axis=1)
        near = ends[distances <= np.quantile(distances, _NEAREST_SHARE)]
        ends = np.random.default_rng(0).choice(near, _DRAWS)
        stretches = np.stack([np.interp(t[ends, None] + self.times, t, a) for a in u.T], axis=-1)
        lowest, highest = (
            np.minimum(u.min(axis=0), self.first),
            np.maximum(u.max(axis=0), self.first),
        )
        return np.asarray(np.clip(stretches + (self.first - u[ends])[:, None], lowest, highest))

    def process_noise(self, field: Field, state: Floats) -> Floats:
        """Return the white noise that moves the states as far, in the lead-in, as these would."""
        acts = self.times[:, None] >= -self.delays - self.training.step / 2
        means = self.first + np.mean((self.draws - self.first) * acts, axis=1)
        points = np.hstack([np.tile(state, (_DRAWS, 1)), means])
        pushes = field.value(points.T).T - field.value(np.append(state, self.first))
        return np.asarray(self.delays.max() * pushes.T @ pushes / _DRAWS)
