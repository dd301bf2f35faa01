"""How convex the linear part makes a step."""

import math
from array import array
from bisect import bisect

import numpy as np

from fbdf2._arrays import Array
from fbdf2.space.space import Space


class Convexity:
    """min(B₀/m + ℓ) over the modes that move, as a function of B₀ > 0.

    Each mode is a line in B₀. Those of their lower envelope are found once, with where each starts.
    """

    def __init__(self, k2: Array, mobility: Array, linear: Array, space: Space) -> None:
        self._maxima = space.maxima
        distinct = np.unique(k2, return_index=True)[1]
        moving = distinct[mobility[distinct] > 0]
        lines = np.unique(1 / mobility[moving] + 1j * linear[moving])  # by slope, then by level
        lines = lines[np.diff(np.minimum.accumulate(lines.imag), prepend=np.inf) < 0][::-1]
        slopes, levels, starts = array("d"), array("d"), array("d")
        self._slopes, self._levels, self._starts = slopes, levels, starts
        for slope, level in zip(map(float, lines.real), map(float, lines.imag), strict=True):
            while starts and (level - levels[-1]) / (slopes[-1] - slope) <= starts[-1]:
                del slopes[-1], levels[-1], starts[-1]
            starts.append((level - levels[-1]) / (slopes[-1] - slope) if starts else 0.0)
            slopes.append(slope)
            levels.append(level)

    def __call__(self, B0: float) -> float:
        i = bisect(self._starts, B0) - 1
        least = B0 * self._slopes[i] + self._levels[i] if i >= 0 else math.inf
        return -self._maxima([-least])[0]
