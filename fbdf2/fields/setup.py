"""What defines a run, checked before any work."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from fbdf2 import _checks, _kernels
from fbdf2._arrays import Array
from fbdf2.fields.dynamics import Model
from fbdf2.fields.single.modes import LEAST_TOL
from fbdf2.fractional.control.steps import Steps, as_steps
from fbdf2.fractional.memory.formulas import Formula
from fbdf2.space.grid import Grid, layout
from fbdf2.space.memory import require_memory

# Arrays of a field's size besides the modes: levels, symbols, transforms and the solvers' own.
_WORK_FIELDS = 24
PRECISIONS = ("double", "single")


@dataclass(frozen=True)
class Setup:
    """Owns the arguments of a run, but for its initial field."""

    model: Model
    grid: Grid
    steps: Steps
    tol: float | None  # None follows the steps
    history_tol: float
    threads: int
    method: str = "fbdf2"
    precision: str = "double"

    @classmethod
    def checked(
        cls,
        model: Any,
        grid: Any,
        steps: Any,
        tol: Any,
        history_tol: Any,
        threads: Any,
        method: Any,
        precision: Any = "double",
    ) -> "Setup":
        if not isinstance(model, Model):
            raise TypeError(f"model must be an fbdf2.GradientFlow, got {_checks.show(model)}")
        steps = as_steps(steps)
        if isinstance(steps._atol, np.ndarray):
            raise ValueError("atol must be one number for a field; only solve_fode takes several")
        setup = cls(
            model,
            _checks.instance("grid", grid, Grid),
            steps,
            None if tol is None else _checks.positive("tol", tol),
            _checks.kernel_tolerance(
                "history_tol", steps._history_tol if history_tol is None else history_tol
            ),
            _checks.count("threads", threads, most=1024),
            model._formula(method).name,
            _checks.choice("precision", precision, PRECISIONS),
        )
        model._check(setup)
        if setup.precision == "single":
            setup._require_loose_tolerances()
        return setup

    def _require_loose_tolerances(self) -> None:
        rtol = self.steps._rtol
        if rtol and rtol < LEAST_TOL:
            raise ValueError(
                f'precision="single" needs an rtol of at least {LEAST_TOL:g}, got {rtol:g}. '
                'Raise rtol, or use precision="double"'
            )
        if not rtol and self.tol is None:
            raise ValueError(
                'precision="single" cannot meet the default tol of 1e-12 that these steps have. '
                'Use Adaptive steps, give a tol such as 1e-5, or use precision="double"'
            )

    @property
    def formula(self) -> Formula:
        return self.model._formula(self.method)

    def require_memory(self, snapshots: int = 0) -> None:
        """Refuse a run that would not fit, supposing a usual number of steps."""
        modes = 0
        if self.model.alpha < 1:
            spacing, _, dead, slow_nodes = _kernels.lattice(self.model.alpha, self.history_tol)
            t_over_tau = 1e2 if self.steps._rtol else 1e3
            modes = slow_nodes + math.ceil(math.log(dead * t_over_tau) / spacing)
        work = _WORK_FIELDS + self.model._extra_fields(len(self.grid.shape))
        if (
            self.history_tol >= LEAST_TOL
        ):  # then the modes are single, unless the start is symmetric
            modes = math.ceil(modes / 2)
        if self.precision == "single":
            work = 2 * work // 3
        parts = {"history modes": modes, "work arrays": work, "snapshots": snapshots}
        require_memory(self.grid, parts)

    def initial_field(self, phi0: Any) -> Array:
        """This rank's block of `phi0`: an array, a number or a function of the coordinates."""
        grid = self.grid

        def evaluate() -> Array:
            values = _checks.finite_array("phi0", phi0(*grid.coords) if callable(phi0) else phi0)
            return layout(grid).as_field(
                "phi0", values[grid.block] if values.shape == grid.shape else values
            )

        return layout(grid).ranks.together(evaluate)
