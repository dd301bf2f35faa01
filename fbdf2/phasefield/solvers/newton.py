"""The solver of hard steps: inexact Newton with conjugate gradients and a line search.

A step minimises Q = ½B₀‖w‖² + ⟨𝓛, w⟩ + E[old + w] in the energy's norm, and Q is convex
when the step is uniquely solvable. So descent reaches the solution from any start.
"""

import math
import sys
from copy import copy

import numpy as np

from fbdf2._arrays import Array
from fbdf2._errors import StepFailure
from fbdf2.fields.dynamics import WALL_SHARE
from fbdf2.fields.level import Level
from fbdf2.fields.step import Step
from fbdf2.phasefield.flows.flow import Flow
from fbdf2.phasefield.potentials.bulk import WithBarrier
from fbdf2.phasefield.solvers.fixed_point import PEAK_SHARE
from fbdf2.phasefield.solvers.jacobian import Jacobian, NotConvex
from fbdf2.space.space import Loan

_MOST_ITERATIONS = 500
_NEAR_ROUNDING = 1e-9  # corrections this small against φ, where slopes are rounding noise
_MOST_STAGNANT = 8  # such corrections that do not even halve
_FRACTION_TO_BOUNDARY = 0.95
_BLOCKED_LENGTH, _MOST_BLOCKED = 0.2, 3  # after so many steps that the domain cut so short
_BARRIER_CUT, _LAST_BARRIER = 4.0, 0.01  # the latter as a share of the tolerance
_FORCING = 0.01  # the relative accuracy of each linear solve


