"""Time levels on which a run can be repeated with a much smaller error."""

import math
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import numpy as np

from fbdf2._arrays import Array

Forcing: TypeAlias = Callable[[float], Iterable[Any]]  # the parts of an equation that depend on t

_GRADING = 2.0**-12  # the shortest step where φ goes as tᵅ, as a share of the run's own there
_NEAR = 8  # roundings of a level within which the source may jump
_JUMP = 1e-6  # a change across that distance is a jump if it is this share of the source


def halved(levels: Array, t_end: float, forcing: Forcing) -> Array:
    """Each step in two, cut so that steps that grow evenly still do.

    Steps are cut further towards the start, and towards each level at which the forcing jumps.
    """
    levels = np.append(levels[levels < t_end], t_end)
    tau = np.diff(levels)
    growth = np.exp(np.gradient(np.log(tau)) / 2) if tau.size > 1 else np.ones(1)
    cuts = levels[:-1] + tau / (1 + np.clip(growth, 0.5, 2))
    parts = [levels, cuts, _distances(cuts[0], _GRADING * cuts[0])]
    for n, t in enumerate(levels[1:-1].tolist(), start=1):
        if _jumps_at(t, forcing):
            before, after = t - cuts[n - 1], cuts[n] - t
            least = max(_GRADING * min(before, after), 4 * _NEAR * math.ulp(t))
            parts += [t - _distances(before, least), t + _distances(after, least)]
    return np.unique(np.concatenate(parts))


def _distances(longest: float, least: float) -> Array:
    """Half of `longest`, a quarter, and so on down to `least`."""
    return longest / 2.0 ** np.arange(1, math.floor(math.log2(longest / least)) + 1)


def _jumps_at(t: float, forcing: Forcing) -> bool:
    near = _NEAR * math.ulp(t)
    left, right = ([np.array(part, float) for part in forcing(s)] for s in (t - near, t + near))
    return any(abs(b - a).max() > _JUMP * abs(a).max() for a, b in zip(left, right, strict=True))
