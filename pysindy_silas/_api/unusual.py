"""A fit of several records, which neither a few unusual ones nor their differences may decide."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from .._errors import CertificationError
from .._estimation.defaults import CLEARLY, LARGE_MISS, TIE, VISIBLE
from .._judging.checks import is_sound
from .._judging.larger_models import is_lacking
from .._judging.records import FEWEST_TO_COMPARE, RecordComparison
from .._sos.threads import one_thread
from .._tables.trajectories import Trajectories
from .additions import fit_as_far_as_needed
from .fit_plan import FitPlan
from .model_terms import Fitted, ModelTerms

_ONE_STATE = (
    "The fit added 1 hidden state, since more would only have held what sets the records apart. To "
    "rule that out, pass hidden=0."
)


def fit_usual_records(terms: ModelTerms, plan: FitPlan, data: Trajectories) -> Fitted:
    """The plain equations tell which are unusual, before a larger model can bend to those."""
    if terms.varying:
        return _labelled(terms.without_searches().fit(plan, data), data)
    if len(data.states) < FEWEST_TO_COMPARE or data.rates is not None or plan.strategy == "paper":
        return _labelled(fit_as_far_as_needed(terms, plan, data), data)
    plain = terms.without_searches().fit(plan, data)
    if unusual := _unusual(plain):
        usual = data.without_records(unusual)
        # Where the rest are not followed either, the fault may well be the equations'.
        with suppress(CertificationError, ValueError):
            if _is_final(refit := terms.without_searches().fit(plan, usual)):
                return _without(_labelled(refit, usual), data, unusual)
    if _is_final(plain) or not terms.may_search(data.schema):
        return _labelled(plain, data)
    fitted = fit_as_far_as_needed(terms, plan, data)
    if plain.outcome.report.differences and "hidden" in fitted.outcome.report._unasked:
        with one_thread(), np.errstate(all="ignore"):
            fitted = _without_idle_states(fitted, terms, plan, data)
    return _labelled(fitted, data)


def _without_idle_states(
    fitted: Fitted, terms: ModelTerms, plan: FitPlan, data: Trajectories
) -> Fitted:
    """Return the fit, unless its hidden states only hold what sets the records apart.

    Each one gives every record another start to fit, which a new record has yet to show.
    """
    validation = fitted.validation
    miss = _miss_as_new(fitted)
    if is_sound(validation) or not miss > max(CLEARLY * validation.run_error, VISIBLE):
        return fitted
    note = (
        f"The records differ: runs miss them by {validation.run_error:.2g} standard deviations "
        f"from each one's own hidden start, and by {miss:.2g} from a start like the others'."
    )
    with suppress(CertificationError, ValueError):
        if fitted.schema.hidden > 1:
            smaller = replace(terms.without_searches(), hidden=1).fit(plan, data)
            if _miss_as_new(smaller) < min(TIE * miss, LARGE_MISS):
                report = replace(smaller.outcome.report, additions=_ONE_STATE, _unasked=("hidden",))
                fitted = smaller._replace(outcome=replace(smaller.outcome, report=report))
                note = f"The records differ. {_ONE_STATE}"
    return fitted if fitted.outcome.report.differences else _noted(fitted, note)


def _miss_as_new(fitted: Fitted) -> float:
    validation = fitted.validation
    return validation.trials.miss_as_new_records(validation.estimate.runnable)


def _unusual(plain: Fitted) -> list[int]:
    validation = plain.validation
    comparison = RecordComparison(validation.judge.first_fit, validation.estimate)
    with one_thread(), np.errstate(all="ignore"):
        return comparison.unusual() if validation.judge.trials and comparison.is_possible else []


def _is_final(plain: Fitted) -> bool:
    with one_thread(), np.errstate(all="ignore"):
        return not (plain.outcome.warnings or is_lacking(plain.validation))


def _without(fitted: Fitted, data: Trajectories, unusual: list[int]) -> Fitted:
    labels = ", ".join(repr(data.record_labels[k]) for k in unusual)
    note = (
        f"The records differ, and the fit leaves out {labels}, which the others' equations do not "
        "follow. To model all of them, name the constants that differ in known= and varying=."
    )
    return _noted(fitted, note)


def _noted(fitted: Fitted, note: str) -> Fitted:
    report = replace(fitted.outcome.report, differences=note)
    outcome = replace(fitted.outcome, report=report, warnings=[*fitted.outcome.warnings, note])
    return fitted._replace(outcome=outcome)


def _labelled(fitted: Fitted, data: Trajectories) -> Fitted:
    report = replace(fitted.outcome.report, labels=data.record_labels)
    return fitted._replace(outcome=replace(fitted.outcome, report=report))
