"""Polynomial ODEs from data, with an exact proof that their solutions stay bounded."""

from importlib.metadata import version as _version

from ._api.bounded_sindy import BoundedSINDy
from ._api.certificate import Certificate, Verification
from ._api.certify import certify
from ._api.initializer import LyapunovInitializer
from ._api.make_bounded import make_bounded
from ._api.optimizer import SILASOptimizer
from ._api.plots import plot_candidates, plot_fit, plot_lyapunov
from ._api.sets import AbsorbingSet, CandidateSet
from ._api.simulation import VectorField, simulate, vector_field
from ._errors import (
    CertificateFormatError,
    CertificationError,
    ProblemTooLargeError,
    SILASWarning,
    SimulationError,
)
from ._lyapunov.steps import Step
from ._strategies.report import Candidate, FitReport

__version__ = _version("pysindy-silas")

__all__ = [
    "AbsorbingSet",
    "BoundedSINDy",
    "Candidate",
    "CandidateSet",
    "Certificate",
    "CertificateFormatError",
    "CertificationError",
    "FitReport",
    "LyapunovInitializer",
    "ProblemTooLargeError",
    "SILASOptimizer",
    "SILASWarning",
    "SimulationError",
    "Step",
    "VectorField",
    "Verification",
    "certify",
    "make_bounded",
    "plot_candidates",
    "plot_fit",
    "plot_lyapunov",
    "simulate",
    "vector_field",
]

# Pickles and tracebacks then name the public place, which will not move.
for _name in __all__:
    globals()[_name].__module__ = __name__
