"""How a step treats the force."""

from abc import ABC, abstractmethod
from typing import Any

from fbdf2._arrays import Array
from fbdf2.fractional.levels import Combination, Levels
from fbdf2.phasefield.energy import Energy
from fbdf2.phasefield.implicit import solve_implicitly
from fbdf2.phasefield.step import FieldTrial, Step


class Splitting(ABC):
    """Turns the equation of a step into the new level."""

    iterates = True  # whether it leaves an error of the solver's tolerance

    def __init__(self, energy: Energy, levels: Levels) -> None:
        """It is made at the first level, before any step."""
        self.energy, self.levels = energy, levels
        self.state: dict[str, Any] = {"newton_iterations": 0}  # all that it remembers

    @abstractmethod
    def solve(self, step: Step, prediction: Combination) -> FieldTrial:
        """The new level, or StepFailure."""

    def accept(self, trial: FieldTrial) -> None:  # noqa: B027
        """Remember what later steps need of this one, just before it joins the levels."""

    def arrays(self) -> dict[str, Array]:
        """The spectra that it remembers, which a checkpoint reads and fills."""
        return {}


class Implicit(Splitting):
    """The paper's scheme, which takes the whole force at the new level."""

    def solve(self, step: Step, prediction: Combination) -> FieldTrial:
        return solve_implicitly(step, prediction, self.state)
