"""Algorithm 1 of the paper."""

import numpy as np

from .._bounding.candidate import Candidate
from .._data.reduction import reduce_data
from .._data.samples import Library, Samples
from .._errors import CertificationError
from .._estimation.ridge import least_squares
from .._functions.columns import Columns
from .._lyapunov.alternation import alternate_to_proof
from .._lyapunov.model_space import ModelSpace
from .._lyapunov.settings import Settings, StartSettings
from .._lyapunov.start import start_from_data
from .._lyapunov.steps import Step
from .._polynomials.frame import Frame
from .._proof.regions import radius_in
from .outcome import Outcome
from .report import FitReport


def fit_paper(
    samples: Samples, library: Library, frame: Frame, settings: Settings, start: StartSettings
) -> Outcome:
    """Start from a Lyapunov function learned from the data, then alternate the two steps."""
    log: list[Step] = []
    data = reduce_data(samples, library.provable(), frame)
    v = start_from_data(samples, data, settings, start, log).v
    try:
        proof, run = alternate_to_proof(ModelSpace.dense(data), v, frame, settings, log)
    except CertificationError as error:
        raise CertificationError(
            f"No model of degree {library.degree} was proved bounded with a Lyapunov function of "
            f"degree {settings.lyapunov_degree}: {error}. Try an odd library degree, "
            'lyapunov_degree=2, a larger alpha or beta, or strategy="auto".'
        ) from error

    coefficients = proof.coefficients()
    chosen = Candidate(
        "Algorithm 1",
        data.library.degree,
        settings.lyapunov_degree,
        settings.alpha,
        int(np.count_nonzero(coefficients)),
        error=data.misfit(run.iterates[-1].field),
        set_radius=radius_in(proof, samples.tight_frame()),
    )
    unconstrained = data.misfit(least_squares(data))
    report = FitReport((chosen,), chosen, 'strategy="paper" makes one model', unconstrained)
    to_x = frame.polynomials_to_x(data.library.degree)
    fields = list({id(each.theta): each.field for each in run.iterates}.values())
    history = [frame.axes @ field @ to_x.T for field in fields[:-1]]
    warnings = []
    if run.failed:
        warnings.append(
            f"The {run.failed.name} ended as {run.failed.status!r}, so the last good iterate was "
            "kept. Its certificate is exact, but the model or its set may be improvable."
        )
    columns = Columns(library.exponents)
    history = [columns.arranged(rows[: library.n_states]) for rows in (*history, coefficients)]
    return Outcome(proof, report, log, columns, history, warnings)
