"""The general solver of a step: Anderson's method around a symbol near the drift's derivative."""

import math
from collections.abc import Sequence
from itertools import compress

from fbdf2 import _kernels
from fbdf2._arrays import ROUNDING, Array, aligned_zeros
from fbdf2._errors import StepFailure
from fbdf2.fields.dynamics import WALL_SHARE, Dynamics
from fbdf2.fields.level import Level
from fbdf2.fields.solvers.continuation import by_continuation
from fbdf2.fields.solvers.solver import Solver
from fbdf2.fields.step import Step
from fbdf2.fractional.memory.formulas import Formula
from fbdf2.space.space import Loan
from fbdf2.space.transform import parseval_weights

DEPTH = 8  # the most iterates that are mixed
_LARGEST_RISE = 5.0  # of the residual in one iteration; beyond it the move is halved
# The iterations within which the residual must halve, where a shorter step is a way out or is not.
_PATIENCE = {True: 30, False: 100}
# Slow modes hide from the iterates: errors were up to 9 times what these showed (M = |1 + φ|/2).
_SAFETY = 20.0


class Anderson(Solver):
    """Solves the fully implicit step B₀·ŵ + 𝓛 + D(uⁿ⁻¹ + w) = 0 for any number of fields.

    An iteration takes D at x, adds a·(u − x) for a symbol a that stands in for its derivative, and
    solves for u. The next x mixes the newest results so that their residuals u − x nearly cancel.
    """

    def __init__(self, dynamics: Dynamics, formula: Formula) -> None:
        super().__init__()
        self.state["amplification"] = 1.0  # a good prediction shows none, so it is handed on
        self._dynamics, self._formula, space = dynamics, formula, dynamics.space
        self._weights = aligned_zeros(space.transform.spectrum.size)  # of the mean square
        self._weights[:] = parseval_weights(space.grid, space.transform.block) / space.volume

    def solve(self, steps: Sequence[Step]) -> list[Level]:
        try:
            return self._mix(steps)
        except StepFailure:
            if steps[0].controlled:
                raise
            return by_continuation(steps, self._mix)

    def _mix(self, steps: Sequence[Step]) -> list[Level]:
        dynamics, space, first = self._dynamics, self._dynamics.space, steps[0]
        t = self._formula.collocation(
            first.field.levels.t, first.proposal.forcing_time, first.field.alpha
        )
        with Loan(space) as loan:
            parts = [_Iterates(step, dynamics, loan, self._weights) for step in steps]
            products: list[Sequence[float]] = []  # of each residual with itself and older ones
            size, target, waited = math.inf, math.inf, 0  # the RMS residual, and its next goal
            # The error over the residual: a bound from the symbols, and what iterates have shown.
            bound, seen = math.inf, max(self.state["amplification"] / 2, 1.0)
            while (waited := waited + 1) <= _PATIENCE[first.controlled]:
                space.pairs += len(parts)
                x, drifts = [part.x for part in parts], [part.w for part in parts]
                move, row = math.nan, [math.nan]
                if dynamics.drift(t, x, drifts):
                    if not products:
                        margin = space.min(dynamics.approximate(steps, [p.symbol for p in parts]))
                        bound = 1 / margin if margin > 0 else math.inf
                    dynamics.compensate(steps, x, drifts)
                    move, *row = map(
                        math.fsum, zip(*(p.relax(parts[0]) for p in parts), strict=True)
                    )
                parts[0].strayed |= math.isnan(move)
                if not math.sqrt(row[0]) < _LARGEST_RISE * size + parts[0].rounding():
                    for part in parts:
                        space.loops.combine([0.5, 0.5], [part.x, part.last_x], part.x)
                    continue
                if products and (change := row[0] - 2 * row[1] + size**2) > 0:
                    seen = max(seen, math.sqrt(move / change))
                products, size = [row, *products[: DEPTH - 1]], math.sqrt(row[0])
                if all(part.is_solved(min(max(bound, seen), _SAFETY * seen)) for part in parts):
                    self.state["amplification"] = seen
                    return [part.level() for part in parts]
                if size < target:
                    target, waited = size / 2, 0
                weights = _kernels.mixing_weights(products)
                for part in parts:
                    part.mix(weights)
        if (domain := dynamics.domain).bounded and any(part.strayed for part in parts):
            raise StepFailure(
                f"the iteration leaves ({domain.low:g}, {domain.high:g}), the domain of the "
                "potential"
            )
        raise StepFailure(
            f"the iteration stopped converging at a residual of {size:.3g}, "
            f"but the tolerance is {first.tolerance(first.field.extremes):.3g}"
        )


