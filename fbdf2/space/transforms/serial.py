"""The transforms of one process.

Threads share out blocks of single-threaded plans, because FFTW's own threads hang after a fork.
"""

import math
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from fbdf2._arrays import Precision, aligned_zeros
from fbdf2._kernels import Reordering, Team, copy_from, copy_to
from fbdf2.space.bases import Basis
from fbdf2.space.ranks import Block
from fbdf2.space.transform import Piecewise, Transform, calls_of
from fbdf2.space.transforms.plans import (
    BLOCK_BYTES,
    Columns,
    along_rows,
    columns_of,
    even_cut,
    without_wisdom,
)

_Job: TypeAlias = list[Any]  # for `Team.call`


def serial_transform(bases: Sequence[Basis], team: Team, dtype: Precision) -> Transform:
    shape = tuple(basis.n for basis in bases)
    is_small = len(shape) == 1 or 8 * math.prod(shape) <= BLOCK_BYTES
    with without_wisdom():
        fourier = (FourierTransform if is_small else BlockedTransform)(bases, team, dtype)
    return WalledTransform(bases, fourier) if any(b.reflection for b in bases) else fourier


class FourierTransform(Transform):
    """The half spectrum of a real field that is periodic along every axis."""

    def __init__(self, bases: Sequence[Basis], team: Team, dtype: Precision) -> None:
        self.team, self._shape = team, (shape := tuple(basis.n for basis in bases))
        self.block = Block.everything((*shape[:-1], 2 * (shape[-1] // 2 + 1)))
        self.field = aligned_zeros(math.prod(shape), dtype)
        self.spectrum = aligned_zeros(math.prod(self.block.shape), dtype)
        self.scale = (2 - shape[-1] % 2) / self.field.size
        axes = [(basis.reflection, basis.phase) for basis in bases]
        self.reordering = Reordering(shape, team, axes, dtype is np.float32)
        self.make_hermitian = self.reordering.make_hermitian
        self._plan()

    def _plan(self) -> None:
        *leading, n = self._shape
        stages = along_rows(self.field, self.spectrum, n)
        if len(leading) == 2:
            stages += [
                columns_of(plane, leading[1]) for plane in np.split(self.spectrum, leading[0])
            ]
        if leading:
            stages.append(columns_of(self.spectrum, leading[0]))
        self._forward, self._backward = calls_of(stages)


class BlockedTransform(FourierTransform):
    """The same in two passes over memory: by slabs of axis 0, and by strips along that axis."""

    def _plan(self) -> None:
        (n, *others), dtype, threads = self._shape, self.field.dtype, self.team.threads
        slabs = even_cut(n, max(BLOCK_BYTES // (dtype.itemsize * math.prod(others)), 1), threads)
        # More jobs than threads leave less to wait for when one thread is held up.
        jobs = 2 * threads if threads > 1 else 1
        self._slabs = _transposed(self._of_slabs(slabs[own]) for own in _shares(len(slabs), jobs))
        columns = partial(Columns, n, self.spectrum.size // (2 * n), dtype, threads)
        strips = columns().strips
        self._strips = _transposed(
            calls_of(columns().stages(self.spectrum, strips[own]))
            for own in _shares(len(strips), jobs)
        )

    def _of_slabs(self, slabs: Sequence[slice]) -> tuple[_Job, _Job]:
        """A job that transforms these along all axes but the first, in buffers of its own."""
        shape, spectrum, alone = self._shape, self.spectrum, Team(1)
        rows, dtype = slabs[0].stop - slabs[0].start, spectrum.dtype
        points, entries = math.prod(shape[1:]), spectrum.size // shape[0]
        values, waves = aligned_zeros(rows * points, dtype), aligned_zeros(rows * entries, dtype)
        stages = along_rows(values, waves, shape[-1])
        if len(shape) == 3:
            columns = Columns(shape[1], shape[2] // 2 + 1, dtype)
            for plane in np.split(waves, rows):
                stages += columns.stages(plane, columns.strips)
        there, back = calls_of(stages)
        forward: _Job = []
        backward: _Job = []
        for slab in slabs:
            piece = alone, slab.start * points, values[: (slab.stop - slab.start) * points]
            place = spectrum[slab.start * entries : slab.stop * entries]
            forward += [piece, *there, partial(copy_from, waves, alone, 0, place)]
            backward += [partial(copy_to, waves, alone, 0, place), *back, piece]
        return forward, backward

    def forward(self, fill: Piecewise | None = None) -> None:
        self.team.call(self._slabs[0], fill or partial(copy_from, self.field))
        self.team.call(self._strips[0])

    def backward(self, take: Piecewise | None = None) -> None:
        self.team.call(self._strips[1])
        self.team.call(self._slabs[1], take or partial(copy_to, self.field))


def _shares(count: int, jobs: int) -> list[slice]:
    return even_cut(count, math.ceil(count / jobs))


def _transposed(jobs: Iterable[tuple[_Job, _Job]]) -> list[Sequence[_Job]]:
    """All jobs that go there, and all that go back."""
    return list(zip(*jobs, strict=True))


class WalledTransform(Transform):
    """The transform of a grid with walls: the Fourier transform of the folded field, turned."""

    def __init__(self, bases: Sequence[Basis], fourier: FourierTransform) -> None:
        self.block = Block.everything(tuple(basis.width * basis.modes.size for basis in bases))
        self.scale, self.make_hermitian = fourier.scale, fourier.make_hermitian
        self.team, self.field = fourier.team, aligned_zeros(fourier.field.size, fourier.field.dtype)
        # Each way may spoil its input, so the coefficients can lie where the folded field did.
        size = math.prod(self.block.shape)
        self.spectrum = (
            fourier.field if size == fourier.field.size else aligned_zeros(size, self.field.dtype)
        )
        fold = partial(fourier.reordering.fold, self.field, fourier.field)
        turn = partial(fourier.reordering.turn, fourier.spectrum, self.spectrum)
        self._forward = [partial(fold, True), fourier.forward, partial(turn, True)]
        self._backward = [partial(turn, False), fourier.backward, partial(fold, False)]
