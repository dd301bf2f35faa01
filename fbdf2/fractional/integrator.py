"""The one time loop."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import TypeAlias

from fbdf2._errors import ConvergenceError, StepFailure
from fbdf2._interrupts import Interrupts
from fbdf2.fractional.control.controller import Controller

# Called after every accepted step. It stops the run by returning True.
Observer: TypeAlias = Callable[[], bool | None]
# The time, the step and any energy, if the progress is to be shown.
Status: TypeAlias = Callable[[], Sequence[float]] | None


class Integrator:
    """Steps an equation under its controller, and counts the rejected steps."""

    def __init__(self, controller: Controller) -> None:
        self.controller, self.equation = controller, controller.equation
        self.state = {"rejected": 0}
        self._interrupts = Interrupts()

    def run(self, t_end: float, observers: Sequence[Observer] = (), status: Status = None) -> None:
        """Step on to t_end, or until an observer stops the run. All observers see every step."""
        levels, stop = self.equation.levels, False
        with self._interrupts.watching(), ExitStack() as stack:
            if status:
                from fbdf2._progress import Progress  # tqdm is slow to import

                stack.callback((progress := Progress(levels.t, t_end)).close)
                observers = [*observers, lambda: progress.update(*status())]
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
                retry = controller.review(proposal, trial)
            except StepFailure as failure:
                retry = None if failure.hopeless else controller.recover(proposal)
                if retry is None:
                    start, t = equation.levels.t, proposal.t
                    advice = "" if failure.hopeless else controller.advice
                    raise ConvergenceError(
                        f"the step from t = {start:.9g} to {t:.9g} (tau = {t - start:.3g}) "
                        f"failed: {failure}. {advice}".rstrip()
                    ) from None
            if retry is None:
                with self._interrupts:
                    controller.state.update(controller.findings)
                    equation.accept(trial)
                return
            self.state["rejected"] += 1
            proposal = retry
