"""The controller of `Adaptive`. docs/step-control.md gives the reasons for its rules."""

import math
from bisect import bisect
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from fbdf2._errors import StepFailure
from fbdf2._kernels import SolvedStep, stable_ratio
from fbdf2.fractional.control.controller import Adapting, resolution, warn_if_endless
from fbdf2.fractional.control.jumps import Stops, find_jump, up_to_jump
from fbdf2.fractional.control.limits import (
    LATEST_SETTLING,
    SHORTEST_FORCING,
    Room,
    at_most,
    within_window,
)
from fbdf2.fractional.equation import Equation, Proposal
from fbdf2.fractional.theorems import Theorem

if TYPE_CHECKING:
    from fbdf2.fractional.control.steps import Adaptive

# An error above this may be that of a jump, and is worth leaving the window of ratios for.
_LARGE_ERROR = 2.0
_FEW_STEPS = 100  # of the shortest length
_MOST_BOUNDED_STEPS = 10**6


class ErrorController(Adapting):
    """Chooses the length and the degree of steps from the error of the predictor, within limits.

    The solution goes as (t − origin)ᵅ after the start and after each jump of the forcing. No
    polynomial fits that, but an error made there fades as ((t − origin)/T)^(1−α) by a later time T.
    So the tolerance is wider in that proportion until the run has lasted a `settling` time.
    """

    def __init__(self, equation: Equation[Any], steps: "Adaptive") -> None:
        super().__init__(equation)
        self.steps, self._t0 = steps, self.levels.t
        self._accurate_at: Sequence[float] = ()
        self._bounds = equation.theorem if steps.certify is True else Theorem(equation.alpha)
        self._longest = min(steps.tau_max or math.inf, self._bounds.longest_step())
        self._limits, self._t_end = [*equation.limits], math.inf
        if self._longest < math.inf:
            self._limits.append(at_most(self._longest))
        if steps.certify != "measured" and equation.theorem.min_ratio > 0:
            self._limits.append(within_window(self.levels))
        self._stops = Stops(equation, steps.stops) if steps.stops else None
        if self._stops:
            self._limits.append(self._stops)
        top = equation.formula.degree
        self._lowest_degree = lowest = min(top, 2)
        # The degrees that may follow a step of each degree.
        self._neighbours = [range(max(k - 1, lowest), min(k + 1, top) + 1) for k in range(top + 1)]
        self.state = {
            "origin": self._t0,
            "settling": 0.0,
            "jump": None,  # the next one, once it has been found
            "degree": lowest,
            "wanted": 0.0,  # the length of the next step
            "unit_step": 0.0,  # the equal step that would just have met the tolerance
        }
        if equation.forced:
            self._limits.append(partial(up_to_jump, self.state))

    def check(self, t_end: float) -> None:
        span, bound = t_end - self.levels.t, self._bounds.longest_step()
        if span / bound > _MOST_BOUNDED_STEPS and bound == self._longest:
            raise ValueError(
                f"with certify=True the energy theorem bounds steps by {bound:.3g} for this model, "
                f"so reaching t_end = {t_end:g} would take {span / bound:.2g} steps. The default, "
                'certify="measured", lifts the bound and checks the energy law on every step; '
                "certify=False only lifts it"
            )
        warn_if_endless("tau_max", self._longest, span)

    def settled(self, t: float) -> bool:
        levels, origin = self.levels, self.state["origin"]
        return t <= origin or (t >= origin + self.state["settling"] and levels.smooth > 3)

    def settle_by(self, times: Sequence[float]) -> None:
        self._accurate_at = times

    def propose(self, t_end: float) -> Proposal:
        levels, state, self._t_end = self.levels, self.state, t_end
        if forced := self.equation.forced:
            self.equation.look_ahead(t_end)
        if levels.steps == 0 or (forced and self._at_jump()):
            return self._start_afresh()
        degree = state["degree"]
        room = self._find_room(stable_ratio(degree) * (levels.t - levels.times[1]))
        return self._step_of(state["wanted"], degree, room.shortest)

    def review(self, proposal: Proposal, trial: Any) -> Proposal | None:
        levels, state, t, degree = self.levels, self.state, proposal.t, proposal.degree
        # The first steps lack the levels for their own degree's predictor, and meet a lower one.
        is_early = levels.smooth <= degree
        degree = min(degree, levels.smooth - 1)
        degrees = range(degree, degree + 1) if is_early else self._neighbours[degree]
        degrees = degrees[: levels.smooth - degrees.start]
        settled = min((t - state["origin"]) / state["settling"], 1.0)
        errors = self.equation.errors(trial, degrees, settled)
        fading = settled ** (1 - self.equation.alpha)
        if is_early:
            error = fading * errors[0] * (not (self.steps.first_step and levels.steps < 2))
            self.findings = {"wanted": t - levels.t}
            if error <= 1:
                return None
            return self._retry(proposal, trial, error, proposal.degree, min(0.5 / error, 0.5))
        step = SolvedStep(t, degree, levels.times, degrees.start, errors, fading)
        self.findings = step.plan(state["unit_step"])
        return self._retry(proposal, trial, step.error, *step.retry()) if step.error > 1 else None

    def recover(self, proposal: Proposal) -> Proposal | None:
        return self._stop_at_jump(proposal) or super().recover(proposal)

    def _find_room(self, longest: float) -> Room:
        self.room = room = Room(longest, self._t_end)
        for limit in self._limits:
            limit(room)
        return room

    def _retry(
        self, proposal: Proposal, trial: Any, error: float, degree: int, share: float
    ) -> Proposal | None:
        """A step to replace one whose error is too large, or None to accept it after all."""
        if error > _LARGE_ERROR and (retry := self._stop_at_jump(proposal)):
            return retry
        proposal = Proposal(proposal.t, proposal.forcing_time, degree)
        retry = self._shorten(proposal, share, self.room.shortest)
        if retry or error <= _LARGE_ERROR or (retry := self._shorten(proposal, share)):
            return retry
        # Not even the shortest step follows the solution. Just after a corner, or if the solution
        # cannot blow up, its error is that of moving a jump by as much.
        if self._is_at_corner() or self.equation.may_jump(trial):
            return None
        # Steps shrink towards a blow-up, but a kink comes unannounced.
        if self.state["unit_step"] > _FEW_STEPS * resolution(self.levels.t):
            return self._start_afresh()
        raise StepFailure(
            f"its error is {error:.3g} times the tolerance (the residual of the predictor), and "
            "floating point allows no shorter step. The solution may blow up there, or the "
            "equation may be noisy",
            hopeless=True,
        )

    def _stop_at_jump(self, proposal: Proposal) -> Proposal | None:
        """The step up to a jump of the forcing within this one, if there is such a jump."""
        t = self.levels.t
        early = t + resolution(t) / 2 if self.levels.smooth == 1 else t
        jump = find_jump(self.equation, early, proposal.forcing_time, proposal.t - t)
        if jump is None or jump == self.state["jump"]:
            return None
        if jump < t + resolution(t):
            return None if self._is_at_corner() else self._start_afresh()
        self.state["jump"] = jump
        up_to_jump(self.state, self.room)
        return self._step_of(proposal.t - t, proposal.degree)

    def _is_at_corner(self) -> bool:
        """So soon after one, a singular forcing looks like a jump at every step."""
        return bool(self.levels.t - self.state["origin"] < _FEW_STEPS * resolution(self.levels.t))

    def _at_jump(self) -> bool:
        t, jump = self.levels.t, self.state["jump"]
        if jump is not None and jump < t + resolution(t):
            return True
        return self._stops is not None and self._stops.has_jump()

    def _start_afresh(self) -> Proposal:
        """The first step after the start or a jump."""
        t, steps, accurate_at = self.levels.t, self.steps, self._accurate_at
        self.state["jump"] = None
        room = self._find_room(math.inf)
        room.longest, in_view = min(room.longest, self._bounds.longest_step(ratio=0)), room.end - t
        if self.levels.steps:
            self.equation.restart()
            # A pulse may begin here.
            in_view = min(in_view, SHORTEST_FORCING * (self._t_end - self._t0))
        wanted = accurate_at[i] if (i := bisect(accurate_at, t)) < len(accurate_at) else math.inf
        tau, settling = self.equation.initial_layer(in_view, wanted - t)
        # Errors of the shortest steps that floating point allows must have room to fade.
        settling = max(settling, min(resolution(t) / steps.rtol, LATEST_SETTLING * in_view))
        self.state.update(origin=t, settling=settling, degree=self._lowest_degree, unit_step=0.0)
        if steps.first_step and not self.levels.steps and not accurate_at:
            tau = steps.first_step
        return self._step_of(tau, self._lowest_degree)
