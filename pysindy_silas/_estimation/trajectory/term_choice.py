"""Sparse equations from readings, with no differences taken: see docs/method.md."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..._data.records import Records
from ..._data.smoothing import Smoothed
from ..._polynomials.indices import Floats, Ints
from ..estimate import FEW_TERMS
from ..subsets import SubsetSearch, Terms
from .collocation import SparseField
from .joint_fit import Errors, JointFit, outlier_inflation
from .mesh import Mesh

_MOST_ROUNDS, _RIVALS, _STEPS = 14, 4, 5
_EXACT = 1e-5  # in half-widths; no term is added to explain less than this
_FEWEST_INDEPENDENT = 60  # readings of a state; a term that cuts its residual by 10% always pays
_STRICT, _GONE = 1e-3, 0.3  # of the process noise: allowed while weak terms are sought, and after
_STRICT_ROUNDS = 4
_LONG_RUN = 1000  # of the data's time scales
_MOST_TERMS = 15  # an equation, on average
_MOST_NODES, _MOST_FINER = 3000, 2  # refinement stops at the larger of a count and a factor
_FINEST = 0.01  # of the readings' step; finer steps would let a model chase a glitch
_VISIBLE_FORCING = 0.003  # in half-widths
_WHITE = 2.0  # the most readings that are worth one independent one, if their misses are noise
_RESOLVED = 0.03  # the integration rule's error in a step, as a share of both kinds of noise


@dataclass(frozen=True, eq=False)
class TermChoice:
    """All the terms on offer: each monomial in each equation."""

    equations: Ints
    exponents: Ints
    prices: Floats
    _triangles: dict[JointFit, Floats] = field(default_factory=dict)

    @classmethod
    def of(cls, n: int, exponents: Ints) -> "TermChoice":
        equations, terms = np.tile(np.arange(n), len(exponents)), np.repeat(exponents, n, axis=0)
        # One of many terms of its kind fits by chance more easily than one of few. A state's own
        # growth or decay is a kind of its own, and a constant counts with the other linear terms.
        degrees = np.maximum(terms.sum(axis=1), 1)
        own = (degrees == 1) & (terms[np.arange(len(terms)), equations] == 1)
        prices = 2 * np.log(np.bincount(degrees)[degrees] / n) + degrees
        return cls(equations, terms, np.where(own, 0, prices))

    @np.errstate(all="ignore")  # a poor rival may overflow, and then loses
    def improved(self, fit: JointFit, terms: Terms, penalty: float = 1) -> tuple[JointFit, Terms]:
        """Choose terms on the linearized problem, refit the best few in full, and keep the best."""
        n, size = fit.field.n, fit.n_readings
        independent = min(size, max(size / fit.memory, _FEWEST_INDEPENDENT * n))
        floor = size * (_EXACT / fit.level.max()) ** 2
        prices = penalty * (self.prices + np.log(independent))

        def score(cost: Floats, count: int) -> Floats:
            # Few readings flatter a fit with many terms, as in the corrected Akaike criterion.
            return independent * np.log(cost + floor) + 2 * count**2 / max(size - count - 1, 0.1)

        if fit not in self._triangles:
            self._triangles.clear()
            self._triangles[fit] = fit.triangle(self.equations, self.exponents)
        triangle = self._triangles[fit]
        lengths = np.linalg.norm(triangle[:, :-1], axis=0)
        columns = triangle[:, :-1] / np.where(lengths, lengths, np.inf)
        search = SubsetSearch(columns, triangle[:, -1], prices, score)
        ranked = search.best(self.exponents.sum(axis=1), terms, min(_MOST_TERMS * n, size // 2))
        rivals = {terms: fit}
        for other in ranked[:_RIVALS]:
            if other != terms:
                k = list(other)
                weights = np.linalg.lstsq(columns[:, k], triangle[:, -1])[0] / lengths[k]
                rival = SparseField(n, self.equations[k], self.exponents[k], weights)
                rivals[other] = fit.with_field(rival).converged(_STEPS)
        costs = {k: max(a.deviance - (fit.deviance - fit.cost), 0) for k, a in rivals.items()}
        best = min(rivals, key=lambda k: score(np.array(costs[k]), len(k)) + prices[list(k)].sum())
        return rivals[best], best


def fit_trajectories(
    records: Records, initial_spline: Smoothed, choice: TermChoice
) -> tuple[JointFit, Terms]:
    """Alternate between choosing terms, and learning the noise and the model's error.

    The states are to be scaled so that their half-widths are near one.
    """
    mesh, states, noise = Mesh.pooling(records, initial_spline)
    n = records.n
    speeds = np.mean(initial_spline.slopes**2, axis=0)
    rate = float(np.sqrt(speeds.max())) or 1 / records.t[-1]
    # At first the model is trusted no further than one step.
    process_noise = np.maximum(speeds, 1e-6 * rate**2) * mesh.nodes.step
    noise, inflation = noise + 1e-14, np.ones_like(noise)
    if initial_spline.is_coarse:
        # Suspect readings start with little weight, and regain it if the model comes to pass them.
        misses = np.where(initial_spline.trusted, 0, np.nan_to_num(mesh.nodes.x - states))
        inflation = outlier_inflation(mesh, misses, noise)
    errors = Errors(
        noise, process_noise, inflation, np.zeros((len(mesh.left), n)), initial_spline.rounding
    )
    nothing = SparseField(n, choice.equations[:0], choice.exponents[:0], np.zeros(0))
    alternation = _Alternation(choice, rate, max(_MOST_NODES, _MOST_FINER * len(states)))
    with np.errstate(all="ignore"):
        fit, terms = alternation.settled(JointFit(mesh, nothing, states, errors), ())
        fit, terms = alternation.with_weak_terms(fit, terms) or (fit, terms)
        if fit.cost < np.inf and is_shaken(fit, rate):
            fit, terms = alternation.settled(fit.with_determinant(), terms)
            # The damping is in proportion to the forcing, so that must settle more closely.
            return alternation.relearned(alternation.relearned(fit)), terms
        return fit, terms


def is_shaken(fit: JointFit, rate: float) -> bool:
    """Whether white process noise moves some state visibly, within the data's time scale."""
    visible = np.any(fit.errors.process_noise / rate > _VISIBLE_FORCING**2)
    return bool(visible and fit.memory < _WHITE)