class _Iterates:
    """Owns one field's x, its newest results ŵ and their residuals, and decides when they suffice.

    A maximum norm costs a transform, so it is taken only when the residual's RMS promises success.
    """

    def __init__(self, step: Step, dynamics: Dynamics, loan: Loan, weights: Array) -> None:
        self._step, self._domain, self._loan, self._weights = step, dynamics.domain, loan, weights
        self._space = space = dynamics.space
        self._old, self._extremes = step.field.spectrum, step.field.extremes
        self._crest = 1.0  # the residual's largest value over its RMS, when last seen
        self.x, self.last_x, self.symbol, self.w, self._residual = (
            loan.spectrum() for _ in range(5)
        )
        space.loops.combine(*step.prediction, space.transform.field)
        space.transform.forward()
        self.x[:], self.last_x[:] = space.transform.spectrum, self._old
        self._values = loan.field()
        self._images: list[Array] = []  # the earlier ones, newest first
        self._residuals: list[Array] = []
        self._size = self._tol = math.inf
        self.unit = step.tolerance(self._extremes)
        self.strayed = False  # whether a field has been outside the domain

    def relax(self, first: "_Iterates") -> list[float]:
        """Turn the drift into ŵ. Returns the kernel's sums, in the first field's units."""
        space, step = self._space, self._step
        sums = _kernels.relax(
            space.loops, step.B0, step.history_term, self._old, self.symbol, self._weights, self.x,
            self.last_x, self.w, self._residual, self._residuals,
        )  # fmt: skip
        totals = space.sums(sums)
        self._size = math.sqrt(totals[1])
        weight = (first.unit / self.unit) ** 2 if first.unit and self.unit else 1.0
        return [weight * total for total in totals]

    def mix(self, weights: list[float]) -> None:
        images, residuals, loan = self._images, self._residuals, self._loan
        images.insert(0, self.w)
        residuals.insert(0, self._residual)
        self.x, self.last_x = self.last_x, self.x
        self._space.loops.combine([1, *weights], [self._old, *images[: len(weights)]], self.x)
        self.w, self._residual = (
            arrays.pop() if len(arrays) == DEPTH else loan.spectrum()
            for arrays in (images, residuals)
        )

    def rounding(self) -> float:
        return ROUNDING * max(-self._extremes[0], self._extremes[1])

    def _room(self) -> float:
        """A share of the way to a wall, where a small error makes a large force."""
        domain, (low, high) = self._domain, self._extremes
        ways = low - domain.low, domain.high - high
        return WALL_SHARE * min(compress(ways, domain.walls), default=math.inf)

    def is_solved(self, amplification: float) -> bool:
        """`amplification` is the error of x over its residual."""
        space, size = self._space, self._size
        if not self._images and size > max(map(abs, self._extremes)):
            self._extremes = space.extremes(space.field_of(self._old, self.w))  # a new scale
        self._tol = self._step.tolerance(self._extremes)
        allowed = max(min(self._tol, self._room()) / amplification, self.rounding())
        if size * self._crest > allowed:
            return False
        if not self._step.field.tolerance.root_mean_square and size:
            largest = max(map(abs, space.extremes(space.field_of(self._residual))))
            self._crest = largest / size
            if largest > allowed:
                return False
        values = space.field_of(self._old, self.w)
        if not self._domain.contains(extremes := space.extremes(values)):
            self.strayed = True
            return False
        self._extremes = extremes
        if size > max(self._room(), self.rounding()):
            return False
        self._values[:] = values
        return True

    def level(self) -> Level:
        keep = self._loan.keep
        return Level(keep(self._values), keep(self.w), self._extremes, self._tol)
