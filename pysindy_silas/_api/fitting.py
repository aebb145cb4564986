"""The public names that need PySINDy. The package imports them together, on first use."""

from .._bounding.candidate import Candidate
from .._fit.report import FitReport
from .._lyapunov.steps import Step
from .analysis import Equilibrium, equilibria, linearize
from .bounded_sindy import BoundedSINDy
from .certify import certify
from .export import export, to_control
from .forecast import Forecast, forecast
from .initializer import LyapunovInitializer
from .make_bounded import make_bounded
from .optimizer import SILASOptimizer
from .plots import plot_candidates, plot_fit, plot_lyapunov
from .prove_ranges import prove_ranges
from .reading import read_table
from .saving import load, save
from .simulation import VectorField, simulate, vector_field
from .summary import Summary, summary
from .validation import Validation, validate

__all__ = [
    "BoundedSINDy",
    "Candidate",
    "Equilibrium",
    "FitReport",
    "Forecast",
    "LyapunovInitializer",
    "SILASOptimizer",
    "Step",
    "Summary",
    "Validation",
    "VectorField",
    "certify",
    "equilibria",
    "export",
    "forecast",
    "linearize",
    "load",
    "make_bounded",
    "plot_candidates",
    "plot_fit",
    "plot_lyapunov",
    "prove_ranges",
    "read_table",
    "save",
    "simulate",
    "summary",
    "to_control",
    "validate",
    "vector_field",
]
