"""The equation of one step, mass·(b·w + rest) = f(t, yⁿ⁻¹ + w), and a guess at its solution."""

import sys

import numpy as np

from fbdf2 import _kernels
from fbdf2._arrays import Array
from fbdf2._errors import StepFailure
from fbdf2.systems.mass import ROUNDING
from fbdf2.systems.problem import Problem
from fbdf2.systems.solver.jacobian import NO_SIZE, IterationMatrix
from fbdf2.systems.solver.vectors import Vectors, patterns

_SOLVER_SHARE = 1e-2  # of a step's tolerance, for the error that the solver may leave
_FINEST_ACCURACY = 8 * sys.float_info.epsilon
_UNSCALED = 1e-200  # a tolerance below this means that nothing has given the entry a size yet


class StepEquation:
    """Owns the guess, and evaluates its residual and its Newton correction.

    Sizes are measured in units of the error that the solver may leave in each unknown.
    """

    def __init__(self, problem: Problem, vectors: Vectors, rtol: float, peak_share: float) -> None:
        self.problem, self.vectors, self.rtol = problem, vectors, rtol
        self.solver_share = max(_SOLVER_SHARE, _FINEST_ACCURACY / rtol)
        self.matrix = IterationMatrix(problem, vectors.unit)
        self.guess = _kernels.Iterate(
            vectors,
            problem,
            self.matrix.factors,
            patterns(problem.unknowns),
            rtol,
            peak_share,
            self.solver_share,
        )
        self.slides = False  # whether the last solution lay on a switch of f

    @property
    def t(self) -> float:
        """The time at which f is evaluated."""
        return self.guess.forcing_time

    def go_back(self, t: float) -> None:
        """Make the old level the guess for the step to t."""
        self.guess.predict(t, self.t, 0)

    def linearise(self, *, careful: bool = False) -> bool:
        """Take the Jacobian at the guess, which has been evaluated, and factorise."""
        vectors = self.vectors
        self.matrix.update(self.t, vectors.y, vectors.values, self._scale(), careful=careful)
        if not self.matrix.known:
            raise StepFailure("the result of jac is not finite")
        if is_regular := self.guess.factorise(True):
            self.allow_for_rounding()
        return is_regular

    def allow_for_rounding(self) -> None:
        """Hold no unknown tighter than the rounding errors of constraints that are sums of rows."""
        rows, sums, vectors = self.problem.constraints, self.problem.row_sums, self.vectors
        is_mixed = sums is not None and sums.nnz > rows.size
        if is_mixed and not self.problem.has_high_index and self.guess.factorise(False):
            noise = ROUNDING * rows * (abs(sums) @ (abs(vectors.values) * ~rows))
            self.matrix.factors.solve(noise * next(patterns(rows.size)), noise)
            floor = vectors.floor[: rows.size]
            np.maximum(floor, abs(noise), out=floor, where=np.isfinite(noise))

    def response(self, load: Array) -> float:
        """How far this change of f would move the step's solution, in units."""
        if not self.guess.factorise(False):
            return np.inf
        self.matrix.factors.solve(load, move := np.empty(load.size))
        return float(abs(move / self.vectors.unit).max())

    def _scale(self) -> Array:
        """The size of each unknown or, for one that has none yet, of the change that awaits it."""
        vectors = self.vectors
        vectors.correction.fill(0)
        self.guess.measure()
        # A large atol says nothing about the distance over which f is linear.
        n = self.problem.unknowns
        scale: Array = np.minimum(
            vectors.tolerance[:n] / self.rtol, np.maximum(vectors.peak[:n], abs(vectors.y))
        )
        if scale.min() < _UNSCALED:
            scale[(scale < _UNSCALED) & self.problem.algebraic] = NO_SIZE
            scale = np.where(scale < _UNSCALED, abs(vectors.residual / vectors.b), scale)
            known = scale[scale >= _UNSCALED]
            scale[scale < _UNSCALED] = known.min() if known.size else 1.0
        return scale
