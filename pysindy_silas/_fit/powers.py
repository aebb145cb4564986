"""The powers of the inputs that a record can show.

Through k levels of an input, its k-th power is a sum of the lower ones. A fit would pick among
them by chance, and be wrong between and beyond those levels.
"""

from dataclasses import replace

import numpy as np

from .._data.inputs import count_levels
from .._functions.form import Form
from .._polynomials.indices import Ints, Mask
from .problem import Problem


def without_unshown_powers(problem: Problem) -> Problem:
    n_inputs, size = problem.settings.domain.n_inputs, problem.samples.x.shape[1]
    if not n_inputs or problem.samples.averages is not None:
        return problem
    inputs = problem.readings.whole.u if problem.readings else problem.samples.x[:, -n_inputs:]
    highest = np.array([max(count_levels(values) - 1, 1) for values in inputs.T])
    library = problem.library
    if library:
        is_shown = _is_shown(library.exponents, size, highest)
        library = replace(library, exponents=library.exponents[is_shown])
    form = _narrowed(problem.form, highest) if problem.form else None
    hidden = [_narrowed(each, highest) for each in problem.hidden]
    return replace(problem, library=library, form=form, hidden=hidden)


def _is_shown(exponents: Ints, n_variables: int, highest: Ints) -> Mask:
    powers = exponents[:, n_variables - len(highest) : n_variables]
    return np.asarray(np.all(powers <= highest, axis=1))


def _narrowed(form: Form, highest: Ints) -> Form:
    """Return a form without those offers. Terms that are known or tied together stay."""
    is_shown = np.tile(_is_shown(form.columns.exponents, len(form.names), highest), form.n_states)
    starts = form.offers.indptr
    is_kept = is_shown[form.offers.indices[starts[:-1]]] | (np.diff(starts) > 1)
    if is_kept.all():
        return form
    return replace(form, offers=form.offers[np.flatnonzero(is_kept)], unshown=~is_shown)
