"""The start of a system with constraints, and their index."""

from contextlib import suppress

import numpy as np
from scipy import sparse

from fbdf2._arrays import Array
from fbdf2._errors import warn
from fbdf2.fractional.controllers import resolution
from fbdf2.systems.jacobian import NO_SIZE, IterationMatrix
from fbdf2.systems.mass import ROUNDING
from fbdf2.systems.problem import Problem

HIGH_INDEX = (
    "The constraints do not determine the algebraic unknowns at t0, so their index is above 1. "
    "Differentiate them until they do"
)


def make_consistent(problem: Problem, t_end: float) -> None:
    """Solve the constraints by Newton's method, keeping mass·y0, and note what that shows."""
    t0, n, rows = problem.t0, problem.unknowns, problem.constraints
    t = t0 + resolution(t0) / 16  # just after t0, at which f may jump or be singular
    y, given = problem.start[:n], problem.start[:n].copy()
    matrix, (step, onward) = IterationMatrix(problem, np.ones(n)), np.zeros((2, n))
    for sweep in range(100):
        values, sizes = problem.f(t, y), abs(y) + ROUNDING * abs(given)
        matrix.update(t, y, values, np.where(sizes, sizes, NO_SIZE), careful=True)
        if not matrix.known:
            return  # the first step will name the cause
        terms = abs(matrix.jacobian) @ sizes + abs(values)
        with suppress(ValueError, LookupError, ArithmeticError):  # the run may end before then
            terms = np.fmax(terms, abs(problem.f(t0 + (t_end - t0) / 100, y)))
        noise = np.where(rows, ROUNDING * (abs(problem.row_sums) @ terms), 0.0)
        matrix.factors.take(sparse.diags(rows * 1.0) @ matrix.jacobian)
        is_regular = matrix.factors.fit(np.ones(n), True)
        blur = abs(problem.f(t0 + resolution(t0), y) - values)  # t is rounded too
        if not (abs(values) > noise + blur)[rows].any():
            moved = _blurred(problem, matrix, t, noise) if is_regular else None
            problem.has_high_index = moved is None
            problem.noise = problem.noise if moved is None else abs(moved)
            if sweep and moved is None:
                break
            if sweep:
                warn(
                    "y0 does not satisfy the constraints. The run starts instead from values that "
                    f"do, up to {abs(y - given).max():.3g} away and with the same mass·y0"
                )
            return
        if not is_regular:
            break
        matrix.factors.solve(np.where(rows, values, 0.0), step)
        for share in 0.5 ** np.arange(60):
            matrix.factors.solve(np.where(rows, problem.f(t, y + share * step), 0.0), onward)
            if np.linalg.norm(onward) < np.linalg.norm(step):
                break
        y += share * step
    raise ValueError(
        "y0 does not satisfy the constraints, and no values with the same mass·y0 were found that "
        "do. Start closer to them. If they do not determine the algebraic unknowns, their index is "
        "above 1: differentiate them until they do"
    )


def _blurred(problem: Problem, matrix: IterationMatrix, t: float, noise: Array) -> Array | None:
    """How far this noise in the constraints moves y, if f confirms that the matrix is regular."""
    y, rows, move = problem.start[: noise.size], problem.constraints, np.empty(noise.size)
    values, signs = problem.f(t, y), np.random.default_rng(0).choice([-1, -0.7, 0.6, 0.9], y.size)
    for _ in range(300):  # f may hide larger terms, as exp(y) − 1 does, and then ignores the move
        matrix.factors.solve(signs * noise, move)
        if not (ignored := rows & (problem.f(t, y + move / 1e4) == values)).any():
            missed = abs(problem.f(t, y + move) - values + signs * noise)
            return None if (missed > noise / 4)[rows].any() else move
        noise = np.where(ignored, 10 * noise + 1e-280, noise)
    return None
