"""Whether the grid is fine enough. The tail of a spectrum is its highest fifth along any axis."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from fbdf2._arrays import Array
from fbdf2._errors import ResolutionWarning
from fbdf2.fields.field import Field, Level
from fbdf2.fields.step import Step
from fbdf2.fields.watch import Watch
from fbdf2.phasefield.flows.symbols import Symbols
from fbdf2.space.grid import Grid
from fbdf2.space.space import Loan, Space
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
    weights = parseval_weights(grid, space.transform.block) / space.volume
    spectrum, tail = space.take_spectrum(), in_tail(grid, space.transform.block)
    for field in fields:
        space.to_spectrum(field := np.ravel(field), spectrum)
        size = _size(space, spectrum, *space.mean_and_deviation(field), by_slope)
        shares.append(math.sqrt(space.inner(weights, spectrum * tail, spectrum)) / size)
    return np.array(shares)


def _size(space: Space, spectrum: Array, mean: float, deviation: float, by_slope: bool) -> float:
    """What a tail is compared with. `by_slope` also multiplies the spectrum by |k|.

    A film's energy depends on its slope, which is far less smooth than its height.
    """
    if not deviation > _FLAT * abs(mean):
        return math.inf
    if not by_slope:
        return deviation
    spectrum *= np.sqrt(squared_wavenumbers(space.grid, block := space.transform.block))
    weights = parseval_weights(space.grid, block)
    return math.sqrt(space.inner(weights, spectrum, spectrum) / space.volume)


class ResolutionWatch(Watch):
    """Owns the largest share that the flow itself has kept up in the tail.

    Noise and sharp starts also fill the tail, but there it decays at nearly its linear rate.
    """

    name, category = "resolution", ResolutionWarning

    def __init__(self, field: Field, symbols: Symbols, by_slope: bool) -> None:
        self._field, self._space, self._symbols = field, field.space, symbols
        self._tail = in_tail(field.space.grid, field.space.transform.block)
        self._by_slope = by_slope
        self.state = {"share": 0.0, "t": 0.0, "shape": None, "growing": False}
        self.state["start_lasts"] = math.inf  # until the first look

    def accept(self, steps: Sequence[Step], levels: Sequence[Level]) -> None:
        field, earlier_steps = self._field, self._field.levels.steps - 1
        if earlier_steps < _INTERVAL or earlier_steps % _INTERVAL == 0:
            with Loan(space := self._space) as loan:
                w, out = levels[0].difference, loan.spectrum()
                self._look(field.levels.t, space.add(field.memory, steps[0].B0, w, out))
        self.troubled = bool(self.state["shape"])

    def _look(self, t: float, derivative: Array) -> None:
        """Examine the newest level, given the spectrum of ∂ᵅφ."""
        space, symbols, state = self._space, self._symbols, self.state
        spectrum, mean, deviation = self._field.spectrum, self._field.mean, self._field.deviation
        state["growing"] = False
        with Loan(space) as loan:
            tail = np.multiply(spectrum, self._tail, out=loan.spectrum())
            linear_decay = space.inner(symbols.stiffness, tail, tail)
            fading = -symbols.inner(tail, derivative) > _FADING * linear_decay
            spectrum = np.positive(spectrum, out=loan.spectrum()) if self._by_slope else spectrum
            size = _size(space, spectrum, mean, deviation, self._by_slope)
            np.multiply(spectrum, self._tail, out=tail)
            tail *= symbols.mobility  # which turns the energy's norm into Parseval's

            def share_of(part: Array) -> float:
                return math.sqrt(symbols.inner(part, spectrum) / space.volume) / size

            share, at_start = share_of(tail), t <= state["start_lasts"]
            if at_start and fading and share > TOO_COARSE:
                state["start_lasts"] = _CLEARANCE * t
            elif math.isinf(state["start_lasts"]):
                state["start_lasts"], at_start = 0.0, False
            if at_start or fading or share <= max(TOO_COARSE, state["share"]):
                return
            block, part, shares = space.transform.block, loan.spectrum(), []
            for high in along_axes(space.grid, block, _is_high):
                np.multiply(tail.reshape(block.shape), high, out=part.reshape(block.shape))
                shares.append(share_of(part))
        shape = [_refined(n, own) for n, own in zip(space.grid.shape, shares, strict=True)]
        state.update(share=share, t=t, shape=shape, growing=True)

    def complaint(self, *, last: bool, endless: bool) -> str | None:
        """It waits until the share stops growing, so as to suggest a grid that is fine enough."""
        state = self.state
        if not state["shape"] or (state["growing"] and not last):
            return None
        return (
            f"the grid of shape {self._space.grid.shape} may be too coarse. "
            f"At t = {state['t']:.4g}, its highest wavenumbers hold {state['share']:.1%} of the "
            f"{'slope' if self._by_slope else 'field'}. Try shape={tuple(state['shape'])}. That "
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
