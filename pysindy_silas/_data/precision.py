"""How far float64 coefficients of the user's monomials can carry a model."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from .._errors import CertificationError
from .._polynomials.indices import Floats
from .._polynomials.operators import evaluate
from .samples import Samples

_MOST_NOISE = 1e-3  # relative to the derivatives


def trusted_degree(samples: Samples) -> float:
    """Return the degree up to which a model on the data keeps about five digits in monomials."""
    return float(11 / np.log10(2 + _distance(samples)))


def require_room(samples: Samples, degree: int) -> None:
    """Raise CertificationError at once if no model of this degree could be carried."""
    if np.finfo(float).eps * _distance(samples) ** degree > _MOST_NOISE:
        raise CertificationError(_message(samples))


def require_precision(coefficients: Floats, samples: Samples) -> None:
    """Raise CertificationError if the model's terms cancel so much that rounding shows."""
    frame = samples.tight_frame()
    noise = np.finfo(float).eps * evaluate(np.abs(coefficients), np.abs(frame.centre))
    speed = np.linalg.norm(samples.y @ frame.inverse.T) / np.sqrt(len(samples.y))
    if speed and np.linalg.norm(frame.inverse @ noise) > _MOST_NOISE * speed:
        raise CertificationError(_message(samples))


@contextmanager
def explain_lost_precision(samples: Samples, degree: float) -> Iterator[None]:
    """Blame a failure to prove on the distance from the origin, where that is its likely cause."""
    try:
        yield
    except CertificationError as error:
        if degree <= trusted_degree(samples):
            raise
        raise CertificationError(_message(samples)) from error


def _distance(samples: Samples) -> float:
    frame = samples.tight_frame()
    return float(np.max(np.abs(frame.centre) / np.diag(frame.axes)))


def _message(samples: Samples) -> str:
    return (
        f"The data lie {_distance(samples):.2g} times their own half-width from the origin, where "
        "float64 coefficients of monomials cannot carry a model of this degree. Subtract a typical "
        "value from each state before fitting, or lower the library's degree."
    )
