"""The energy of a thin film, and its flow."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from fbdf2 import _kernels
from fbdf2._arrays import ROUNDING, Array, Extremes
from fbdf2.fields.field import Field
from fbdf2.fields.level import Level
from fbdf2.fields.step import Step
from fbdf2.phasefield.flows.kinds import QuasilinearFlow
from fbdf2.space.gradient import Gradient
from fbdf2.space.space import Space
from fbdf2.space.transform import along_axes

if TYPE_CHECKING:
    from fbdf2.phasefield.models import ThinFilm


class FilmFlow(QuasilinearFlow):
    """Owns E = ∫ ε²/2·(Δφ)² + F(∇φ) dx and its drift D = κ·(ε²Δ²φ − ∇·F′(∇φ))."""

    def __init__(self, model: ThinFilm, space: Space) -> None:
        super().__init__(model, space)
        self._model, self._gradient = model, Gradient(space)
        slopes = along_axes(space.grid, space.transform.block, lambda basis: basis.slopes)
        self._stretching = model.kappa * np.ravel(sum(k * k for k in slopes))
        self._trace = self._slope_energy = 0.0  # of the last drift, and of the last energy

    def drift(self, t: float, spectra: Sequence[Array], out: Sequence[Array]) -> bool:
        loops, gradient = self.space.loops, self._gradient
        gradient.take(spectra[0])
        self._trace = _kernels.film_flux(loops, self._model.slope_selection, gradient.components)
        gradient.divergence(-self._model.kappa, out[0])
        _kernels.add_product(loops, self._leading, spectra[0], out[0])
        return True

    def approximate(self, steps: Sequence[Step], out: Sequence[Array]) -> float:
        """F″ is replaced by its mean over all points and directions. Its bound is −1."""
        space, B0 = self.space, steps[0].B0
        curvature = space.sum(self._trace) / (space.points * len(space.grid.shape))
        return _kernels.approximate(
            space.loops, B0, self._leading, self._stretching, (1, curvature), (1, -1), out[0]
        )

    def energy(self, field: Field) -> float:
        space, gradient = self.space, self._gradient
        gradient.take(field.spectrum)
        total = _kernels.film_density(space.loops, self._model.slope_selection, gradient.components)
        self._slope_energy = space.cell * space.sum(total)
        return field.quadratic / 2 + self._slope_energy

    def uncertainty(self, level: Level) -> float:
        """F″ is at most about 2, and a film's waves have |k| up to about 1/ε."""
        curvature, volume = 2 / self._model.epsilon**2, self.space.volume
        rounding = 2 * ROUNDING * (abs(self._slope_energy) + volume)
        return rounding + curvature * level.tol * math.sqrt(volume) * level.change

    def is_contracting(self, extremes: Extremes) -> bool:
        return self.growth <= 0
