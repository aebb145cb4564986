"""Forecasts from readings, with error bars."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._data.records import Records
from .._display.drawing import RUN_COLOUR, finish_panels, stacked_axes
from .._errors import SILASWarning, SimulationError
from .._polynomials.indices import Floats, Mask
from .._simulation.field import Field
from .._simulation.forecasting import Forecaster, LeadIn, Present, limits_of
from .._simulation.integration import in_threads, method
from .._tables.future import coming_inputs, labelled, later_times
from .._tables.table import as_trajectories, shaped_like
from .._tables.times import as_numbers, has_unit, worded, zone_of
from .._tables.timing import own_times
from .._tables.trajectories import Trajectories
from .._text import shown
from .earlier_inputs import EarlierInputs
from .filtering import forecaster_of, least_readings, read_record, with_errors
from .fitted import FittedModel
from .limits import warn_of_limits
from .new_records import OwnConstants
from .reading import opened_groups

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TOLERANCES = 1e-10, 1e-7  # of the forecast itself, and of the runs that only show its spread
_MOST_IN_BAND = 10**6  # times by states, for which the 512 runs take 4 GB
_MOST_PANELS = 8
_SHOWN_PAST = 2.0  # times the forecast's length


class Forecast:
    """What a model expects of the readings to come. Get one from `forecast`.

    Attributes
    ----------
    t : array of shape (n_times,)
        The later times, of the kind and in the time zone of the readings' own.
    states : ndarray or DataFrame of shape (n_times, n_states)
        The model's run from the estimate of the present state: the measured columns as their
        sensors would read them, and then any hidden states that were asked for.
    constants : dict
        The record's own value of each varying constant, from its readings and the other records'.
    """

    _least: Floats | float = -np.inf  # that a reading can be

    def __init__(self, t: Any, states: Any, spread: "_Spread | None", past: "_Past") -> None:
        self.t, self.states, self._spread, self._past = t, states, spread, past
        self.constants: dict[str, float] = {}

    @cached_property
    def _members(self) -> Floats:
        assert self._spread is not None
        if (size := np.prod(self.states.shape)) > _MOST_IN_BAND:
            raise ValueError(
                f"This forecast has {size:,} values, and one with a band, which a plot or a pickle "
                f"needs too, may have {_MOST_IN_BAND:,}. Pass fewer times as ahead."
            )
        return self._spread.members()

    def __getstate__(self) -> dict[str, Any]:
        # A pickle holds plain arrays, so that it outlives changes to private classes.
        return {
            "t": self.t,
            "states": self.states,
            "constants": self.constants,
            "_members": self._members,
            "_least": self._least,
            "_past": tuple(self._past),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"constants": {}} | state, _spread=None, _past=_Past(*state["_past"]))

    def interval(self, level: float = 0.9) -> tuple[Any, Any]:
        """Return the lower and upper limits within which each later reading should fall.

        They allow for the errors of the present state and of the coefficients, for process noise,
        and for the noise of a reading. Each is shaped like `states`.

        Parameters
        ----------
        level : float
            The share of the readings to cover, between 0 and 1. The limits come from 512 runs, so
            they are rough above 0.99.
        """
        if not (isinstance(level, Real) and 0 < float(level) < 1):
            raise ValueError(f"level={level!r} is not valid: pass a share such as 0.9, for 90%.")
        lower, upper = np.maximum(limits_of(self._members, (1 - level) / 2), self._least)
        names = self._past.names
        return tuple(shaped_like(self.states, each, names, self.t) for each in (lower, upper))

    def plot(self, axes: "Sequence[Axes] | None" = None, level: float = 0.9) -> "list[Axes]":
        """Draw the latest readings, the forecast and its band.

        Parameters
        ----------
        axes : sequence of matplotlib.axes.Axes, optional
            One for each state. By default a new figure shows up to the first eight states.
        level : float
            As for `interval`.
        """
        names, times, readings, later, labels, time_label = self._past
        curves = [np.asarray(each, float).T for each in (self.states, *self.interval(level))]
        recent = times >= times[-1] - _SHOWN_PAST * (later[-1] - times[-1])
        axes = stacked_axes(min(len(names), _MOST_PANELS)) if axes is None else list(axes)
        for ax, name, past, run, *band in zip(
            axes, labels or names, readings.T, *curves, strict=False
        ):
            ax.plot(times[recent], past[recent], ".", color="0.55", markersize=3, label="readings")
            ax.plot(later, run, color=RUN_COLOUR, linewidth=1.2, label="forecast")
            label = f"{100 * level:g}% of readings"
            ax.fill_between(later, *band, color=RUN_COLOUR, alpha=0.25, linewidth=0, label=label)
            ax.set_ylabel(shown(name), parse_math=False)
            if zone := zone_of(self.t):
                ax.xaxis_date(zone)
        return finish_panels(axes, time_label)

    def __repr__(self) -> str:
        names, later = self._past.names, self._past.later
        first, last = (self.t[k] if zone_of(self.t) else worded(later[k]) for k in (0, -1))
        span = f"from t = {first} to {last}"
        return f"Forecast of {', '.join(map(shown, names))} at {len(later)} times, {span}"


class _Past(NamedTuple):
    names: tuple[str, ...]
    times: np.ndarray
    readings: Floats
    later: np.ndarray
    labels: tuple[str, ...] = ()
    time_label: str = "t"


@dataclass(frozen=True, eq=False)
class _Spread:
    forecaster: Forecaster
    present: Present
    times: Floats
    feedthrough: Floats
    n_shown: int

    def members(self) -> Floats:
        states = self.forecaster.ensemble(self.present, self.times)
        return np.asarray(states[..., : self.n_shown] + self.feedthrough[:, : self.n_shown])


def forecast(
    model: Any,
    x: Any,
    ahead: Any,
    *,
    t: Any = None,
    u: Any = None,
    u_ahead: Any = None,
    groups: Any = None,
) -> Any:
    """Estimate the present state from the readings so far, and run the model on from there.

    Parameters
    ----------
    model : BoundedSINDy, or pysindy.SINDy with a SILASOptimizer
        Fitted to readings, so that it has learned their noise.
    x, t, u
        One record of the readings so far, as `BoundedSINDy.fit` takes them. It may have gaps and
        outliers. One reading of each state is enough, and more give a better estimate.
    ahead : int or array of shape (n_times,)
        The number of steps to forecast, or the times. Steps are as long as the readings' typical
        one, or keep to their calendar. Dates with no time zone are read in that of the readings.
        Times by states may be ten million at most, or one million for a band.
    u_ahead : array or table of shape (n_times, n_inputs), optional
        The inputs at those times, or constants, which begin one step after the last reading. A
        table with times of its own may have more rows, and all of them count. Between samples,
        inputs are held or interpolated as they were in the fit. All inputs are as logged, and act
        after the model's dead times.
    groups : str or array of shape (n_samples,), optional
        As in `BoundedSINDy.fit`. By default the fit's column of labels, if `x` has it.

    Returns
    -------
    Forecast
        Or a dict of them by label, if the groups are several. `ahead` and `u_ahead` serve them all.

    Raises
    ------
    ValueError
        If the model has no estimate of the noise, or the readings, times or inputs cannot work.
    SimulationError
        If the run does not reach the last time.

    Warns
    -----
    SILASWarning
        If the model's proof does not cover an input, the run reaches a limit, or the readings go
        back less far than a dead time.

    Examples
    --------
    >>> import numpy as np
    >>> from pysindy_silas import BoundedSINDy, forecast
    >>> t = np.linspace(0, 6, 200)
    >>> x = 1 / (1 + 99 * np.exp(-t)) + 0.002 * np.random.default_rng(0).normal(size=200)
    >>> coming = forecast(BoundedSINDy(2).fit(x, t), x, [7.0], t=t)
    >>> lower, upper = coming.interval(0.99)
    >>> coming.states.round(1).item(), (lower < 1 / (1 + 99 * np.exp(-7)) < upper).item()
    (0.9, True)
    """
    fitted = FittedModel(model)
    space = fitted.space
    x, parts = opened_groups(x, groups, space.schema.group_column)
    if parts:
        found = [
            forecast(model, record, ahead, t=times, u=inputs, u_ahead=u_ahead)
            for record, times, inputs in parts.each(x, t, u)
        ]
        return dict(zip(parts.labels, found, strict=True)) if len(found) > 1 else found[0]
    (field, errors), schema = with_errors(fitted), space.schema.logged
    source, data = as_trajectories(x)[0], read_record(schema, x, t, u)
    _require_one_record(data, len(schema.measured.states))
    unread = (0, 0), (0, len(schema.states) - len(data.schema.states))
    times, readings = data.times[0], np.pad(data.states[0], unread, constant_values=np.nan)
    assert data.instants is not None
    read_at = own_times(source, t, schema)
    later = later_times(read_at, data.instants[0], ahead, schema)
    onward = np.append(times[-1], as_numbers(later, data.instants[0][0]))
    labels = labelled(later, read_at)
    coming = coming_inputs(schema, u_ahead, read_at, data.instants[0], later)
    clock = np.append(times, as_numbers(coming.instants, data.instants[0][0]))
    inputs = space.schema.with_typical(np.vstack([data.inputs[0], coming.values]))
    logged = Records(clock, inputs[:, :0], inputs, np.arange(len(clock)) == 0)
    steps = (np.arange(len(clock)) == len(times)) & coming.is_step
    rows = np.searchsorted(clock, np.append(times, onward[1:]), "right") - 1
    before, after = np.split(
        space.channels.response(inputs[rows], len(schema.states)), [len(times)]
    )
    earliest = times[-1] - space.channels.delays.max(initial=0)
    acting = inputs[max(np.searchsorted(clock, earliest, "right") - 1, 0) : rows[-1] + 1]
    signal = fitted.acting_signal(logged, steps)
    exact = forecaster_of(fitted, (field, errors), signal, acting, _TOLERANCES[0])
    if space.channels.delays.any():
        exact = replace(exact, lead_in=_lead_in(fitted, field, logged, steps, times[-1]))
    record = Records(times, readings - before, inputs[: len(times)], logged.first[: len(times)])
    exact, present = _present(fitted, exact, record)
    loose = _TOLERANCES[1], _TOLERANCES[1] * errors.spreads.min(), exact.how.max_steps
    rough = replace(exact, how=method(*loose))
    ((states, met),) = in_threads(
        lambda x, stop: exact.run_and_limits(x, onward, stop), [present.x]
    )
    states = states[1:, : len(schema.states)] + after
    if np.isnan(states).any():
        raise SimulationError(
            f"The forecast from {present.x.tolist()} did not reach t={worded(later[-1])}. Check "
            "that the readings are in the units of the fit, or ask for times closer together."
        )
    warn_of_limits(met, space.terms)
    names = schema.measured.states if "hidden" in fitted.report._unasked else schema.states
    least = fitted.lowest_state(acting) + least_readings(fitted, errors, readings)
    states, readings = states[:, : len(names)], readings[:, : len(names)]
    time_label = "t" if has_unit(later) or not schema.clock_unit else schema.time_label
    past = _Past(names, data.instants[0], readings, later, (*map(schema.label, names),), time_label)
    spread = _Spread(rough, present, onward, after, len(names))
    result = Forecast(labels, shaped_like(source, states, names, labels), spread, past)
    constants = present.x[len(schema.states) :].tolist()
    result.constants = dict(zip(space.schema.varying, constants, strict=True))
    result._least = np.broadcast_to(least, len(schema.states))[: len(names)]
    return result


def _present(
    fitted: FittedModel, forecaster: Forecaster, record: Records
) -> tuple[Forecaster, Present]:
    """Return the present state, with any varying constants at its end, and the filter of that."""
    if fitted.space.population:
        found = OwnConstants.of(fitted, forecaster, record)
        return found.forecaster, found.presents[0]
    (present,) = in_threads(lambda a, stop: forecaster.present(a.t, a.x, a.u, stop), [record])
    return forecaster, present


def _lead_in(fitted: FittedModel, field: Field, logged: Records, steps: Mask, now: float) -> LeadIn:
    """Return the doubt about the inputs from before a record, whose readings end `now`."""
    space, delays = fitted.space, fitted.space.channels.delays
    earlier = EarlierInputs(fitted.training(fitted.report.readings), delays, logged.u[0])
    noise = earlier.process_noise(field, np.nanmean(np.vstack(space.paths), axis=0))
    if now >= (end := logged.t[0] + delays.max()):
        return LeadIn(end, noise)
    warnings.warn(
        f"The readings go back {now - logged.t[0]:.6g}, and the dead time is {delays.max():.6g}, "
        "so inputs act that were never logged. The forecast takes them to have had their first "
        "values, and its band allows for others. Pass more of the past.",
        SILASWarning,
        stacklevel=3,
    )
    clock = np.append(logged.t[0] + earlier.times, logged.t)
    steps = np.append(np.zeros(len(earlier.times), bool), steps | logged.first)
    signals = []
    for draw in earlier.draws:
        inputs = np.vstack([draw, logged.u])
        longer = Records(clock, inputs[:, :0], inputs, np.arange(len(clock)) == 0)
        signals.append(fitted.acting_signal(longer, steps))
    return LeadIn(end, noise, signals)


def _require_one_record(data: Trajectories, n_measured: int) -> None:
    if len(data.states) > 1:
        raise ValueError(f"x holds {len(data.states)} records. Pass the one that is to go on.")
    for name, column in zip(data.schema.states[:n_measured], data.states[0].T, strict=False):
        if np.isnan(column).all():
            raise ValueError(
                f"The state {name!r} has no reading among the {len(column)} row(s), which is too "
                "few to start from. Pass more of the record."
            )