class Newton:
    """Owns the iterate φ = old + w of one step."""

    def __init__(self, flow: Flow, step: Step, loan: Loan, counts: dict[str, int]) -> None:
        self._flow, self._step, self._space, self._loan = flow, step, flow.space, loan
        self._bulk, self._symbols, self._old = flow.bulk, flow.symbols, step.field.spectrum
        self._phi, self._force, self._move = (loan.field() for _ in range(3))
        self._w, self._correction, self._residual, self._direction = (
            loan.spectrum() for _ in range(4)
        )
        self._size = math.nan  # of the newest correction, or of the first residual
        self._amplitude = self._tol = 0.0  # the largest |φ|, and the error allowed in such a field
        self._reach = 0.0  # the largest share of its way to the domain's end that it takes a point
        self._retreat = 0.0  # the same for a move away from the end
        self._iterations, self._counts = 0, counts

    def solve(self, guess: Array) -> Level:
        """It goes on to use `guess` as a work array."""
        self._trial = guess
        self._jacobian = Jacobian(self._flow, self._step.B0, self._force, guess)
        try:
            with np.errstate(all="ignore"):
                if not self._is_at_rest():
                    self._start()
                    self._descend()
        except NotConvex:
            cause = "the step is so long that its equation may have several solutions"
            raise self._failure(cause) from None
        keep = self._loan.keep
        return Level(keep(self._phi), keep(self._w), self._space.extremes(self._phi), self._tol)

    def _is_at_rest(self) -> bool:
        """An unstable equilibrium solves any step exactly, however far that is from convex."""
        step, phi, w = self._step, self._phi, self._w
        if step.field.inertia or not step.controlled:
            return False
        phi[:], w[:] = step.field.values, 0
        return not self._space.max(bool(self._flow.residual(step, phi, w, self._residual).any()))

    def _descend(self) -> None:
        flow, walled, stagnant, blocked = self._flow, any(self._bulk.walls), 0, 0
        if walled:  # else points may come closer to a wall than floating point can tell
            flow = self._with_barrier(_LAST_BARRIER * self._tol)
        while True:
            previous, length = self._size, self._iterate(flow)
            # Beside a wall, corrections are tiny however far the point is from its place.
            if self._size <= self._tol and length == 1 and self._retreat < WALL_SHARE:
                return
            if length == 1 and previous / 2 < self._size < _NEAR_ROUNDING * self._amplitude:
                stagnant += self._retreat < WALL_SHARE
            if stagnant == _MOST_STAGNANT:
                cause = f"rounding errors are larger than tol = {self._tol:.3g}, so raise tol"
                raise self._failure(cause, hopeless=not self._step.relative_tol)  # if it was given
            if length < _BLOCKED_LENGTH < self._reach:
                blocked += 1
                if blocked == _MOST_BLOCKED and walled:
                    self._approach_from_inside()
                elif blocked == _MOST_BLOCKED**2 and not walled:
                    raise self._outside_domain()

    def _with_barrier(self, strength: float) -> Flow:
        flow = copy(self._flow)
        flow.bulk = WithBarrier(self._bulk, strength)
        return flow

    def _approach_from_inside(self) -> None:
        """Start anew from a flat field and follow a fading barrier, as interior-point methods do.

        Otherwise the points nearest a wall can block the moves of all others.
        """
        space, bulk = self._space, self._bulk
        if not self._flatten():
            return
        strength = min(bulk.high - bulk.low, 2 * self._amplitude)
        while (strength := strength / _BARRIER_CUT) > _LAST_BARRIER * self._tol:
            with_barrier = self._with_barrier(strength)
            while self._iterate(with_barrier) < 1 or self._reach > 0.5:
                pass
            low, high = space.extremes(self._phi)
            if strength < 0.01 * min(low - bulk.low, bulk.high - high):
                return

    def _outside_domain(self) -> StepFailure:
        bulk = self._bulk
        return self._failure(
            f"the field leaves ({bulk.low:g}, {bulk.high:g}), the domain of the potential"
        )

    def _iterate(self, flow: Flow) -> float:
        """Take one Newton step, and return its share of the full one."""
        if self._iterations == _MOST_ITERATIONS:
            raise self._failure(
                f"Newton's method has not converged in {_MOST_ITERATIONS} iterations"
            )
        self._iterations += 1
        self._counts["newton_iterations"] += 1
        space, residual = self._space, flow.residual(self._step, self._phi, self._w, self._residual)
        if self._iterations == 1:
            self._size = math.sqrt(self._symbols.inner(residual, residual))
        self._jacobian.place(flow.bulk, self._phi)
        if not math.isfinite(self._jacobian.precondition(residual, self._direction)):
            raise self._failure("the potential or its derivatives are not finite on the field")
        descent = self._jacobian.solve(residual, self._direction, _FORCING, self._correction)
        move = space.to_field([self._correction], self._move)
        self._size = max(map(abs, space.extremes(move)))
        if self._step.field.tolerance.root_mean_square:
            self._size = max(self._size / PEAK_SHARE, math.sqrt(space.mean_square(move)))
        length = self._line_search(flow, move, descent)
        space.add(self._w, length, self._correction, self._w)
        space.add(self._phi, length, move, self._phi)
        self._take_scale()
        return length

    def _failure(self, cause: str, hopeless: bool = False) -> StepFailure:
        return StepFailure(f"{cause} (residual {self._size:.3g})", hopeless=hopeless)

    def _start(self) -> None:
        """Start from the first of these that lies inside the potential's domain."""
        # Added mass may push the old pattern through a wall, but not a flat field.
        old = self._step.field.values
        if not (self._place(self._trial) or self._place(old) or self._flatten()):
            raise self._outside_domain()
        self._take_scale()

    def _take_scale(self) -> None:
        self._amplitude = max(map(abs, extremes := self._space.extremes(self._phi)))
        self._tol = self._step.tolerance(extremes)

    def _flatten(self) -> bool:
        self._trial[:] = self._step.field.mean
        return any(self._bulk.walls) and self._place(self._trial)

    def _place(self, field: Array) -> bool:
        """Go to this field with its immobile modes settled, if that lies inside the domain."""
        step, space, w = self._step, self._space, self._correction
        np.subtract(space.to_spectrum(field, w), self._old, out=w)
        np.divide(step.history_term, -step.B0, out=w, where=self._symbols.mobility == 0)
        if fits := self._bulk.contains(space.extremes(space.to_field([self._old, w], self._move))):
            self._w[:], self._phi[:] = w, self._move
        return fits

    def _line_search(self, flow: Flow, move: Array, descent: float) -> float:
        """A step length along `move` that stays inside the potential's domain and lowers Q.

        `descent` is −dQ along it. Slopes keep their accuracy near the minimum, where Q does not.
        """
        space, symbols, bulk = self._space, self._symbols, flow.bulk
        phi, trial = self._phi, self._trial
        length = 1.0
        if bulk.bounded:
            way = np.subtract(np.where(np.signbit(move), bulk.low, bulk.high), phi, out=trial)
            self._reach = space.extremes(np.divide(move, way, out=way))[1]
            way = np.subtract(phi, np.where(np.signbit(move), bulk.high, bulk.low), out=trial)
            self._retreat = space.extremes(np.divide(move, way, out=way))[1]
            length = _FRACTION_TO_BOUNDARY / max(self._reach, _FRACTION_TO_BOUNDARY)

        linear_part = flow.diagonal(self._step.B0, 0.0, self._residual)
        linear_part *= self._correction
        linear_curvature = symbols.inner(self._correction, linear_part)
        bulk.evaluate("dF", phi, self._force)

        def slope(length: float) -> float:
            if not bulk.contains(space.extremes(space.add(phi, length, move, trial))):
                return math.inf
            parts = [bulk.evaluate("dF", trial, trial), self._force, move]
            space.loops.combine([1, -1, symbols.offset * length], parts, trial)
            pointwise = space.total(np.multiply(trial, move, out=trial))
            return length * linear_curvature - descent + space.cell * pointwise

        far = slope(length)
        if self._size <= _NEAR_ROUNDING * self._amplitude and math.isfinite(far):
            return length
        while length > sys.float_info.epsilon:
            near = slope(length / 2)
            # A convex Q has changed by at most length/2·(near + far).
            if near + far <= 0:
                return length
            length, far = length / 2, near
        raise self._failure("Newton's method finds no better field inside the potential's domain")
