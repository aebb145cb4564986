"""How a problem of a given size is estimated, bounded and judged. It is decided here alone."""

from dataclasses import dataclass

_MANY_STATES = 10  # the general program's size grows as the cube of this


@dataclass(frozen=True)
class Regime:
    """What the number of states changes.

    With `refits_to_runs`, models are also fitted at lower degrees, by local speed, and to runs.
    With `uses_structure`, quadratic models are fitted and proved by the energy that they conserve.
    """

    refits_to_runs: bool
    uses_structure: bool

    @classmethod
    def of(cls, n_states: int) -> "Regime":
        many = n_states >= _MANY_STATES
        return cls(refits_to_runs=not many, uses_structure=many)
