"""Proved ranges, as users hold them."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._display.claims import bounded_inputs, extent, left_side, limits_in_words
from .._display.drawing import Picture, draw_box, draw_cells
from .._display.printing import as_text
from .._errors import CertificateFormatError
from .._polynomials.indices import Floats
from .._proof import storage
from .._proof.cells import CellsProof, cells_flaw
from .._proof.cost import DEFAULT_MAX_COST
from .._proof.map_document import cells_document, is_of_map, read_cells
from .._proof.ranges import ranges_flaw
from .._proof.ranges_document import ranges_document, read_ranges
from .._proof.starts import completed, shortfall
from .._sos.threads import one_thread
from .._text import shown
from .certificate import Verification
from .sets import as_lines, as_points

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Ranges(Mapping[str, tuple[float, float]]):
    """Ranges that a model's states and other quantities are proved to stay in, for all time.

    ``ranges[name]`` is ``(lower, upper)``, rounded outwards. They hold from every start that it
    `covers`, under any inputs within its bounds. Get one from `prove_ranges` or `Ranges.load`.
    """

    _likeliest: Floats | None = None  # as for a certificate

    def __init__(self, proof: Any, names: tuple[str, ...], labels: tuple[str, ...]) -> None:
        self._proof, self._names, self._labels = proof, names, labels
        self._states = names[: proof.equations.n_states]

    @cached_property
    def _verification(self) -> Verification:
        return self.verify()

    def __getitem__(self, name: str) -> tuple[float, float]:
        if str(name) not in (every := self._states + self._labels):
            raise KeyError(f"{name!r} has no range. These have: {list(every)}.")
        if not self._verification:
            raise CertificateFormatError(f"These ranges are {self._verification}.")
        lower, upper = self._proof.ranges[:, every.index(str(name))].tolist()
        return lower, upper

    def __iter__(self) -> Iterator[str]:
        return iter(self._states + self._labels)

    def __len__(self) -> int:
        return len(self._states + self._labels)

    def covers(self, x0: ArrayLike) -> Any:
        """Return whether the ranges hold from each start, of shape (..., n_states).

        That is so at the starts that they were proved for, and usually well around those. It is
        decided in floating point.
        """
        x = as_points(x0, self._states, self._likeliest)
        if not self._verification:
            return np.zeros(x.shape[:-1], bool)[()]
        return self._covered(x)[()]

    def _covered(self, x: np.ndarray) -> Any:
        return shortfall(self._proof, x) <= 0

    def verify(
        self, model: Any = None, *, variables: Any = None, max_cost: float = DEFAULT_MAX_COST
    ) -> Verification:
        """Check the proof from scratch, in exact and interval arithmetic.

        The arguments are those of `Certificate.verify`.
        """
        if not (isinstance(max_cost, Real) and max_cost > 0):
            raise ValueError(f"max_cost={max_cost!r} is not valid: pass a positive number.")
        flaw = None
        if model is not None:
            from .matching import mismatch  # it needs PySINDy, which checking a file does not

            flaw = mismatch(self._proof.equations, self._names, model, variables)
        try:
            with one_thread():
                flaw = flaw or self._flaw(max_cost)
                if not flaw and np.isnan(self._proof.ranges).any():
                    flaw = "a range is no number"
        except OverflowError:
            flaw = "it has numbers that no float can hold"
        verification = Verification(not flaw, flaw or self._claim)
        if model is None:
            vars(self)["_verification"] = verification
        return verification

    def _flaw(self, max_cost: float) -> str | None:
        self._proof = completed(self._proof, max_cost)
        return ranges_flaw(self._proof, max_cost)

    @property
    def _claim(self) -> str:
        inputs = bounded_inputs(self._proof.domain, self._names[len(self._states) :], [], 4)
        return f"{self._promise()}, {inputs}" if inputs else self._promise()

    def _promise(self) -> str:
        return "from the starts that they cover, solutions stay in these ranges"

    def save(self, path: str | PathLike[str]) -> None:
        """Write the ranges with their proof as JSON. An existing file is replaced whole, or not."""
        content = storage.as_content(self._document())
        self._from_document(storage.as_document(content, storage.MAX_BYTES))
        storage.replace_whole(Path(path), content)

    @classmethod
    def load(cls, path: str | PathLike[str]) -> "Ranges":
        """Read saved ranges. This checks the file's form, and their first use checks the proof.

        Raises
        ------
        CertificateFormatError
            If the file is truncated, malformed, too large or from a newer release.
        """
        return storage.read_with(
            cls._from_document, Path(path), "ranges", "Ranges.save writes them"
        )

    @classmethod
    def _from_document(cls, document: Any) -> "Ranges":
        if is_of_map(document, "ranges"):
            return MapRanges(*read_cells(document))
        return cls(*read_ranges(document))

    def __reduce__(self) -> tuple[Any, ...]:
        # As for a certificate, a pickle holds the versioned document and no private class.
        return Ranges._from_document, (self._document(),), {"_likeliest": self._likeliest}

    def _document(self) -> dict[str, Any]:
        with one_thread(), suppress(OverflowError):
            self._proof = completed(self._proof, DEFAULT_MAX_COST)
        return ranges_document(self._proof, self._names, self._labels)

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        data: ArrayLike | None = None,
        trajectories: Any = None,
        states: Sequence[int] | None = None,
    ) -> "Axes":
        """Draw the states' ranges as a box, with a map's cells inside it.

        The arguments are those of `AbsorbingSet.plot`.
        """
        names, box = self._states, np.array([self[name] for name in self._states]).T
        dots = None
        if data is not None:
            dots = as_points(data, names, self._likeliest).reshape(-1, len(names))
        lines = as_lines(trajectories, names, self._likeliest)
        ax = draw_box(box, Picture(names, "proved ranges", ax, dots, lines, states))
        if isinstance(self._proof, CellsProof) and len(self._proof.cells):
            draw_cells(np.array([(a.low, a.high) for a in self._proof.boxes]), ax, states)
        return ax

    def __repr__(self) -> str:
        if not self._verification:
            return f"Ranges that are {self._verification}"
        lines = [f"Proved: {self._claim}"]
        for name, (lower, upper) in self.items():
            if np.isfinite([lower, upper]).all():
                lines += extent([name], [lower], [upper], 4)
            else:
                lines.append(f"  {shown(name)} has no bound")
        return "\n".join(lines + self._remarks())

    def _remarks(self) -> list[str]:
        start = zip(map(shown, self._states), self._proof.start or (), strict=True)
        lines = [f"One start that they cover: {', '.join(f'{x} = {a!r}' for x, a in start)}"]
        if not self._proof.sides:
            lines.append("They are only those of the absorbing set: no tighter ones were found.")
        return lines

    def _in_full(self) -> str:
        """Return the ranges after all that they are about, since a file may say anything."""
        model, names = self._proof.equations, self._names
        pairs = zip(self._states, model.terms, strict=True)
        lines = ["Model"]
        for x, f in pairs:
            lines.append(f"  {left_side(x, model)} = {as_text(f, names, 4, None, model.functions)}")
        lines += limits_in_words(model.limits, names, 4) if model.limits else []
        others = zip(self._labels, self._proof.others, strict=True)
        lines += [f"  {shown(label)} stands for {as_text(p, names, 4)}" for label, p in others]
        return "\n".join([*lines, repr(self)])


class MapRanges(Ranges):
    """They enclose a list of cells or, if there is none, the limits."""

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
