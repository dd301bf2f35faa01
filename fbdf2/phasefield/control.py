"""What error control needs besides for fields."""

import math

from fbdf2.fractional.controllers import GROW
from fbdf2.fractional.error_control import ErrorController, controller_for
from fbdf2.fractional.integrator import Controller, Proposal, Trial
from fbdf2.fractional.steps import Adaptive, Steps
from fbdf2.phasefield.equation import FieldEquation, Level

_RECOVERY = 1.05  # of a limit on the growth of steps, in each step
_LEAST_GROWTH = 1e-3  # a limit of exactly 1 would never recover


def field_controller(steps: Steps, equation: FieldEquation) -> Controller:
    if not isinstance(steps, Adaptive):
        return controller_for(steps, equation)
    if steps.certify == "measured" and equation.certificate:
        return MeasuredController(equation, steps)
    return FieldController(equation, steps)


class FieldController(ErrorController):
    """Owns a limit on the growth of steps, which it learns from rejections.

    A splitting can err by the step ratio alone, and would else fail at that ratio for ever.
    """

    def __init__(self, equation: FieldEquation, steps: Adaptive) -> None:
        super().__init__(equation, steps)
        self._too_long = math.inf  # the shortest try at this step that erred too much
        self.state["most_ratio"] = GROW

    def propose(self, t_end: float) -> Proposal:
        self._too_long = math.inf
        return super().propose(t_end)

    def largest_ratio(self, degree: int) -> float:
        return float(min(super().largest_ratio(degree), self.state["most_ratio"]))

    def review(self, proposal: Proposal, trial: Trial, t_end: float) -> Proposal | None:
        tau = trial.t - self.levels.t
        if retry := super().review(proposal, trial, t_end):
            if isinstance(trial, Level) and any(trial.solved.splitting_error):
                self._too_long = tau
        elif self._too_long < math.inf or self.state["most_ratio"] < GROW:
            excess, last = self.state["most_ratio"] - 1, self.levels.tau()
            if last < self._too_long <= min(self.findings["wanted"], 1.01 * GROW * tau):
                excess = max((self._too_long / last - 1) / 2, _LEAST_GROWTH)
            self.findings["most_ratio"] = min(1 + _RECOVERY * excess, GROW)
        return retry


class MeasuredController(FieldController):
    """Lets steps grow only as fast as the fall of the modified energy pays for."""

    equation: FieldEquation

    def largest_ratio(self, degree: int) -> float:
        assert self.equation.certificate
        return self.equation.certificate.largest_ratio(super().largest_ratio(degree))
