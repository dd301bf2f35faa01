"""The discrete equation of one step, and its solution."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fbdf2._arrays import Array
from fbdf2.fractional.integrator import Trial
from fbdf2.phasefield.bulk import Extremes
from fbdf2.phasefield.energy import Energy

PEAK_SHARE = 3.0  # of a tolerance for the root mean square, for the largest change of an iteration


@dataclass(slots=True)
class FieldTrial(Trial):
    """The field φ = `u` that solves a step. Its two arrays are taken from the space."""

    difference: Array  # ŵ, the spectrum of φⁿ − φⁿ⁻¹
    extremes: Extremes
    extra_energy: float = 0.0  # what the splitting adds to the modified energy
    next_ratio: float = math.inf  # the largest rₙ₊₁ for which the splitting has kept the energy law
    splitting_error: tuple[float, float] = (0.0, 0.0)  # of the pattern (RMS) and of the mean
    splitting_work: float = 0.0  # what it adds to a source's work on the modes without mobility


@dataclass(slots=True)
class Step:
    """The scheme of the paper's section 3, for the new level φ = φⁿ⁻¹ + w, in transform space:

        B₀·ŵ + 𝓛 = −m·(ℓ·φ̂ + F′(φ)^)

    The history term 𝓛 holds all earlier differences, less the source.
    """

    energy: Energy
    alpha: float
    t: float
    B0: float
    history_term: Array
    old: Array
    old_spectrum: Array
    old_extremes: Extremes
    tol: float
    relative_tol: float = 0.0
    next_ratio: float = 1.0  # rₙ₊₁, or a bound on it
    controlled: bool = False  # error control vouches for the solution nearest the prediction
    inertia: float = 0.0  # then, ⟨w, M⁻¹w⟩/⟨w, w⟩ of the step before
    root_mean_square: bool = False  # whether `tol` may bound that of the error, and not its maximum
    needs_theorem: bool = True  # whether the energy law must follow from the method's theorem
    forced: bool = False
    forcing_time: float = 0.0

    def tolerance(self, extremes: Extremes) -> float:
        """The error allowed in a field of this range, in the maximum norm."""
        return max(self.tol, self.relative_tol * max(-extremes[0], extremes[1]))

    def residual(self, phi: Array, w: Array, out: Array) -> Array:
        """The right side less the left."""
        self.energy.drift(phi, np.add(self.old_spectrum, w, out=out), out)
        self.energy.space.loops.combine([-1, -self.B0, -1], [out, w, self.history_term], out)
        return out

    def linearised(
        self, weights: Sequence[float], terms: Sequence[Array], shift: float, x: Array, w: Array
    ) -> Array | None:
        """Solve with F′(x) + shift·(φ − x) in place of F′(φ), where x = Σ weights·terms.

        Fills x and ŵ and returns a view of φ, which the next transform overwrites. Returns None if
        x lies outside the potential's domain.
        """
        space, symbols = self.energy.space, self.energy.symbols
        transform = space.transform
        if not self._force(weights, terms, x, shift, transform.field):
            return None
        transform.forward()
        space.loops.solve_linear(
            self.B0, shift + symbols.offset, transform.scale, self.history_term, symbols.mobility,
            symbols.linear, self.old_spectrum, transform.spectrum, w,
        )  # fmt: skip
        transform.backward()
        space.pairs += 1
        return transform.field

    def _force(
        self, weights: Sequence[float], terms: Sequence[Array], x: Array, shift: float, out: Array
    ) -> bool:
        """Set x = Σ weights·terms and out = F′(x) − shift·x + (shift + offset)·old."""
        space, bulk = self.energy.space, self.energy.bulk
        loops, with_old = space.loops, shift + self.energy.symbols.offset
        if slope := list(bulk.slope_coefficients):
            slope[1] -= shift
            loops.combine_and_force(weights, terms, x, slope, with_old, self.old, out)
            return True
        loops.combine(weights, terms, x)
        if not bulk.contains(space.extremes(x)):
            return False
        loops.combine([1, -shift, with_old], [bulk.evaluate("dF", x, out), x, self.old], out)
        return True
