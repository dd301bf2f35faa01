"""The one accept/reject loop, and what it asks of equations and controllers."""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterable, Iterator
from typing import Protocol

from fbdf2._energy_law import EnergyLaw
from fbdf2._errors import ConvergenceError, StepFailure
from fbdf2._interrupts import Interrupts
from fbdf2.fractional.levels import Levels

# The shortest step, relative to t, whose ratios survive the rounding of levels.
RESOLUTION = 1e-12


class Equation(Protocol):
    alpha: float
    levels: Levels
    law: EnergyLaw | None  # None where no theorem binds the steps

    def attempt(self, t: float) -> None:
        """Solve for a trial level at t, or raise StepFailure. Accepted levels stay as they are."""

    def error(self, t: float) -> float:
        """The trial level's distance from the quadratic predictor, in units of the tolerance."""

    def accept(self, t: float) -> None: ...

    def rate(self) -> float:
        """‖uⁿ − uⁿ⁻¹‖/τₙ."""

    def pace(self, t: float) -> float:
        """‖∂ᵅu‖ at the first level, with forcing taken at t, over the scale that rtol refers to."""

    def growth(self, t: float) -> float:
        """The rate λ at which changes of the first level grow, ∂ᵅw ≈ λw."""


class Controller(ABC):
    advice = "Use shorter steps, or Adaptive(), which finds them."

    def __init__(self, equation: Equation) -> None:
        self.equation = equation
        self.levels = equation.levels
        self.state: dict[str, float] = {}  # all that a checkpoint must hold

    def check(self, t_end: float) -> None:  # noqa: B027
        """Refuse an end that these steps cannot reach."""

    @abstractmethod
    def propose(self, t_end: float) -> float:
        """The next level."""

    def review(self, t: float, t_end: float) -> float | None:
        """An earlier level to try instead of the one just solved, or None to accept it."""
        return None

    def recover(self, t: float, t_end: float) -> float | None:
        """An earlier level to try after a failure, or None to give up."""
        return None


class Stepper:
    def __init__(self, controller: Controller) -> None:
        self.controller = controller
        self.interrupts = Interrupts()
        self.rejected = 0

    def step(self, t_end: float = math.inf) -> None:
        """Take one accepted step, to t_end at the most."""
        controller, equation = self.controller, self.controller.equation
        t = controller.propose(t_end)
        while True:
            try:
                equation.attempt(t)
                retry = controller.review(t, t_end)
            except StepFailure as failure:
                retry = None if failure.hopeless else controller.recover(t, t_end)
                if retry is None:
                    start, advice = equation.levels.t, "" if failure.hopeless else controller.advice
                    raise ConvergenceError(
                        f"the step from t = {start:.9g} to {t:.9g} (tau = {t - start:.3g}) "
                        f"failed: {failure}. {advice}".rstrip()
                    ) from None
            if retry is None:
                with self.interrupts:
                    equation.accept(t)
                return
            self.rejected += 1
            t = retry


class Schedule:
    """The times still to be saved."""

    def __init__(self, times: Iterable[float]) -> None:
        self._times = deque(times)

    def due(self, levels: Levels, *, last: bool = False) -> Iterator[float]:
        """Those that the newest levels now cover. The first interval waits for its quadratic."""
        while self._times and self._times[0] <= levels.t and (last or levels.steps > 1):
            yield self._times.popleft()
