"""The linear systems of Newton's method, solved by preconditioned conjugate gradients."""

import math

import numpy as np

from fbdf2._arrays import Array
from fbdf2.phasefield.operators import Operators

_MOST_ITERATIONS = 1000
_STEEP = 30  # F″ over the mean symbol, from where the preconditioner scales points


class NotConvex(Exception):
    """The Jacobian is not positive."""


class Jacobian:
    """B₀ + m·(ℓ + F″), which is symmetric in the energy's norm.

    The preconditioner is the same with a constant for F″. Where F″ dwarfs all else, as it does at
    a potential's wall, points are also scaled down before and after.
    """

    def __init__(self, operators: Operators, B0: float, curvature: Array, scaling: Array) -> None:
        """It works in the two given fields, which are free again after each `solve`."""
        self._operators, self._B0 = operators, B0
        self._curvature, self._scaling = curvature, scaling
        self._diagonal = np.ones_like(operators.linear)
        moving = operators.inner(operators.mobility, self._diagonal)
        total = B0 * operators.inner(self._diagonal, self._diagonal)
        total += operators.inner(operators.mobility, operators.linear)
        self._mean_symbol = total / moving if moving else math.inf  # of B₀/m + ℓ

    def place(self, phi: Array) -> None:
        operators, curvature = self._operators, self._curvature
        np.add(operators.evaluate("d2F", phi, curvature), operators.lift, out=curvature)
        self._scaled = operators.extremes(curvature)[1] > _STEEP * self._mean_symbol
        moderate = np.minimum(
            curvature, self._mean_symbol if self._scaled else math.inf, out=self._scaling
        )
        self._constant = operators.ranks.sum([float(moderate.sum())])[0] / operators.points
        if self._scaled:
            excess = np.subtract(curvature, moderate, out=self._scaling)
            excess += self._mean_symbol
            np.sqrt(np.divide(self._mean_symbol, excess, out=excess), out=self._scaling)
        np.add(operators.linear, self._constant, out=self._diagonal)
        self._diagonal *= operators.mobility
        self._diagonal += self._B0
        if operators.convexity(self._B0) + self._constant - operators.lift <= 0:
            raise NotConvex

    def precondition(self, residual: Array, out: Array) -> float:
        """Fills `out`, and returns its product with the residual."""
        operators, mobility = self._operators, self._operators.mobility
        if not self._scaled:
            return operators.inner(residual, np.divide(residual, self._diagonal, out=out))
        out[:] = 0
        np.divide(residual, mobility, out=out, where=mobility > 0)
        spectrum = self._multiply(out, self._scaling)
        spectrum *= mobility
        spectrum /= self._diagonal
        np.multiply(self._multiply(spectrum, self._scaling), mobility > 0, out=out)
        return operators.inner(residual, out)

    def solve(self, residual: Array, direction: Array, accuracy: float, out: Array) -> float:
        """Solve Jacobian·out = residual to a relative `accuracy`, and return ⟨residual, out⟩.

        `direction` comes as the preconditioned residual. Both are used up.
        """
        operators, team = self._operators, self._operators.team
        out[:] = product = 0.0
        square = operators.inner(residual, direction)
        target = accuracy**2 * square
        for _ in range(_MOST_ITERATIONS):
            if square <= target:
                break
            image = self._multiply(direction, self._curvature)
            team.combine([1, -self._constant], [image, direction], image)
            image *= operators.mobility
            image += self._diagonal * direction
            if not (bend := operators.inner(direction, image)) > 0:
                raise NotConvex
            length = square / bend
            product += length * square
            team.combine([1, length], [out, direction], out)
            team.combine([1, -length], [residual, image], residual)
            square, previous = self.precondition(residual, image), square
            team.combine([1, square / previous], [image, direction], direction)
        return product

    def _multiply(self, spectrum: Array, factor: Array) -> Array:
        """The spectrum of a pointwise product, in the transform's own array."""
        field = self._operators.to_field(spectrum)
        field *= factor
        self._operators.transform.forward()
        return self._operators.transform.spectrum
