"""The controller of `Adaptive`. docs/step-control.md gives the reasons for its rules."""

import math
from bisect import bisect
from collections.abc import Sequence
from typing import Any

from fbdf2._errors import StepFailure
from fbdf2._kernels import SolvedStep, stable_ratio
from fbdf2.fractional.controllers import (
    CUT_AFTER_FAILURE,
    GROW,
    NO_SHORTER_STEP,
    SHRINK,
    MeshController,
    RateController,
    UniformController,
    is_shorter,
    land,
    resolution,
    warn_if_endless,
)
from fbdf2.fractional.initial_layer import initial_layer
from fbdf2.fractional.integrator import Controller, Equation, Proposal, Trial
from fbdf2.fractional.jumps import Stops, find_jump
from fbdf2.fractional.steps import Adaptive, Mesh, RateAdaptive, Steps, Uniform
from fbdf2.fractional.theorems import Theorem

SHORTEST_FORCING = 0.0045  # as a share of the run: forcing that lasts longer is always seen

_MOST_FOR_A_RATIO = 2.0  # the error up to which a step may stay inside the ratio window
_SUSPECT_A_JUMP = 3.0  # the error from which the forcing is searched for one
_ORDINARY = 1e-13  # relative to t: a step that is well above rounding
_FIRST_STEPS = 100  # of the shortest length, after the start or a corner
_MOST_BOUNDED_STEPS = 10**6


def controller_for(steps: Steps, equation: Equation[Any]) -> Controller:
    match steps:
        case Adaptive():
            return ErrorController(equation, steps)
        case RateAdaptive():
            return RateController(equation, steps)
        case Uniform():
            return UniformController(equation, steps)
        case Mesh():
            return MeshController(equation, steps)


