"""Certification of a model with no data to take scales from."""

from collections.abc import Sequence
from contextlib import suppress
from math import log2

import numpy as np

from .._errors import CertificationError
from .._polynomials.exact import Exact
from .._polynomials.frame import Frame
from .._proof.checker import sign_flaw
from .._proof.regions import radius_in, region_of
from .._proof.statement import Domain, Proof
from .known_model import prove_nonincreasing, search_for
from .settings import Settings
from .steps import Step


def certify_field(field: Sequence[Exact], alpha: float | None, settings: Settings) -> Proof:
    """Return a proof with a small absorbing set or, failing that, one with c = 0."""
    log: list[Step] = []
    domain = settings.restriction.domain
    states = len(field) - domain.n_inputs
    if domain.nonnegative and (flaw := sign_flaw(field[:states], domain)):
        raise CertificationError(flaw)
    frame, rate = balanced_frame(field, domain)
    try:
        rough = search_for(field, frame, settings, log).run(alpha or 10 / rate, not alpha, False)
    except CertificationError as failure:
        with suppress(CertificationError):
            return prove_nonincreasing(field, frame, settings, log)
        raise failure from None

    # Now that the set's place and size are known, the search is repeated around it.
    centre, shape = region_of(rough).ellipsoid
    half = np.maximum(np.linalg.norm(shape, axis=1), 2.0**-10)
    frame = Frame(frame.axes * half, frame.to_x(centre))
    frame = (frame.about_origin(states) if domain.nonnegative else frame).shortened()
    with suppress(CertificationError):
        tight = search_for(field, frame, settings, log).run(float(rough.alpha), not alpha)
        if radius_in(tight, frame) <= 2 ** (1 / states) * radius_in(rough, frame):
            return tight
    return rough


def balanced_frame(field: Sequence[Exact], domain: Domain) -> tuple[Frame, float]:
    """Return the scales of the states, and the rate, that bring all coefficients nearest to one."""
    n = len(field) - domain.n_inputs
    inputs = np.log2(
        [float(max(-a, b) or 1) for a, b in zip(domain.lower, domain.upper, strict=True)]
    )
    rows, sizes = [np.zeros((1, n + 1))], [np.zeros(1)]
    for unit, f in zip(np.eye(n), field, strict=False):
        exponents = np.array(f.monoms(), dtype=np.int64).reshape(-1, len(field))
        rows.append(np.column_stack([exponents[:, :n] - unit, -np.ones(len(f))]))
        logs = [log2(abs(int(a.p))) - log2(int(a.q)) for a in f.coeffs()]
        sizes.append(-np.array(logs) - exponents[:, n:] @ inputs)
    scales = 2.0 ** np.round(np.linalg.lstsq(np.vstack(rows), np.concatenate(sizes))[0])
    return Frame(np.diag(scales[:n]), np.zeros(n)), float(scales[n])
