"""ODEs of polynomials, sines and saturations from data, proved exactly to stay bounded."""

from importlib import import_module as _import_module
from importlib.metadata import version as _version
from typing import TYPE_CHECKING as _TYPE_CHECKING

from ._api.certificate import Certificate, Verification
from ._api.ranges import Ranges
from ._api.sets import AbsorbingSet, CandidateSet
from ._errors import (
    CertificateFormatError,
    CertificationError,
    ProblemTooLargeError,
    SILASWarning,
    SimulationError,
)

if _TYPE_CHECKING:
    from ._api.fitting import (
        BoundedSINDy,
        Candidate,
        Equilibrium,
        FitReport,
        Forecast,
        LyapunovInitializer,
        SILASOptimizer,
        Step,
        Summary,
        Validation,
        VectorField,
        certify,
        equilibria,
        export,
        forecast,
        linearize,
        load,
        make_bounded,
        plot_candidates,
        plot_fit,
        plot_lyapunov,
        prove_ranges,
        read_table,
        save,
        simulate,
        summary,
        to_control,
        validate,
        vector_field,
    )

__version__ = _version("pysindy-silas")

__all__ = [
    "AbsorbingSet",
    "BoundedSINDy",
    "Candidate",
    "CandidateSet",
    "Certificate",
    "CertificateFormatError",
    "CertificationError",
    "Equilibrium",
    "FitReport",
    "Forecast",
    "LyapunovInitializer",
    "ProblemTooLargeError",
    "Ranges",
    "SILASOptimizer",
    "SILASWarning",
    "SimulationError",
    "Step",
    "Summary",
    "Validation",
    "VectorField",
    "Verification",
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


def __getattr__(name: str) -> object:
    """Import PySINDy on the first use of a name that needs it, which checking a file never does."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    fitting = _import_module("._api.fitting", __name__)
    _publish({key: getattr(fitting, key) for key in fitting.__all__})
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


def _publish(items: dict[str, object]) -> None:
    # Pickles and tracebacks then name the public place, which will not move.
    for item in items.values():
        item.__module__ = __name__
    globals().update(items)


_publish({key: item for key, item in globals().items() if key in __all__})
