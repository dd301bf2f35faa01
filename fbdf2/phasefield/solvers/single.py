"""The fixed point in single precision. Its iterates are increments, in units of the tolerance."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import cast

from fbdf2._arrays import SINGLE_ROUNDING, Singles
from fbdf2._kernels import Iterates
from fbdf2.fields.level import Level
from fbdf2.fields.single.field import SingleField
from fbdf2.fields.single.levels import Increment
from fbdf2.fields.single.modes import ROUNDING_SHARE
from fbdf2.fields.step import Step
from fbdf2.phasefield.flows.flow import Flow
from fbdf2.phasefield.solvers.fixed_point import Findings, FixedPoint
from fbdf2.phasefield.solvers.implicit import Implicit
from fbdf2.space.space import Loan


class SingleImplicit(Implicit):
    """Solves a step in single precision if its tolerance allows that, and otherwise in double."""

    def solve(self, steps: Sequence[Step]) -> list[Level]:
        (step,) = steps
        if step.proposal.insists:  # it brings its own prediction
            return super().solve(steps)
        field = cast(SingleField, step.field)
        past = slice(0, min(field.predictor.state["points"], field.levels.smooth))
        if level := _SingleFixedPoint(self.flow, step).attempt(field, past):
            return [level]
        with Loan(field.space) as loan:
            field.levels.interpolate(step.proposal.t, past, prediction := loan.field())
            return super().solve([replace(step, prediction=([1.0], [prediction]))])


class _SingleFixedPoint(FixedPoint):
    """The force is found in double precision and then rounded, and ŵ is solved for in double."""

    def __init__(self, flow: Flow, step: Step) -> None:
        super().__init__(flow, step)
        self.transform = flow.space.single_transform
        self.unit = step.tolerance(step.field.extremes)
        self.force_unit = flow.largest_force(step.field.extremes)
        self._mean = math.nan  # of the newest g

    def attempt(self, field: SingleField, past: slice) -> Level | None:
        """Start from the polynomial through these levels."""
        space, unit = field.space, self.unit
        # The linear solve divides the rounding of the force by at least convexity + shift.
        room = (ROUNDING_SHARE * unit - field.mismatch) * max(self.convexity + self.shift, 0.0)
        if not 0 < SINGLE_ROUNDING * self.force_unit < room:
            return None
        weights, arrays, offset = field.levels.terms(self.step.proposal.t, past, unit)
        found = self.solve((weights, arrays, offset / unit))
        if not isinstance(found, Level):
            space.give_back(found)
            return None
        # The mean comes from the spectrum, so that mass is conserved in double precision.
        mean = space.mean_of(field.spectrum, found.difference)
        offset = 0.0 if mean is None else mean - field.mean - unit * self._mean
        found.increment = Increment(cast(Singles, found.values), unit, offset)
        found.values = space.take_field()  # which the field fills
        return found

    def sweep(self, iterates: Iterates, is_first: bool) -> Findings | None:
        """Returns None if the increment is so large that its rounding would matter."""
        found, unit, extremes = (
            super().sweep(iterates, is_first),
            self.unit,
            self.step.field.extremes,
        )
        assert found  # a polynomial has no end to its domain
        (depth, high, change), (*products, total) = found
        if not SINGLE_ROUNDING * max(depth, high) <= 1:
            return None
        self._mean = total / self.flow.space.points
        bounds = unit * depth - extremes[0], unit * high + extremes[1], unit * change
        return bounds, [unit * unit * product for product in products]
