"""What a fit returns, and the one place that builds it from a bounded model."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._bounding.candidate import Candidate
from .._bounding.room import NO_ROOM
from .._bounding.routes import Attempt
from .._data.uncertainty import Uncertainty
from .._estimation.batches.law import Population
from .._estimation.estimate import Estimate, jackknife
from .._estimation.estimators import regression_degree
from .._estimation.forms.errors import directions_of
from .._estimation.ridge import ridge_regressions
from .._functions.columns import Columns
from .._functions.expressions import Tree
from .._judging.checks import warnings_of
from .._judging.judge import CrossValidation
from .._judging.rates import contradiction, cost_of_boundedness, moved_knowledge
from .._lyapunov.steps import Step
from .._model.state_space import Outputs
from .._polynomials.indices import Floats, padded
from .._proof.limits import AnyProof
from .._proof.regions import widths_of
from .._simulation.channels import InputChannels
from .contest import Contest, Entry
from .problem import Realization
from .report import FitReport

_NEARLY_ZERO = 0.02  # of a state's largest value


@dataclass(frozen=True, eq=False)
class Outcome:
    """A strategy's result. `history` holds coefficients of the `columns`, the model's own last.

    So do the `directions` of its errors, which then go on to the `shifted_terms`, and which the
    `uncertainty` lacks. `states` has the denoised ones, by logged trajectory. The `validation` and
    the three flags serve the choice among several fits.

    With `outputs`, the states and the uncertainty cover those too, and that has its own directions.
    """

    proof: AnyProof
    report: FitReport
    steps: list[Step]
    columns: Columns
    history: list[Floats]
    warnings: list[str]
    directions: Floats | None = None
    uncertainty: Uncertainty | None = None
    states: list[Floats] | None = None
    constants: dict[str, float] = field(default_factory=dict)
    n_hidden: int = 0
    channels: InputChannels | None = None
    validation: CrossValidation | None = None
    channels_would_help: bool = False
    has_feedback: bool = False
    contradicts_known: bool = False
    shifted_terms: tuple[Tree, ...] = ()
    outputs: Outputs | None = None
    population: Population | None = None

    def advised(self, remedies: list[str | None]) -> "Outcome":
        """Return it with some sentences at the end of its first warning."""
        first = " ".join(filter(None, [*self.warnings[:1], *remedies]))
        return replace(self, warnings=list(filter(None, [first, *self.warnings[1:]])))


def figures_of(validation: CrossValidation) -> dict[str, Any]:
    """Return the report's figures for a model, beside those of ARX."""
    if (trials := validation.judge.trials) is None:
        return {}
    return {
        "run_error": validation.run_error,
        "horizon": trials.horizon(validation.misses),
        "noise_share": trials.floor,
        "differences": validation.differences,
        "linear_run_error": validation.judge.arx.run_error,
        "linear_horizon": trials.horizon(validation.judge.arx.misses),
    }


def set_width(proof: AnyProof, points: Floats) -> float | None:
    """Return the widest side of the absorbing set, over the points' extent in that state."""
    spans = np.ptp(points[:, proof.equations.confined], axis=0)
    return max((widths_of(proof)[spans > 0] / spans[spans > 0]).tolist(), default=None)


def outcome_of(contest: Contest, winner: Entry) -> Outcome:
    realization, attempt, estimate = winner.realization, winner.attempt, winner.estimate
    assert attempt is not None
    first_fit, form = realization.first_fit, realization.form
    has_readings = realization.problem.readings is not None
    proof, candidates = realization.bounder.holding(attempt, realization.held), _candidates(contest)
    # The first favourite shows what bounding has cost, even if another model has won.
    favourite = next(each.estimate for each in contest.bounded if each.realization is realization)
    is_harmed = not any(a.proof and a.keeps_accuracy for a in candidates if a.estimate is favourite)
    free = min(
        attempt.estimate, favourite if is_harmed else attempt.estimate, key=lambda a: a.error
    )
    constants = dict.fromkeys(form.constants if form else (), (np.nan, np.nan))
    constants |= estimate.constants
    directions, shifted = _directions(realization, attempt, estimate)
    noise = first_fit.reading_noise.typical.copy()
    noise[len(noise) - realization.n_hidden :] = np.nan
    report = FitReport(
        tuple(candidates.values()),
        candidates[attempt],
        _reason(winner),
        free.error,
        noise=noise if has_readings else None,
        forcing=np.sqrt(first_fit.process_noise) if first_fit.is_forced else None,
        held_inputs=first_fit.track is not None and first_fit.track.held,
        confinement=proof.notes.size if proof.notes else 0.0,
        constant_errors={name: error for name, (_, error) in constants.items()},
        set_width=set_width(proof, realization.held),
        **figures_of(winner.validation),
    )
    contradicted = contradiction(winner.validation, form) if form else None
    return Outcome(
        proof,
        report,
        [step for each in candidates for step in each.steps],
        estimate.model.columns,
        [estimate.model.coefficients],
        _warnings(winner, free, contradicted),
        directions,
        first_fit.uncertainty(estimate.runnable, directions[:0]) if has_readings else None,
        _states(realization),
        {name: value for name, (value, _) in constants.items()},
        realization.n_hidden,
        realization.problem.channels,
        winner.validation,
        contradicts_known=contradicted is not None,
        shifted_terms=shifted,
    )


