"""One fit of the dysts study, and its stored result."""

from pathlib import Path
from time import perf_counter
from typing import Any
from unittest.mock import patch

import numpy as np
import pysindy as ps

from examples.common.dysts_data import Series
from examples.common.metrics import field_error, set_radius
from examples.common.systems import fit_and_warned
from pysindy_silas import CertificationError
from pysindy_silas._lyapunov import alternation

PAPER_SETTINGS = [f"paper-{d_f}-{d_v}" for d_v in (2, 4) for d_f in range(2, 8)]
DEFAULT_SETTINGS = ["auto-7", "auto-2"]


def fit_setting(series: Series, setting: str) -> tuple[ps.SINDy, bool]:
    """Return the model, and whether its fit warned.

    The setting is "auto-D", with a library of degree D, or "paper-D-V", with a v of degree V too.
    """
    strategy, degree, *rest = setting.split("-")
    d_v = int(rest[0]) if rest else "auto"
    return fit_and_warned(
        series.train, series.dt, int(degree), strategy=strategy, lyapunov_degree=d_v
    )


def measure_fit(series: Series, setting: str, certificate_path: Path) -> dict[str, Any]:
    """Return a fit's figures, and save its certificate."""
    rounding, round_model = [], alternation.round_model

    def timed_rounding(*args: Any) -> Any:
        began = perf_counter()
        try:
            return round_model(*args)
        finally:
            rounding.append(perf_counter() - began)

    began = perf_counter()
    try:
        with patch.object(alternation, "round_model", timed_rounding):
            model, warned = fit_setting(series, setting)
    except CertificationError as error:
        return {
            "failure": str(error),
            "error": np.inf,
            "radius": np.inf,
            "seconds": perf_counter() - began,
        }
    seconds, optimizer = perf_counter() - began, model.optimizer
    if not (verification := optimizer.certificate_.verify(model)):
        raise AssertionError(verification.reason)
    optimizer.certificate_.save(certificate_path)
    # Steps after the first Lyapunov step are repeats with a larger margin, for the proof alone.
    steps = [step for step in optimizer.steps_ if step.name.endswith("step")]
    return {
        "failure": None,
        "error": field_error(model, series.x, series.f),
        "radius": set_radius(optimizer.absorbing_set_, series.train),
        "warned": warned,
        "terms": int(np.count_nonzero(optimizer.coef_)),
        "seconds": seconds,
        "proving_seconds": sum(rounding) + sum(step.seconds for step in steps[2:]),
    }
