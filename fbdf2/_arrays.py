"""Array types and the memory that the kernels work on."""

import itertools
import math
import sys
from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
RealOrComplex: TypeAlias = NDArray[Any]
Extremes: TypeAlias = tuple[float, float]

ROUNDING = 16 * sys.float_info.epsilon  # the relative error that a few operations leave
_SLAB_POINTS = 2**18

_places = itertools.count()


def aligned_zeros(size: int) -> Array:
    """Zeros that start on a cache line, so that no SIMD load straddles two.

    Large arrays also start at different places in a page, or they would compete for cache sets.
    """
    period = 512 if size > 4096 else 8
    padded = np.zeros(size + period)
    start = (72 * next(_places) - padded.ctypes.data // 8) % period
    return padded[start : start + size]


def flat_real(values: RealOrComplex) -> Array:
    """A contiguous float64 or complex128 array as a flat view of doubles."""
    return values.reshape(-1).view(np.float64)


def slabs(shape: Sequence[int]) -> Iterator[slice]:
    """Cuts along axis 0 into pieces that are small enough to copy."""
    rows = max(_SLAB_POINTS // math.prod(shape[1:]), 1)
    return (slice(i, min(i + rows, shape[0])) for i in range(0, shape[0], rows))
