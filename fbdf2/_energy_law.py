"""The hypotheses of the paper's theorems, one step at a time."""

import math
from collections.abc import Callable

# R_*, the positive root of 3r²(1 + r) = 1.
MIN_RATIO = 0.4753295857872074


def last_true(holds: Callable[[float], bool], low: float, high: float) -> float:
    """The point between `low`, where `holds` is true, and `high`, where it stops being so."""
    while low < (middle := (low + high) / 2) < high:
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low


def max_ratio(alpha: float) -> float:
    """r*(α), the root of 1 + (1 + α)r − α·r^(2−α/2)."""
    return last_true(lambda r: 1 / r + 1 + alpha >= alpha * r ** (1 - alpha / 2), 4, 4 + 4 / alpha)


class EnergyLaw:
    """The bounds for a flow of order α whose fastest mode grows at the rate λ = max m·(c − ℓ)."""

    def __init__(self, alpha: float, growth: float = 0.0) -> None:
        self.alpha = alpha
        self.growth = max(growth, 0.0)
        self.max_ratio = max_ratio(alpha)
        self._gamma = math.gamma(3 - alpha)

    def in_window(self, ratio: float) -> bool:
        return MIN_RATIO <= ratio < self.max_ratio

    def solvable(self, tau: float, ratio: float) -> bool:
        """Theorem 3.1. The first step has ratio 0."""
        return self._load(tau) <= 2 - self.alpha / (1 + ratio)

    def dissipates(self, tau: float, ratio: float, next_ratio: float) -> bool:
        """The size condition of Theorem 3.2."""
        return self.lent(next_ratio) <= self.spare(tau, ratio)

    def lent(self, ratio: float) -> float:
        """α·r^(2−α/2)/(1 + r): what a step lends to a next one of this ratio."""
        return self.alpha * math.pow(ratio, 1 - self.alpha / 2) * ratio / (1 + ratio)

    def spare(self, tau: float, ratio: float) -> float:
        """The most that a step can lend: g(rₙ, 0, α) − τₙᵅ·λ·Γ(3−α)."""
        return 2 + 2 * self.alpha * ratio / (1 + ratio) - self.lent(ratio) - self._load(tau)

    def local_weight(self, tau: float) -> float:
        """The local part of 𝒢 is this, times what the step lends, times its squared difference."""
        return 1 / (2 * self._gamma * math.pow(tau, self.alpha))

    def longest_step(self, ratio: float = 1.0) -> float:
        """Just under the longest solvable step of this ratio.

        Steps up to longest_step(1) with ratios in [R_*, 2] meet both theorems.
        """
        return 0.999 * self.time_scale((2 - self.alpha / (1 + ratio)) / self._gamma)

    def time_scale(self, factor: float = 1.0) -> float:
        """(factor/λ)^(1/α), the time in which the fastest mode grows."""
        if self.growth == 0:
            return math.inf
        return math.exp(min(max(math.log(factor / self.growth) / self.alpha, -600), 600))

    def _load(self, tau: float) -> float:
        return math.pow(tau, self.alpha) * self.growth * self._gamma
