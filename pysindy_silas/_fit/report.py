"""What a fit tried, what it chose, and why."""

import textwrap
from dataclasses import dataclass, field
from itertools import zip_longest
from math import inf
from typing import Any

from .._bounding.candidate import Candidate
from .._estimation.defaults import LARGE_MISS
from .._io.layout import laid_out
from .._io.migrations import report_state
from .._model.state_space import StateSpace
from .._polynomials.indices import Floats
from .._tables.schema import ROWS, SECONDS, Schema
from .._text import shown

_WIDE = 5.0  # times the data


@dataclass(frozen=True, repr=False)
class FitReport:
    """How good a fitted model is, and the candidates that it was chosen from. Print it to see.

    Attributes
    ----------
    candidates : tuple of Candidate
        In the order in which they were tried.
    chosen : Candidate
    reason : str
    additions : str or None
        What the fit has added to the plain equations by itself, and why.
    unconstrained_error : float
        The `error` of a regression with no demand for boundedness.
    noise : ndarray of shape (n_states,) or None
        The standard deviation of the noise that was found in each state, in the user's units.
        NaN for a hidden state. None if derivatives were supplied, and with ``strategy="paper"``.
    standard_errors : ndarray shaped like ``coef_``, or None
        Of the coefficients, given the choice of terms. Absent and confining terms have zero.
    constant_errors : dict
        The standard error of each constant in ``functions`` and ``known``. It is NaN for one that
        the model does not use, and infinite for one that the data do not determine.
    constant_spreads : dict
        The standard deviation of each varying constant among the records.
    errors_by_record : ndarray shaped like ``constants_by_record_``, or None
        The standard errors of those.
    differences : str or None
        That the records differ, if they do and no constant was allowed to vary.
    labels : tuple
        Of the records that `BoundedSINDy` has fitted: those of ``groups``, or else their numbers.
    delay_errors : dict
        The standard error of each input's fitted delay. It is NaN if the data do not show that one.
    direct_response : ndarray of shape (n_measured, n_inputs) or None
        What each input adds at once to each reading, if the fit has found any.
    times, readings, states, inputs : lists with one array for each trajectory, or None
        The data, and the denoised states at the same times. A row with no reading is left out
        of the fit, and its state is NaN. A record's first dead time is left out too, and has its
        readings for states. Hidden states have their estimated paths among the
        states, and NaN among the readings. Outputs are among the readings and the noise alone.
    confinement : float
        How much the confining terms, or `make_bounded`, changed the field on the data, in RMS and
        relative to the field.
    set_width : float or None
        How many times as wide as the data the absorbing set is, in the state where that is most.
    run_error : float or None
        The RMS by which the model's run, from the first state and under the recorded inputs,
        misses the raw readings, in their standard deviations. It is infinite if the run leaves
        their region, and about 1.4 for any model of chaos. None if the data are no trajectories.
    horizon : float or None
        The lead at which forecasts from within the record come to miss by 0.3 standard deviations
        beyond the noise, or infinity if they never do. With ``strategy="auto"``, they are made by
        fits that have not seen the stretch from which they start. A map's are made by the model
        itself, from raw readings. Its runs and forecasts last up to 1,000 steps.
    noise_share : float or None
        The miss that the readings' own noise gives a perfect model.
    linear_run_error, linear_horizon : float or None
        The same figures for ARX: a linear model of each measured state, from its earlier readings
        and the inputs, with its order and the inputs' delay chosen on held-out data. NaN for a map.
    forcing : ndarray of shape (n_states,) or None
        The strength of random forcing, if any was found: in a short time t, it moves each state by
        about ``forcing * sqrt(t)``. The equations and their proof leave it out.
    held_inputs : bool
        Whether the fit took each input to stay constant from one sample to the next.
    time_unit : str or None
        ``"seconds"`` for dates and durations, ``"rows"`` if no times were given, the name of the
        times' column, or None for plain numbers.
    """

    candidates: tuple[Candidate, ...]
    chosen: Candidate
    reason: str
    unconstrained_error: float
    noise: Floats | None = field(default=None, compare=False)
    standard_errors: Floats | None = field(default=None, compare=False)
    times: list[Floats] | None = field(default=None, compare=False)
    readings: list[Floats] | None = field(default=None, compare=False)
    states: list[Floats] | None = field(default=None, compare=False)
    inputs: list[Floats] | None = field(default=None, compare=False)
    confinement: float = 0.0
    forcing: Floats | None = field(default=None, compare=False)
    held_inputs: bool = False
    time_unit: str | None = None
    run_error: float | None = None
    horizon: float | None = None
    noise_share: float | None = None
    linear_run_error: float | None = None
    linear_horizon: float | None = None
    constant_errors: dict[str, float] = field(default_factory=dict, compare=False)
    delay_errors: dict[str, float] = field(default_factory=dict, compare=False)
    direct_response: Floats | None = field(default=None, compare=False)
    set_width: float | None = None
    _is_carried: bool = field(default=False, compare=False)
    additions: str | None = None
    _unasked: tuple[str, ...] = ()  # the arguments that would have asked for the additions
    _recorded_inputs: Floats | None = field(default=None, compare=False)
    _is_of_map: bool = field(default=False, compare=False)
    _model: StateSpace | None = field(default=None, compare=False)
    constant_spreads: dict[str, float] = field(default_factory=dict, compare=False)
    errors_by_record: Floats | None = field(default=None, compare=False)
    differences: str | None = None
    labels: tuple[Any, ...] = ()

    def __getstate__(self) -> dict[str, Any]:
        # A pickle holds versioned plain data, so that it outlives changes to private classes.
        return vars(self) | {"_model": self._model and laid_out(self._model)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(report_state(state))

    def __repr__(self) -> str:
        width = max(len(each.name) for each in self.candidates)
        lines = [
            f"  {'candidate':{width}} degrees terms    alpha    error held out   radius"
            " forecast attractor"
        ]
        for each in self.candidates:
            figures = (
                each.alpha,
                each.error,
                each.validation_error,
                each.set_radius,
                each.forecast_error,
                each.attractor_distance,
            )
            cells = " ".join(f"{a:8.3g}" if a == a else f"{'-':>8}" for a in figures)
            outcome = f"no proof: {each.failure}" if each.failure else f"{each.n_terms:5d} {cells}"
            mark = "*" if each is self.chosen else " "
            degrees = f"{each.model_degree}, {each.lyapunov_degree}"
            lines.append(f"{mark} {each.name:{width}} {degrees:>7} {outcome}")
        lines.append(f"* Chosen because {self.reason}.")
        lines.append(
            f"Its error is {self.chosen.error:.3g}; "
            f"without boundedness it would be {self.unconstrained_error:.3g}."
        )
        if self.confinement:
            lines.append(
                f"Bounding changed the field on the data by {self.confinement:.2g} of its size."
            )
        summary = [textwrap.fill(line, 100) for line in self._summary()]
        return "\n".join([*summary, "", *lines] if summary else lines)

    def _summary(self) -> list[str]:
        lines = ["The model was not run, because no trajectories were found in its data."]
        if self.run_error is not None:
            lines = figures_in_words(self)
        elif self._model is None:
            lines = []  # the releases before this record existed kept no such figures
        lines += filter(None, [self.differences, self.additions])
        if spreads := ", ".join(f"{shown(a)} {b:.2g}" for a, b in self.constant_spreads.items()):
            lines.append(
                f"Standard deviations among the {len(self.labels)} records: {spreads}. The runs "
                "and forecasts above take each record's own constants."
            )
        if self._is_carried:
            lines.append(
                "The library has no room for the confining terms, so optimizer.confining_coef_ "
                "holds them, and print() and coefficients() leave them out. predict, simulate, "
                "the certificate, save and export all have the whole model."
            )
        if self._is_of_map:
            lines.append(
                "The map is bounded by imposed limits, which predict and simulate apply, and which "
                "print() leaves out. prove_ranges may show that its orbits never reach them."
            )
        if self.set_width:
            remedies = (
                " For a tighter claim, call prove_ranges, or give BoundedSINDy narrow limits=."
            )
            width = f"The proved set is {self.set_width:.3g} times as wide as the data."
            is_wide = self.set_width > _WIDE and not self._is_of_map
            lines.append(width + remedies if is_wide else width)
        schema = self._model.schema if self._model else Schema(())
        noise_units = [shown(f" {schema.unit(name)}").rstrip() for name in schema.states]
        for title, sizes, units in (
            ("Noise", self.noise, noise_units),
            ("Random forcing", self.forcing, []),
        ):
            if sizes is not None:
                figures = zip_longest(sizes, units[: len(sizes)], fillvalue="")
                listed = ", ".join(f"{a:.2g}{unit}" for a, unit in figures if a == a)
                lines.append(f"{title} found in each state: {listed}.")
        for title, errors in (("constants", self.constant_errors), ("delays", self.delay_errors)):
            if listed := ", ".join(f"{shown(a)} {b:.2g}" for a, b in errors.items() if b == b):
                lines.append(f"Standard errors of the {title}: {listed}.")
        if self.time_unit:
            named = self.time_unit not in (SECONDS, ROWS)
            unit = f"the unit of {shown(self.time_unit)!r}" if named else self.time_unit
            unit = shown(schema.clock_unit) if named and schema.clock_unit else unit
            lines.append(f"Time is counted in {unit}.")
        return lines


def figures_in_words(figures: Any) -> list[str]:
    """Return what a report, or a validation, says of runs and forecasts."""
    linear_run = linear_lead = ""
    if figures.linear_run_error == figures.linear_run_error:
        linear_run = f", and a linear model's run {_run_in_words(figures.linear_run_error, '')}"
        linear_lead = f", and a linear model's for {_lead_in_words(figures.linear_horizon)}"
    return [
        f"The model's run {_run_in_words(figures.run_error)}. Noise alone is "
        f"{figures.noise_share:.2g}{linear_run}.",
        f"Its forecasts stay within {LARGE_MISS} standard deviations for "
        f"{_lead_in_words(figures.horizon)}{linear_lead}.",
    ]


def _run_in_words(error: float | None, unit: str = " standard deviations") -> str:
    return "leaves the data's region" if error == inf else f"misses the record by {error:.2g}{unit}"


def _lead_in_words(lead: float | None) -> str:
    return "the whole record" if lead == inf else f"{lead:.3g} units of time"
