"""The flows whose mobility M(φ) varies with the field."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from fbdf2 import _checks, _kernels
from fbdf2._arrays import Array
from fbdf2.fields.field import Field
from fbdf2.fields.level import Level
from fbdf2.fields.log import Columns
from fbdf2.fields.setup import Setup
from fbdf2.fields.step import Step
from fbdf2.fields.watch import Law
from fbdf2.phasefield.flows.kinds import QuasilinearFlow
from fbdf2.phasefield.law.energy_law import EnergyAlone
from fbdf2.space.gradient import Gradient
from fbdf2.space.space import Space
from fbdf2.space.transform import along_axes

if TYPE_CHECKING:
    from fbdf2.phasefield.models import AllenCahn, CahnHilliard

_ROUNDING = 1e-11  # the share of φ by which it may pass a zero of M
# The solver works with two values of M in place of its mean once M varies by this factor, and the
# stiffest mode's rate exceeds B₀ by the next.
_CONTRAST = 4.0
_STIFFNESS = 200.0
_HIGH, _LOW = 0.75, 0.08  # those values, as shares of the largest M


class _VariableMobility(QuasilinearFlow):
    """Owns the field last evaluated, and M there.

    An iterate may stray to where M is negative or undefined, and M counts as 0 there. An accepted
    level may not.
    """

    def __init__(self, model: CahnHilliard | AllenCahn, space: Space) -> None:
        super().__init__(model, space)
        assert model.variable_mobility is not None
        self._function, self._kappa = model.variable_mobility, model.kappa
        self._phi, self._sluggish = space.take_field(), space.take_field()
        self._mobility, self._compensating = self._phi, False
        self._mean = 0.0  # of M
        self._stiffest = space.max(float(self._leading.max()))
        self._inward, self._outward = space.take_spectrum(), space.take_spectrum()

    def law(self, setup: Setup, fields: Sequence[Field], log: Columns) -> Law:
        """None is known, since the norm in which the energy falls changes with φ."""
        return EnergyAlone(self, setup, fields[0], log)

    def drift(self, t: float, spectra: Sequence[Array], out: Sequence[Array]) -> bool:
        self._phi[:] = self.space.field_of(spectra[0])
        if self.bulk.bounded and not self.bulk.contains(self.space.extremes(self._phi)):
            return False
        self._mobility = self._mobility_at(self._phi)
        mu = self.force(self._phi)
        _kernels.add_product(self.space.loops, self.symbols.linear, spectra[0], mu)
        self._mean = self._move(self._mobility, mu, out[0])
        return True

    @abstractmethod
    def _move(self, mobility: Array, mu: Array, out: Array) -> float:
        """Apply the operator of this mobility to the spectrum μ̂. Returns the mobility's mean."""

    def approximate(self, steps: Sequence[Step], out: Sequence[Array]) -> float:
        """M and F″ are replaced by constants.

        Where F″ is huge M is usually tiny, so their product is held to its largest true value.
        """
        space, B0 = self.space, steps[0].B0
        curvature = self.bulk.evaluate("d2F", self._phi, space.transform.field)
        mean_curvature = space.total(curvature) / space.points
        self._weigh(self._mobility, [curvature])
        lowest, highest = space.extremes(curvature)
        smallest, largest = (max(0.0, M) for M in space.extremes(self._mobility))
        self._compensating = (
            largest > _CONTRAST * smallest and largest * self._stiffest > _STIFFNESS * B0
        )
        M = _HIGH * largest if self._compensating else self._mean
        shift = min(M * mean_curvature, highest)
        margin = self._symbol(B0, (M, shift), (smallest, lowest), out[0])
        if self._compensating:
            low = max(smallest, _LOW * largest)
            chi = np.clip(self._mobility, low, M, out=self._sluggish)
            chi[:] = (M / chi - 1) / (M / low - 1)
            # Beside a logarithmic wall M·F″ does not fade with M.
            curvature *= chi
            slow = low, max(low / M * shift, space.total(curvature) / space.total(chi))
            self._symbol(B0, slow, slow, self._inward)
            self._prepare_compensation(B0, out[0])
        return margin

    def _symbol(
        self, B0: float, typical: tuple[float, float], least: tuple[float, float], out: Array
    ) -> float:
        """That of D for constant values of (M, M·F″), and its margin over their least values."""
        loops, mobility = self.space.loops, self.symbols.mobility
        return _kernels.approximate(loops, B0, self._leading, mobility, typical, least, out)

    def _prepare_compensation(self, B0: float, typical: Array) -> None:
        """Make the solver's inverse 1/P + S·M[χ]·S, where P = B₀ + typical.

        M[χ] is the operator of a mobility χ that rises from 0 to 1 as M falls to its low value. S
        comes as the symbol of D for that value, and is made so that the sum is right where χ = 1.
        """
        S, P = self._inward, self._outward
        np.add(typical, B0, out=P)
        np.maximum(1 / (B0 + S) - 1 / P, 0, out=S)
        np.divide(S, self.symbols.mobility, out=S, where=self.symbols.mobility > 0)
        P *= np.sqrt(S, out=S)

    def compensate(
        self, steps: Sequence[Step], spectra: Sequence[Array], drifts: Sequence[Array]
    ) -> None:
        if self._compensating:
            (step,), (spectrum,), (drift,) = steps, spectra, drifts
            loops, defect = self.space.loops, self.space.transform.spectrum
            terms = [spectrum, step.field.spectrum, step.history_term, drift]
            loops.combine([step.B0, -step.B0, 1, 1], terms, defect)
            defect *= self._inward
            self._move(self._sluggish, defect, defect)
            _kernels.add_product(loops, self._outward, defect, drift)

    def examine(self, level: Level) -> None:
        super().examine(level)
        self.space.together(lambda: self._check_block(level.values))

    def _check_block(self, phi: Array) -> None:
        values = self._mobility_at(phi)
        if values.min() >= 0 and values.max() < np.inf:
            return
        nearby = np.fmax(*(self._mobility_at(phi * (1 + s)) for s in (-_ROUNDING, _ROUNDING)))
        wrong = np.flatnonzero(~((values >= 0) | (nearby >= 0)) | np.isinf(values))
        if wrong.size:
            i = wrong[np.argmin(values[wrong])]
            raise ValueError(
                f"variable_mobility must be finite and not negative, but is {values[i]:.3g} at "
                f"phi = {phi[i]:.12g}. A field can pass the minima of its potential a little, so "
                "wrap what may turn negative in abs(), as in abs(1 - phi**2)"
            )

    def _mobility_at(self, phi: Array) -> Array:
        view = phi.view()
        view.flags.writeable = False
        return _checks.result("variable_mobility", self._function, view)

    def _weigh(self, mobility: Array, fields: list[Array]) -> float:
        space = self.space
        return space.sum(_kernels.weigh(space.loops, mobility, fields)) / space.points


