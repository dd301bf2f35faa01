"""The stabilised scheme: F′ is extrapolated, and a constant S holds the step in check."""

import math
from collections.abc import Sequence

import numpy as np

from fbdf2._arrays import Array, aligned_zeros
from fbdf2._errors import StepFailure
from fbdf2.fields.field import Field
from fbdf2.fields.level import Level
from fbdf2.fields.setup import Setup
from fbdf2.fields.step import Step
from fbdf2.phasefield.flows.flow import Flow
from fbdf2.phasefield.splittings.linear import LinearSplitting
from fbdf2.space.space import Loan

_HEADROOM = 1.05  # over the largest F″ that samples show


class Stabilised(LinearSplitting):
    """Owns the bound C ≥ F″, and the spectra of the last two forces. A step has

    μ = Lφⁿ + F′ⁿ⁻¹ + rₙ·(F′ⁿ⁻¹ − F′ⁿ⁻²) + S·(w − rₙ·wₙ₋₁) + σ·w,

    with S = (C − c)/2. The modified energy gains K·rₙ₊₁/2·‖w‖², where K = (C + c)/2.
    """

    name = "stabilised"

    def __init__(self, flow: Flow, setup: Setup, field: Field) -> None:
        super().__init__(flow, setup, field)
        self._force, self._force_before, self._new_force = (
            aligned_zeros(self.weights.size) for _ in range(3)
        )
        self._force[:] = flow.force(field.values)
        # With C ≥ c, S is never negative.
        largest = float(self.sample("d2F", self.usual_values).max())
        self._new_bound = self.state["curvature_bound"] = max(_HEADROOM * largest, self.c)

    def solve(self, steps: Sequence[Step]) -> list[Level]:
        """A field that outgrows C is solved again with a larger one, and without extrapolation."""
        (step,) = steps
        C, ratio = self.state["curvature_bound"], self.ratio(step)
        while math.isfinite(C):
            level = self._solve_with(step, C, ratio)
            ends = (*self.field.extremes, *level.extremes)
            needed = self.bulk.curvature_range(min(ends), max(ends))[1] + self.symbols.offset
            if needed <= C:
                self._new_bound = C
                return [level]
            self.space.give_back(level.values, level.difference)
            # A step with too small a C overshoots, so `needed` may be far more than is needed.
            C, ratio = min(2 * needed, 2 * C or math.inf), 0.0
        raise StepFailure("the stabilised method finds no upper bound of d2F on the field's values")

    def _solve_with(self, step: Step, C: float, ratio: float) -> Level:
        space, S, K = self.space, (C - self.c) / 2, (C + self.c) / 2
        q = (K * (1 + ratio + step.proposal.next_ratio) - S) / 2
        sigma, next_ratio = self.damping(step, q)
        if not next_ratio:  # σ was left out, and S alone must keep the step stable
            S = max(S, self.least_stabiliser(step))
        added = S + sigma
        with Loan(space) as loan:
            mu, diagonal, w, phi = loan.spectrum(), loan.spectrum(), loan.spectrum(), loan.field()
            earlier = [self._force, self._force_before, self.last_difference]
            space.loops.combine([1 + ratio, -ratio, -S * ratio], earlier, mu)
            self.solve_linear(step, mu, self.flow.diagonal(step.B0, added, diagonal), w)
            extremes = self.field_after(step, w, phi)
            self._new_force[:] = self.flow.force(phi)
            level = Level(loan.keep(phi), loan.keep(w), extremes, proved_ratio=next_ratio)
            level.extra_energy = K * step.proposal.next_ratio / 2 * self.product(w, w)
            if step.controlled or self.field.source:
                parts = [mu, np.multiply(w, added, out=diagonal), self._new_force]
                space.loops.combine([1, 1, -1], parts, mu)
                self.assess(step, level, mu, q)
        return level

    def accept(self, levels: Sequence[Level]) -> None:
        self.state["curvature_bound"] = self._new_bound
        super().accept(levels)
        self._force_before[:] = self._force
        self._force[:] = self._new_force

    def arrays(self) -> dict[str, Array]:
        return super().arrays() | {"force": self._force, "force_before": self._force_before}
