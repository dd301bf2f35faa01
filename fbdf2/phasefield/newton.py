"""The solver of hard steps: inexact Newton with conjugate gradients and a line search.

A step minimises Q = ½B₀‖w‖² + ⟨rest, w⟩ + E[old + w] in the energy's norm, and Q is convex
when the step is uniquely solvable. So descent reaches the solution from any start.
"""

import math

import numpy as np

from fbdf2._arrays import Array
from fbdf2._errors import StepFailure
from fbdf2.phasefield.jacobian import Jacobian, NotConvex
from fbdf2.phasefield.operators import Operators, Step, Workspace
from fbdf2.phasefield.potentials import WithBarrier

_MOST_ITERATIONS = 500
_MOST_HALVINGS = 60


class Newton:
    def __init__(self, operators: Operators, step: Step, work: Workspace) -> None:
        self._operators, self._step, self._team = operators, step, operators.team
        self._w = work.difference
        self._phi, self._force, self._trial = work.fields
        self._correction, self._residual, self._direction = work.scratch_spectra
        self._jacobian = Jacobian(operators, step.B0, self._force, self._trial)
        self._size = math.nan  # of the newest correction, or of the first residual
        self._size_per_norm = 0.0
        self._crowding = 0.0  # the largest share of its way to the wall that it takes a point
        self.iterations = 0

    def solve(self, predictor: tuple[list[float], list[Array]]) -> tuple[float, float]:
        """Returns the extremes of φ, or raises StepFailure."""
        try:
            with np.errstate(all="ignore"):  # non-finite values are looked for where they matter
                self._start(predictor)
                self._descend()
        except NotConvex:
            bound = self._operators.law.longest_step(ratio=0)
            cause = f"it is not uniquely solvable, as steps up to {bound:.3g} always are"
            raise self._failure(cause) from None
        return self._operators.extremes(self._phi)

    def _descend(self) -> None:
        tol, stagnant, blocked = self._step.tol, 0, 0
        while True:
            previous, length = self._size, self._iterate()
            if self._size <= tol and length == 1:
                return
            stagnant += length == 1 and previous / 2 < self._size < 1e-9 * self._amplitude
            if stagnant == 8:
                raise self._failure(f"rounding errors exceed tol = {tol:.3g}; raise tol", True)
            blocked += length < 0.2 < self._crowding
            if blocked == 3:
                blocked += 1
                self._approach_from_inside()

    def _approach_from_inside(self) -> None:
        """Start anew from a flat field and follow a fading barrier, as interior-point methods do.

        Otherwise the points nearest the wall can block the moves of all others.
        """
        operators, potential = self._operators, self._operators.potential
        np.negative(self._step.old_spectrum, out=self._correction)
        if math.isinf(self._place(self._correction)):
            self._place(self._w)
            return
        self._w[:] = self._correction
        try:
            for strength in 4.0 ** -np.arange(26):
                operators.potential = WithBarrier(potential, strength)
                while self._iterate() < 1 or self._crowding > 0.5:
                    pass
                room = potential._wall - max(map(abs, operators.extremes(self._phi)))
                if strength < 0.01 * room:
                    return
        finally:
            operators.potential = potential

    def _iterate(self) -> float:
        """Take one Newton step, and return its share of the full one."""
        if self.iterations == _MOST_ITERATIONS:
            raise self._failure(
                f"Newton's method has not converged in {self.iterations} iterations"
            )
        self.iterations += 1
        norm = self._linearise()
        # Solve loosely far from the root, and no better than tol needs close to it.
        expected = self._size_per_norm * norm
        accuracy = (
            min(max(expected, 0.1 * self._step.tol / expected, 1e-4), 0.03) if expected else 0.01
        )
        descent = self._jacobian.solve(self._residual, self._direction, accuracy, self._correction)
        move = self._operators.to_field(self._correction)
        self._size = max(map(abs, self._operators.extremes(move)))
        self._size_per_norm = self._size / norm if norm else 0.0
        length = self._line_search(move, descent)
        self._team.combine([1, length], [self._w, self._correction], self._w)
        self._team.combine([1, length], [self._phi, move], self._phi)
        return length

    def _failure(self, cause: str, hopeless: bool = False) -> StepFailure:
        return StepFailure(f"{cause} (residual {self._size:.3g})", hopeless=hopeless)

    def _start(self, predictor: tuple[list[float], list[Array]]) -> None:
        """Start from the prediction or the old level, whichever has the lower Q."""
        operators, step, transform = self._operators, self._step, self._operators.transform
        self._team.combine(*predictor, transform.field)
        transform.forward()
        self._team.combine([1, -1], [transform.spectrum, step.old_spectrum], self._correction)
        self._w[:] = 0
        at_rest = self._place(self._w)
        if self._place(self._correction) < at_rest:
            self._w[:] = self._correction
        elif math.isfinite(at_rest):
            self._place(self._w)
        else:
            raise StepFailure("the field leaves the potential's domain (residual nan)")
        self._amplitude = max(map(abs, operators.extremes(self._phi)))

    def _place(self, w: Array) -> float:
        """Settle the modes without mobility, set φ = old + w, and return Q or else infinity."""
        operators, step = self._operators, self._step
        np.divide(step.rest, -step.B0, out=w, where=operators.mobility == 0)
        self._phi[:] = operators.to_field(step.old_spectrum, w)
        if not operators.inside(*operators.extremes(self._phi)):
            return math.inf
        spectrum = np.add(step.old_spectrum, w, out=self._residual)
        energy = self._team.inner(operators.stiffness, spectrum, spectrum) / 2
        energy += operators.cell * float(operators.evaluate("F", self._phi, self._trial).sum())
        inertia = step.B0 / 2 * operators.inner(w, w) + operators.inner(w, step.rest)
        total = operators.ranks.sum([energy])[0] + inertia
        return total if math.isfinite(total) else math.inf

    def _linearise(self) -> float:
        """Set the residual and the Jacobian at φ, and return the preconditioned residual's norm."""
        operators, step, residual = self._operators, self._step, self._residual
        operators.force([1.0], [self._phi], self._phi, -operators.lift, step.old)
        np.add(step.old_spectrum, self._w, out=residual)
        residual *= operators.linear
        residual += operators.transform.spectrum
        residual *= operators.mobility
        self._team.combine([-1, -step.B0, -1], [residual, self._w, step.rest], residual)

        if self.iterations == 1:
            self._size = math.sqrt(operators.inner(residual, residual))

        self._jacobian.place(self._phi)
        square = self._jacobian.precondition(residual, self._direction)
        if not math.isfinite(square):
            raise self._failure("the potential or its derivatives are not finite on the field")
        return math.sqrt(abs(square))

    def _line_search(self, move: Array, descent: float) -> float:
        """A step length along `move` that stays inside the potential's wall and lowers Q.

        `descent` is −dQ along it. Slopes keep their accuracy near the minimum, where Q does not.
        """
        operators, potential, phi = self._operators, self._operators.potential, self._phi
        length = 1.0
        if math.isfinite(potential._wall):
            way = np.copysign(potential._wall, move, out=self._trial)
            way -= phi
            self._crowding = operators.extremes(np.divide(move, way, out=way))[1]
            length = 0.95 / max(self._crowding, 0.95)

        linear_part = operators.mobility * operators.linear
        linear_part += self._step.B0
        linear_part *= self._correction
        bend = operators.inner(self._correction, linear_part)
        del linear_part
        operators.evaluate("dF", phi, self._force)

        def slope(length: float) -> float:
            self._team.combine([1, length], [phi, move], self._trial)
            if not operators.inside(*operators.extremes(self._trial)):
                return math.inf
            parts = [operators.evaluate("dF", self._trial, self._trial), self._force, move]
            self._team.combine([1, -1, operators.lift * length], parts, self._trial)
            self._trial *= move
            pointwise = operators.ranks.sum([float(self._trial.sum())])[0]
            return length * bend - descent + operators.cell * pointwise

        far = slope(length)
        if self._size <= 1e-9 * self._amplitude and math.isfinite(far):
            return length  # slopes are rounding noise by now
        for _ in range(_MOST_HALVINGS):
            near = slope(length / 2)
            # A convex Q has changed by at most length/2·(near + far).
            if near + far <= -1e-4 * descent:
                return length
            length, far = length / 2, near
        raise self._failure("no Newton step lowers the energy inside the potential's domain")
