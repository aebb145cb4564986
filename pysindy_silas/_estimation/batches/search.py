"""From guesses to the likeliest model of mixed effects.

A filter with a high gain has few local minima. So a few records are fitted with much
process noise at first, and that is then taken away for as long as the likelihood allows.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._data.readings import Readings
from ..._data.records import Records, spreads_of
from ..._functions.form import Form
from ..._polynomials.indices import Ints, Mask
from ..._simulation.channels import logged_signal
from ..._simulation.kernels.evaluation import Signal
from ..defaults import SIGNIFICANT
from ..forms.field import FormField
from .guesses import Guess, guesses_of
from .law import Law
from .mixed import VAGUE, Family, MixedFit
from .terms import score, with_best_terms

_GUESSED, _SEARCHED = 6, 24  # records from which a fit starts, and on which it chooses its terms
_ENOUGH_ALONE = 20  # readings with which one record gives a guess of its own
_FILTER_GAINS = 1.0, 0.2, 0.04, 0.0
_EVIDENCE = 8.0  # in twice the log-likelihood, by which process noise must show
_MOST_ROUNDS = 8  # of learning the noise and the spreads
_FIRST_NOISE, _FIRST_SPREAD = 0.1, 0.5  # of a state's spread, and of a constant's unit


@dataclass(frozen=True, eq=False)
class BatchSearch:
    """The `form` has the `varying` ones among its constants. `rate` is the readings' speed."""

    readings: Readings
    form: Form
    varying: tuple[str, ...]
    rate: float
    stop: Ints

    @cached_property
    def _records(self) -> Records:
        return self.readings.whole.with_hidden(self.form.n_states - self.readings.whole.n)

    @cached_property
    def _signal(self) -> Signal:
        return logged_signal(self._records)

    @cached_property
    def _family_form(self) -> Form:
        return self.form.with_inputs(self.varying)

    @cached_property
    def _is_constant(self) -> Mask:
        return np.arange(self.form.n_states + len(self.varying)) >= self.form.n_states

    def _rows(self, count: int) -> Ints:
        """Return the rows of so many records, from all over the table."""
        chosen = np.linspace(0, len(self._records.pieces) - 1, count).round()
        return np.flatnonzero(np.isin(self._records.piece_of, chosen))

    @np.errstate(all="ignore")
    def best(self) -> MixedFit | None:
        fits = [with_best_terms(_settled(self._begun(guess))) for guess in self._guesses()]
        if not (fits := [fit for fit in fits if fit.deviance < np.inf]):
            return None
        fit = _settled(self._on(min(fits, key=score), self._rows(_SEARCHED)))
        fit = _with_least_process_noise(_settled(_as_lognormal(fit, self._is_constant)))
        if len(fit.fits) < len(self._records.pieces):
            whole = self._on(_with_gain(fit, _FILTER_GAINS[0]), np.arange(len(self._records.t)))
            fit = _settled(_with_gain(whole, fit.family.filter_gain))
        return _with_common_starts(fit) if fit.deviance < np.inf else None

    def _guesses(self) -> list[Guess]:
        """A few records show more of the equations, and one alone is not blurred by the others."""
        whole = self.readings.whole
        counts = np.add.reduceat(~np.isnan(whole.x), np.flatnonzero(whole.first), dtype=int)
        parts, fullest = [self._rows(_GUESSED)], np.argmax(counts.min(axis=1))
        if counts[fullest].min() >= _ENOUGH_ALONE:
            parts.append(np.flatnonzero(whole.piece_of == fullest))
        some = (Readings.of_records(whole.take(rows), None) for rows in parts)
        return [
            guess for each in some for guess in guesses_of(self.form, each, self.rate, self.stop)
        ]

    def _begun(self, guess: Guess) -> MixedFit:
        """Return the fit of a few records, which all have the guess's constants."""
        whole, pooled = self.readings.whole, guess.field
        places = list(map(self.form.constants.index, self.varying))
        scales = np.ones(len(self._family_form.names))
        field = FormField(
            self._family_form, scales, np.delete(pooled.theta, places), pooled.terms, pooled.amounts
        )
        signs, theta = self.form.signs[places], pooled.theta[places]
        sizes = np.abs([pooled.constants[name] for name in self.varying]) + 1e-300
        spreads = np.concatenate([spreads_of(whole.x), guess.spreads[whole.n :], sizes])
        noise = np.where(np.arange(len(spreads)) < whole.n, _FIRST_NOISE * spreads, 0.0)
        rate = max(2 * self.rate, 0.2 / whole.step)
        family = Family(field, self._signal, spreads, noise, whole.step, rate, _FILTER_GAINS[0])
        vague = VAGUE * np.maximum(spreads[: field.n], np.abs(guess.start))
        law = Law(
            np.append(guess.start, theta),
            np.append(vague, _FIRST_SPREAD * np.where(signs, 1.0, sizes)),
            np.append(np.zeros(field.n), signs),
        )
        return self._of(self._rows(_GUESSED), family, law)

    def _of(self, rows: Ints, family: Family, law: Law) -> MixedFit:
        records = self._records.take(rows)
        values = np.tile(law.mean, (len(records.pieces), 1))
        for row, piece in zip(values, records.pieces, strict=True):
            for j, column in enumerate(records.x[piece].T):
                row[j] = next(iter(column[~np.isnan(column)]), row[j])
        fit = MixedFit.of(records, family, law, values, self.stop)
        return replace(fit, fits_spread=self._is_constant)

    def _on(self, fit: MixedFit, rows: Ints) -> MixedFit:
        """Return a fit for more records, which may be unlike the first few."""
        if len(rows) == len(fit.records.t):
            return fit
        spreads = np.where(self._is_constant, 2 * fit.law.spreads, fit.law.spreads)
        whole = self._of(rows, fit.family, replace(fit.law, spreads=spreads))
        return replace(whole, fits=[each.refined() for each in whole.fits])


