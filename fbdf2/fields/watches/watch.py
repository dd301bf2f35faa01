"""The parts of a run that look at its steps, and may warn once."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

from fbdf2.fields.level import Level
from fbdf2.fields.step import Step
from fbdf2.fractional.theorems import Theorem


class Watch(ABC):
    """Keeps all that it remembers in its `state`."""

    name: str
    category: ClassVar[type[Warning]] = UserWarning
    state: dict[str, Any]
    troubled = False  # whether it is worth asking for a complaint before the last step

    @abstractmethod
    def accept(self, steps: Sequence[Step], levels: Sequence[Level]) -> None:
        """Look at the step that the fields have just taken."""

    def complaint(self, *, last: bool, endless: bool) -> str | None:
        """What to warn of now. An `endless` run does not know which step will be its last."""
        return None


class Law(Watch):
    """An energy and its certificate. It adds their columns to the log."""

    theorem: Theorem
