"""The sizes and the heights of the patterns in each snapshot. Fields are read slab by slab."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from fbdf2._arrays import Array, slabs
from fbdf2.fields.trajectory import Trajectory
from fbdf2.space.bases import Basis
from fbdf2.space.grid import Grid, layout
from fbdf2.space.memory import available_bytes

_BYTES_PER_MODE = 256  # a complex coefficient, its temporary copies, and room to spare
_ROUNDING = 1e-30  # the share of the mean's power that rounding errors can put into a wave


def require_whole_fields(trajectory: Trajectory[Any], purpose: str) -> None:
    if layout(trajectory.grid).ranks.size > 1:
        raise ValueError(
            f"{purpose} needs whole fields, but under MPI each process holds only a block. "
            "Save the solution, and load the file in a single process"
        )


def dimensions(grid: Grid) -> int:
    """The number of axes along which a field can vary."""
    return sum(n > 1 for n in grid.shape)


def roughness(trajectory: Trajectory[Any]) -> Array:
    """The standard deviation of each snapshot."""
    grid = trajectory.grid
    return np.sqrt([_moment(field, grid, _moment(field, grid), 2) for field in trajectory.phi])


def _moment(field: Any, grid: Grid, centre: float = 0, power: int = 1) -> float:
    own = layout(grid)
    total = math.fsum(((field[(i,)] - centre) ** power).sum() for i in slabs(own.block.shape))
    return float(own.ranks.sum([total])[0] / own.points)


def length_scale(trajectory: Trajectory[Any]) -> Array:
    """2π over the mean |k| of each snapshot's waves, which is NaN for a flat field.

    A wave's weight is |φ̂|²/|k|ᵈ⁻¹, since the mean over a shell divides by its area.
    """
    require_whole_fields(trajectory, "the length scale")
    sums, d = np.zeros((2, trajectory.t.size)), dimensions(trajectory.grid)
    for i, field in enumerate(trajectory.phi):
        for k, squares, _ in _spectrum(field, trajectory.grid):
            sums[:, i] += [squares[k > 0] @ k[k > 0] ** (n - d) for n in (1, 2)]
    with np.errstate(invalid="ignore"):
        return np.asarray(2 * math.pi * sums[0] / sums[1])


def structure_factor(trajectory: Trajectory[Any]) -> tuple[Array, Array]:
    """The radii k > 0 of the shells, and for each snapshot the mean of |φ̂|² over each shell.

    The shells are as wide as the least wavenumber is large. Those that hold no mode are left out.
    """
    require_whole_fields(trajectory, "the structure factor")
    bases = layout(trajectory.grid).bases
    width = min(2 * math.pi / (basis.period * basis.length) for basis in bases)
    shells = round(math.hypot(*(abs(basis.wavenumbers).max() for basis in bases)) / width) + 2
    power, modes = np.zeros((2, trajectory.t.size, shells))
    for i, field in enumerate(trajectory.phi):
        for k, squares, count in _spectrum(field, trajectory.grid):
            shell = np.rint(k / width).astype(int).ravel()
            power[i] += np.bincount(shell, squares.ravel(), shells)
            modes[i] += np.bincount(shell, np.broadcast_to(count, k.shape).ravel(), shells)
    filled = np.flatnonzero(modes[0, 1:]) + 1
    return np.asarray(width * filled, float), power[:, filled] / modes[:, filled]


def _spectrum(field: Any, grid: Grid) -> Iterator[tuple[Array, Array, Array]]:
    """|k|, |φ̂|² and the number of modes that each coefficient stands for, band by band.

    A band is a range of axis 1's wavenumbers that fits in memory. Each takes one reading.
    """
    bases, shape, last = layout(grid).bases, grid.shape, len(grid.shape) - 1
    mean = _moment(field, grid)  # it is no pattern, but sines would take it for long waves
    scale = math.prod(basis.length / basis.n**2 for basis in bases)

    def along_later_axes(slab: Any) -> Any:
        for axis in range(last, 0, -1):
            slab = bases[axis].forward(slab, axis)
        return slab

    for band in _bands(bases):
        # Copies, since a view would keep the whole slab's spectrum alive.
        parts = [along_later_axes(field[(rows,)] - mean)[band].copy() for rows in slabs(shape)]
        squares, k2 = scale * abs(bases[0].forward(np.concatenate(parts), 0)) ** 2, np.zeros(())
        for axis, basis in enumerate(bases):
            along = [-1 if other == axis else 1 for other in range(len(bases))]
            part = band[axis] if axis < len(band) else slice(None)
            squares *= (weights := basis.weights[part].reshape(along))
            k2 = k2 + basis.wavenumbers[part].reshape(along) ** 2
        squares[squares < _ROUNDING * mean**2 * layout(grid).volume] = 0
        # Half of a complex spectrum is left out, and the weights count it.
        yield np.sqrt(k2), squares, weights if bases[last].width == 2 else np.ones(())


def _bands(bases: Sequence[Basis]) -> list[tuple[slice, ...]]:
    if len(bases) == 1:
        return [(slice(None),)]
    sizes = [basis.modes.size for basis in bases]
    share = min(available_bytes() / (_BYTES_PER_MODE * math.prod(sizes)), 1)
    columns = max(int(share * sizes[1]), 1)
    return [(slice(None), slice(j, j + columns)) for j in range(0, sizes[1], columns)]
