"""The loop of Algorithm 1, and the way from its last iterate to an exact proof."""

from dataclasses import dataclass, replace

from .._errors import CertificationError
from .._polynomials.frame import Frame
from .._proof.rounding import Lyapunov, round_model, shortened
from .._proof.statement import Proof
from .model_space import ModelSpace
from .settings import Settings
from .steps import Iterate, Step, lyapunov_step, model_step

_CONVERGED = 1e-5  # the relative gain of a whole round below which the loop stops
_MARGIN_FACTORS = (1, 50, 2500)


@dataclass(frozen=True, eq=False)
class Alternation:
    """The accepted iterates, best last, and the step that failed, if one did."""

    iterates: list[Iterate]
    failed: Step | None


def alternate(space: ModelSpace, v: Lyapunov, settings: Settings, log: list[Step]) -> Alternation:
    """Alternate model and Lyapunov steps. A step that would raise the objective is not taken."""
    iterates: list[Iterate] = []
    objective = float("inf")

    def take(iterate: Iterate | None) -> bool:
        nonlocal objective
        if iterate is not None and iterate.objective(settings) <= objective:
            iterates.append(iterate)
            objective = iterate.objective(settings)
        if iterates:
            log[-1] = replace(log[-1], objective=objective)
        return iterate is not None

    for _ in range(settings.max_iter):
        before = objective
        if not take(model_step(space, v, settings, log)):
            return Alternation(iterates, log[-1])
        if not take(lyapunov_step(iterates[-1], settings, log)):
            return Alternation(iterates, log[-1])
        v = iterates[-1].claim.v
        if before - objective <= _CONVERGED * objective:
            break
    return Alternation(iterates, None)


def alternate_to_proof(
    space: ModelSpace, v: Lyapunov, frame: Frame, settings: Settings, log: list[Step]
) -> tuple[Proof, Alternation]:
    """Alternate and prove the best iterate that can be proved, with more margin if none can."""
    space = space.within(settings.restriction.domain, frame)
    if space.cancelling_degree:
        v = shortened(v, frame, frame.n - settings.restriction.n_inputs)
    for factor in _MARGIN_FACTORS:
        run = alternate(space, v, replace(settings, margin=factor * settings.margin), log)
        cause = f"the model step ended as {log[-1].status!r}"
        for kept in range(len(run.iterates), 0, -1):
            last = run.iterates[kept - 1]
            try:
                proof = round_model(last.field, space.support, last.claim, frame)
            except CertificationError as error:
                cause = str(error)
            else:
                return proof, replace(run, iterates=run.iterates[:kept])
    raise CertificationError(cause)
