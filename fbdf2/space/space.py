"""Space as the numerics see it."""

import math
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from fbdf2._arrays import Array, aligned_zeros
from fbdf2._kernels import Team
from fbdf2.space.backends import transform_for
from fbdf2.space.grid import Grid, layout

_Reduction: TypeAlias = Callable[[Sequence[float]], Sequence[float]]


class Space:
    """Owns a grid's work arrays, its transform, and sums and extremes that are already global.

    Fields and spectra are flat arrays of this process's block. A fused loop may fill and read the
    transform's own two arrays, but no function leaves a result in them.
    """

    def __init__(self, grid: Grid, threads: int = 1) -> None:
        self.grid, self.points, self.volume = grid, layout(grid).points, layout(grid).volume
        self.cell = self.volume / self.points
        self.loops = Team(threads)
        self.transform = transform_for(grid, self.loops)
        self.pairs = 0  # transforms back to a field so far
        ranks = layout(grid).ranks
        self.together = ranks.together
        self.sums: _Reduction = ranks.sum if ranks.size > 1 else tuple
        self.maxima: _Reduction = ranks.max if ranks.size > 1 else tuple
        self._free: list[tuple[Array, Array]] = []
        self._taken: dict[int, tuple[Array, Array]] = {}

    def take_fields(self, count: int) -> list[Array]:
        """Arrays with any content, which are the caller's until they are given back."""
        fields = []
        for _ in range(count):
            views = self._free.pop() if self._free else self._allocate()
            self._taken[id(views[0])] = views
            fields.append(views[0])
        return fields

    def take_spectrum(self) -> Array:
        views = self._free.pop() if self._free else self._allocate()
        self._taken[id(views[1])] = views
        return views[1]

    def give_back(self, *arrays: Array) -> None:
        for array in arrays:
            self._free.append(self._taken.pop(id(array)))

    def _allocate(self) -> tuple[Array, Array]:
        """Memory that can serve as a field or as a spectrum."""
        points, entries = self.transform.field.size, self.transform.spectrum.size
        memory = aligned_zeros(max(points, entries))
        return memory[:points], memory[:entries]

    def to_spectrum(self, field: Array, out: Array) -> Array:
        self.transform.field[:] = field
        self.transform.forward()
        out[:] = self.transform.spectrum
        return out

    def field_of(self, *spectra: Array) -> Array:
        """The field of a sum of spectra, until the next transform. It counts as no iteration."""
        transform = self.transform
        self.loops.combine([transform.scale] * len(spectra), spectra, transform.spectrum)
        transform.backward()
        return transform.field

    def to_field(self, spectra: Sequence[Array], out: Array) -> Array:
        self.pairs += 1
        out[:] = self.field_of(*spectra)
        return out

    def multiply(self, spectrum: Array, factor: Array, out: Array) -> None:
        """out = the spectrum of the product of a spectrum's field with the field `factor`."""
        transform = self.transform
        self.pairs += 1
        self.loops.multiply(self.field_of(spectrum), factor)
        transform.forward()
        self.loops.combine([1], [transform.spectrum], out)

    def add(self, left: Array, factor: float, right: Array, out: Array) -> Array:
        """out = left + factor·right. `out` may be one of the two."""
        self.loops.combine([1, factor], [left, right], out)
        return out

    def sum(self, value: float) -> float:
        """The sum of a number over all processes."""
        return self.sums([value])[0]

    def max(self, value: float) -> float:
        return self.maxima([value])[0]

    def min(self, value: float) -> float:
        return -self.maxima([-value])[0]

    def total(self, field: Array) -> float:
        return self.sum(float(field.sum()))

    def mean_and_deviation(self, field: Array) -> tuple[float, float]:
        mean = self.total(field) / self.points
        return mean, math.sqrt(self.mean_square(field, mean))

    def mean_square(self, field: Array, centre: float = 0.0) -> float:
        return self.sum(self.loops.survey(field, field, centre, ())[2]) / self.points

    def inner(self, weights: Array, left: Array, right: Array) -> float:
        """Σ weights·left·right."""
        return self.sum(self.loops.inner(weights, left, right))

    def extremes(self, field: Array) -> tuple[float, float]:
        depth, high = self.maxima([-float(np.min(field)), float(np.max(field))])
        return -depth, high


class Loan:
    """Work arrays that go back to their space at the end of a `with` block."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self._arrays: dict[int, Array] = {}

    def __enter__(self) -> "Loan":
        return self

    def __exit__(self, *_: object) -> None:
        self._space.give_back(*self._arrays.values())

    def field(self) -> Array:
        return self.adopt(*self._space.take_fields(1))

    def spectrum(self) -> Array:
        return self.adopt(self._space.take_spectrum())

    def adopt(self, array: Array) -> Array:
        """Give back this array too, which was taken elsewhere."""
        self._arrays[id(array)] = array
        return array

    def keep(self, array: Array) -> Array:
        """Leave this array with the caller, who gives it back later."""
        del self._arrays[id(array)]
        return array
