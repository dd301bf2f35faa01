"""The solver, the energy law and the watch that each kind of flow runs with."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from fbdf2._arrays import Array
from fbdf2.fields.field import Field
from fbdf2.fields.log import Columns
from fbdf2.fields.setup import Setup
from fbdf2.fields.solvers.solver import Solver
from fbdf2.fields.watches.resolution import Decay, ResolutionWatch
from fbdf2.fields.watches.watch import Law, Watch
from fbdf2.phasefield.flows.flow import Flow
from fbdf2.phasefield.law.energy_law import EnergyLaw
from fbdf2.phasefield.solvers.implicit import Implicit
from fbdf2.phasefield.solvers.single import SingleImplicit
from fbdf2.phasefield.splittings import SPLITTINGS


class QuasilinearFlow(Flow):
    """A flow whose highest derivatives may have varying coefficients. It has the general solver."""

    @cached_property
    def _leading(self) -> Array:
        """m·ℓ, the table of the highest derivatives."""
        return np.multiply(self.symbols.tables.mobility, self.symbols.tables.linear)

    def law(self, setup: Setup, fields: Sequence[Field], log: Columns) -> Law:
        return EnergyLaw(self, setup, fields[0], log)

    def watches(self, fields: Sequence[Field]) -> list[Watch]:
        tables, by_slope = self.symbols.tables, self.model._slope_selection is not None
        decay = Decay(self.tables, tables.metric, tables.mobility, lambda: tables.stiffness)
        return [ResolutionWatch(fields[0], 0, decay, by_slope)]


class SemilinearFlow(QuasilinearFlow):
    """A flow with constant M and L, for which there are faster solvers and the splittings."""

    def solver(self, setup: Setup, fields: Sequence[Field]) -> Solver:
        splitting = SPLITTINGS.get(setup.method)
        if splitting:
            return splitting(self, setup, fields[0])
        return SingleImplicit(self) if setup.precision == "single" else Implicit(self)
