"""The absolute part of the tolerance, for users who give no `atol`.

Each component is held to rtol of its own size, down to a thousandth of the largest size that it has
had. That alone would chase components that are still negligible: the far tail of a diffusing
profile, the first stirring under a pulse that is yet to come, or mere rounding noise. So none is
held tighter than the effect on it of a thousandth of the errors allowed in the others, or of a
billionth of rtol of the forcing just ahead. All of this is free of units.
"""

from contextlib import suppress

import numpy as np

from fbdf2._arrays import Array
from fbdf2.fractional.memory.levels import Levels
from fbdf2.systems.step import StepEquation
from fbdf2.systems.vectors import patterns

PEAK_SHARE = 1e-3
TINY = 1e-280  # the tolerance of what is exactly zero

_FORCING_SHARE = 1e-6  # on top of PEAK_SHARE
_LOOK_AHEAD = np.linspace(0.01, 0.1, 10).tolist()  # as shares of the run
_HORIZON = 300.0  # times the time so far, over which components act on each other
_OUTGROWN = 1e3  # the growth of a component after which the floors are found anew
_NUDGE = 1e-4  # of a response, by which y is moved to check it against f


class Floors:
    """Owns `vectors.floor`, and raises it from accepted levels when a run shows the need."""

    def __init__(self, equation: StepEquation, t_end: float, least_sizes: Array | None) -> None:
        self._equation, self._t_end = equation, t_end
        problem, vectors = equation.problem, equation.vectors
        self._patterns = patterns(problem.unknowns)
        self._scale = np.zeros_like(vectors.peak)  # that each entry takes from others or the future
        self._found_after = -1  # this many steps
        self._set(np.zeros(problem.unknowns) if least_sizes is None else least_sizes / PEAK_SHARE)

    def review(self, levels: Levels) -> None:
        """Look again after an attempt that outgrew the floors or was rejected."""
        # Rejections are common and seldom the floors' fault, so they count ever more rarely.
        suspect = levels.steps > 2 * self._found_after + 4
        if self._equation.guess.outgrown() or (suspect and self._scale.size > 1):
            self.find(levels)

    def find(self, levels: Levels) -> None:
        if levels.steps > self._found_after and self._equation.matrix.known:
            self._found_after = levels.steps
            self._set(self._response(levels.values[0][: self._equation.problem.unknowns]))

    def _set(self, response: Array) -> None:
        problem, vectors = self._equation.problem, self._equation.vectors
        n, scale = problem.unknowns, self._scale
        np.maximum(scale[:n], response, out=scale[:n])
        # A slope that could not move its component within the run is negligible too.
        scale[n:] = np.maximum(scale, vectors.peak)[problem.sloped] / (self._t_end - problem.t0)
        vectors.floor[:] = self._equation.rtol * PEAK_SHARE * scale + TINY
        vectors.limit[:] = np.maximum(_OUTGROWN * vectors.peak, PEAK_SHARE * scale) + TINY

    def _response(self, y: Array) -> Array:
        """How far each component follows the others and the forcing, in one long linear step."""
        equation = self._equation
        problem, peak = equation.problem, equation.vectors.peak[: y.size]
        t, span = equation.t, self._t_end - problem.t0
        b = np.minimum(min(_HORIZON * (t - problem.t0), span) ** -problem.orders, 1e250)
        solve = equation.matrix.factors.solve
        if not equation.matrix.factors.fit(b, False):
            return np.zeros_like(y)
        # Uneven shares keep the effects of several components from cancelling.
        change = np.maximum(abs(y - problem.start[: y.size]), PEAK_SHARE * peak)
        drive = problem.times_mass(b * change * abs(next(self._patterns)))
        now = problem.f(t, y)
        if equation.guess.outgrown():
            drive += _FORCING_SHARE * self._forcing_ahead(t, y, now)
        response, error = np.empty((2, y.size))
        solve(drive, response)
        # The Jacobian may be old or wrong, so only what f itself confirms is believed.
        slope = (problem.f(t, y + _NUDGE * response) - now) / _NUDGE
        solve(problem.times_mass(b * response) - slope - drive, error)
        return np.where(abs(error) < abs(response) / 2, abs(response), 0.0)

    def _forcing_ahead(self, t: float, y: Array, now: Array) -> Array:
        problem, ahead = self._equation.problem, np.tile(now, (len(_LOOK_AHEAD), 1))
        for share, values in zip(_LOOK_AHEAD, ahead, strict=True):
            # The run may end before f fails there, and otherwise it will meet the error itself.
            with suppress(ValueError, LookupError, ArithmeticError):
                later = min(t + share * (self._t_end - problem.t0), self._t_end)
                problem.right_side(later, y, values)
        change = abs(ahead - now)
        largest: Array = change.max(axis=0, where=np.isfinite(change), initial=0.0)
        return largest
