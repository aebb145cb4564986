"""What all the candidates of one automatic fit share."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._data.reduction import ReducedData
from .._lyapunov.settings import Settings
from .._lyapunov.size import problem_size
from .._polynomials.frame import Frame
from .._polynomials.indices import Floats
from .._regression.attractor import Attractor
from .._sos.solver import Solver

# A set of radius 10 is worth a relative error of 1e-5, or a hundredth of the error at hand.
_LEVEL_PRICE = 1e-7
_RELATIVE_LEVEL_PRICE = 1e-4
# Up to this size, a solve takes seconds, and many candidates can be afforded.
_AFFORDABLE = 800


@dataclass(frozen=True, eq=False)
class FitContext:
    """`rate` is the RMS of dz/dt, `points` a thinned copy of the states, and `outline` their rim.

    `chosen` holds the settings that the user has fixed, and `offered_degree` is that of
    their library, which `data` may not reach.
    """

    data: ReducedData
    rate: float
    points: Floats
    outline: Floats
    attractor: Attractor | None
    chosen: Mapping[str, Any]
    solver: Solver
    max_size: int
    offered_degree: int

    @property
    def frame(self) -> Frame:
        return self.data.frame

    @property
    def lyapunov_degree(self) -> int:
        """The degree to use where only one is tried."""
        return int(self.chosen.get("lyapunov_degree", 2))

    def settings(self, **preferred: Any) -> Settings:
        """Return the preferred settings, overruled by the user's."""
        defaults = Settings(beta=1e12, coercivity=1.0, solver=self.solver)
        return replace(defaults, **{**preferred, **self.chosen})

    def affords(self, model_degree: int, lyapunov_degree: int, size: int = _AFFORDABLE) -> bool:
        limit = min(size, self.max_size)
        builtin = problem_size(self.frame.n, model_degree, lyapunov_degree, Solver()) <= limit
        needed = problem_size(self.frame.n, model_degree, lyapunov_degree, self.solver)
        return builtin and needed <= min(3 * size, self.max_size)

    def level_price(self, error: Any) -> Any:
        """Return the relative error that one unit of squared radius is worth."""
        return self.chosen.get("level_penalty", _LEVEL_PRICE + _RELATIVE_LEVEL_PRICE * error)

    def score(self, error: Any, radius: Any) -> Any:
        """Return the figure by which bounded models are compared; lower is better."""
        return error + self.level_price(error) * np.square(radius)
