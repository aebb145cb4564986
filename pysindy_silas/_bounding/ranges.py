"""The search for tight ranges of a given model: its box, the degree of v, and each side's alpha."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import product

import numpy as np
from joblib import Parallel, delayed

from .._display.progress import Progress
from .._errors import CertificationError, ProblemTooLargeError
from .._estimation.defaults import ENOUGH_ROWS
from .._functions.defined import grown
from .._lyapunov.ranges import OnBox
from .._polynomials.bases import monomial_values
from .._polynomials.frame import Frame
from .._polynomials.indices import Floats
from .._proof.ranges import RangesProof, Side
from .._simulation.field import Field
from .._simulation.integration import method, run_from
from .._simulation.signals import sampled
from .._sos.on_box import BoxCone

Prover = Callable[[int, int, float], Side]

_DEGREES = 12, 10, 8, 6, 4, 2
_QUICK, _LARGEST = 330, 2000  # equations of a program: under a second, and some seconds
_MARGIN, _NARROW = 0.25, 0.08  # of the width that runs reach, on each side of the box
_TIGHT, _SNUG = 0.002, 0.05  # of that width: gaps to a run that need no other alpha
_RUN_STARTS, _RUN_TIMES = 5, 2000  # of the runs that show how large a box is needed
_TIMES_PER_SCALE, _STEPS_BETWEEN = 5, 2000  # to the model's time scale, and between two times
_WIDE_BOXES = 3  # each wider than the last, before a narrow one is tried
_ALPHA_STRIDES = 3  # from the first alpha, in either direction


@dataclass(frozen=True, eq=False)
class RangeSearch:
    """The `blank` proof has the model, the quantities and any absorbing set."""

    blank: RangesProof
    starts: Floats
    degree: int | None
    n_jobs: int | None
    progress: Progress

    @cached_property
    def _field(self) -> Field:
        return Field.of(self.blank.equations)

    @cached_property
    def _inputs(self) -> Floats:
        return np.array([self.blank.domain.lower, self.blank.domain.upper], float)

    def _rate(self, states: Floats) -> float:
        """Return the inverse of a time scale: from the speed or, at rest, from the Jacobian."""
        x, halves = states[:: len(states) // ENOUGH_ROWS + 1], np.ptp(states, axis=0) / 2
        points = np.hstack([x, self._inputs[np.arange(len(x)) % 2]]).T
        modes = np.abs(np.linalg.eigvals(self._field.jacobian(points[:, :20]).transpose(2, 0, 1)))
        speeds = self._field.value(points)[halves > 0] / halves[halves > 0, None]
        return float(np.sqrt(np.sum(speeds**2) / len(x))) or float(modes.max()) or 1.0

    @cached_property
    @np.errstate(all="ignore")
    def _reached(self) -> Floats:
        """The starts, and runs from some of them under inputs that switch between their bounds."""
        rng, states = np.random.default_rng(0), self.starts
        some = states[:: len(states) // _RUN_STARTS + 1]
        for hold in (4, 40, 400):
            t = np.arange(_RUN_TIMES) / _TIMES_PER_SCALE / self._rate(states)
            highs = (rng.random((len(t), self._inputs.shape[1])) < 0.5).repeat(hold, 0)[: len(t)]
            u = np.where(highs, self._inputs[1], self._inputs[0])
            signal = sampled(t, u, np.ones(len(t), bool))
            how = method(1e-6, 1e-9 * (np.abs(states).max() or 1), _STEPS_BETWEEN)
            states = np.vstack([states, *run_from(self._field, some, t, signal, how)])
            if not np.all(np.abs(states) < 1e50):
                raise CertificationError("a run from the starts blows up")
        return states

    def _box(self, margins: Floats) -> Floats:
        """Return the box, which needs to reach no farther than the set, and may not pass limits."""
        model, n = self.blank.equations, self.starts.shape[1]
        reached = np.array([self._reached.min(axis=0), self._reached.max(axis=0)])
        outwards = np.outer([-2, 2], np.diag(Frame.box(*reached).axes))
        # The set's own box is rounded outwards, so a face stands off from it, but for a zero.
        enough = np.where(self.blank.set_box == 0, 0, self.blank.set_box + 0.01 * outwards)
        box = np.clip(reached + margins * outwards, *enough)
        core = np.clip(model.limits.cut(reached) if model.limits else reached, *box)
        least, wanted = (np.hstack([a, self._inputs]) for a in (core, box))
        defined = grown(model.functions, least, wanted, n)[:, :n]
        # No polynomial follows a function to the very end of its domain.
        box = np.where(defined == box, box, (core + defined) / 2)
        return model.limits.cut(box) if model.limits else box

    def sides(self) -> RangesProof:
        """Return the proof with the first box that holds every state, or raise."""
        n = self.starts.shape[1]
        margins = np.full((2, n), _MARGIN)
        tried: list[Floats] = []
        for attempt in range(_WIDE_BOXES + 1):
            box = self._box(margins if attempt < _WIDE_BOXES else np.full((2, n), _NARROW))
            if any(np.array_equal(box, each) for each in tried):
                continue
            if np.any(box[0] >= box[1]) or np.any(np.clip(self.starts, *box) != self.starts):
                raise CertificationError("a start lies beyond the model's limits")
            tried.append(box)
            lower, upper = map(tuple, box.tolist())
            self.progress.say(f"box {attempt + 1} of up to {_WIDE_BOXES + 1}")
            on_box = OnBox.of(replace(self.blank, box=(lower, upper)), self.starts)
            prover, found = on_box.solver(*self._plan(on_box)), []
            is_open = np.zeros((2, n), bool)
            for side in self._best(prover, box, range(n)):
                found.append(side)
                is_open[int(side.sign > 0), side.quantity] = self._is_open(side, box)
                if is_open.any() and len(found) == 1:  # the others are not worth trying
                    is_open[:] = True
                    break
            if not is_open.any():
                found += self._best(prover, box, range(n, n + len(self.blank.others)))
                return replace(on_box.proof, sides=tuple(found))
            margins[is_open] *= 3
        raise CertificationError("no box was found that solutions are shown to stay in")

    def _plan(self, on_box: OnBox) -> tuple[int, BoxCone]:
        """Return the highest degree whose programs are quick, or else a low one."""
        wanted = [self.degree] if self.degree else _DEGREES
        plans = [(d, on_box.cone(d)) for d in wanted]
        rough = [(d, on_box.cone(d, share)) for d, share in product(wanted, (0.002, 0.02))]
        every = sorted(plans + rough, key=lambda plan: -plan[0])
        # A program's cost is the cube of its size, and each state has two sides.
        largest = int(_LARGEST * (3 / len(on_box.field)) ** (1 / 3))
        options = [
            *((d, a) for d, a in plans if d >= 8 and a.size <= _QUICK),
            *((d, a) for d, a in every if 4 <= d <= 8 and a.size <= 3 * _QUICK),
            *((d, a) for d, a in every if (self.degree or d <= 4) and a.size <= largest),
        ]
        if not options:
            raise ProblemTooLargeError(f"its programs would have over {largest:,} equations")
        return options[0]

    def _is_open(self, side: Side, box: Floats) -> bool:
        """Whether neither a side nor the absorbing set keeps its state from leaving the box."""
        if side.quantity >= box.shape[1]:
            return False
        place = int(side.sign > 0), side.quantity
        face, edge = (side.sign * a[place] for a in (box, self.blank.set_box))
        return bool(side.level >= face and edge > face)

    def _best(self, prover: Prover, box: Floats, quantities: range) -> Iterator[Side]:
        """Yield each side. The first one's best alpha mostly serves the others too."""
        if not (wanted := list(product(quantities, (1, -1)))):
            return
        climbed = partial(self._climbed, prover, box)
        yield (first := climbed(*wanted[0], 3 / self._rate(self._reached), _TIGHT))
        common = float(first.alpha), max(self._gap(first), _SNUG)
        run = Parallel(self.n_jobs, prefer="threads", return_as="generator")
        yield from run(delayed(climbed)(*a, *common) for a in wanted[1:])

    def _gap(self, side: Side) -> float:
        """Return how far a side is beyond the runs, as a share of the width that they reach."""
        terms = self.blank.quantities[side.quantity]
        powers = np.array(list(terms), np.int64).reshape(len(terms), self.starts.shape[1])
        values = monomial_values(self._reached, powers) @ np.array([*terms.values()], float)
        return float((side.level - np.max(side.sign * values)) / (np.ptp(values) or 1))

    def _climbed(
        self, prover: Prover, box: Floats, quantity: int, sign: int, alpha: float, gap: float
    ) -> Side:
        """Return a side at the best alpha, or at the first that leaves no more than some gap."""
        best = prover(quantity, sign, alpha)
        for factor in (3, 1 / 3):
            for _ in range(_ALPHA_STRIDES):
                if (before := self._gap(best)) <= gap and not self._is_open(best, box):
                    break
                other = prover(quantity, sign, float(best.alpha) * factor)
                best = min(best, other, key=lambda a: a.level)
                if before - self._gap(best) < _TIGHT:
                    break
            if best.alpha != alpha:
                break
        self.progress.advance(1 / len(self.blank.quantities) / 2)
        return best


def best_ranges(search: RangeSearch) -> tuple[RangesProof, str | None]:
    """Return the proof, and why it has only the absorbing set to give, if it has."""
    try:
        proof = search.sides()
    except (CertificationError, ProblemTooLargeError) as error:
        return search.blank, str(error)
    if np.array_equal(proof.ranges, search.blank.ranges):
        return search.blank, "no program did better"
    # The set is kept only if the claim needs it, so that no start is ruled out in vain.
    alone, box = replace(proof, absorbing=None, enclosure=None), np.array(proof.box)
    states = alone.ranges[:, : box.shape[1]]
    is_inside = np.all((box[0] < states) & (states < box[1]))
    return alone if is_inside and np.array_equal(alone.ranges, proof.ranges) else proof, None
