"""The interface of all transforms, and what each entry of their spectrum stands for."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from fbdf2._arrays import Array, RealOrComplex
from fbdf2.space.bases import Basis
from fbdf2.space.grid import Grid, layout
from fbdf2.space.ranks import Block

_TAIL_START = 0.8  # as a share of the largest wavenumber along an axis


class Transform(ABC):
    """Maps `field` to `spectrum` and back, in place of arguments. Either way may spoil its input.

    Both are flat arrays of doubles. The spectrum holds the coefficients in each axis's `Basis`,
    with the real and imaginary parts of complex ones side by side.
    """

    field: Array
    spectrum: Array
    block: Block  # this rank's part of the spectrum
    scale: float  # what a spectrum must be multiplied by on its way back
    # Removes from a spectrum what no real field can hold. Such parts come from rounding, and since
    # no force acts on them, a solver could let them grow.
    make_hermitian: Callable[[Array], None]

    @abstractmethod
    def forward(self) -> None: ...

    @abstractmethod
    def backward(self) -> None: ...


def spectrum_shape(grid: Grid) -> tuple[int, ...]:
    return tuple(basis.width * basis.modes.size for basis in layout(grid).bases)


def along_axes(
    grid: Grid, block: Block, values: Callable[[Basis], RealOrComplex]
) -> list[RealOrComplex]:
    """A value for each mode of each axis, shaped to broadcast over a block of the spectrum."""
    axes = zip(layout(grid).bases, block.slices, strict=True)
    own = (np.repeat(values(basis), basis.width)[part] for basis, part in axes)
    return list(np.meshgrid(*own, indexing="ij", sparse=True))


def squared_wavenumbers(grid: Grid, block: Block) -> Array:
    """|k|² of every entry in a block of the spectrum."""
    k2 = np.zeros(block.shape)
    for k in along_axes(grid, block, lambda basis: basis.wavenumbers):
        k2 += k**2
    return k2.reshape(-1)


def parseval_weights(grid: Grid, block: Block) -> Array:
    """The weights with which ∫ u·v dx = Σ weight·û·v̂."""
    volume = np.full(block.shape, layout(grid).volume / layout(grid).points ** 2)
    factors = along_axes(grid, block, lambda basis: basis.weights)
    return np.ravel(math.prod(factors, start=volume))


def in_tail(grid: Grid, block: Block) -> RealOrComplex:
    """Whether each entry in a block of the spectrum is among the highest modes of some axis."""
    tail = np.zeros(block.shape, bool)
    for highest in along_axes(grid, block, _highest_modes):
        tail |= highest
    return tail.reshape(-1)


def _highest_modes(basis: Basis) -> RealOrComplex:
    """Those above 0.8 of the largest wavenumber.

    A symmetric field lacks every other mode, so a short axis counts its two highest. But the
    longest wave counts only if the axis has no other, and an axis of one point has no tail.
    """
    modes = np.abs(basis.modes)
    top = modes.max()
    start = max(min(_TAIL_START * top, top - 2), min(1, top - 1))
    return np.asarray((modes > start) & (basis.n > 1))
