"""One run of a system, and the observers that keep its results."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fbdf2._arrays import Array
from fbdf2.fractional.control.steps import Adaptive, Steps
from fbdf2.fractional.integrator import Integrator
from fbdf2.fractional.memory.formulas import Formula
from fbdf2.systems.control import SystemController
from fbdf2.systems.problem import Problem
from fbdf2.systems.solution import FodeStats, Piecewise
from fbdf2.systems.system import System

_ROUGH = 30.0  # times rtol: the bound on an early level's error from which it is not good enough


@dataclass(frozen=True)
class Plan:
    """All that decides the steps of a run."""

    problem: Problem
    formula: Formula
    steps: Steps
    t_end: float
    accurate_at: Sequence[float] = ()  # early times at which the tolerance must hold in full
    least_sizes: Array | None = None
    longest_first_step: float = np.inf


class Run:
    """Owns a system that is ready to start, and its integrator."""

    def __init__(self, plan: Plan) -> None:
        self.plan, steps = plan, plan.steps
        problem = plan.problem.for_one_run()
        self.system = system = System(problem, plan.formula, steps, plan.t_end, plan.least_sizes)
        self.controller = (
            SystemController(system, steps, plan.longest_first_step)
            if isinstance(steps, Adaptive)
            else steps._controller(system)
        )
        self.controller.settle_by(plan.accurate_at)
        self.integrator = Integrator(self.controller)

    def stats(self) -> FodeStats:
        system = self.system
        return FodeStats(
            system.levels.steps,
            self.integrator.state["rejected"],
            system.step.guess.sweeps,
            system.problem.right_side.evaluations,
            system.step.matrix.jacobians,
            system.step.matrix.factors.count,
            system.histories.max_modes,
        )


class Recorder:
    """An observer that owns a copy of every level."""

    def __init__(self, run: Run) -> None:
        self._run, self._levels, self._size = run, run.system.levels, run.plan.problem.unknowns
        self._times: list[float] = []
        self._values: list[Array] = []
        self._degrees: list[int] = []
        self()

    def __call__(self) -> None:
        levels = self._levels
        self._times.append(levels.times[0])
        self._values.append(levels.values[0][: self._size].copy())
        self._degrees.append(levels.degree)

    def levels(self) -> Piecewise:
        y = self._run.plan.problem.shaped(np.array(self._values))
        return Piecewise(np.array(self._times), y, np.array(self._degrees))

    def rough_start(self) -> tuple[float, Array]:
        """Up to when the wider tolerance of the start shows, and the sizes of y in that time."""
        controller, t0 = self._run.controller, self._times[0]
        if not isinstance(controller, SystemController):
            return t0, abs(self._values[0])
        count = np.searchsorted(self._times, t0 + controller.first_settling) + 1
        y, rtol = np.array(self._values[:count]), controller.steps.rtol
        shares = (np.array(self._times[:count]) - t0) / (controller.first_settling or 1.0)
        widening = shares ** (self._run.system.lowest_order - 1)
        widening[:3] = 1 / rtol  # nothing checks the first two steps
        # No step errs by more than a fifth of the change so far.
        bound = np.minimum(rtol * widening[:, np.newaxis] * abs(y), 0.2 * abs(y - y[0]))
        sizes = abs(y).max(axis=0)
        tolerance = rtol * sizes + self._run.system.vectors.floor[: self._size]
        rough = np.flatnonzero((bound > _ROUGH * tolerance).any(axis=1))
        return (self._times[min(rough[-1] + 1, len(self._times) - 1)] if rough.size else t0), sizes
