"""Saving a proved model, and loading one with its proof checked."""

from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._errors import CertificateFormatError, InvalidProofError
from .._fit.report import FitReport
from .._io.arguments import among, as_arguments, read_arguments
from .._io.model_file import MAX_BYTES, as_content, read_content, report_fields
from .._polynomials.indices import padded
from .._proof.cost import DEFAULT_MAX_COST
from .._proof.document import from_document, to_document
from .._proof.storage import replace_whole
from .._pysindy.models import state_space_of
from .certificate import Certificate
from .initializer import LyapunovInitializer
from .optimizer import SILASOptimizer
from .results import keep_fit

if TYPE_CHECKING:
    from .bounded_sindy import BoundedSINDy

_NOT_CERTIFIED = "its equations are not those that its certificate is about"


def save(model: Any, path: str | PathLike[str]) -> None:
    """Write a proved model, with its proof, its report and its training record, as JSON.

    An existing file is replaced whole, or not at all.

    Parameters
    ----------
    model : BoundedSINDy, or pysindy.SINDy with a SILASOptimizer
    path : str or path

    Raises
    ------
    ValueError
        If the model has no certificate, or is not the one that was proved.
    """
    space = state_space_of(model)
    if not (certificate := getattr(model.optimizer, "certificate_", None)):
        raise ValueError("The model has no proof. Call make_bounded, and save what that returns.")
    f, report, size = space.f, model.optimizer.report_, len(space.f.names)
    if f.coefficients[:, -1].any():  # only an edit gives a model an intercept
        raise CertificateFormatError(f"The model cannot be saved: {_NOT_CERTIFIED}.")
    f = replace(f, columns=replace(f.columns, exponents=f.columns.exponents[:-1]))
    f = replace(f, coefficients=f.coefficients[:, :-1])
    if report.standard_errors is not None:  # in the file, carried terms are columns like the others
        report = replace(report, standard_errors=padded(report.standard_errors, len(f.columns)))
    content = as_content(
        replace(space, f=f),
        report,
        constants=getattr(model, "constants_", {}),
        parameters=as_arguments(among(model.get_params(deep=False), _parameters()), size),
        settings=as_arguments(model.optimizer.get_params(deep=False), size),
        certificate=to_document(certificate._proof, certificate.feature_names),
    )
    _model_in(content, DEFAULT_MAX_COST, "The model cannot be saved")
    replace_whole(Path(path), content)


def load(path: str | PathLike[str]) -> "BoundedSINDy":
    """Return the model that `save` has written. This runs no code, and checks the proof.

    Raises
    ------
    CertificateFormatError
        If the file is damaged, too large or from a newer release, or its proof does not hold for
        its equations.
    """
    return read_model(path, DEFAULT_MAX_COST)


def read_model(path: str | PathLike[str], max_cost: float) -> "BoundedSINDy":
    with open(path, "rb") as file:
        content = file.read(MAX_BYTES + 1)
    return _model_in(content, max_cost, f"{path} cannot be read as a model")


def _model_in(content: bytes, max_cost: float, failure: str) -> "BoundedSINDy":
    try:
        return _proved_model(content, max_cost)
    except (ValueError, ArithmeticError, IndexError) as error:
        kind = InvalidProofError if isinstance(error, InvalidProofError) else CertificateFormatError
        raise kind(f"{failure}: {str(error).rstrip('.')}.") from None


def _proved_model(content: bytes, max_cost: float) -> "BoundedSINDy":
    from .bounded_sindy import BoundedSINDy  # it has `save` as a method

    saved, space = read_content(content)
    certificate = Certificate(*from_document(saved.certificate))
    proved = certificate._proof.equations
    if proved.is_map:
        raise InvalidProofError("its certificate is about a map, and the model is an ODE")
    f = replace(space.f, limits=proved.limits)
    # The model's order of the variables is that of the certificate, and so are their names.
    if (f.names, f.equations()) != (certificate.feature_names, proved):
        raise InvalidProofError(_NOT_CERTIFIED)
    if not (verification := certificate.verify(max_cost=max_cost)):
        raise InvalidProofError(f"its proof does not hold: {verification.reason}")
    settings = read_arguments(saved.settings, SILASOptimizer().get_params())
    if settings.get("initializer") is not None:
        start = read_arguments(settings["initializer"], LyapunovInitializer().get_params())
        settings["initializer"] = LyapunovInitializer(**start)
    optimizer, report = SILASOptimizer(**settings), FitReport(**report_fields(saved, space))
    keep_fit(optimizer, space, [f.coefficients], certificate, report, [])
    model = BoundedSINDy(optimizer=optimizer, **read_arguments(saved.parameters, _parameters()))
    return model._become(optimizer, f.columns, saved.constants)


def _parameters() -> set[str]:
    from .bounded_sindy import BoundedSINDy

    return BoundedSINDy().get_params().keys() - {"optimizer"}
