"""From a plan to a solution whose every value has the full accuracy."""

from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np

from fbdf2._arrays import Array
from fbdf2._errors import ConvergenceError, warn
from fbdf2._progress import Progress
from fbdf2.fractional.control.steps import Adaptive
from fbdf2.fractional.equation import Equation
from fbdf2.fractional.integrator import Observer
from fbdf2.fractional.snapshots import Snapshots
from fbdf2.systems.constraints import HIGH_INDEX
from fbdf2.systems.control import EARLIEST
from fbdf2.systems.events import Event, EventFinder
from fbdf2.systems.revival import RevivalWatch
from fbdf2.systems.run import Plan, Recorder, Run
from fbdf2.systems.solution import FodeSolution, Piecewise
from fbdf2.systems.stability import StabilityWatch
from fbdf2.systems.time_scales import are_guessed

_BEFORE_AN_EVENT = 1e-3  # the share of an early event's time from which a new run is accurate
_FAR_SHORTER = 0.02
_MOST_RUNS = 100


def solve(
    plan: Plan, save_at: list[float] | None, events: list[Event] | None, progress: bool
) -> FodeSolution:
    """Run the plan, and amend and repeat it if the run shows that it was too lax."""
    for _ in range(_MOST_RUNS):
        attempt = _ObservedRun(plan, save_at, events)
        try:
            attempt.go(progress)
        except ConvergenceError as error:
            if plan.problem.has_high_index:
                error.args = (f"{error} The likely cause is that {HIGH_INDEX}.",)
            error.solution = attempt.solution()
            raise
        if attempt.stricter is None:
            return attempt.solution()
        plan = attempt.stricter
    raise ConvergenceError(
        "an event comes so soon after t0 that no step resolves it. Give it a direction that "
        "leaves out this zero, or start further from it"
    )


class _ObservedRun:
    """Owns a run with its observers, and puts together what they have found."""

    def __init__(self, plan: Plan, save_at: list[float] | None, events: list[Event] | None) -> None:
        self._plan, self._run = plan, Run(plan)
        self._run.controller.check(plan.t_end)
        problem, system, steps = plan.problem, self._run.system, plan.steps
        self._saved = {problem.t0: problem.shaped(problem.start)}
        self._keeper: Recorder | Snapshots = (
            Recorder(self._run)
            if save_at is None
            else Snapshots(self._run.integrator, save_at, plan.t_end, self._save, self._start_anew)
        )
        self._observers: list[Observer] = [self._keeper]
        self._finder = None if events is None else EventFinder(system, events)
        if self._finder:
            self._observers += [self._finder, self._meets_early_event]
        is_first_try = plan.longest_first_step == np.inf
        if (
            is_first_try
            and isinstance(steps, Adaptive)
            and are_guessed(problem)
            and not steps.first_step
        ):
            self._observers.append(self._began_too_boldly)
        if isinstance(steps, Adaptive) and steps.atol is None:
            self._observers.append(RevivalWatch(system, plan.t_end, self._repeat_with))
        if not isinstance(steps, Adaptive) and plan.formula.degree > 2:
            self._observers.append(StabilityWatch(system))
        self.stricter: Plan | None = None
        self._has_failed = True  # until `go` returns

    def go(self, progress: bool) -> None:
        plan, levels = self._plan, self._run.system.levels
        with ExitStack() as stack:
            if progress:
                bar = Progress(levels.t, plan.t_end)
                stack.callback(bar.close)
                self._observers.append(lambda: bar.update(levels.t, levels.tau()))
            self._run.integrator.run(plan.t_end, self._observers)
        self._has_failed = False

    def _save(self, t: float, equation: Equation[Any]) -> None:
        equation.value_at(t, level := np.empty_like(equation.levels.values[0]))
        self._saved[t] = self._plan.problem.shaped(level)

    def _start_anew(self) -> Any:
        return Run(self._plan).integrator

    def _began_too_boldly(self) -> bool:
        """The first two steps go unchecked, but a third that is far shorter gives them away."""
        levels = self._run.system.levels
        if levels.steps != 3 or levels.smooth != 4 or levels.tau() > _FAR_SHORTER * levels.tau(2):
            return False
        self.stricter = replace(self._plan, longest_first_step=_FAR_SHORTER * levels.tau())
        return True

    def _meets_early_event(self) -> bool:
        assert self._finder
        controller, t0 = self._run.controller, self._plan.problem.t0
        for t in self._finder.newest:
            if controller.state.get("origin") == t0 and not controller.settled(t):
                sooner = t0 + _BEFORE_AN_EVENT * (t - t0)
                # Floating point may allow no earlier start than the last run had.
                if t0 < sooner < min(self._plan.accurate_at, default=np.inf):
                    self.stricter = replace(self._plan, accurate_at=[sooner])
                    return True
        return False

    def _repeat_with(self, atol: Array) -> None:
        kept = ("rtol", "tau_max", "first_step", "stops")
        same = {name: getattr(self._plan.steps, name) for name in kept}
        self.stricter = replace(self._plan, steps=Adaptive(atol=atol, **same))

    def solution(self) -> FodeSolution:
        problem, levels, finder = self._plan.problem, self._run.system.levels, self._finder
        stats = self._run.stats()
        t_last, y_last = (finder and finder.end) or (levels.t, problem.shaped(levels.values[0]))
        pieces: list[tuple[Piecewise, float]] = []
        gap = problem.t0
        if isinstance(self._keeper, Recorder):
            whole = self._keeper.levels()
            pieces, gap = self._early_piece(self._keeper, whole)
            t, y = whole.t, whole.y
            if pieces:
                early = (t > problem.t0) & (t < pieces[0][1])
                y[early] = pieces[0][0](t[early])
            pieces.append((whole, np.inf))
        else:
            self._keeper.flush()
            t, y = np.array(list(self._saved)), np.array(list(self._saved.values()))
        if t[-1] != t_last:
            t, y = np.append(t[t < t_last], t_last), np.concatenate([y[t < t_last], [y_last]])
        t_events = y_events = None
        if finder:
            t_events = [np.array([t for t, _ in zeros]) for zeros in finder.zeros]
            y_events = [
                np.array([y for _, y in zeros], problem.dtype).reshape(-1, *problem.shape)
                for zeros in finder.zeros
            ]
        return FodeSolution(t, y, stats, t_events, y_events, pieces, gap)

    def _early_piece(
        self, recorder: Recorder, whole: Piecewise
    ) -> tuple[list[tuple[Piecewise, float]], float]:
        """Accurate values in place of any rough start, and the time from which they are so."""
        plan, t0 = self._plan, self._plan.problem.t0
        until, sizes = recorder.rough_start()
        if until == t0:
            return [], t0
        first = whole.t[1] - t0
        starts_from_zero = abs(plan.problem.start[: sizes.size]) < 1e-3 * sizes
        accurate_at = [t0 + min(10 * first, EARLIEST * (plan.t_end - t0))]
        run = Run(replace(plan, accurate_at=accurate_at, least_sizes=sizes * starts_from_zero))
        early = Recorder(run)
        try:
            run.integrator.run(plan.t_end, [early, lambda: run.system.levels.t >= until])
        except ConvergenceError as error:
            if not self._has_failed:
                warn(
                    f"the values before t = {until:g} are less accurate than the rest. They need "
                    f"a short run of their own, which failed: {error}"
                )
            return [], t0
        return [(early.levels(), until)], min(early.rough_start()[0], whole.t[1])
