"""A system mass·∂ᵅy = f(t, y) as the time loop sees it."""

import math
from collections.abc import Sequence

import numpy as np

from fbdf2 import _kernels
from fbdf2._arrays import Array
from fbdf2._errors import StepFailure
from fbdf2.fractional.control.limits import SHORTEST_FORCING, Room
from fbdf2.fractional.control.steps import Adaptive, Steps
from fbdf2.fractional.equation import Equation, Proposal
from fbdf2.fractional.memory.formulas import Formula
from fbdf2.fractional.memory.levels import Levels
from fbdf2.fractional.theorems import Theorem
from fbdf2.systems import time_scales
from fbdf2.systems.floors import PEAK_SHARE, TINY, Floors
from fbdf2.systems.newton import Newton
from fbdf2.systems.problem import Problem
from fbdf2.systems.step import StepEquation
from fbdf2.systems.vectors import Vectors

# Given steps have no tolerance. They are solved to a hundredth of this one or, where the rounding
# errors of f prevent that, to the noise that these leave, up to 10⁻⁶.
_GIVEN_RTOL, _GIVEN_NOISE, _GIVEN_PATIENCE = 1e-10, 1e6, 100
_ADAPTIVE_NOISE, _ADAPTIVE_PATIENCE = 10.0, 6
_NOTICEABLE_DEFECT = 2.0  # between levels, in units of the tolerance
_UNKNOWN_DEFECT = 100.0
_HISTORY_SHARE = 0.3
_HIGH_INDEX_ATTEMPTS = 500  # within which such a run must gain about 0.5% of its length


