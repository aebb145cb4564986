"""Sparse equations from readings, with no differences taken: see docs/method.md."""

from dataclasses import dataclass, replace

import numpy as np

from ..._data.records import Records
from ..._data.smoothing import Smoothed
from ..defaults import FEW_ROUNDS, FEW_TERMS
from ..forms.field import FormField
from .joint_fit import Errors, JointFit
from .mesh import Mesh
from .term_choice import FINEST_MISS, improved
from .variances import outlier_inflation, recorrelated, reweighted

_MOST_ROUNDS = 14
_STRICT, _GONE = 1e-3, 0.3  # of the process noise: allowed while weak terms are sought, and after
_STAGE, _STAGES = 0.1, 4  # the factor on the process noise, as that is taken away
_LONG_RUN = 1000  # of the data's time scales
_MOST_NODES, _MOST_FINER = 3000, 2  # refinement stops at the larger of a count and a factor
_FINEST = 0.01  # of the readings' step; finer steps would let a model chase a glitch
_VISIBLE_FORCING = 0.003  # in half-widths
_WHITE = 2.0  # the most readings that are worth one independent one, if their misses are noise
_RESOLVED = 0.03  # the integration rule's error in a step, as a share of both kinds of noise


def is_disturbed(fit: JointFit, rate: float) -> bool:
    """Whether process noise moves some state visibly, within the data's time scale."""
    return bool(np.any(fit.errors.process_noise / rate > _VISIBLE_FORCING**2))


def is_white(fit: JointFit) -> bool:
    """Whether each miss says little about the next, as noise does and a misfit does not."""
    return fit.memory < _WHITE


def is_forced(fit: JointFit, rate: float) -> bool:
    return is_disturbed(fit, rate) and is_white(fit)


