"""Certification of a model with no data to take scales from."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from .._errors import CertificationError
from .._polynomials import exact
from .._polynomials.exact import Exact
from .._polynomials.frame import Frame
from .._proof.regions import region_of
from .._proof.statement import Proof
from .known_model import prove_nonincreasing, search_for
from .settings import Settings
from .steps import Step


def certify_field(field: Sequence[Exact], alpha: float | None, settings: Settings) -> Proof:
    """Return a proof with a small absorbing set or, failing that, one with c = 0."""
    log: list[Step] = []
    frame, rate = _balanced_frame(field)
    try:
        rough = search_for(field, frame, settings, log).run(alpha or 10 / rate, not alpha, False)
    except CertificationError as failure:
        with suppress(CertificationError):
            return prove_nonincreasing(field, frame, settings, log)
        raise failure from None

    # Now that the set's place and size are known, the search is repeated around it.
    centre, shape = region_of(rough).ellipsoid
    half = np.maximum(np.linalg.norm(shape, axis=1), 2.0**-10)
    frame = Frame(frame.axes * half, frame.to_x(centre)).shortened()
    with suppress(CertificationError):
        tight = search_for(field, frame, settings, log).run(float(rough.alpha), not alpha)
        if region_of(tight).volume() * np.prod(half) <= 2 * region_of(rough).volume():
            return tight
    return rough


def _balanced_frame(field: Sequence[Exact]) -> tuple[Frame, float]:
    """Return the scales of the states, and the rate, that bring all coefficients nearest to one."""
    n = len(field)
    rows, sizes = [np.zeros(n + 1)], [0.0]
    for i, f in enumerate(field):
        for exponent, coefficient in exact.to_terms(f).items():
            rows.append(np.append(np.array(exponent) - np.eye(n)[i], -1))
            sizes.append(-np.log2(abs(float(coefficient))))
    logs = np.linalg.lstsq(np.array(rows), np.array(sizes))[0]
    return Frame(np.diag(2.0 ** np.round(logs[:n])), np.zeros(n)), float(2.0 ** np.round(logs[n]))