class System(Equation[None]):
    """Owns the levels and the histories of a system, and solves its steps.

    The default tolerance takes no component to be smaller than its entry of `least_sizes`.
    """

    def __init__(
        self,
        problem: Problem,
        formula: Formula,
        steps: Steps,
        t_end: float,
        least_sizes: Array | None = None,
    ) -> None:
        self.problem, self.formula = problem, formula
        # Errors fade slowest in the highest order, and those of a slope as those of order α − 1.
        own = np.where(problem.orders > 1, problem.orders - 1, problem.orders)
        self.fading_orders = np.append(own, own[problem.sloped])
        self.alpha, self.lowest_order = float(own.max()), float(own.min())
        self.theorem = Theorem(self.alpha)
        self.vectors = vectors = Vectors(problem.start, problem.unknowns, formula.degree + 2)
        self.levels = Levels(problem.t0, vectors.past[0], len(vectors.past), _kernels.Team(1))
        # An order α above 1 is y′ = v with ∂^(α−1)v = f.
        orders = np.concatenate([np.minimum(problem.orders, 1), problem.orders[problem.sloped] - 1])
        # An error ε in the kernel changes the solution's rates and frequencies by ε/α.
        tol = max(_HISTORY_SHARE * problem.orders.min() * steps._history_tol, 1e-15)
        self.histories = _kernels.Histories(orders, vectors, tol, problem.t0, formula.degree)

        rtol, atol, share = _GIVEN_RTOL, None, 1.0
        if isinstance(steps, Adaptive):
            rtol, atol = steps.rtol, steps.atol
            share = formula.tolerance_share(rtol, orders.max())
        self.step = StepEquation(
            problem, vectors, share * rtol, PEAK_SHARE if atol is None else 0.0
        )
        least_sizes = np.maximum(0 if least_sizes is None else least_sizes, problem.noise / rtol)
        self._floors = Floors(self.step, t_end, least_sizes) if atol is None else None
        if atol is not None:
            floor = share * problem.for_each_unknown("atol", atol)
            vectors.floor[:] = np.append(floor, floor[problem.sloped] / (t_end - problem.t0)) + TINY
        self._is_adaptive = isinstance(steps, Adaptive)
        if self._is_adaptive:
            self.newton = Newton(self.step, _ADAPTIVE_NOISE, _ADAPTIVE_PATIENCE)
        else:
            self.newton = Newton(self.step, _GIVEN_NOISE, _GIVEN_PATIENCE)

        self.forced, self.limits, self._slides = True, [self._meet_all_forcing], False
        self._span = t_end - problem.t0
        self.probe_spacing = 1.001 * SHORTEST_FORCING * self._span
        self.growth_time = math.inf  # as found at the start or the last corner
        self._degree, self.tau = 0, 0.0  # of the last attempt
        self._tries = 0  # at the present step
        self.attempts = self.failures = self.third_attempts = 0
        self.last_failure, self._reviewed = "", problem.t0

    def attempt(self, proposal: Proposal) -> None:
        levels, step, t = self.levels, self.step, proposal.t
        if self._floors and (self._tries or step.guess.outgrown()):
            self._floors.review(levels)
        if self._tries and step.matrix.known:
            step.allow_for_rounding()
        self.attempts += 1
        if (
            self.problem.has_high_index
            and self._is_adaptive
            and self.attempts % _HIGH_INDEX_ATTEMPTS == 0
        ):
            if t < self._reviewed + self.probe_spacing:
                raise StepFailure("shorter steps only amplify rounding errors", hopeless=True)
            self._reviewed = t
        self._tries += 1
        self.third_attempts += self._tries == 3
        degree, smooth = proposal.degree or self.histories.stable_degree(t), levels.smooth
        self._degree = degree = degree if degree < smooth else smooth
        self._t, self.tau = t, t - levels.times[0]
        self.histories.split(t, degree)
        step.guess.predict(t, proposal.forcing_time, degree if degree < smooth else degree - 1)
        try:
            step.slides = not self.newton.solve(t) and self._persist(t)
        except StepFailure as failure:
            self.failures, self.last_failure = self.failures + 1, str(failure)
            raise

    def _persist(self, t: float) -> bool:
        """Solve a hard step, and say whether its solution lies on a switch."""
        if self._floors and not self.step.slides:
            self._floors.find(self.levels)  # the solver may be chasing a negligible component
        try:
            return self.newton.persist()
        except StepFailure:
            if self._is_adaptive:
                raise
            # No shorter step will follow, so try again from the old level, in case of a bad guess.
            self.step.go_back(t)
            return not self.newton.solve(t) and self.newton.persist()

    def accept(self, trial: None) -> None:
        self.histories.accept()
        self.levels.push(self._t, self.vectors.past[self.step.guess.accept()], self._degree)
        self._tries, self._slides = 0, self.step.slides

    def _meet_all_forcing(self, room: Room) -> None:
        """On a switch, f between the levels says nothing, so only short steps meet all forcing."""
        if self._slides:
            room.longest = min(room.longest, SHORTEST_FORCING * self._span)

    def restart(self) -> None:
        self.histories.restart()
        self.levels.restart()
        self.step.matrix.known = False

    def errors(self, trial: None, degrees: range, settled: float) -> Sequence[float]:
        if self.lowest_order < self.alpha:
            np.power(settled, self.alpha - self.fading_orders, out=self.vectors.fading)
        # The new level also reshapes the interval before it, the more so the shorter its own is.
        times = self.levels.times
        bending = (times[0] - times[1]) / (4 * self.tau)
        factor = bending if bending > 1 and self._degree > 1 else 1.0
        errors = self.step.guess.errors(degrees.start, degrees.stop, factor)
        if self.tau > self.probe_spacing and (defect := self._defect()) > _NOTICEABLE_DEFECT:
            return [max(error, defect) for error in errors]
        return errors

    def _defect(self) -> float:
        """How far f strays within a long step from what its levels say: a pulse may hide there."""
        vectors, guess = self.vectors, self.step.guess
        parts = math.ceil(self.tau / self.probe_spacing)
        defect = guess.defect(self.levels.times[0], self.tau, parts, self._degree)
        if defect == math.inf or (defect <= _NOTICEABLE_DEFECT and self.problem.mass is None):
            return defect
        # Stiff components hardly follow a defect, but a wrong Jacobian may only feign stiffness.
        guess.find_correction()
        felt = self.step.solver_share * float(abs(vectors.correction / vectors.unit).max())
        if defect and felt <= _NOTICEABLE_DEFECT and not self.newton.has_good_matrix():
            self.step.matrix.known = False
            return _UNKNOWN_DEFECT
        return felt

    def forcing(self, t: float) -> Array:
        return self.problem.f(t, self._newest_y())

    def forcing_norm(self, forcing: Array) -> float:
        vectors = self.vectors
        felt = abs(forcing / (time_scales.inertia(self.problem) * vectors.b * vectors.unit)).max()
        if self.problem.constraints.any() and self.step.matrix.known:  # a constraint has no inertia
            felt = self.step.response(forcing)
        return float(self.step.solver_share * felt / self.tau**self.alpha)

    def rate(self) -> float:
        change = self._newest_y() - self.levels.values[1][: self.problem.unknowns]
        return float(np.linalg.norm(change)) / self.levels.tau()

    def initial_rate(self, t: float) -> float:
        return time_scales.own_rate(self.problem, t, self._newest_y(), self.alpha)

    def growth(self, t: float) -> float:
        time, is_reliable = time_scales.growth_time(self.problem, t, self._newest_y(), self._span)
        self.growth_time = time if is_reliable else math.inf
        return math.pow(time, -self.alpha)

    def _newest_y(self) -> Array:
        return self.levels.values[0][: self.problem.unknowns]
