"""A fit of several records, which leaves out any few that contradict the others."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from .._errors import CertificationError
from .._judging.larger_models import is_lacking
from .._judging.records import FEWEST_TO_COMPARE, RecordComparison
from .._sos.threads import one_thread
from .._tables.trajectories import Trajectories
from .additions import fit_as_far_as_needed
from .fit_plan import FitPlan
from .model_terms import Fitted, ModelTerms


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
    return _labelled(fit_as_far_as_needed(terms, plan, data), data)


def _unusual(plain: Fitted) -> list[int]:
    validation = plain.outcome.validation
    assert validation is not None
    comparison = RecordComparison(validation.judge.first_fit, validation.estimate)
    with one_thread(), np.errstate(all="ignore"):
        return comparison.unusual() if validation.judge.trials and comparison.is_possible else []


def _is_final(plain: Fitted) -> bool:
    assert plain.outcome.validation is not None
    with one_thread(), np.errstate(all="ignore"):
        return not (plain.outcome.warnings or is_lacking(plain.outcome.validation))


def _without(fitted: Fitted, data: Trajectories, unusual: list[int]) -> Fitted:
    labels = ", ".join(repr(data.record_labels[k]) for k in unusual)
    note = (
        f"The records differ, and the fit leaves out {labels}, which the others' equations do not "
        "follow. To model all of them, name the constants that differ in known= and varying=."
    )
    report = replace(fitted.outcome.report, differences=note)
    outcome = replace(fitted.outcome, report=report, warnings=[note])
    return fitted._replace(outcome=outcome)


def _labelled(fitted: Fitted, data: Trajectories) -> Fitted:
    report = replace(fitted.outcome.report, labels=data.record_labels)
    return fitted._replace(outcome=replace(fitted.outcome, report=report))
