"""A fitted model, held against a new record."""

import textwrap
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._data.lead_in import after_lead_in
from .._data.records import Records, spreads_of
from .._data.smoothing import smooth
from .._data.uncertainty import ReadingNoise, Uncertainty
from .._display.drawing import RUN_COLOUR, draw_inputs, finish_panels, stacked_axes
from .._estimation.defaults import NEGLIGIBLE
from .._fit.report import figures_in_words
from .._io.migrations import validation_state
from .._judging.arx import Arx
from .._judging.residuals import are_white, follows, tamed
from .._judging.trials import Trials
from .._judging.unseen import Unseen
from .._polynomials.frame import Frame
from .._polynomials.indices import Floats
from .._simulation.field import Field
from .._simulation.replay import Replay
from .._simulation.scaled import field_in
from .._tables.schema import Schema
from .._text import shown
from .filtering import forecaster_of, read_record, with_errors
from .fitted import FittedModel
from .limits import warn_of_limits
from .new_records import OwnConstants
from .reading import opened_groups

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LEVEL, _MOST_PANELS = 0.9, 4
# Misses of a run, in standard deviations. The readings' mean has 1, and a run out of step 1.41.
_HALF_EXPLAINED, _LIKE_THE_MEAN, _OUT_OF_STEP = 0.5**0.5, 1.2, 1.5
_AS_EXPECTED = 2.0  # errors of prediction, over those that the fitted noises would give


@dataclass(frozen=True, repr=False, eq=False)
class Validation:
    """How a model does on a new record. Print it, or `plot` it. It is truthy if it has `passed`.

    Attributes
    ----------
    run_error : float
        The RMS by which the model's run, from the likeliest first state, misses the readings, in
        their standard deviations. It is infinite if the run blows up.
    noise_share : float
        The miss that the noise of the training readings would give a perfect model.
    linear_run_error, linear_horizon : float
        The figures of ARX, fitted to the training record. NaN if the model does not hold that.
    horizon : float
        The lead at which forecasts come to miss by 0.3 standard deviations beyond the noise.
    coverage : float
        The share of the first 4,000 rows' readings that lie within the run's 90% band.
    correlated : tuple of str
        The columns whose residuals are not white. Those are the errors of predicting each next
        reading, which are the run's own misses unless the fit has found process noise.
    followed : tuple of str
        The inputs that some residuals still follow.
    useful : bool
        Whether the run explains half of the readings' variance. Where no run can, as with chaos or
        random forcing, forecasts that hold take its place.
    """

    run_error: float
    noise_share: float
    linear_run_error: float
    horizon: float
    linear_horizon: float
    coverage: float
    correlated: tuple[str, ...]
    followed: tuple[str, ...]
    # For a plain pickle: the schema's fields, and the times, readings, inputs, run and band.
    _shown: tuple[Any, ...] = field(default=())
    useful: bool = True

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(validation_state(state))

    @property
    def passed(self) -> bool:
        """Whether the model is `useful`, and its residuals are white and follow no input."""
        return self.useful and not (self.correlated or self.followed)

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        def listed(names: Sequence[str]) -> str:
            return ", ".join(map(shown, names))

        lines = [
            *figures_in_words(self),
            f"{self.coverage:.0%} of the readings lie within the run's {_LEVEL:.0%} band.",
            f"The residuals of {listed(self.correlated)} are not white: a pattern is left."
            if self.correlated
            else "The residuals are white.",
        ]
        if self.followed:
            lines.append(
                f"They still follow the input {listed(self.followed)}, whose effect is off."
            )
        elif Schema(*self._shown[0]).inputs:
            lines.append("They follow no input.")
        if not self.useful:
            lines.append("It explains less than half of the readings' variance.")
        lines.append(f"The model {'passes' if self.passed else 'fails'} on this record.")
        return "\n".join(textwrap.fill(line, 100) for line in lines)

    def plot(self, axes: "Sequence[Axes] | None" = None) -> "list[Axes]":
        """Draw the readings with the run and its band, then the inputs, and then the run's misses.

        Parameters
        ----------
        axes : sequence of matplotlib.axes.Axes, optional
            One for each of up to four columns, one for each of up to four inputs, and one more.
        """
        (saved, t, readings, inputs, run, lower, upper) = self._shown
        schema = Schema(*saved)
        names, drives = schema.states[:_MOST_PANELS], schema.inputs[:_MOST_PANELS]
        axes = stacked_axes(len(names) + len(drives) + 1) if axes is None else list(axes)
        for k, (ax, name) in enumerate(zip(axes[:-1], names, strict=False)):
            ax.plot(t, readings[:, k], ".", color="0.55", markersize=3, label="readings")
            ax.plot(t, run[:, k], color=RUN_COLOUR, linewidth=1.2, label="the model's run")
            band = lower[:, k], upper[:, k]
            ax.fill_between(t, *band, color=RUN_COLOUR, alpha=0.25, linewidth=0, label="90% band")
            ax.set_ylabel(shown(schema.label(name)), parse_math=False)
            label = shown(name).replace("$", r"\$")
            axes[-1].plot(t, readings[:, k] - run[:, k], ".", markersize=2, label=label)
        draw_inputs(axes[len(names) : -1], list(map(schema.label, drives)), t, inputs)
        axes[-1].axhline(0, color="0.3", linewidth=0.6)
        axes[-1].set_ylabel("residuals")
        if len(names) > 1:
            axes[-1].legend(loc="upper right", ncols=len(names), fontsize="small", markerscale=3)
        return finish_panels(axes, schema.time_label)


