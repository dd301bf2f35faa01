"""What a run leaves behind."""

from dataclasses import dataclass
from typing import Generic, TypeVar

from fbdf2._arrays import Array
from fbdf2.fields.log import Log, Stats
from fbdf2.phasefield.models import GradientFlow
from fbdf2.space.grid import Grid

Fields = TypeVar("Fields")


@dataclass(frozen=True, eq=False, repr=False)
class Trajectory(Generic[Fields]):
    """Owns the snapshots and the log of a run.

    `phi[i][slices]` gives a part of the field at `t[i]`, from memory or from a file.
    """

    t: Array
    phi: Fields
    log: Log
    grid: Grid
    model: GradientFlow
    stats: Stats
    case: str = ""  # the text of the case file, if the command made the run
    method: str = "fbdf2"
