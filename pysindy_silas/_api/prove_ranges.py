"""From a model and its starts to proved ranges."""

import warnings
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from .._bounding.cells import best_cells
from .._bounding.ranges import RangeSearch, best_ranges
from .._display.progress import progress_of
from .._errors import CertificationError, SILASWarning
from .._functions.equations import Equations
from .._functions.expressions import leaves
from .._functions.knowledge import suggestion
from .._functions.lowering import lowered
from .._functions.parsing import parse
from .._polynomials.exact import Terms
from .._polynomials.indices import Floats
from .._proof.cells import CellsProof
from .._proof.limits import AnyProof, LimitsProof
from .._proof.maps import MapProof
from .._proof.ranges import RangesProof
from .._proof.regions import find_enclosure, lyapunov_of, with_level
from .._proof.starts import covered_start
from .._pysindy.caller import is_map
from .._pysindy.maps import map_equations
from .._pysindy.models import schema_of
from .._sos.threads import one_thread
from .._text import is_text
from .certify import certify, read_model
from .domains import make_domain, ordered_bounds
from .fitted import certificate_of, report_of
from .parameters import even_degree, job_count
from .ranges import MapRanges, Ranges
from .sets import as_points

_MOST_QUANTITIES = 50


def prove_ranges(
    model: Any,
    quantities: Any = None,
    *,
    starts: Any = None,
    input_bounds: Any = None,
    lyapunov_degree: int | str = "auto",
    variables: Any = None,
    n_jobs: int | None = None,
) -> Ranges:
    """Prove how far a model's states can go, from some starts and under any inputs within bounds.

    The model stays as it is, and needs no global proof. The ranges are never wider than its
    absorbing set, if that holds the starts.

    Parameters
    ----------
    model : pysindy.SINDy, pysindy.DiscreteSINDy or SymPy equations
        As for `certify`, but with any functions that are finite where the solutions go. A map must
        be from `SILASOptimizer`. Its proof is a list of cells that its orbits never leave.
    quantities : list of str, or a dict of them by name, optional
        Polynomials of the states, such as ``"x**2 + y**2"``, which get ranges too.
    starts : array or table of shape (n_starts, n_states), optional
        By default the denoised states of the training record.
    input_bounds : (lower, upper), optional
        By default those that the fit was given, or else the range of its record.
    lyapunov_degree : int or "auto"
        A higher one gives tighter ranges. ``"auto"`` takes the highest that is quick.
    variables : sequence of sympy.Symbol, optional
        As for `certify`.
    n_jobs : int, optional
        How many sides to prove at once. By default the optimizer's own.

    Raises
    ------
    CertificationError
        If neither ranges nor an absorbing set could be proved.

    Warns
    -----
    SILASWarning
        If it has only the absorbing set, or a map's limits, to give.

    Examples
    --------
    >>> import sympy
    >>> from pysindy_silas import prove_ranges
    >>> x, y = sympy.symbols("x y")
    >>> ranges = prove_ranges({x: y, y: (1 - x**2) * y - x}, starts=[2, 0])
    >>> [round(end, 1) for end in ranges["x"]]
    [-2.0, 2.0]
    """
    is_auto = isinstance(lyapunov_degree, str) and lyapunov_degree == "auto"
    degree = None if is_auto else even_degree(lyapunov_degree)
    optimizer = getattr(model, "optimizer", None)
    n_jobs = job_count(getattr(optimizer, "n_jobs", None) if n_jobs is None else n_jobs)
    recorded = getattr(report_of(model), "_recorded_inputs", None)
    if input_bounds is None and recorded is not None:
        input_bounds = tuple(recorded)
    if is_map(model):
        if not is_auto or variables is not None:
            raise ValueError(
                "lyapunov_degree and variables are for ODEs. A map's ranges come from a grid, "
                "which prove_ranges picks by itself. Leave both out."
            )
        return _ranges_of_map(model, quantities, starts, input_bounds)
    equations, names, domain = read_model(model, variables, input_bounds, "all")
    n = equations.n_states
    labels, others = _quantities(quantities, names, n)
    points = _starts(starts, model, names[:n])
    box = tuple(points.min(axis=0).tolist()), tuple(points.max(axis=0).tolist())
    blank = RangesProof(replace(equations, angles=()), domain, others, box)
    absorbing = getattr(certificate_of(model), "_proof", None)
    shown = bool(getattr(optimizer, "verbose", False)), getattr(optimizer, "progress", True)
    with one_thread(), progress_of(*shown, n > 2, ("proving ranges",)) as progress:
        progress.begin("proving ranges")
        blank = _with_set(blank, _holding(absorbing, equations, blank, points))
        proof, fault = best_ranges(RangeSearch(blank, points, degree, n_jobs, progress))
        if fault and not proof.absorbing:
            with suppress(CertificationError, ValueError):
                absorbing = certify(model, variables=variables, input_bounds=input_bounds)._proof
                proof = _with_set(proof, _holding(absorbing, equations, blank, points))
    remedy = "To impose a range instead, fit BoundedSINDy with limits=."
    if equations.limits:
        remedy = "Try fewer starts, or narrower input_bounds."
    if not (proof.sides or proof.absorbing):
        raise CertificationError(
            f"No ranges were proved: {fault}. That leaves open whether there are any. {remedy}"
        )
    ranges = Ranges(replace(proof, start=covered_start(proof, points)), names, labels)
    ranges._likeliest = _likeliest(model)
    if not (verification := ranges.verify()):
        raise CertificationError(f"The ranges failed their last check: {verification.reason}.")
    if fault:
        message = f"These ranges are only those of the absorbing set, since {fault}. {remedy}"
        warnings.warn(message, SILASWarning, stacklevel=2)
    return ranges


