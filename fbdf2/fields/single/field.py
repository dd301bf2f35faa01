"""A field whose increments are single."""

import math
from collections.abc import Iterator
from typing import Any

from fbdf2 import _kernels
from fbdf2._arrays import SINGLE_ROUNDING, Array
from fbdf2.fields.dynamics import Dynamics
from fbdf2.fields.field import Field
from fbdf2.fields.level import Level
from fbdf2.fields.predictor import Predictor
from fbdf2.fields.setup import Setup
from fbdf2.fields.single.levels import Increment, IncrementLevels
from fbdf2.fields.single.modes import ROUNDING_SHARE
from fbdf2.space.grid import layout
from fbdf2.space.ranks import Block
from fbdf2.space.space import Loan


class IncrementPredictor(Predictor):
    _levels: IncrementLevels

    def _errors(
        self, t: float, level: Level, means: list[float], degrees: range, thinning: int
    ) -> list[float]:
        assert level.increment
        increments = [level.increment, *self._levels.increments]
        return self._space.loops.extrapolation_errors(
            [t, *self._levels.times[: degrees.stop]], means, [one.values for one in increments],
            degrees.start, thinning, [one[1:] for one in increments],
        )  # fmt: skip


class SingleField(Field):
    """Its spectrum gains each ŵ in double precision, and its values gain the single increment.

    So the two drift apart, by the root mean square `mismatch`. A step that is solved in double
    precision takes its values from the spectrum, and so ends the mismatch. So does any level
    whose pattern the mismatch would blur.
    """

    levels: IncrementLevels

    def __init__(self, name: str, dynamics: Dynamics, setup: Setup, start: Array) -> None:
        super().__init__(name, dynamics, setup, start)
        least = SINGLE_ROUNDING / ROUNDING_SHARE * max(map(abs, self.extremes))
        if setup.tol is not None and setup.tol < least:
            raise ValueError(
                f'precision="single" needs a tol of at least {least:.2g} for a field of this size, '
                f'got {setup.tol:g}. Raise tol, or use precision="double"'
            )
        self.mismatch = 0.0
        self.space.renew_transform()  # only the start is sure to need double precision

    def _start_levels(self, capacity: int) -> tuple[IncrementLevels, Predictor]:
        levels = IncrementLevels(self.values, capacity, self.space)
        return levels, IncrementPredictor(self.space, levels, self.mean)

    def _wants_single_modes(self) -> bool:
        return True

    def complete(self, level: Level) -> None:
        """Make the values from the increment or, after a step in double precision, the reverse."""
        space = self.space
        if level.increment:
            sums, maxima = space.loops.add_increment(
                *level.increment, level.values, self.values, self.mean, self.dynamics.density
            )
            depth, high = space.maxima(maxima)
            level.extremes = -depth, high
            self._take_survey(level, sums)
            level.rounding = SINGLE_ROUNDING * level.change / math.sqrt(space.volume)
            level.mismatch = math.hypot(self.mismatch, level.rounding)
            if ROUNDING_SHARE * level.mismatch <= SINGLE_ROUNDING * level.deviation:
                return
            space.give_back(level.increment.values)
            space.field_of(self.spectrum, level.difference, out=level.values)
            level.extremes = space.extremes(level.values)
        super().complete(level)
        level.rounding, level.mismatch = self.mismatch, 0.0
        # Without its mean, the increment keeps even a pattern that is far smaller than that.
        unit = max(level.change / math.sqrt(space.volume), self.tolerance.state["pattern"])
        level.increment = Increment(space.take_single(), unit, offset := level.mean - self.mean)
        with Loan(space) as loan:
            change = space.add(level.values, -1, self.values, loan.field())
            space.loops.combine([1 / unit], [change], change, -offset / unit)
            level.increment.values[:] = change

    def accept(self, t: float, level: Level, degree: int) -> None:
        assert level.increment
        super().accept(t, level, degree)
        self.levels.push_increment(level.increment)
        self.mismatch = level.mismatch

    def value_at(self, t: float, out: Array) -> None:
        levels, space = self.levels, self.space
        if t == levels.t:
            out[:] = self.values
            return
        levels.interpolate(t, around := levels.around(t), out)
        weights = _kernels.lagrange_weights(levels.times[around], t)
        means = zip(weights, self.predictor.state["means"][around], strict=True)
        out += sum(weight * mean for weight, mean in means) - space.total(out) / space.points

    def state(self) -> dict[str, dict[str, Any]]:
        scales = [[unit, offset] for _, unit, offset in self.levels.increments]
        return super().state() | {"increments": {"mismatch": self.mismatch, "scales": scales}}

    def arrays(self) -> Iterator[tuple[str, Block, Array, float]]:
        yield from super().arrays()
        with Loan(self.space) as loan:
            copy = loan.field()
            for i, increment in enumerate(self.levels.increments):
                copy[:] = increment.values
                yield f"increments/{i}", layout(self.space.grid).block, copy, 0.0

    def _make_room(self, state: dict[str, Any]) -> None:
        self.mismatch = state["increments"]["mismatch"]
        if len(scales := state["increments"]["scales"]) != len(self.levels.times) - 1:
            raise ValueError("the increments do not match the levels")
        self.levels.increments = [Increment(self.space.take_single(), *one) for one in scales]

    def _write(self, name: str, values: Array, share: float) -> None:
        super()._write(name, values, share)
        if name.startswith("increments/"):
            self.levels.increments[int(name.removeprefix("increments/"))].values[:] = values
