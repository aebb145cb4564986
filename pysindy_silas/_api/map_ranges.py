"""The ranges of a map, as users hold them."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._display.drawing import draw_cells
from .._proof.cells import CellsProof, cells_flaw
from .._proof.map_document import cells_document
from .ranges import Ranges

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class MapRanges(Ranges):
    """They enclose a list of cells or, if there is none, the limits."""

    _proof: Any

    def __init__(self, proof: CellsProof, names: tuple[str, ...], labels: tuple[str, ...]) -> None:
        self._proof, self._names, self._labels = proof, names, labels
        self._states = names[: proof.equations.n_states]

    def _covered(self, x: np.ndarray) -> Any:
        return self._proof.covers(x)

    def _flaw(self, max_cost: float) -> str | None:
        return cells_flaw(self._proof, max_cost)

    def _promise(self) -> str:
        if size := len(self._proof.cells):
            return (
                f"from the {size:,} cells that they cover, the map's orbits stay in those, within "
                "these ranges, and never reach the limits"
            )
        return "the map's imposed limits keep its orbits in these ranges"

    def _remarks(self) -> list[str]:
        if len(self._proof.cells):
            return []
        return ["They are only the limits: no cells were found."]

    def _document(self) -> dict[str, Any]:
        return cells_document(self._proof, self._names, self._labels)

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        data: ArrayLike | None = None,
        trajectories: Any = None,
        states: Sequence[int] | None = None,
    ) -> "Axes":
        ax = super().plot(ax, data=data, trajectories=trajectories, states=states)
        if not len(self._proof.cells):
            return ax
        ends = np.array([(each.low, each.high) for each in self._proof.boxes])
        return draw_cells(ends, ax, states)
