"""The linear systems of Newton's method, solved by preconditioned conjugate gradients."""

import math

import numpy as np

from fbdf2._arrays import Array
from fbdf2.phasefield.flows.flow import Flow
from fbdf2.phasefield.potentials.bulk import Bulk
from fbdf2.space.space import Loan

_MOST_ITERATIONS = 1000
_STEEP = 30  # F″ over the mean symbol, from where the preconditioner scales points


class NotConvex(Exception):
    """The Jacobian is not positive."""


class Jacobian:
    """B₀ + m·(ℓ + F″), which is symmetric in the energy's norm.

    The preconditioner is the same with a constant for F″. Where F″ dwarfs all else, as it does at
    a potential's wall, points are also scaled down before and after.
    """

    def __init__(self, flow: Flow, B0: float, curvature: Array, scaling: Array) -> None:
        """It works in the two given fields, which are free again after each `solve`."""
        self._flow, self._space, self._symbols, self._B0 = flow, flow.space, flow.symbols, B0
        self._curvature, self._scaling, symbols = curvature, scaling, flow.symbols
        self._diagonal = np.ones_like(symbols.linear)
        moving = symbols.inner(symbols.mobility, self._diagonal)
        total = B0 * symbols.inner(self._diagonal, self._diagonal)
        total += symbols.inner(symbols.mobility, symbols.linear)
        self._mean_symbol = total / moving if moving else math.inf  # of B₀/m + ℓ

    def place(self, bulk: Bulk, phi: Array) -> None:
        space, symbols, curvature = self._space, self._symbols, self._curvature
        np.add(bulk.evaluate("d2F", phi, curvature), symbols.offset, out=curvature)
        self._scaled = space.extremes(curvature)[1] > _STEEP * self._mean_symbol
        moderate = np.minimum(
            curvature, self._mean_symbol if self._scaled else math.inf, out=self._scaling
        )
        self._constant = space.total(moderate) / space.points
        if self._scaled:
            excess = np.subtract(curvature, moderate, out=self._scaling)
            excess += self._mean_symbol
            np.sqrt(np.divide(self._mean_symbol, excess, out=excess), out=self._scaling)
        self._flow.diagonal(self._B0, self._constant, self._diagonal)
        if symbols.convexity(self._B0) + self._constant - symbols.offset <= 0:
            raise NotConvex

    def precondition(self, residual: Array, out: Array) -> float:
        """Fills `out`, and returns its product with the residual."""
        symbols, mobility = self._symbols, self._symbols.mobility
        if not self._scaled:
            return symbols.inner(residual, np.divide(residual, self._diagonal, out=out))
        out[:] = 0
        np.divide(residual, mobility, out=out, where=mobility > 0)
        self._space.multiply(out, self._scaling, out)
        out *= mobility
        out /= self._diagonal
        self._space.multiply(out, self._scaling, out)
        out *= mobility > 0
        return symbols.inner(residual, out)

    def solve(self, residual: Array, direction: Array, accuracy: float, out: Array) -> float:
        """Solve Jacobian·out = residual to a relative `accuracy`, and return ⟨residual, out⟩.

        `direction` comes as the preconditioned residual. Both are used up.
        """
        space, symbols = self._space, self._symbols
        out[:] = product = 0.0
        square = symbols.inner(residual, direction)
        target = accuracy**2 * square
        with Loan(space) as loan:
            image = loan.spectrum()
            for _ in range(_MOST_ITERATIONS):
                if square <= target:
                    break
                space.multiply(direction, self._curvature, image)
                parts = self._constant, symbols.mobility, self._diagonal, symbols.metric
                curvature = space.sum(space.loops.finish_product(*parts, direction, image))
                if not curvature > 0:
                    raise NotConvex
                length, previous = square / curvature, square
                product += length * square
                square = space.sum(
                    space.loops.descend(
                        length, direction, self._diagonal, symbols.metric, out, residual, image
                    )
                )
                if self._scaled:
                    square = self.precondition(residual, image)
                space.add(image, square / previous, direction, direction)
        return product
