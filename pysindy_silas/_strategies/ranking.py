"""How the automatic strategy compares models. Every figure is a relative error; lower is better."""

from .._regression.ridge import Regression
from .._regression.sparse import EXACT
from .bounding import Attempt
from .context import FitContext

_SPARSE_ADVANTAGE = 2.0  # a readable model is preferred to a dense one up to this many times better
_DEGREE_HANDICAP = 1.05  # each further degree must cut the error by this factor
_TIGHT = 100.0  # a model with a set of this radius, and no loss of accuracy, needs no other route
_LARGE_COST = 0.01  # the added relative error from which boundedness is called costly
_WRONG_PLACE = 0.2  # the relative error that is as bad as settling far from the data


def best_possible_score(regression: Regression) -> float:
    """Return the best score that a regression's candidates could reach."""
    best = (regression.validation_error + EXACT / 10) * _DEGREE_HANDICAP**regression.degree
    return best / (_SPARSE_ADVANTAGE if regression.has_few_terms else 1)


def score(context: FitContext, each: Attempt) -> float:
    """Return the held-out error, with charges for the set's size and for complexity."""
    error, radius = each.candidate.validation_error + EXACT / 10, each.candidate.set_radius
    charged = context.score(error, radius) * _DEGREE_HANDICAP**each.regression.degree
    return float(charged / _advantage(each))


def rank(context: FitContext, each: Attempt) -> float:
    """Return the score of a simulated model, with a charge for settling in the wrong place."""
    plain = score(context, each)
    if is_faithful(context, each):
        return plain
    ceiling = plain + _WRONG_PLACE * min(1, each.candidate.attractor_distance)
    return min(plain * min(_strays(context, each), 1e3) ** 4, ceiling)


def is_faithful(context: FitContext, each: Attempt) -> bool:
    return _strays(context, each) <= 1


def is_readable(each: Attempt) -> bool:
    return each.regression.has_few_terms and each.candidate.name.startswith("sparse")


def is_good_enough(each: Attempt) -> bool:
    """Whether the set is tight and the error hardly raised, so that no other route is needed."""
    allowed = 1.3 * each.regression.validation_error + 10 * EXACT
    return each.candidate.set_radius <= _TIGHT and each.candidate.validation_error <= allowed


def is_costly(each: Attempt, unconstrained: Regression) -> bool:
    return each.candidate.error > 1.5 * unconstrained.error + _LARGE_COST


def is_worth_a_warning(each: Attempt, unconstrained: Regression) -> bool:
    """Whether boundedness has cost much, either outright or relative to an accurate fit."""
    tripled = each.candidate.error > 3 * unconstrained.error + 10 * EXACT
    return tripled or is_costly(each, unconstrained)


def would_repeat(each: Attempt, regression: Regression) -> bool:
    """Whether boundedness has cost so much at this degree that another ridge would not show."""
    swamped = each.candidate.error > 5 * regression.validation_error + EXACT
    return swamped and each.regression.degree == regression.degree and not is_readable(each)


def _advantage(each: Attempt) -> float:
    return _SPARSE_ADVANTAGE if is_readable(each) else 1


def _strays(context: FitContext, each: Attempt) -> float:
    """Return the attractor distance, in units of what chance would explain."""
    if context.attractor is None:
        return 0.0
    return each.candidate.attractor_distance / (context.attractor.tolerance * _advantage(each))
