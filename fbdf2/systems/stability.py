"""Noticing that a formula which is not A-stable is unstable on given steps.

An oscillation whose derivative of order α is λ times itself grows at the rate Re λ^(1/α). One that
grows far faster, with no forcing to drive it, is the formula's doing.
"""

import numpy as np

from fbdf2._arrays import Array
from fbdf2._errors import warn
from fbdf2.systems.problem import Problem
from fbdf2.systems.system import System
from fbdf2.systems.time_scales import growth_time, has_modes

_WINDOW = 12  # levels, of which the older half has been in the window before
_MISFIT = 0.2  # the share of an oscillation that may be something else


def warn_if_growth_is_missed(problem: Problem, tau: float) -> None:
    """An implicit step that is longer than the time of a growth can even turn its sign."""
    t, y = problem.t0 + tau, problem.start[: problem.unknowns]
    if has_modes(problem) and 2 * (time := growth_time(problem, t, y)) < tau:
        warn(
            f"the first step is {tau:.3g} long, but changes of y0 grow by e within {time:.3g}. "
            "Such a step may give a wrong solution. Use shorter ones, or steps=fbdf2.Adaptive()"
        )


class StabilityWatch:
    """An observer that owns the newest levels and the unexplained e-foldings of each unknown."""

    def __init__(self, system: System) -> None:
        self._system, self._excess = system, np.zeros(system.problem.unknowns)
        self._times: list[float] = []
        self._levels: list[Array] = []
        self._has_warned = False

    def __call__(self) -> None:
        system, vectors = self._system, self._system.vectors
        self._times.append(system.levels.t)
        self._levels.append(np.array([vectors.y, vectors.derivative]))
        if len(self._times) < _WINDOW:
            return
        t, ripples = np.array(self._times), np.array(self._levels)
        del self._times[: _WINDOW // 2], self._levels[: _WINDOW // 2]
        tau = np.diff(t).mean()
        for k in range(1, 5):  # divided differences take away the smooth part of the solution
            ripples = (np.diff(ripples, axis=0).T * (k * tau / (t[k:] - t[:-k]))).T
        excess = _excess(ripples / vectors.unit, t, system.problem.orders)
        self._excess = np.fmax(self._excess + _WINDOW // 2 * excess, 0)
        # A front that travels grows in some unknowns, but not as a whole.
        older, newer = map(np.linalg.norm, np.split(ripples[:, 0], 2))
        is_suspect = self._excess.max() > 1 and newer > older and not self._has_warned
        if is_suspect and self._is_free(ripples):
            self._has_warned = True
            warn(
                f'method="{system.formula.name}" is unstable on these steps: by t = {t[-1]:g} it '
                "has amplified an oscillation far more than the equation does, because degrees "
                'above 2 are not A-stable. Use method="fbdf2" or steps=fbdf2.Adaptive()'
            )

    def _is_free(self, ripples: Array) -> bool:
        """Whether the ripples of f come from those of y, and not from forcing."""
        problem, step, vectors = self._system.problem, self._system.step, self._system.vectors
        ripple, derivative = max(ripples, key=lambda pair: abs(pair[0] / vectors.unit).max())
        size = abs(ripple / vectors.unit).max()
        nudge = 1e-6 / (step.rtol * step.solver_share * size)  # a millionth of y
        slope = (
            problem.f(step.t, vectors.y + nudge * ripple) - problem.f(step.t, vectors.y)
        ) / nudge
        forced = step.response(problem.times_mass(derivative) - slope)
        return bool(forced < _MISFIT * size and nudge < 1e3)  # the solver leaves smaller ripples


def _excess(ripples: Array, t: Array, orders: Array) -> Array:
    """The unexplained growth in a step of each unknown that goes as ζⁿ, and otherwise NaN."""
    y, targets = ripples[:, 0], ripples[2:].swapaxes(0, 1)
    # Fit the newest y and derivative by a·yⁿ⁻¹ + b·yⁿ⁻².
    old, older = y[1:-1], y[:-2]
    p, q, r = (old * old).sum(0), (old * older).sum(0), (older * older).sum(0)
    u, v = (targets * old).sum(1), (targets * older).sum(1)
    a, b = (r * u - q * v) / (p * r - q * q), (p * v - q * u) / (p * r - q * q)
    fits = (a * u + b * v > (1 - _MISFIT**2) * (targets * targets).sum(1)).all(0)
    zeta = a[0] / 2 + 1j * np.sqrt(-b[0] - a[0] ** 2 / 4)
    rate = (a[1] * zeta + b[1]) / zeta**2
    angle = np.minimum(abs(np.angle(rate)) / orders, np.pi / 2)
    # On growing steps, the rising frequency of an oscillation looks like growth.
    tau = np.diff(t)
    feigned = max(np.log(tau[-1] / tau[0]), 0) / (tau.size - 1) * np.cos(np.angle(zeta))
    explained = tau.mean() * abs(rate) ** (1 / orders) * np.sin(np.pi / 2 - angle)
    return np.where(fits, np.log(abs(zeta)) - (1 + _MISFIT) * explained - feigned, np.nan)
