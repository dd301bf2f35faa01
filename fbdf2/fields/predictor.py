"""Predicting the next level of a field."""

import math
from collections.abc import Iterable
from typing import Any

from fbdf2._arrays import Array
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
        self, t: float, values: Array, mean: float, degrees: range
    ) -> Iterable[tuple[float, float]]:
        """For each degree, the root mean square of the error in u − mean, and the mean's error."""
        space, levels, count, points = self._space, self._levels, len(degrees), degrees.stop
        means = [mean, *self.state["means"]]
        found = space.loops.extrapolation_errors(
            levels.times[:points], levels.values[:points], t, values, means, degrees.start, 1
        )
        for k, square in enumerate(space.sums(found[:count])):
            found[k] = math.sqrt(square / space.points)
        return zip(found[:count], found[count:], strict=True)

    def accept(self, t: float, values: Array, mean: float) -> None:
        """Later predictions take the degree that would have predicted this level best."""
        levels, means = self._levels, self.state["means"]
        means.insert(0, mean)
        if (points := levels.smooth) < levels.capacity or levels.steps % _INTERVAL == 0:
            times, past, zeros = levels.times[:points], levels.values[:points], [0.0] * (points + 1)
            found = self._space.loops.extrapolation_errors(
                times, past, t, values, zeros, 0, self._thinning
            )
            squares = self._space.sums(found[:points])
            self.state["points"] = 1 + squares.index(min(squares))
        del means[levels.capacity :]
