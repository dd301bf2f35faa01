"""Whether the grid is fine enough. The tail of a spectrum is its highest fifth along any axis."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from fbdf2._arrays import Array
from fbdf2._errors import ResolutionWarning
from fbdf2.fields.field import Field
from fbdf2.fields.level import Level
from fbdf2.fields.step import Step
from fbdf2.fields.watches.watch import Watch
from fbdf2.space.grid import Grid
from fbdf2.space.space import Loan, Space
from fbdf2.space.tables import Tables
from fbdf2.space.transform import along_axes, in_tail, parseval_weights, squared_wavenumbers

TOO_COARSE = 4e-3  # the tail's share from which a run warns
_FINE = 5e-4  # the share that a suggested grid aims at
_FADING = 0.3  # a tail that decays at this share of its linear rate is a remnant of the start
_CLEARANCE = 10  # the start is taken to last this much longer than it was seen to fade
_FLAT = 1e-9  # a deviation this small against the field is rounding noise
_MOST_REFINEMENT = 4.0
_INTERVAL = 16  # steps between two looks


def tail_shares(fields: Iterable[Array], grid: Grid, by_slope: bool) -> Array:
    """For each field, the root mean square of its tail over its standard deviation."""
    space, shares = Space(grid), []
    weights, spectrum = _weights(space, by_slope), space.take_spectrum()
    tail = weights * in_tail(grid, space.tables)
    for field in fields:
        space.to_spectrum(field := np.ravel(field), spectrum)
        size = _size(space, spectrum, *space.mean_and_deviation(field), by_slope)
        shares.append(_norm(space, tail, spectrum) / size)
    return np.array(shares)


def _weights(space: Space, by_slope: bool) -> Array:
    """The table for a mean square. A film's energy depends on its slope, which is less smooth."""
    weights = parseval_weights(space.grid, space.tables) / space.volume
    return weights * squared_wavenumbers(space.grid, space.tables) if by_slope else weights


def _norm(space: Space, table: Array, spectrum: Array, tables: Tables | None = None) -> float:
    return math.sqrt(space.inner((tables or space.tables).symbol(table), spectrum, spectrum))


def _size(space: Space, spectrum: Array, mean: float, deviation: float, by_slope: bool) -> float:
    """What a tail is compared with."""
    if not deviation > _FLAT * abs(mean):
        return math.inf
    return _norm(space, _weights(space, by_slope), spectrum) if by_slope else deviation


class Decay(NamedTuple):
    """How the modes of a field would decay by themselves, at the rate stiffness/metric."""

    tables: Tables
    metric: Array
    mobility: Array | float  # with the metric it gives Parseval's weights, where modes can move
    stiffness: Callable[[], Array]


class ResolutionWatch(Watch):
    """Owns the largest share that the flow itself has kept up in the tail of one field.

    Noise and sharp starts also fill the tail, but there it decays at nearly its linear rate.
    """

    category = ResolutionWarning

    def __init__(self, field: Field, index: int, decay: Decay, by_slope: bool = False) -> None:
        self.name = f"resolution of {field.name}" if index else "resolution"
        self._field, self._space, self._index, self._decay = field, field.space, index, decay
        self._tail, self._by_slope = in_tail(field.space.grid, decay.tables), by_slope
        self.state = {"share": 0.0, "t": 0.0, "shape": None, "growing": False}
        self.state["start_lasts"] = math.inf  # until the first look
        # Of a field that starts flat: its largest deviation at any look, and the worst tail's size.
        self.state |= {
            "peak": 0.0 if field.deviation <= _FLAT * abs(field.mean) else None,
            "tail": 0.0,
        }

    def accept(self, steps: Sequence[Step], levels: Sequence[Level]) -> None:
        field, earlier_steps, i = self._field, self._field.levels.steps - 1, self._index
        if earlier_steps < _INTERVAL or earlier_steps % _INTERVAL == 0:
            with Loan(self._space) as loan:
                table = loan.spectrum()[: self._tail.size]
                self._look(field.levels.t, steps[i].B0, levels[i], table)
        self.troubled = bool(self.state["shape"])

    def _look(self, t: float, B0: float, level: Level, table: Array) -> None:
        """Examine the newest level, at which ∂ᵅφ is B₀·w and the memory. `table` is for work."""
        space, decay, state, field = self._space, self._decay, self.state, self._field
        spectrum, tables, state["growing"] = field.spectrum, decay.tables, False
        size = _size(space, spectrum, field.mean, field.deviation, self._by_slope)
        share, fading = _norm(space, self._moving(table), spectrum, tables) / size, False
        share *= TOO_COARSE * field.deviation > level.noise
        if share > TOO_COARSE:
            symbol = tables.symbol(np.multiply(decay.metric, self._tail, out=table))
            rate = space.inner(symbol, spectrum, field.memory)
            rate += B0 * space.inner(symbol, spectrum, level.difference)
            np.multiply(decay.stiffness(), self._tail, out=table)
            fading = -rate > _FADING * space.inner(symbol, spectrum, spectrum)

        if state["peak"] is not None and field.deviation > state["peak"]:
            # Its first pattern is as rough as whatever stirs it, but may prove to be tiny.
            state["peak"], state["growing"] = field.deviation, True
            if state["tail"] < TOO_COARSE * size < math.inf:
                state.update(share=0.0, shape=None, tail=0.0)

        at_start = t <= state["start_lasts"]
        if at_start and fading:
            state["start_lasts"] = _CLEARANCE * t
        elif math.isinf(state["start_lasts"]):
            state["start_lasts"], at_start = 0.0, False
        if at_start or fading or share <= max(TOO_COARSE, state["share"]):
            return
        moving = self._moving(table).reshape(tables.shape)
        shares = [
            _norm(space, np.ravel(moving * high), spectrum, tables) / size
            for high in along_axes(space.grid, tables, _is_high)
        ]
        shape = [_refined(n, own) for n, own in zip(space.grid.shape, shares, strict=True)]
        state.update(share=share, t=t, shape=shape, growing=True)
        state["tail"] = share * size

    def _moving(self, out: Array) -> Array:
        """The weights of the tail. Modes that cannot move keep what the start gave them."""
        np.multiply(self._decay.metric, self._decay.mobility, out=out)
        out *= self._tail
        out /= self._space.volume
        if self._by_slope:
            out *= squared_wavenumbers(self._space.grid, self._decay.tables)
        return out

    def complaint(self, *, last: bool, endless: bool) -> str | None:
        """It waits until the share stops growing, so as to suggest a grid that is fine enough."""
        state = self.state
        if not state["shape"] or (state["growing"] and not last):
            return None
        name, share = self._field.name, min(state["share"], 1)
        part = "slope" if self._by_slope else "field" if name == "phi" else f"field {name}"
        return (
            f"the grid of shape {self._space.grid.shape} may be too coarse. "
            f"At t = {state['t']:.4g}, its highest wavenumbers hold {share:.1%} of the "
            f"{part}. Try shape={tuple(state['shape'])}. That "
            "share is not the error, which Solution.estimate_error() or `fbdf2 check` estimates"
        )


def _is_high(basis: Any) -> Any:
    wavenumbers = np.abs(basis.wavenumbers)
    return wavenumbers > wavenumbers.max() * 2 / 3


def _refined(n: int, share: float) -> int:
    """Spectra fall exponentially. Sizes with small prime factors transform fastest."""
    if share <= _FINE:
        return n
    factor = min(math.log(_FINE) / math.log(min(share, 0.5)), _MOST_REFINEMENT)
    return min(m << max(math.ceil(math.log2(factor * n / m)), 0) for m in (4, 5, 6))
