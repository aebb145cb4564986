"""The public names that need PySINDy. The package imports them together, on first use."""

from .._bounding.candidate import Candidate
from .._fit.report import FitReport
from .._lyapunov.steps import Step
from .bounded_sindy import BoundedSINDy
from .certify import certify
from .forecast import Forecast, forecast
from .initializer import LyapunovInitializer
from .make_bounded import make_bounded
from .optimizer import SILASOptimizer
from .plots import plot_candidates, plot_fit, plot_lyapunov
from .simulation import VectorField, simulate, vector_field

__all__ = [
    "BoundedSINDy",
    "Candidate",
    "FitReport",
    "Forecast",
    "LyapunovInitializer",
    "SILASOptimizer",
    "Step",
    "VectorField",
    "certify",
    "forecast",
    "make_bounded",
    "plot_candidates",
    "plot_fit",
    "plot_lyapunov",
    "simulate",
    "vector_field",
]
