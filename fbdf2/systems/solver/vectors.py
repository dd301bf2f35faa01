"""The arrays that Python and the compiled loops of src/systems/iterate.hpp share during a step."""

from collections.abc import Iterator

import numpy as np

from fbdf2._arrays import Array

TINY = 1e-280  # the tolerance of what is exactly zero
_GOLDEN_RATIO = (5**0.5 - 1) / 2


class Vectors:
    """Owns the work arrays of a system. They are real: a complex number takes two entries.

    The state is y, followed by the slope y′ of each component whose order is above 1. A level is
    the state, followed by the left side mass·∂ᵅy.
    """

    def __init__(self, start: Array, unknowns: int, levels: int) -> None:
        states = start.size

        # Each entry of the state has the derivative B₀·increment + rest.
        self.B0, self.rest, self.increment = np.zeros((3, states))

        # tolerance = rtol·(size + a share of peak) + floor, where size is at least `recent`.
        self.tolerance, self.recent, self.peak, self.floor = np.zeros((4, states))
        self.limit = np.zeros(states)  # past this size the floors are out of date
        self.fading = np.ones(states)  # of an error, beyond that of the highest order

        # ∂ᵅy = derivative, which changes by b for each unit by which y does.
        self.derivative, self.b = np.zeros((2, unknowns))

        # Newton's method: f, f − mass·∂ᵅy, the move that follows, and the error that it may leave.
        self.values, self.residual, self.correction, self.unit = np.zeros((4, unknowns))

        self.trial, self.sample = np.zeros((2, states + unknowns))  # the new level, and any other
        self.past = list(np.zeros((levels, states + unknowns)))  # accepted levels, in turn
        self.trial[:states] = start
        self.y, self.left_side = self.trial[:unknowns], self.trial[states:]


def patterns(size: int) -> Iterator[Array]:
    """Irregular vectors with entries of size ½ to 1, mostly positive so as to stir smooth modes."""
    shifts = 61
    numbers = np.arange(size + shifts) ** 2 * _GOLDEN_RATIO % 1 * 4 - 1
    table = np.copysign(0.5 + 0.5 * (numbers % 1), numbers)
    while True:
        yield from (table[shift : shift + size] for shift in range(shifts))
