"""How wrong a run is, from one run with halved steps and one on a finer grid."""

import copy
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fbdf2._arrays import Array
from fbdf2.fields.services import rerun
from fbdf2.measures import finer_steps, structure
from fbdf2.measures.finer_grid import refined_source, refined_start
from fbdf2.phasefield.trajectory import Trajectory
from fbdf2.space.grid import Grid
from fbdf2.space.resampling import resample

_REFINEMENT = 1.5  # the error of a spectral grid falls exponentially, so this is enough
_GOOD, _POOR = 0.01, 0.1  # errors as shares of a snapshot's standard deviation
_FADED = 1e-3  # a field that has decayed to this share of its size is no measure of its error
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False, repr=False)
class ErrorEstimate:
    """The root mean square errors of each snapshot. Printing it says what to change.

    .t      the times of the snapshots
    .time   the error from the time steps
    .space  the error from the grid
    .scale  the size to compare them with: the standard deviation, or a flat field's value, but at
            least a thousandth of the largest size so far
    """

    t: Array
    time: Array
    space: Array
    scale: Array
    finer_shape: tuple[int, ...]

    def __repr__(self) -> str:
        rows = zip(self.t, self.time, self.space, self.scale, strict=True)
        return "\n".join(
            [
                "Estimated root mean square errors of the snapshots:",
                f"{'t':>12}{'from steps':>13}{'from grid':>13}{'size of phi':>13}",
                *(f"{t:12.6g}{a:13.1e}{b:13.1e}{size:13.3g}" for t, a, b, size in rows),
                self._verdict(
                    "time steps",
                    self.time,
                    "use a tenth of rtol, or twice as many steps if you gave them yourself",
                ),
                self._verdict("grid", self.space, f"use a shape of at least {self.finer_shape}"),
            ]
        )

    def _verdict(self, cause: str, errors: Array, remedy: str) -> str:
        shares = np.divide(errors, self.scale, out=np.zeros_like(errors), where=self.scale > 0)
        share, t = shares.max(), self.t[shares.argmax()]
        if share < _ROUNDING:
            return f"The error from the {cause} is no more than rounding."
        percent = np.format_float_positional(100 * share, 2, fractional=False, trim="-")
        found = f"The error from the {cause} is largest at t = {t:g}: {percent}% of phi's size."
        if share < _GOOD:
            return f"{found} If you need less, {remedy}."
        doubt = " An estimate this large is itself rough." * bool(share > _POOR)
        return f"{found} That is too much for most purposes: {remedy}.{doubt}"


def estimate_error(
    trajectory: Trajectory[Any], *, threads: int = 1, progress: bool = False
) -> ErrorEstimate:
    structure.require_whole_fields(trajectory, "estimate_error")
    if trajectory.t[0] != 0 or trajectory.t.size < 2:
        raise ValueError("estimate_error needs the field at t = 0 and at least one later snapshot")
    grid, whole = trajectory.grid, (slice(None),) * len(trajectory.grid.shape)
    shape = tuple(2 * math.ceil(_REFINEMENT * n / 2) for n in grid.shape)
    finer = Grid(shape, grid.length, origin=grid.origin, boundary=grid.boundary)
    phi0, times = trajectory.phi[0][whole], trajectory.t[1:].tolist()
    levels = finer_steps.halved(trajectory.log.t, times[-1], trajectory.model, grid)
    model, finer_model = copy.copy(trajectory.model), copy.copy(trajectory.model)
    if model.source is not None:
        vars(model)["source"] = source = finer_steps.from_the_left(model.source)
        vars(finer_model)["source"] = refined_source(source, grid, finer)
    if (mobility := model.variable_mobility) is not None:
        for each in (model, finer_model):  # these runs meet values of φ that the first did not
            vars(each)["variable_mobility"] = lambda phi: np.fmax(mobility(phi), 0)
    options: Any = {"method": trajectory.method, "threads": threads}
    halved = rerun(model, grid, phi0, levels, times, **options)
    refined: Iterable[Array] = rerun(
        finer_model, finer, refined_start(trajectory, phi0, finer), levels, times, **options
    )
    if progress:
        from tqdm import tqdm

        refined = tqdm(refined, "Snapshots checked", len(times), leave=False, disable=None)
    rows = [(0.0, 0.0, _scale(phi0))]
    for i, (fine, better) in enumerate(zip(refined, halved, strict=True), start=1):
        given = trajectory.phi[i][whole]
        rows.append(
            (_rms(given - better), _rms(better - resample(fine, finer, grid)), _scale(given))
        )
    time, space, scale = np.array(rows).T
    scale = np.maximum(scale, _FADED * np.maximum.accumulate(scale))
    # Halved steps still have 2⁻ᵖ of the error.
    return ErrorEstimate(
        trajectory.t.copy(), time / (1 - 2 ** -_order(trajectory)), space, scale, shape
    )


def _order(trajectory: Trajectory[Any]) -> float:
    """Near enough: from order 2 on, it changes the estimate by a third at most."""
    return 2 - trajectory.model.alpha if trajectory.method == "l1" else 3 - trajectory.model.alpha


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _scale(field: Array) -> float:
    spread, size = float(field.std()), _rms(field)
    return spread if spread > 1e-6 * size else size
