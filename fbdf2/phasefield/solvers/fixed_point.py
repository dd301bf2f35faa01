"""The usual solver of a step: a shifted fixed point with Anderson's acceleration."""

import math
from collections.abc import Sequence
from typing import TypeAlias

from fbdf2._arrays import Array, Reals
from fbdf2._kernels import Iterates
from fbdf2.fields.level import Level
from fbdf2.fields.step import Step
from fbdf2.phasefield.flows.flow import Flow

PEAK_SHARE = 3.0  # how far the largest value of an error may exceed its root mean square
_LONG_STEPS_SHIFT = 0.8  # its place between the least and the largest F″
_PATIENCE, _STALLED = 10, 0.5  # so many iterations must cut the residual to this share
_LARGEST_AMPLIFICATION = 1e3
# Error control keeps the curvature of the energy from cancelling more of B₀ than this.
_UNSTABLE_SHARE = 0.5

Guess: TypeAlias = tuple[Sequence[float], Sequence[Reals], float]  # Σ weights·arrays + constant
# The maxima of −φ, φ and |g − x|, and the products of g − x with itself and the two before.
Findings: TypeAlias = tuple[Sequence[float], Sequence[float]]


class FixedPoint:
    """Solves one step by sweeps x → g, and mixes the newest g for the next x.

    A sweep solves the step with F′(x) + shift·(φ − x) in place of F′(φ). The shift moves as much of
    the force into the linear part as a constant can.
    """

    unit = force_unit = 1.0  # of the iterates, and of the force on its way through the transform

    def __init__(self, flow: Flow, step: Step) -> None:
        self.flow, self.step, self.transform = flow, step, flow.space.transform
        self.convexity = convexity = flow.symbols.convexity(step.B0)
        least, largest = self.curvature = flow.bulk.curvature_range(*step.field.extremes)
        # Short steps converge fastest from the middle, and long ones from where most points are.
        is_long = largest - least > convexity + least
        self.shift = least + (_LONG_STEPS_SHIFT if is_long else 0.5) * (largest - least)
        # Where a step is not proved to be convex, its slowest change meets only its inertia.
        self._least_margin = (1 - _UNSTABLE_SHARE) * step.B0 * step.field.inertia

    def solve(self, guess: Guess) -> Level | Reals:
        """The new level or, if the iteration stalls, the best iterate, taken from the space."""
        step, space, bulk = self.step, self.flow.space, self.flow.bulk
        by_rms = step.field.tolerance.root_mean_square
        amplification = self._amplification(*self.curvature)
        can_converge = self.convexity + self.shift > 0 and amplification <= _LARGEST_AMPLIFICATION
        # The largest change must be within the tolerance too, unless short steps damp it strongly.
        damping = PEAK_SHARE * amplification + 1e-9
        peak = (PEAK_SHARE if by_rms else 1.0) / (damping if damping < 1 else 1.0)

        iterates = self._iterates(guess, w := space.take_spectrum())
        squares: list[float] = []  # of each residual
        found = None
        while can_converge and (found := self.sweep(iterates, not squares)):
            (depth, high, change), products = found
            squares.append(square := products[0])
            if not square < math.inf:
                break
            tol = step.tolerance((-depth, high))
            if change <= peak * tol and bulk.low < -depth and high < bulk.high:
                size = math.sqrt(square / space.points) if by_rms else change
                if change > PEAK_SHARE * tol:  # x may lie well outside the range of g
                    curvature = bulk.curvature_range(*bulk.clip((-depth - change, high + change)))
                else:
                    curvature = bulk.curvature_range(-depth, high)
                if size * self._amplification(*curvature) <= tol:
                    return Level(iterates.finish(), w, (-depth, high), tol)
            if len(squares) > _PATIENCE and square >= _STALLED**2 * squares[-1 - _PATIENCE]:
                break
            iterates.mix(products)
        space.give_back(w)
        best = iterates.finish(1 if squares and not found else 0)  # a failed sweep has no g
        if not (squares and squares[-1] < squares[0]):
            space.loops.combine(guess[0], guess[1], best, guess[2])
        return best

    def _iterates(self, guess: Guess, w: Array) -> Iterates:
        """Their force is F′(x) − shift·x + (shift + offset)·old."""
        flow, step, transform, force_unit = self.flow, self.step, self.transform, self.force_unit
        symbols, field, shift = flow.symbols.compact, step.field, self.shift + flow.symbols.offset
        if slope := list(flow.bulk.slope_coefficients):
            slope[1] -= self.shift
        if force_unit != 1:
            slope = [coefficient / force_unit for coefficient in slope]
        force = slope, shift / force_unit, self.unit, field.values
        linear_step = (
            step.B0, shift, force_unit, transform.scale / self.unit, step.history_term,
            field.spectrum, symbols.mobility, symbols.linear, transform.spectrum, w,
        )  # fmt: skip
        return Iterates(flow.space.loops, flow.space.pool, guess, force, linear_step)

    def sweep(self, iterates: Iterates, is_first: bool) -> Findings | None:
        """Returns None if x lies outside the potential's domain."""
        flow, space, transform = self.flow, self.flow.space, self.transform
        if flow.bulk.slope_coefficients:
            transform.forward(iterates.find_force)
        else:
            x, old, shift = iterates.guess(), self.step.field.values, self.shift
            if not flow.bulk.contains(space.extremes(x)):
                if not is_first:
                    return None
                x[:] = old
            force = flow.bulk.evaluate("dF", x, transform.field)
            space.loops.combine([1, -shift, shift + flow.symbols.offset], [force, x, old], force)
            transform.forward()
        iterates.solve_linear()
        transform.backward(iterates.keep)
        space.pairs += 1
        maxima, sums = iterates.findings()
        return space.maxima(maxima), space.sums(sums)

    def _amplification(self, least: float, largest: float) -> float:
        """A bound on the error of g over the change g − x, if F″ lies between these two."""
        margin, above, below = self.convexity + least, largest - self.shift, self.shift - least
        if margin < self._least_margin:
            margin = self._least_margin
        return (above if above > below else below) / margin if margin > 0 else math.inf
