"""What a solver hands to a field."""

import math
from dataclasses import dataclass

from fbdf2._arrays import Array, Extremes
from fbdf2.fields.single.levels import Increment


@dataclass(slots=True)
class Level:
    """A field that solves a step. Its arrays are taken from the space."""

    values: Array
    difference: Array  # ŵ, the spectrum of uⁿ − uⁿ⁻¹
    extremes: Extremes
    tol: float = 0.0  # the error that the solver may have left
    noise: float = 0.0  # the least error worth asking for, given the rounding of other fields

    # What a splitting adds to the errors of the pattern and the mean, and to the energy law.
    own_error: tuple[float, float] = (0.0, 0.0)
    extra_energy: float = 0.0
    extra_work: float = 0.0
    proved_ratio: float = math.inf  # the largest rₙ₊₁ for which it has kept its theorem

    # `Field.complete` finds these.
    mean: float = 0.0
    deviation: float = 0.0  # the standard deviation
    change: float = 0.0  # ‖uⁿ − uⁿ⁻¹‖
    density: float = 0.0  # the integral of the dynamics' polynomial

    # With precision="single".
    increment: Increment | None = None
    rounding: float = 0.0  # the root mean square by which that has moved the values in this step
    mismatch: float = 0.0  # the same between the values and the spectrum
