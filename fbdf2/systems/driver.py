"""One run of a system, with the observers that keep its results."""

from collections.abc import Sequence
from typing import Any, cast

import numpy as np

from fbdf2._errors import FAILURES, ConvergenceError
from fbdf2.fractional.control.steps import Steps
from fbdf2.fractional.equation import Equation
from fbdf2.fractional.integrator import Integrator, Observer
from fbdf2.fractional.memory.formulas import Formula
from fbdf2.fractional.snapshots import Snapshots
from fbdf2.systems.constraints import HIGH_INDEX
from fbdf2.systems.events import Event, EventFinder
from fbdf2.systems.problem import Problem
from fbdf2.systems.solution import FodeSolution, FodeStats, Piecewise
from fbdf2.systems.stability import StabilityWatch, warn_if_growth_is_missed
from fbdf2.systems.system import System


class Run:
    """Owns a system, its integrator and what has been found so far."""

    def __init__(
        self,
        problem: Problem,
        formula: Formula,
        steps: Steps,
        save_at: list[float] | None,
        events: list[Event] | None,
    ) -> None:
        self._problem, self._formula, self._steps = problem, formula, steps
        self._save_at, self._events = save_at, events

    def solve(self, progress: bool, accurate_at: Sequence[float] = ()) -> FodeSolution:
        problem, t0, t_end = self._problem, self._problem.t0, self._problem.t_end
        self._integrator = integrator = self._start()
        integrator.controller.check(t_end)
        integrator.controller.settle_by(accurate_at)
        self._system = system = cast(System, integrator.equation)
        self._kept = [(t0, problem.start[: problem.unknowns], 0)]  # times, values and degrees
        self._snapshots = Snapshots(integrator, self._save_at or (), t_end, self._save, self._start)
        self._finder = EventFinder(system, self._events or [])
        observers: list[Observer] = [self._keep_level if self._save_at is None else self._snapshots]
        if self._events:
            observers += [self._finder, lambda: bool(self._early_event(accurate_at))]
        if not self._steps._is_accurate:
            warn_if_growth_is_missed(problem, integrator.controller.propose(t_end).t - t0)
            observers += [StabilityWatch(system)] if self._formula.degree > 2 else []
        status = (lambda: (system.levels.t, system.levels.tau())) if progress else None
        try:
            integrator.run(t_end, observers, status)
        except FAILURES as error:
            if problem.has_high_index and isinstance(error, ConvergenceError):
                error.args = (f"{error} The likely cause is that {HIGH_INDEX}.",)
            vars(error)["solution"] = self._solution()
            raise
        sooner = self._early_event(accurate_at)
        return self.solve(progress, sooner) if sooner else self._solution()

    def _start(self) -> Integrator:
        shows_all = self._save_at is None or bool(self._events)
        system = System(self._problem, self._formula, self._steps, shows_all)
        return Integrator(self._steps._controller(system))

    def _keep_level(self) -> None:
        levels, n = self._system.levels, self._problem.unknowns
        self._kept.append((levels.t, levels.values[0][:n].copy(), levels.degree))

    def _save(self, t: float, equation: Equation[Any]) -> None:
        equation.value_at(t, level := np.empty_like(equation.levels.values[0]))
        self._kept.append((t, level[: self._problem.unknowns], 0))

    def _early_event(self, accurate_at: Sequence[float]) -> list[float]:
        """If an event comes before the run is accurate, a time from which a new run must be so."""
        t0 = self._problem.t0
        times = [t0 + (t - t0) / 1000 for t in self._finder.newest if t < self._system.settles_at]
        return [t for t in times if t0 < t < min(accurate_at, default=np.inf)][:1]

    def _solution(self) -> FodeSolution:
        problem, system, finder = self._problem, self._system, self._finder
        self._snapshots.flush()
        times, values, degrees = map(np.array, zip(*self._kept, strict=True))
        t, y = times, problem.shaped(values)
        between = Piecewise(t, y, degrees) if self._save_at is None else None
        t_last, y_last = finder.end or (system.levels.t, problem.shaped(system.levels.values[0]))
        gap = min(system.settles_at, t_last) if between and system.began_roughly else problem.t0
        shown = (t < t_last) & ((t == problem.t0) | (t >= gap))
        t, y = np.append(t[shown], t_last), np.concatenate([y[shown], [y_last]])
        stats = FodeStats(
            system.levels.steps,
            self._integrator.state["rejected"],
            system.step.guess.sweeps,
            problem.right_side.evaluations + 1,  # one call has shown whether f is complex
            system.step.matrix.jacobians,
            system.step.matrix.factors.count,
            system.histories.max_modes,
        )
        t_events, y_events = (None, None) if self._events is None else finder.found()
        return FodeSolution(t, y, stats, t_events, y_events, between, gap)