@dataclass(frozen=True, eq=False)
class _Alternation:
    choice: TermChoice
    rate: float
    most_nodes: int

    def settled(
        self, fit: JointFit, terms: Terms, most_rounds: int = _MOST_ROUNDS
    ) -> tuple[JointFit, Terms]:
        for _ in range(most_rounds):
            before, earlier = fit, terms
            fit, terms = self.choice.improved(fit, terms)
            fit = self.relearned(fit)
            # A model that stays long is only an approximation, which dense ones will improve on.
            if min(len(terms), len(earlier)) > FEW_TERMS * fit.field.n:
                break
            if terms == earlier and _alike(fit, before, self.rate):
                break
        return fit, terms

    def with_weak_terms(self, fit: JointFit, terms: Terms) -> tuple[JointFit, Terms] | None:
        """Return a few more terms that do away with the process noise, if there are such.

        If x' = -x + 0.01 u^2 is fitted without u^2, that term passes for process noise. Once that
        noise is allowed for, adding the term gains too little to pay its penalty.
        """
        process_noise, n = fit.errors.process_noise, fit.field.n
        if len(terms) > FEW_TERMS * n or np.all(
            process_noise < _STRICT * self.rate * fit.reading_variance
        ):
            return None
        strict = replace(fit, errors=replace(fit.errors, process_noise=_STRICT * process_noise))
        if strict.cost == np.inf:
            return None
        strict, others = self.choice.improved(strict.converged(_STEPS), terms)
        if others == terms or len(others) > len(terms) + n:
            return None
        strict, others = self.settled(self.relearned(strict), others, _STRICT_ROUNDS)
        return (
            (strict, others)
            if strict.errors.process_noise.sum() < _GONE * process_noise.sum()
            else None
        )

    def relearned(self, fit: JointFit) -> JointFit:
        for _ in range(2):
            trial = _refined(fit.reweighted(self.rate), self.most_nodes)
            if fit.determinant and trial.cost < np.inf:
                trial = trial.recorrelated().with_determinant()
            trial = trial.converged(_STEPS)
            fit = trial if trial.cost < np.inf else fit
        return fit


def _alike(one: JointFit, other: JointFit, rate: float) -> bool:
    """Whether the errors over a step, and over a long run, have settled."""
    sizes = [
        [
            fit.level + _EXACT,
            fit.level + _EXACT + np.sqrt(_LONG_RUN * fit.errors.process_noise / rate),
        ]
        for fit in (one, other)
    ]
    return bool(np.allclose(sizes[0], sizes[1], rtol=0.3, atol=0))


def _refined(fit: JointFit, most_nodes: int) -> JointFit:
    """Halve the steps in which the integration rule's error shows, and allow for what is left."""
    truncation = fit.defects.truncation()
    excess = np.max(truncation / (_RESOLVED * (fit.level + _EXACT / 10)), axis=1)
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
    return JointFit(mesh, fit.field, states, errors)