@np.errstate(all="ignore")  # a run may overflow, and then has an infinite error
def validate(model: Any, x: Any, *, t: Any = None, u: Any = None, groups: Any = None) -> Validation:
    """Run a model through a record that it has not seen, and test what it leaves.

    Parameters
    ----------
    model : pysindy.SINDy
        One from another optimizer knows no noise, so that is estimated from this record.
    x, t, u
        One record or several, as `BoundedSINDy.fit` takes them. The first dead time of each is not
        judged, since the inputs that act in it were never logged. Any varying constants are
        estimated from each record.
    groups : str or array of shape (n_samples,), optional
        As in `BoundedSINDy.fit`. By default the fit's column of labels, if `x` has it.

    Examples
    --------
    >>> import numpy as np
    >>> from pysindy_silas import BoundedSINDy, validate
    >>> t, rng = np.linspace(0, 6, 200), np.random.default_rng(0)
    >>> old, new = (a * np.exp(-t) + 0.01 * rng.normal(size=200) for a in (2, 1))
    >>> model = BoundedSINDy(1).fit(old, t)
    >>> validate(model, new, t=t).passed, validate(model, new, t=2 * t).passed
    (True, False)
    """
    fitted = FittedModel(model)
    space, schema = fitted.space, fitted.space.schema.logged
    x, parts = opened_groups(x, groups, schema.group_column)
    if parts:
        parts.require_motion()
        x, t, u = parts.parted(x, t, u)
    with parts.in_errors() if parts else nullcontext():
        data = read_record(schema, x, t, u)
    data = replace(data, inputs=list(map(space.schema.with_typical, data.inputs)))
    every, n = data.readings(), len(schema.measured.states)
    logged = after_lead_in(every, space.channels.delays.max(initial=0)).whole
    logged = replace(logged, x=logged.x[:, :n]).with_hidden(schema.hidden)
    feedthrough = space.channels.response(logged.u, logged.n)
    records = replace(logged, x=logged.x - feedthrough)
    if space.paths:
        compiled, errors = with_errors(fitted)
    else:
        compiled, errors = _with_noise_of(records, Field.of_model(space.terms))
    signal = fitted.acting_signal(logged)
    forecaster = forecaster_of(fitted, (compiled, errors), signal, every.whole.u, 1e-8)
    unseen, spreads = Unseen(forecaster, records), spreads_of(logged.x[:, :n])
    if space.population:
        found = OwnConstants.of(fitted, forecaster, records)
        unseen = Unseen(
            found.forecaster, records.with_hidden(len(space.schema.typical)), found.starts
        )
        inputs = np.hstack([logged.u[:, : len(schema.inputs)], found.values[logged.piece_of]])
        logged, records = replace(logged, u=inputs), replace(records, u=inputs)
        forecaster = replace(forecaster, signal=fitted.acting_signal(logged))
    states, met = unseen.run_and_limits
    warn_of_limits(met, space.terms)
    readings, run = logged.x[:, :n], states[:, :n] + feedthrough[:, :n]
    run_error = np.sqrt(
        np.nanmean(((np.where(np.isnan(run), np.inf, run) - readings) / spreads) ** 2)
    )
    lower, upper = unseen.band(_LEVEL)[..., :n] + feedthrough[:, :n]
    is_inside = ((lower <= readings) & (readings <= upper))[~np.isnan(readings) & ~np.isnan(lower)]
    # Errors that nobody could see need not be white.
    sizes = np.sqrt(np.nanmean((run - readings) ** 2, axis=0, where=~np.isnan(readings)))
    tested = {
        k: tamed(unseen.predictions[0][:, k])
        for k in range(n)
        if not sizes[k] < NEGLIGIBLE * spreads[k]
    }
    correlated = [schema.states[k] for k, a in tested.items() if not are_white(a, unseen.doubts[k])]
    followed = [
        name
        for name, values in zip(schema.inputs, logged.u.T, strict=False)
        if any(follows(a, values, unseen.doubts[k]) for k, a in tested.items())
    ]
    times = data.times[0][-len(logged.t) :] if len(data.times) == 1 else logged.t
    noise_share = float(np.sqrt(np.mean((errors.noise.typical[:n] / spreads) ** 2)))
    forecasts = _forecasts(fitted, Unseen(forecaster, records), unseen.predictions[1], logged)
    is_forced = getattr(fitted.report, "forcing", None) is not None
    surprise = float(np.sqrt(np.nanmean(unseen.predictions[0][:, :n] ** 2)))
    return Validation(
        float(run_error),
        noise_share,
        forecasts.linear_run_error,
        forecasts.horizon,
        forecasts.linear_horizon,
        float(is_inside.mean()) if is_inside.size else np.nan,
        tuple(correlated),
        tuple(followed),
        (tuple(vars(schema.measured).values()), times, readings, logged.u, run, lower, upper),
        _is_useful(float(run_error), noise_share, forecasts, is_forced and surprise < _AS_EXPECTED),
    )


