"""What the time loop and its controllers ask of an equation."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from fbdf2._arrays import Array
from fbdf2.fractional.control.limits import Limit
from fbdf2.fractional.memory.formulas import Formula
from fbdf2.fractional.memory.levels import Levels
from fbdf2.fractional.theorems import Theorem

NEGLIGIBLE = 1e-3  # of the largest size of a solution: what is smaller is held to absolute errors


@dataclass(slots=True)
class Proposal:
    """A step that a controller wants tried."""

    t: float
    forcing_time: float  # t, or just before it if the forcing jumps there
    degree: int = 0  # 0 stands for the highest that is stable on the mesh
    next_ratio: float = 1.0  # the ratio of the step after it, or a bound on that
    insists: bool = False  # it has failed and cannot be shorter, so any effort is worth making


Trial = TypeVar("Trial")  # a level that has been solved for, but not yet accepted


class Equation(ABC, Generic[Trial]):
    """An equation ∂ᵅu = f(t, u) with its past. Only `accept` changes the past."""

    alpha: float  # of several orders, the one whose errors fade most slowly
    formula: Formula
    theorem: Theorem
    levels: Levels
    limits: Sequence[Limit] = ()  # of its own, on adaptive steps
    forced = False  # whether f may depend on t

    @abstractmethod
    def attempt(self, proposal: Proposal) -> Trial:
        """Solve for the proposed level, or raise StepFailure. Any earlier trial is given up."""

    @abstractmethod
    def accept(self, trial: Trial) -> None: ...

    def value_at(self, t: float, out: Array) -> None:
        """The solution at a time within the newest steps."""
        self.levels.evaluate(t, out)

    # What adaptive steps need besides.

    @abstractmethod
    def errors(self, trial: Trial, degrees: range, settled: float) -> Sequence[float]:
        """How far the polynomials of these degrees through the levels miss the trial level.

        The unit is the tolerance of a step. While only the share `settled` of an initial layer has
        passed, the error of an order β below α counts with the factor settled^(α−β).
        """

    def look_ahead(self, t_end: float) -> None:
        """Before a step of a forced equation, learn what scales the forcing to come will set."""

    def may_jump(self, trial: Trial) -> bool:
        """Whether a change that the shortest step cannot follow is a jump, and no blow-up."""
        return False

    @abstractmethod
    def restart(self) -> None:
        """Make the newest level a corner, across which no later polynomial reaches."""

    @abstractmethod
    def forcing(self, t: float) -> Array:
        """The part of f(t, u) that depends on t, with u at the newest level."""

    @abstractmethod
    def forcing_norm(self, forcing: Array) -> float:
        """The size of a change in the forcing, in units of the tolerance."""

    @abstractmethod
    def rate(self) -> float:
        """‖uⁿ − uⁿ⁻¹‖/τₙ."""

    @abstractmethod
    def initial_layer(self, in_view: float, accurate_after: float) -> tuple[float, float]:
        """A first step from the start or a corner, and the time after which errors count in full.

        Nothing new happens for the time `in_view`.
        """