def _settled(fit: MixedFit) -> MixedFit:
    for _ in range(_MOST_ROUNDS):
        before = fit.deviance
        if (fit := fit.refined()).cost == np.inf:
            break
        fit = fit.with_spreads().with_noise()
        if not abs(before - fit.deviance) > 1 + len(fit.fits) / _SEARCHED:
            break
    return fit.refined()


def _with_gain(fit: MixedFit, gain: float) -> MixedFit:
    return fit.with_family(replace(fit.family, filter_gain=gain))


def _with_common_starts(fit: MixedFit) -> MixedFit:
    """Return the fit with a law for each hidden state whose starts the readings hardly tell apart.

    Any other has none in the fit, since the law would reward a shrinking of the state's scale.
    """
    if fit.is_undetermined.any():
        return fit
    trial = fit.with_law_of_starts()
    is_common = fit.is_hidden & (trial.freedom < (len(fit.fits) - 1) / 2)
    if not is_common.any():
        return fit
    law = replace(trial.law, spreads=np.where(is_common, trial.law.spreads, fit.law.spreads))
    return _settled(replace(fit.under(law), fits_spread=fit.fits_spread | is_common))


def _with_least_process_noise(fit: MixedFit) -> MixedFit:
    best = fit
    for gain in _FILTER_GAINS[1:]:
        fit = with_best_terms(_settled(_with_gain(fit, gain)))
        if not score(fit) < score(best) + _EVIDENCE:
            break
        best = fit
    return best


def _as_lognormal(fit: MixedFit, is_constant: Mask) -> MixedFit:
    """Return the fit with a lognormal law for each constant that plainly keeps its sign."""
    if fit.cost == np.inf:
        return fit
    law, values = fit.law, fit.values
    signs, middle = np.sign(np.median(values, axis=0)), np.abs(np.median(values, axis=0))
    is_new = is_constant & (law.signs == 0) & (np.mean(signs * values > 0, axis=0) > 0.9)
    is_new &= np.all(signs * values > -SIGNIFICANT * fit.errors.values, axis=0)
    logs = np.log(np.where(signs * values > 0, signs * values, middle / 10))
    values = np.where(is_new, logs, values)
    law = Law(
        np.where(is_new, logs.mean(axis=0), law.mean),
        np.where(is_new, np.maximum(law.spreads / middle, logs.std(axis=0)), law.spreads),
        np.where(is_new, signs, law.signs),
    )
    fits = [replace(each, law=law, values=a) for each, a in zip(fit.fits, values, strict=True)]
    return replace(fit, fits=fits)
