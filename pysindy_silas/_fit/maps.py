"""The fit of a map: one trajectory fit, its limits, and its report."""

from dataclasses import replace

import numpy as np

from .._bounding.candidate import Candidate
from .._bounding.maps import limited_map
from .._data.records import Records
from .._display.progress import Progress
from .._errors import CertificationError
from .._estimation.forms.errors import directions_of
from .._estimation.trajectory.maps import fit_map, misses_from_readings
from .._functions.form import Form
from .._judging.maps import MapValidation
from .._polynomials.frame import Frame
from .._proof.regions import radius_in
from .._proof.statement import Domain
from .outcome import Outcome, set_width
from .report import FitReport


def map_outcome(readings: Records, form: Form, domain: Domain, progress: Progress) -> Outcome:
    progress.begin("estimating")
    fit = fit_map(readings, form)
    if fit.cost == np.inf:
        raise CertificationError(
            "The fit of the map broke down. Remove any wild readings, or use a smaller library."
        )
    model, points = fit.field.tidied().model(), readings.variables
    progress.say(f"The map has {np.count_nonzero(model.coefficients)} terms.")
    progress.begin("bounding and judging")
    proof = limited_map(model, points, domain)
    validation = MapValidation(replace(model, limits=proof.limits), fit, readings)
    error = np.linalg.norm(misses_from_readings(fit)) / (np.linalg.norm(fit.mesh.nodes.x) or 1)
    candidate = Candidate(
        "sparse, with limits",
        model.degree,
        lyapunov_degree=0,
        n_terms=int(np.count_nonzero(model.coefficients)),
        error=float(error),
        set_radius=radius_in(proof, Frame.box(points.min(axis=0), points.max(axis=0))),
    )
    report = FitReport(
        (candidate,),
        candidate,
        "no other choice of terms is likelier, after a price for each",
        candidate.error,
        noise=validation.noise,
        forcing=validation.forcing,
        run_error=validation.run_error,
        horizon=validation.horizon,
        noise_share=validation.noise_share,
        linear_run_error=np.nan,
        linear_horizon=np.nan,
        set_width=set_width(proof, points),
        _is_of_map=True,
    )
    return Outcome(
        proof,
        report,
        steps=[],
        columns=model.columns,
        history=[model.coefficients],
        warnings=list(filter(None, [validation.warning()])),
        directions=directions_of(fit.field, fit.covariance_root)[0],
        states=[validation.states[piece] for piece in readings.pieces],
    )
