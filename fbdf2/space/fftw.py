"""Serial transforms on pyFFTW.

Plans are never measured, since measured plans differ from process to process and so would the
last bits of results. Estimated plans are as fast when they are complex and along one axis, so
those of every `Basis` are built from such plans and the compiled passes of `Reordering`.
Threads share out blocks of single-threaded plans, because FFTW's own threads hang after a fork.
"""

import math
import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import pairwise

import pyfftw

from fbdf2._arrays import RealOrComplex, aligned_zeros
from fbdf2._kernels import Reordering, Team
from fbdf2.space.bases import Basis
from fbdf2.space.ranks import Block
from fbdf2.space.transform import Transform

_POINTS_IN_CACHE = 2**15
_POINTS_WORTH_A_THREAD = 2**14

_Job = list[Callable[[], None]]

_planner = threading.Lock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_planner.acquire, after_in_parent=_planner.release, after_in_child=_planner.release
    )


class FourierTransform(Transform):
    """The half spectrum of a real field that is periodic along every axis."""

    def __init__(self, bases: Sequence[Basis], team: Team) -> None:
        shape = tuple(basis.n for basis in bases)
        points, packed = math.prod(shape), shape[-1] % 2 == 0
        self.block = Block.everything((*shape[:-1], 2 * (shape[-1] // 2 + 1)))
        self.field = aligned_zeros(points)
        self.spectrum = aligned_zeros(math.prod(self.block.shape))
        self.reordering = Reordering(shape, team, [(b.reflection, b.phase) for b in bases])
        self.scale = (2 if packed else 1) / points
        self.make_hermitian = self.reordering.make_hermitian

        field: RealOrComplex = self.field.reshape(shape)
        spectrum = self.spectrum.reshape(self.block.shape).view(complex)
        if packed:
            field, spectrum = field.view(complex), spectrum[..., :-1]
        blocks = min(team.threads, max(points // _POINTS_WORTH_A_THREAD, 1))
        with _without_wisdom():
            stages = _plan_stages(field, spectrum, blocks)
        self._forward = _calls(team, [[forward for forward, _ in stage] for stage in stages])
        self._backward = _calls(team, [[back for _, back in stage] for stage in reversed(stages)])
        if packed:
            self._forward.append(partial(self.reordering.mirror, self.spectrum, True))
            self._backward.insert(0, partial(self.reordering.mirror, self.spectrum, False))

    def forward(self) -> None:
        for call in self._forward:
            call()

    def backward(self) -> None:
        for call in self._backward:
            call()


class WalledTransform(Transform):
    """The transform of a grid with walls: the Fourier transform of the folded field, turned."""

    def __init__(self, bases: Sequence[Basis], team: Team) -> None:
        self._fourier = fourier = FourierTransform(bases, team)
        self.block = Block.everything(tuple(basis.width * basis.modes.size for basis in bases))
        self.scale, self.make_hermitian = fourier.scale, fourier.make_hermitian
        self.field = aligned_zeros(fourier.field.size)
        # Each way may spoil its input, so the coefficients can lie where the folded field did.
        size = math.prod(self.block.shape)
        self.spectrum = fourier.field if size == fourier.field.size else aligned_zeros(size)

    def forward(self) -> None:
        fourier = self._fourier
        fourier.reordering.fold(self.field, fourier.field, True)
        fourier.forward()
        fourier.reordering.turn(fourier.spectrum, self.spectrum, True)

    def backward(self) -> None:
        fourier = self._fourier
        fourier.reordering.turn(fourier.spectrum, self.spectrum, False)
        fourier.backward()
        fourier.reordering.fold(self.field, fourier.field, False)


def _calls(team: Team, stages: list[list[_Job]]) -> _Job:
    """The stages in turn. The team shares out those of several jobs."""
    shared = (jobs[0] if len(jobs) == 1 else [partial(team.call, tuple(jobs))] for jobs in stages)
    return [call for job in shared for call in job]


def _plan_stages(
    field: RealOrComplex, spectrum: RealOrComplex, blocks: int
) -> list[list[tuple[_Job, _Job]]]:
    """Independent jobs, forward and backward: first for slabs of axis 0, then along that axis."""
    if field.ndim == 1:
        return [[_plan((field, spectrum, 0))]]
    if field.ndim == 2:
        slabs = [_plan((field[i], spectrum[i], 1)) for i in _cut(len(field), blocks)]
    else:
        thin = _cut(len(field), max(blocks, spectrum.size // _POINTS_IN_CACHE))
        slabs = [_plan((field[i], spectrum[i], 2), (spectrum[i], spectrum[i], 1)) for i in thin]
    columns = [spectrum[:, j] for j in _cut(spectrum.shape[1], blocks)]
    return [slabs, [_plan((part, part, 0)) for part in columns]]


def _plan(*transforms: tuple[RealOrComplex, RealOrComplex, int]) -> tuple[_Job, _Job]:
    """A job that does each (source, target, axis) in turn, and one that undoes them."""
    flags = ("FFTW_ESTIMATE", "FFTW_DESTROY_INPUT")
    return (
        [pyfftw.FFTW(a, b, (axis,), "FFTW_FORWARD", flags).execute for a, b, axis in transforms],
        [
            pyfftw.FFTW(b, a, (axis,), "FFTW_BACKWARD", flags).execute
            for a, b, axis in transforms[::-1]
        ],
    )


def _cut(size: int, parts: int) -> list[slice]:
    edges = sorted({size * i // parts for i in range(parts + 1)})
    return [slice(begin, end) for begin, end in pairwise(edges)]


@contextmanager
def _without_wisdom() -> Iterator[None]:
    """Hide plans that the user's own code measured, which FFTW would prefer to its estimates.

    pyFFTW's functions for this wisdom do not take its planner's lock, and would free memory that a
    planner is using. So the wisdom is left alone whenever there is another thread.
    """
    with _planner:
        if len(sys._current_frames()) > 1:
            yield
            return
        wisdom = pyfftw.export_wisdom()
        pyfftw.forget_wisdom()
        try:
            yield
        finally:
            pyfftw.forget_wisdom()
            pyfftw.import_wisdom(wisdom)