def _ranges_of_map(model: Any, quantities: Any, starts: Any, input_bounds: Any) -> Ranges:
    try:
        equations = map_equations(model)[0]
    except ValueError as error:
        raise ValueError(
            f"prove_ranges cannot take this map: {error}. Fit ps.DiscreteSINDy(SILASOptimizer())."
        ) from None
    optimizer, schema, n = model.optimizer, schema_of(model), equations.n_states
    names = schema.states + schema.inputs
    bounds = optimizer.certificate_.input_bounds if input_bounds is None else input_bounds
    domain = make_domain(ordered_bounds(bounds, schema), len(names) - n, False)
    labels, others = _quantities(quantities, names, n)
    points = _starts(starts, model, schema.states)
    blank = CellsProof(MapProof.of(equations, domain), others, (1,) * len(names), np.zeros(0, int))
    if not blank.covers(points).all():
        raise ValueError(
            "A start lies beyond the map's limits, where it is not its equations. Pass starts "
            "within optimizer.absorbing_set_.bounding_box()."
        )
    stages = ("proving ranges",)
    with progress_of(optimizer.verbose, optimizer.progress, n > 1, stages) as progress:
        progress.begin(stages[0])
        proof = best_cells(blank, points, progress)
        ranges = MapRanges(proof, names, labels)
        if not (verification := ranges.verify()):
            raise CertificationError(f"The ranges failed their last check: {verification.reason}.")
    if not len(proof.cells):
        message = (
            "These ranges are only the imposed limits, since no cells were found that keep the "
            "orbits clear of those. Orbits may reach them, or the grid may have to be finer than "
            "can be afforded. Try fewer starts, or narrower input_bounds."
        )
        warnings.warn(message, SILASWarning, stacklevel=3)
    return ranges


def _quantities(
    given: Any, names: tuple[str, ...], n: int
) -> tuple[tuple[str, ...], tuple[Terms, ...]]:
    if not hasattr(given, "items"):
        given = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        given = {each: each for each in given if each is not None}
    found: dict[str, Terms] = {}
    states = names[:n]
    for key, source in given.items():
        label = str(key)
        if label == str(source) and label in states:  # a state has its range anyway
            continue
        tree = parse(source, names)[0]
        if unknown := leaves(tree, "name") + [names[k] for k in leaves(tree, "variable") if k >= n]:
            raise ValueError(
                f"The quantity {label!r} holds {unknown[0]!r}, which is no state."
                f"{suggestion(unknown, states)} The states are {list(states)}."
            )
        if (polynomial := lowered([tree], states)).functions:
            raise ValueError(
                f"The quantity {label!r} is no polynomial. Bound its argument instead."
            )
        if label in names or not is_text(label) or len(found) == _MOST_QUANTITIES:
            raise ValueError(
                f"The quantity {label!r} needs a plain name of its own, and there may be "
                f"{_MOST_QUANTITIES} at most."
            )
        found[label] = polynomial.terms[0]
    return tuple(found), tuple(found.values())


def _likeliest(model: Any) -> Floats | None:
    return getattr(certificate_of(model), "_likeliest", None)


def _starts(starts: Any, model: Any, states: tuple[str, ...]) -> Floats:
    if starts is not None:
        points = as_points(starts, states, _likeliest(model)).reshape(-1, len(states))
        if not (len(points) and np.isfinite(points).all()):
            raise ValueError(
                "starts is empty, or not finite. Pass a row of numbers for each start."
            )
        return points
    if not (record := getattr(report_of(model), "states", None)):
        raise ValueError(
            "The model holds no record to start from. Pass starts: the states that it may begin "
            "at, such as its training data."
        )
    points = np.vstack(record)
    points, certificate = points[~np.isnan(points).any(axis=1)], certificate_of(model)
    # Noise may have left a denoised state just outside of where the model is meant to be.
    limits = certificate._proof.equations.limits
    points = np.maximum(points, 0) if certificate.domain == "nonnegative" else points
    return np.asarray(limits.cut(points) if limits else points)


def _with_set(proof: RangesProof, absorbing: AnyProof | None) -> RangesProof:
    return replace(proof, absorbing=absorbing, enclosure=find_enclosure(absorbing))


def _holding(
    proof: AnyProof | None, equations: Equations, blank: RangesProof, points: Floats
) -> AnyProof | None:
    """Return a global proof with a set that holds the points, if it is about this very claim."""
    if proof is None or not proof.c or proof.equations != equations:
        return None
    bounds = zip(proof.input_bounds, blank.domain.lower, blank.domain.upper, strict=True)
    if any(low < a or high > b for (a, b), low, high in bounds):
        return None
    if proof.domain.nonnegative and points.min() < 0:
        return None
    if (highest := float(lyapunov_of(proof)(points).max())) <= proof.b / proof.c:
        return proof
    if isinstance(proof, LimitsProof):
        return replace(proof, margins=tuple((1 + 1e-6) * highest * a for a in proof.margins))
    return with_level(proof, highest + 1e-6 * abs(highest))
