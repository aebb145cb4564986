"""The certificate that users hold."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._display.claims import as_number, claim, confined_names, input_ranges
from .._display.printing import as_limited, as_sympy, number
from .._display.summaries import as_program, as_summary, as_typeset, most_terms
from .._polynomials.indices import Floats
from .._proof import storage
from .._proof.checker import find_flaw
from .._proof.cost import DEFAULT_MAX_COST, is_modest, require_affordable
from .._proof.document import from_document, readable_document
from .._proof.limits import AnyProof, LimitsProof
from .._proof.regions import lyapunov_of
from .._sos.threads import one_thread
from .._tables.names import names_for
from .._text import distinct
from .sets import AbsorbingSet, as_points


@dataclass(frozen=True)
class Verification:
    """The result of `Certificate.verify`: truthy only for a valid proof.

    Attributes
    ----------
    valid : bool
    reason : str
        What was proved, or why nothing was.
    """

    valid: bool
    reason: str

    def __bool__(self) -> bool:
        return self.valid

    def __str__(self) -> str:
        return f"{'valid' if self.valid else 'NOT valid'}: {self.reason}"


@dataclass(frozen=True, repr=False)
class Certificate:
    """An exact proof that all solutions of an ODE x' = f(x) are bounded.

    It holds f, a coercive polynomial v, and sums of squares which show that
    ``b - c v - alpha f . grad(v) >= 0`` everywhere or, if it says so, for
    inputs within bounds and for nonnegative states. For a model with limits, v is the largest
    excess over those, and intervals take the squares' place. A map's certificate says that
    its limits hold it after one step, and nothing about any ODE. It is immutable. Get one from
    ``optimizer.certificate_``, from `certify` or from `Certificate.load`.

    Attributes
    ----------
    feature_names : tuple of str
        The names of the states, and then of any inputs.

    Examples
    --------
    >>> import sympy
    >>> from pysindy_silas import certify
    >>> x = sympy.Symbol("x")
    >>> certificate = certify({x: x - x**3})
    >>> bool(certificate.verify())
    True
    >>> bool(certificate.verify({x: x + x**3}))
    False
    """

    _proof: AnyProof
    feature_names: tuple[str, ...]
    # A file may say anything, so only a fit's own word on which terms confine is shown.
    _is_from_fit: bool = field(default=False, compare=False)
    # The weights of one and the measured states in each hidden state, for points that lack those.
    _likeliest: Floats | None = field(default=None, compare=False)

    @property
    def _state_names(self) -> tuple[str, ...]:
        return self.feature_names[: self._proof.equations.n_states]

    @property
    def input_names(self) -> tuple[str, ...]:
        """The names of the inputs."""
        return self.feature_names[self._proof.equations.n_states :]

    @property
    def angles(self) -> tuple[str, ...]:
        """The states that only sines and cosines hold. They are not confined, and v lacks them."""
        return tuple(self.feature_names[i] for i in self._proof.equations.angles)

    @property
    def input_bounds(self) -> tuple[Floats, Floats] | None:
        """The ``(lower, upper)`` within which the inputs may vary, or None with no inputs."""
        bounds = np.array(self._proof.input_bounds, float)
        return (bounds[:, 0].copy(), bounds[:, 1].copy()) if len(bounds) else None

    @property
    def domain(self) -> str:
        """The starts that the proof covers: ``"all"`` or ``"nonnegative"``."""
        return "nonnegative" if self._proof.domain.nonnegative else "all"

    @property
    def alpha(self) -> Fraction:
        """The time scale of the inequality: v approaches its level at the rate c / alpha."""
        return self._proof.alpha

    @property
    def b(self) -> Fraction:
        """The constant of the inequality."""
        return self._proof.b

    @property
    def c(self) -> Fraction:
        """The weight of v in the inequality. If zero, v never grows, but need not shrink."""
        return self._proof.c

    def lyapunov(self, x: ArrayLike) -> Floats:
        """Return v at points of shape (..., n_states), in floating point."""
        return self._lyapunov(as_points(x, distinct(self._state_names), self._likeliest))

    @cached_property
    def _lyapunov(self) -> Callable[[Floats], Floats]:
        return lyapunov_of(self._proof)

    def lyapunov_terms(self) -> dict[tuple[int, ...], Fraction]:
        """Return v exactly, as a map from exponents of the user's states to coefficients."""
        if isinstance(self._proof, LimitsProof):
            raise ValueError("With limits, v is no polynomial. Use lyapunov(x), or to_sympy().")
        model = self._proof.equations
        return {
            tuple(
                dict(zip(model.confined, e, strict=True)).get(i, 0) for i in range(model.n_states)
            ): a
            for e, a in self._proof.state_lyapunov.items()
        }

    def model_terms(self) -> list[dict[tuple[int, ...], Fraction]]:
        """Return the certified f exactly, one map for each equation.

        Inputs follow the states, and then come the ``functions`` of `to_sympy`, if there are any.
        """
        return [dict(terms) for terms in self._proof.equations.terms]

    @cached_property
    def absorbing_set(self) -> AbsorbingSet | None:
        """The set {v <= b / c}, or None if c = 0."""
        if not self.c:
            return None
        region = AbsorbingSet._of(self._proof, self.feature_names)
        region._likeliest = self._likeliest
        return region

    def verify(
        self, model: Any = None, *, variables: Any = None, max_cost: float = DEFAULT_MAX_COST
    ) -> Verification:
        """Check the proof from scratch, in rational arithmetic, with no solver and no tolerance.

        Parameters
        ----------
        model : pysindy.SINDy or SymPy equations, optional
            If given, it must also have exactly the certified coefficients, and predict by
            them. States and inputs are matched by name, or in order if they share none.
        variables : sequence of sympy.Symbol, optional
            The states of a list of equations, as in `certify`.
        max_cost : float
            The most operations to spend, by an estimate that is made first.

        Returns
        -------
        Verification

        Raises
        ------
        ProblemTooLargeError
            If the check would cost more than `max_cost`.
        """
        if not (isinstance(max_cost, Real) and max_cost > 0):
            raise ValueError(f"max_cost={max_cost!r} is not valid: pass a positive number.")
        require_affordable(self._proof, max_cost)
        flaw = None
        if model is not None:
            from .matching import mismatch  # it needs PySINDy, which checking a file does not

            flaw = mismatch(self._proof.equations, distinct(self.feature_names), model, variables)
        with one_thread():
            flaw = flaw or find_flaw(self._proof)
        return (
            Verification(False, flaw)
            if flaw
            else Verification(True, claim(self._proof, self.feature_names))
        )

    def save(self, path: str | PathLike[str]) -> None:
        """Write the certificate as JSON. An existing file is replaced whole, or not at all."""
        storage.write(Path(path), self._proof, self.feature_names)

    @classmethod
    def load(cls, path: str | PathLike[str]) -> "Certificate":
        """Read a saved certificate. This checks the file's form; `verify` checks the proof.

        Raises
        ------
        CertificateFormatError
            If the file is truncated, malformed, too large or from a newer release.
        """
        return cls(*storage.read(Path(path)))

    def __reduce__(self) -> tuple[Any, ...]:
        # A pickle holds the versioned document, so that it outlives changes to private classes.
        return type(self)._from_document, (
            readable_document(self._proof, self.feature_names),
            self._is_from_fit,
            self._likeliest,
        )

    @classmethod
    def _from_document(
        cls, document: dict[str, Any], is_from_fit: bool = True, likeliest: Floats | None = None
    ) -> "Certificate":
        return cls(*from_document(document), is_from_fit, likeliest)

    def __hash__(self) -> int:
        return hash((self.b, self.feature_names))

    def print(
        self, precision: int = 4, feature_names: Sequence[str] | None = None, **kwargs: Any
    ) -> None:
        """Print the equations, the confining terms, the Lyapunov function, and what they prove.

        A model with over 600 terms is cut short. `to_text` gives all of it. Coefficients are
        rounded to the nearest, and the numbers of a claim in the direction that keeps it true. A
        loaded certificate shows each equation whole, with its confining terms among the others.

        Parameters
        ----------
        precision : int
            Significant digits, so that small terms, which ``ps.SINDy.print`` rounds away, show.
        feature_names : sequence of str, optional
            Names for the states, and perhaps the inputs, in place of the certificate's own.
        **kwargs
            Passed to the built-in ``print``.
        """
        names = distinct(self.feature_names)
        if feature_names is not None:
            given = (
                len(feature_names) if len(feature_names) == len(names) else len(self._state_names)
            )
            names = distinct(names_for(given, feature_names) + names[given:])
        print(self._text(precision, names), **kwargs)

    def _text(self, precision: int, names: tuple[str, ...], whole: bool = False) -> str:
        extent: list[str] = []
        # A certificate from a file may be false, or hold numbers that no float can.
        with suppress(ArithmeticError, ValueError, IndexError), np.errstate(all="ignore"):
            if is_modest(self._proof) and self.absorbing_set:
                extent = self.absorbing_set._extent(confined_names(self._proof, names), precision)
        proof = self._proof
        if not (self._is_from_fit or isinstance(proof, LimitsProof)):
            proof = replace(proof, notes=None)
        return as_summary(proof, names, precision, extent, None if whole else most_terms(proof))

    def _in_full(self) -> str:
        return self._text(4, distinct(self.feature_names), whole=True)

    def __repr__(self) -> str:
        return self._text(4, distinct(self.feature_names))

    def to_text(self) -> str:
        """Return the whole model as lines of Python, which stay bounded when pasted elsewhere.

        Every term is there, and every coefficient has all of its digits, so it is the certified
        one whether it is read as a float or as an exact decimal.

        Examples
        --------
        >>> import sympy
        >>> from pysindy_silas import certify
        >>> x = sympy.Symbol("x")
        >>> certify({x: 0.1 * x - x**3 / 2}).to_text()
        'dx = 0.1000000000000000055511151231257827021181583404541015625*x - 0.5*x**3'
        """
        return as_program(self._proof, distinct(self.feature_names))

    def to_sympy(self, precision: int | None = None) -> dict[str, Any]:
        """Return ``equations``, ``lyapunov``, ``alpha``, ``b`` and ``c`` as SymPy objects.

        ``equations`` maps each state's symbol to its derivative or, for a map, to its next value.
        Numbers are exact rationals, or have `precision` significant digits. A proof with inputs or
        for nonnegative states also has ``input_bounds``, which maps each input's symbol to its
        bounds, and ``domain``. One with functions also has those two, and lists the ``functions``
        and the ``angles``.
        """
        proof, names = self._proof, distinct(self.feature_names)
        symbols = [as_sympy({(1,): Fraction(1)}, [name]) for name in names]
        model = proof.equations
        rates = [as_sympy(terms, names, precision, model.functions) for terms in model.terms]
        parts = {key: number(getattr(self, key), precision) for key in ("alpha", "b", "c")}
        if not proof.domain.is_everywhere:
            exact = proof.input_bounds
            bounds = [
                tuple(number(a) if precision is None else as_number(a, precision) for a in pair)
                for pair in (exact if precision is None else input_ranges(proof, precision))
            ]
            parts["input_bounds"] = dict(zip(symbols[len(rates) :], bounds, strict=True))
            parts["domain"] = self.domain
        if model.functions:
            unit = {(0,) * len(names) + (1,): Fraction(1)}
            parts["functions"] = [as_sympy(unit, names, precision, [a]) for a in model.functions]
            parts["angles"] = [symbols[i] for i in model.angles]
        if isinstance(proof, LimitsProof):
            rates, v = as_limited(rates, symbols, proof.limits, proof.margins, precision)
        else:
            v = as_sympy(proof.lyapunov, confined_names(proof, names), precision)
        return {"equations": dict(zip(symbols, rates, strict=False)), "lyapunov": v, **parts}

    def to_latex(self, precision: int = 4) -> str:
        """Return the model, v and the inequality as LaTeX, with `precision` significant digits."""
        return as_typeset(self._proof, distinct(self.feature_names), precision)

    def _repr_latex_(self) -> str | None:
        return None if most_terms(self._proof) else f"$${self.to_latex()}$$"
