"""The usual solver of a step: a shifted fixed point with Anderson's acceleration."""

import math
from collections.abc import Sequence

from fbdf2._arrays import Array
from fbdf2.fractional.levels import Combination
from fbdf2.phasefield.bulk import Extremes
from fbdf2.phasefield.step import PEAK_SHARE, FieldTrial, Step
from fbdf2.space.space import Loan

_MOST_ITERATIONS = 60
_DEPTH = 3
_LONG_STEPS_SHIFT = 0.8  # its place between the least and the largest F″
_PATIENCE, _STALLED = 10, 0.5  # so many iterations must cut the residual to this share
_LARGEST_AMPLIFICATION = 1e3
_PEAK_GAIN = 3.0  # of the amplification in the maximum norm over that in the root mean square
# Error control keeps the curvature of the energy from cancelling more of B₀ than this.
_UNSTABLE_SHARE = 0.5


def solve(step: Step, prediction: Combination) -> FieldTrial | Array:
    """The new level or, if the iteration stalls, the best field so far, taken from the space.

    An iteration x → g takes the force at x and solves the linear part for g. The shift moves as
    much of the force into the linear part as a constant can.
    """
    space, bulk, symbols = step.energy.space, step.energy.bulk, step.energy.symbols
    convexity = symbols.convexity(step.B0)
    # Where a step is not proved to be convex, its slowest change meets only its inertia.
    least_margin = (1 - _UNSTABLE_SHARE) * step.B0 * step.inertia

    least, largest = curvature = bulk.curvature_range(*step.old_extremes)
    # Short steps converge fastest from the middle, and long ones from where most points are.
    is_long = largest - least > convexity + least
    shift = least + (_LONG_STEPS_SHIFT if is_long else 0.5) * (largest - least)
    amplification = _amplification(curvature, shift, convexity, least_margin)
    if convexity + shift <= 0 or not amplification <= _LARGEST_AMPLIFICATION:
        space.loops.combine(*prediction, best := space.take_field())
        return best
    # The largest change must be within the tolerance too, unless short steps damp it strongly.
    peak = PEAK_SHARE if step.root_mean_square else 1.0
    peak /= min(max(_PEAK_GAIN * amplification, 1e-9), 1.0)

    with Loan(space) as loan:
        w, (weights, terms) = loan.spectrum(), prediction
        images: list[Array] = []  # newest first
        residuals: list[Array] = []
        products: list[Sequence[float]] = []
        for count in range(_MOST_ITERATIONS):
            x = residuals.pop() if count >= _DEPTH else loan.field()
            g = images.pop() if count >= _DEPTH else loan.field()
            image = step.linearised(weights, terms, shift, x, w)
            if image is None and count == 0:
                image = step.linearised([1.0], [step.old], shift, x, w)
            if image is None:
                break
            maxima, sums = space.loops.record_sweep(image, g, x, residuals)
            depth, high, change = space.maxima(maxima)
            images.insert(0, g)
            residuals.insert(0, x)
            products.append(space.sums(sums))
            square, extremes = products[-1][0], (-depth, high)
            if not math.isfinite(square):
                break

            tol = step.tolerance(extremes)
            if change <= peak * tol and bulk.contains(extremes):
                size = math.sqrt(square / space.points) if step.root_mean_square else change
                if change > PEAK_SHARE * tol:  # x may lie well outside the range of g
                    curvature = bulk.curvature_range(*bulk.clip((-depth - change, high + change)))
                else:
                    curvature = bulk.curvature_range(-depth, high)
                if size * _amplification(curvature, shift, convexity, least_margin) <= tol:
                    return FieldTrial(step.t, loan.keep(g), loan.keep(w), extremes)
            if count >= _PATIENCE and square > _STALLED**2 * products[-1 - _PATIENCE][0]:
                break
            weights = _anderson_weights(products)
            terms = images[: len(weights)]
        improved = len(products) > 1 and products[-1][0] < products[0][0]
        if improved:
            return loan.keep(images[0])
        space.loops.combine(*prediction, x)
        return loan.keep(x)


def _amplification(
    curvature: Extremes, shift: float, convexity: float, least_margin: float
) -> float:
    """A bound on the error of g over the change g − x. It is large where contraction is slow."""
    margin = max(convexity + curvature[0], least_margin)
    return max(curvature[1] - shift, shift - curvature[0]) / margin if margin > 0 else math.inf


def _anderson_weights(products: list[Sequence[float]]) -> list[float]:
    """Weights of sum 1 for up to three newest images that make their mixed residual least."""
    if len(products) == 1:
        return [1.0]
    (r00, r01, r02), (r11, r12, _) = products[-1], products[-2]
    a11, b1 = r00 - 2 * r01 + r11, r00 - r01
    if not a11 > 1e-10 * r00:
        return [1.0]
    if len(products) > 2:
        a22, a12, b2 = r00 - 2 * r02 + products[-3][0], r00 - r01 - r02 + r12, r00 - r02
        pivot = a22 - a12 * (a12 / a11)
        if pivot > 1e-10 * a22 > 0:
            second = (b2 - a12 * (b1 / a11)) / pivot
            first = (b1 - a12 * second) / a11
            return [1 - first - second, first, second]
    return [1 - b1 / a11, b1 / a11]
