"""What turns the equations of a step into new levels."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

from fbdf2._arrays import Array
from fbdf2.fields.level import Level
from fbdf2.fields.step import Step


class Solver(ABC):
    """It is made before the first step, and keeps all that it remembers in `state` and `arrays`."""

    def __init__(self) -> None:
        self.state: dict[str, Any] = {"newton_iterations": 0}

    @abstractmethod
    def solve(self, steps: Sequence[Step]) -> list[Level]:
        """The new level of each field, or StepFailure."""

    def accept(self, levels: Sequence[Level]) -> None:
        """Remember what later steps need of these levels, just before the fields move on."""

    def arrays(self) -> dict[str, Array]:
        """The spectra that it remembers, which a checkpoint reads and fills."""
        return {}