@dataclass(frozen=True, eq=False)
class Alternation:
    """Choosing terms, and learning the noise and the model's error, in turn."""

    rate: float
    most_nodes: int

    @classmethod
    def starting(
        cls, records: Records, initial_spline: Smoothed, field: FormField
    ) -> tuple["Alternation", JointFit]:
        """Return it with the fit to begin from. The states' half-widths are to be near one."""
        mesh, states, noise = Mesh.pooling(records, initial_spline)
        n = records.n
        speeds = np.mean(initial_spline.slopes**2, axis=0)
        rate = float(np.sqrt(speeds.max())) or 1 / records.t[-1]
        # At first the model is trusted no further than one step.
        process_noise = np.maximum(speeds, 1e-6 * rate**2) * mesh.nodes.step
        noise, inflation = noise + 1e-14, np.ones_like(noise)
        if initial_spline.is_coarse:
            # Suspect readings start with little weight, and regain it if the model passes them.
            misses = np.where(initial_spline.trusted, 0, np.nan_to_num(mesh.nodes.x - states))
            inflation = outlier_inflation(mesh, misses, noise)
        errors = Errors(
            noise, process_noise, inflation, np.zeros((len(mesh.left), n)), initial_spline.rounding
        )
        most_nodes = max(_MOST_NODES, _MOST_FINER * len(states))
        return cls(rate, most_nodes), JointFit(mesh, field, states, errors)

    @np.errstate(all="ignore")
    def finished(self, fit: JointFit) -> JointFit:
        """Return a settled fit with any weak terms, and without the bias of random forcing."""
        fit = self.as_runs(fit) or self.with_weak_terms(fit) or fit
        if fit.cost < np.inf and is_forced(fit, self.rate):
            # The damping is in proportion to the forcing, so that must settle more closely.
            fit = self.relearned(self.relearned(self.settled(fit.with_determinant())))
        if fit.determinant and fit.cost < np.inf and not is_disturbed(fit, self.rate):
            # With no process noise left, the likeliest model is that of least squares on the runs.
            return self.relearned(replace(fit, determinant=None))
        return fit

    @np.errstate(all="ignore")
    def settled(self, fit: JointFit, most_rounds: int = _MOST_ROUNDS) -> JointFit:
        for _ in range(most_rounds):
            before, fit = fit, self.relearned(improved(fit))
            terms, earlier = fit.field.terms, before.field.terms
            # A model that stays long is only an approximation, which dense ones will improve on.
            if min(len(terms), len(earlier)) > FEW_TERMS * fit.field.n:
                break
            if terms == earlier and _alike(fit, before, self.rate):
                break
        return fit

    def as_runs(self, fit: JointFit) -> JointFit | None:
        """Return closed equations fitted with no process noise, if that leaves white misses.

        That is least squares on the runs. Process noise in a hidden state can make up for wrong
        constants, so it is taken away in stages, and must then show itself beyond chance.
        """
        if fit.field.form.offers.nnz or fit.cost == np.inf or fit.determinant is None:
            return None
        fit = replace(fit, determinant=None)
        for _ in range(_STAGES):
            errors = replace(fit.errors, process_noise=_STAGE * fit.errors.process_noise)
            if (fit := replace(fit, errors=errors).converged()).cost == np.inf:
                return None
        fit = self.relearned(self.relearned(fit))
        return fit if is_white(fit) and not is_disturbed(fit, self.rate) else None

    def with_weak_terms(self, fit: JointFit) -> JointFit | None:
        """Return a fit that does without the process noise, with a few more terms or with none.

        If x' = -x + 0.01 u^2 is fitted without u^2, that term passes for process noise. Once that
        noise is allowed for, adding the term gains too little to pay its penalty. The readings'
        own noise can pass for it too, and then the same terms leave nearly white misses.
        """
        process_noise, n, terms = fit.errors.process_noise, fit.field.n, fit.field.terms
        if len(terms) > FEW_TERMS * n or np.all(
            process_noise < _STRICT * self.rate * fit.reading_variance
        ):
            return None
        strict = replace(fit, errors=replace(fit.errors, process_noise=_STRICT * process_noise))
        if strict.cost == np.inf:
            return None
        strict = improved(strict.converged())
        is_idle = strict.field.terms == terms and strict.memory > 4 * _WHITE
        if is_idle or len(strict.field.terms) > len(terms) + n:
            return None
        strict = self.settled(self.relearned(strict), FEW_ROUNDS)
        return strict if strict.errors.process_noise.sum() < _GONE * process_noise.sum() else None

    def relearned(self, fit: JointFit) -> JointFit:
        for _ in range(2):
            trial = _refined(reweighted(fit, self.rate), self.most_nodes)
            if fit.determinant and trial.cost < np.inf:
                trial = recorrelated(trial).with_determinant()
            trial = trial.converged()
            fit = trial if trial.cost < np.inf else fit
        return fit


def _alike(one: JointFit, other: JointFit, rate: float) -> bool:
    """Whether the errors over a step, and over a long run, have settled."""
    sizes = [
        [
            fit.level + FINEST_MISS,
            fit.level + FINEST_MISS + np.sqrt(_LONG_RUN * fit.errors.process_noise / rate),
        ]
        for fit in (one, other)
    ]
    return bool(np.allclose(sizes[0], sizes[1], rtol=0.3, atol=0))


def _refined(fit: JointFit, most_nodes: int) -> JointFit:
    """Halve the steps in which the integration rule's error shows, and allow for what is left."""
    truncation = fit.defects.truncation()
    excess = np.max(truncation / (_RESOLVED * (fit.level + FINEST_MISS / 10)), axis=1)
    room = max(most_nodes - len(fit.states), 0)
    coarse = np.zeros(len(excess), dtype=bool)
    coarse[np.argsort(-excess)[:room]] = True
    coarse &= (excess > 1) & (fit.mesh.steps > _FINEST * fit.mesh.source.step)
    mesh, places = fit.mesh.bisected(coarse)
    # The rule's error falls with the fifth power of the step.
    truncation = np.repeat(
        np.where(coarse[:, None], truncation / 32, truncation), 1 + coarse, axis=0
    )
    errors = replace(
        fit.errors,
        noise=np.insert(fit.errors.noise, places, fit.errors.noise[places], axis=0),
        inflation=np.insert(fit.errors.inflation, places, 1, axis=0),
        truncation=truncation,
    )
    states = np.insert(fit.states, places, fit.defects.middles[coarse], axis=0)
    return replace(fit, mesh=mesh, states=states, errors=errors, determinant=None)