class VariableCahnHilliard(_VariableMobility):
    """D = −κ∇·(M(φ)∇μ).

    A gradient cannot see Nyquist's modes, so noise would stay in them for ever. They move with the
    mean of M instead, which also makes M = 1 the constant model exactly.
    """

    def __init__(self, model: CahnHilliard, space: Space) -> None:
        super().__init__(model, space)
        self._gradient, block = Gradient(space), space.transform.block
        parts = along_axes(space.grid, block, lambda basis: basis.wavenumbers**2 - basis.slopes**2)
        unseen = np.ravel(sum(parts))
        self._nyquist = np.flatnonzero(unseen)
        self._unseen = model.kappa * unseen[self._nyquist]

    def _move(self, mobility: Array, mu: Array, out: Array) -> float:
        unseen = self._unseen * mu[self._nyquist]
        self._gradient.take(mu)
        mean = self._weigh(mobility, self._gradient.components)
        self._gradient.divergence(-self._kappa, out)
        out[self._nyquist] += mean * unseen
        return mean


class VariableAllenCahn(_VariableMobility):
    """D = κM(φ)·μ. To conserve mass, μ first loses its mean under the weight M."""

    def __init__(self, model: AllenCahn, space: Space) -> None:
        super().__init__(model, space)
        self._conserve_mass, self._work = model.conserve_mass, space.take_field()

    def _move(self, mobility: Array, mu: Array, out: Array) -> float:
        space, work, field = self.space, self._work, self.space.field_of(mu)
        mean = self._weigh(mobility, [field])
        if self._conserve_mass and mean > 0:
            work[:] = space.total(field) / (space.points * mean)
            self._weigh(mobility, [work])
            field -= work
        space.transform.forward()
        np.multiply(space.transform.spectrum, self._kappa, out=out)
        out[self.symbols.immobile] = 0
        return mean
