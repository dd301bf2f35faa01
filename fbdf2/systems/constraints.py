"""The start of a system with constraints, and their index."""

from contextlib import suppress

import numpy as np
from scipy import sparse

from fbdf2._arrays import Array
from fbdf2._errors import warn
from fbdf2.fractional.control.controller import resolution
from fbdf2.systems.mass import ROUNDING
from fbdf2.systems.problem import Problem
from fbdf2.systems.solver.jacobian import NO_SIZE, IterationMatrix
from fbdf2.systems.solver.vectors import TINY

HIGH_INDEX = (
    "constraints that do not determine the algebraic unknowns at t0 have an index above 1, and "
    "should be differentiated until they do"
)


def make_consistent(problem: Problem) -> None:
    """Solve the constraints by Newton's method, keeping mass·y0, and note what that shows."""
    t0, n, rows = problem.t0, problem.unknowns, problem.constraints
    t = t0 + resolution(t0) / 16  # just after t0, at which f may jump or be singular
    y, given = problem.start[:n], problem.start[:n].copy()
    matrix = IterationMatrix(problem, np.ones(n))

    def correction(residual: Array) -> Array:
        matrix.factors.solve(np.where(rows, residual, 0.0), move := np.empty(n))
        return move

    def rounding(sizes: Array, terms: Array) -> Array:
        terms = np.fmax(terms, abs(matrix.jacobian) @ (abs(problem.basis) @ sizes))
        return np.where(rows, ROUNDING * (abs(problem.row_sums) @ terms), 0.0)

    def confirmed_move(noise: Array) -> Array | None:
        """How far this noise moves y, if f confirms that the matrix is regular."""
        load = noise * np.random.default_rng(0).choice([-1, -0.7, 0.6, 0.9], n)
        for _ in range(300):  # f may hide larger terms, as exp(y) − 1 does
            move = correction(load)
            if not (ignored := rows & (problem.f(t, y + move / 1e4) == values)).any():
                for _ in range(4):
                    move += correction(problem.f(t, y + move) - values + load)
                missed = abs(problem.f(t, y + move) - values + load) + rounding(abs(move), 0 * y)
                return move if (missed <= abs(load) / 4)[rows].all() else None
            load[ignored] = 10 * load[ignored] + TINY
        return None

    for sweep in range(100):
        values, sizes = problem.f(t, y), abs(y) + ROUNDING * abs(given)
        matrix.update(t, y, values, np.where(sizes, sizes, NO_SIZE), careful=True)
        if not matrix.known:
            return  # the first step will name the cause
        matrix.factors.take(sparse.diags(rows * 1.0) @ matrix.jacobian)
        is_regular, terms = matrix.factors.fit(np.ones(n), True), abs(values)
        with suppress(ValueError, LookupError, ArithmeticError):  # the run may end before then
            terms = np.fmax(terms, abs(problem.f(t0 + problem.span / 100, y)))
        noise = rounding(sizes, terms)
        blur = abs(problem.f(t0 + resolution(t0), y) - values)  # t is rounded too
        if not (abs(values) > noise + blur)[rows].any():
            move = confirmed_move(noise) if is_regular else None
            if sweep and move is None:
                break
            if sweep:
                warn(
                    "y0 does not satisfy the constraints. The run starts instead from values that "
                    f"do, up to {abs(y - given).max():.3g} away and with the same mass·y0"
                )
            problem.has_high_index = move is None
            problem.noise = problem.noise if move is None else abs(move)
            return
        if not is_regular:
            break
        step = correction(values)
        for share in 0.5 ** np.arange(60):
            if np.linalg.norm(correction(problem.f(t, y + share * step))) < np.linalg.norm(step):
                break
        y += share * step
        # Iteration would never quite reach a root at 0.
        y[abs(y) < np.minimum(ROUNDING * abs(given), abs(share * step) / 2)] = 0
    raise ValueError(
        "y0 does not satisfy the constraints, and no values with the same mass·y0 were found that "
        f"do. Start closer to them. Note that {HIGH_INDEX}"
    )
