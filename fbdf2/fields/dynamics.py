"""What the solver of fields asks of an equation: ∂^αᵢ uᵢ + Dᵢ(t, u) = sourceᵢ(t) for named uᵢ."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from fbdf2._arrays import Array, Extremes
from fbdf2._described import Described
from fbdf2._kernels import Symbol
from fbdf2.fractional.memory.formulas import Formula, formula_named

if TYPE_CHECKING:
    from fbdf2.fields.field import Field
    from fbdf2.fields.level import Level
    from fbdf2.fields.log import Columns
    from fbdf2.fields.setup import Setup
    from fbdf2.fields.solvers.solver import Solver
    from fbdf2.fields.step import Step
    from fbdf2.fields.watch import Law, Watch
    from fbdf2.space.space import Space

WALL_SHARE = 0.1  # the error that a solver may leave, over the distance to a wall of the domain


class Model(Described, ABC):
    """An equation as users give it, on no particular grid."""

    alpha: float  # the least order, if its fields have several

    @abstractmethod
    def _dynamics(self, space: Space) -> Dynamics: ...

    def _formula(self, method: object) -> Formula:
        return formula_named(method)

    def _check(self, setup: Setup) -> None:
        """Refuse what the model cannot do, before any work."""

    def _extra_fields(self, axes: int) -> int:
        """The most arrays of a field's size that a run needs beyond the usual ones."""
        return 0


class Domain:
    """The open interval that fields must stay in."""

    low, high, bounded = -math.inf, math.inf, False
    walls = 0.0, 0.0  # at each end, the strength of a force that grows without bound there

    def contains(self, extremes: Extremes) -> bool:
        """It contains no NaN."""
        return self.low < extremes[0] and extremes[1] < self.high


class Dynamics(ABC):
    """A model on a grid. It needs only `orders` and the `drift` D; all else has a default."""

    orders: Mapping[str, float]  # by the names of the fields
    sources: Mapping[str, Callable[..., Any]] = {}
    domain = Domain()
    growth = 0.0  # the fastest rate λ at which any change can grow, ∂ᵅw ≈ λw, if that is known

    # The loops of a step take the sums that an energy needs on their way: that of a polynomial over
    # the points, Σ stiffness·û², and the history's Y in the norm Σ metric·û².
    density: tuple[float, ...] = ()
    stiffness: Array | Symbol | None = None
    metric: Array | Symbol | None = None

    def __init__(self, space: Space) -> None:
        self.space = space

    @abstractmethod
    def drift(self, t: float, spectra: Sequence[Array], out: Sequence[Array]) -> bool:
        """Set `out` to the spectra of D. Returns False if the fields are outside the domain."""

    def approximate(self, steps: Sequence[Step], out: Sequence[Array]) -> float:
        """Set `out` to symbols ≥ −B₀/2 near each ∂Dᵢ/∂uᵢ, at the fields of the last `drift`.

        Returns this rank's margin: a lower bound on B₀ + that derivative, over B₀ + the symbol, or
        0 if none is known.
        """
        for symbol in out:
            symbol[:] = 0
        return 0.0

    def compensate(
        self, steps: Sequence[Step], spectra: Sequence[Array], drifts: Sequence[Array]
    ) -> None:
        """Add to D a term that speeds up the solver, and vanishes where the step is solved."""

    def solver(self, setup: Setup, fields: Sequence[Field]) -> Solver | None:
        """One that is faster than the general one, if there is any."""
        return None

    def law(self, setup: Setup, fields: Sequence[Field], log: Columns) -> Law | None:
        return None

    def watches(self, fields: Sequence[Field]) -> list[Watch]:
        return []

    def examine(self, level: Level) -> None:
        """Complete a level before it is accepted, or raise ValueError if it is not allowed."""

    # What the default tolerances would like to know.

    def is_contracting(self, extremes: Extremes) -> bool:
        """Whether every perturbation of a field in this range decays."""
        return False

    def respond(self, source: Array, rate: float, extremes: Extremes, out: Array) -> None:
        """Set `out` to the change that a source's spectrum makes in a step whose B₀ is `rate`."""
        np.divide(source, rate, out=out)
