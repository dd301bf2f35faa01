"""The formulas for the Caputo derivative. Their weights are computed in src/memory/weights.cpp."""

import math
from dataclasses import dataclass

from fbdf2 import _checks
from fbdf2.fractional.theorems import FBDF2Theorem, L1Theorem, Theorem


@dataclass(frozen=True)
class Formula:
    """∂ᵅu(tₙ) ≈ B₀·(uⁿ − uⁿ⁻¹) + 𝓛, from piecewise polynomials of this degree through the levels.

    Its order is degree + 1 − α. The first steps take the degree that their levels allow.
    """

    name: str
    degree: int
    theorem: type[Theorem] = Theorem

    def collocation(self, start: float, end: float, alpha: float) -> float:
        """The time within a step at which the formula takes the equation."""
        return end

    def tolerance_share(self, rtol: float, alpha: float) -> float:
        """The share of the tolerances to which adaptive steps are held.

        Steps of degree k that each meet rtol leave an error of order rtol^(1 − α/(k + 1)). That is
        near enough to rtol but for L1, whose share gives it the power of FBDF2.
        """
        return math.pow(rtol, alpha / (3 * (2 - alpha))) if self.degree == 1 else 1.0


FORMULAS = {
    formula.name: formula
    for formula in [
        Formula("l1", 1, L1Theorem),
        Formula("fbdf2", 2, FBDF2Theorem),
        *(Formula(f"fbdf{k}", k) for k in (3, 4, 5)),
    ]
}


def formula_named(method: object) -> Formula:
    return FORMULAS[_checks.choice("method", method, FORMULAS)]
