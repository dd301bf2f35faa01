"""The scale that `rtol` refers to, for users who give no `atol`. It is free of units.

A component is held to rtol of its size, plus a thousandth of its reach. That is the largest size
that it has had, or that the other components and the forcing just ahead would give it. Without
this the steps would chase rounding noise, or the far tail of a diffusing profile.
"""

from contextlib import suppress

import numpy as np

from fbdf2._arrays import Array
from fbdf2.fractional.equation import NEGLIGIBLE
from fbdf2.fractional.memory.levels import Levels
from fbdf2.systems.solver.step import StepEquation
from fbdf2.systems.solver.vectors import TINY, patterns

_FORCING_SHARE = 1e-6  # of the forcing ahead, which counts in a reach
_HORIZON = 300.0  # times the time so far, over which components act on each other
_NUDGE = 1e-4  # of a response, by which y is moved to check it against f
_NOISY = 12  # so many rejections before the time has doubled suggest rounding errors in f
_DEEPEST_DECAY = 1e-27  # the least share of its largest size that a component's reach falls to


class Scale:
    """Owns `vectors.floor`, and renews it from accepted levels when a run shows the need."""

    def __init__(self, equation: StepEquation, levels: Levels) -> None:
        self._equation, self._levels = equation, levels
        problem, vectors = equation.problem, equation.vectors
        self._patterns = patterns(problem.unknowns)
        self._reach = np.zeros_like(vectors.peak)  # that each entry takes from others or the future
        self._record = np.zeros_like(vectors.peak)  # its largest peak, which it never forgets
        self._looks, self._counted_since = 0, problem.t0
        self._found_after = -1  # this many steps
        self._raise_to(problem.noise / (equation.rtol * NEGLIGIBLE))

    def review(self) -> None:
        """Look again after an attempt that outgrew the floors or was rejected."""
        t, t0 = self._levels.t, self._equation.problem.t0
        if t - t0 > 2 * (self._counted_since - t0):
            self._looks, self._counted_since = 0, t
        self._looks += 1
        # Rejections are common and seldom the floors' fault, so they count ever more rarely.
        suspect = self._levels.steps > 2 * self._found_after + 4 and self._reach.size > 1
        if suspect or self._looks == _NOISY or self._equation.guess.outgrown():
            self.find(is_noisy=self._looks == _NOISY and t > t0)

    def find(self, *, is_noisy: bool = False) -> None:
        """Rounding errors that hold up a run may come from terms of f that only show much later."""
        levels, equation, problem = self._levels, self._equation, self._equation.problem
        if (is_noisy or levels.steps > self._found_after) and equation.matrix.known:
            self._found_after = levels.steps
            near = min(equation.t - problem.t0, problem.span / 10) * equation.guess.outgrown()
            y = levels.values[0][: problem.unknowns]
            self._raise_to(self._response(y, problem.span / 10 if is_noisy else near))

    def follow_decay(self) -> None:
        """Let components forget their reach, if their rates vanish in proportion as they do.

        Such a component can grow back from any size, as an epidemic does from its last few cases.
        """
        equation, n = self._equation, self._equation.problem.unknowns
        problem, vectors = equation.problem, equation.vectors
        reach = np.maximum(vectors.peak, self._reach)
        np.maximum(self._record, vectors.peak, out=self._record)
        sizes = np.maximum(vectors.recent, _DEEPEST_DECAY * self._record)
        if not (sunk := (sizes < reach / 10) & (sizes > 0))[:n].any():
            return
        y = self._levels.values[0][:n]
        remains = abs(problem.f(equation.t, np.where(sunk[:n], 2.0**-100 * y, y)))
        vanishes = (remains > 0) & (remains < 2.0**-75 * abs(vectors.values))
        follows = sunk & np.append(vanishes, vanishes[problem.sloped])
        vectors.peak[follows], self._reach[follows] = sizes[follows], 0
        self._raise_to(np.zeros(n))

    def _raise_to(self, response: Array) -> None:
        problem, vectors = self._equation.problem, self._equation.vectors
        n, reach = problem.unknowns, self._reach
        np.maximum(reach[:n], response, out=reach[:n])
        # A slope that could not move its component within the run is negligible too.
        reach[n:] = np.maximum(reach, vectors.peak)[problem.sloped] / problem.span
        vectors.floor[:] = self._equation.rtol * NEGLIGIBLE * reach + TINY
        vectors.limit[:] = np.maximum(vectors.peak / NEGLIGIBLE, NEGLIGIBLE * reach) + TINY

    def _response(self, y: Array, ahead: float) -> Array:
        """How far each component follows the others and the forcing, in one long linear step."""
        equation = self._equation
        problem, peak, t = equation.problem, equation.vectors.peak[: y.size], equation.t
        b = np.minimum(min(_HORIZON * (t - problem.t0), problem.span) ** -problem.orders, 1e250)
        solve = equation.matrix.factors.solve
        if not equation.matrix.factors.fit(b, False):
            return np.zeros_like(y)
        # Uneven shares keep the effects of several components from cancelling.
        change = np.clip(abs(y - problem.start[: y.size]), NEGLIGIBLE * peak, peak)
        drive = problem.times_mass(b * change * abs(next(self._patterns)))
        now = problem.f(t, y)
        if ahead:
            drive += _FORCING_SHARE * self._forcing_ahead(t, y, now, ahead)
        response, error = np.empty((2, y.size))
        solve(drive, response)
        # The Jacobian may be old or wrong, so only what f itself confirms is believed.
        slope = (problem.f(t, y + _NUDGE * response) - now) / _NUDGE
        solve(problem.times_mass(b * response) - slope - drive, error)
        equation.matrix.known = bool((confirmed := abs(error) <= abs(response) / 2).all())
        return np.where(confirmed, abs(response), 0.0)

    def _forcing_ahead(self, t: float, y: Array, now: Array, ahead: float) -> Array:
        """The largest change of f within the time `ahead`."""
        problem, largest = self._equation.problem, np.zeros_like(now)
        for later in np.minimum(t + ahead * np.linspace(0.1, 1, 10), problem.t_end):
            # The run may end before f fails there, and otherwise it will meet the error itself.
            with suppress(ValueError, LookupError, ArithmeticError):
                change = abs(problem.f(later, y) - now)
                np.maximum(largest, change, out=largest, where=np.isfinite(change))
        return largest
