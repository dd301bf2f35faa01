"""The solver for flows whose highest derivatives have varying coefficients."""

import math
import sys
from collections.abc import Sequence
from itertools import compress

from fbdf2 import _kernels
from fbdf2._arrays import Array, aligned_zeros
from fbdf2._errors import StepFailure
from fbdf2.fractional.levels import Combination, Levels
from fbdf2.phasefield.continuation import by_continuation
from fbdf2.phasefield.mixing import Mixing
from fbdf2.phasefield.quasilinear import QuasilinearEnergy, field_of
from fbdf2.phasefield.splitting import Splitting
from fbdf2.phasefield.step import FieldTrial, Step
from fbdf2.space.space import Loan
from fbdf2.space.transform import parseval_weights

_LARGEST_RISE = 5.0  # of the residual in one iteration; beyond it the move is halved
_DIVERGED = 100.0  # the residual over its least value so far
# The iterations within which the residual must halve, where a shorter step is a way out or is not.
_PATIENCE = {True: 30, False: 100}
_LEAST_CREST = 3.0  # what a residual's largest value is first taken to be, over its RMS
_WALL_SHARE = 0.1  # the error allowed, over the distance to a potential's wall
_ROUNDING = 16 * sys.float_info.epsilon


class Anderson(Splitting):
    """Solves the fully implicit step B₀·ŵ + 𝓛 + D(φⁿ⁻¹ + w) = 0.

    An iteration takes D at x, adds a·(φ − x) for a symbol a that stands in for its derivative, and
    solves for φ. The next x mixes the newest results so that their residuals φ − x nearly cancel.
    """

    energy: QuasilinearEnergy

    def __init__(self, energy: QuasilinearEnergy, levels: Levels) -> None:
        super().__init__(energy, levels)
        space = energy.space
        self._weights = aligned_zeros(space.transform.spectrum.size)  # of the mean square
        self._weights[:] = parseval_weights(space.grid, space.transform.block) / space.volume

    def solve(self, step: Step, prediction: Combination) -> FieldTrial:
        try:
            return self._mix(step, prediction)
        except StepFailure:
            if step.controlled:
                raise
            return by_continuation(step, self._mix)

    def _mix(self, step: Step, prediction: Combination) -> FieldTrial:
        space = self.energy.space
        with Loan(space) as loan:
            x, last_x, symbol, w, residual = (loan.spectrum() for _ in range(5))
            space.loops.combine(*prediction, space.transform.field)
            space.transform.forward()
            x[:], last_x[:] = space.transform.spectrum, step.old_spectrum

            mixing, test, target, waited = Mixing(), _Test(step, loan), math.inf, 0
            while (waited := waited + 1) <= _PATIENCE[step.controlled]:
                move, *products = self._iterate(step, mixing, symbol, x, last_x, w, residual)
                test.strayed |= math.isnan(move)
                if not math.sqrt(products[0]) < _LARGEST_RISE * mixing.size + test.rounding():
                    space.loops.combine([0.5, 0.5], [x, last_x], x)
                    continue
                mixing.add(w, residual, products, move)
                if trial := test.solution(mixing):
                    return trial
                if mixing.size < target:
                    target, waited = mixing.size / 2, 0
                if mixing.size > _DIVERGED * target:
                    break

                x, last_x = last_x, x
                space.loops.combine([1, *mixing.weights()], [step.old_spectrum, *mixing.images], x)
                w, residual = mixing.make_room() or (loan.spectrum(), loan.spectrum())
        if (bulk := self.energy.bulk).bounded and test.strayed:
            raise StepFailure(
                f"the iteration leaves ({bulk.low:g}, {bulk.high:g}), the domain of the potential"
            )
        raise StepFailure(
            f"the iteration stopped converging at a residual of {mixing.size:.3g}, "
            f"but the tolerance is {step.tolerance(step.old_extremes):.3g}"
        )

    def _iterate(
        self, step: Step, mixing: Mixing, symbol: Array, x: Array, last_x: Array, w: Array,
        residual: Array,
    ) -> Sequence[float]:  # fmt: skip
        """Fill ŵ and the residual. Returns the sums of `relax`, or NaN where D is undefined."""
        space = self.energy.space
        space.pairs += 1
        if not self.energy.evaluate(x, w):
            return math.nan, math.nan
        if not mixing.images:
            margin = space.min(self.energy.approximate(step.B0, symbol))
            mixing.bound = 1 / margin if margin > 0 else math.inf
        self.energy.compensate(step, x, w)
        sums = _kernels.relax(
            space.loops, step.B0, step.history_term, step.old_spectrum, symbol, self._weights, x,
            last_x, w, residual, mixing.residuals,
        )  # fmt: skip
        return space.sums(sums)


class _Test:
    """Decides whether the newest result solves the step.

    A maximum norm costs a transform, so it is taken only when the residual's RMS promises success.
    """

    def __init__(self, step: Step, loan: Loan) -> None:
        self._step, self._loan, self._space = step, loan, step.energy.space
        self._extremes = step.old_extremes
        self.strayed = False  # whether a field has been outside the potential's domain
        self._crest = 1.0 if step.root_mean_square else _LEAST_CREST

    def rounding(self) -> float:
        return _ROUNDING * max(-self._extremes[0], self._extremes[1])

    def _tolerance(self) -> float:
        return min(self._step.tolerance(self._extremes), self._room())

    def _room(self) -> float:
        """A share of the way to the potential's wall, where a small error makes a large force."""
        bulk, (low, high) = self._step.energy.bulk, self._extremes
        ways = low - bulk.low, bulk.high - high
        return _WALL_SHARE * min(compress(ways, bulk.walls), default=math.inf)

    def solution(self, mixing: Mixing) -> FieldTrial | None:
        step, space, w = self._step, self._space, mixing.images[0]
        if len(mixing.images) == 1 and mixing.size > max(map(abs, self._extremes)):
            self._extremes = space.extremes(field_of(space, step.old_spectrum, w))  # a new scale
        allowed = max(self._tolerance() / mixing.amplification, self.rounding())
        if mixing.size * self._crest > allowed:
            return None
        if not step.root_mean_square and mixing.size:
            largest = max(map(abs, space.extremes(field_of(space, mixing.residuals[0]))))
            self._crest = largest / mixing.size
            if largest > allowed:
                return None
        field = field_of(space, step.old_spectrum, w)
        if not step.energy.bulk.contains(extremes := space.extremes(field)):
            self.strayed = True
            return None
        self._extremes = extremes
        if mixing.size > max(self._room(), self.rounding()):
            return None
        phi = self._loan.field()
        phi[:] = field
        return FieldTrial(step.t, self._loan.keep(phi), self._loan.keep(w), extremes)
