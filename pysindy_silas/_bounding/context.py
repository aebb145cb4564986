"""What all the candidates of one automatic fit share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._data.reduction import ReducedData
from .._data.samples import Library
from .._functions.form import Form
from .._lyapunov.restriction import Restriction
from .._lyapunov.settings import Settings, StartSettings
from .._lyapunov.size import AFFORDABLE, is_affordable
from .._polynomials.frame import Frame
from .._polynomials.indices import Floats
from .._proof.statement import Domain
from .._simulation.replay import Replay
from .._sos.solver import Solver
from .limits import WantedLimits
from .room import Room

# A set of radius 10 is worth a relative error of 1e-5, or a hundredth of the error at hand.
_LEVEL_PRICE = 1.7e-7
_RELATIVE_LEVEL_PRICE = 1e-4


@dataclass(frozen=True, eq=False)
class FitSettings:
    """What the user has fixed. `chosen` holds the settings that overrule the strategy's own.

    With `limits`, every model is turned back at those, and needs no other bounding.
    """

    chosen: Mapping[str, Any]
    start: StartSettings
    solver: Solver
    max_size: int
    n_jobs: int | None
    domain: Domain = field(default_factory=Domain)
    limits: WantedLimits | None = None

    @property
    def lyapunov_degree(self) -> int:
        """The degree to use where only one is tried."""
        return int(self.chosen.get("lyapunov_degree", 2))

    def program_settings(self, restriction: Restriction, **preferred: Any) -> Settings:
        """Return the preferred settings, overruled by the user's."""
        defaults = Settings(beta=1e12, coercivity=1.0, solver=self.solver, restriction=restriction)
        return replace(defaults, **{**preferred, **self.chosen})

    def affords(self, n: int, degree: int, lyapunov_degree: int, size: int = AFFORDABLE) -> bool:
        return is_affordable(n, degree, lyapunov_degree, self.solver, self.max_size, size)

    def allows_structure(self, library: Library) -> bool:
        """Whether quadratic models are to be proved by their structure, with no general program."""
        is_plain = self.domain.is_everywhere and self.lyapunov_degree == 2
        return is_plain and "beta" not in self.chosen and library.regime.uses_structure


@dataclass(frozen=True, eq=False)
class FitContext:
    """`points` is a thinned copy of the states, and `outline` their rim.

    Transient data do not come round again, so a model of them is used beyond them. Data that do
    have a `sequel`: the start and the times of a run that carries them on.
    A model may gain only the terms that there is `room` for, unless that is None. With a `replay`
    of the records it can be fitted to runs. If it `keeps_form`, its terms are never refitted, and
    whatever the `form` has fixed stays as it is.
    """

    data: ReducedData
    points: Floats
    outline: Floats
    sequel: tuple[Floats, Floats] | None
    is_transient: bool
    settings: FitSettings
    room: Room | None = None
    replay: Replay | None = None
    keeps_form: bool = False
    form: Form | None = None

    @property
    def chosen(self) -> Mapping[str, Any]:
        return self.settings.chosen

    @property
    def rate(self) -> float:
        return self.data.rate

    @property
    def n_states(self) -> int:
        return self.data.library.n_states

    @property
    def frame(self) -> Frame:
        return self.data.frame

    @property
    def lyapunov_degree(self) -> int:
        return self.settings.lyapunov_degree

    def has_powers(self, power: int, states: Sequence[int] | None = None) -> bool:
        """Whether a power of each of some states, by default all, may be added to a model."""
        states = range(self.n_states) if states is None else states
        return self.room is None or self.room.has(power, states)

    def must_carry(self, power: int, states: Sequence[int] | None = None) -> bool:
        """Whether those powers would have to be kept outside the user's library."""
        states = range(self.n_states) if states is None else states
        return self.room is not None and not self.room.library_has(power, states)

    @cached_property
    def refit_library(self) -> Library:
        """The terms that a refit may use. An optimizer carries only small, confining ones."""
        library = self.data.library
        return library if self.room is None else library.up_to(library.equation_degree)

    def program_settings(self, **preferred: Any) -> Settings:
        return self.settings.program_settings(
            Restriction(self.settings.domain, self.frame), **preferred
        )

    def affords(self, model_degree: int, lyapunov_degree: int, size: int = AFFORDABLE) -> bool:
        return self.settings.affords(self.frame.n, model_degree, lyapunov_degree, size)

    def level_price(self, error: Any) -> Any:
        """Return the relative error that one unit of squared radius is worth."""
        return self.chosen.get("level_penalty", _LEVEL_PRICE + _RELATIVE_LEVEL_PRICE * error)

    def score(self, error: Any, radius: Any) -> Any:
        """Return the figure by which ways to bound one estimate are compared; lower is better."""
        return error + self.level_price(error) * np.square(radius)
