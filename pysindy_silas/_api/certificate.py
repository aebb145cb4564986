"""The certificate that users hold."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._display.printing import as_latex, as_sympy, as_text, digits, names_for, number
from .._polynomials import exact
from .._polynomials.indices import Floats
from .._polynomials.operators import evaluate
from .._proof import storage
from .._proof.checker import find_flaw
from .._proof.geometry import Sublevel
from .._proof.regions import frame_of, region_of
from .._proof.statement import Proof
from .._pysindy.models import field_of, is_model
from .._sos.threads import one_thread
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
    """An exact proof that all solutions of a polynomial ODE x' = f(x) are bounded.

    It holds f, a coercive polynomial v, and sums of squares which show that
    ``b - c v - alpha f . grad(v) >= 0`` everywhere. It is immutable. Get one from
    ``optimizer.certificate_``, from `certify` or from `Certificate.load`.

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

    _proof: Proof
    feature_names: tuple[str, ...]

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
        points = as_points(x, len(self.feature_names))
        return evaluate(self._region.v, frame_of(self._proof).to_z(points))

    @cached_property
    def _region(self) -> Sublevel:
        return region_of(self._proof)

    def lyapunov_terms(self) -> dict[tuple[int, ...], Fraction]:
        """Return v exactly, as a map from exponents of the user's states to coefficients."""
        return dict(self._proof.lyapunov)

    def model_terms(self) -> list[dict[tuple[int, ...], Fraction]]:
        """Return the certified f exactly, one map as in `lyapunov_terms` for each equation."""
        return [dict(terms) for terms in self._proof.field]

    @cached_property
    def absorbing_set(self) -> AbsorbingSet | None:
        """The set {v <= b / c}, or None if c = 0."""
        return AbsorbingSet(self._proof, self.feature_names) if self.c else None

    def verify(self, model: Any = None, *, variables: Any = None) -> Verification:
        """Check the proof from scratch, in rational arithmetic, with no solver and no tolerance.

        Parameters
        ----------
        model : pysindy.SINDy or SymPy equations, optional
            If given, it must also have exactly the certified coefficients.
        variables : sequence of sympy.Symbol, optional
            The states of a list of equations, as in `certify`.

        Returns
        -------
        Verification
        """
        with one_thread():
            flaw = (model is not None and self._mismatch(model, variables)) or find_flaw(
                self._proof
            )
        if flaw:
            return Verification(False, flaw)
        claim = "all solutions are bounded" + (" and approach the absorbing set" if self.c else "")
        return Verification(True, claim)

    def _mismatch(self, model: Any, variables: Any) -> str | None:
        try:
            field = list(map(exact.to_terms, field_of(model, variables)[0]))
        except ValueError as error:
            if not is_model(model):
                raise
            return f"the model is not a fitted, autonomous polynomial ODE: {error}"
        if len(field) != len(self._proof.field):
            return f"the model has {len(field)} states and the certificate {len(self._proof.field)}"
        for name, held, proved in zip(self.feature_names, field, self._proof.field, strict=True):
            for exponent in {**held, **proved}:
                if held.get(exponent) != proved.get(exponent):
                    found, wanted = (float(terms.get(exponent, 0)) for terms in (held, proved))
                    return (
                        f"the model is not the certified one: in ({name})' the coefficient with "
                        f"exponents {exponent} is {found!r}, not {wanted!r}. If the model was "
                        "edited, thresholded or ensembled, call certify(model) for a new proof"
                    )
        return None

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
        return type(self)._from_document, (storage.to_document(self._proof, self.feature_names),)

    @classmethod
    def _from_document(cls, document: dict[str, Any]) -> "Certificate":
        return cls(*storage.from_document(document))

    def __hash__(self) -> int:
        return hash((self.b, self.feature_names))

    def print(
        self, precision: int = 4, feature_names: Sequence[str] | None = None, **kwargs: Any
    ) -> None:
        """Print the model with all of its terms, the Lyapunov function, and what they prove.

        Parameters
        ----------
        precision : int
            Significant digits, so that small terms, which ``model.print()`` rounds away, show.
        feature_names : sequence of str, optional
            Names for the states, in place of the certificate's own.
        **kwargs
            Passed to the built-in ``print``.
        """
        print(self._text(precision, self._names(feature_names)), **kwargs)

    def _names(self, names: Sequence[str] | None) -> tuple[str, ...]:
        return self.feature_names if names is None else names_for(len(self.feature_names), names)

    def _text(self, precision: int, names: tuple[str, ...]) -> str:
        lines = ["Model"]
        for name, terms in zip(names, self._proof.field, strict=True):
            lines.append(f"  ({name})' = {as_text(terms, names, precision)}")
        lines += ["Lyapunov function", f"  v = {as_text(self._proof.lyapunov, names, precision)}"]
        if not self.c:
            return "\n".join(
                [*lines, "Claim", "  v' <= 0 everywhere, so all solutions are bounded"]
            )
        rate, level = (digits(a, precision) for a in (self.c / self.alpha, self.b / self.c))
        claim = f"  v' <= {rate} ({level} - v) everywhere, so all solutions approach v <= {level}"
        return "\n".join([*lines, "Claim", claim])

    def __repr__(self) -> str:
        return self._text(4, self.feature_names)

    def to_sympy(self, precision: int | None = None) -> dict[str, Any]:
        """Return ``equations``, ``lyapunov``, ``alpha``, ``b`` and ``c`` as SymPy objects.

        ``equations`` maps each state's symbol to its derivative. Numbers are exact rationals, or
        have `precision` significant digits.
        """
        names, units = self.feature_names, np.eye(len(self.feature_names), dtype=int).tolist()
        equations = {
            as_sympy({tuple(unit): Fraction(1)}, names): as_sympy(terms, names, precision)
            for unit, terms in zip(units, self._proof.field, strict=True)
        }
        constants = {key: number(getattr(self, key), precision) for key in ("alpha", "b", "c")}
        v = as_sympy(self._proof.lyapunov, names, precision)
        return {"equations": equations, "lyapunov": v, **constants}

    def to_latex(self, precision: int = 4) -> str:
        """Return the model, v and the inequality as LaTeX, with `precision` significant digits."""
        parts = self.to_sympy(precision)
        rows = [rf"\dot{{{as_latex(x)}}} &= {as_latex(f)}" for x, f in parts["equations"].items()]
        bound = "0"
        if self.c:
            rate, level = (
                as_latex(number(a, precision)) for a in (self.c / self.alpha, self.b / self.c)
            )
            bound = rf"{rate} \left({level} - v\right)"
        rows += [f"v &= {as_latex(parts['lyapunov'])}", rf"\dot{{v}} &\le {bound}"]
        return "\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}"

    def _repr_latex_(self) -> str:
        return f"$${self.to_latex()}$$"
