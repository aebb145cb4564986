"""A fit that goes as far as it must, where `BoundedSINDy`'s arguments leave that open.

The plain equations come first. Functions, and then dead times, feedthrough and hidden
states, are each tried only if the best model so far is lacking, and kept only if clearly better.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from .._data.regime import Regime
from .._errors import CertificationError
from .._estimation.defaults import TIE
from .._estimation.forms.saturations import promising_functions
from .._fit.plants import SATURATING
from .._judging.larger_models import compared, is_lacking, lacks_memory
from .._sos.threads import one_thread
from .._tables.trajectories import Trajectories
from .._text import shown
from .channels import is_auto
from .fit_plan import FitPlan
from .model_terms import RULED_OUT, Fitted, ModelTerms, observations

_SEARCHES = {
    "functions": "saturation and friction",
    "hidden": "hidden states",
    "delay": "dead times",
    "outputs": "feedthrough",
}


def fit_as_far_as_needed(terms: ModelTerms, plan: FitPlan, data: Trajectories) -> Fitted:
    unset = {name for name in RULED_OUT if getattr(terms, name) is None}
    terms = terms.without_searches()
    undecided = frozenset(unset & _possible(terms, plan, data))
    terms = replace(terms, undecided=undecided)
    plain = terms.fit(plan, data)
    if not (undecided and plain.outcome.validation):
        return plain
    # A validation measures its figures on demand, by trial runs that may overflow.
    with one_thread(), np.errstate(all="ignore"):
        return _enlarged(plain, terms, plan, data)


def _enlarged(plain: Fitted, terms: ModelTerms, plan: FitPlan, data: Trajectories) -> Fitted:
    best, undecided = plain, terms.undecided
    if "functions" in undecided and is_lacking(plain.validation):
        best = _better(best, terms, _with_functions(terms, data), plan, data)
    if lacks_memory(best.validation):
        best = _better(best, terms, _with_memory(plain, undecided), plan, data)
    return plain if best is plain else _explained(best, plain, undecided)


def _possible(terms: ModelTerms, plan: FitPlan, data: Trajectories) -> set[str]:
    """Return the searches that neither the data nor another argument has ruled out."""
    schema = data.schema
    has_many_states = Regime.of(len(schema.states)).uses_structure
    if data.rates is not None or plan.strategy == "paper" or has_many_states:
        return set()
    has_expressions = bool(terms.outputs) and not isinstance(terms.outputs, str)
    has_own_terms = (
        terms.feature_library is not None
        or plan.within_library
        or terms.settings["constraint_lhs"] is not None
        or has_expressions
    )
    found = set()
    if not (has_own_terms or terms.fixes_states(schema)):
        found.add("hidden")
    if schema.inputs:
        found.add("delay")
    if schema.inputs and not plan.nonnegative:
        found.add("outputs")
    if schema.inputs and not (has_own_terms or terms.known):
        found.add("functions")
    return found


def _with_functions(terms: ModelTerms, data: Trajectories) -> dict[str, Any]:
    schema, samples = data.schema, observations(data)[0]
    if terms.hidden and not is_auto(terms.hidden):
        return {}
    functions = promising_functions(samples, len(schema.states), schema.states + schema.inputs)
    return {"functions": functions, "hidden": 0} if functions else {}


def _with_memory(plain: Fitted, undecided: frozenset[str]) -> dict[str, Any]:
    # With no state to add, a quick linear fit has already told whether the rest would help.
    if not ("hidden" in undecided or plain.outcome.channels_would_help):
        return {}
    searches = undecided - {"functions"}
    if plain.outcome.contradicts_known:  # a hidden state would only cancel the wrong term
        searches -= {"hidden"}
    return dict.fromkeys(sorted(searches), "auto")


def _better(
    best: Fitted, terms: ModelTerms, changes: dict[str, Any], plan: FitPlan, data: Trajectories
) -> Fitted:
    """Return the fit with some arguments changed, if that is clearly better, or else the best."""
    if not changes:
        return best
    search = "trying " + ", ".join(_SEARCHES[name] for name in changes if changes[name])
    try:
        larger = replace(terms, **changes).fit(replace(plan, search=search), data)
    except (CertificationError, ValueError):  # as for too few readings; nobody asked for this fit
        return best
    return larger if _is_better(larger, best, terms.undecided) else best


def _is_better(larger: Fitted, best: Fitted, undecided: frozenset[str]) -> bool:
    validation, added = larger.validation, _added(larger, undecided)
    if validation.judge.trials is None or not added:
        return False
    if validation.is_astray and not best.validation.is_astray:
        return False
    if larger.outcome.has_feedback and "functions" not in added:
        return True  # forecasts would mislead, and the likelihood has already chosen
    if validation.judge.other_inputs and validation.run_error > TIE * max(
        best.validation.run_error, 1
    ):
        return False  # its forecasts gain only by the readings that they start from
    return compared(validation, best.validation).is_clear


def _added(fitted: Fitted, undecided: frozenset[str]) -> dict[str, str]:
    """Return what a model has that nobody asked for, in words and by the argument."""
    schema, channels, found = fitted.schema, fitted.outcome.channels, {}
    if fitted.outcome.columns.functions and np.isfinite([*fitted.outcome.constants.values()]).any():
        found["functions"] = "a saturation or dry friction"
    if fitted.outcome.report.chosen.name.startswith(SATURATING):
        found["functions"] = "tanh units"
    if schema.hidden:
        found["hidden"] = f"{schema.hidden} hidden state" + ("s" if schema.hidden > 1 else "")
    if channels and channels.delays.any():
        late = (name for name, delay in zip(schema.inputs, channels.delays, strict=True) if delay)
        found["delay"] = f"a dead time for {' and '.join(map(shown, late))}"
    if channels and channels.feedthrough.any():
        found["outputs"] = "feedthrough of the inputs"
    return {name: words for name, words in found.items() if name in undecided}


def _explained(best: Fitted, plain: Fitted, undecided: frozenset[str]) -> Fitted:
    added, comparison = _added(best, undecided), compared(best.validation, plain.validation)
    reason = (
        f"held-out forecasts then miss by {comparison.larger:.2g} standard deviations, and not "
        f"{comparison.smaller:.2g}"
    )
    if best.outcome.has_feedback and "functions" not in added:
        reason = "that predicts the readings best under feedback"
    arguments = " and ".join(f"{name}={RULED_OUT[name]}" for name in added)
    report = replace(
        best.outcome.report,
        additions=f"The fit added {' and '.join(added.values())}, since {reason}. The best plain "
        f"equations' run misses the record by {plain.validation.run_error:.2g}. To rule that "
        f"out, pass {arguments}.",
        _unasked=tuple(added),
    )
    return best._replace(outcome=replace(best.outcome, report=report))
