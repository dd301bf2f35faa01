"""The solver of the paper's scheme, which takes the whole force at the new level."""

from collections.abc import Sequence

from fbdf2.fields.level import Level
from fbdf2.fields.solvers.solver import Solver
from fbdf2.fields.step import Step
from fbdf2.phasefield.flows.flow import Flow
from fbdf2.phasefield.solvers.fixed_point import FixedPoint
from fbdf2.phasefield.solvers.newton import Newton
from fbdf2.space.space import Loan


class Implicit(Solver):
    """Solves by the fixed point, and by Newton's method from where that stalls."""

    def __init__(self, flow: Flow) -> None:
        super().__init__()
        self.flow = flow

    def solve(self, steps: Sequence[Step]) -> list[Level]:
        flow, (step,) = self.flow, steps
        if isinstance(found := FixedPoint(flow, step).solve((*step.prediction, 0.0)), Level):
            return [found]
        with Loan(flow.space) as loan:
            return [Newton(flow, step, loan, self.state).solve(loan.adopt(found))]