def _is_useful(
    run_error: float, noise_share: float, forecasts: "_Forecasts", is_forced: bool
) -> bool:
    """Whether a model tells much about a record: by its run or, where none could, by forecasts.

    That is so if the record `is_forced` as the fit has found, and for chaos or a drift of phase.
    """
    if run_error < _HALF_EXPLAINED:
        return True
    if not noise_share < _HALF_EXPLAINED:
        return False
    if is_forced and run_error < _LIKE_THE_MEAN:
        return forecasts.horizon > 0
    return run_error < _OUT_OF_STEP and forecasts.horizon > forecasts.lap


def _with_noise_of(records: Records, compiled: Field) -> tuple[Field, Uncertainty]:
    """Return a field that has no errors, with the noise that a spline leaves of the readings."""
    spline, spreads = smooth(records.connected()[0]), spreads_of(records.x)
    rate = float(np.linalg.norm(spline.slopes.std(axis=0) / spreads)) or 1 / records.t[-1]
    errors = Uncertainty.of_coefficients(np.zeros((0, *compiled.terms[1].shape)), spreads, rate)
    return compiled, replace(errors, noise=ReadingNoise.of(spline.states, spline.variances))


class _Forecasts(NamedTuple):
    """The model's figures, the time in which the record goes once round, and ARX's figures."""

    horizon: float = np.nan
    lap: float = np.nan
    linear_run_error: float = np.nan
    linear_horizon: float = np.nan


def _forecasts(fitted: FittedModel, unseen: Unseen, path: Floats, logged: Records) -> _Forecasts:
    """Return how well the model and ARX forecast, given the filter's path. It is as in a fit."""
    space, forecaster, path = fitted.space, unseen.forecaster, path[:, : logged.n]
    errors, n = forecaster.errors, len(space.schema.measured.states)
    track = replace(logged, x=np.where(np.isnan(path), np.nanmean(path, axis=0), path))
    frame = Frame.box(*np.quantile(track.variables, [0, 1], axis=0))
    centre, halves = frame.centre[: track.n], np.diag(frame.axes)[: track.n]
    noise = errors.noise.in_units(centre, halves)

    def trials_of(records: Records, spreads: Floats) -> Trials:
        replay = Replay.of(records, track, errors.noise.typical, frame, errors.rate)
        sizes = np.append(spreads / halves[:n], replay.spreads[n:])
        return Trials(replace(replay, spreads=sizes), noise)

    spreads = spreads_of(logged.x[:, :n])
    trials = trials_of(replace(unseen.records, acting=forecaster.signal), spreads)
    if not trials.origins:
        return _Forecasts()
    misses = trials.misses(
        [field_in(frame, space.terms)], errors.process_covariance / np.outer(halves, halves)
    )
    figures = trials.horizon(misses), trials.replay.lap
    if not space.paths:
        return _Forecasts(*figures)
    raw, training = trials_of(logged, spreads), fitted.training(fitted.report.readings)
    taught = trials_of(training, spreads)
    arx = Arx(raw, Arx(replace(taught, replay=replace(taught.replay, track=training))))
    return _Forecasts(*figures, arx.run_error, raw.horizon(arx.misses))
