"""Which routes to try for a regression, cheapest and most readable first."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

from joblib import delayed

from .._data.samples import Samples
from .._errors import CertificationError
from .._lyapunov.settings import StartSettings
from .._lyapunov.start import ball_start, start_from_data
from .._lyapunov.steps import Step
from .._proof.rounding import Lyapunov
from .._proof.statement import Proof
from .._regression.ridge import Regression
from . import bounding
from .context import FitContext
from .report import Candidate

_STEERABLE = 130  # the size up to which dozens of solves take a few seconds
_DAMPINGS = (1e-6, 1e-4)
# In units of the data's time scale. With no confining degree, only slow decay is within reach.
_ALPHAS, _QUADRATIC_ALPHAS = (0.3,), (3.0, 30.0)


class BoundingOrder:
    """Makes batches of joblib tasks. The solves behind its starts are recorded in `log`."""

    def __init__(self, context: FitContext, samples: Samples, start: StartSettings) -> None:
        self._context, self._samples, self._start = context, samples, start
        self._gedmd: dict[int, Lyapunov | None] = {}
        self.log: list[Step] = []

    def batches(self, regression: Regression) -> Iterator[list[Any]]:
        context, library = self._context, self._context.data.library
        d_f, d_v, top = regression.degree, context.lyapunov_degree, library.confining_degrees()[-1]

        def task(
            name: str, degrees: tuple[int, int], route: Callable[..., Proof], *args: Any
        ) -> Any:
            blank = Candidate(name, *degrees)
            return delayed(bounding.attempt)(blank, route, context, regression, *args)

        readable = regression.has_few_terms or (regression.is_sparse and d_f <= 2)
        if readable:
            for degree in (d_v,) if "lyapunov_degree" in context.chosen else (2, 4):
                if (d_f <= 2 and degree == d_v) or context.affords(d_f, degree):
                    yield [task("sparse", (d_f, degree), bounding.prove_unchanged, degree)]
        if d_f < top and (d_f <= 2 or context.affords(d_f + 1, d_v, 2000)):
            yield [task(f"{regression.name} + confinement", (top, d_v), bounding.confine, top)]
        if readable and d_f <= top + 1 and (top == 1 or context.affords(max(d_f, top), d_v)):
            for strength in _DAMPINGS:
                name = f"sparse + damping {strength:.0e}"
                yield [task(name, (max(d_f, top), d_v), bounding.damp, strength)]

        # An even degree leaves its leading terms little freedom, so the next odd one is added.
        degree = min(d_f | 1, library.provable().degree)
        while degree > 2 and not context.affords(degree, d_v):
            degree -= 1
        alphas = _ALPHAS if degree > 2 or "alpha" in context.chosen else _QUADRATIC_ALPHAS
        name = "refit of sparse" if regression.is_sparse else regression.name
        starts = {alpha: self._starts(regression, degree, alpha) for alpha in alphas}
        yield [
            task(f"{name}, {start} start", (degree, d_v), bounding.refit, v, degree, alpha)
            for alpha in alphas
            for start, v in starts[alpha].items()
        ]
        free = not library.up_to(2).needs_diagonal_lyapunov
        if degree == d_v == 2 and free and context.affords(2, 2, _STEERABLE):
            best_guesses = {
                alpha: found.get("fitted", found["ball"]) for alpha, found in starts.items()
            }
            yield [
                task(f"{name}, steered", (2, 2), bounding.refit, v, 2, alpha, True)
                for alpha, v in best_guesses.items()
            ]

    def _starts(self, regression: Regression, degree: int, alpha: float) -> dict[str, Lyapunov]:
        """Return first Lyapunov functions. The ball always exists, and so a feasible model does."""
        context, d_v = self._context, self._context.lyapunov_degree
        if degree not in self._gedmd:
            self._gedmd[degree] = None
            settings = context.settings(alpha=alpha / context.rate, lyapunov_degree=d_v)
            with suppress(CertificationError):
                data = context.data.up_to(degree)
                found = start_from_data(self._samples, data, settings, self._start, self.log)
                self._gedmd[degree] = found.v
        starts = {"ball": ball_start(context.frame.n, d_v), "gEDMD": self._gedmd[degree]}
        if regression.degree <= degree:
            starts["fitted"] = bounding.fitted_start(context, regression, d_v, alpha, self.log)
        return {name: v for name, v in starts.items() if v is not None}
