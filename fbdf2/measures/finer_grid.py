"""A run's initial field and its source on a finer grid.

A grid that samples them too coarsely has an error that interpolation would not show. So they are
evaluated anew wherever that is possible.
"""

import tomllib
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from fbdf2 import _checks
from fbdf2._arrays import Array
from fbdf2._expression import Expression
from fbdf2.io import descriptions
from fbdf2.phasefield.models import Source
from fbdf2.phasefield.trajectory import Trajectory
from fbdf2.space.grid import AXIS_NAMES, Grid, layout
from fbdf2.space.resampling import resample

_ROUNDING = 1e-9


def refined_start(trajectory: Trajectory[Any], phi0: Array, finer: Grid) -> Array:
    grid, function = trajectory.grid, getattr(trajectory, "phi0", None)
    fine = _evaluated(function, grid, finer) if function else None
    # What a function reads may have changed since the run.
    if fine is None or not np.array_equal(_on(grid, function), phi0):
        formula = _formula_of_case(trajectory)  # to which noise or a file may have been added
        rest = resample(phi0 - _on(grid, formula), grid, finer)
        fine = rest + _on(finer, formula)
    low, high = trajectory.model.potential._range()
    return fine if low < fine.min() and fine.max() < high else np.clip(fine, phi0.min(), phi0.max())


def refined_source(source: Source, grid: Grid, finer: Grid) -> Source:
    def refined(t: float, *_: Array) -> Array:
        fine = _evaluated(now := partial(source, t), grid, finer)
        return resample(_on(grid, now), grid, finer) if fine is None else fine

    return refined


def _evaluated(function: Callable[..., Any], grid: Grid, finer: Grid) -> Array | None:
    """None unless it is a true function of the coordinates: not random, nor tied to one grid.

    Such a function gives each value twice if it is given each point twice. One that refuses those
    points, but takes the finer grid's, knows about grids.
    """
    twice = np.ix_(*(np.arange(2 * n) // 2 for n in grid.shape))
    # The user's code never had to work on other points, so it may fail there in any way.
    with np.errstate(all="ignore"):
        with suppress(Exception):
            given = np.array(function(*map(np.take, grid.coords, twice)), float)
            wanted = _on(grid, function)[twice]
            if not abs(given - wanted).max() <= _ROUNDING * abs(wanted).max():
                return None
        with suppress(Exception):
            return _on(finer, function)
    return None


def _formula_of_case(trajectory: Trajectory[Any]) -> Callable[..., Any]:
    case = tomllib.loads(trajectory.case)
    if (text := case.get("initial", {}).get("formula")) is None:
        return lambda *_: 0.0
    axes = AXIS_NAMES[: len(trajectory.grid.shape)]
    return Expression(text, axes, descriptions.parameters(case["model"]))


def _on(grid: Grid, function: Any) -> Array:
    name = "the initial field or the source"
    return np.array(layout(grid).as_field(name, _checks.finite_array(name, function(*grid.coords))))
