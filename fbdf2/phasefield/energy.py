"""The free energy of a model on a grid."""

import math
import sys
from dataclasses import dataclass

import numpy as np

from fbdf2._arrays import Array
from fbdf2.phasefield.bulk import Extremes, bulk_for
from fbdf2.phasefield.models import GradientFlow
from fbdf2.phasefield.symbols import Symbols
from fbdf2.space.space import Loan, Space

_ROUNDING = 16 * sys.float_info.epsilon


@dataclass(slots=True)
class Survey:
    """What is known of a level once it is solved."""

    energy: float
    mean: float
    deviation: float  # the standard deviation
    change: float  # ‖φⁿ − φⁿ⁻¹‖


class Energy:
    """Owns E = ∫ ½φ·Lφ + F(φ) dx, its gradient μ, and the mobility M that makes a flow of it."""

    has_law = True  # whether a discrete energy law is known for the flow

    def __init__(self, model: GradientFlow, space: Space) -> None:
        self.space, self.symbols = space, Symbols(model, space)
        self.bulk = bulk_for(model.potential, space)

    def survey(
        self,
        phi: Array,
        old: Array,
        old_mean: float,
        old_spectrum: Array,
        w: Array,
        spectrum: Array,
    ) -> Survey:
        """Measure the level φ = old + w, and fill in its `spectrum`."""
        space = self.space
        quadratic = space.loops.advance_spectrum(old_spectrum, w, self.symbols.stiffness, spectrum)
        bulk, *moments = space.loops.survey(phi, old, old_mean, self.bulk.coefficients)
        bulk, quadratic, first, second, change = space.sums([bulk, quadratic, *moments])
        drift = first / space.points
        return Survey(
            quadratic / 2 + self.bulk_energy(phi, spectrum, bulk),
            old_mean + drift,
            math.sqrt(max(second / space.points - drift * drift, 0.0)),
            math.sqrt(space.cell * change),
        )

    def survey_start(self, phi: Array, spectrum: Array) -> Survey:
        """Measure the initial field and fill in its `spectrum`, or refuse it."""
        space, bulk = self.space, self.bulk
        if not bulk.contains(extremes := space.extremes(phi)):
            raise ValueError(
                f"phi0 must lie strictly inside ({bulk.low:g}, {bulk.high:g}) for "
                f"{bulk.potential}, but spans [{extremes[0]:g}, {extremes[1]:g}]"
            )
        self.check(phi)
        spectrum[:] = 0
        with Loan(space) as loan:
            whole, mean = space.to_spectrum(phi, loan.spectrum()), space.total(phi) / space.points
            space.transform.make_hermitian(whole)
            first = self.survey(phi, phi, mean, spectrum, whole, spectrum)
        if not math.isfinite(first.energy):
            raise ValueError(
                f"phi0 must have a finite energy, got {first.energy}; is F defined on it?"
            )
        return first

    def bulk_energy(self, phi: Array, spectrum: Array, polynomial_sum: float) -> float:
        """∫ F dx. A polynomial F has been summed over the points already."""
        if self.bulk.coefficients:
            return self.space.cell * polynomial_sum
        with Loan(self.space) as loan:
            return self.space.cell * self.space.total(self.bulk.evaluate("F", phi, loan.field()))

    def chemical_potential(self, phi: Array, spectrum: Array, out: Array) -> Array:
        """μ̂ = ℓ·φ̂ + F′(φ)^. `out` may be the spectrum of φ itself."""
        transform, symbols = self.space.transform, self.symbols
        self.bulk.evaluate("dF", phi, transform.field)
        if symbols.offset:
            self.space.add(transform.field, symbols.offset, phi, transform.field)
        transform.forward()
        np.multiply(spectrum, symbols.linear, out=out)
        out += transform.spectrum
        return out

    def drift(self, phi: Array, spectrum: Array, out: Array) -> Array:
        """The spectrum of Mμ."""
        return np.multiply(
            self.chemical_potential(phi, spectrum, out), self.symbols.mobility, out=out
        )

    def check(self, phi: Array) -> None:
        """Raise ValueError if the model is not defined for this level."""

    def is_contracting(self, extremes: Extremes) -> bool:
        """Whether every perturbation of a field in this range decays."""
        return self.symbols.convexity(0.0) + self.bulk.curvature_range(*extremes)[0] >= 0

    def uncertainty(self, level: Survey, memory: float, extremes: Extremes, tol: float) -> float:
        """How much of a change in the energy may come from rounding, or from the solver's `tol`."""
        size, volume = max(-extremes[0], extremes[1]), self.space.volume
        curvature = max(map(abs, self.bulk.curvature_range(*extremes)))
        terms = sum(abs(c) * size**i for i, c in enumerate(self.bulk.coefficients))
        rounding = _ROUNDING * (
            abs(level.energy) + abs(memory) + volume * (terms or curvature * size**2)
        )
        return rounding + curvature * tol * math.sqrt(volume) * level.change
