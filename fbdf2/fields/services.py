"""What studies need of a model, without a run of their own to manage."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from fbdf2._arrays import Array
from fbdf2.fields.dynamics import Model
from fbdf2.fields.run import Run
from fbdf2.fields.setup import Setup
from fbdf2.fractional.control.steps import AccurateMesh
from fbdf2.space.grid import Grid, layout
from fbdf2.space.space import Space


def right_hand_side(model: Model, grid: Grid) -> Callable[[Array], Array]:
    """The map from φ to −Mμ, exactly as the solvers discretise it."""
    space = Space(grid)
    dynamics, spectrum, drift = model._dynamics(space), space.take_spectrum(), space.take_spectrum()

    def evaluate(field: Array) -> Array:
        if not dynamics.drift(0.0, [space.to_spectrum(np.ravel(field), spectrum)], [drift]):
            drift[:] = np.nan
        return -space.field_of(drift).reshape(layout(grid).block.shape)

    return evaluate


def rerun(
    model: Model,
    grid: Grid,
    phi0: Array,
    levels: Array,
    times: Sequence[float],
    *,
    method: str,
    threads: int = 1,
) -> Iterator[Array]:
    """The fields at `times` of a run over levels that are known to be accurate. It never warns."""
    setup = Setup.checked(model, grid, AccurateMesh(levels), None, None, threads, method)
    setup.require_memory()
    run, t_end = Run(setup, setup.initial_field(phi0), quiet=True), float(levels[-1])
    ready: deque[Array] = deque()
    snapshots = run.snapshots(
        times, t_end, lambda _, field: ready.append(field.copy()), lambda: phi0
    )
    for _ in times:
        if not ready:
            run.advance(t_end, [snapshots, lambda: bool(ready)])
        yield ready.popleft()
