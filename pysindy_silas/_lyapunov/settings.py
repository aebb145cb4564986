"""The hyperparameters of the joint problem. The defaults are the paper's, for the dysts systems."""

from dataclasses import dataclass, field

from .._sos.solver import Solver
from .restriction import Restriction


@dataclass(frozen=True)
class Settings:
    lyapunov_degree: int = 2
    alpha: float = 0.1
    beta: float = 1e6
    decay_penalty: float = 0.01  # epsilon 1, on |c - 1|
    coefficient_penalty: float = 0.01  # epsilon 2, on F
    level_penalty: float = 0.01  # epsilon 3, on b
    lyapunov_penalty: float = 1e-6  # epsilon 4, on u
    coercivity: float = 0.01  # v >= coercivity |z|^2
    max_iter: int = 1
    # Room for rounding: well above the 1e-7 by which lossless rounding moves coefficients.
    margin: float = 2e-6
    solver: Solver = field(default_factory=Solver)
    restriction: Restriction = field(default_factory=Restriction)


@dataclass(frozen=True)
class StartSettings:
    """The hyperparameters of the first Lyapunov function. None follows the fit that it starts."""

    model_degree: int | None = None
    alpha: float | None = None
    kappa: float = 0.1
    taper: bool = True
    ridge: float = 1e-8
