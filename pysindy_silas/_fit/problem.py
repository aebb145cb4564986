"""What a fit is asked, and what it learns from the data before it solves any program."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from .._bounding.context import FitContext, FitSettings
from .._bounding.order import Bounder
from .._bounding.room import Room
from .._data.feedback import Feedback
from .._data.precision import require_room, trusted_degree
from .._data.readings import Readings
from .._data.samples import Library, Samples
from .._display.progress import Progress
from .._errors import CertificationError, ProblemTooLargeError
from .._estimation.defaults import ENOUGH_ROWS, EXACT
from .._estimation.estimate import Estimate
from .._estimation.estimators import Estimator, FrameOf, plain_samples
from .._estimation.first_fit import FirstFit
from .._functions.form import Form
from .._functions.limits import Limits
from .._judging.attractor import FEWEST_LAPS, laps
from .._judging.checks import Options
from .._judging.judge import Judge
from .._lyapunov.size import MOST_LIMITED_STATES, MOST_STATES, problem_size, require_size
from .._polynomials.directions import directions
from .._polynomials.frame import Frame
from .._polynomials.indices import Floats, count
from .._simulation.channels import InputChannels, OpenChannels
from .._sos.solver import Solver

_MOST_CONFINING_TERMS = 2000  # in the library that confining terms come from


@dataclass(frozen=True, eq=False)
class Problem:
    """The `readings` are fitted or, with none, the `samples`.

    Models of the measured states come from the monomials of the `library`, from the `form`, or from
    both. Those with hidden states come from the `hidden` forms, or are black boxes, unless
    `black_box_degree` is zero. That limits their powers of the inputs. They have tanh units if the
    fit `may_saturate`, and any number of states if it `has_floor`. Bounding may add only
    what there is `room` for, unless that is None. The readings are the `logged` ones, as the
    inputs' `channels` leave them. With outputs there is one hidden form.
    The user has asked for equations up to a `degree`, and perhaps that the fit `searches_hidden`.
    No warning advises an argument that is `undecided`, since a further fit tries it.
    """

    samples: Samples
    readings: Readings | None
    settings: FitSettings
    library: Library | None = None
    form: Form | None = None
    room: Room | None = None
    hidden: Sequence[Form] = ()
    black_box_degree: int = 0
    may_saturate: bool = False
    frame_of: FrameOf = Frame.shortened
    progress: Progress = field(default_factory=Progress)
    has_floor: bool = False
    logged: Readings | None = None
    channels: InputChannels | None = None
    open_channels: OpenChannels | None = None
    degree: int = 0
    searches_hidden: bool = False
    undecided: frozenset[str] = frozenset()
    input_names: Sequence[str] = ()
    feedback: Feedback = field(default_factory=Feedback)

    @property
    def has_outputs(self) -> bool:
        return any(form.outputs for form in self.hidden)

    @property
    def options(self) -> Options:
        """What a warning may still advise."""
        form = self.hidden[0] if self.hidden else self.form
        is_closed = form is not None and form.is_knowing and not form.offers.nnz
        more_states: str | None = 'hidden="auto"'
        if self.searches_hidden or "hidden" in self.undecided:
            more_states = None
        elif self.hidden:
            measured = self.samples.x.shape[1] - self.settings.domain.n_inputs
            more_states = f"hidden={self.hidden[-1].n_states - measured + 1}"
        return Options(np.inf if is_closed else self.degree, more_states, self.readings is not None)

    def with_channels(self, channels: InputChannels) -> "Problem":
        assert self.logged is not None
        readings = self.logged if channels.is_plain else channels.applied(self.logged)
        samples = self.samples if readings is self.readings else plain_samples(readings)
        return replace(self, samples=samples, readings=readings, channels=channels)

    def first_fit(self) -> FirstFit:
        """Return the first fit of the measured states."""
        size = self.samples.x.shape[1]
        library = Estimator.linear(size, size - self.settings.domain.n_inputs).library
        if self.library:
            library = workable(self.library, self.samples, self.settings)
        return Estimator(library, self.frame_of, self.form).first_fit(self.samples, self.readings)


@dataclass(frozen=True, eq=False)
class Realization:
    """One account of the states, with the judge and the bounder of the models that share it.

    All models of the measured states share one. Each fit of hidden states has its own.
    """

    problem: Problem
    judge: Judge
    form: Form | None = None

    @property
    def first_fit(self) -> FirstFit:
        return self.judge.first_fit

    @property
    def n_hidden(self) -> int:
        return self.first_fit.data.frame.n - self.problem.samples.x.shape[1]

    @cached_property
    def readings(self) -> Readings | None:
        measured = self.problem.readings
        return measured.with_hidden(self.n_hidden) if measured and self.n_hidden else measured

    @cached_property
    def held(self) -> Floats:
        """The points that a set must hold: the readings, or denoised states where they lack."""
        first_fit, readings = self.first_fit, self.readings
        if readings is None:
            return self.problem.samples.visited
        assert first_fit.readings is not None and first_fit.denoised is not None
        x = first_fit.readings.x[readings.rows]
        return np.hstack([np.where(np.isnan(x), first_fit.denoised, x), readings.connected.u])

    @cached_property
    def context(self) -> FitContext:
        problem, first_fit, attractor = self.problem, self.first_fit, self.judge.attractor
        data, track, settings = first_fit.data, first_fit.track, problem.settings
        z = data.frame.to_z(first_fit.samples.visited)
        held = data.frame.to_z(self.held)[:, : data.library.n_states]
        is_free = problem.library and not self.n_hidden and not (self.form and self.form.is_knowing)
        return FitContext(
            data=data,
            points=z[:: len(z) // ENOUGH_ROWS + 1],
            outline=held[np.unique([np.argmax(held @ a) for a in directions(held.shape[1], 64)])],
            sequel=(attractor.states[-1], 2 * attractor.times) if attractor else None,
            is_transient=first_fit.sparse.is_given
            or (track is not None and all(2 * laps(z[k]) < FEWEST_LAPS for k in track.pieces)),
            # Candidates are only compared, so their solves need few digits.
            settings=replace(
                settings, solver=replace(settings.solver, tolerance=EXACT, verbose=False)
            ),
            room=problem.room,
            replay=first_fit.replay,
            keeps_form=not is_free,
            form=self.form,
        )

    def limited(self, estimate: Estimate) -> Estimate:
        """Return an estimate with the limits that are wanted, if any are and it can have them."""
        settings, n = self.problem.settings, estimate.model.n_states
        if settings.limits is None:
            return estimate
        try:
            box = settings.limits.around(estimate.model, self.held, settings.domain)
        except CertificationError:  # which bounding will report
            return estimate
        # Judged runs end at the limits, so any rate will do until the proof sets one.
        limits = Limits.of(box[0, :n], box[1, :n], estimate.data.rate)
        model, *held_out = (replace(a, limits=limits) for a in (estimate.model, *estimate.held_out))
        return replace(estimate, model=model, held_out=held_out)

    @cached_property
    def bounder(self) -> Bounder:
        return Bounder(self.context, self.first_fit.samples, self.problem.progress.say)


def require_feasible(library: Library, settings: FitSettings) -> int:
    """Raise ProblemTooLargeError unless the least degree worth fitting can be, and return that."""
    n, degree = library.n, int(min(library.degree, library.equation_degree, 2))
    if not (settings.limits or settings.allows_structure(library)):
        require_size(n, degree, settings.lyapunov_degree, settings.solver, settings.max_size)
    require_few_states(n, degree, has_limits=bool(settings.limits))
    if count(n, degree) > settings.max_size:
        raise ProblemTooLargeError(
            f"{n} states at degree {degree} are too many for max_size={settings.max_size:,} terms "
            "an equation. Raise it, or use fewer states, such as the leading POD modes."
        )
    return degree


def require_few_states(n: int, degree: int, has_limits: bool = False) -> None:
    """Raise ProblemTooLargeError, before any library is built, if no setting would help."""
    if n > MOST_STATES[degree] and not (has_limits and n <= MOST_LIMITED_STATES):
        raise ProblemTooLargeError(
            f"{n} states at degree {degree} are too many: the limits are {MOST_STATES[2]} states "
            f"for a quadratic model, or {MOST_LIMITED_STATES} with limits=, and {MOST_STATES[1]} "
            "for a linear one. Is the array transposed? It needs a row for each time. Otherwise "
            "use fewer states, such as the leading POD modes."
        )


def workable(library: Library, samples: Samples, settings: FitSettings) -> Library:
    """Return the library's terms up to the degree that size and precision allow."""
    n, d_v = library.n, settings.lyapunov_degree
    degree = require_feasible(library, settings)
    require_room(samples, degree)
    if n > MOST_STATES[degree]:  # its quadratic terms get a regression of their own
        return library.up_to(1)
    while (
        degree + 1 <= min(library.degree, trusted_degree(samples))
        and count(n, degree + 1) <= _MOST_CONFINING_TERMS
        and (settings.limits or problem_size(n, degree + 1, d_v, Solver()) <= settings.max_size)
    ):
        degree += 1
    return library.up_to(degree)
