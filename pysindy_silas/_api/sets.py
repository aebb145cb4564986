"""Sublevel sets in the user's coordinates: the proved kind, and the unproved."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._display.drawing import draw_set, show_orthant
from .._display.printing import as_latex, as_sympy, as_text, number
from .._display.summaries import as_conditions, coverage, most_terms
from .._geometry.sublevel import Sublevel
from .._polynomials.frame import Frame
from .._polynomials.indices import Floats
from .._polynomials.operators import evaluate
from .._proof import document
from .._proof.regions import enclosing_box, frame_of, region_of
from .._proof.statement import Proof
from .._text import distinct, shown

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_VOLUME_RAYS = 2**14


def as_points(x: ArrayLike, n: int) -> Floats:
    points = np.asarray(x, dtype=float)
    if n == 1 and (points.ndim == 0 or points.shape[-1] != 1):
        points = points[..., None]
    if points.shape[-1:] != (n,):
        raise ValueError(
            f"Got points of shape {points.shape} for {n} states. Pass shape (..., {n})."
        )
    return points


class _SublevelSet:
    def __init__(self, region: Sublevel, frame: Frame, names: tuple[str, ...]) -> None:
        self._region, self._frame, self._names = region, frame, names

    @property
    def level(self) -> float:
        """The bound on v that defines the set."""
        return self._region.level

    def lyapunov(self, x: ArrayLike) -> Floats:
        """Return v at points of shape (..., n_states)."""
        return evaluate(self._region.v, self._frame.to_z(as_points(x, self._frame.n)))

    def contains(self, x: ArrayLike) -> Any:
        """Return whether each point of shape (..., n_states) is inside, in floating point."""
        with np.errstate(over="ignore", invalid="ignore"):
            return self.lyapunov(x) <= self.level

    def volume(self) -> float:
        """Return the volume: in closed form for an ellipsoid, otherwise by quadrature."""
        return self._region.volume(_VOLUME_RAYS) * abs(float(np.linalg.det(self._frame.axes)))

    @property
    def is_ellipsoid(self) -> bool:
        """Whether v is quadratic."""
        return self._region.degree == 2

    @property
    def center(self) -> Floats:
        """The centre of an ellipsoid, shape (n_states,)."""
        return self._frame.to_x(self._ellipsoid()[0])

    @property
    def semi_axes(self) -> Floats:
        """The semi-axes of an ellipsoid as rows, the longest first, shape (n_states, n_states)."""
        vectors, lengths, _ = np.linalg.svd(self._frame.axes @ self._ellipsoid()[1])
        return (vectors * lengths).T

    def _ellipsoid(self) -> tuple[Floats, Floats]:
        if not self.is_ellipsoid:
            raise ValueError(
                f"v has degree {self._region.degree}, so the set is no ellipsoid and has neither a "
                "centre nor axes. Use bounding_box(), or fit with lyapunov_degree=2."
            )
        return self._region.ellipsoid

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        data: ArrayLike | None = None,
        trajectories: Any = None,
        states: Sequence[int] | None = None,
    ) -> "Axes":
        """Draw the set, or its shadow on some of the states.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. Three states need ``projection="3d"``; on flat axes, the first two are
            drawn.
        data : array of shape (n_samples, n_states), optional
            Drawn as dots.
        trajectories : array of shape (n_times, n_states), or a sequence of such, optional
            Drawn as lines.
        states : sequence of one to three int, optional
            The states to show. By default all, or the first two if there are more than three.

        Returns
        -------
        matplotlib.axes.Axes
        """
        n = self._frame.n
        dots = None if data is None else as_points(data, n).reshape(-1, n)
        lines = [] if trajectories is None else trajectories
        lines = [lines] if len(lines) and np.ndim(lines[0]) < 2 else lines
        lines = [as_points(line, n) for line in lines]
        picture = self._region, self._frame, self._names, self._label, self._field()
        return self._annotated(draw_set(*picture, ax, dots, lines, states), states)

    _label: str

    def _annotated(self, ax: "Axes", states: Sequence[int] | None) -> "Axes":
        return ax

    def _field(self) -> Floats | None:
        return None


class CandidateSet(_SublevelSet):
    """A set {v <= level} suggested by data alone. Nothing is proved about it.

    `LyapunovInitializer` makes one. It has the geometry of an `AbsorbingSet` and none of its
    guarantees.
    """

    proved = False
    _label = "candidate set (unproved)"

    def __reduce__(self) -> tuple[Any, ...]:
        # A pickle holds plain arrays, so that it outlives changes to private classes.
        frame = self._frame
        return type(self)._from_arrays, (
            self._region.v,
            self.level,
            frame.axes,
            frame.centre,
            self._names,
        )

    @classmethod
    def _from_arrays(
        cls, v: Floats, level: float, axes: Floats, centre: Floats, names: tuple[str, ...]
    ) -> "CandidateSet":
        return cls(Sublevel(len(centre), v, level), Frame(axes, centre), names)

    def __repr__(self) -> str:
        degree = self._region.degree
        return f"CandidateSet (unproved): v <= {self.level:.4g}, with v of degree {degree}"


class AbsorbingSet(_SublevelSet):
    """The set {v <= b / c}, which every solution approaches and none leaves.

    Get one from ``optimizer.absorbing_set_`` or ``certificate.absorbing_set``. All of its
    methods work in the user's coordinates. If the proof is for nonnegative states, the set is the
    nonnegative part, though `volume`, `center` and `semi_axes` describe all of {v <= b / c}.

    Examples
    --------
    >>> import sympy
    >>> from pysindy_silas import certify
    >>> x = sympy.Symbol("x")
    >>> region = certify({x: x - x**3}).absorbing_set
    >>> region.contains([[-1.0], [1.0], [1.5]]).tolist()
    [True, True, False]
    """

    proved = True
    _label = "absorbing set"

    def __init__(self, proof: Proof, names: tuple[str, ...]) -> None:
        super().__init__(region_of(proof), frame_of(proof), distinct(names)[: len(proof.field)])
        self._proof, self._all_names = proof, names
        self._decay_rate = float(proof.c / proof.alpha)

    def __reduce__(self) -> tuple[Any, ...]:
        # As for a certificate, a pickle holds the versioned document and no private class.
        return type(self)._from_document, (document.to_document(self._proof, self._all_names),)

    @classmethod
    def _from_document(cls, saved: dict[str, Any]) -> "AbsorbingSet":
        return cls(*document.from_document(saved))

    def bounding_box(self) -> tuple[Floats, Floats]:
        """Return ``(lower, upper)``, each of shape (n_states,), proved to enclose the set."""
        lower, upper = self._box
        return lower.copy(), upper.copy()

    @cached_property
    def _box(self) -> tuple[Floats, Floats]:
        lower, upper = enclosing_box(self._proof)
        return (np.maximum(lower, 0) if self._proof.domain.nonnegative else lower), upper

    def contains(self, x: ArrayLike) -> Any:
        """Return whether each point of shape (..., n_states) is inside, in floating point."""
        allowed = np.all(as_points(x, self._frame.n) >= 0, axis=-1) | (
            not self._proof.domain.nonnegative
        )
        return super().contains(x) & allowed

    def gronwall_bound(self, x0: ArrayLike, t: ArrayLike) -> Floats:
        """Return the bound on v at the times t >= 0 after a start at x0.

        The bound is ``level + (v(x0) - level) exp(-c t / alpha)``. For x0 of shape
        (..., n_states) and t of shape (n_times,), the result has shape (..., n_times).
        """
        times = np.asarray(t, dtype=float)
        if np.any(times < 0):
            raise ValueError(f"t={times.min()} is before the start. The bound holds for t >= 0.")
        excess = self.lyapunov(x0) - self.level
        return self.level + np.multiply.outer(excess, np.exp(-self._decay_rate * times))

    def entry_time(self, x0: ArrayLike, level: float) -> Floats:
        """Return the time from which v <= level is guaranteed, for starts of shape (..., n_states).

        It is infinite for a start outside a `level` that is no higher than the set's own, because
        the bound only approaches the set.
        """
        start = self.lyapunov(x0)
        if not level >= self.level:
            raise ValueError(
                f"level={level} is below the set's own, {self.level:.6g}, and nothing is proved "
                "there. Pass a higher level."
            )
        with np.errstate(divide="ignore", invalid="ignore"):
            times = np.log((start - self.level) / np.float64(level - self.level)) / self._decay_rate
        return np.where(start <= level, 0.0, times)[()]

    def to_sympy(self, precision: int | None = None) -> Any:
        """Return the inequality v <= level: exact, or with `precision` significant digits."""
        level = number(self._proof.b / self._proof.c, precision)
        return as_sympy(self._proof.state_lyapunov, self._names, precision) <= level

    def to_latex(self, precision: int = 4) -> str:
        """Return the inequality as LaTeX, with `precision` significant digits."""
        conditions = as_conditions(self._proof, distinct(self._all_names), precision)
        return r", \quad ".join([as_latex(self.to_sympy(precision)), *conditions])

    def _repr_latex_(self) -> str:
        return f"$${self.to_latex()}$$"

    def __repr__(self) -> str:
        v = as_text(self._proof.lyapunov, self._names, 4, most_terms(self._proof))
        covered = coverage(self._proof, self._all_names)
        head = f"AbsorbingSet: {v} <= {self.level:.4g}" + f", for solutions {covered}" * bool(
            covered
        )
        return "\n".join([head, *self._extent(self._names, 4)])

    def _extent(self, names: Sequence[str], precision: int) -> list[str]:
        return [
            f"  {shown(name)} from {lower:.{precision}g} to {upper:.{precision}g}"
            for name, lower, upper in zip(names, *self._box, strict=False)
        ]

    def _annotated(self, ax: "Axes", states: Sequence[int] | None) -> "Axes":
        if covered := coverage(self._proof, self._all_names):
            ax.set_title(f"Proved {covered}", fontsize="small", parse_math=False)
        if self._proof.domain.nonnegative:
            show_orthant(ax, one_state=len(range(self._frame.n) if states is None else states) == 1)
        return ax

    def _field(self) -> Floats | None:
        return None if self._proof.domain.lower else self._proof.coefficients()