def _states(realization: Realization) -> list[Floats] | None:
    if realization.readings is None or realization.first_fit.denoised is None:
        return None
    return realization.readings.restored(realization.first_fit.denoised)


def _candidates(contest: Contest) -> dict[Attempt, Candidate]:
    """Return every attempt's candidate, with the judge's figures for those that it has seen."""
    realizations = dict.fromkeys(entry.realization for entry in contest.bounded)
    found = {
        each: each.candidate
        for realization in realizations
        for each in realization.bounder.attempts
    }
    validations = [entry.validation for entry in contest.proved.values()]
    misses = contest.judge.forecast_errors(validations).tolist() if contest.judge.trials else ()
    for attempt, each, miss in zip(contest.proved, validations, misses, strict=False):
        distance = each.distance if each.is_final else np.nan
        found[attempt] = replace(found[attempt], forecast_error=miss, attractor_distance=distance)
    return found


def _reason(winner: Entry) -> str:
    if winner.is_sound:
        return "the sparse model explains the data, and keeps its terms"
    if winner.realization.judge.trials is None:
        return "no other model is clearly better on held-out samples"
    reason = "no other model is clearly better, by its forecasts"
    if winner.realization.judge.attractor:
        return f"{reason} and the attractor of a long simulation"
    return reason


def _directions(
    realization: Realization, attempt: Attempt, bounded: Estimate
) -> tuple[Floats, tuple[Tree, ...]]:
    """Return the directions of the bounded model's errors, and the shifted terms that they need."""
    source, model = attempt.estimate, bounded.model
    if attempt.route.keeps_terms and source.members and source.covariance_root is not None:
        changes, shifts, terms = directions_of(source.members[0], source.covariance_root)
        return np.concatenate([padded(changes, len(model.columns)), shifts], axis=2), terms
    if len(bounded.held_out) < 2:
        return np.zeros((0, *model.coefficients.shape)), ()
    parts = [jackknife(np.array([each.coefficients for each in bounded.held_out]))]
    if not attempt.route.keeps_terms and (source.is_sparse or source.degree < model.degree):
        # A refit has freed terms that its estimate lacked. They are as unsure as in a dense fit.
        dense = ridge_regressions(source.data, model.degree, realization.context.points, 0)[0]
        rows = np.array([each.graded(model.degree)[: model.n_states] for each in dense.held_out])
        parts.append(model.columns.arranged(jackknife(rows)))
    return np.concatenate(parts), ()


def _warnings(winner: Entry, free: Estimate, contradicted: str | None) -> list[str]:
    """Return the judge's warnings, with what was given as known and what bounding has cost."""
    realization = winner.realization
    form, first_fit = realization.form, realization.first_fit
    degree = regression_degree(first_fit.data.library)
    if realization.n_hidden or not realization.problem.library:
        degree = int(max(1, winner.estimate.degree, *(form.degrees if form else ())))
    faults = [cost_of_boundedness(first_fit, free, winner.estimate)]
    faults += [moved_knowledge(winner.source, winner.estimate, form)] if form else []
    faults += _more_room(realization, free) if any(faults) else []
    faults.append(contradicted)
    found = warnings_of(winner.validation, degree, realization.problem.options)
    return list(filter(None, [" ".join(filter(None, [*found[:1], *faults])), *found[1:]]))


def _more_room(realization: Realization, free: Estimate) -> list[str]:
    """Return what would let a model be bounded at less cost."""
    library, offered = realization.first_fit.data.library, realization.problem.library
    states, remedies = realization.first_fit.samples.x[:, : library.n_states], []
    is_positive = np.all(states.min(axis=0) >= -_NEARLY_ZERO * states.max(axis=0))
    if is_positive and not realization.problem.settings.domain.nonnegative:
        remedies.append(
            "The data are nonnegative: if the states cannot be negative, as populations cannot, "
            'pass domain="nonnegative", which asks for boundedness only there.'
        )
    if not realization.context.has_powers((free.state_degree + 1) | 1):
        remedies.append(NO_ROOM)
    elif offered and library.degree < offered.degree:
        remedies.append(
            f"The degree was held to {library.degree}, by the problem's size or by the data's "
            "distance from the origin: use fewer states, raise max_size, or subtract a mean."
        )
    return remedies
