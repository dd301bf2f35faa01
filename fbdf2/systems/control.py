"""What the control of errors needs for systems alone, whose f may switch with y or blow up."""

import numpy as np

from fbdf2._errors import StepFailure
from fbdf2.fractional.control.adaptive import ErrorController
from fbdf2.fractional.control.controller import resolution
from fbdf2.fractional.control.steps import Adaptive
from fbdf2.fractional.equation import Proposal
from fbdf2.systems.stalls import ROUND, StallWatch
from fbdf2.systems.system import System

EARLIEST = 1e-12  # as a share of the run: levels from this long after a start are fully accurate

_ORDINARY_STEP = 1e-6  # relative to t
_BLOW_UP = 10.0  # the growth of a component while the steps fall from there to rounding
_MERE_NOISE = 1e-15  # of the largest component: what is smaller grows without blowing up
_MERE_JUMP = 1e-9  # of a component's peak: the change in the shortest step that a switch explains
_FADED_BY = 1e-2  # as a share of the run: the time by which an unresolved error must have faded
_NEWBORN = 1e3  # a component no larger than this many of the shortest steps has only just left zero
_RISING = 1.001  # the least growth of a derivative, from level to level, towards a pole
_HARDLY_WIDER = 0.3  # the fading from which a level counts as accurate

_TOO_FAST = (
    "the solution grows there faster than floating-point times can resolve, so that a small "
    "residual proves nothing. It may blow up. If it does not, shift t so that this moment is 0"
)


class SystemController(ErrorController):
    """Passes switches that no step resolves, and gives up on runs that blow up or stall."""

    advice = "No shorter step helps: the solution may blow up there, or f be too noisy for rtol."

    def __init__(self, system: System, steps: Adaptive, longest_first_step: float) -> None:
        super().__init__(system, steps)
        self._system, self._longest_first_step = system, longest_first_step
        self._calm_peak: np.ndarray | None = None  # when the steps became very short
        self._stall_watch = StallWatch(system)
        self.first_settling = 0.0

    def settled(self, t: float) -> bool:
        return super().settled(t) or (
            self.levels.smooth > 4
            and self._settled_share(t) ** (1 - self._system.lowest_order) > _HARDLY_WIDER
        )

    def _settled_share(self, t: float) -> float:
        return float(min((t - self.state["origin"]) / self.state["settling"], 1.0))

    def start_afresh(self, t_end: float) -> Proposal:
        # Every level is returned, and a second run would have to come all the way from t0.
        if self.levels.steps and self._system.lowest_order < 1:
            self.settle_by([self.levels.t + EARLIEST * (t_end - self._system.problem.t0)])
        proposal = super().start_afresh(t_end)
        if self.levels.steps:
            return proposal
        self.first_settling = self.state["settling"]
        share = self._longest_first_step / (proposal.t - self.levels.t)
        return (self.shorten(proposal, share) if share < 1 else None) or proposal

    def review(self, proposal: Proposal, trial: None, t_end: float) -> Proposal | None:
        system = self._system
        if system.attempts >= self._stall_watch.last.attempts + ROUND and (
            stall := self._stall_watch.review(t_end)
        ):
            blow_up = self._blow_up()
            raise StepFailure(
                f"the solution {blow_up}: {stall}" if blow_up else stall, hopeless=True
            )
        if system.tau > _ORDINARY_STEP * abs(proposal.t):
            self._calm_peak = None
        elif self._calm_peak is None and not self.has_just_begun():
            peak = system.vectors.peak
            self._calm_peak = np.where(peak > _MERE_NOISE * peak.max(), peak, 0.0)
        if self.levels.smooth == 1 and self._steps_over_growth():
            raise StepFailure(_TOO_FAST, hopeless=True)
        return super().review(proposal, trial, t_end)

    def recover(self, proposal: Proposal, t_end: float) -> Proposal | None:
        retry = super().recover(proposal, t_end)
        if retry is None and (blow_up := self._blow_up()):
            self.advice = f"The solution {blow_up}."
        return retry

    def unresolved(self, error: float, t_end: float) -> Proposal | None:
        """Pass a switch in y, or the moment at which a component leaves zero, as a corner."""
        if self.has_just_begun():
            return None
        if blow_up := self._blow_up():
            detail = f"its error, the residual of the predictor, is {error:.3g} times the tolerance"
            raise StepFailure(f"the solution {blow_up} ({detail})", hopeless=True)
        if not self._is_corner(error, t_end):
            return super().unresolved(error, t_end)
        # What grows from here on is the switch's doing.
        self._calm_peak = np.zeros_like(self._system.vectors.peak)
        return self.start_afresh(t_end) if self.levels.smooth > 3 else None

    def _is_corner(self, error: float, t_end: float) -> bool:
        """Whether the error of the shortest step fades, or comes from a jump in a bounded f."""
        system, vectors, n = self._system, self._system.vectors, self._system.problem.unknowns
        change = abs(vectors.increment)
        share = system.tau / (_FADED_BY * (t_end - system.problem.t0))
        fades = np.minimum(error, change / vectors.tolerance) <= share ** (system.fading_orders - 1)
        if fades.all() or (change <= _MERE_JUMP * vectors.peak).all():
            return True
        # At a switch the derivative leaps, but towards a pole it rises from level to level.
        rates = abs(np.array(self.levels.values[:4]))[:, -n:]
        rises = (rates[:-1] > _RISING * rates[1:]).all(axis=0)
        calm = vectors.peak if self._calm_peak is None else self._calm_peak
        at_pole = (rises & (~fades & (calm > change))[:n]).any()
        return bool((calm < _NEWBORN * change).any() and not at_pole)

    def _steps_over_growth(self) -> bool:
        """An implicit step that is too long lands on an unstable state, and nothing shows it."""
        system = self._system
        is_shortest = system.tau < 2 * resolution(self.levels.t)
        return (
            is_shortest
            and system.tau > system.growth_time / 4
            and bool(system.vectors.increment.any())
        )

    def _blow_up(self) -> str:
        """Words for it, if a component has grown much while the steps fell towards rounding."""
        calm, peak = self._calm_peak, self._system.vectors.peak
        if calm is not None and (grown := peak[(peak > _BLOW_UP * calm) & (calm > 0)]).size:
            return f"blows up, past {grown.max():.3g}"
        return ""
