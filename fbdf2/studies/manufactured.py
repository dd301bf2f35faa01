"""Models with a known solution."""

import copy
import threading
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from fbdf2 import _checks
from fbdf2._arrays import Array
from fbdf2.fields.services import right_hand_side
from fbdf2.phasefield.models import GradientFlow
from fbdf2.space.grid import Grid, layout

Model = TypeVar("Model", bound=GradientFlow)
Function = Callable[..., Any]


def manufactured(model: Model, grid: Grid, exact: Function, derivative: Function) -> Model:
    """The model with the source ∂ᵅΦ + Mμ(Φ), which makes Φ its solution. An old source is dropped.

    exact       Φ, as a function exact(t, *grid.coords)
    derivative  its Caputo derivative ∂ᵅΦ, likewise. That of tᵖ is Γ(p+1)/Γ(p+1−α)·tᵖ⁻ᵅ

    Mμ(Φ) is computed on the grid, so a run's whole error comes from its time steps.

    >>> exact, derivative = lambda t, x: t * np.sin(x), lambda t, x: np.sin(x)
    >>> grid = fbdf2.Grid(16)
    >>> model = fbdf2.manufactured(fbdf2.AllenCahn(1, 1, 0.5), grid, exact, derivative)
    >>> solution = fbdf2.solve(model, grid, 0, t_end=1, steps=0.25)
    >>> np.allclose(solution.phi[-1], exact(1, *grid.coords))
    True
    """
    _checks.instance("model", model, GradientFlow)
    if layout(_checks.instance("grid", grid, Grid)).ranks.size > 1:
        raise ValueError("manufactured does not work under MPI; make the grid without comm")
    source = _Source(
        model, grid, _checks.function("exact", exact), _checks.function("derivative", derivative)
    )
    # A copy keeps what a user's subclass has added, whatever its constructor takes.
    result = copy.copy(model)
    vars(result)["source"] = source
    return result


class _Source:
    """∂ᵅΦ + Mμ(Φ) on any grid of one box. Each thread and grid has work arrays of its own."""

    __name__ = "manufactured"

    def __init__(self, model: GradientFlow, grid: Grid, exact: Function, derivative: Function):
        self._model, self._grid, self._exact, self._derivative = model, grid, exact, derivative
        self._ready = threading.local()

    def __call__(self, t: float, *coords: Array) -> Array:
        old, shape = self._grid, tuple(np.size(axis) for axis in coords)
        grid = Grid(shape, old.length, origin=old.origin, boundary=old.boundary)
        if not all(map(np.array_equal, coords, grid.coords)):
            raise ValueError(f"this model was manufactured for the box and walls of {old}")
        if getattr(self._ready, "shape", None) != shape:
            vars(self._ready).update(shape=shape, flow=right_hand_side(self._model, grid))
        exact = sample("exact", self._exact, t, grid)
        return np.asarray(sample("derivative", self._derivative, t, grid) - self._ready.flow(exact))

    def __reduce__(self) -> tuple[Any, ...]:
        return _Source, (self._model, self._grid, self._exact, self._derivative)

    def __repr__(self) -> str:
        return "<manufactured source>"


def sample(name: str, function: Function, t: float, grid: Grid) -> Array:
    """A user's function of t and the coordinates, as a field."""
    name = f"{name}({t:g}, ...)"
    return layout(grid).as_field(name, _checks.finite_array(name, function(t, *grid.coords)))
