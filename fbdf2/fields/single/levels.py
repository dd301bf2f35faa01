"""The newest level in double precision, and the earlier ones as single increments."""

from itertools import accumulate
from typing import NamedTuple

import numpy as np

from fbdf2._arrays import Array, Singles
from fbdf2._kernels import lagrange_weights
from fbdf2.fractional.memory.levels import Combination, Levels
from fbdf2.space.space import Space


class Increment(NamedTuple):
    """The change offset + unit·values from one level to the next."""

    values: Singles
    unit: float
    offset: float


class IncrementLevels(Levels):
    """`values` holds the newest level alone. The increments lead up to it, newest first."""

    def __init__(self, u0: Array, capacity: int, space: Space) -> None:
        super().__init__(0.0, u0, capacity, space.loops)
        self.increments: list[Increment] = []
        self._space = space

    def push(self, t: float, u: Array, degree: int) -> list[Array]:
        super().push(t, u, degree)
        return [self.values.pop()]

    def push_increment(self, increment: Increment) -> None:
        """Keep the increment that led to the newest level."""
        self.increments.insert(0, increment)
        if len(self.increments) == self.capacity:
            self._space.give_back(self.increments.pop().values)

    def polynomial(self, t: float, points: int) -> Combination:
        """The newest level, which is all that double arrays can give. See `terms`."""
        return [1.0], self.values[:]

    def terms(
        self, t: float, levels: slice, unit: float
    ) -> tuple[list[float], list[Singles], float]:
        """The polynomial through these levels at t, less the newest level.

        It is the offset + unit·Σ weights·arrays.
        """
        weights = [0.0] * levels.start + lagrange_weights(self.times[levels], t)
        # An increment is taken off for each level that lies behind it.
        shares = [-share for share in accumulate(weights[:0:-1])][::-1]
        terms = list(zip(shares, self.increments, strict=False))
        if not terms:
            return [0.0], [np.zeros(self.values[0].size, np.float32)], 0.0
        return (
            [share * increment.unit / unit for share, increment in terms],
            [increment.values for _, increment in terms],
            sum(share * increment.offset for share, increment in terms),
        )

    def interpolate(self, t: float, levels: slice, out: Array) -> None:
        change = self._space.take_single()
        unit = max((increment.unit for increment in self.increments), default=1.0)
        weights, arrays, offset = self.terms(t, levels, unit)
        self._team.combine(weights, arrays, change)
        self._team.add_increment(change, unit, offset, out, self.values[0], 0.0, ())
        self._space.give_back(change)
