"""Array types and the memory that the kernels work on."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
RealOrComplex: TypeAlias = NDArray[Any]


def aligned_zeros(size: int) -> Array:
    """Zeros that start on a cache line, so that no SIMD load straddles two."""
    padded = np.zeros(size + 8)
    start = -padded.ctypes.data % 64 // 8
    return padded[start : start + size]


def flat_real(values: RealOrComplex) -> Array:
    """A contiguous float64 or complex128 array as a flat view of doubles."""
    return values.reshape(-1).view(np.float64)
