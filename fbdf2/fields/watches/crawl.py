"""Telling users when something other than accuracy keeps the steps short."""

from collections.abc import Sequence

from fbdf2._errors import StepFailure
from fbdf2.fields.level import Level
from fbdf2.fields.step import Step
from fbdf2.fields.watches.watch import Watch
from fbdf2.fractional.memory.levels import Levels

_MANY_FAILURES = 200
_MANY_STEPS = 2000


class CrawlWatch(Watch):
    """Counts the solver's failures, and the steps that a splitting's own error has limited."""

    name = "solver"

    def __init__(self, levels: Levels) -> None:
        self._levels = levels
        self.state = {"failures": 0, "last_failure": "", "held_back": 0}

    def count_failure(self, failure: StepFailure) -> None:
        self.state.update(failures=self.state["failures"] + 1, last_failure=str(failure))

    def accept(self, steps: Sequence[Step], levels: Sequence[Level]) -> None:
        state, tolerance = self.state, steps[0].field.tolerance
        if tolerance.is_adaptive and levels[0].own_error[0] > tolerance.state["pattern"] / 4:
            state["held_back"] += 1
        self.troubled = state["failures"] >= _MANY_FAILURES or state["held_back"] >= _MANY_STEPS

    def complaint(self, *, last: bool, endless: bool) -> str | None:
        state, steps = self.state, self._levels.steps
        if state["held_back"] >= _MANY_STEPS:
            return (
                f"the error of the splitting itself has kept {state['held_back']} of {steps} steps "
                'short. method="fbdf2" has no such error, and would take far fewer steps'
            )
        if state["failures"] >= max(_MANY_FAILURES, steps / 4):
            return (
                f"the solver has failed {state['failures']} times in {steps} steps, the last time "
                f"because {state['last_failure']}. Shorter steps have mended that, but the run "
                "may take very long. A smoother start or a finer grid may help"
            )
        return None
