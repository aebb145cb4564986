"""How a problem of a given size is estimated, bounded and judged. It is decided here alone."""

from dataclasses import dataclass

_MANY_STATES = 10  # the general program's size grows as the cube of this


@dataclass(frozen=True)
class Regime:
    """What the number of states changes.

    With `refits_to_runs`, models are also fitted at lower degrees, by local speed, and to runs.
    With `uses_structure`, quadratic models are fitted and proved by the energy that they conserve.
    With `has_weak_modes`, the states are taken for a truncated expansion, whose last modes defeat
    every model. So the typical state is judged, where otherwise all count.
    """

    refits_to_runs: bool
    uses_structure: bool
    has_weak_modes: bool

    @classmethod
    def of(cls, n_states: int) -> "Regime":
        many = n_states >= _MANY_STATES
        return cls(refits_to_runs=not many, uses_structure=many, has_weak_modes=many)
