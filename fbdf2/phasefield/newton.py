"""The solver of hard steps: inexact Newton with conjugate gradients and a line search.

A step minimises Q = ½B₀‖w‖² + ⟨rest, w⟩ + E[old + w] in the energy's norm, and Q is convex
when the step is uniquely solvable. So descent reaches the solution from any start.
"""

import math

import numpy as np

from fbdf2._arrays import Array
from fbdf2._errors import StepFailure
from fbdf2.phasefield.operators import Operators, Step, Workspace

_MOST_ITERATIONS = 200
_MOST_KRYLOV_ITERATIONS = 1000
_MOST_HALVINGS = 60


class Newton:
    def __init__(self, operators: Operators, step: Step, work: Workspace) -> None:
        self._operators, self._step, self._team = operators, step, operators.team
        self._w = work.difference
        self._phi, self._curvature, self._trial = work.fields
        self._correction, self._residual, self._direction = work.scratch_spectra
        self._convexity = operators.convexity(step.B0)
        self._diagonal = np.empty_like(self._w)
        self._size = math.nan  # of the newest correction, or of the first residual
        self.iterations = 0

    def solve(self, predictor: tuple[list[float], list[Array]]) -> tuple[float, float]:
        """Returns the extremes of φ, or raises StepFailure."""
        with np.errstate(all="ignore"):  # non-finite values are looked for where they matter
            self._start(predictor)
            error_per_norm = stagnant = 0.0
            while self.iterations < _MOST_ITERATIONS and stagnant < 8:
                self.iterations += 1
                norm = self._linearise()
                # Solve loosely far from the root, and no better than tol needs close to it.
                expected = error_per_norm * norm
                accuracy = max(expected, 0.1 * self._step.tol / expected) if expected else 0.01
                self._conjugate_gradients(min(max(accuracy, 1e-4), 0.03))
                move = self._operators.to_field(self._correction)
                low, high = self._operators.extremes(move)
                size, previous = max(-low, high), self._size
                self._size, error_per_norm = size, size / norm if norm else 0.0
                length = self._line_search(move)
                self._team.combine([1, length], [self._w, self._correction], self._w)
                self._team.combine([1, length], [self._phi, move], self._phi)
                if size <= self._step.tol and length == 1:
                    return self._operators.extremes(self._phi)
                stagnant += length == 1 and size > previous / 2 and size < 1e-9 * self._amplitude
        if stagnant >= 8:
            raise self._failure(
                f"rounding errors exceed tol = {self._step.tol:.3g}; raise tol", True
            )
        raise self._failure(f"Newton's method has not converged in {self.iterations} iterations")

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
        energy += operators.cell * float(operators.potential._evaluate("F", self._phi).sum())
        inertia = step.B0 / 2 * operators.inner(w, w) + operators.inner(w, step.rest)
        total = operators.ranks.sum([energy])[0] + inertia
        return total if math.isfinite(total) else math.inf

    def _linearise(self) -> float:
        """Set the residual and the Jacobian at φ, and return the preconditioned residual's norm.

        The Jacobian is diagonal + m·curvature, where `curvature` is F″ less its mean.
        """
        operators, step, residual = self._operators, self._step, self._residual
        operators.force([1.0], [self._phi], self._phi, -operators.lift, step.old)
        np.add(step.old_spectrum, self._w, out=residual)
        residual *= operators.linear
        residual += operators.transform.spectrum
        residual *= operators.mobility
        self._team.combine([-1, -step.B0, -1], [residual, self._w, step.rest], residual)

        self._curvature[:] = operators.potential._evaluate("d2F", self._phi)
        mean = operators.ranks.sum([float(self._curvature.sum())])[0] / operators.points
        self._curvature -= mean
        np.add(operators.linear, mean + operators.lift, out=self._diagonal)
        self._diagonal *= operators.mobility
        self._diagonal += step.B0
        guess = np.divide(residual, self._diagonal, out=self._direction)
        square = operators.inner(residual, guess)
        if self.iterations == 1:
            self._size = math.sqrt(abs(operators.inner(residual, residual)))
        if not math.isfinite(square):
            raise self._failure("the potential or its derivatives are not finite on the field")
        if self._convexity + mean <= 0:
            raise self._not_convex()
        return math.sqrt(square)

    def _not_convex(self) -> StepFailure:
        bound = self._operators.law.longest_step()
        return self._failure(f"it is not uniquely solvable, as steps up to {bound:.3g} always are")

    def _conjugate_gradients(self, accuracy: float) -> None:
        """Solve Jacobian·correction = residual, to a relative `accuracy`."""
        operators, team, transform = self._operators, self._team, self._operators.transform
        correction, residual, direction = self._correction, self._residual, self._direction
        correction[:] = 0
        self._descent = 0.0  # −dQ along the correction
        square = operators.inner(residual, direction)
        target = accuracy**2 * square
        for _ in range(_MOST_KRYLOV_ITERATIONS):
            if square <= target:
                return
            field = operators.to_field(direction)
            field *= self._curvature
            transform.forward()
            image = transform.spectrum
            image *= operators.mobility
            image += self._diagonal * direction
            bend = operators.inner(direction, image)
            if not bend > 0:
                raise self._not_convex()
            length = square / bend
            self._descent += length * square
            team.combine([1, length], [correction, direction], correction)
            team.combine([1, -length], [residual, image], residual)
            guess = np.divide(residual, self._diagonal, out=image)
            square, previous = operators.inner(residual, guess), square
            team.combine([1, square / previous], [guess, direction], direction)

    def _line_search(self, move: Array) -> float:
        """A step length along `move` that stays inside the potential's wall and lowers Q.

        It compares slopes, which keep their accuracy near the minimum where Q itself does not.
        """
        operators, potential, phi = self._operators, self._operators.potential, self._phi
        length = 1.0
        if math.isfinite(potential._wall):
            room = potential._wall - np.sign(move) * phi
            crowding = operators.ranks.max([float(np.max(abs(move) / room))])[0]
            length = min(length, 0.95 / crowding) if crowding else length

        linear_part = operators.mobility * operators.linear
        linear_part += self._step.B0
        linear_part *= self._correction
        bend = operators.inner(self._correction, linear_part)
        del linear_part
        self._curvature[:] = potential._evaluate("dF", phi)  # no longer needed as such

        def slope(length: float) -> float:
            self._team.combine([1, length], [phi, move], self._trial)
            if not operators.inside(*operators.extremes(self._trial)):
                return math.inf
            parts = [potential._evaluate("dF", self._trial), self._curvature, move]
            self._team.combine([1, -1, operators.lift * length], parts, self._trial)
            self._trial *= move
            pointwise = operators.ranks.sum([float(self._trial.sum())])[0]
            return length * bend - self._descent + operators.cell * pointwise

        far = slope(length)
        if self._size <= 1e-9 * self._amplitude and math.isfinite(far):
            return length  # slopes are rounding noise by now
        for _ in range(_MOST_HALVINGS):
            near = slope(length / 2)
            # A convex Q has changed by at most length/2·(near + far).
            if near + far <= -1e-4 * self._descent:
                return length
            length, far = length / 2, near
        raise self._failure("no Newton step lowers the energy inside the potential's domain")
