"""First values for a fit of mixed effects, from fits in which the records share all constants."""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from ..._data.readings import Readings
from ..._data.records import spreads_of
from ..._functions.form import Form
from ..._polynomials.frame import Frame
from ..._polynomials.indices import Floats, Ints
from ..._simulation.channels import OpenChannels
from ..estimators import Estimator, plain_samples
from ..forms.field import FormField
from ..hidden.fits import PartlyMeasured
from ..prediction.search import PredictionSearch

_HIDDEN_GUESSES = 2


class Guess(NamedTuple):
    """A field, with a typical `start` and the `spreads` of its states."""

    field: FormField
    start: Floats
    spreads: Floats


def guesses_of(form: Form, readings: Readings, rate: float, stop: Ints) -> Iterator[Guess]:
    """Yield what the usual estimator of such a form makes of some readings."""
    records = readings.whole
    if form.outputs:
        channels = OpenChannels.none(records)
        columns = records.with_hidden(form.n_states - records.n)
        search = PredictionSearch(columns, form, channels.given, channels.fitted, rate, stop)
        if fit := search.best():
            yield Guess(fit.field, np.median(fit.starts, axis=0), fit.spreads)
        return
    if form.n_states > records.n:
        data = PartlyMeasured(readings.with_hidden(0), Frame.shortened)
        fits = list(islice(data.sparse(form, _HIDDEN_GUESSES, None), _HIDDEN_GUESSES))
    else:
        library = Estimator.linear(len(form.names), form.n_states).library
        fits = [Estimator(library, form=form).first_fit(plain_samples(readings), readings)]
    for each in fits:
        assert each.track is not None
        record_of = records.piece_of[np.searchsorted(records.t, each.track.t, "right") - 1]
        states, is_start = each.track.x, np.diff(record_of, prepend=-1) > 0
        yield Guess(each.sparse.members[0], np.median(states[is_start], axis=0), spreads_of(states))
