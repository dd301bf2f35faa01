"""Predicting the next level of a field."""

import math
from typing import Any

from fbdf2.fields.level import Level
from fbdf2.fractional.memory.levels import Levels
from fbdf2.space.space import Space

_INTERVAL = 4  # steps between two choices of the degree, once the levels are all there
_SAMPLED_POINTS, _MOST_THINNING = 1000, 31


class Predictor:
    """Measures how polynomials miss a level. A solver starts from the one of so many `points`."""

    def __init__(self, space: Space, levels: Levels, mean: float) -> None:
        self._space, self._levels = space, levels
        self._thinning = min(max(levels.values[0].size // _SAMPLED_POINTS, 1), _MOST_THINNING)
        self.state: dict[str, Any] = {"points": 1, "means": [mean]}  # of the levels

    def misses(
        self, t: float, level: Level, degrees: range, tols: tuple[float, float], own: float
    ) -> list[float]:
        """For each degree, the size of three errors together.

        They are that of u − mean and that of the mean, in units of these `tols`, and an `own` one.
        """
        space, count = self._space, len(degrees)
        found = self._errors(t, level, [level.mean, *self.state["means"]], degrees, 1)
        for k, square in enumerate(space.sums(found[:count])):
            pattern = math.sqrt(square / space.points)
            found[k] = math.hypot(pattern / tols[0], found[count + k] / tols[1], own)
        return found[:count]

    def accept(self, t: float, level: Level) -> None:
        """Later predictions take the degree that would have predicted this level best."""
        levels, means = self._levels, self.state["means"]
        means.insert(0, level.mean)
        if (points := levels.smooth) < levels.capacity or levels.steps % _INTERVAL == 0:
            found = self._errors(t, level, [0.0] * (points + 1), range(points), self._thinning)
            squares = self._space.sums(found[:points])
            self.state["points"] = 1 + squares.index(min(squares))
        del means[levels.capacity :]

    def _errors(
        self, t: float, level: Level, means: list[float], degrees: range, thinning: int
    ) -> list[float]:
        levels, points = self._levels, degrees.stop
        times, values = [t, *levels.times[:points]], [level.values, *levels.values[:points]]
        return self._space.loops.extrapolation_errors(times, means, values, degrees.start, thinning)
