"""Convex splitting: the convex part of F is implicit, and the concave part is extrapolated."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace

import numpy as np

from fbdf2._arrays import Array
from fbdf2.fields.level import Level
from fbdf2.fields.step import Step
from fbdf2.phasefield.flows.flow import Flow
from fbdf2.phasefield.solvers.implicit import Implicit
from fbdf2.phasefield.splittings.extrapolating import ERROR_WEIGHT, Extrapolating
from fbdf2.space.space import Loan


class ConvexSplitting(Extrapolating):
    """Keeps F + c·φ²/2 implicit. Every step has exactly one solution, with

    μ = Lφⁿ + F′(φⁿ) + c·(w − rₙ·wₙ₋₁) + σ·w.

    The modified energy gains q·‖w‖², where q = c·rₙ₊₁²/2.
    """

    name = "convex-splitting"

    def solve(self, steps: Sequence[Step]) -> list[Level]:
        (step,), space, c, last = steps, self.space, self.c, self.last_difference
        q, ratio = c * step.proposal.next_ratio**2 / 2, self.ratio(step)
        sigma, next_ratio = self.damping(step, q)
        added = c + sigma
        with Loan(space) as loan:
            # With w = φⁿ − φⁿ⁻¹ this is the implicit step of a stiffer L and another history term.
            known = np.multiply(self.field.spectrum, added, out=loan.spectrum())
            space.add(known, c * ratio, last, known)
            known *= self.symbols.mobility
            history_term = space.add(step.history_term, -1, known, known)
            implicit = replace(step, history_term=history_term)
            if self.field.tolerance.root_mean_square:  # the solver's error is weighed with ours
                implicit.tol /= ERROR_WEIGHT
            (solver := Implicit(self._stiffer(added, loan))).state = self.state
            (level,) = solver.solve([implicit])
            w = level.difference
            if step.controlled or self.field.source:
                defect = np.multiply(w, added, out=known)
                self.assess(step, level, space.add(defect, -c * ratio, last, defect), q)
        level.extra_energy, level.proved_ratio = q * self.product(w, w), next_ratio
        return [level]

    def _stiffer(self, added: Array | float, loan: Loan) -> Flow:
        """The flow with L + `added` in place of L, for the length of a loan."""
        flow, original = copy(self.flow), self.symbols
        flow.symbols = symbols = copy(original)
        symbols.linear = np.add(original.linear, added, out=loan.spectrum())
        symbols.compact = original.compact._replace(
            mobility=original.mobility, linear=symbols.linear
        )

        def convexity(B0: float) -> float:
            least = np.min(self.over_mobility(B0) + symbols.linear, initial=np.inf)
            return self.space.min(float(least)) + original.offset

        symbols.convexity = convexity
        return flow
