"""Convex splitting: the convex part of F is implicit, and the concave part is extrapolated."""

from copy import copy
from dataclasses import replace

import numpy as np

from fbdf2._arrays import Array
from fbdf2.fractional.levels import Combination
from fbdf2.phasefield.implicit import solve_implicitly
from fbdf2.phasefield.splittings.extrapolating import ERROR_WEIGHT, Extrapolating
from fbdf2.phasefield.step import FieldTrial, Step
from fbdf2.phasefield.symbols import Symbols
from fbdf2.space.space import Loan


class ConvexSplitting(Extrapolating):
    """Keeps F + c·φ²/2 implicit. Every step has exactly one solution, with

    μ = Lφⁿ + F′(φⁿ) + c·(w − rₙ·wₙ₋₁) + σ·w.

    The modified energy gains q·‖w‖², where q = c·rₙ₊₁²/2.
    """

    name = "convex-splitting"

    def solve(self, step: Step, prediction: Combination) -> FieldTrial:
        space, c, last = self.space, self.c, self.last_difference
        q, ratio = c * step.next_ratio**2 / 2, self.ratio(step)
        sigma, next_ratio = self.damping(step, q)
        added = c + sigma
        with Loan(space) as loan:
            # With w = φⁿ − φⁿ⁻¹ this is the implicit step of a stiffer L and another history term.
            known = np.multiply(step.old_spectrum, added, out=loan.spectrum())
            space.add(known, c * ratio, last, known)
            known *= self.symbols.mobility
            stiffer = copy(self.energy)
            stiffer.symbols = _StifferSymbols(self, added, loan)
            history_term = space.add(step.history_term, -1, known, known)
            implicit = replace(step, energy=stiffer, history_term=history_term)
            if step.root_mean_square:  # the solver's error is weighed with the splitting's
                implicit.tol /= ERROR_WEIGHT
            trial = solve_implicitly(implicit, prediction, self.state)
            w = trial.difference
            if step.controlled or step.forced:
                defect = np.multiply(w, added, out=known)
                self.assess(step, trial, space.add(defect, -c * ratio, last, defect), q)
        trial.extra_energy, trial.next_ratio = q * self.product(w, w), next_ratio
        return trial


class _StifferSymbols(Symbols):
    """Owns the symbols of L + `added`, for the length of a loan."""

    def __init__(self, splitting: Extrapolating, added: Array | float, loan: Loan) -> None:
        original = splitting.symbols
        vars(self).update(vars(original))
        self._splitting, self._added = splitting, added
        self.linear = np.add(original.linear, added, out=loan.spectrum())
        self.stiffness = np.multiply(splitting.weights, added, out=loan.spectrum())
        self.stiffness += original.stiffness

    def convexity(self, B0: float) -> float:
        splitting = self._splitting
        if isinstance(self._added, float):
            return splitting.symbols.convexity(B0) + self._added
        least = np.min(splitting.over_mobility(B0) + self.linear, initial=np.inf)
        return splitting.space.min(float(least)) + self.offset
