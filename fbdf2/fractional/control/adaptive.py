"""The controller of `Adaptive`. docs/step-control.md gives the reasons for its rules."""

import math
from bisect import bisect
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from fbdf2._errors import StepFailure
from fbdf2._kernels import SolvedStep, stable_ratio
from fbdf2.fractional.control.controller import (
    CUT_AFTER_FAILURE,
    NO_SHORTER_STEP,
    Controller,
    insist,
    is_shorter,
    land,
    resolution,
    warn_if_endless,
)
from fbdf2.fractional.control.initial_layer import initial_layer
from fbdf2.fractional.control.jumps import Stops, find_jump
from fbdf2.fractional.control.limits import GROW, SHORTEST_FORCING, Room, at_most, within_window
from fbdf2.fractional.equation import Equation, Proposal
from fbdf2.fractional.theorems import Theorem

if TYPE_CHECKING:
    from fbdf2.fractional.control.steps import Adaptive

_MOST_FOR_A_RATIO = 2.0  # the error up to which a step may stay inside the ratio window
_SUSPECT_A_JUMP = 3.0  # the error from which the forcing is searched for one
_FIRST_STEPS = 100  # of the shortest length, after the start or a corner
_MOST_BOUNDED_STEPS = 10**6


class ErrorController(Controller):
    """Chooses the length and the degree of steps from the error of the predictor, within limits.

    The solution goes as (t − origin)ᵅ after the start and after each jump of the forcing. No
    polynomial fits that, but an error made there fades as ((t − origin)/T)^(1−α) by a later time T.
    So the tolerance is wider in that proportion until the run has lasted a `settling` time.
    """

    advice = NO_SHORTER_STEP

    def __init__(self, equation: Equation[Any], steps: "Adaptive") -> None:
        super().__init__(equation)
        self.steps, self._t0 = steps, self.levels.t
        self._accurate_at: Sequence[float] = ()
        self._bounds = equation.theorem if steps.certify is True else Theorem(equation.alpha)
        self._longest = min(steps.tau_max or math.inf, self._bounds.longest_step())
        self._limits, self._room = [*equation.limits], Room(math.inf, math.inf)
        if self._longest < math.inf:
            self._limits.append(at_most(self._longest))
        if steps.certify != "measured" and equation.theorem.min_ratio > 0:
            self._limits.append(within_window(self.levels))
        self._stops = Stops(equation, steps.stops) if steps.stops else None
        if self._stops:
            self._limits.append(self._stops)
        if equation.forced:
            self._limits.append(self._up_to_jump)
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
        levels, state = self.levels, self.state
        if forced := self.equation.forced:
            self.equation.look_ahead(t_end)
        if levels.steps == 0 or (forced and self._at_jump()):
            return self.start_afresh(t_end)
        degree = state["degree"]
        room = self._find_room(stable_ratio(degree) * (levels.t - levels.times[1]), t_end)
        return self._step_of(state["wanted"], degree, room.shortest)

    def review(self, proposal: Proposal, trial: Any, t_end: float) -> Proposal | None:
        levels, state, t, degree = self.levels, self.state, proposal.t, proposal.degree
        if levels.smooth <= degree:  # too few levels for a predictor; such steps are very short
            self.findings = {"wanted": t - levels.t}
            return None
        degrees = self._neighbours[degree]
        if degrees.stop > levels.smooth:
            degrees = degrees[:-1]
        settled = min((t - state["origin"]) / state["settling"], 1.0)
        errors = self.equation.errors(trial, degrees, settled)
        fading = settled ** (1 - self.equation.alpha)
        step = SolvedStep(t, degree, levels.times, degrees.start, errors, fading)
        if step.error > 1 and (retry := self._retry(proposal, trial, step, t_end)):
            return retry
        self.findings = step.plan(state["unit_step"])
        return None

    def recover(self, proposal: Proposal, t_end: float) -> Proposal | None:
        # Leaving the window costs the certificate, but giving up would cost the run.
        return (
            self._stop_at_jump(proposal, t_end)
            or self.shorten(proposal, CUT_AFTER_FAILURE, self._room.shortest)
            or self.shorten(proposal, CUT_AFTER_FAILURE)
            or insist(proposal)
        )

    def _find_room(self, longest: float, t_end: float) -> Room:
        self._room = room = Room(longest, t_end)
        for limit in self._limits:
            limit(room)
        return room

    def _step_of(self, tau: float, degree: int, shortest: float = 0.0) -> Proposal:
        """A step of about this length that leaves no sliver before the end of its room."""
        t, room = self.levels.t, self._room
        shortest = max(shortest, resolution(t))
        level = land(t, t + max(min(tau, room.longest), shortest), shortest, room.end)
        return Proposal(level, min(level, room.last_forcing), degree, GROW)

    def shorten(self, proposal: Proposal, factor: float, shortest: float = 0.0) -> Proposal | None:
        t = self.levels.t
        retry = self._step_of(factor * (proposal.t - t), proposal.degree, shortest)
        return retry if is_shorter(t, retry.t, proposal.t) else None

    def _retry(
        self, proposal: Proposal, trial: Any, step: SolvedStep, t_end: float
    ) -> Proposal | None:
        """A step to replace one whose error is too large, or None to accept it after all."""
        if step.error > _SUSPECT_A_JUMP and (retry := self._stop_at_jump(proposal, t_end)):
            return retry
        degree, share = step.retry()
        proposal = Proposal(proposal.t, proposal.forcing_time, degree)
        retry = self.shorten(proposal, share, self._room.shortest)
        if retry or step.error <= _MOST_FOR_A_RATIO:
            return retry
        if (retry := self.shorten(proposal, share)) or self.equation.may_jump(trial):
            return retry
        return self.unresolved(step.error, t_end)

    def unresolved(self, error: float, t_end: float) -> Proposal | None:
        """Called when even the shortest step errs too much."""
        if self.has_just_begun():  # the error is that of moving the corner by one such step
            return None
        raise StepFailure(
            f"its error is {error:.3g} times the tolerance (the residual of the predictor), and "
            "floating point allows no shorter step. The solution may blow up there",
            hopeless=True,
        )

    def has_just_begun(self) -> bool:
        t = self.levels.t
        return bool(t - self.state["origin"] < _FIRST_STEPS * resolution(t))

    def _up_to_jump(self, room: Room) -> None:
        if (jump := self.state["jump"]) is not None and jump < (end := room.end):
            room.end, room.last_forcing = (jump if jump + resolution(jump) < end else end), jump

    def _stop_at_jump(self, proposal: Proposal, t_end: float) -> Proposal | None:
        """The step up to a jump of the forcing within this one, if there is such a jump."""
        t = self.levels.t
        early = t + resolution(t) / 2 if self.levels.smooth == 1 else t
        jump = find_jump(self.equation, early, proposal.forcing_time, proposal.t - t)
        if jump is None or jump == self.state["jump"]:
            return None
        if self.levels.smooth == 1 and jump < t + resolution(t):
            return None  # starting afresh once more would repeat this very step
        self.state["jump"] = jump
        if self._at_jump():
            return self.start_afresh(t_end)
        self._up_to_jump(self._room)
        return self._step_of(proposal.t - t, proposal.degree)

    def _at_jump(self) -> bool:
        t, jump = self.levels.t, self.state["jump"]
        if jump is not None and jump < t + resolution(t):
            return True
        return self._stops is not None and self._stops.has_jump()

    def start_afresh(self, t_end: float) -> Proposal:
        """The first step after the start or a jump."""
        t, steps, accurate_at = self.levels.t, self.steps, self._accurate_at
        self.state["jump"] = None
        room = self._find_room(math.inf, t_end)
        room.longest, in_view = min(room.longest, self._bounds.longest_step(ratio=0)), room.end - t
        if self.levels.steps:
            self.equation.restart()
            in_view = min(in_view, SHORTEST_FORCING * (t_end - self._t0))  # a pulse may begin here
        wanted = accurate_at[i] if (i := bisect(accurate_at, t)) < len(accurate_at) else math.inf
        tau, settling = initial_layer(self.equation, in_view, wanted - t, steps.rtol)
        self.state.update(origin=t, settling=settling, degree=self._lowest_degree, unit_step=0.0)
        if steps.first_step and not self.levels.steps and not accurate_at:
            tau = steps.first_step
        return self._step_of(tau, self._lowest_degree)
