"""The figures of one bounded model."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Candidate:
    """One bounded model that a fit tried. Figures are NaN where they were not measured.

    Attributes
    ----------
    name : str
        How the model was made.
    model_degree, lyapunov_degree : int
    alpha : float
    n_terms : int
        The number of non-zero coefficients.
    error : float
        The residual on the training data, relative to the derivatives, in scaled states.
    validation_error : float
        The same, estimated for stretches of the training data that were held out.
    set_radius : float
        The radius of the ball with the absorbing set's volume, where the data span [-1, 1].
    attractor_distance : float
        How far long simulations settle from the data, in standard deviations.
    failure : str or None
        Why there is no proof, or None if there is one.
    forecast_error : float
        The typical miss of its forecasts of raw readings, by fits that have not seen the stretch
        from which they start, in standard deviations.
    """

    name: str
    model_degree: int
    lyapunov_degree: int
    alpha: float = float("nan")
    n_terms: int = 0
    error: float = float("nan")
    validation_error: float = float("nan")
    set_radius: float = float("nan")
    attractor_distance: float = float("nan")
    failure: str | None = None
    forecast_error: float = float("nan")
