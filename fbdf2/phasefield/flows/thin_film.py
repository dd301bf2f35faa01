"""The energy of a thin film, and its flow."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from fbdf2 import _kernels
from fbdf2._arrays import ROUNDING, Array
from fbdf2.fields.dynamics import Term
from fbdf2.fields.field import Field
from fbdf2.fields.level import Level
from fbdf2.phasefield.flows.kinds import QuasilinearFlow
from fbdf2.space.space import Space
from fbdf2.space.transform import along_axes

if TYPE_CHECKING:
    from fbdf2.phasefield.models import ThinFilm


class FilmFlow(QuasilinearFlow):
    """Owns E = ∫ ε²/2·(Δφ)² + F(∇φ) dx and its drift D = κ·(ε²Δ²φ − ∇·F′(∇φ))."""

    def __init__(self, model: ThinFilm, space: Space) -> None:
        super().__init__(model, space)
        self._model = model
        slopes = along_axes(space.grid, space.tables, lambda basis: basis.slopes)
        self._stretching = model.kappa * np.ravel(sum(k * k for k in slopes))
        self._spread_leading = space.tables.spread(self._leading)
        self._trace = self._slope_energy = 0.0  # of the last drift, and of the last energy

    def drift(self, t: float, spectra: Sequence[Array], out: Sequence[Array]) -> bool:
        loops, gradient = self.space.loops, self.gradient
        gradient.take(spectra[0])
        self._trace = _kernels.film_flux(loops, self._model.slope_selection, gradient.components)
        gradient.divergence(-self._model.kappa, out[0])
        _kernels.add_product(loops, self._spread_leading, spectra[0], out[0])
        return True

    def linearise(self) -> Sequence[Term]:
        """F″ is replaced by its mean over all points and directions."""
        space = self.space
        curvature = space.sum(self._trace) / (space.points * len(space.grid.shape))
        return Term(0, 0, self._leading, 1), Term(0, 0, self._stretching, curvature)

    def energy(self, field: Field) -> float:
        space, gradient = self.space, self.gradient
        gradient.take(field.spectrum)
        total = _kernels.film_density(space.loops, self._model.slope_selection, gradient.components)
        self._slope_energy = space.cell * space.sum(total)
        return field.quadratic / 2 + self._slope_energy

    def uncertainty(self, level: Level) -> float:
        """F″ is at most about 2, and a film's waves have |k| up to about 1/ε."""
        curvature, volume = 2 / self._model.epsilon**2, self.space.volume
        rounding = 2 * ROUNDING * (abs(self._slope_energy) + volume)
        return rounding + curvature * level.tol * math.sqrt(volume) * level.change

    def is_contracting(self, field: Field, fields: Sequence[Field]) -> bool:
        return self.growth <= 0
