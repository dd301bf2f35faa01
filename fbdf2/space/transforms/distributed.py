"""Distributed transforms, on the pencils and the FFTW plans of mpi4py-fft."""

import math
import weakref
from collections.abc import Sequence
from functools import partial
from typing import Any, cast

import numpy as np
from mpi4py import MPI
from mpi4py_fft import fftw
from mpi4py_fft.pencil import Pencil

from fbdf2._arrays import Array, Precision, RealOrComplex, aligned_zeros, flat_real
from fbdf2._kernels import Team
from fbdf2.space.bases import Basis, Cosine, Fourier, HalfFourier
from fbdf2.space.grid import Grid, layout
from fbdf2.space.mpi_ranks import MpiRanks
from fbdf2.space.ranks import Block
from fbdf2.space.transform import Stage, Transform, calls_of, spectrum_shape

# Other bases are transformed by their own methods.
_PLANNERS = {
    Fourier: (fftw.fftn, fftw.ifftn),
    HalfFourier: (fftw.rfftn, fftw.irfftn),
    Cosine: (fftw.dctn, fftw.idctn),
}
_FLAGS = (fftw.FFTW_ESTIMATE, fftw.FFTW_DESTROY_INPUT)  # measured plans would change the bits


class MpiTransform(Transform):
    """Transforms one axis at a time from the last, and regroups so that ranks hold it whole."""

    def __init__(self, grid: Grid, bases: Sequence[Basis], team: Team, real: Precision) -> None:
        if real is np.float32 and fftw.get_fftw_lib("f") is None:
            raise ImportError(
                'precision="single" needs an mpi4py-fft that was built with FFTW\'s libfftw3f'
            )
        groups = cast(MpiRanks, layout(grid).ranks).groups(bases)
        self._owned = [groups]
        weakref.finalize(self, _release, self._owned).atexit = False

        *leading, last = bases
        dtype = np.result_type(real, np.complex64 if last.phase is None else real)
        field = _zeros(layout(grid).block.shape, np.dtype(real))
        pencil = Pencil(groups, [basis.modes.size for basis in bases])
        values = _zeros(pencil.subshape, dtype)
        stages = [_along(len(leading), last, field, values)]
        for axis, basis in reversed(list(enumerate(leading))):
            before, pencil = pencil, pencil.pencil(axis)
            if before.subcomm[axis].Get_size() > 1:
                transfer = before.transfer(pencil, dtype)
                self._owned.append(transfer)
                source, values = values, _zeros(pencil.subshape, dtype)
                there = partial(transfer.forward, source, values)
                stages.append((there, partial(transfer.backward, values, source)))
            source, values = values, _zeros(pencil.subshape, dtype)
            stages.append(_along(axis, basis, source, values))

        self.field, self.spectrum = flat_real(field), flat_real(values)
        self.scale = 1 / math.prod(basis.gain for basis in bases)
        parts = zip(pencil.substart, pencil.subshape, bases, strict=True)
        slices = (slice(int(i) * b.width, int(i + n) * b.width) for i, n, b in parts)
        self.block = Block(spectrum_shape(grid), tuple(slices))
        self.make_hermitian = partial(_make_hermitian, grid.comm, bases, self.block)
        self.team, (self._forward, self._backward) = team, calls_of(stages)


def _make_hermitian(comm: Any, bases: Sequence[Basis], block: Block, spectrum: Array) -> None:
    """The conjugate of a coefficient may lie on another rank, so all put its plane together."""
    *leading, last = bases
    if last.phase is not None:
        return
    values, (*rows, columns) = spectrum.reshape(block.shape).view(complex), block.slices
    opposite = np.ix_(
        *(np.arange(basis.n) * (-1 if basis.phase is None else 1) for basis in leading)
    )
    for k in [0] if last.n % 2 else [0, last.n // 2]:
        plane, is_own = np.zeros(block.whole[:-1], complex), columns.start <= 2 * k < columns.stop
        if is_own:
            plane[*rows] = values[..., k - columns.start // 2]
        comm.Allreduce(MPI.IN_PLACE, plane)  # exact, since all terms but one are zero
        if is_own:
            values[..., k - columns.start // 2] = ((plane + plane[opposite].conj()) / 2)[*rows]


def _along(axis: int, basis: Basis, values: RealOrComplex, coefficients: RealOrComplex) -> Stage:
    if basis.phase is not None:  # real and imaginary parts are transformed alike
        values, coefficients = (array.view(array.real.dtype) for array in (values, coefficients))
    if type(basis) not in _PLANNERS:
        return (
            lambda: np.copyto(coefficients, basis.forward(values, axis)),
            lambda: np.copyto(values, basis.backward(coefficients, axis)),
        )
    there, back = _PLANNERS[type(basis)]
    options = {"s": (basis.n,), "axes": (axis,), "flags": _FLAGS}
    return (
        there(values, output_array=coefficients, **options),
        back(coefficients, output_array=values, **options),
    )


def _zeros(shape: Sequence[int], dtype: np.dtype[Any]) -> RealOrComplex:
    return aligned_zeros(math.prod(shape), dtype).reshape(shape)


def _release(owned: list[Any]) -> None:
    """MPI has few communicators, and a parameter sweep would use them up."""
    if not MPI.Is_finalized():
        for resource in owned:
            resource.destroy()
