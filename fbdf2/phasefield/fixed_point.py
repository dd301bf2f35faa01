"""The usual solver of a step: a shifted fixed point with Anderson's acceleration."""

import math
import sys
from collections.abc import Sequence

import numpy as np

from fbdf2._arrays import Array
from fbdf2.phasefield.operators import Operators, Step, Workspace

_MOST_SWEEPS = 60
_STALLED = 0.5  # four sweeps must cut the residual to this share
_LARGEST_AMPLIFICATION = 1e3


def iterate(
    operators: Operators,
    step: Step,
    work: Workspace,
    weights: Sequence[float],
    terms: Sequence[Array],
) -> tuple[float, float] | None:
    """Solve from the prediction Σ weights·terms. Returns the extremes of φ, or None on a stall.

    A sweep x → g takes the force at x and solves the linear part for g. The shift, midway between
    the extremes of F″, moves as much of the force into the linear part as a constant can.
    """
    team, ranks, transform = operators.team, operators.ranks, operators.transform
    convexity = operators.convexity(step.B0)
    curvature = operators.curvature_range(step.old_extremes)
    shift = sum(curvature) / 2
    if _amplification(curvature, shift, convexity) > _LARGEST_AMPLIFICATION:
        return None

    images, residuals = work.fields, work.scratch_fields  # newest first
    products: list[Sequence[float]] = []
    for sweep in range(_MOST_SWEEPS):
        x, g = residuals.pop(), images.pop()
        residuals.insert(0, x)
        images.insert(0, g)
        if not operators.force(weights, terms, x, shift, step.old):
            if sweep > 0:
                return None
            operators.force([1.0], [step.old], x, shift, step.old)
        team.solve_linear(
            step.B0, shift + operators.lift, transform.scale, step.rest, operators.mobility,
            operators.linear, step.old_spectrum, transform.spectrum, work.difference,
        )  # fmt: skip
        transform.backward()
        operators.pairs += 1
        maxima, sums = team.record_sweep(
            transform.field, g, x, residuals[min(sweep, 1)], residuals[min(sweep, 2)]
        )
        depth, high, change = ranks.max(maxima)
        products.append(ranks.sum(sums))
        square = products[-1][0]
        if not math.isfinite(square):
            return None

        if change <= step.tol and operators.inside(-depth, high):
            curvature = operators.curvature_range((-depth, high))
            rounding = 8 * sys.float_info.epsilon * max(depth, high)
            if (
                change <= rounding
                or change * _amplification(curvature, shift, convexity) <= step.tol
            ):
                if operators.convexity(step.B0 / 4) + shift < 0:
                    _retake_difference(operators, step, work)
                return -depth, high
        if sweep >= 4 and square > _STALLED**2 * products[-5][0]:
            return None
        weights = _anderson_weights(products)
        terms = images[: len(weights)]
    return None


def _retake_difference(operators: Operators, step: Step, work: Workspace) -> None:
    """Take ŵ from the field itself.

    A half spectrum has entries that no real field can see. The shift enters their linear part but
    not their force, so under a strongly negative one their rounding errors would grow.
    """
    team, transform = operators.team, operators.transform
    team.combine([1, -1], [work.fields[0], step.old], transform.field)
    transform.forward()
    np.copyto(work.difference, transform.spectrum, where=operators.mobility > 0)


def _amplification(curvature: tuple[float, float], shift: float, convexity: float) -> float:
    """A bound on the error of g over the change g − x, which is large when contraction is slow."""
    low, high = curvature
    margin = convexity + low
    return max(high - shift, shift - low) / margin if margin > 0 else math.inf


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
