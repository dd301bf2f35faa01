"""Shortening a Newton correction that overshoots, leaves the domain of f or crosses a switch.

Where f jumps across a surface in y and points at it from both sides, as dry friction does, the
solution slides along the surface. Its f is then the mean of the two sides that keeps it there
(Filippov's solution), and no value of f itself solves the step.
"""

from enum import Enum
from typing import NamedTuple

import numpy as np

from fbdf2._arrays import Array
from fbdf2._errors import StepFailure
from fbdf2.systems.solver.step import StepEquation

DOMAIN = "f is not finite where the step leads, so the solution leaves its domain or overflows"

_FINEST = 2.0**-46  # the share of a correction, and so of the jump, to which a switch is placed
_PLACED = 1e-12  # of that jump: the error that the solver may leave at a switch
_ENOUGH = 0.5  # a correction that has shrunk to this share ends the search
_POLE = 1e3  # and one that has grown by this factor has met a pole of f


class Outcome(Enum):
    """How a search ended, and what to say if the step is given up after it."""

    MOVED = "Newton's method has not converged"
    SWITCH = "the solution sticks where f switches with y (is discontinuous), or f is too noisy"
    SLIDES = "the step is solved"


class _Point(NamedTuple):
    """A share of the full correction, with the residual and the next correction there."""

    share: float
    onward: float  # the part of that correction along the full one
    residual: Array
    correction: Array


def search(equation: StepEquation) -> Outcome:
    """Move the evaluated guess along its correction to where the next correction is small."""
    vectors, guess = equation.vectors, equation.guess
    guess.find_correction()
    size = guess.measure()
    origin, full = vectors.increment.copy(), vectors.correction.copy()
    if not size < np.inf:
        raise StepFailure("Newton's method has diverged to an infinite residual")
    along = full / vectors.unit / size
    along /= size * (along @ along)
    unit = vectors.unit.copy()

    before = _Point(0.0, 1.0, vectors.residual.copy(), full)
    beyond, share, high = None, 1.0, 1.0  # f is not finite at `high` if there is no `beyond`
    while high - before.share > _FINEST:
        guess.place(origin)
        guess.move(share * full)
        if guess.evaluate():
            guess.find_correction()
            onward = float(vectors.correction / unit @ along)
            point = _Point(share, onward, vectors.residual.copy(), vectors.correction.copy())
            if onward > 0:
                before = point
            else:
                beyond, high = point, share
            if share == 1 and onward > -_ENOUGH:
                return Outcome.MOVED
            # Across a switch this gap never closes.
            if before.onward - (beyond.onward if beyond else 0.0) <= _ENOUGH:
                return Outcome.MOVED
        else:
            beyond, high = None, share
        # A solution that slides is at the switch already.
        share = 64 * _FINEST if share == 1 and equation.slides else (before.share + high) / 2

    guess.place(origin)
    guess.move(before.share * full)
    guess.evaluate()
    if beyond is None:
        if before.share * size > 1:
            return Outcome.MOVED
        raise StepFailure(f"{DOMAIN} (residual {abs(before.residual).max():.3g})")
    if before.onward > _POLE:
        raise StepFailure("f has a pole there, at which the residual is infinite")
    return _slide(equation, before, beyond)


def _slide(equation: StepEquation, before: _Point, beyond: _Point) -> Outcome:
    """Mix the two sides of a switch. If that does not solve the step, move along the switch."""
    vectors, guess = equation.vectors, equation.guess
    jump = beyond.correction - before.correction
    # An unknown that is held at zero has no size but that of the jump.
    least = _PLACED / (equation.rtol * equation.solver_share) * abs(jump)
    for sizes in (vectors.recent[: jump.size], vectors.peak[: jump.size]):
        np.maximum(sizes, least, out=sizes)
    vectors.correction.fill(0)
    guess.measure()
    scaled = jump / vectors.unit
    weight = np.clip(-(before.correction / vectors.unit @ scaled) / (scaled @ scaled), 0, 1)
    mixed = before.correction + weight * jump
    residual = before.residual + weight * (beyond.residual - before.residual)
    harmless = vectors.b * vectors.unit
    if equation.problem.mass is not None:
        harmless = abs(equation.problem.mass) @ harmless
    if (abs(mixed) <= vectors.unit).all() and (abs(residual) <= harmless).all():
        return Outcome.SLIDES
    increment = vectors.increment.copy()
    guess.move(mixed)
    if not guess.evaluate():
        guess.place(increment)
        guess.evaluate()
    return Outcome.SWITCH
