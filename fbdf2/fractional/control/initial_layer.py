"""The time just after the start or a jump, in which the solution goes as (t − origin)ᵅ."""

import math
from typing import Any, NamedTuple

from fbdf2.fractional.control.controller import resolution
from fbdf2.fractional.equation import Equation
from fbdf2.fractional.theorems import time_scale

_LATEST_SETTLING = 1e-2  # as a share of the time in view


class InitialLayer(NamedTuple):
    """The step that enters it, and how long after its origin the tolerance holds in full."""

    first_step: float
    settling: float


def initial_layer(
    equation: Equation[Any], in_view: float, accurate_after: float, rtol: float
) -> InitialLayer:
    """The layer that begins at the newest level. Nothing new happens for the time `in_view`."""
    alpha, t = equation.alpha, equation.levels.t
    probe = t + max(1e-10 * min(in_view, 1.0), resolution(t))
    horizon = min(in_view, time_scale(alpha, equation.growth(probe)))
    own = time_scale(alpha, min(equation.initial_rate(probe), 1e300))
    if math.isinf(horizon):
        horizon = min(own, 1.0)
    # For small α the solution's own time can be absurdly short, but then errors fade fast.
    transient = max(10 * own, horizon * 10.0 ** (-6 / max(1 - alpha, 0.2)))
    settling = _LATEST_SETTLING * horizon
    if not equation.bounded_growth:  # a fast transient may decide where the solution goes
        settling = min(settling, transient)
    elif in_view < math.inf:  # errors only fade until the fastest mode has had time to grow
        settling = min(_LATEST_SETTLING * in_view, horizon)
    settling = min(settling, accurate_after)
    # Errors of the shortest steps that floating point allows must have room to fade.
    settling = max(settling, min(resolution(t) / rtol, _LATEST_SETTLING * in_view))
    first_step = rtol * min(settling, transient)
    if not equation.bounded_growth and alpha < 1:
        # A step that passes over the transient misses all of it, and that error must fade to rtol.
        first_step = min(first_step, max(10 * own * rtol, settling * rtol ** (1 / (1 - alpha))))
    return InitialLayer(first_step, settling)
