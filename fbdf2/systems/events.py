"""Events: the zeros of functions event(t, y), found as in SciPy's `solve_ivp`."""

import math
import numbers
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fbdf2 import _checks
from fbdf2._arrays import Array, RealOrComplex
from fbdf2.systems.system import System


class Event(NamedTuple):
    """A user's function, the signs of the slopes that count, and the zeros that end the run."""

    function: Callable[..., Any]
    direction: float
    most: float


def checked_events(events: Any) -> list[Event]:
    if not (callable(events) or isinstance(events, list | tuple | np.ndarray)):
        raise TypeError(f"events must be a function or a list of them, got {_checks.show(events)}")
    checked = []
    for function in [events] if callable(events) else events:
        terminal = getattr(_checks.function("each of events", function), "terminal", None) or 0
        most = float(terminal) if isinstance(terminal, numbers.Real | np.bool_) else math.nan
        if not (most >= 0 and most.is_integer()):
            raise ValueError(
                "an event's terminal must be True, False or the number of zeros after which to "
                f"stop, got {_checks.show(terminal)}"
            )
        direction = _checks.finite("an event's direction", getattr(function, "direction", 0))
        checked.append(Event(function, direction, most or math.inf))
    return checked


class EventFinder:
    """An observer that owns the zeros found so far, and stops the run at a terminal one."""

    def __init__(self, system: System, events: list[Event]) -> None:
        self._system, self._events = system, events
        self._level = system.levels.values[0].copy()
        y0 = system.problem.shaped(self._level)
        self._last = [self._value(event, system.levels.t, y0) for event in events]
        self.zeros: list[list[tuple[float, RealOrComplex]]] = [[] for _ in events]
        self.newest: list[float] = []  # the times of the zeros in the newest step
        self.end: tuple[float, RealOrComplex] | None = None

    def __call__(self) -> bool:
        """Search the newest step, in parts if it is so long that it could hide a pair of zeros."""
        system, self.newest = self._system, []
        late, early = system.levels.times[:2]
        parts, start = math.ceil((late - early) / system.probe_spacing), early
        for part in range(1, parts):
            self._search(start, t := early + (late - early) * part / parts, self._y_at(t))
            start = t
        self._search(start, late, system.problem.shaped(system.levels.values[0]))
        return self.end is not None

    def found(self) -> tuple[list[Array], list[RealOrComplex]]:
        """The times of each function's zeros, and the values there."""
        problem = self._system.problem
        return [np.array([t for t, _ in zeros]) for zeros in self.zeros], [
            np.array([y for _, y in zeros], problem.dtype).reshape(-1, *problem.shape)
            for zeros in self.zeros
        ]

    def _search(self, early: float, late: float, y: Any) -> None:
        if self.end:
            return
        crossings = []
        for i, event in enumerate(self._events):
            old, new = self._last[i], self._value(event, late, y)
            self._last[i] = new
            if old == 0 and early > self._system.problem.t0:  # this zero has been reported
                continue
            rises, falls = old <= 0 <= new, old >= 0 >= new
            if (rises and event.direction >= 0) or (falls and event.direction <= 0):
                crossings.append((self._zero(event, early, late, old, new), i))
        for t, i in sorted(crossings):
            if self.end and t > self.end[0]:
                break
            self.newest.append(t)
            self.zeros[i].append((t, self._y_at(t)))
            if len(self.zeros[i]) >= self._events[i].most:
                self.end = self.zeros[i][-1]

    def _zero(self, event: Event, early: float, late: float, old: float, new: float) -> float:
        from scipy.optimize import brentq  # slow to import

        if old == 0:
            return early

        def value(t: float) -> float:
            found = (
                old if t == early else new if t == late else self._value(event, t, self._y_at(t))
            )
            # A zero counts as the far side, so that the first of a whole interval of them is found.
            return found or -old

        rounding = 4 * sys.float_info.epsilon
        xtol = max(rounding * (late - early), math.ulp(0.0))
        return float(brentq(value, early, late, xtol=xtol, rtol=rounding, maxiter=3000))

    def _y_at(self, t: float) -> Any:
        self._system.value_at(t, self._level)
        return self._system.problem.shaped(self._level)

    def _value(self, event: Event, t: float, y: Any) -> float:
        value = np.asarray(event.function(t, y, *self._system.problem.args))
        if value.size != 1 or value.dtype.kind not in "iuf" or np.isnan(value).any():
            raise ValueError(
                "an event must return one real number, whose sign changes at the event, "
                f"got {_checks.show(value.tolist())} at t = {t:g}"
            )
        return float(value.item())
