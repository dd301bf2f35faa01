"""When the arrays of a history may be single. That halves their memory and the time of a pass."""

import math

import numpy as np

from fbdf2._arrays import SINGLE_ROUNDING, Array
from fbdf2.space.space import Loan, Space
from fbdf2.space.transform import squared_wavenumbers

ROUNDING_SHARE = 0.1  # of a tolerance, that single precision may use up
LEAST_TOL = 1e-5  # relative. Below it, single precision would serve only for a few steps
FEW_POINTS = 2**13  # with fewer, single modes gain nothing
# Of the field and of its tolerance. Within it, no sum or product leaves single precision.
RANGE = math.sqrt(np.finfo(np.float32).max)


def most_steps(history_tol: float) -> float:
    """The steps that single modes can take, whose rounding errors add up as a random walk."""
    return (2 * ROUNDING_SHARE * history_tol / SINGLE_ROUNDING) ** 2


def may_be_symmetric(space: Space, values: Array, spectrum: Array, mean: float) -> bool:
    """Whether a shift, a reflection or a swap of axes might map φ − mean to itself or its negative.

    Such a map gives nearly every point a twin with the same |φ − mean| and |Δφ|, which a field
    without symmetry does not have. It also pairs entries of the spectrum, and once two of a pair
    round differently, they differ by far more than double precision would leave.
    """
    tables, probes, twins = space.tables, 7, 0
    with Loan(space) as loan:
        k2 = tables.spread(squared_wavenumbers(space.grid, tables))
        laplacian = space.field_of(np.multiply(k2, spectrum, out=k2), out=loan.field())
        traits = np.abs(values - mean, out=loan.field()), np.abs(laplacian, out=laplacian)
        close = [SINGLE_ROUNDING / ROUNDING_SHARE * space.max(trait.max()) for trait in traits]
        for i in range(1, probes + 1):
            # The golden ratio spreads the probes, and keeps them off the axes of symmetry.
            point = int(i * (math.sqrt(5) - 1) / 2 % 1 * values.size)
            size, bend = space.of_first_rank([float(trait[point]) for trait in traits])
            alike = np.flatnonzero((traits[0] >= size - close[0]) & (traits[0] <= size + close[0]))
            twins += space.sum(float(np.sum(abs(laplacian[alike] - bend) <= close[1]))) > 1
    return twins > probes // 3
