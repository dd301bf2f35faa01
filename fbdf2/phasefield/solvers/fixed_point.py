"""The usual solver of a step: a shifted fixed point with Anderson's acceleration."""

import math
from collections.abc import Sequence

from fbdf2._arrays import Array, Extremes
from fbdf2._kernels import mixing_weights
from fbdf2.fields.field import Level
from fbdf2.fields.step import Step
from fbdf2.fractional.memory.levels import Combination
from fbdf2.phasefield.flows.flow import Flow

PEAK_SHARE = 3.0  # how far the largest value of an error may exceed its root mean square
_DEPTH = 3
_LONG_STEPS_SHIFT = 0.8  # its place between the least and the largest F″
_PATIENCE, _STALLED = 10, 0.5  # so many iterations must cut the residual to this share
_LARGEST_AMPLIFICATION = 1e3
# Error control keeps the curvature of the energy from cancelling more of B₀ than this.
_UNSTABLE_SHARE = 0.5


def by_fixed_point(flow: Flow, step: Step) -> Level | Array:
    """The new level or, if the iteration stalls, the best field so far, taken from the space.

    An iteration x → g takes the force at x and solves the linear part for g. The shift moves as
    much of the force into the linear part as a constant can.
    """
    space, bulk, field = flow.space, flow.bulk, step.field
    convexity, by_rms = flow.symbols.convexity(step.B0), field.tolerance.root_mean_square
    # Where a step is not proved to be convex, its slowest change meets only its inertia.
    least_margin = (1 - _UNSTABLE_SHARE) * step.B0 * field.inertia

    least, largest = curvature = bulk.curvature_range(*field.extremes)
    # Short steps converge fastest from the middle, and long ones from where most points are.
    is_long = largest - least > convexity + least
    shift = least + (_LONG_STEPS_SHIFT if is_long else 0.5) * (largest - least)
    amplification = _amplification(curvature, shift, convexity, least_margin)
    can_converge = convexity + shift > 0 and amplification <= _LARGEST_AMPLIFICATION
    # The largest change must be within the tolerance too, unless short steps damp it strongly.
    peak = (PEAK_SHARE if by_rms else 1.0) / min(max(PEAK_SHARE * amplification, 1e-9), 1.0)

    w, guess, spare = space.take_spectrum(), step.prediction, space.take_fields(2 * _DEPTH)[::-1]
    images: list[Array] = []  # newest first
    residuals: list[Array] = []
    products: list[Sequence[float]] = []
    while can_converge:
        x = spare[-1] if spare else residuals[-1]
        image = _sweep(flow, step, guess, shift, x, w)
        if image is None and not products:
            image = _sweep(flow, step, ([1.0], [field.values]), shift, x, w)
        if image is None:
            break
        x, g = (spare.pop(), spare.pop()) if spare else (residuals.pop(), images.pop())
        maxima, sums = space.loops.record_sweep(image, g, x, residuals)
        depth, high, change = space.maxima(maxima)
        images.insert(0, g)
        residuals.insert(0, x)
        products.insert(0, space.sums(sums))
        if not math.isfinite(square := products[0][0]):
            break

        tol = max(step.tol, step.relative_tol * max(depth, high))
        if change <= peak * tol and bulk.low < -depth and high < bulk.high:
            size = math.sqrt(square / space.points) if by_rms else change
            if change > PEAK_SHARE * tol:  # x may lie well outside the range of g
                curvature = bulk.curvature_range(*bulk.clip((-depth - change, high + change)))
            else:
                curvature = bulk.curvature_range(-depth, high)
            if size * _amplification(curvature, shift, convexity, least_margin) <= tol:
                space.give_back(*spare, *images[1:], *residuals)
                return Level(g, w, (-depth, high), tol)
        if len(products) > _PATIENCE and square >= _STALLED**2 * products[_PATIENCE][0]:
            break
        weights = mixing_weights(products[:_DEPTH])
        guess = weights, images[: len(weights)]
    best, *others = *images, *residuals, *spare
    space.give_back(w, *others)
    if not (products and products[0][0] < products[-1][0]):
        space.loops.combine(*step.prediction, best)
    return best


def _sweep(
    flow: Flow, step: Step, guess: Combination, shift: float, x: Array, w: Array
) -> Array | None:
    """Solve the step with F′(x) + shift·(φ − x) in place of F′(φ), where x is the guess.

    Fills x and ŵ and returns a view of φ, which the next transform overwrites. Returns None if x
    lies outside the potential's domain.
    """
    space, bulk, symbols, old = flow.space, flow.bulk, flow.symbols, step.field.values
    loops, transform, linear_shift = space.loops, space.transform, shift + symbols.offset
    force = transform.field  # it becomes F′(x) − shift·x + (shift + offset)·old
    if slope := list(bulk.slope_coefficients):
        slope[1] -= shift
        loops.combine_and_force(*guess, x, slope, linear_shift, old, force)
    else:
        loops.combine(*guess, x)
        if not bulk.contains(space.extremes(x)):
            return None
        loops.combine([1, -shift, linear_shift], [bulk.evaluate("dF", x, force), x, old], force)
    transform.forward()
    loops.solve_linear(
        step.B0, linear_shift, transform.scale, step.history_term, symbols.mobility, symbols.linear,
        step.field.spectrum, transform.spectrum, w,
    )  # fmt: skip
    transform.backward()
    space.pairs += 1
    return transform.field


def _amplification(
    curvature: Extremes, shift: float, convexity: float, least_margin: float
) -> float:
    """A bound on the error of g over the change g − x. It is large where contraction is slow."""
    margin = max(convexity + curvature[0], least_margin)
    return max(curvature[1] - shift, shift - curvature[0]) / margin if margin > 0 else math.inf
