"""A form's constants and terms by prediction errors alone, so that no state need be measured."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._data.records import Records, spreads_of
from ..._functions.form import Form
from ..._polynomials.indices import Floats, Ints, Mask
from ..._simulation.channels import InputChannels, logged_signal
from ..._simulation.kernels.evaluation import Signal
from ..defaults import ENOUGH_ROWS, FEW_ROWS, FEW_STEPS, FEW_TERMS, MOST_STEPS, VISIBLE
from ..forms.field import FormField
from .objective import Predictions

_DRAWS = 200
_ROUNDS = (20, 2 * FEW_ROWS), (5, ENOUGH_ROWS), (2, ENOUGH_ROWS)  # of fits, and the rows they see
_WEAKEST = 3  # terms, each of which is tried without


@dataclass(frozen=True, eq=False)
class PredictionSearch:
    """The `records` have a column for each state of the form, and `rate` is the readings' speed."""

    records: Records
    form: Form
    channels: InputChannels
    fitted: Mask
    rate: float
    stop: Ints

    @cached_property
    def _signal(self) -> Signal:
        return logged_signal(self.records)

    @np.errstate(all="ignore")
    def best(self, guess: tuple[FormField, Floats] | None = None) -> Predictions | None:
        """Return the best fit from a `guess` at the field and its path, or from random starts."""
        fits = [self._guessed(*guess).refined(FEW_STEPS)] if guess else []
        if not any(each.deviance < np.inf for each in fits):
            fits = self._from_draws()
        if not (fits := [each for each in fits if each.deviance < np.inf]):
            return None
        fit = min(fits, key=lambda each: each.deviance).with_likeliest_starts()
        fit = _with_best_terms(replace(fit, fitted=self.fitted).refined(MOST_STEPS))
        fit = fit.refined(MOST_STEPS).with_significant_channels()
        return self.on(fit, len(self.records.t)).with_likeliest_starts()

    def _from_draws(self) -> list[Predictions]:
        """Ever fewer of the random starts see ever more rows."""
        rng = np.random.default_rng(0)
        fits = [self._drawn(rng) for _ in range(_DRAWS)]
        for count, rows in _ROUNDS:
            fits = sorted((a for a in fits if a.deviance < np.inf), key=lambda a: a.deviance)
            fits = [self.on(a, rows).refined(FEW_STEPS).refined(FEW_STEPS) for a in fits[:count]]
        return fits

    def _guessed(self, field: FormField, path: Floats) -> Predictions:
        fit = self._begun(field, path[self.records.first], spreads_of(path))
        return self.on(replace(fit, filter_gain=VISIBLE), ENOUGH_ROWS)

    def _begun(self, field: FormField, starts: Floats, spreads: Floats) -> Predictions:
        """Return a fit whose channels stay as they are."""
        parts = self.channels, np.zeros_like(self.fitted), starts, spreads, spreads / 10
        return Predictions(self.records, self._signal, field, *parts, self.stop)

    def on(self, fit: Predictions, size: int) -> Predictions:
        """Return a fit of the first rows. A further trajectory is guessed to start as the first."""
        records = self.records.head(size)
        starts = np.resize(fit.starts, (len(records.pieces), records.n))
        firsts = records.x[records.first]
        return replace(fit, records=records, starts=np.where(np.isnan(firsts), starts, firsts))

    def _drawn(self, rng: np.random.Generator) -> Predictions:
        """Return linear terms that decay, and constants that are products of the data's units."""
        form, records, n = self.form, self.records, self.records.n_measured
        spreads = spreads_of(np.hstack([records.x[:, :n], records.u]))
        size, is_plain = len(form.constants), rng.random() < 0.5
        units = rng.choice(spreads, (2, size)) ** rng.choice([-1, 0, 1], (2, size))
        values = self.rate ** rng.choice([-1, 0, 0, 1, 1, 1, 2], size) * np.exp(
            rng.normal(size=size)
        )
        values *= 1 if is_plain else units.prod(axis=0) * rng.choice([-1, 1, 1], size)
        theta = np.where(form.signs, np.log(np.abs(values)), values)
        state_sizes = np.append(
            spreads[:n], np.full(records.n - n, 1 if is_plain else rng.choice(spreads))
        )
        terms = np.flatnonzero((form.degrees <= 1) & (form.function_powers == 0))
        equations, columns = np.divmod(form.offers.indices[terms], len(form.columns))
        sizes = form.columns.take(columns).values(np.append(state_sizes, spreads[n:]))
        amounts = rng.normal(size=len(terms)) * (equations >= n) * state_sizes[equations] / sizes
        amounts = self.rate * np.where(form.is_own_decay[terms], -1, amounts)
        # An open output begins as a sum of the states, since at zero it would show none of them.
        shares = (
            state_sizes[equations] / sizes * form.columns.exponents[columns, : form.n_states].any(1)
        )
        amounts = np.where(form.is_state[equations], amounts, rng.normal(size=len(terms)) * shares)
        amounts *= np.where(form.against_signs(tuple(terms), amounts), 0, 1)
        field = FormField(form, np.ones(len(form.names)), theta, tuple(terms.tolist()), amounts)
        start = np.maximum(
            state_sizes * rng.normal(size=len(state_sizes)) * rng.integers(2),
            form.lowest[: len(state_sizes)],
        )
        fit = self.on(self._begun(field, start[None], state_sizes), 2 * FEW_ROWS)
        # The model's own run shows how large its hidden states are.
        run = fit.forecaster.run(fit.starts[0], fit.records.t[fit.records.pieces[0]], self.stop)
        found = np.append(
            state_sizes[:n], np.where(run.std(axis=0) > 0, run.std(axis=0), state_sizes)[n:]
        )
        return replace(fit, spreads=found, noise=found / 10)


def _with_best_terms(fit: Predictions) -> Predictions:
    """Return the fit in which no term is worth adding, dropping or swapping, at Schwarz's price."""
    price = 2 * np.log(fit.likelihood.counts.sum())

    def score(fit: Predictions) -> float:
        return fit.deviance + price * len(fit.field.terms)

    for _ in range(2 * FEW_TERMS * fit.field.n if fit.field.form.offers.shape[0] else 0):
        held, tried = fit.field.terms, []
        spread = np.linalg.norm(fit.covariance_root, axis=1)[: len(held)]
        for k in np.argsort(np.abs(fit.field.amounts) / spread)[:_WEAKEST]:
            tried.append((*held[:k], *held[k + 1 :]))
        fits = (_with_terms(fit, terms).refined(FEW_STEPS) for terms in tried)
        better = next((each for each in fits if score(each) < score(fit)), None)
        better = better or _with_terms(fit, _with_likeliest_offer(fit)).refined(2 * FEW_STEPS)
        if not score(better) < score(fit) or better.field.terms == held:
            break
        fit = better
    return fit


def _with_terms(fit: Predictions, terms: tuple[int, ...]) -> Predictions:
    return replace(fit, field=fit.field.with_terms(terms))


def _with_likeliest_offer(fit: Predictions) -> tuple[int, ...]:
    full = _with_terms(fit, tuple(range(fit.field.form.offers.shape[0])))
    slopes, misses = full.quick_likelihood.linearized(full.weights)
    return fit.field.with_likeliest_offer(-slopes, 0, misses)