class ErrorController(Controller):
    """Chooses the length and the degree of steps from the error of the predictor.

    The solution goes as (t − origin)ᵅ after the start and after each jump of the forcing. No
    polynomial fits that, but an error made there fades as ((t − origin)/T)^(1−α) by a later time T.
    So the tolerance is wider in that proportion until the run has lasted a `settling` time.
    """

    advice = NO_SHORTER_STEP

    def __init__(self, equation: Equation[Any], steps: Adaptive) -> None:
        super().__init__(equation)
        self.steps, self._t0 = steps, self.levels.t
        self._stops = Stops(steps.stops, self._t0) if steps.stops else None
        self._accurate_at: Sequence[float] = ()
        self._bounds = equation.theorem if steps.certify is True else Theorem(equation.alpha)
        self._longest = min(steps.tau_max or math.inf, self._bounds.longest_step())
        self._keeps_window = steps.certify != "measured" and equation.theorem.min_ratio > 0
        top = equation.formula.degree
        self._lowest_degree = lowest = min(top, 2)
        # The degrees that may follow a step of each degree.
        self._neighbours = [range(max(k - 1, lowest), min(k + 1, top) + 1) for k in range(top + 1)]
        self.state = {
            "origin": self._t0,
            "settling": 0.0,
            "jump": None,  # the next one, once it has been found
            "degree": self._lowest_degree,
            "wanted": 0.0,  # the length of the next step
            "unit_step": 0.0,  # the equal step that would just have met the tolerance
        }
        self.findings: dict[str, Any] = {}  # for `state`, if the step is accepted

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
        if self.equation.forced:
            self.equation.look_ahead(t_end)
        if levels.steps == 0 or ((self._stops or state["jump"] is not None) and self._at_jump()):
            return self.start_afresh(t_end)
        degree, tau, last = state["degree"], state["wanted"], levels.times[0] - levels.times[1]
        if tau > last and tau > (stable := self.largest_ratio(degree) * last):
            tau = stable
        return self._step_of(tau, degree, SHRINK * last * self._keeps_window, t_end)

    def fading(self, t: float) -> float:
        """The share of an error at t that counts."""
        share: float = (t - self.state["origin"]) / self.state["settling"]
        return math.pow(share, 1 - self.equation.alpha) if share < 1 else 1.0

    def largest_ratio(self, degree: int) -> float:
        return stable_ratio(degree)

    def review(self, proposal: Proposal, trial: Trial, t_end: float) -> Proposal | None:
        levels, t, degree = self.levels, trial.t, proposal.degree
        if levels.smooth <= degree:  # too few levels for a predictor; such steps are very short
            self.findings = {"wanted": t - levels.t}
            return None
        degrees = self._neighbours[degree]
        if degrees.stop > levels.smooth:
            degrees = degrees[:-1]
        errors = self.equation.errors(trial, degrees)
        step = SolvedStep(t, degree, levels.times, degrees.start, errors, self.fading(t))
        if step.error > 1 and (retry := self._retry(proposal, trial, step, t_end)):
            return retry
        self.findings = step.plan(self.state["unit_step"])
        return None

    def recover(self, proposal: Proposal, t_end: float) -> Proposal | None:
        # Leaving the window costs the certificate, but giving up would cost the run.
        return (
            self._stop_at_jump(proposal, t_end)
            or self.shorten(proposal, CUT_AFTER_FAILURE, t_end, self._window())
            or self.shorten(proposal, CUT_AFTER_FAILURE, t_end)
            or self.insist(proposal)
        )

    def accept(self, trial: Trial) -> None:
        self.state.update(self.findings)

    def shorten(
        self, proposal: Proposal, factor: float, t_end: float, shortest: float = 0.0
    ) -> Proposal | None:
        t = self.levels.t
        retry = self._step_of(factor * (proposal.t - t), proposal.degree, shortest, t_end)
        return retry if is_shorter(t, retry.t, proposal.t) else None

    def _window(self) -> float:
        """The shortest step whose ratio is in the window, if that is to be kept."""
        return SHRINK * self.levels.tau() if self._keeps_window else 0.0

    def _step_of(self, tau: float, degree: int, shortest: float, t_end: float) -> Proposal:
        """A step of about this length that leaves no sliver before a stop, a jump or the end."""
        t, jump = self.levels.times[0], self.state["jump"]
        end, last_forcing, longest = t_end, math.inf, self._longest
        if self.equation.forced:
            longest = min(longest, SHORTEST_FORCING * (t_end - self._t0))
        if tau > longest:
            tau = longest
        if self._stops:
            stop, longest = self._stops.after(t)
            if stop < t_end + resolution(t_end):
                end = stop if stop < t_end - resolution(t_end) else t_end
                last_forcing = stop - 4 * math.ulp(stop)
                if longest < math.inf:
                    tau = min(tau, longest)
                    shortest = min(shortest, tau)
        if jump is not None and jump < end:
            end, last_forcing = (jump if jump < end - resolution(end) else end), jump
        if tau >= shortest and tau > _ORDINARY * abs(t) > 1e-280 and t + 3 * tau < end:
            return Proposal(t + tau, t + tau, degree, GROW)  # as below, but sooner
        shortest = max(shortest, resolution(t))
        level = land(t, t + max(tau, shortest), shortest, end)
        return Proposal(level, min(level, last_forcing), degree, GROW)

    def _retry(
        self, proposal: Proposal, trial: Trial, step: SolvedStep, t_end: float
    ) -> Proposal | None:
        """A step to replace one whose error is too large, or None to accept it after all."""
        if step.error > _SUSPECT_A_JUMP and (retry := self._stop_at_jump(proposal, t_end)):
            return retry
        degree, share = step.retry()
        proposal = Proposal(proposal.t, proposal.forcing_time, degree)
        retry = self.shorten(proposal, share, t_end, self._window())
        if retry or step.error <= _MOST_FOR_A_RATIO:
            return retry
        if (retry := self.shorten(proposal, share, t_end)) or self.equation.may_jump(trial):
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
        t = self.levels.times[0]
        return bool(t - self.state["origin"] < _FIRST_STEPS * resolution(t))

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
        return self._step_of(proposal.t - t, proposal.degree, 0.0, t_end)

    def _at_jump(self) -> bool:
        t, jump = self.levels.t, self.state["jump"]
        if jump is not None and jump < t + resolution(t):
            return True
        return self._stops is not None and self._stops.has_jump(self.equation)

    def start_afresh(self, t_end: float) -> Proposal:
        """The first step after the start or a jump."""
        t, steps, accurate_at = self.levels.t, self.steps, self._accurate_at
        in_view = (min(t_end, self._stops.after(t)[0]) if self._stops else t_end) - t
        if self.levels.steps:
            self.equation.restart()
            in_view = min(in_view, SHORTEST_FORCING * (t_end - self._t0))  # a pulse may begin here
        wanted = accurate_at[i] if (i := bisect(accurate_at, t)) < len(accurate_at) else math.inf
        layer = initial_layer(self.equation, in_view, wanted - t, steps.rtol)
        degree, tau = self._lowest_degree, layer.first_step
        self.state.update(
            origin=t, settling=layer.settling, jump=None, degree=degree, unit_step=0.0
        )
        if steps.first_step and not self.levels.steps and not accurate_at:
            tau = steps.first_step
        return self._step_of(min(tau, self._bounds.longest_step(ratio=0)), degree, 0.0, t_end)
