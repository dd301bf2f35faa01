"""The transforms of one process.

Threads share out blocks of single-threaded plans, because FFTW's own threads hang after a fork.
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from fbdf2._arrays import Precision, Reals, aligned_zeros
from fbdf2._kernels import Reordering, Team
from fbdf2.space.bases import Basis
from fbdf2.space.ranks import Block
from fbdf2.space.transform import Call, Piecewise, Transform, calls_of, copy_from, copy_to
from fbdf2.space.transforms.plans import (
    CACHE_BYTES,
    Columns,
    along_rows,
    columns_of,
    even_cut,
    without_wisdom,
)


def serial_transform(bases: Sequence[Basis], team: Team, dtype: Precision) -> Transform:
    shape = tuple(basis.n for basis in bases)
    is_small = len(shape) == 1 or 8 * math.prod(shape) < CACHE_BYTES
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
        (n, *others), dtype = self._shape, self.field.dtype
        slabs = even_cut(n, max(CACHE_BYTES // 4 // (dtype.itemsize * math.prod(others)), 1))
        # More jobs than threads leave less to wait for when one thread is held up.
        jobs = 2 * self.team.threads if self.team.threads > 1 else 1
        self._slabs = [
            _Slabs(self._shape, self.spectrum, slabs[own]) for own in _shares(len(slabs), jobs)
        ]
        columns = partial(Columns, n, self.spectrum.size // (2 * n), dtype)
        strips, calls = columns().strips, []
        for own in _shares(len(strips), jobs):
            job = columns()
            calls.append([job.stage(self.spectrum, strip) for strip in strips[own]])
        self._forward, self._backward = (
            [
                partial(_run, [call for stages in job for call in calls_of(stages)[way]])
                for job in calls
            ]
            for way in (0, 1)
        )

    def forward(self, fill: Piecewise | None = None) -> None:
        fill = fill or partial(copy_from, self.field)
        self.team.call([partial(slabs.forward, fill) for slabs in self._slabs])
        self.team.call(self._forward)

    def backward(self, take: Piecewise | None = None) -> None:
        take = take or partial(copy_to, self.field)
        self.team.call(self._backward)
        self.team.call([partial(slabs.backward, take) for slabs in self._slabs])


class _Slabs:
    """Owns the buffers in which one job transforms its slabs along all axes but the first."""

    def __init__(self, shape: Sequence[int], spectrum: Reals, slabs: Sequence[slice]) -> None:
        rows, dtype = slabs[0].stop - slabs[0].start, spectrum.dtype
        points, entries = math.prod(shape[1:]), spectrum.size // shape[0]
        values, waves = aligned_zeros(rows * points, dtype), aligned_zeros(rows * entries, dtype)
        stages = along_rows(values, waves, shape[-1])
        if len(shape) == 3:
            columns = Columns(shape[1], shape[2] // 2 + 1, dtype)
            for plane in np.split(waves, rows):
                for strip in columns.strips:
                    stages += columns.stage(plane, strip)
        self._forward, self._backward = calls_of(stages)
        self._alone = Team(1)
        self._pieces = [
            (
                slab.start * points,
                values[: (slab.stop - slab.start) * points],
                waves[: (slab.stop - slab.start) * entries],
                spectrum[slab.start * entries : slab.stop * entries],
            )
            for slab in slabs
        ]

    def forward(self, fill: Piecewise) -> None:
        for begin, values, waves, place in self._pieces:
            fill(self._alone, begin, values)
            for call in self._forward:
                call()
            self._alone.combine([1], [waves], place)

    def backward(self, take: Piecewise) -> None:
        for begin, values, waves, place in self._pieces:
            self._alone.combine([1], [place], waves)
            for call in self._backward:
                call()
            take(self._alone, begin, values)


def _shares(count: int, jobs: int) -> list[slice]:
    return even_cut(count, -(-count // jobs))


def _run(calls: Sequence[Call]) -> None:
    for call in calls:
        call()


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
