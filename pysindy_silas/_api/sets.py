"""Sublevel sets in the user's coordinates: the proved kind, and the unproved."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._display.claims import (
    UP,
    angles_in_words,
    as_number,
    confined_names,
    coverage,
    extent,
    in_words,
    lyapunov_precision,
    rounded,
)
from .._display.drawing import Picture, draw_set, show_orthant
from .._display.printing import as_latex, as_sympy, as_text, number
from .._display.summaries import as_conditions, most_terms
from .._errors import ProblemTooLargeError
from .._geometry.sublevel import Sublevel
from .._polynomials.frame import Frame
from .._polynomials.indices import Floats
from .._polynomials.operators import evaluate
from .._proof import document
from .._proof.checker import find_flaw
from .._proof.cost import DEFAULT_MAX_COST, require_affordable
from .._proof.limits import AnyProof, LimitsProof
from .._proof.maps import MapProof
from .._proof.regions import frame_of, lyapunov_of, region_of, tight_box
from .._proof.statement import Proof
from .._sos.threads import one_thread
from .._tables.schema import Schema
from .._tables.table import is_labelled
from .._tables.times import as_numbers, instants
from .._text import distinct

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_VOLUME_RAYS = 2**14


def as_points(x: Any, names: tuple[str, ...], likeliest: Floats | None = None) -> Floats:
    """Return states. The `likeliest` weights, of one and the measured states, give hidden ones."""
    if likeliest is not None and Schema(names, hidden=likeliest.shape[1]).lacks_hidden(x):
        measured = as_points(x, names[: len(likeliest) - 1])
        return np.concatenate([measured, likeliest[0] + measured @ likeliest[1:]], axis=-1)
    points, n = Schema(names).points(x), len(names)
    if n == 1 and (points.ndim == 0 or points.shape[-1] != 1):
        points = points[..., None]
    if points.shape[-1:] != (n,):
        raise ValueError(
            f"Got points of shape {points.shape} for {n} states. Pass shape (..., {n})."
        )
    return points


def as_lines(trajectories: Any, names: tuple[str, ...], likeliest: Floats | None) -> list[Floats]:
    lines = [] if trajectories is None else trajectories
    lines = [lines] if is_labelled(lines) or (len(lines) and np.ndim(lines[0]) < 2) else lines
    return [as_points(line, names, likeliest) for line in lines]


class _SublevelSet:
    _label: str
    _likeliest: Floats | None = None  # as for a certificate

    def __init__(self, region: Sublevel, frame: Frame, names: tuple[str, ...]) -> None:
        self._region, self._frame, self._names = region, frame, names

    def _points(self, x: Any) -> Floats:
        return as_points(x, self._names, self._likeliest)

    @property
    def _confined(self) -> list[int]:
        """The states that v is a function of, and that the region and the frame describe."""
        return list(range(len(self._names)))

    @property
    def _shape(self) -> Sublevel:
        if not self._confined:
            raise ValueError("Every state is an angle, so the set has no shape: it holds them all.")
        return self._region

    @property
    def level(self) -> float:
        """The bound on v that defines the set."""
        return self._region.level

    def lyapunov(self, x: ArrayLike) -> Floats:
        """Return v at points of shape (..., n_states)."""
        return evaluate(self._region.v, self._frame.to_z(self._points(x)))

    def contains(self, x: ArrayLike) -> Any:
        """Return whether each point of shape (..., n_states) is inside, in floating point."""
        with np.errstate(over="ignore", invalid="ignore"):
            return self.lyapunov(x) <= self.level

    def volume(self) -> float:
        """Return the volume: in closed form for an ellipsoid, otherwise by quadrature."""
        return self._shape.volume(_VOLUME_RAYS) * abs(float(np.linalg.det(self._frame.axes)))

    @property
    def is_ellipsoid(self) -> bool:
        """Whether v is quadratic."""
        return bool(self._confined) and self._region.degree == 2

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
                f"v has degree {self._shape.degree}, so the set is no ellipsoid and has neither a "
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
        n, kept = len(self._names), self._confined
        if states is not None and len(kept) < n:
            if not set(states) <= set(kept):
                raise ValueError(
                    f"states={states!r} has an angle or no state. Choose among {kept}."
                )
            states = list(map(kept.index, states))
        dots = None if data is None else self._points(data).reshape(-1, n)[:, kept]
        lines = [line[..., kept] for line in as_lines(trajectories, self._names, self._likeliest)]
        names = [self._names[i] for i in kept]
        return self._draw(Picture(names, self._label, ax, dots, lines, states))

    def _draw(self, picture: Picture) -> "Axes":
        return draw_set(self._shape, self._frame, None, picture)


class CandidateSet(_SublevelSet):
    """A set {v <= level} suggested by data alone. Nothing is proved about it.

    `LyapunovInitializer` makes one. It has the geometry of an `AbsorbingSet` and none of its
    guarantees.
    """

    proved = False
    _label = "candidate set (unproved)"

    def __reduce__(self) -> tuple[Any, ...]:
        # A pickle holds plain arrays, so that it outlives changes to private classes.
        arrays = self._region.v, self.level, self._frame.axes, self._frame.centre
        return type(self)._from_arrays, (*arrays, self._names)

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
    Angles are not confined: the set holds any value of theirs, and those three leave them out.
    With limits it is a box, and v is the largest excess of a state over them, in its margins.
    For a map it is the limits themselves, which hold every orbit after one step.

    Examples
    --------
    >>> import sympy
    >>> from pysindy_silas import certify
    >>> x = sympy.Symbol("x")
    >>> region = certify({x: x - x**3}).absorbing_set
    >>> region.contains([[-1.0], [1.0], [1.5]]).tolist()
    [True, True, False]
    """

    _label = "absorbing set"

    def __init__(self, proof: Proof, names: tuple[str, ...]) -> None:
        super().__init__(
            region_of(proof), frame_of(proof), distinct(names)[: proof.equations.n_states]
        )
        self._v = lyapunov_of(proof)
        self._proof: Any = proof
        self._all_names = names
        self._decay_rate = float(proof.c / proof.alpha)

    @property
    def _confined(self) -> list[int]:
        return self._proof.equations.confined

    def lyapunov(self, x: ArrayLike) -> Floats:
        """Return v at points of shape (..., n_states)."""
        return self._v(self._points(x))

    @cached_property
    def proved(self) -> bool:
        """Whether the proof passes the exact checker, as that of a loaded file may not."""
        try:
            require_affordable(self._proof, DEFAULT_MAX_COST)
        except ProblemTooLargeError:
            return False
        with one_thread():
            return find_flaw(self._proof) is None

    def _in_domain(self, x: ArrayLike) -> Any:
        signs = np.all(self._points(x) >= 0, axis=-1)
        return signs | (not self._proof.domain.nonnegative)

    def _start_values(self, x0: ArrayLike) -> Floats:
        """Return v at starts, or infinity where nothing is proved about them."""
        return np.where(self._in_domain(x0) & self.proved, self.lyapunov(x0), np.inf)

    def __reduce__(self) -> tuple[Any, ...]:
        # As for a certificate, a pickle holds the versioned document and no private class.
        saved = document.readable_document(self._proof, self._all_names)
        return AbsorbingSet._from_document, (saved,), {"_likeliest": self._likeliest}

    @classmethod
    def _from_document(cls, saved: dict[str, Any]) -> "AbsorbingSet":
        return cls._of(*document.from_document(saved))

    @classmethod
    def _of(cls, proof: AnyProof, names: tuple[str, ...]) -> "AbsorbingSet":
        from .box_set import BoxSet, MapSet  # which are of this class

        if isinstance(proof, MapProof):
            return MapSet(proof, names)
        return BoxSet(proof, names) if isinstance(proof, LimitsProof) else cls(proof, names)

    def bounding_box(self) -> tuple[Floats, Floats]:
        """Return ``(lower, upper)``, each of shape (n_states,), proved to enclose the set."""
        lower, upper = np.outer([-np.inf, np.inf], np.ones(len(self._names)))
        lower[self._confined], upper[self._confined] = self._box
        return lower, upper

    @cached_property
    def _box(self) -> tuple[Floats, Floats]:
        lower, upper = tight_box(self._proof)
        return (np.maximum(lower, 0) if self._proof.domain.nonnegative else lower), upper

    def contains(self, x: ArrayLike) -> Any:
        """Return whether each point of shape (..., n_states) is inside, in floating point."""
        return super().contains(x) & self._in_domain(x)

    def gronwall_bound(self, x0: ArrayLike, t: ArrayLike) -> Floats:
        """Return the bound on v at the times t >= 0 after a start at x0.

        The bound is ``level + (v(x0) - level) exp(-c t / alpha)``. For x0 of shape
        (..., n_states) and t of shape (n_times,), the result has shape (..., n_times). It is
        infinite for a start that the proof does not cover. Durations count in seconds.
        """
        given = instants(t)
        times = as_numbers(given, np.zeros((), given.dtype) if given.dtype.kind == "m" else None)
        if np.any(times < 0):
            raise ValueError(f"t={times.min()} is before the start. The bound holds for t >= 0.")
        excess = self._start_values(x0) - self.level
        fading = np.maximum(np.exp(-self._decay_rate * times), np.finfo(float).smallest_subnormal)
        return self.level + np.multiply.outer(excess, fading)

    def entry_time(self, x0: ArrayLike, level: float) -> Floats:
        """Return the time from which v <= level is guaranteed, for starts of shape (..., n_states).

        It is infinite for a start outside a `level` that is no higher than the set's own, because
        the bound only approaches the set, and for a start that the proof does not cover.
        """
        start = self._start_values(x0)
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
        proof, level = self._proof, self._proof.b / self._proof.c
        names = confined_names(proof, self._names)
        if precision is None:
            return as_sympy(proof.state_lyapunov, names) <= number(level)
        v = as_sympy(proof.state_lyapunov, names, lyapunov_precision(proof, precision))
        return v <= as_number(rounded(level, precision, UP), precision)

    def to_latex(self, precision: int = 4) -> str:
        """Return the inequality as LaTeX, with `precision` significant digits."""
        conditions = as_conditions(self._proof, distinct(self._all_names), precision)
        return r", \quad ".join([as_latex(self.to_sympy(precision)), *conditions])

    def _repr_latex_(self) -> str:
        return f"$${self.to_latex()}$$"

    def __repr__(self) -> str:
        proof, names = self._proof, confined_names(self._proof, self._names)
        v = as_text(proof.lyapunov, names, lyapunov_precision(proof, 4), most_terms(proof))
        level = in_words(rounded(proof.b / proof.c, 4, UP), 4)
        lines = [self._heading(f"{v} <= {level}"), *self._extent(names, 4)]
        if angles := angles_in_words(proof, self._names):
            lines.append(f"  {angles}")
        return "\n".join(lines)

    def _heading(self, summary: str) -> str:
        covered = coverage(self._proof, self._all_names)
        return f"AbsorbingSet: {summary}" + (f", for solutions {covered}" if covered else "")

    def _extent(self, names: Sequence[str], precision: int) -> list[str]:
        return extent(names, self._box[0].tolist(), self._box[1].tolist(), precision)

    def _draw(self, picture: Picture) -> "Axes":
        proof, shown = self._proof, picture.names if picture.states is None else picture.states
        field = None if proof.domain.lower else np.asarray(proof.coefficients())
        ax = draw_set(self._shape, self._frame, field, picture)
        if covered := coverage(proof, self._all_names):
            ax.set_title(f"Proved {covered}", fontsize="small", parse_math=False)
        if proof.domain.nonnegative:
            show_orthant(ax, one_state=len(shown) == 1)
        return ax
