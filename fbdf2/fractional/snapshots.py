"""Saving a run at given times, without changing it."""

from collections import deque
from collections.abc import Callable, Iterable
from typing import Any

from fbdf2._errors import ConvergenceError, warn
from fbdf2.fractional.equation import Equation
from fbdf2.fractional.integrator import Integrator


class Snapshots:
    """An observer that calls `save(t, equation)` as soon as the equation's levels cover t.

    Adaptive steps allow larger errors just after the start or a jump, since these fade by the end.
    Snapshots from there come from a second run, `start_anew()`, which is accurate at their times.
    """

    def __init__(
        self,
        integrator: Integrator,
        times: Iterable[float],
        t_end: float,
        save: Callable[[float, Equation[Any]], None],
        start_anew: Callable[[], Integrator],
    ) -> None:
        self._integrator, self._t_end = integrator, t_end
        self._all_times = list(times)
        self._save, self._start_anew = save, start_anew
        self._second_run: Integrator | None = None
        self._times = deque(self._all_times)

    def skip_to(self, t: float) -> None:
        """Leave out the times up to t, which an earlier part of the run has saved."""
        self._times = deque(time for time in self._all_times if time > t)

    def __call__(self) -> None:
        if self._times and _covers(self._integrator, self._times[0], self._t_end):
            self.flush()

    def flush(self) -> None:
        """Save all that the levels have passed. Call it when a run stops early."""
        times, main = self._times, self._integrator
        while times and times[0] <= main.equation.levels.t:
            t = times[0]
            self._save(t, (main if main.controller.settled(t) else self._run_to(t)).equation)
            times.popleft()
            if not times or main.controller.settled(times[0]):
                self._second_run = None

    def _run_to(self, t: float) -> Integrator:
        try:
            if self._second_run is None:
                self._second_run = self._start_anew()
                self._second_run.controller.settle_by(self._all_times)
            run = self._second_run
            if not _covers(run, t, self._t_end):
                run.run(self._t_end, [lambda: _covers(run, t, self._t_end)])
        except (ConvergenceError, MemoryError) as error:
            warn(
                f"the snapshot at t = {t:g} is less accurate than the rest of the run. It is so "
                f"early that it needs a short run of its own, which failed: {error}"
            )
            self._second_run = None
            return self._integrator
        return run


def _covers(integrator: Integrator, t: float, t_end: float) -> bool:
    """A first step waits for the second, which gives it its polynomial."""
    levels = integrator.equation.levels
    return t <= levels.t and (levels.steps > 1 or levels.t == t_end)
