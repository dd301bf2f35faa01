"""The one time loop, and what it asks of equations, controllers and observers."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeAlias, TypeVar

from fbdf2._arrays import Array
from fbdf2._errors import ConvergenceError, StepFailure
from fbdf2._interrupts import Interrupts
from fbdf2.fractional.formulas import Formula
from fbdf2.fractional.levels import Levels
from fbdf2.fractional.theorems import Theorem

# Called after every accepted step. It stops the run by returning True.
Observer: TypeAlias = Callable[[], bool | None]


@dataclass(slots=True)
class Proposal:
    """A step that a controller wants tried."""

    t: float
    forcing_time: float  # t, or just before it if the forcing jumps there
    degree: int = 0  # 0 stands for the highest that is stable on the mesh
    next_ratio: float = 1.0  # the ratio of the step after it, or a bound on that
    insists: bool = False  # it has failed and cannot be shorter, so any effort is worth making


@dataclass(slots=True)
class Trial:
    """A level that has been solved for, but not yet accepted."""

    t: float
    u: Array


T = TypeVar("T", bound=Trial)


class Equation(ABC, Generic[T]):
    """An equation ∂ᵅu = f(t, u) with its past. Only `accept` changes the past."""

    alpha: float
    formula: Formula
    theorem: Theorem
    levels: Levels
    forced = False  # whether steps must stay short enough to meet all forcing
    bounded_growth = False  # whether `growth` holds for every state, and not only the newest

    @abstractmethod
    def attempt(self, proposal: Proposal) -> T:
        """Solve for the proposed level, or raise StepFailure. Any earlier trial is given up."""

    @abstractmethod
    def accept(self, trial: T) -> None: ...

    def value_at(self, t: float, out: Array) -> None:
        """The solution at a time within the newest steps."""
        self.levels.evaluate(t, out)

    # What adaptive steps need besides.

    @abstractmethod
    def errors(self, trial: T, degrees: range) -> Sequence[float]:
        """How far the polynomials of these degrees through the levels miss the trial level.

        The unit is the tolerance of a step.
        """

    def look_ahead(self, t_end: float) -> None:
        """Before a step of a forced equation, learn what scales the forcing to come will set."""

    def may_jump(self, trial: T) -> bool:
        """Whether a change that the shortest step cannot follow is a jump, and no blow-up."""
        return False

    @abstractmethod
    def restart(self) -> None:
        """Make the newest level a corner, across which no later polynomial reaches."""

    @abstractmethod
    def forcing(self, t: float) -> Array | None:
        """The part of f(t, u) that depends on t, with u at the newest level, if there is one."""

    @abstractmethod
    def forcing_norm(self, forcing: Array) -> float:
        """The size of a change in the forcing, in units of the tolerance."""

    @abstractmethod
    def rate(self) -> float:
        """‖uⁿ − uⁿ⁻¹‖/τₙ."""

    @abstractmethod
    def initial_rate(self, t: float) -> float:
        """‖f(t, u)‖ at the newest level, over the scale that rtol refers to."""

    @abstractmethod
    def growth(self, t: float) -> float:
        """The rate λ at which changes of the newest level grow, ∂ᵅw ≈ λw."""


class Controller(ABC):
    """Chooses the levels of an equation. Under MPI it decides only from what all ranks share."""

    advice = "Use shorter steps, or Adaptive(), which finds them."

    def __init__(self, equation: Equation[Any]) -> None:
        self.equation, self.levels = equation, equation.levels
        self.state: dict[str, Any] = {}  # all that it remembers from step to step

    def check(self, t_end: float) -> None:  # noqa: B027
        """Refuse an end that these steps cannot reach."""

    @abstractmethod
    def propose(self, t_end: float) -> Proposal:
        """The next step."""

    def settled(self, t: float) -> bool:
        """Whether the solution at this time, within the newest steps, has the full accuracy."""
        return True

    def settle_by(self, times: Sequence[float]) -> None:  # noqa: B027
        """Before the first step, ask for the full accuracy at these times."""

    def review(self, proposal: Proposal, trial: Trial, t_end: float) -> Proposal | None:
        """A shorter step to try instead of the one just solved, or None to accept it."""
        return None

    def recover(self, proposal: Proposal, t_end: float) -> Proposal | None:
        """What to try after a failure, or None to give up."""
        return None

    @staticmethod
    def insist(proposal: Proposal) -> Proposal | None:
        return None if proposal.insists else replace(proposal, insists=True)

    def accept(self, trial: Trial) -> None:  # noqa: B027
        """Remember what the last review found."""


class Integrator:
    """Steps an equation under its controller, and counts the rejected steps."""

    def __init__(self, controller: Controller) -> None:
        self.controller, self.equation = controller, controller.equation
        self.state = {"rejected": 0}
        self._interrupts = Interrupts()

    def run(self, t_end: float = math.inf, observers: Sequence[Observer] = ()) -> None:
        """Step on to t_end, or until an observer stops the run. All observers see every step."""
        levels, stop = self.equation.levels, False
        with self._interrupts.watching():
            while levels.t < t_end and not stop:
                self._step(t_end)
                for observer in observers:
                    stop = observer() or stop

    def _step(self, t_end: float) -> None:
        controller, equation = self.controller, self.equation
        proposal = controller.propose(t_end)
        while True:
            try:
                trial = equation.attempt(proposal)
                retry = controller.review(proposal, trial, t_end)
            except StepFailure as failure:
                retry = None if failure.hopeless else controller.recover(proposal, t_end)
                if retry is None:
                    start, t = equation.levels.t, proposal.t
                    advice = "" if failure.hopeless else controller.advice
                    raise ConvergenceError(
                        f"the step from t = {start:.9g} to {t:.9g} (tau = {t - start:.3g}) "
                        f"failed: {failure}. {advice}".rstrip()
                    ) from None
            if retry is None:
                with self._interrupts:
                    controller.accept(trial)
                    equation.accept(trial)
                return
            self.state["rejected"] += 1
            proposal = retry
